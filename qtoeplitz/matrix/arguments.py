"""The user's arguments as the parts of a matrix, checked; and the corrections read back."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..finite.parts import FiniteParts, limit_piece
from ..finite.patches import Patch, flipped
from ..infinite.parts import NO_LIMIT, InfiniteParts
from ..parts.compression import compress, revealed
from ..parts.lowrank import NO_CORNER, Corner, Dense, LowRank
from ..parts.symbol import as_symbol
from ..support.arrays import Array, finite_array
from ..support.indexing import LARGEST_INDEX
from ..support.truncation import check_length


def built(
    symbol: Any, correction: Any, limit: ArrayLike | None, shape: Any, end_correction: Any
) -> InfiniteParts | FiniteParts:
    row = NO_LIMIT if limit is None else np.trim_zeros(finite_array(limit, "limit", 1), "b")
    check_length(len(row), "the limit row")
    top, end = _corner(correction, "correction"), _corner(end_correction, "end_correction")
    if shape is None or (isinstance(shape, tuple) and shape == InfiniteParts.shape):
        if end_correction is not None:
            raise ValueError("a semi-infinite matrix has no end for end_correction; give a shape")
        return InfiniteParts(as_symbol(symbol), _tight(top), row)
    n, m = checked_shape(shape)
    for name, used in (
        ("correction", top.shape),
        ("end_correction", end.shape),
        ("limit", (1, len(row))),
    ):
        if used[0] > n or used[1] > m:
            raise ValueError(f"{name} has shape {used}, which does not fit in the shape {(n, m)}")
    end = flipped(_tight(flipped(end)))
    patches = Patch(0, 0, _tight(top)), Patch(n - end.shape[0], m - end.shape[1], end)
    return FiniteParts(
        (n, m),
        as_symbol(symbol),
        tuple(patch for patch in patches if 0 not in patch.term.shape),
        (limit_piece(0, row),) if len(row) else (),
    )


def checked_shape(shape: Any) -> tuple[int, int]:
    try:
        n, m = map(operator.index, shape)
        if min(n, m) > 0 and max(n, m) < LARGEST_INDEX:
            return n, m
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"shape is {shape!r}; give two positive integers under 2**62, or None for semi-infinite"
    )


def _corner(correction: Any, name: str) -> Corner:
    if correction is None:
        return NO_CORNER
    if isinstance(correction, LowRank):
        return correction
    array = finite_array(correction, name, 2)
    check_length(max(array.shape), f"the support of {name}")
    return Dense(array)


def _tight(corner: Corner) -> Corner:
    """Without its last rows and columns of zeros."""
    if isinstance(corner, LowRank):
        return corner if corner.rank and 0 not in corner.shape else NO_CORNER
    rows, columns = (np.flatnonzero(corner.array.any(axis=axis)) for axis in (1, 0))
    return Dense(corner.array[: rows[-1] + 1, : columns[-1] + 1].copy()) if len(rows) else NO_CORNER


def corner_of(parts: InfiniteParts | FiniteParts, at_end: bool) -> LowRank:
    """One of the two corrections. A patch belongs to the corner that it is nearer to."""
    if isinstance(parts, InfiniteParts):
        return revealed(NO_CORNER if at_end else parts.corner)
    n, m = parts.shape
    patches = [
        p
        for p in parts.patches
        if at_end == (p.row + p.column > n - p.rows.stop + m - p.columns.stop)
    ]
    if not patches:
        return revealed(NO_CORNER)
    if at_end:
        rows, columns = (
            range(min(p.row for p in patches), n),
            range(min(p.column for p in patches), m),
        )
    else:
        rows, columns = (
            range(max(p.rows.stop for p in patches)),
            range(max(p.columns.stop for p in patches)),
        )
    terms = [patch.over(rows, columns).term for patch in patches]
    if at_end:
        terms = [flipped(term) for term in terms]
    corner = revealed(terms[0] if len(terms) == 1 else compress(terms, parts.size))
    return flipped(corner) if at_end else corner


def limit_of(parts: InfiniteParts | FiniteParts) -> Array:
    if isinstance(parts, InfiniteParts):
        return parts.limit
    width = max((row.columns.stop for row in parts.limits), default=0)
    return sum(
        (row.over(range(1), range(width)).term.toarray()[0] for row in parts.limits),
        np.zeros(width),
    )
