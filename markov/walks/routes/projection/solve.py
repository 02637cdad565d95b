"""A projected law with its errors, which come from a twin: a solve with a few more poles, and with
a leak above that of rounding."""

from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS

from ....laws.probes import Estimated, Probe
from ....solvers.control import Control
from ..refinement import Solve
from .growth import Grown
from .law import ProjectedLaw
from .walk import ProjectedWalk

_LEAK = 4 * EPS  # twice what a row of a block is seen to lose to rounding
_SHARED = 16 * EPS  # rounding that the twin shares, for each decay length of the tails
_POINT_SAFETY = 10.0  # a single value has been seen nine times as far off as from the twin
_SAFETY = 3.0  # on the distance to the twin, whose own error may be two thirds of the first's


class ProjectedSolve(Solve):
    method = "projection"

    def __init__(self, walk: ProjectedWalk, grown: Grown, rounding: float) -> None:
        self._walk, self.route = walk, walk.route
        self.law, self._spare, self._truncation = grown
        self.work = walk.cost([axis.size - axis.exact for axis in self.law.axes]).work
        self.size, self.noise = self.law.size, rounding / walk.rarest * self.law.spread

    @cached_property
    def _twin(self) -> ProjectedLaw:
        with np.errstate(all="ignore"):
            return self._walk.law(self._spare, Control(), _LEAK)

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self.law.joined(*self.law.parts(probes))

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        law = self.law
        rows, matrices = law.parts(probes)
        values = law.joined(rows, matrices) @ phases
        yield Estimated(values, (self.noise + self._truncation) * law.bound(rows, matrices, phases))
        twin_rows, matrices = self._twin.parts(probes)
        change = abs(self._twin.minus(twin_rows, rows))
        errors = self._twin.envelope(_POINT_SAFETY * change + _SHARED * abs(twin_rows), matrices)
        yield Estimated(values, errors @ abs(phases))

    @property
    def residual(self) -> float:
        return self.law.residual

    @cached_property
    def error_estimate(self) -> float:
        return (
            _SAFETY * self._twin.distance(self.law)
            + self.law.misfit
            + _SHARED * (1 + 1 / min(self._walk.tails))
        )
