"""The probabilities of the levels of a recurrence: stepped through, or for far ones, by leaps."""

import math

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ..blocks.perron import perron_root
from ..blocks.root_finding import root_between
from ..errors import warn
from .far_levels import FarLevels
from .long_jumps import LongJumps
from .masses import log
from .recurrence import LONGEST_LEAPING_JUMP, Recurrence

_STEPPED_LEVELS = 1024  # a few milliseconds, and with large blocks cheaper than their powers
_LARGEST_COMPANION = 1024  # rows, if there are several ratios: forty powers take 300 MB and seconds
_FLOOR = 1e-250  # a mass is a sum of products, whose terms may be far smaller, and underflow
_WIDENING = 1.5  # of the bracket on the decay rate: a bolder step could underflow the weights


class LevelMasses:
    """The level's marginal, with the decay rate that the recurrence implies."""

    floor = _FLOOR

    def __init__(self, law: Recurrence) -> None:
        self._law, self.moment = law, law.moment
        self._last_source = law.first + len(law.sources) - 1

    def pmf(self, points: Array) -> Array:
        return self._values(points, False)

    def sf(self, points: Array) -> Array:
        return self._values(points, True)

    def logpmf(self, points: Array) -> Array:
        return self._logarithms(points, False)

    def logsf(self, points: Array) -> Array:
        return self._logarithms(points, True)

    def _stepped(self, points: Array, tail: bool) -> Array:
        return self._law.sf(points) if tail else self._law.pmf(points)

    def _values(self, points: Array, tail: bool) -> Array:
        near = points.searchsorted(self._last_source + _STEPPED_LEVELS)
        if near == len(points) or self._far is None:
            return self._stepped(points, tail)
        far = self._far.masses(points[near:], tail)
        return np.append(self._stepped(points[:near], tail), far.values())

    def _logarithms(self, points: Array, tail: bool) -> Array:
        near = points.searchsorted(self._last_source)
        if near == len(points) or self._far is None:
            if near < len(points) and self.decay_rate:
                warn(
                    f"the probability at {points[near]} underflows, and with blocks this large its "
                    "logarithm is lost too; far out, a tail falls by log(decay_rate) a level"
                )
            return log(self._stepped(points, tail))
        far = self._far.masses(points[near:], tail)
        logarithms = log(far.digits) + math.log(2) * far.exponents
        return np.append(log(self._stepped(points[:near], tail)), logarithms)

    @cached_property
    def _used(self) -> Array:
        return np.flatnonzero(self._law.tail_moment(0) > 0)

    @cached_property
    def _far(self) -> FarLevels | LongJumps | None:
        jumps, m = len(self._law.ratios), len(self._used)
        if m and (jumps == 1 or jumps * m <= _LARGEST_COMPANION):
            return FarLevels(self._law, self._used, self._last_source)
        if m and jumps > LONGEST_LEAPING_JUMP and self.decay_rate:
            return LongJumps(self._law, self._used, self._last_source, self.decay_rate)
        return None

    @cached_property
    def decay_rate(self) -> float:
        """1 / z, where the sum of R[j] z**j has spectral radius 1 on the phases that have mass."""
        ratios = self._law.ratios[:, self._used[:, None], self._used]
        radius = perron_root(ratios.sum(axis=0))
        if len(ratios) == 1 or radius == 0:
            return radius
        jumps = np.arange(1, len(ratios) + 1)

        def growth(exponent: float) -> float:
            weights = np.exp(exponent * (jumps - jumps[-1]))
            top = perron_root(np.tensordot(weights, ratios, 1))
            return math.log(top) + exponent * jumps[-1] if top else 1.0

        low = -math.log(radius) / jumps[-1] / 2
        high = 2 * low
        while growth(high) < 0:
            low, high = high, _WIDENING * high
        return math.exp(-root_between(growth, low, high))
