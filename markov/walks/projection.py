"""The route by projection: one count is the level, and each other a small rational basis."""

import math
from itertools import count

import numpy as np

from qtoeplitz import size_limit
from qtoeplitz.support.truncation import EPS, current_size_limit, current_tolerance

from ..solvers.control import Control
from .analysis import Analysis
from .growth import Growth, LongerTail
from .guessed_tails import guessed_tails
from .projected_solve import ProjectedSolve
from .projected_walk import ProjectedWalk
from .projection_cost import expected_work, routes_by_cost
from .tilt import Route

THREE_COUNT_TOL = 1e-8  # the work is the sixth power of the digits
_FINEST_TOL = 2e-13  # of the estimate, which stands some thirty times above the error
_LOOSEST_TOL = 1e-7  # by default, however long the tails: a hundredth of what is refused
_RARE_TOL = 1e-14  # in the tilted norm, for a solve that is made for rare values
_DEARER = 8.0  # times the first solve's work, which another route may take
_CHEAP = 2e10  # work that is always worth a rare value's digits: two seconds
_LENGTHENING, _MOST_LENGTHENINGS = 3.0, 3  # of a tail: each costs some ten poles
_LONG_ENOUGH = 3.0  # an exponent past which tails are all alike to a basis


class Projection:
    """Solves a walk by any route, under the settings that held when it was made."""

    def __init__(self, analysis: Analysis, tol: float | None, most_work: float = math.inf) -> None:
        self._analysis, self._most_work = analysis, most_work
        self._size_limit = current_size_limit()
        self._tails = analysis.cautious_exponents or guessed_tails(analysis)
        self._rounding = EPS * (1 + 1 / min(self._tails)) ** 2
        """What a tail of this length makes of the blocks' rounding."""
        self._tol = max(
            tol or 0.0, _FINEST_TOL, min(self._rounding, _LOOSEST_TOL), current_tolerance()
        )
        self._is_loose = self._tol in (tol, current_tolerance())
        self.routes = routes_by_cost(analysis.table, self._tails, self._tol)
        """With each count as the level, the cheapest first."""

    def can_take(self, route: Route) -> bool:
        table, routes = self._analysis.table, (self.routes[0], route)
        first, this = (expected_work(table, each.level, self._tails, self._tol) for each in routes)
        return this <= max(_DEARER * first, _CHEAP)

    def solve(self, route: Route, control: Control, for_rare: bool = True) -> ProjectedSolve:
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
