"""States that a stationary law cannot be in, though the table has moves for them.

If y never passes x, no solve gives the states beyond that a relative error. A search from the most
likely state finds them. It keeps to a box whose outside has too little mass to feed them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ...laws.probes import Estimated, Law, Probe, points
from ..table import MoveTable
from .count_masses import extent
from .digits import SMALLEST
from .states import landings, spread

_OUTSIDE = SMALLEST * 1e-7  # what returns from there must stay 1e7 steps to reach what is promised
_MOST_STATES = 2**21  # about a second, and 300 MB for the moves


class Supported(Law):
    """A stationary law whose second estimate is exactly 0 at the states that are never reached."""

    def __init__(self, law: Law, table: MoveTable) -> None:
        self._law, self._table = law, table
        self.method, self.size, self.tol = law.method, law.size, law.tol

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self._law.sums(probes)

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        estimates = self._law.estimates(probes, phases)
        yield (first := next(estimates))
        single = all(probe.is_pointwise and len(probe.b) == 1 for probe in probes)
        is_known = probes and (single or all(probe.sums_out for probe in probes))
        if is_known and (first.values < first.errors).any() and self._reached.size:
            # The last entry along each axis stands for all that lies outside the box.
            if single:
                states = spread(self._reached, [probe.starts for probe in probes])
            else:
                inside = self._reached[(slice(-1),) * len(probes)]
                states = np.asarray(inside.any(tuple(self._table.axes)))
            reached = states @ np.abs(phases) > 0
            yield Estimated(first.values * reached, first.errors * reached)
        yield from estimates

    @cached_property
    def _reached(self) -> Array:
        """For each state of the box, and one more along each count; empty if they are too many."""
        law, table = self._law, self._table
        sides = [extent(law, table, axis, _OUTSIDE) + table.rise[axis] for axis in table.axes]
        if math.prod(sides) * table.phases > _MOST_STATES:
            return np.zeros(0, bool)
        masses = law.sums([points(np.arange(side)) for side in sides])
        reached = np.zeros(masses.size, bool)
        reached[breadth_first_order(_graph(table, sides), masses.argmax(), True, False)] = True
        margins = [(0, 1)] * len(sides) + [(0, 0)]
        return np.pad(reached.reshape(masses.shape), margins, constant_values=True)

    @property
    def residual(self) -> float:
        return self._law.residual

    @property
    def error_estimate(self) -> float:
        return self._law.error_estimate

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return self._law.decay_rates


def _graph(table: MoveTable, sides: Sequence[int]) -> csr_array:
    """The moves that stay inside a box."""
    shape, sources, targets = (*sides, table.phases), [], []
    kinds = {id(cell): kind for kind, cell in enumerate(table.distinct_cells)}
    box = np.reshape([kinds[id(cell)] for cell in table.cells.flat], table.cells.shape)
    own = spread(box, [np.arange(side) for side in sides]).ravel()
    members = np.split(own.argsort(), np.bincount(own, minlength=len(kinds)).cumsum())
    for cell, flat in zip(table.distinct_cells, members):
        counts, by_step = np.array(np.unravel_index(flat, sides)), defaultdict(set)
        for phase, moves in cell.items():
            for move in moves:
                by_step[move.step].add((phase, move.phase))
        for step, pairs in by_step.items():
            landed = np.array([landings(*each) for each in zip(counts, step)])
            inside, (left, entered) = (sides > landed.T).all(axis=1), np.array(list(pairs)).T
            sources.append((flat[inside, None] * table.phases + left).ravel())
            reached = np.ravel_multi_index(tuple(landed[:, inside]), sides)
            targets.append((reached[:, None] * table.phases + entered).ravel())
    edges = tuple(np.concatenate([np.zeros(0, int), *ends]) for ends in (sources, targets))
    return csr_array((np.ones(len(edges[0]), bool), edges), (math.prod(shape),) * 2)
