"""One count of a law, with the others and the phase summed out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from qtoeplitz.support.arrays import Array

from ...laws import probes
from ...laws.masses import FARTHEST, UNDERFLOW
from ...laws.probes import Law, Probe, powers, tails
from ..table import MoveTable
from .digits import SMALLEST, resolved

LONGEST_RUN = 2**12  # a law may hold a vector of thousands of numbers for each
_STEPS_PER_DOUBLING = 8  # an extent is then at most a tenth too long


def probing(table: MoveTable, chosen: Mapping[int, Probe]) -> list[Probe]:
    """These probes on their axes, with the other counts summed out."""
    return [chosen[axis] if axis in chosen else tails() for axis in table.axes]


def decay_is_dear(table: MoveTable) -> bool:
    """With three counts the decay rates take tenths of a second, or a further solve."""
    return len(table.axes) > 2


def extent(law: Law, table: MoveTable, axis: int, mass: float) -> int:
    """About the least k with P(count >= k) <= mass, with no further solve."""

    def first_small(starts: Array) -> int:
        found = law.sums(probing(table, {axis: tails(starts)})).reshape(len(starts), -1).sum(axis=1)
        return int(np.append(starts[np.abs(found) <= mass], 0)[0])

    low = 1
    while not (high := first_small(low * 2 ** np.arange(4))):
        low *= 16
        if 8 * low >= FARTHEST:
            return FARTHEST
    starts = np.unique(np.ceil(np.linspace(high / 2, high, _STEPS_PER_DOUBLING + 1)))
    return first_small(starts) or high


@dataclass
class CountMasses:
    """The `Masses` of one count. Each value comes from the first estimate that resolves it."""

    law: Law
    table: MoveTable
    axis: int
    rough: tuple[str, ...] = ()
    """Those of "pmf" and "sf" for which the first solve will do, whatever its digits."""
    floor: float = 1e-30
    promised: float = SMALLEST

    @property
    def decay_rate(self) -> float:
        if self.rough and decay_is_dear(self.table):
            return math.nan  # a search only takes it as a hint
        return self.law.decay_rates[self.axis]

    def moment(self, order: int) -> float:
        return float(self._sums(powers(order))[-1])

    def pmf(self, points: Array) -> Array:
        find = self._sums if "pmf" in self.rough else partial(self._resolved, "=")
        return _in_runs(find, probes.points(points))

    def sf(self, points: Array) -> Array:
        find = self._sums if "sf" in self.rough else partial(self._resolved, ">=")
        return _in_runs(find, tails(points + 1))

    def errors(self, points: Array) -> Array:
        """Of a rough `pmf`."""

        def find(probe: Probe) -> Array:
            return next(self.law.estimates(*self._question(probe))).errors.ravel()

        return _in_runs(find, probes.points(points))

    def _question(self, probe: Probe) -> tuple[list[Probe], Array]:
        return probing(self.table, {self.axis: probe}), np.ones(self.table.phases)

    def _sums(self, probe: Probe) -> Array:
        asked, _ = self._question(probe)
        return self.law.sums(asked).sum(axis=-1).ravel().clip(0.0)

    def _resolved(self, relation: str, probe: Probe) -> Array:
        name = self.table.coordinates.count_names[self.axis]
        return resolved(
            self.law,
            *self._question(probe),
            lambda place: f"P({name} {relation} {probe.starts[place]})",
            UNDERFLOW,
            self.promised,
        ).ravel()


def _in_runs(find: Callable[[Probe], Array], probe: Probe) -> Array:
    runs = (probe.starts[k : k + LONGEST_RUN] for k in range(0, len(probe.starts), LONGEST_RUN))
    return np.concatenate([[], *(find(probe._replace(starts=run)) for run in runs)])
