"""The user's dense blocks, checked and put in generator form."""

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from qtoeplitz.support.arrays import Array, is_complex, unit_column
from qtoeplitz.support.immutable import freeze
from qtoeplitz.support.truncation import check_entries

from ..errors import ModelError
from . import rounding
from .interface import Block, identity

Time = Literal["continuous", "discrete"]
Leak = Literal["refused", "possible", "named"]
"""Whether rows may fall short. A leak that the user has named is no rounding, however small."""
Named = tuple[str, Any]
"""A block as the user gave it, with the name that errors call it by."""
ROW_SUM_TOLERANCE = 1e-10  # relative: passes entries that were printed with twelve digits
_LISTED_BLOCKS = 4  # in a message; more would not fit its line


def checked_time(time: Any) -> Time | None:
    if time not in (None, "continuous", "discrete"):
        raise ModelError(f"time is {time!r}; give 'continuous' or 'discrete'")
    return time


def as_block(value: Any, name: str) -> Array:
    """A matrix of floats, which may still be the user's own array."""
    if type(value) is np.ndarray and value.ndim == 2 and value.dtype == float and value.size:
        return value
    if hasattr(value, "toarray"):
        check_entries(value.shape[0], value.shape[-1], f"the block {name}, once dense,")
        value = value.toarray()
    try:
        block = np.asarray(value)
        if is_complex(block):
            raise TypeError("it has a complex entry")
        if block.dtype.kind not in "biufO":
            raise TypeError(f"its entries are of type {block.dtype}")
        block = block.astype(float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} is not a matrix of real numbers: {error}") from None
    if block.shape in ((), (1,)):
        return block.reshape(1, 1)
    if block.ndim != 2 or not block.size:
        raise ModelError(f"{name} has shape {block.shape}; give a matrix, such as [[0.5, 0.5]]")
    return block


def check_shape(block: Array, shape: tuple[int, int], name: str) -> Array:
    if block.shape != shape:
        raise ModelError(
            f"{name} has shape {block.shape}, and the other blocks call for {shape}: "
            "one row for each phase that it leaves, one column for each that it enters"
        )
    return block


def keyed(blocks: Any, name: str, lowest: float, highest: float, hint: str = "") -> dict[int, Any]:
    """A mapping from changes of level to blocks, with its keys checked and in order."""
    if not isinstance(blocks, Mapping) or not blocks:
        raise ModelError(
            f"{name} is {'empty' if isinstance(blocks, Mapping) else type(blocks).__name__}; "
            "give a mapping from changes of level to blocks, such as {-1: A, 0: B, 1: C}"
        )
    out = {}
    for key, block in blocks.items():
        try:
            change = operator.index(key)
        except TypeError:
            raise ModelError(f"{name} has the key {key!r}; changes of level are integers") from None
        if not lowest <= change <= highest:
            bound = f"at least {lowest}" if change < lowest else f"at most {highest}"
            raise ModelError(f"{name} has the key {change}; changes must be {bound} here{hint}")
        out[change] = block
    return dict(sorted(out.items()))


def named(
    blocks: Any, name: str, lowest: float, highest: float, hint: str = ""
) -> dict[int, Named]:
    checked = keyed(blocks, name, lowest, highest, hint)
    return {k: (f"{name}[{k}]", block) for k, block in checked.items()}


def by_level_left(first_column: Any, highest: int) -> dict[int, Named]:
    return {
        -k: block for k, block in named(first_column, "first_column", -math.inf, highest).items()
    }


def described_boundary(assumed: Sequence[str]) -> str:
    """For a chain's summary: the parts of its boundary that the user left to the defaults."""
    return f"assumed ({'; '.join(assumed)})" if assumed else "as given"


def in_own_time(local: Block, time: Time) -> Block:
    """A local block in generator form, as the user would write it."""
    return freeze(local + identity(local)) if time == "discrete" else local


def borrowed(local: Array, time: Time | None, normalize: bool) -> Array:
    """The repeating local block, for a row of the boundary: its diagonal may not fit there."""
    return local - np.diag(local.diagonal()) if normalize and time == "continuous" else local


def time_of(diagonal: Array, row_sums: Array) -> Time:
    """Rates sum to 0 and have a negative diagonal; probabilities sum to 1."""
    if diagonal.min() >= 0:
        return "discrete"
    return "discrete" if np.abs(row_sums - 1).max() <= rounding.ROUNDED_BY_HAND else "continuous"


