"""The stationary law of a chain whose levels repeat and have finitely many phases."""

import math
import operator
from collections.abc import Callable

import numpy as np

from qtoeplitz.support.arrays import Array, padded_sum
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, check_entries

from ..blocks.perron import perron_root
from ..blocks.root_finding import root_between
from ..errors import warn
from .distribution import Distribution
from .far_levels import FarLevels
from .long_jumps import LongJumps
from .marginal import Marginal
from .masses import Masses, Tabulated, log
from .recurrence import Recurrence

_STEPPED_LEVELS = 1024  # a few milliseconds, and with large blocks cheaper than their powers
_LARGEST_COMPANION = 1024  # rows, if there are several ratios: forty powers take 300 MB and seconds
_LONG_JUMP = 64  # levels; up to here, the recurrence itself leaps by powers
_ESTIMATE_MARGIN = 4  # an error enters the boundary and the tail, and each again by normalising
_COMPARED_LEVELS = 16  # cheap to step through, and the transform's rounding is largest there
_TRANSFORM_ERROR = 1e-12  # relative: a hundred times what an FFT of a well-scaled series leaves


class LevelMasses:
    """The level's marginal, with the decay rate that the recurrence implies."""

    floor = Recurrence.floor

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
        if m and jumps > _LONG_JUMP and self.decay_rate:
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
            low, high = high, 1.5 * high
        return math.exp(-root_between(growth, low, high))


class MatrixAnalyticDistribution(Distribution):
    """A `Distribution` given by Ramaswami's formula, of which the geometric law is a case."""

    _law: Recurrence
    _level: LevelMasses
    _misfit: Callable[[], float]
    _solver_error: float

    def __init__(self, law: Recurrence, residual: Callable[[], float], solver_error: float) -> None:
        self._set(_law=law, _level=LevelMasses(law), _misfit=residual, _solver_error=solver_error)

    def _masses(self) -> Masses:
        return self._level

    def _vectors(self, levels: range) -> list[Array]:
        check_entries(len(levels), len(self._law.weights), "this slice of levels")
        return [row.copy() for row in self._law.vectors(levels)]

    @cached_property
    def residual(self) -> float:
        return self._misfit()

    @cached_property
    def error_estimate(self) -> float:
        # An error in R is met once for each level climbed, and (I - R)^-1 counts those.
        law = self._law
        climbed = float(law.tail_moment(0) @ law.total @ law.weights)
        rounding = EPS * math.sqrt(len(law.weights) * len(law.ratios))
        return _ESTIMATE_MARGIN * (self._solver_error + rounding) * (1 + climbed)

    def marginal(self, axis: int = 0) -> Marginal:
        """The law of the level, or for ``axis`` 1 that of the phase's index within its level."""
        if axis != 1:
            return super().marginal(axis)
        return Marginal(Tabulated(padded_sum(self._law.tail_moment(0), *self._law.head)))

    def levels(self, count: int, *, fft: bool = False) -> list[Array]:
        """The vectors of the first ``count`` levels.

        With ``fft``, Ramaswami's formula is applied as one division of power series, which is
        faster for very many levels. The series are scaled by the decay rate first, so that far
        levels keep their relative accuracy; a level far below its neighbours does not. Where that
        scaling would drown the first levels, as a long jump from level 0 does, no FFT is used.
        """
        law = self._law
        if not fft or operator.index(count) <= law.first:
            return self[:count]
        with np.errstate(over="ignore", invalid="ignore"):
            rest = _by_fft(law.sources, law.ratios, count - law.first, self.decay_rate or 1.0)
        # Rounding is even in the scaled series, so the first levels show its absolute worst.
        known = np.array(self[law.first : min(count, law.first + _COMPARED_LEVELS)])
        if not np.abs(rest[: len(known)] - known).sum() <= _TRANSFORM_ERROR * known.sum():
            return self[:count]
        return [*self[: law.first], *rest]


def _by_fft(sources: Array, ratios: Array, count: int, decay: float) -> Array:
    """The coefficients of S(z) (I - R(z))^-1, by Newton's doubling of the inverse (Meini)."""
    m = ratios.shape[1]
    check_entries(8 * count, m * m, "Ramaswami's formula by FFT")

    def scaled(terms: Array) -> Array:
        with np.errstate(divide="ignore"):
            logarithms = np.log(np.maximum(terms[:count], 0.0))
        return np.exp(logarithms - math.log(decay) * np.arange(len(logarithms))[:, None, None])

    def product(a: Array, b: Array, length: int) -> Array:
        points = 2 << length.bit_length()
        spectra = [np.fft.rfft(terms[:length], points, axis=0) for terms in (a, b)]
        return np.fft.irfft(spectra[0] @ spectra[1], axis=0)[:length]

    rises = scaled(np.concatenate((np.zeros((1, m, m)), ratios)))
    inverse = np.eye(m)[None]
    while len(inverse) < count:
        known = len(inverse)
        overflow = product(rises, inverse, 2 * known)[known:]
        inverse = np.concatenate((inverse, product(inverse, overflow, known)))
    rows = product(scaled(sources[:, None, :]), inverse, count)[:, 0]
    return np.maximum(rows, 0.0) * (decay ** np.arange(count))[:, None]
