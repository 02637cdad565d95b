"""The route by projection: one count is the level, and each other a small rational basis."""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from qtoeplitz import ConvergenceError, size_limit
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, current_size_limit, current_tolerance

from ..laws.probes import Estimated, Probe
from ..solvers.control import Control
from .analysis import Analysis
from .growth import Grown, Growth, LongerTail
from .observed_decay import observed_exponent
from .poles import Poles, segment
from .projected_law import ProjectedLaw
from .projected_walk import ProjectedWalk
from .projection_cost import Cost, cost, expected_poles
from .refinement import FAILURES, Solve
from .tilt import EVEN_SHARE, Route

THREE_COUNT_TOL = 1e-8  # the work is the sixth power of the digits
_THREE_COUNT_SHARE = 0.25  # two tilts and the level's own must add up to less than 1
_FINEST_TOL = 2e-13  # of the estimate, which stands some thirty times above the error
_LOOSEST_TOL = 1e-7  # by default, however long the tails: a hundredth of what is refused
_RARE_TOL = 1e-14  # in the tilted norm, for a solve that is made for rare values
_LEAK = 4 * EPS  # twice what a row of a block is seen to lose to rounding
_SHARED = 16 * EPS  # rounding that the twin shares, for each decay length of the tails
_SAFETY = 3.0  # on the distance to the twin, whose own error may be two thirds of the first's
_DEARER = 8.0  # times the first solve's work, which another route may take
_CHEAP = 2e10  # work that is always worth a rare value's digits: two seconds
_LENGTHENING, _MOST_LENGTHENINGS = 3.0, 3  # of a tail: each costs some ten poles
_LONG_ENOUGH = 3.0  # an exponent past which tails are all alike to a basis
_ROUGH = 1e-4  # the predicted error of a solve that only looks for the tails
_MOST_ROUGH_POLES = 18
_MOST_GUESSES = 12  # each lengthens a tail up to tenfold
_GUESSED_CAUTION = 0.7  # a moment sees a tail with a power in front as up to this much too steep
_LONGEST_TAIL = 1e-6  # an exponent under this leaves a law no digits


class Projection:
    """Solves a walk by any route, under the settings that held when it was made."""

    def __init__(self, analysis: Analysis, tol: float | None, most_work: float = math.inf) -> None:
        self._analysis, self._table, self._most_work = analysis, analysis.table, most_work
        self._share = EVEN_SHARE if len(self._table.axes) == 2 else _THREE_COUNT_SHARE
        self._size_limit = current_size_limit()
        self._tails = analysis.cautious_exponents or self._guessed_tails()
        self._rounding = EPS * (1 + 1 / min(self._tails)) ** 2
        """What a tail of this length makes of the blocks' rounding."""
        self._tol = max(
            tol or 0.0, _FINEST_TOL, min(self._rounding, _LOOSEST_TOL), current_tolerance()
        )
        self._is_loose = self._tol in (tol, current_tolerance())

    def _cost(self, level: int, tails: Sequence[float], tol: float) -> Cost:
        table = self._table
        poles = [expected_poles(tails[k], table.rise[k], tol) for k in table.axes if k != level]
        return cost(table, level, poles, tails[level])

    def _by_cost(self, tails: Sequence[float], tol: float) -> list[Route]:
        levels = sorted(self._table.axes, key=lambda level: self._cost(level, tails, tol).work)
        return [Route(level, self._share) for level in levels]

    @cached_property
    def routes(self) -> list[Route]:
        """With each count as the level, the cheapest first."""
        return self._by_cost(self._tails, self._tol)

    def can_take(self, route: Route) -> bool:
        first, this = (self._cost(r.level, self._tails, self._tol) for r in (self.routes[0], route))
        return this.work <= max(_DEARER * first.work, _CHEAP)

    def solve(self, route: Route, control: Control, for_rare: bool = True) -> "ProjectedSolve":
        tails, tol = list(self._tails), self._tol
        if for_rare and not self._is_loose:
            tol = _RARE_TOL * (1 + 1 / min(tails))
        for lengthened in count():
            walk = ProjectedWalk(self._analysis, route, tails, for_rare)
            noise = min(self._rounding / walk.rarest, _LOOSEST_TOL)
            try:
                with size_limit(self._size_limit), np.errstate(all="ignore"):
                    growth = Growth(walk, tol, noise, self._most_work)
                    grown = growth.run(control, is_wary=lengthened < _MOST_LENGTHENINGS)
                break
            except LongerTail as found:
                for k in found.args[0]:
                    tails[walk.order[k + 1]] = min(walk.tails[k + 1], _LONG_ENOUGH) / _LENGTHENING
        return ProjectedSolve(walk, grown, self._rounding)

    def _guessed_tails(self) -> list[float]:
        """Where theory gives none: rough solves, until they assume the tails that they see."""
        tails = [1.0 for _ in self._table.axes]
        for attempt in range(_MOST_GUESSES):
            seen = self._seen_tails(tails)
            if attempt and all(assumed <= each for assumed, each in zip(tails, seen)):
                return [max(assumed, _GUESSED_CAUTION * each) for assumed, each in zip(tails, seen)]
            tails = [
                min(max(_GUESSED_CAUTION * each, assumed / 10), 2 * assumed)
                for assumed, each in zip(tails, seen)
            ]
            if min(tails) < _LONGEST_TAIL:
                break
        name = self._table.coordinates.count_names[tails.index(min(tails))]
        raise ConvergenceError(
            f"the tail of {name} grows with every solve, so the model is unstable or too close to "
            "it to tell, and no drift decides which; lower the load"
        )

    def _seen_tails(self, tails: Sequence[float]) -> list[float]:
        for route in self._by_cost(tails, _ROUGH):
            walk = ProjectedWalk(self._analysis, route, tails)
            searches = [Poles(segment(end), [theta]) for end, theta in zip(walk.ends, walk.thetas)]
            orders = [each.order(_ROUGH, _MOST_ROUGH_POLES) + 1 for each in searches]
            if not walk.cost(orders).fits(self._table):
                return list(tails)  # the solve itself is refused, in its own words
            try:
                with np.errstate(all="ignore"):
                    law = walk.law([p.first(n) for p, n in zip(searches, orders)], Control())
            except FAILURES:
                continue
            solve = ProjectedSolve(walk, Grown(law, [], _ROUGH), 0.0)
            seen = [observed_exponent(solve, axis, self._table) for axis in self._table.axes]
            return [each if each > 0 else math.inf for each in seen]
        return [assumed / 4 for assumed in tails]


class ProjectedSolve(Solve):
    """The errors come from a twin: a solve with a few more poles, and a leak above rounding's."""

    method = "projection"

    def __init__(self, walk: ProjectedWalk, grown: Grown, rounding: float) -> None:
        self._walk, self.route = walk, walk.route
        self.law, self._spare, self._truncation = grown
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
        errors = self._twin.envelope(_SAFETY * change + _SHARED * abs(twin_rows), matrices)
        yield Estimated(values, errors @ abs(phases))

    @property
    def residual(self) -> float:
        return self.law.residual

    @cached_property
    def error_estimate(self) -> float:
        return (
            _SAFETY * self._twin.distance(self.law)
            + self.residual
            + _SHARED * (1 + 1 / min(self._walk.tails))
        )
