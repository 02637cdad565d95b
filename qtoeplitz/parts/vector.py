"""Infinite vectors that are constant from some index on."""

from __future__ import annotations

from numbers import Number
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, finite_array, padded_sum
from ..support.immutable import Frozen
from ..support.indexing import axis_range, dropped
from ..support.truncation import check_entries, check_length, cut, threshold
from .symbol import scalar


class Vector(Frozen):
    """The infinite vector with entries head[i] + limit, where head is padded with zeros.

    ``x[i]`` is a number and ``x[:n]`` an array. Vectors add, scale, and multiply matrices from
    either side; ``x @ y`` is their dot product, without conjugation. A sum that diverges, as that
    of a vector with a nonzero limit does, raises ValueError.
    """

    head: Array
    limit: Any
    __array_ufunc__ = None

    def __init__(self, head: ArrayLike = (), *, limit: complex = 0.0) -> None:
        self._set(head=finite_array(head, "the vector", 1), limit=scalar(limit))

    def __getitem__(self, index: int | slice) -> Any:
        picked = axis_range(index, "entries")
        check_entries(1, len(picked), f"a slice of {len(picked)} entries")
        positions = np.arange(picked.start, picked.stop, picked.step)
        out = np.full(len(positions), self.limit, np.result_type(self.head, self.limit))
        near = positions < len(self.head)
        out[near] += self.head[positions[near]]
        return out[dropped(index)]

    def sum(self) -> Any:
        """The sum of all entries."""
        return self @ ones()

    def __add__(self, other: Vector | ArrayLike) -> Vector:
        other = as_vector(other)
        size = max(self._size, other._size)
        return truncated_vector(padded_sum(self.head, other.head), self.limit + other.limit, size)

    __radd__ = __add__

    def __sub__(self, other: Vector | ArrayLike) -> Vector:
        return self + -as_vector(other)

    def __rsub__(self, other: ArrayLike) -> Vector:
        return -self + other

    def __neg__(self) -> Vector:
        return self * -1.0

    def __mul__(self, factor: complex) -> Vector:
        if not isinstance(factor, Number):
            return NotImplemented
        return Vector._of(head=self.head * scalar(factor), limit=self.limit * scalar(factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Vector:
        return self * (1 / scalar(divisor)) if isinstance(divisor, Number) else NotImplemented

    def __matmul__(self, other: Vector | ArrayLike) -> Any:
        if not isinstance(other, Vector | np.ndarray | list | tuple):
            return NotImplemented
        other = as_vector(other)
        if self.limit and other.limit:
            raise ValueError(
                f"the sum is infinite: its terms tend to {self.limit * other.limit:.6g}, not to 0; "
                "sum a slice instead"
            )
        shared = min(len(self.head), len(other.head))
        total = self.head[:shared] @ other.head[:shared]
        return total + self.limit * other.head.sum() + other.limit * self.head.sum()

    __rmatmul__ = __matmul__

    @property
    def _size(self) -> float:
        return float(np.abs(self.head).max(initial=0.0)) + abs(self.limit)

    def __iter__(self) -> NoReturn:
        raise TypeError("the vector has infinitely many entries; take a slice, as in x[:100]")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        self.__iter__()

    def __repr__(self) -> str:
        shown = ", ".join(f"{entry:.4g}" for entry in self[:6])
        return f"<Vector [{shown}, ...]: support {len(self.head)}, limit {self.limit:.4g}>"


def ones() -> Vector:
    """The infinite vector e of ones; ``A @ ones()`` holds the row sums of A."""
    return Vector(limit=1.0)


def as_vector(value: Vector | ArrayLike) -> Vector:
    return value if isinstance(value, Vector) else Vector(value)


def truncated_vector(head: Array, limit: Any, size: float) -> Vector:
    level = threshold(size)
    head = cut(head, level)
    check_length(len(head), "a vector that decays this slowly")
    return Vector._of(head=head, limit=scalar(limit) if abs(limit) > level else 0.0)
