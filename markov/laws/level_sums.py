"""A probe's sums over the level vectors of a recurrence, each vector written as an array."""

from collections.abc import Callable, Iterable

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array, stacked
from qtoeplitz.support.truncation import EPS, check_entries

from ..blocks.interface import Row, norm, weighted_sum
from .probes import Probe
from .recurrence import Recurrence
from .sums import Geometric, continued_sums, is_unipotent, tabulated_sums

LARGEST_COMPANION = 1200  # rows, if there are several ratios: a square then takes 0.1 s
_FALLEN = 1e-12  # in a squared norm: what is left is a millionth of a residual
_LAST_BIT = 48  # a tail that is longer has no digits
_TABULATED_GAP = 256  # levels between two starts, up to which stepping costs less than summing anew


def level_sums(law: Recurrence) -> "ByPowers | ByStepping":
    """For dense or projected blocks, with level vectors that all have one length."""
    jumps, width = len(law.ratios), len(law.weights)
    if jumps == 1 or jumps * width <= LARGEST_COMPANION:
        return ByPowers(law)
    return ByStepping(law, np.asarray)


class ByPowers:
    """Past the last source, the last few level vectors go on by powers of a companion matrix."""

    def __init__(self, law: Recurrence) -> None:
        jumps, width = len(law.ratios), len(law.weights)
        *near, (_, state) = law.walk(range(law.first + len(law.sources)))
        self.rows = np.array([law.head[n] if s is None else s[0] for n, s in near])
        M, total = np.asarray(law.ratios[0]), np.asarray(law.total)
        if jumps > 1:
            M = np.eye(jumps * width, k=width)
            M[:, :width] = np.concatenate(law.ratios)
            total = np.linalg.inv(np.eye(len(M)) - M)
        self.tail = Geometric(np.ravel(np.asarray(state)), M, total.__rmatmul__)

    def __call__(self, probe: Probe) -> Array:
        """An array (starts, entries of b, entries of a level vector)."""
        return continued_sums(self.rows, self.tail, probe)

    def horizon(self) -> int:
        """A level from which the vectors are rounding errors. Raises if they do not fall."""
        v, bit = self.tail.v, 0
        with np.errstate(over="ignore", invalid="ignore"):
            while not (later := v @ self.tail.square(bit)) @ later <= _FALLEN * (v @ v):
                bit += 1
                if bit == _LAST_BIT:
                    raise ConvergenceError("the level vectors do not fall, so they are no law")
        return len(self.rows) + 2**bit


class ByStepping:
    """For blocks whose powers are dear. ``as_array`` writes a vector out, to any length."""

    def __init__(self, law: Recurrence, as_array: Callable[[Row], Array]) -> None:
        self._law, self._as_array = law, as_array
        self._width = len(as_array(law.weights))

    def _rows(self, levels: range | list[int]) -> Array:
        check_entries(len(levels), self._width, "this many levels of the law")
        return self._stacked(self._law.vectors(levels))

    def _stacked(self, rows: Iterable[Row]) -> Array:
        return stacked([np.zeros((0, 1)), *(self._as_array(row)[None] for row in rows)])

    def __call__(self, probe: Probe) -> Array:
        """An array (starts, entries of b, entries of a level vector)."""
        starts, law = probe.starts, self._law
        if probe.is_pointwise:
            return probe.b[:, None] * self._rows(starts.tolist())[:, None]
        if not is_unipotent(probe.A):
            return tabulated_sums(self._rows(range(self._negligible_from(probe))), probe)
        sums = []
        for run in np.split(starts, np.flatnonzero(np.diff(starts) > _TABULATED_GAP) + 1):
            first, end = int(run[0]), max(int(run[-1]) + 1, law.first)
            both = stacked([self._rows(range(first, end)), self._from(end, probe)])
            rows, beyond = np.split(both, [end - first])
            found = tabulated_sums(rows, probe._replace(starts=run - first), beyond)
            sums.append(found.reshape(-1, both.shape[1]))
        return stacked(sums).reshape(len(starts), len(probe.b), -1)

    def _from(self, start: int, probe: Probe) -> Array:
        """Y = the sum of A^i b inflow[i], plus that of A^k Y R[k], which is solved row by row."""
        law, (_, A, b) = self._law, probe
        inflows = law.inflows(start)
        powers = [np.eye(len(b))]
        while len(powers) <= max(len(inflows), len(law.ratios)):
            powers.append(powers[-1] @ A)
        leaps, sums = np.array(powers), list[Row]()
        for j in range(len(b)):
            row = weighted_sum(inflows, (leaps[: len(inflows), j] @ b).tolist())
            for i, earlier in enumerate(sums):
                weights = leaps[1 : len(law.ratios) + 1, j, i].tolist()
                row = row + earlier @ weighted_sum(law.ratios, weights)
            sums.append(row @ law.total)
        return self._stacked(sums)

    def _negligible_from(self, probe: Probe) -> int:
        """A level from which the terms are rounding errors beside those at the last start."""
        law, last = self._law, int(probe.starts[-1])
        largest, length = 0.0, 1
        while True:
            check_entries(last + length, self._width, "a sum over this long a tail")
            weight = np.abs(np.linalg.matrix_power(probe.A, length) @ probe.b).max()
            term = weight * sum(map(norm, law.inflows(max(last + length, law.first))))
            largest = max(largest, term)
            if last + length >= law.first and length > 1 and term <= EPS * largest:
                return last + length
            length += -(-length // 4)
