"""Indices and slices into an axis that may be infinite."""

import math
import operator
from typing import Any

LARGEST_INDEX = 2**62  # the sum of two indices still fits in an int64


def axis_range(index: Any, axis: str, length: float = math.inf) -> range:
    """The positions that an integer or a slice picks."""
    if length < math.inf:
        positions = range(int(length))
        if isinstance(index, slice):
            return positions[index]
        if not -length <= _integer(index, axis) < length:
            raise IndexError(f"the index {index} is outside the {length} {axis}")
        index = positions[index]
    if not isinstance(index, slice):
        position = _position(index, axis)
        return range(position, position + 1)
    step = 1 if index.step is None else operator.index(index.step)
    if (index.stop if step > 0 else index.start) is None:
        raise IndexError(
            f"the slice of {axis} has no end, so it asks for infinitely many entries; "
            "give one, as in [:100]"
        )
    start = 0 if index.start is None else _position(index.start, axis)
    stop = -1 if index.stop is None else _position(index.stop, axis)
    return range(start, stop, step)


def dropped(*indices: Any) -> tuple[Any, ...]:
    """The index that removes, from a block, the axes that were picked by an integer."""
    return tuple(slice(None) if isinstance(index, slice) else 0 for index in indices)


def _integer(index: Any, axis: str) -> int:
    try:
        return operator.index(index)
    except TypeError:
        raise IndexError(f"{axis} are indexed by integers and slices, not by {index!r}") from None


def _position(index: Any, axis: str) -> int:
    position = _integer(index, axis)
    if position < 0:
        raise IndexError(
            f"the index {position} counts from the end, and the {axis} are infinitely many; "
            "count from 0"
        )
    if position > LARGEST_INDEX:
        raise IndexError(f"the index {position} is too large; {axis} are numbered up to 2**62")
    return position
