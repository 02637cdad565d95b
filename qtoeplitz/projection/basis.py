"""An orthonormal basis of geometric sequences."""

from __future__ import annotations

import math
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..matrix.quasi_toeplitz import QT
from ..parts.lowrank import LowRank
from ..parts.vector import Vector, as_vector, truncated_vector
from ..support.arrays import Array, euclidean, finite_array
from ..support.display import Summarized
from ..support.indexing import axis_range, dropped
from ..support.powers import vanishing_length
from ..support.truncation import check_entries, check_length, current_tolerance
from .cascade import columns, power_series, realization


class RationalBasis(Summarized):
    """The real matrix Phi, with n orthonormal rows of infinite length, that spans each p**j.

    The numbers p are the ``poles``, which lie inside the unit circle. A complex pole brings its
    conjugate, and so two rows. A pole that is repeated adds j p**j, and so on; with k poles at 0
    the first k entries are held exactly. Poles added at the end leave the earlier rows alone.
    ``len(basis)`` is n, and ``basis[:, :100]`` is a block of Phi.

    Raises ValueError for no poles, or a pole of modulus 1 or more.
    """

    poles: Array
    """One for each row, with each conjugate after its pole."""
    shift: Array
    """The n x n matrix that takes each column of Phi to the next."""
    first_column: Array
    """Column 0 of Phi."""

    def __init__(self, poles: ArrayLike) -> None:
        given = finite_array(poles, "poles", 1)
        if not len(given):
            raise ValueError("poles is empty; give at least one, such as [0, 0.9]")
        if (outside := abs(given) >= 1).any():
            raise ValueError(
                f"poles has {given[outside.argmax()]} at [{outside.argmax()}]; give poles of "
                "modulus under 1, so that their sequences decay"
            )
        repeats = 1 + (given.imag != 0)
        check_entries(repeats.sum(), repeats.sum(), "a basis of this many poles")
        every = given.repeat(repeats)
        second = (repeats.cumsum() - 1)[repeats > 1]
        every[second] = every[second].conj()
        shift, first = realization(given.tolist())
        self._set(poles=every, shift=shift, first_column=first)

    def __len__(self) -> int:
        return len(self.poles)

    def __getitem__(self, index: tuple[int | slice, int | slice]) -> Any:
        if not (isinstance(index, tuple) and len(index) == 2):
            raise IndexError(f"basis[{index!r}] needs rows and columns, as in basis[:, :100]")
        rows = axis_range(index[0], "rows", len(self))
        return self._columns(axis_range(index[1], "columns"))[list(rows)][dropped(*index)]

    def __iter__(self) -> NoReturn:
        raise TypeError("the rows are infinite; take a block, as in basis[:, :100]")

    def project(self, value: QT | Vector | ArrayLike) -> Array:
        """Phi A Phi^T for a semi-infinite QT matrix A, and Phi x for a vector x.

        Nothing is cut off. A list or an array stands for a vector that goes on with zeros.
        """
        if not isinstance(value, QT):
            vector = as_vector(value)
            return self._times(vector.head) + vector.limit * self._sums()
        if value.shape != (math.inf, math.inf):
            raise ValueError(f"the matrix has shape {value.shape}; give a semi-infinite one")
        symbol, correction = value.symbol, value.correction
        below, above = max(-symbol.lowest, 0), max(symbol.highest, 0)
        terms = np.zeros(below + 1 + above, symbol.coefficients.dtype)
        terms[below + symbol.lowest :][: len(symbol.coefficients)] = symbol.coefficients
        return (
            power_series(terms[below:], self.shift.T)
            + power_series(terms[:below][::-1], self.shift) @ self.shift
            + self._times(correction.U) @ self._times(correction.V).T
            + np.outer(self._sums(), self._times(value.limit))
        )

    def expand(self, coefficients: ArrayLike) -> Vector | QT:
        """The Vector c Phi for n coefficients c, and the QT matrix Phi^T C Phi for n x n of them.

        Both are cut where the sequences have fallen below `qtoeplitz.tolerance`.
        """
        c = finite_array(coefficients, "coefficients", 2 if np.ndim(coefficients) == 2 else 1)
        if set(c.shape) != {len(self)}:
            n = len(self)
            raise ValueError(f"coefficients has shape {c.shape}; give ({n},) or ({n}, {n})")
        rows = self._columns(range(self._support()))
        if c.ndim == 1:
            return truncated_vector(c @ rows, 0.0, euclidean(c))
        return QT(0.0, LowRank(rows.T @ c, rows.T))

    def _columns(self, positions: range) -> Array:
        check_entries(len(self), len(positions), "this many columns of the basis")
        return columns(self.shift, self.first_column, positions)

    def _times(self, head: Array) -> Array:
        return self._columns(range(len(head))) @ head

    def _sums(self) -> Array:
        return np.linalg.solve(np.eye(len(self)) - self.shift, self.first_column)

    def _support(self) -> int:
        """A length past which no row has a norm above the tolerance: that norm is in A^length."""
        powers = [self.shift]
        while euclidean(powers[-1]) > current_tolerance():
            check_length(2 ** (len(powers) - 1), "a sequence that decays this slowly")
            powers.append(powers[-1] @ powers[-1])
        return vanishing_length(np.eye(len(self)), powers, current_tolerance())

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "RationalBasis", {"rows": len(self), "largest pole": float(abs(self.poles).max())}
