"""Growing the bases of a walk until its law passes the check on the whole state space.

Leja's product predicts the error, but is no guarantee. What decides is the residual outside each
basis, times the length of that count's tail, together with the size of the last terms, and with the
change since the last solve. Poles are only ever added at the end, so that the solves compare.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError

from ..solvers.control import Control
from .poles import Poles, lens
from .projected_law import ProjectedLaw
from .projected_walk import ProjectedWalk

MOST_POLES = 1024  # of one count: a ridge that needs more is past QT arithmetic too
_ANGLES = 48  # at first; Leja's product is too hopeful once most candidates have been taken
_CANDIDATES_PER_POLE = 1.0  # with two orders to a pair, this leaves every other one untaken
_MARGIN = 4.0  # by which the prediction aims under the tolerance
_WITNESSES = 2  # sequences past those that are needed, whose terms show the error
_TRIAL_WORK = 3e8  # past 30 ms, a small solve first shows how many poles are really needed
_TRIAL_SHARE = 0.02  # of the predicted work, or of the most that is allowed
_LARGEST_TRIAL = 1e10  # a second
_FEWEST = 4  # sequences in a trial
_MOST_SOLVES = 10
_SURPRISE = 1e3  # an error this far above the prediction shows that candidates are missing
_OPENNESS = 0.25, 0.5, 1.0, 1.0  # of the lens, at each widening
_WORST_MISFIT = 1e-9  # inside the basis, where only rounding should be left


class Grown(NamedTuple):
    law: ProjectedLaw
    spare: list[list[complex]]
    """For each count, its poles and some more."""
    truncation: float
    """The estimated l1 error that the bases leave."""


class Growth:
    """``noise`` is what rounding could do: a basis that stalls under it is good enough."""

    def __init__(self, walk: ProjectedWalk, tol: float, noise: float) -> None:
        self._walk, self._tol, self._noise = walk, tol, noise
        self._counts = range(len(walk.thetas))
        self._each = tol / len(self._counts)
        self._poles = [self._searched(k) for k in self._counts]
        self._surprises = [1.0 for _ in self._counts]
        """The error that was seen, over the predicted one."""
        self._widenings = [0 for _ in self._counts]

    def _searched(self, k: int) -> Poles:
        angles = _ANGLES if len(self._counts) == 1 else _ANGLES // 3
        while True:
            candidates = self._walk.candidates(k, angles)
            poles = Poles(candidates, [self._walk.thetas[k]])
            order = poles.order(self._each / _MARGIN, MOST_POLES)
            pairs = sum(map(bool, np.imag(poles.first(order))))
            if (
                2 * pairs * _CANDIDATES_PER_POLE <= np.count_nonzero(candidates.imag)
                or angles > MOST_POLES
            ):
                return poles
            angles *= 3

    def predicted(self, tol: float | None = None) -> list[int]:
        """The orders of the bases, for this tolerance."""
        aim = (tol or self._tol) / len(self._counts) / _MARGIN
        return [
            poles.order(aim / surprise, MOST_POLES) + _WITNESSES
            for poles, surprise in zip(self._poles, self._surprises)
        ]

    def run(self, control: Control) -> Grown:
        orders, earlier, before = self.predicted(), None, [math.inf for _ in self._counts]
        trial = self._trial(orders)
        is_trial, orders = trial != orders, trial
        for _ in range(_MOST_SOLVES):
            self._refuse_if_dear(orders)
            law = self._walk.law([p.first(n) for p, n in zip(self._poles, orders)], control)
            seen = self._errors(law)
            # The change since the last solve is that solve's true error, and corrects the estimate.
            change = law.distance(earlier) if earlier else 0.0
            doubt = max(1.0, change / sum(before)) if change > self._noise else 1.0
            errors = [doubt * error for error in seen]
            stalled = [new > old / 2 for new, old in zip(seen, before)]
            allowed = [max(self._each, self._noise * is_stuck) for is_stuck in stalled]
            if not is_trial and all(map(float.__le__, errors, allowed)):
                return self._checked(law, orders, sum(errors))
            orders = [
                self._next_order(k, orders[k], errors[k], stalled[k], is_trial)
                if is_trial or not errors[k] <= allowed[k]
                else orders[k]
                for k in self._counts
            ]
            earlier, before, is_trial = law, seen, False
        raise ConvergenceError(
            f"the projected law still has an estimated error of {sum(errors):.1e} with "
            f"{' by '.join(map(str, law.shape[:-1]))} sequences, against a tolerance of "
            f"{self._tol:.1e}; raise tol, or check that the model is stable"
        )

    def _errors(self, law: ProjectedLaw) -> list[float]:
        return [
            max(last, defect * (1 + 1 / tail))
            for last, defect, tail in zip(law.last_terms(), law.defects, self._walk.tails[1:])
        ]

    def _trial(self, orders: list[int]) -> list[int]:
        work = self._walk.cost(orders).work
        budget = min(_TRIAL_SHARE * work, _LARGEST_TRIAL)
        smaller = orders
        while (
            work > _TRIAL_WORK and self._walk.cost(smaller).work > budget and max(smaller) > _FEWEST
        ):
            smaller = [max(n * 7 // 8, min(n, _FEWEST)) for n in smaller]
        # Where the boundary sets the cost, a trial would save nothing.
        return smaller if self._walk.cost(smaller).work < work / 4 else orders

    def _next_order(self, k: int, order: int, error: float, stalled: bool, is_trial: bool) -> int:
        if not math.isfinite(error):
            raise ConvergenceError(
                "the projected blocks overflowed; check that the model is stable"
            )
        poles = self._poles[k]
        if stalled or (
            not is_trial and error > _SURPRISE * self._surprises[k] * poles.error(order)
        ):
            poles = self._widened(k, order)
        self._surprises[k] = max(error, self._each / _MARGIN) / max(poles.error(order), 1e-300)
        wanted = poles.order(self._each / _MARGIN / self._surprises[k], MOST_POLES)
        return max(order + _WITNESSES, wanted if is_trial else min(wanted, 2 * order + 8))

    def _widened(self, k: int, order: int) -> Poles:
        stage, poles = min(self._widenings[k], len(_OPENNESS) - 1), self._poles[k]
        self._widenings[k] += 1
        end = max(self._walk.ends[k], self._walk.thetas[k] / 2) ** (1 / max(stage, 1))
        candidates = np.concatenate((poles.candidates, lens(end, _OPENNESS[stage])))
        self._poles[k] = Poles(candidates, poles.first(order))
        return self._poles[k]

    def _fits(self, orders: Sequence[int]) -> bool:
        return max(orders) <= MOST_POLES and self._walk.cost(orders).fits(self._walk.table)

    def _refuse_if_dear(self, orders: Sequence[int]) -> None:
        if self._fits(orders):
            return
        looser = (10.0**-digits for digits in range(int(-math.log10(self._tol)), 1, -1))
        tol = next((t for t in looser if t > self._tol and self._fits(self.predicted(t))), None)
        needs = self._walk.cost(orders)
        raise SizeLimitError(
            f"this model needs blocks of {'over ' * (max(orders) > MOST_POLES)}{needs.order} rows "
            f"on {self._walk.table.boundary[0] + 1} levels for a tolerance of {self._tol:.0e}, "
            "which is past the limits on work and memory; "
            + (
                f"tol={tol:.0e} is within them"
                if tol
                else "lower the load, or shorten its jumps or its boundary"
            )
            + ", or raise qtoeplitz.size_limit"
        )

    def _checked(self, law: ProjectedLaw, orders: Sequence[int], truncation: float) -> Grown:
        fault = max(law.misfit, law.negative_mass())
        if not fault <= max(_WORST_MISFIT, self._tol, self._noise):
            raise ConvergenceError(
                f"the projected law misses its balance or its sign by {fault:.1e}; check that the "
                "model is stable, or bring its time scales closer"
            )
        more = [n + max(_WITNESSES, n // (8 * len(orders) ** 2)) for n in orders]
        return Grown(law, [p.first(n + 1) for p, n in zip(self._poles, more)], truncation)
