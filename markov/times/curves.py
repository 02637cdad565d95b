"""P(T > t), P(T <= t) and the density of a passage time, each from the cheapest way that serves.

Those are uniformization, stretches on projections, and stretches on a box. The first has a proven
bound; the error of the others is the change between two runs that share no approximation.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import current_size_limit

from ..laws.probes import Estimated
from ..walks.table import Counts
from .absorption import Ending, ending
from .bases import ASTRAY, Bases, on_the_way
from .box import Box, first_sides
from .budgets import FAILURES, FEW_JUMPS, MODERATE, Work, cheap, most_work
from .process import Process
from .records import CDF, DENSITY, SF, Jumps, Track, scales
from .space import Space
from .uniformization import uniformized

SMALLEST = 1e-9  # the least probability whose six digits are promised
_AIM, _NEED = 1e-7, 9e-7  # relative errors: worth a cheap try, and worth any work
_ROUGH, _SPARING = 1e-3, 0.25  # with three digits at hand, this share of the work is risked
_EARLY = 2000  # jumps
_LEFT_OUT = 1e-19  # of the mass, at first: ten digits of SMALLEST


class Curves:
    """What has been solved is kept. Threads may race to fill it, with equally good values."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._bases: dict[float, Bases] = {}
        self._endings: dict[int, Ending] = {}
        self._failures: dict[int, str] = {}
        self._tracks: dict[tuple[object, int], Track[Any]] = {}
        self._jumps: Jumps | None = None
        self._too_late: dict[tuple[float, float], float] = {}
        self._sides: Counts | None = None

    def ending(self, order: int) -> Ending:
        if (known := max(self._endings, default=-1)) == 0 and self._endings[0].miss:
            first = self._endings[0]
            return first._replace(values=np.append(first.values, np.full(order, math.inf)))
        if known < order:
            if failure := self._failures.get(current_size_limit()):
                raise ConvergenceError(failure)
            try:
                self._endings[order], known = ending(self.process, order, self._at_rest), order
            except ConvergenceError as error:
                if not order:  # then no moment can settle either
                    self._failures[current_size_limit()] = str(error)
                raise
        return self._endings[known]

    def floors(self, times: Array, curve: int, smallest: float = SMALLEST) -> Array:
        """The values under which only an absolute error is owed."""
        scale = (
            np.maximum(times, 1 / self.process.rate) if curve == DENSITY else np.ones_like(times)
        )
        return smallest / scale

    def at(self, times: Array, curve: int, smallest: float = SMALLEST) -> Estimated:
        """For finite times, none negative. An error is inf where no way reaches."""
        best = _Best(times, curve, self.floors(times, curve, smallest))
        with np.errstate(all="ignore"):
            self._improve(best, min(_LEFT_OUT, smallest * 1e-10))
        values = np.clip(best.values, 0.0, math.inf if curve == DENSITY else 1.0)
        units, start = best.floors / smallest, self.process.start
        if curve == CDF:  # an early end comes of the likely starts, and a late one of the rare
            return Estimated(values, best.errors + values * start.errors(np.ones(1), smallest))
        return Estimated(values, best.errors + units * start.errors(values / units, smallest))

    def _improve(self, best: _Best, mass: float) -> None:
        little = cheap(self.process)
        if self._jumps is not None:
            best.offer(self._jumps.at(best.times))
        if best.lacking(_AIM).any() and not self._tracks:  # what has been followed costs less
            self._uniformize(best, best.lacking(_AIM), mass, little)
        if best.lacking(_AIM).any():
            self._project(best)
        share = 1.0 if best.lacking(_ROUGH).any() else _SPARING
        if (wanted := best.lacking(_NEED) & (best.times * self.process.pace < FEW_JUMPS)).any():
            self._uniformize(best, wanted, mass, share * most_work())
        if best.lacking(_NEED).any():
            self._in_boxes(best, mass, Work(share))
        if best.lacking(_NEED).any():  # all may have ended well before the time
            self._uniformize(best, best.lacking(_NEED), mass, MODERATE, True)
        if best.lacking(_NEED).any():
            self._uniformize(best, best.lacking(_NEED), mass, share * most_work())
        # Digits under the floor are not owed, but early on they cost little.
        is_early = best.times * self.process.pace < _EARLY
        if (wanted := best.lacking(_NEED, 0.0) & is_early & (best.values > 0)).any():
            self._uniformize(best, wanted, max(best.values[wanted].min() * 1e-10, 1e-300), little)

    def _uniformize(
        self, best: _Best, wanted: Array, mass: float, budget: float, is_partial: bool = False
    ) -> None:
        time, known = best.times[wanted].max(), self._jumps
        if known is not None and known.time >= time and known.mass <= mass:
            return
        if time >= self._too_late.get((mass, budget), math.inf):
            return
        found = uniformized(self.process, time, mass, budget, Jumps, is_partial)
        if found is None or not found.reaches(time, mass):
            self._too_late[mass, budget] = time
        if found is not None:
            found.finish(time if found.reaches(time, mass) else 0.0, mass)
            self._jumps = found
            best.offer(found.at(best.times))

    def _at_rest(self, discount: float = 0.0) -> Bases:
        if discount not in self._bases:
            self._bases[discount] = Bases(self.process, discount)
        return self._bases[discount]

    def _project(self, best: _Best) -> None:
        """With the tails of the whole path or, if those are too heavy, of the time asked."""
        longest = max(best.times[best.lacking(_AIM)].max(), 1 / self.process.rate)
        moments = on_the_way(self.process, longest, 2)
        for discount in 0.0, 16.0 ** -math.ceil(math.log(longest, 16)):
            self._climb(best, discount, moments)
            if self._at_rest(discount).exist and not best.lacking(_ROUGH).any():
                return

    def _climb(self, best: _Best, discount: float, moments: Array) -> None:
        """Up the rungs, until two agree, only rounding is left, or they stop improving."""
        bases, count, times = (
            self._at_rest(discount),
            len(best.times),
            np.append(best.times, moments),
        )
        before, worst, wanted = None, math.inf, best.lacking(_AIM)
        for rung, space in bases.rungs():
            track = self._track((discount, rung), space, rung % 2)
            found = track.at(times, best.times[wanted].max(initial=0.0))
            if before is not None:
                changes = abs(found.values - before.values)
                strays = _strays(moments, found.values[count:], changes[count:], best.times)
                errors = (found.errors + changes + before.errors)[:count]
                errors += strays[:, None] * abs(found.values[:count])
                best.offer(Estimated(found.values[:count], errors))
                is_rounding = (errors <= 4 * found.errors[:count])[:, best.curve]
                wanted &= best.lacking(_AIM * bases.slack) & ~is_rounding
                left = (errors[:, best.curve] / best.sizes(1.0))[wanted].max(initial=0.0)
                if not left or (rung > 2 and not left < worst / 3):
                    return
                worst = left
            before = found

    def _in_boxes(self, best: _Best, mass: float, work: Work) -> None:
        process, last = self.process, best.times[best.lacking(_NEED)].max()
        sides = self._sides or first_sides(process, mass / 8)
        with suppress(*FAILURES):
            while True:
                track = self._box_track(sides, 0, work)
                escape = self._sides is not None and self._escape == sides
                found = track.at(best.times, last, work, math.inf if escape else mass)
                if escape or not track.lost.sum() > mass:
                    break
                self._tracks.pop((sides, 0), None)
                sides = self._sides = self._escape or track.space.grown(track.lost, mass / 100)
            # What runs off for ever is not lost, so there a larger box is the check.
            other = self._box_track(
                track.space.grown(track.lost, 0.0) if escape else sides, 1, work
            )
            check = other.at(best.times, last, work)
            errors = found.errors + check.errors + abs(found.values - check.values)
            lost = 0.0 if escape else track.lost.sum() * scales(track.space)
            best.offer(Estimated(check.values, errors + lost))

    @cached_property
    def _escape(self) -> Counts | None:
        with suppress(ConvergenceError, OverflowError):
            return self.ending(0).escape
        return None

    def _box_track(self, sides: Counts, variant: int, work: Work) -> Track[Box]:
        if (sides, variant) not in self._tracks:
            twin = self._tracks.get((sides, 0))
            box = twin.space if twin else Box(self.process, sides).for_stretches()
            work.spend(box.cost(0))
            return self._track(sides, box, variant)
        return self._tracks[sides, variant]

    def _track(self, key: object, space: Space, variant: int) -> Track[Any]:
        return self._tracks.setdefault((key, variant), Track(space, variant))


