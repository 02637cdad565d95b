"""The law of one count and a phase: a table of the first levels, and an exact tail past them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS

from ..laws.level_masses import LevelMasses
from ..laws.level_sums import ByPowers, ByStepping, level_sums
from ..laws.probes import Estimated, Law, Probe
from ..laws.recurrence import Recurrence
from ..laws.sums import tabulated_sums

_LEAST_TAIL = 1e-300  # a smaller mass cannot be divided by
_PLAIN_MISFIT = 1e-14  # more is no rounding: it acts at each level that a long jump passes


class Tail:
    """The levels that repeat, counted from 1. ``entered`` marks where the boundary leads in."""

    def __init__(
        self, law: Recurrence, phases: Array, entered: Array, error: float, misfit: float
    ) -> None:
        self.phases, ones = phases, law.weights
        self.mass = float(law.tail_moment(0) @ ones)
        sources = law.sources / self.mass if self.mass > _LEAST_TAIL else entered
        self._law = Recurrence([0 * ones], [ones], sources, law.ratios, law.total, ones)
        self.level_error = 4 * (error + EPS * math.sqrt(len(ones))) + misfit
        """What each level that is climbed adds to the relative error of a probability."""
        climbed = float(self._law.tail_moment(0) @ law.total @ ones)
        self.own_error = self.level_error * climbed
        if misfit > _PLAIN_MISFIT:
            self.own_error += 4 * misfit * float(self._law.tail_moment(1) @ ones)
        self.error = self.level_error + self.mass * self.own_error
        """Relative, in the factor that normalises the law."""

    @cached_property
    def decay_rate(self) -> float:
        return LevelMasses(self._law).decay_rate

    @cached_property
    def _sums(self) -> ByPowers | ByStepping:
        return level_sums(self._law)

    def sums(self, probe: Probe) -> Array:
        return self.mass * self._sums(probe)


class LevelsLaw(Law):
    """``head`` has a row for each of the first levels, and ``errors`` has its errors."""

    def __init__(
        self,
        head: Array,
        errors: Array,
        misfit: float,
        method: str,
        size: int,
        tail: Tail | None = None,
    ) -> None:
        self._head, self._errors, self._misfit, self._tail = head, errors, misfit, tail
        self.method, self.size = method, size

    def _tail_sums(self, probe: Probe) -> Array:
        """As `tabulated_sums`, for the levels past the head."""
        first, width = self._head.shape
        out = np.zeros((len(probe.starts), len(probe.b), width))
        near = int(probe.starts.searchsorted(first))
        if self._tail is None or (probe.is_pointwise and near == len(out)):
            return out
        offsets, places = np.unique(np.maximum(probe.starts - first, 0) + 1, return_inverse=True)
        found = self._tail.sums(probe._replace(starts=offsets))[places]
        gaps, power = first - probe.starts[:near], probe.A
        for bit in range(first.bit_length() if near else 0):
            odd = np.flatnonzero(gaps >> bit & 1)
            found[odd], power = power @ found[odd], power @ power
        out[..., self._tail.phases] = found
        return out

    def sums(self, probes: Sequence[Probe]) -> Array:
        [probe] = probes
        return (tabulated_sums(self._head, probe) + self._tail_sums(probe)).reshape(probe.size, -1)

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        [probe] = probes
        far = self._tail_sums(probe)
        values = tabulated_sums(self._head, probe) + far
        errors = tabulated_sums(self._errors, Probe(probe.starts, abs(probe.A), abs(probe.b)))
        if tail := self._tail:
            climbed = np.maximum(probe.starts - len(self._head), 0)[:, None, None]
            errors += abs(far) * (tail.error + tail.own_error + tail.level_error * climbed)
        shape = probe.size, -1
        yield Estimated(values.reshape(shape) @ phases, errors.reshape(shape) @ abs(phases))

    @property
    def residual(self) -> float:
        return self._misfit

    @property
    def error_estimate(self) -> float:
        tail = self._tail
        return float(self._errors.sum()) + (tail.mass * tail.own_error if tail else 0.0)

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return (self._tail.decay_rate if self._tail else 0.0,)
