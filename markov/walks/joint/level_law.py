"""The stationary law of a chain with QT blocks."""

import numpy as np

from qtoeplitz import Vector
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, check_entries

from ...laws.distribution import Distribution
from ...laws.marginal import Marginal
from ...laws.probes import Law
from ..table import MoveTable
from .blocks import block
from .count_masses import extent
from .law import JointDistribution


class InfinitePhaseDistribution(Distribution):
    """A `Distribution` whose level vectors are `qtoeplitz.Vector`s."""

    _joint: JointDistribution

    def __init__(self, law: Law, table: MoveTable) -> None:
        self._set(_joint=JointDistribution(law, table))

    @cached_property
    def _width(self) -> int:
        """A rare level has its mass at higher phases, so vectors go on far past the rounding."""
        return extent(self._joint._law, self._joint._table, 1, EPS**2)

    def _vectors(self, levels: range) -> list[Vector]:
        check_entries(len(levels), self._width, "this slice of levels")
        rows = block(self._joint._law, self._joint._states, {0: levels, 1: range(self._width)})
        return [Vector(np.trim_zeros(row, "b")) for row in rows]

    def marginal(self, axis: int = 0) -> Marginal:
        """The law of the level, or for ``axis`` 1 that of the phase."""
        return self._joint.marginal(axis)

    @property
    def residual(self) -> float:
        return self._joint.residual

    @property
    def error_estimate(self) -> float:
        return self._joint.error_estimate

    @property
    def method(self) -> str:
        """How the law was found: "projection" or "qt"."""
        return self._joint.method

    @property
    def size(self) -> int:
        """The order of the largest matrix that it was found with."""
        return self._joint.size
