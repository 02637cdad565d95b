"""The stationary law of a chain whose levels repeat and have finitely many phases."""

import math
import operator
from collections.abc import Callable

import numpy as np

from qtoeplitz.support.arrays import Array, padded_sum
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, check_entries

from .distribution import Distribution
from .level_masses import LevelMasses
from .marginal import Marginal
from .masses import Masses, Tabulated
from .ramaswami_by_fft import levels_by_fft
from .recurrence import Recurrence

_ESTIMATE_MARGIN = 4  # an error enters the boundary and the tail, and each again by normalising
_COMPARED_LEVELS = 16  # cheap to step through, and the transform's rounding is largest there
_TRANSFORM_ERROR = 1e-12  # relative: a hundred times what an FFT of a well-scaled series leaves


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
            rest = levels_by_fft(law.sources, law.ratios, count - law.first, self.decay_rate or 1.0)
        # Rounding is even in the scaled series, so the first levels show its absolute worst.
        known = np.array(self[law.first : min(count, law.first + _COMPARED_LEVELS)])
        if not np.abs(rest[: len(known)] - known).sum() <= _TRANSFORM_ERROR * known.sum():
            return self[:count]
        return [*self[: law.first], *rest]
