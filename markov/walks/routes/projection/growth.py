"""Growing the bases of a walk until its law passes the check on the whole state space.

Leja's product predicts the error, but is no guarantee. What decides is the residual outside each
basis, weighted by the length of that count's tail, with the size of the last terms and the change
since the last solve. Poles are only ever added at the end, so that the solves compare.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from qtoeplitz import ConvergenceError, SizeLimitError

from ....solvers.control import Control
from .law import ProjectedLaw
from .pole_search import MOST_POLES, WITNESSES, PoleSearch
from .walk import ProjectedWalk

_MARGIN = 3.0  # by which a prediction aims under the tolerance
_GENEROUS = 1e-2  # of the tolerance
_TRIAL_WORK = 3e8  # past 30 ms, smaller solves first show how many poles are really needed
_TRIAL_SHARE = 1 / 16  # of the next solve's work: all trials together then add a fifteenth
_LARGEST_TRIAL = 6e9  # half a second, after which a refusal is final
_FEWEST = 4  # sequences in a trial
_MOST_SOLVES = 12
_TRUST = 5.0  # times the error that the change since the last solve suggests
_LEAST_DOUBT = 0.01  # the estimates are bounds in a tilted norm, seldom more pessimistic than this
_USUAL_DOUBT = 0.1  # what the solve after a first trial aims by; it then measures its own
_WORST_MISFIT = 1e-9  # inside the basis, where only rounding should be left


class Grown(NamedTuple):
    law: ProjectedLaw
    spare: list[list[complex]]
    """For each count, its poles and some more."""
    truncation: float
    """The estimated error that the bases leave, in the tilted norm."""


class LongerTail(Exception):
    """Mass may fall slowly for long before its tail sets in, as after a restart far out.

    The argument lists the projected counts whose errors suggest that.
    """


class Growth:
    """``noise`` is what rounding could do: a basis that stalls under it is good enough."""

    def __init__(self, walk: ProjectedWalk, tol: float, noise: float, most_work: float) -> None:
        self._walk, self._tol, self._noise, self._most_work = walk, tol, noise, most_work
        self._doubt = 1.0
        """The true error over the estimated one, as the last two solves showed it."""
        self._searches = [PoleSearch(walk, k, self._aim(tol)) for k in range(len(walk.thetas))]
        # Rare values need the tilted norm itself, and a cheap solve can afford it.
        is_cheap = walk.cost(self.predicted()).work <= _TRIAL_WORK
        is_strict = len(walk.thetas) == 1 and (walk.for_rare or is_cheap)
        self._least_doubt = 1.0 if is_strict else _LEAST_DOUBT

    def _aim(self, tol: float) -> float:
        return tol / len(self._walk.thetas) / _MARGIN / self._doubt

    def predicted(self, tol: float | None = None) -> list[int]:
        """The orders of the bases, for this tolerance."""
        return [search.order(self._aim(tol or self._tol)) for search in self._searches]

    def run(self, control: Control, is_wary: bool) -> Grown:
        """If ``is_wary``, raises LongerTail where a count seems to reach further than assumed."""
        law, orders, wanted, seen = None, [0] * len(self._searches), self.predicted(), math.inf
        # The terms of a ridge fall in a small basis too, so trials would only raise false hopes.
        if max(wanted) > MOST_POLES:
            raise self._refusal(wanted)
        for _ in range(_MOST_SOLVES):
            earlier, before, orders = law, seen, self._on_the_way(orders, wanted)
            law = self._walk.law([s.first(n) for s, n in zip(self._searches, orders)], control)
            if not math.isfinite(law.residual):
                raise ConvergenceError(
                    "the projected law overflowed; check that the model is stable"
                )
            errors, stalls = zip(*map(partial(self._learn, law), range(len(orders))))
            seen = sum(errors)
            if is_wary and (suspects := [k for k, s in enumerate(self._searches) if s.is_astray]):
                raise LongerTail(suspects)
            if earlier and (change := law.distance(earlier)) > self._noise:
                self._doubt = max(self._least_doubt, _TRUST * change / before)
            elif not earlier and orders != wanted:
                self._doubt = max(self._least_doubt, _USUAL_DOUBT)
            open_errors = [e * (not stuck or e > self._noise) for e, stuck in zip(errors, stalls)]
            if self._doubt * sum(open_errors) <= self._tol and (earlier or orders == wanted):
                return self._checked(law, orders, seen)
            for k, search in enumerate(self._searches):
                search.adapt(law.typical_pole(k), open_errors[k] > self._aim(self._tol))
            # While solves are cheap, a few poles too many cost less than one more solve.
            ahead = self.predicted(_GENEROUS * self._tol)
            if self._walk.cost(ahead).work > _TRIAL_WORK:
                ahead = self.predicted()
            wanted = [max(n + WITNESSES, more) for n, more in zip(orders, ahead)]
        raise ConvergenceError(
            f"the projected law still has an estimated error of {self._doubt * seen:.1e} with "
            f"{' by '.join(map(str, orders))} poles, against a tolerance of {self._tol:.1e}; raise "
            "tol, or check that the model is stable"
        )

    def _learn(self, law: ProjectedLaw, k: int) -> tuple[float, bool]:
        length = math.sqrt(1 + 1 / self._walk.tails[k + 1])
        return self._searches[k].learn(law.terms(k), law.defects[k] * length)

    def _on_the_way(self, last: list[int], wanted: list[int]) -> list[int]:
        """The orders to solve with next: those that are wanted, or a trial that costs far less."""

        def work(orders: Sequence[int]) -> float:
            return self._walk.cost(orders).work

        fits, whole, trial = self._fits(wanted), work(wanted), wanted
        if whole > _TRIAL_WORK or not fits:
            budget = whole * _TRIAL_SHARE if fits else _LARGEST_TRIAL
            if not any(last):
                budget = min(budget, _LARGEST_TRIAL * _TRIAL_SHARE)
            floor = [max(n, min(_FEWEST, goal)) for n, goal in zip(last, wanted)]
            while (work(trial) > budget or not self._fits(trial)) and trial != floor:
                trial = [max(n * 15 // 16, least) for n, least in zip(trial, floor)]
            # Where the boundary sets the cost, a trial saves nothing.
            is_cheap = work(trial) < (whole / 4 if fits else 4 * _LARGEST_TRIAL)
            if is_cheap and (not any(last) or work(trial) > 4 * work(last)):
                return trial
        if not fits:
            raise self._refusal(wanted)
        return wanted

    def _fits(self, orders: Sequence[int]) -> bool:
        cost = self._walk.cost(orders)
        return (
            max(orders) <= MOST_POLES
            and cost.work <= self._most_work
            and cost.fits(self._walk.table)
        )

    def _refusal(self, orders: Sequence[int]) -> SizeLimitError:
        looser = (10.0**-digits for digits in range(int(-math.log10(self._tol)), 1, -1))
        # A tenth of room, as the solve that is offered will measure its needs afresh.
        offers = (t for t in looser if t > self._tol and self._fits(self.predicted(t / 10)))
        remedy = next((f"give tol={t:.0e}" for t in offers), "lower the load, shorten the jumps")
        over = "over " if max(orders) > MOST_POLES else ""
        return SizeLimitError(
            f"a tolerance of {self._tol:.0e} needs blocks of {over}{self._walk.cost(orders).order} "
            f"rows on {self._walk.table.boundary[0] + 1} levels, which is past the limits on work "
            f"and memory; {remedy}, or raise qtoeplitz.size_limit"
        )

    def _checked(self, law: ProjectedLaw, orders: Sequence[int], truncation: float) -> Grown:
        fault = max(law.misfit, law.negative_mass())
        if not fault <= max(_WORST_MISFIT, self._tol, self._noise):
            raise ConvergenceError(
                f"the projected law misses its balance or its sign by {fault:.1e}; check that the "
                "model is stable, or bring its time scales closer"
            )
        more = [n + max(WITNESSES, n // (6 * len(orders) ** 2)) for n in orders]
        return Grown(law, [s.first(n) for s, n in zip(self._searches, more)], truncation)
