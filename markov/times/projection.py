"""A process with every count in a rational basis: a sum of Kronecker products of banded steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ..walks.table import Change, to
from .banded_axis import BandedAxis
from .process import FREE, MISSED, Process, runs
from .space import ENTRIES_PER_STATE, Entries, Space, check_work


def longest_jump(changes: Sequence[Change]) -> int:
    return max([1] + [abs(change) for change in changes if not isinstance(change, to)])


class Projection(Space):
    """The first of each count's poles is its tilt."""

    pivoting = 1e-8  # a swap of rows would mix the rounding of likely states into rare ones

    def __init__(self, process: Process, poles: Sequence[Sequence[complex]]) -> None:
        jumps = map(longest_jump, process.changes)
        self.axes = axes = [
            BandedAxis(max(depth, jump), own, jump)
            for depth, own, jump in zip(process.depth, poles, jumps)
        ]
        phases = process.table.phases
        self.shape = shape = (*(axis.size for axis in axes), phases)
        self._what = f"a projection of {' by '.join(map(str, shape))} numbers"
        check_work(math.prod(shape), self._what, 1)
        places = (*(axis.exact + 1 for axis in axes), phases)
        *counts, own = np.unravel_index(np.arange(math.prod(places)), places)
        occurs, labels = process.occurs(counts, own), process.label(counts, own)
        *counts, own = (values[occurs] for values in (*counts, own))
        free = np.flatnonzero(labels[occurs] == FREE)
        which, moves = process.moves_from([values[free] for values in counts], own[free])
        which, rates = free[which], process.rates[moves]
        totals = np.bincount(which, rates, len(own))
        self._rate = float(totals.max(initial=0.0))
        self._steps = [axis.steps(changes) for axis, changes in zip(axes, process.changes)]
        still = [np.zeros(len(own), int)] * len(axes)
        mass, place = self._expanded(counts, own, still, own, np.ones(len(own)))
        kinds = [kinds[moves] for kinds in process.kinds]
        leaving, _ = self._expanded(
            [n[which] for n in counts], own[which], kinds, process.entered[moves], rates
        )
        staying = mass._replace(values=-totals[place] * mass.values)
        del self._steps

        regions = np.ix_(*(np.minimum(np.arange(axis.size), axis.exact) for axis in axes))
        occurs, labels = (known.reshape(places)[regions].ravel() for known in (occurs, labels))
        start = process.start.entries(tuple(a.exact for a in axes), [a.probe for a in axes])
        ones = np.ones(phases)
        for k, axis in reversed(list(enumerate(axes))):
            start = axis.from_coefficients(start.swapaxes(k, -1)).swapaxes(k, -1)
            ones = np.multiply.outer(axis.ones, ones)
        super().__init__(
            process,
            Entries(*map(np.concatenate, zip(leaving, staying))),
            np.where(occurs, labels, MISSED),
            start.ravel() * occurs,
            ones.ravel(),
            mass,
        )

    @property
    def generator(self) -> Any:
        return self.moves

    @property
    def rate(self) -> float:
        return self._rate

    def rounding(self, duration: Any) -> Any:
        return EPS * (4 + self.rate * np.asarray(duration))

    def coefficients(self, row: Array) -> Array:
        """With an axis for each count, as `Axis` holds a sequence, and a last one for the phase."""
        found = self.spread(row)
        for k, axis in enumerate(self.axes):
            found = axis.to_coefficients(found.swapaxes(k, -1)).swapaxes(k, -1)
        return found

    def _expanded(
        self, counts: list[Array], phases: Array, kinds: list[Array], entered: Array, rates: Array
    ) -> tuple[Entries, Array]:
        """The Kronecker product of each move's steps, and the move that each entry comes from."""
        origin = np.arange(len(rates))
        rows, columns, stride = phases, entered, self.shape[-1]
        for k in reversed(range(len(self.axes))):
            firsts, step = self._steps[k]
            keys = (kinds[k] * (self.axes[k].exact + 1) + counts[k])[origin]
            check_work((firsts[keys + 1] - firsts[keys]).sum(), self._what, ENTRIES_PER_STATE / 2)
            which, found = runs(firsts[keys], firsts[keys + 1])
            rows, columns = (
                rows[which] + stride * step.rows[found],
                columns[which] + stride * step.columns[found],
            )
            origin, rates, stride = (
                origin[which],
                rates[which] * step.values[found],
                stride * self.shape[k],
            )
        return Entries(rows, columns, rates), origin
