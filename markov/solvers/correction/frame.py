"""QT matrices T(a) + L^T C Phi + e v^T whose corrections share two bases, L and Phi.

The small matrix C is the *core*. With limit rows, e is one more row of L, and v = C[-1] Phi.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqp3, dorgqr

from qtoeplitz import QT, LowRank, Symbol
from qtoeplitz.support.arrays import Array, euclidean
from qtoeplitz.support.truncation import cut, energies, kept, threshold

from ...blocks.qt_parts import corner_entries
from .kernel import Diagonals
from .side import Side, stein


class Framed(NamedTuple):
    diagonals: Diagonals
    core: Array


class Frame:
    """Both bases must start with enough poles at 0 to hold the blocks' corners and limit rows."""

    def __init__(self, columns: Side, rows: Side, has_limit: bool) -> None:
        self.columns, self.rows, self.has_limit = columns, rows, has_limit
        self.shape = len(columns) + has_limit, len(rows)
        overlap = stein(rows, np.outer(rows.b, columns.b), columns)
        self.overlap = np.column_stack((overlap, rows.sums())) if has_limit else overlap
        """Phi L^T, which stands between the cores in a product of two corrections."""

    def framed(self, block: QT) -> Framed:
        core, corner = np.zeros(self.shape), corner_entries(block)
        core[: len(corner), : corner.shape[1]] = corner
        core[-1, : len(block.limit)] = block.limit
        return Framed(Diagonals.of(block.symbol), core)

    def on_columns(self, a: Framed) -> Array:
        """The matrix that takes the coordinates of a column x to those of A x."""
        toeplitz = self.columns.toeplitz(a.diagonals)
        if self.has_limit:
            toeplitz = np.vstack((toeplitz, np.zeros(len(toeplitz))))
            toeplitz = np.column_stack((toeplitz, self.toeplitz_sums(a.diagonals)))
        return toeplitz + a.core @ self.overlap

    def toeplitz_sums(self, diagonals: Diagonals) -> Array:
        """The coordinates of T e."""
        missing = diagonals.column[:0:-1].cumsum()[::-1]
        total = diagonals.column[1:].sum() + diagonals.row.sum()
        return np.append(-self.columns.coordinates(missing), total)

    def sums(self, a: Framed) -> Array:
        """The coordinates of A e."""
        return self.toeplitz_sums(a.diagonals) + a.core @ self.overlap[:, -1]

    def defect(self, a: Diagonals, b: Diagonals) -> Array:
        """The core of T(a) T(b) - T(ab), which less its own shift up and left has rank 1."""
        columns, rows = self.columns, self.rows
        edge = np.outer(columns.coordinates(a.column[1:]), rows.coordinates(b.row[1:]))
        core = np.zeros(self.shape)
        core[: len(columns)] = -stein(columns, edge, rows, backward=True)
        return core

    def expanded(self, a: Framed) -> QT:
        """As a QT matrix, cut by the usual rule."""
        (column, row), core = a
        level = threshold(abs(column).sum() + abs(row[1:]).sum())
        below, above = cut(column[1:], level), cut(row[1:], level)
        symbol = Symbol(np.concatenate((below[::-1], row[:1], above)), -len(below))
        level = max(level, threshold(euclidean(core)))
        limit = None
        if self.has_limit:
            core, last = core[:-1], core[-1:]
            limit = self.rows.sequences(last, self.rows.reach(last, level))[0]
        packed, order, scalars, _, _ = dgeqp3(core)
        triangle = np.triu(packed[: len(scalars)])
        rank = kept(energies(triangle, level).sum(axis=1))
        if not rank:
            return QT(symbol, limit=limit)
        left, right = (
            dorgqr(packed[:, :rank], scalars[:rank])[0].T,
            triangle[:rank, order.argsort()],
        )
        U = self.columns.sequences(left, self.columns.reach(core.T, level))
        V = self.rows.sequences(right, self.rows.reach(right, level))
        return QT(symbol, LowRank(U.T, V.T), limit=limit)