def generator_row(
    wide: Array,
    names: Sequence[tuple[str, int]],
    diagonal_at: int,
    time: Time | None,
    normalize: bool = False,
    leaks: Leak = "refused",
) -> tuple[Time, Array]:
    """Check a row of blocks, set side by side, and rebuild its diagonal in place.

    ``names`` has each block's name and width, and the local block starts at column ``diagonal_at``.
    ``normalize`` accepts rounding, and rates whose diagonal is missing: 0, or a rate of staying.
    Returns the kind of time, and what each row lacks, which is 0 unless it ``leaks``.
    """
    height, width = wide.shape
    diagonal = wide.ravel()[diagonal_at :: width + 1][:height]
    given = diagonal.copy()
    diagonal.fill(0.0)
    if not (wide.min() >= 0 and wide.max() < np.inf and abs(given).max() < np.inf):
        diagonal[:] = np.where(np.isfinite(given), 0.0, given)
        _refuse_entry(wide, names)
    leaving = wide.dot(unit_column(width))
    sums = leaving + given
    time = time or time_of(given, sums)
    discrete = time == "discrete"
    if discrete and given.min() < -ROW_SUM_TOLERANCE:
        diagonal[:] = given
        _refuse_entry(wide, names)
    scale = 1.0 if discrete else leaving
    off = abs(sums - discrete) > ROW_SUM_TOLERANCE * scale
    if normalize and not discrete:
        off &= given < 0
    leak = np.zeros(height)
    if off.any():
        diagonal[:] = given
        slack = np.maximum(ROW_SUM_TOLERANCE * scale, rounding.in_single_precision(wide, scale))
        off &= (abs(sums - discrete) > slack) | ((leaks == "named") & (sums < discrete))
        rounded = rounding.could_be_by_hand(wide, abs(sums - discrete) * off, scale)
        if leaks != "refused":
            leak = np.maximum(discrete - sums, 0.0) * (off & ~(rounded & normalize))
        if (off := off & (leak == 0)).any():
            _refuse_transposed(wide, names, time, slack.max())
        if (refused := off & ~(rounded & normalize)).any():
            row = int(refused.argmax())
            refuse_row_sum(row, sums, given, time, names, rounded=rounded[row])
        if discrete:
            wide /= (sums + leak)[:, None]
            leaving /= sums + leak
        leaving += leak
    np.negative(leaving, diagonal)
    return time, leak


def refuse_row_sum(
    row: int,
    sums: Array,
    diagonal: Array,
    time: Time,
    names: Sequence[tuple[str, int]],
    can_normalize: bool = True,
    rounded: bool = False,
) -> None:
    fill_in = "pass time='continuous', normalize=True to have it filled in"
    if not can_normalize:
        remedy = "probabilities sum to 1, and rates need a diagonal that is minus their row's sum"
    elif rounded:
        remedy = "if the entries were rounded, pass normalize=True to normalise the rows"
    elif diagonal[row] < 0:
        remedy = f"make the diagonal minus the sum of the other rates, or leave it 0 and {fill_in}"
    elif time == "continuous":
        remedy = f"its negative diagonal is missing: give it, or {fill_in}"
    else:
        remedy = (
            "probabilities must sum to 1, and normalize=True mends only their rounding. If these "
            f"are rates, their negative diagonal is missing: give it, or {fill_in}"
        )
    raise ModelError(
        f"row {row} of {_sum_of(names)} sums to {sums[row]:.12g}, not {int(time == 'discrete')} as "
        f"in {time} time; {remedy}"
    )


def _sum_of(names: Sequence[tuple[str, int]]) -> str:
    listed = [name for name, _ in names if name]
    return " + ".join(listed if len(listed) <= _LISTED_BLOCKS else [*listed[:2], "...", listed[-1]])


def _refuse_transposed(
    wide: Array, names: Sequence[tuple[str, int]], time: Time, slack: float
) -> None:
    """Slowly switching phases put transposed rows as near their sum as rounding would."""
    m = len(wide)
    if all(width == m for _, width in names):
        columns = wide.reshape(-1, m).sum(axis=0) - (time == "discrete")
        if abs(columns).max() <= slack:
            raise ModelError(
                f"the columns of {_sum_of(names)} sum to {int(time == 'discrete')}, and its rows "
                "do not; a row is the phase that is left and a column the phase that is entered, "
                "so transpose each block, or correct the rows"
            )


def _refuse_entry(wide: Array, names: Sequence[tuple[str, int]]) -> None:
    row, column = (int(k) for k in np.argwhere(~np.isfinite(wide) | (wide < 0))[0])
    value = wide[row, column]
    for name, width in names:
        if column < width:
            fault = "negative" if np.isfinite(value) else "not finite"
            raise ModelError(
                f"{name} has {value} in row {row}, column {column}, which is {fault}; rates and "
                "probabilities are finite, and only a generator's diagonal is negative"
            )
        column -= width


def read_row(
    blocks: Mapping[int, tuple[str, Array]], local: int, time: Time | None, normalize: bool
) -> tuple[Time, dict[int, Array]]:
    """Named blocks of one height as a checked row in generator form, with a block for ``local``."""
    height = len(next(iter(blocks.values()))[1])
    named = dict(blocks)
    named.setdefault(local, ("the local block", np.zeros((height, height))))
    names = [(name, block.shape[1]) for name, block in named.values()]
    ends = np.cumsum([width for _, width in names]).tolist()
    spans = {key: slice(end - width, end) for key, end, (_, width) in zip(named, ends, names)}
    wide = np.concatenate([block for _, block in named.values()], axis=1)
    wide = np.ascontiguousarray(wide)
    time, _ = generator_row(wide, names, spans[local].start, time, normalize)
    return time, {key: wide[:, span] for key, span in spans.items()}
