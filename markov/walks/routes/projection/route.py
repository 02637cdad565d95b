"""The route by projection: one count is the level, and each other a small rational basis."""

from itertools import count

import numpy as np

from qtoeplitz import SizeLimitError, size_limit
from qtoeplitz.support.truncation import EPS, current_size_limit, current_tolerance

from ....solvers.control import Control
from ...theory.analysis import Analysis
from ...theory.verdicts import UNDECIDED
from ..tilt import Route
from .cost import expected_work, routes_by_cost, scaled_limit
from .growth import Growth, LongerTail
from .guessed_tails import guessed_tails
from .solve import ProjectedSolve
from .walk import ProjectedWalk

THREE_COUNT_TOL = 1e-8  # the work is the sixth power of the digits
_FINEST_TOL = 1e-13  # of the estimate, which stands some thirty times above the error
_LOOSEST_TOL = 1e-7  # by default, however long the tails: a hundredth of what is refused
_RARE_TOL = 1e-14  # in the tilted norm, for a solve that is made for rare values
_DEARER = 8.0  # times the work of the first route, which another may take if that fails
_CHEAP = 2e10  # work that is always worth trying: two seconds
_LENGTHENING, _MOST_LENGTHENINGS = 3.0, 3  # of a tail: each costs some ten poles
_LONG_ENOUGH = 3.0  # an exponent past which tails are all alike to a basis


class Projection:
    """Solves a walk by any route, under the settings that held when it was made."""

    def __init__(self, analysis: Analysis, tol: float | None) -> None:
        self._analysis = analysis
        self._size_limit = current_size_limit()
        self._tails = analysis.cautious_exponents or guessed_tails(analysis)
        self._rounding = EPS * (1 + 1 / min(self._tails)) ** 2
        """What a tail of this length makes of the blocks' rounding."""
        self._tol = max(
            tol or 0.0, _FINEST_TOL, min(self._rounding, _LOOSEST_TOL), current_tolerance()
        )

    @property
    def routes(self) -> list[Route]:
        """With each count as the level, the cheapest first, and without any that is far dearer."""
        routes = routes_by_cost(self._analysis.table, self._tails, self._tol)
        most = max(_DEARER * self._work(routes[0], self._tol), _CHEAP)
        return [route for route in routes if self._work(route, self._tol) <= most]

    def _work(self, route: Route, tol: float) -> float:
        return expected_work(self._analysis.table, route.level, self._tails, tol)

    def solve(self, route: Route, control: Control, most_work: float) -> ProjectedSolve:
        verdict = self._analysis.verdict
        if verdict.kind != UNDECIDED:
            return self._solve(route, control, self._tol, most_work, for_rare=False)
        # Only a fine solve tells an unstable model from a stable one. But a tail that merely seems
        # geometric would take poles up to the limits, and still fail.
        tol = min(self._tol, THREE_COUNT_TOL)
        patience = scaled_limit(max(_CHEAP, self._work(route, tol)))
        try:
            return self._solve(route, control, tol, min(most_work, patience), for_rare=False)
        except SizeLimitError:
            raise SizeLimitError(
                f"no law passed the check within the limits on work, and drifts do not decide if "
                f"there is one: {verdict.doubt}. The model may be unstable, or have tails that do "
                "not fall geometrically; lower the load, or raise qtoeplitz.size_limit"
            ) from None

    def for_rare_values(self, route: Route, most_work: float) -> ProjectedSolve:
        """As near to rounding as is cheap, and no looser than the law's own tolerance."""
        tol = _RARE_TOL * (1 + 1 / min(self._tails))
        while tol < self._tol and self._work(route, tol) > most_work:
            tol *= 10
        return self._solve(route, Control(), min(tol, self._tol), most_work, for_rare=True)

    def _solve(
        self, route: Route, control: Control, tol: float, most_work: float, for_rare: bool
    ) -> ProjectedSolve:
        tails = list(self._tails)
        for lengthened in count():
            walk = ProjectedWalk(self._analysis, route, tails, for_rare)
            noise = min(self._rounding / walk.rarest, _LOOSEST_TOL)
            try:
                with size_limit(self._size_limit), np.errstate(all="ignore"):
                    growth = Growth(walk, tol, noise, most_work)
                    grown = growth.run(control, is_wary=lengthened < _MOST_LENGTHENINGS)
                break
            except LongerTail as found:
                for k in found.args[0]:
                    tails[walk.order[k + 1]] = min(walk.tails[k + 1], _LONG_ENOUGH) / _LENGTHENING
        return ProjectedSolve(walk, grown, self._rounding)