def _strays(moments: Array, values: Array, changes: Array, times: Array) -> Array:
    """For each time, how far two projections have strayed from each other before it, or 0."""
    sizes = np.maximum(np.fmin(values[:, SF], np.nanmax(values[:, CDF], initial=0.0)), SMALLEST)
    flows = np.maximum(values[:, DENSITY], sizes / moments)
    shares = np.maximum(changes[:, SF] / sizes, changes[:, DENSITY] / flows)
    worst = np.fmax.accumulate(np.append(0.0, shares))[np.searchsorted(moments, times)]
    return np.where(worst > ASTRAY, 10 * worst, 0.0)  # they differ by only part of the loss


class _Best:
    """For each time, the best value so far of one curve."""

    def __init__(self, times: Array, curve: int, floors: Array) -> None:
        self.times, self.curve, self.floors = times, curve, floors
        self.values, self.errors = np.zeros(len(times)), np.full(len(times), math.inf)

    def sizes(self, floor: float) -> Array:
        return np.maximum(self.values, floor * self.floors + 1e-290)

    def lacking(self, relative: float, floor: float = 1.0) -> Array:
        return ~(self.errors <= relative * self.sizes(floor))

    def offer(self, found: Estimated) -> None:
        better = found.errors[:, self.curve] < self.errors
        self.values[better], self.errors[better] = (own[better, self.curve] for own in found)
