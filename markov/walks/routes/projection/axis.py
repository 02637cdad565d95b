"""One count, as a few numbers: its first L values exactly, and the rest in a rational basis.

A sequence p stands as (p[0], ..., p[L - 1], c), with p[L + j] = theta^j c Phi[:, j]. The first pole
is theta itself, so the basis holds the tilted ones, and a projected generator conserves mass.
"""

from collections.abc import Sequence

import numpy as np

from qtoeplitz import RationalBasis
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ....laws.probes import Probe
from ....laws.sums import Geometric, continued_sums, tabulated_sums
from ...table import Change, to


class Axis:
    """``poles`` starts with theta. ``margin`` is the longest jump up.

    A step leaves the basis, but lands inside the one that has ``margin`` more poles at 0. Matrices
    have those columns too, after the first ``size``, and so lose nothing.
    """

    def __init__(self, exact: int, poles: Sequence[complex], margin: int) -> None:
        self.exact, self.poles, self.theta = exact, tuple(poles), poles[0].real
        basis = RationalBasis([*poles, *[0.0] * margin])
        self.width = exact + len(basis)
        self.size = self.width - margin
        self._A, self._b = basis.shift, basis.first_column
        self.ones = np.zeros(self.size)
        """The column that sums a sequence."""
        self.ones[:exact] = 1.0
        self.ones[exact] = 1 / self._b[0]

    def regions(self, depth: int) -> Array:
        """For each entry, the value of the count whose moves it has, if they repeat from depth."""
        return np.minimum(np.arange(self.size), depth)

    def step(self, change: Change) -> Array:
        """The matrix that moves every value by ``change``. Mass that falls below 0 is dropped."""
        L, n, theta = self.exact, self.size - self.exact, self.theta
        out = np.zeros((self.size, self.width))
        if isinstance(change, to):
            out[:, change.state] = self.ones
            return out
        sources = np.arange(max(-change, 0), L - max(change, 0))
        out[sources, sources + change] = 1.0
        if change >= 0:
            scale = theta**-change
            out[L:, L:] = np.linalg.matrix_power(self._A, change).T[:n] * scale
            # From the last exact values into the basis.
            column = self._b
            for source in range(L - change, L):
                if source >= 0:
                    out[source, L:] = column
                column = self._A @ column / theta
        else:
            shift, column = theta * self._A[:n, :n], self._b[:n]
            out[L:, L : self.size] = np.linalg.matrix_power(shift, -change)
            for target in range(L + change, L):
                if target >= 0:
                    out[L:, target] = column
                column = shift @ column
        return out

    def typical_pole(self, entries: Array) -> float:
        """The p for which p^j is most like the tilted tail of this sequence."""
        c = entries[self.exact :]
        return float(c @ self._A[: len(c), : len(c)] @ c / (c @ c)) if c @ c > 0 else 0.0

    @cached_property
    def _tail(self) -> Geometric:
        n = self.size - self.exact
        shift = self.theta * self._A[:n, :n].T
        return Geometric(self._b[:n], shift, np.linalg.inv(np.eye(n) - shift).__rmatmul__)

    def sums(self, probe: Probe) -> Array:
        """The matrix that takes a sequence's entries to the probe's answers."""
        if probe.sums_out:
            return self.ones[:, None]
        near = tabulated_sums(np.eye(self.exact), probe)
        far = continued_sums(np.zeros((self.exact, self.size - self.exact)), self._tail, probe)
        return np.concatenate((near, far), axis=2).reshape(probe.size, self.size).T

    @property
    def coefficients(self) -> Probe:
        """The probe whose answer is the c of a sequence."""
        n = self.size - self.exact
        return Probe(np.array([self.exact]), self._A[:n, :n] / self.theta, self._b[:n])
