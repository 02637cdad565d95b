"""Finite sections of a matrix: as QT matrices, sparse arrays and scipy's linear operators."""

from typing import Any

import numpy as np
import scipy.sparse

from ..finite.parts import FiniteParts, limit_piece
from ..finite.patches import Patch, meet
from ..parts.vector import Vector
from ..support.arrays import Array
from ..support.truncation import check_entries
from .arguments import checked_shape
from .quasi_toeplitz import QT

SPARSE_COPIES = 4  # numbers held for each entry while it is built: twice a value and an index
_DIAGONAL_CHUNK = 512  # a diagonal is read from square blocks, of 2 MB at this size


def section(A: QT, shape: tuple[int, int] | None = None) -> QT:
    """The leading block of A with this shape, as a finite QT matrix; by default all of a finite A.

    Raises ValueError if the shape is missing for an infinite matrix, or is larger than A's.
    """
    if shape is None and not A._is_finite:
        raise ValueError(
            "the matrix is infinite; give the shape of the section, such as (100, 100)"
        )
    n, m = checked_shape(A.shape if shape is None else shape)
    if n > A.shape[0] or m > A.shape[1]:
        raise ValueError(f"shape is {(n, m)}, which is larger than the matrix's {A.shape}")

    def inside(patches: tuple[Patch, ...]) -> tuple[Patch, ...]:
        spans = [(p, meet(p.rows, range(n)), meet(p.columns, range(m))) for p in patches]
        return tuple(p.over(rows, columns) for p, rows, columns in spans if rows and columns)

    return QT._of(_parts=FiniteParts((n, m), A.symbol, *map(inside, patches_of(A))))


def patches_of(A: QT) -> tuple[tuple[Patch, ...], tuple[Patch, ...]]:
    """The corrections and the pieces of the limit row, of a finite or an infinite matrix."""
    parts = A._parts
    if A._is_finite:
        return parts.patches, parts.limits
    corners = () if 0 in parts.corner.shape else (Patch(0, 0, parts.corner),)
    return corners, (limit_piece(0, parts.limit),) if len(parts.limit) else ()


def to_sparse(A: QT, shape: tuple[int, int] | None = None) -> scipy.sparse.csr_array:
    """A `section` as a scipy sparse array. Raises SizeLimitError if it has too many entries."""
    parts = section(A, shape)._parts
    n, m = parts.shape
    symbol = parts.visible_symbol
    powers = np.flatnonzero(symbol.coefficients) + symbol.lowest
    width = len(powers) + sum(len(row.columns) for row in parts.limits)
    check_entries(max(n, m), SPARSE_COPIES * max(width, 1), f"a sparse {n} x {m} matrix")
    data = np.repeat(symbol._entries(powers)[:, None], m, axis=1)
    total = scipy.sparse.csr_array(scipy.sparse.dia_array((data, powers), shape=(n, m)))
    blocks = [(p.row, p.column, p.term.toarray()) for p in parts.patches]
    blocks += [(0, row.column, np.repeat(row.term.toarray(), n, axis=0)) for row in parts.limits]
    for row, column, block in blocks:
        i, j = np.nonzero(block)
        total = total + scipy.sparse.csr_array((block[i, j], (i + row, j + column)), shape=(n, m))
    return total


def to_operator(A: QT, shape: tuple[int, int] | None = None) -> Any:
    """A `section` as a ``scipy.sparse.linalg.LinearOperator``, whose products go by FFT."""
    from scipy.sparse.linalg import LinearOperator

    block = section(A, shape)

    def adjoint_times(x: Array) -> Array:
        return (x.conj().T @ block).conj().T

    return LinearOperator(
        block.shape, block.__matmul__, adjoint_times, block.__matmul__, block.dtype, adjoint_times
    )


def diagonal(A: QT, k: int = 0) -> Any:
    """The entries A[i, i + k]: an array if A is finite, and else a `Vector`."""
    patches, limits = patches_of(A)
    row, column = max(-k, 0), max(k, 0)
    if A._is_finite:
        count = max(min(A.shape[0] - row, A.shape[1] - column), 0)
    else:
        count = max([0] + [patch.columns.stop - column for patch in patches + limits])
    check_entries(1, count, f"a diagonal of {count} entries")
    out = np.zeros(count, A.dtype)
    for patch in patches + limits:
        places = meet(range(column, column + count), patch.columns)
        is_limit = any(patch is piece for piece in limits)
        if not is_limit:
            places = meet(places, range(patch.row + k, patch.rows.stop + k))
        for first in places[::_DIAGONAL_CHUNK]:
            j = np.arange(first, min(first + _DIAGONAL_CHUNK, places.stop))
            i = 0 * j if is_limit else j - k - patch.row
            out[j - column] += patch.term._entries(i, j - patch.column).diagonal()
    return out + A.symbol[k] if A._is_finite else Vector(out, limit=A.symbol[k])


def from_dense(array: Array) -> QT:
    return QT(array.dtype.type(0), array, shape=array.shape)  # type: ignore[arg-type]
