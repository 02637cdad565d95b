"""The stationary law of a chain with QT blocks."""

import operator

import numpy as np

from qtoeplitz import Vector
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import check_entries

from ..laws.distribution import Distribution
from ..laws.marginal import Marginal
from ..laws.masses import Masses
from .refinement import AxisMasses, Solves


class InfinitePhaseDistribution(Distribution):
    """A `Distribution` whose level vectors are `qtoeplitz.Vector`s."""

    _solves: Solves

    def __init__(self, solves: Solves) -> None:
        self._set(_solves=solves)

    def _masses(self) -> Masses:
        return AxisMasses(self._solves, 0)

    def _vectors(self, levels: range) -> list[Vector]:
        first = self._solves.first
        check_entries(len(levels), len(first.tilt.weights.head), "this slice of levels")
        return [Vector(np.maximum(row, 0.0)) for row in first.rows(levels)]

    def marginal(self, axis: int = 0) -> Marginal:
        """The law of the level, or for ``axis`` 1 that of the phase."""
        return axis_marginal(self._solves, axis)

    @cached_property
    def residual(self) -> float:
        return self._solves.first.residual()

    @property
    def error_estimate(self) -> float:
        return self._solves.error_estimate


def axis_marginal(solves: Solves, axis: int) -> Marginal:
    if operator.index(axis) not in (0, 1):
        raise ValueError(f"axis is {axis}; give 0 for {solves.solver.names[0]}, or 1")
    return Marginal(AxisMasses(solves, axis))
