"""Corrections with finite support: dense while they are small, U V^T once they are not."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.blas import matmul, row_norms
from ..support.arrays import Array, euclidean, finite_array
from ..support.immutable import Frozen, cached_property
from ..support.truncation import check_entries, check_length


class LowRank(Frozen):
    """The matrix U @ V.T, kept as its factors, and zero beyond their rows.

    U and V have one column for each term; V is transposed, not conjugated.
    Raises ValueError if their numbers of columns differ, or an entry is not finite.
    """

    _left: Array  # U.T, so that each vector is contiguous
    _right: Array

    def __init__(self, U: ArrayLike, V: ArrayLike) -> None:
        left, right = finite_array(U, "U", 2).T.copy(), finite_array(V, "V", 2).T.copy()
        if len(left) != len(right):
            raise ValueError(
                f"U has shape {left.T.shape} and V has shape {right.T.shape}; "
                "the matrix is U @ V.T, so give both the same number of columns"
            )
        check_length(max(left.shape[1], right.shape[1]), "the support of the correction")
        self._set(_left=left, _right=right)

    @property
    def U(self) -> Array:
        """The left factor."""
        return self._left.T

    @property
    def V(self) -> Array:
        """The right factor."""
        return self._right.T

    @property
    def rank(self) -> int:
        """The number of columns of U and V."""
        return len(self._left)

    @property
    def shape(self) -> tuple[int, int]:
        """The support: the rows and columns outside which the matrix is zero."""
        return self._left.shape[1], self._right.shape[1]

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        return np.result_type(self._left, self._right)

    @property
    def T(self) -> LowRank:
        """The transpose."""
        return factored(self._right, self._left)

    def toarray(self) -> Array:
        """U @ V.T as an array."""
        check_entries(*self.shape, f"writing out a correction of {self.shape[0]} rows")
        return matmul(self._left.T, self._right)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self.toarray(), dtype=dtype)

    def __repr__(self) -> str:
        return f"<LowRank: support {self.shape[0]} x {self.shape[1]}, rank {self.rank}>"

    @cached_property
    def _size(self) -> float:
        """A bound on the 2-norm: the sum of the terms' norms."""
        return float(row_norms(self._left).dot(row_norms(self._right)))

    def _times(self, vectors: Array) -> Array:
        """E x for each row x."""
        inner = min(vectors.shape[1], self.shape[1])
        return matmul(matmul(vectors[:, :inner], self._right[:, :inner].T), self._left)

    def _scaled(self, factor: complex) -> LowRank:
        return factored(self._left, self._right * factor)

    def _conjugated(self) -> LowRank:
        return factored(self._left.conj(), self._right.conj())

    def _absolute(self) -> LowRank:
        """A bound on the absolute value of each entry."""
        return factored(np.abs(self._left), np.abs(self._right))

    def _real(self) -> LowRank:
        left, right = self._left, self._right
        return factored(np.vstack([left.real, -left.imag]), np.vstack([right.real, right.imag]))

    def _entries(self, rows: Array, columns: Array) -> Array:
        """The block at these indices, which lie inside the support."""
        return self._left.take(rows, axis=1).T @ self._right.take(columns, axis=1)


def factored(left: Array, right: Array) -> LowRank:
    """The sum of the outer products of the rows of ``left`` and ``right``."""
    return LowRank._of(_left=left, _right=right)


class Dense(Frozen):
    """A small correction, entry by entry. Whatever lies below ``noise`` in it is rounding."""

    array: Array
    noise: float
    shape: tuple[int, int]
    dtype: np.dtype[Any]

    def __init__(self, array: Array, noise: float = 0.0) -> None:
        array.setflags(write=False)
        self.__dict__.update(array=array, noise=noise, shape=array.shape, dtype=array.dtype)

    @property
    def T(self) -> Dense:
        return Dense(self.array.T, self.noise)

    @cached_property
    def _size(self) -> float:
        return euclidean(self.array)

    def toarray(self) -> Array:
        return self.array

    def _times(self, vectors: Array) -> Array:
        inner = min(vectors.shape[1], self.shape[1])
        return matmul(vectors[:, :inner], self.array[:, :inner].T)

    def _scaled(self, factor: complex) -> Dense:
        return Dense(self.array * factor, self.noise * abs(factor))

    def _conjugated(self) -> Dense:
        return Dense(self.array.conj(), self.noise)

    def _absolute(self) -> Dense:
        return Dense(np.abs(self.array))

    def _real(self) -> Dense:
        return Dense(self.array.real.copy(), self.noise)

    def _entries(self, rows: Array, columns: Array) -> Array:
        return self.array[np.ix_(rows, columns)]


Corner = LowRank | Dense
NO_CORNER = Dense(np.zeros((0, 0)))
