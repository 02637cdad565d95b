"""One count of a law, with the others and the phase summed out."""

from collections.abc import Mapping

import numpy as np

from qtoeplitz.support.arrays import Array

from ..laws.masses import FARTHEST
from ..laws.probes import Law, Probe, points, powers, tails
from .digits import resolved
from .table import MoveTable

_SMALLEST_SOUGHT = 1e-38  # so that masses just under the floor still serve a sum or a quantile
_STARTS_AT_ONCE = 2**14  # a law may hold a vector of thousands of numbers for each
_STEPS_PER_DOUBLING = 8  # an extent is then at most a tenth too long


def probing(table: MoveTable, chosen: Mapping[int, Probe]) -> list[Probe]:
    """These probes on their axes, with the other counts summed out."""
    return [chosen[axis] if axis in chosen else tails() for axis in table.axes]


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


class CountMasses:
    """The `Masses` of one count. Each value comes from the first estimate that resolves it."""

    floor = 1e-30

    def __init__(self, law: Law, table: MoveTable, axis: int) -> None:
        self._law, self._table, self._axis = law, table, axis

    @property
    def decay_rate(self) -> float:
        return self._law.decay_rates[self._axis]

    def moment(self, order: int) -> float:
        sums = self._law.sums(probing(self._table, {self._axis: powers(order)}))
        return float(sums.reshape(order + 1, -1)[-1].sum())

    def pmf(self, values: Array) -> Array:
        return self._in_runs(points(values), "=")

    def sf(self, values: Array) -> Array:
        return self._in_runs(tails(values + 1), ">=")

    def _in_runs(self, probe: Probe, relation: str) -> Array:
        name, phases = self._table.coordinates.count_names[self._axis], np.ones(self._table.phases)

        def run(starts: Array) -> Array:
            return resolved(
                self._law,
                probing(self._table, {self._axis: probe._replace(starts=starts)}),
                phases,
                lambda place: f"P({name} {relation} {starts[place]})",
                _SMALLEST_SOUGHT,
            ).ravel()

        firsts = range(0, len(probe.starts), _STARTS_AT_ONCE)
        return np.concatenate([[], *(run(probe.starts[k : k + _STARTS_AT_ONCE]) for k in firsts)])
