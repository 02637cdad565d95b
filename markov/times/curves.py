"""P(T > t), P(T <= t) and the density of a passage time, each from the cheapest way that serves.

Those are uniformization, stretches on projections, and stretches on a box. The first has a proven
bound; the error of the others is the change between two runs that share no approximation.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array

from ..laws.probes import Estimated
from ..walks.table import Counts
from .absorption import Ending, ending
from .bases import Bases
from .box import Box, first_sides
from .budgets import CHEAP, FAILURES, MODERATE, Work, most_work
from .process import Process
from .records import DENSITY, Jumps, Track, scales
from .space import Space
from .uniformization import uniformized

SMALLEST = 1e-9  # the least probability whose six digits are promised
_AIM, _NEED = 1e-8, 3e-7  # relative errors: worth a cheap try, and worth any work
_LEFT_OUT = 1e-19  # of the mass, at first: ten digits of SMALLEST


class Curves:
    """What has been solved is kept. Threads may race to fill it, with equally good values."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._bases: dict[float, Bases] = {}
        self._endings: dict[int, Ending] = {}
        self._tracks: dict[tuple[object, int], Track] = {}
        self._jumps: Jumps | None = None

    def ending(self, order: int) -> Ending:
        if (known := max(self._endings, default=-1)) < order:
            self._endings[order], known = ending(self.process, order, self._at_rest), order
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
        floors = best.floors / smallest
        return Estimated(values, best.errors + floors * self.process.start.errors(values / floors))

    def _improve(self, best: _Best, mass: float) -> None:
        times = best.times
        if self._jumps is not None:
            best.offer(self._jumps.at(times))
        if best.lacking(_AIM).any():
            self._uniformize(best, best.lacking(_AIM), mass, CHEAP)
        if best.lacking(_AIM).any():
            self._project(best)
        if best.lacking(_NEED).any():
            self._uniformize(best, best.lacking(_NEED), mass, MODERATE, True)
        if best.lacking(_NEED).any():
            self._in_boxes(best, mass)
        if best.lacking(_NEED).any():
            self._uniformize(best, best.lacking(_NEED), mass, most_work())
        # Digits under the floor are not owed, but often cost little.
        early = times * self.process.rate < CHEAP / 1e4
        if (wanted := best.lacking(_NEED, 0.0) & early).any():
            mass = max(best.values[wanted].min() * 1e-10, 1e-300)
            self._uniformize(best, wanted, mass, 4 * CHEAP)

    def _uniformize(
        self, best: _Best, wanted: Array, mass: float, budget: float, is_partial: bool = False
    ) -> None:
        time, known = best.times[wanted].max(), self._jumps
        if known is not None and known.time >= time and known.mass <= mass:
            return
        if (found := uniformized(self.process, time, mass, budget, Jumps, is_partial)) is not None:
            found.finish(time if not is_partial else 0.0, mass)
            self._jumps = found
            best.offer(found.at(best.times))

    def _at_rest(self, discount: float = 0.0) -> Bases:
        if discount not in self._bases:
            self._bases[discount] = Bases(self.process, discount)
        return self._bases[discount]

    def _project(self, best: _Best) -> None:
        """With the tails of the whole path or, if those are too heavy, of the time asked."""
        longest = max(best.times[best.lacking(_AIM)].max(), 1 / self.process.rate)
        for discount in 0.0, 16.0 ** -math.ceil(math.log(longest, 16)):
            before, worst = None, math.inf
            for rung, space in self._at_rest(discount).rungs():
                wanted = best.lacking(_AIM)
                found = self._track((discount, rung), space, rung % 2).at(best.times, wanted)
                if before is not None:
                    errors = found.errors + abs(found.values - before.values) + before.errors
                    best.offer(Estimated(found.values, errors))
                    wanted &= best.lacking(_AIM) & (errors > 4 * found.errors)[:, best.curve]
                    left = (errors[:, best.curve] / best.sizes(1.0))[wanted].max(initial=0.0)
                    if not left or (rung > 2 and not left < worst / 3):
                        break
                    worst = left
                before = found
            if before is not None:
                return

    def _in_boxes(self, best: _Best, mass: float) -> None:
        process, work = self.process, Work()
        escape: Counts | None = None
        sides = first_sides(process, mass / 8)
        with suppress(*FAILURES):
            while (wanted := best.lacking(_NEED)).any():
                box = Box(process, sides)
                track = self._track(sides, box, 0)
                found = track.at(best.times, wanted, work, math.inf if escape else mass)
                if escape or not track.lost.sum() > mass:
                    break
                if escape is None:
                    escape = ()
                    with suppress(ConvergenceError, OverflowError):
                        escape = self.ending(0).escape or ()
                del self._tracks[sides, 0]
                sides = escape or box.grown(track.lost, mass / 100)
            # What runs off for ever is not lost, so there a larger box is the check.
            sides = box.grown(track.lost, 0.0) if escape else sides
            other = self._track(sides, Box(process, sides) if escape else box, 1)
            check = other.at(best.times, wanted, work)
            errors = found.errors + check.errors + abs(found.values - check.values)
            lost = 0.0 if escape else track.lost.sum() * scales(box)
            best.offer(Estimated(check.values, errors + lost))

    def _track(self, key: object, space: Space, variant: int) -> Track:
        return self._tracks.setdefault((key, variant), Track(space, variant))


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
