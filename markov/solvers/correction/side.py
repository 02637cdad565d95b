"""One rational basis Phi, whose column j is A^j b, at work on long sequences.

Phi is never formed: a run of its first columns and the powers A^(2^k) stand for all of it.
"""

from collections.abc import Sequence

import numpy as np

from qtoeplitz import RationalBasis
from qtoeplitz.support.arrays import Array, euclidean, fitted
from qtoeplitz.support.powers import vanishing_length
from qtoeplitz.support.truncation import EPS, check_entries, check_length

from .kernel import Diagonals

_RUN_BITS = 9  # a run of 512 columns stays in the processor's cache


class Side:
    def __init__(self, poles: Sequence[complex]) -> None:
        basis = RationalBasis(poles)
        self.b, self.powers = basis.first_column, [basis.shift]
        self.norms = [euclidean(basis.shift)]
        while self.norms[-1] > EPS:
            self.powers.append(self.powers[-1].dot(self.powers[-1]))
            self.norms.append(euclidean(self.powers[-1]))
        self.support = 2 ** (len(self.powers) - 1)
        """A length past which every sequence is negligible."""
        self._bits = min(_RUN_BITS, len(self.powers) - 1)
        self._run = np.empty((2**self._bits, len(self.b)))
        self._run[0] = self.b
        for bit, power in enumerate(self.powers[: self._bits]):
            np.matmul(self._run[: 2**bit], power.T, self._run[2**bit : 2 ** (bit + 1)])

    def __len__(self) -> int:
        return len(self.b)

    def coordinates(self, sequence: Array) -> Array:
        """Phi x."""
        run = len(self._run)
        if len(sequence) <= run:
            return sequence.dot(self._run[: len(sequence)])
        bits = min((len(sequence) - 1).bit_length(), len(self.powers) - 1)
        parts = fitted(sequence, 2**bits).reshape(-1, run) @ self._run
        for power in self.powers[self._bits : bits]:
            parts = parts[::2] + parts[1::2] @ power.T
        return parts[0]

    def sums(self) -> Array:
        """Phi e."""
        return np.linalg.solve(np.eye(len(self)) - self.powers[0], self.b)

    def toeplitz(self, diagonals: Diagonals) -> Array:
        """Phi T Phi^T, since T less its own shift down and right is its first row and column."""
        column = self.coordinates(diagonals.column)
        row = self.coordinates(diagonals.row) - diagonals.row[0] * self.b
        edges = column[:, None] * self.b + self.b[:, None] * row
        return stein(self, edges, self)

    def reach(self, rows: Array, level: float) -> int:
        """The length past which rows @ Phi has a norm under ``level``: that of rows @ A^length."""
        return vanishing_length(rows, self.powers, level)

    def sequences(self, rows: Array, length: int) -> Array:
        """The first columns of rows @ Phi."""
        check_length(length // 2, "a solution whose correction reaches this far")
        check_entries(len(rows), length, "the correction of this solution")
        run = len(self._run)
        if length <= run:
            return rows @ self._run[:length].T
        count, starts = -(-length // run), rows[:, None]
        for power in self.powers[self._bits :][: (count - 1).bit_length()]:
            starts = np.concatenate((starts, starts[:, : count - starts.shape[1]] @ power), axis=1)
        return (starts.reshape(-1, len(self)) @ self._run.T).reshape(len(rows), -1)[:, :length]


def stein(left: Side, term: Array, right: Side, *, backward: bool = False) -> Array:
    """The sum of A^j term (B^T)^j, for the two sides' A and B; ``backward`` transposes both."""
    for A, a, B, b in zip(left.powers, left.norms, right.powers, right.norms):
        if a * b <= EPS:
            break
        term = term + (A.T.dot(term).dot(B) if backward else A.dot(term).dot(B.T))
    return term
