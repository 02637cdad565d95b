"""The equations of G and R, projected onto a frame.

With G = G0 + X, where G0 has the right symbol, and U0 = local + up G0:

    (down + U0 G0) + U0 X + up X (G0 + X) = 0,    and then    R (U0 + up X) = -up.

The first bracket has no symbol, so X is a correction alone, and its core solves a Riccati equation.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz import QT
from qtoeplitz.support.arrays import Array, fitted

from .frame import Frame, Framed
from .kernel import Diagonals
from .riccati import riccati


class Galerkin:
    """``shift_row`` is empty, or u: the equation is then that of G - e u^T, as in `shift`."""

    def __init__(
        self, frame: Frame, blocks: Sequence[QT], symbols: Sequence[Diagonals], shift_row: Array
    ) -> None:
        self._frame, (self._g, self._u, self._r) = frame, symbols
        down, local, up = map(frame.framed, blocks)
        start, self._offset = np.zeros(frame.shape), np.zeros(frame.shape)
        if len(shift_row):
            self._offset[-1] = row = fitted(shift_row, frame.shape[1])
            down = Framed(down.diagonals, down.core - np.outer(frame.sums(down), row))
            local = Framed(local.diagonals, local.core + np.outer(frame.sums(up), row))
            start = -np.outer(frame.toeplitz_sums(self._g), row)  # makes G0 + e u^T stochastic
        self._offset += start
        g_on_rows, self._up = frame.rows.toeplitz(self._g), up
        self._Q = Q = frame.on_columns(up)
        self._U0 = (
            local.core + up.core @ g_on_rows + frame.defect(up.diagonals, self._g) + Q @ start
        )
        self._P = P = frame.on_columns(Framed(self._u, self._U0))
        self._F = down.core + self._U0 @ g_on_rows + frame.defect(self._u, self._g) + P @ start
        self._S = g_on_rows + frame.overlap @ start

    def cores(self) -> Iterator[tuple[Array, float]]:
        """Approximations of the core of X, and their errors in the largest absolute row sum."""
        spread = self._frame.rows.support**0.5
        for core, error in riccati(self._F, self._P, self._Q, self._S, self._frame.overlap):
            yield core, spread * error

    def eigenvalues(self, core: Array) -> tuple[Array, Array]:
        """Those of G and of R, as far as the frame sees them."""
        M, Q = self._frame.overlap, self._Q
        like_R = -np.linalg.solve(self._P + Q @ core @ M, Q)
        return np.linalg.eigvals(self._S + M @ core), np.linalg.eigvals(like_R)

    def G(self, core: Array) -> QT:
        return self._frame.expanded(Framed(self._g, core + self._offset))

    def R(self, core: Array) -> QT:
        frame, U = self._frame, self._U0 + self._Q @ core
        r_on_columns = frame.on_columns(Framed(self._r, np.zeros(frame.shape)))
        known = self._up.core + r_on_columns @ U + frame.defect(self._r, self._u)
        U_on_rows = frame.rows.toeplitz(self._u) + frame.overlap @ U
        return frame.expanded(Framed(self._r, -np.linalg.solve(U_on_rows.T, known.T).T))
