"""The law at one time, as probabilities in a box or as coefficients in a projection."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS

from ..laws.probes import Estimated, Law, Probe, tails
from ..laws.sums import tabulated_sums
from ..walks.routes.projection.axis import Axis
from ..walks.table import MoveTable
from .starts import LawStart, Start


class Snapshot(Law):
    """``entries`` has an axis for each count, and a last one for the phase."""

    coarser: Snapshot | None = None
    """The same law from a run with other, larger errors."""
    sharper: Callable[[], Snapshot | None] | None = None
    """Finds the same law with more digits in its rare events, if that is not too much work."""
    error = 0.0

    def __init__(self, entries: Array, table: MoveTable, start: Start, rounding: float) -> None:
        self.entries, self.table, self._start, self._rounding = entries, table, start, rounding
        self.size = entries.size

    def distance(self, law: Law, table: MoveTable) -> float:
        """About the sum of the absolute differences from another law of the same model."""
        raise NotImplementedError

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self._sums(self.entries, probes, False)

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        values = self.sums(probes) @ phases
        errors = self._rounding * self._sums(abs(self.entries), probes, True) @ abs(phases)
        errors += self._left_out(probes, phases) + self._start.errors(abs(values))
        if self.coarser is not None:
            errors += abs(values - self.coarser.sums(probes) @ phases)
        yield Estimated(values, errors)
        if self._sharpened is not None:
            yield from self._sharpened.estimates(probes, phases)

    @property
    def residual(self) -> float:
        """How far the probabilities are from summing to 1."""
        return abs(float(self.sums([tails()] * len(self.table.axes)).sum()) - 1)

    @property
    def error_estimate(self) -> float:
        return self.error + self._rounding + float(self._start.errors(np.ones(1))[0])

    @property
    def decay_rates(self) -> tuple[float, ...]:
        # A rate of 0 would say that the counts end where the entries do.
        return tuple(math.nan if rate or self.error else 0.0 for rate in self._start.decay_rates)

    @cached_property
    def _sharpened(self) -> Snapshot | None:
        return self.sharper() if self.sharper else None

    def _sums(self, entries: Array, probes: Sequence[Probe], in_modulus: bool) -> Array:
        for axis in sorted(range(len(probes)), key=lambda k: probes[k].size / entries.shape[k]):
            rows = np.moveaxis(entries, axis, 0)
            found = self._along(axis, rows.reshape(len(rows), -1), probes[axis], in_modulus)
            entries = np.moveaxis(found.reshape(probes[axis].size, *rows.shape[1:]), 0, axis)
        return entries.copy() if not probes else entries

    def _along(self, axis: int, rows: Array, probe: Probe, in_modulus: bool) -> Array:
        raise NotImplementedError

    def _left_out(self, probes: Sequence[Probe], phases: Array) -> Array | float:
        return 0.0

    def _entries_of(
        self, law: Law, table: MoveTable, exact: Sequence[int], beyond: Sequence[Probe]
    ) -> Array:
        return LawStart(law, table, self.table.coordinates, {}).entries(tuple(exact), beyond)


class BoxSnapshot(Snapshot):
    lost = 0.0
    """The mass that is in no entry."""

    def distance(self, law: Law, table: MoveTable) -> float:
        sides = self.entries.shape[:-1]
        other = self._entries_of(law, table, sides, [tails([side]) for side in sides])
        other[tuple(map(slice, sides))] -= self.entries
        return float(abs(other).sum())

    def _along(self, axis: int, rows: Array, probe: Probe, in_modulus: bool) -> Array:
        if probe.sums_out:
            return rows.sum(axis=0)
        found = tabulated_sums(rows, probe)
        return abs(found) if in_modulus else found

    def _left_out(self, probes: Sequence[Probe], phases: Array) -> Array:
        """The lost mass lies just past the box, where a probe weighs it by about this much."""
        found = self.lost * abs(phases).max(axis=0)
        for side, (starts, A, b) in reversed(list(zip(self.entries.shape, probes))):
            far = np.maximum(abs(b), abs(np.linalg.matrix_power(A, 2 * side) @ b))
            found = np.multiply.outer(np.tile(far, len(starts)), found)
        return found


class ProjectedSnapshot(Snapshot):
    method = "projection"
    axes: list[Axis]

    def distance(self, law: Law, table: MoveTable) -> float:
        exact = [axis.exact for axis in self.axes]
        try:
            with np.errstate(all="ignore"):
                other = self._entries_of(law, table, exact, [a.coefficients for a in self.axes])
        except ConvergenceError:  # its tail is too long for this basis
            return math.inf
        # By Cauchy's inequality, with the norm of the tilted ones.
        squares = (other - self.entries) ** 2
        for k, axis in enumerate(self.axes):
            near, far = np.split(squares, [axis.exact], k)
            far = far.sum(axis=k, keepdims=True) * (axis.ones[axis.exact :] ** 2).sum()
            squares = np.concatenate((near, far), k)
        return float(np.sqrt(squares).sum())

    def _along(self, axis: int, rows: Array, probe: Probe, in_modulus: bool) -> Array:
        matrix = self.axes[axis].sums(probe).T
        return (abs(matrix) if in_modulus else matrix) @ rows

    def _left_out(self, probes: Sequence[Probe], phases: Array) -> Array:
        noise = np.full_like(self.entries, EPS * abs(self.entries).max())
        return self._sums(noise, probes, True) @ abs(phases)
