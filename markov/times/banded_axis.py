"""One count in a rational basis, with sparse matrices.

The basis has a shift A that is full below its diagonal, but of rank one there. So a matrix E with
two entries in a row makes E A E^T and E E^T banded, like the matrices of finite elements. The
coefficients are taken as y E, and a step of 1 then links each unknown to its neighbours alone.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from qtoeplitz import RationalBasis
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ..walks.routes.projection.axis import Axis
from ..walks.table import Change, to
from .space import Entries

_ROUNDINGS = 32  # an entry under this many roundings of its terms is a zero of the band structure


class GradedAxis(Axis):
    """The poles, of which one is theta, go from the fastest to the slowest.

    Mass near the boundary then stays in the first unknowns, as on a graded mesh. With a slow pole
    first it would be a difference of long sequences, and lose digits in heavy traffic.
    """

    def __init__(self, exact: int, poles: Sequence[complex], theta: float) -> None:
        super().__init__(exact, sorted(poles, key=lambda pole: pole.real), 0)
        self.theta = theta
        self.ones[exact:] = np.linalg.solve(np.eye(len(self._b)) - theta * self._A, self._b)


class BandedAxis:
    """``exact`` values, and then the basis. Only the last few values meet the basis in a step."""

    def __init__(self, exact: int, poles: Sequence[complex], longest: int) -> None:
        self.exact, self._skipped = exact, exact - longest
        self._axis = GradedAxis(longest, poles, poles[0].real)
        self.probe = self._axis.coefficients._replace(starts=np.array([exact]))
        self._E = np.eye(self._axis.size)
        self._E[longest:, longest:] = _banding(self._axis.poles)
        self._inverse = solve_triangular(self._E, np.eye(len(self._E)), lower=True)
        self.size = self._skipped + self._axis.size
        self.ones = np.append(np.ones(self._skipped), self._axis.ones @ self._inverse)

    def plain(self, exact: int) -> Axis:
        """The same basis, for coefficients, after this many exact values."""
        return GradedAxis(exact, self._axis.poles, self._axis.theta)

    def from_coefficients(self, entries: Array) -> Array:
        """Along the last axis."""
        near, far = np.split(entries, [self._skipped], -1)
        return np.concatenate((near, far @ self._inverse), -1)

    def to_coefficients(self, entries: Array) -> Array:
        near, far = np.split(entries, [self._skipped], -1)
        return np.concatenate((near, far @ self._E), -1)

    def steps(self, changes: Sequence[Change]) -> tuple[Array, Entries]:
        """The entries of each change's matrix, and where those of each value start among them."""
        parts = [self._step(change) for change in changes]
        values = [
            k * (self.exact + 1) + np.minimum(own.rows, self.exact) for k, own in enumerate(parts)
        ]
        order = np.argsort(keys := np.concatenate(values), kind="stable")
        firsts = np.searchsorted(keys[order], np.arange(len(parts) * (self.exact + 1) + 1))
        return firsts, Entries(*(np.concatenate(own)[order] for own in zip(*parts)))

    def _step(self, change: Change) -> Entries:
        E, skipped, sources = self._E, self._skipped, np.arange(self.exact)
        window = self.exact - skipped
        if isinstance(change, to):
            rows = np.arange(self.size)
            values = np.append(np.ones(skipped), E @ self._axis.ones)
            return Entries(rows, np.full(self.size, change.state), values)
        step = self._axis.step(change)
        found = E @ step @ E.T
        is_kept = abs(found) > _ROUNDINGS * EPS * (abs(E) @ abs(step) @ abs(E.T))
        is_kept[:window, :window] = False
        rows, columns = np.nonzero(is_kept)
        sources = sources[max(-change, 0) : self.exact - max(change, 0)]
        return Entries(
            np.append(sources, rows + skipped),
            np.append(sources + change, columns + skipped),
            np.append(np.ones(len(sources)), found[is_kept]),
        )


def _banding(poles: Sequence[complex]) -> Array:
    """Left of its own section, a row of A is a multiple of any row of the section before."""
    sections = [_inputs(pole) for pole in poles]
    E, first = np.eye(sum(map(len, sections))), 0
    for pole, before, own in zip(poles, sections, sections[1:]):
        gain, largest = abs(pole) ** 2 if pole.imag else -pole.real, abs(before).argmax()
        E[first + len(before) :][: len(own), first + largest] = -gain * own / before[largest]
        first += len(before)
    return E / np.linalg.norm(E, axis=1, keepdims=True)


def _inputs(pole: complex) -> Array:
    """The first column of the basis of one pole."""
    if pole.imag:
        return RationalBasis([pole]).first_column
    return np.array([math.sqrt((1 - pole.real) * (1 + pole.real))])
