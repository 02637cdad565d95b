"""Every count in a rational basis, with sparse matrices.

The basis has a shift A that is full below its diagonal, but of rank one there. So a matrix E with
two entries in a row makes E A E^T and E E^T banded, like the matrices of finite elements. The
coefficients are taken as y E, and a step of 1 then links each unknown to its neighbours alone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from qtoeplitz import RationalBasis
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ..walks.projected_axis import Axis
from ..walks.table import Change, to
from .process import FREE, MISSED, Process, runs
from .space import ENTRIES_PER_STATE, Entries, Space, check_work

_ROUNDINGS = 32  # an entry under this many roundings of its terms is a zero of the band structure


class BandedAxis:
    """``exact`` values, and then the basis. Only the last few values meet the basis in a step."""

    def __init__(self, exact: int, poles: Sequence[complex], longest: int) -> None:
        self.exact, self.poles, self._skipped = exact, poles, exact - longest
        self._axis = Axis(longest, poles, 0)
        self.probe = self._axis.coefficients._replace(starts=np.array([exact]))
        self._E = np.eye(self._axis.size)
        self._E[longest:, longest:] = _banding(poles)
        self._inverse = solve_triangular(self._E, np.eye(len(self._E)), lower=True)
        self.size = self._skipped + self._axis.size
        self.ones = np.append(np.ones(self._skipped), self._axis.ones @ self._inverse)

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


def longest_jump(changes: Sequence[Change]) -> int:
    return max([1] + [abs(change) for change in changes if not isinstance(change, to)])


class Projection(Space):
    pivoting = 0.01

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
