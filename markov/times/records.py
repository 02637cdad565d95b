"""One run of a stopped process, kept in a form from which its curves follow at any time."""

import math
from typing import Generic, TypeVar

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ..laws.probes import Estimated
from .box import Box
from .budgets import FAILURES, Work
from .krylov import Stretch, next_stretch
from .process import HIT, LOST, MISSED
from .space import Space
from .uniformization import Clock

SF, CDF, DENSITY = 0, 1, 2
"""The curves. In discrete time the density at t is P(T = t + 1)."""

_Space = TypeVar("_Space", bound=Space)

_GONE = 1e-30  # a process with less mass than this is not followed further
_WEIGHTS_AT_ONCE = 2**20


def _curves(alive: Array, flow: Array, ended: Array) -> Array:
    """Each probability comes from the side on which it is small."""
    sf, cdf = alive + ended[:, MISSED:].sum(axis=1), ended[:, HIT]
    return np.column_stack((np.where(cdf < sf, 1 - cdf, sf), np.where(cdf < sf, cdf, 1 - sf), flow))


def scales(space: Space) -> Array:
    """The most that a unit of mass can add to each curve."""
    return np.array([1.0, 1.0, space.rate])


class Jumps:
    """After each jump of a uniformization: the mass alive, its flow to the target, the endings."""

    def __init__(self, box: Box, clock: Clock, last: int) -> None:
        self._clock, self._last, self._scales = clock, last, scales(box)
        self._seen, self._ended = np.column_stack((box.weights, box.exits)), box.ended
        self._records = np.empty((last + 1, 1 + box.endings))

    def add(self, first: int, rows: Array) -> None:
        self._records[first : first + len(rows)] = rows @ self._seen

    def reaches(self, time: float, mass: float) -> bool:
        return self._clock.jumps(time, mass) <= self._last

    def finish(self, time: float, mass: float) -> None:
        self.time, self.mass = time, mass
        alive, flows = self._records[:, 0], self._records[:, 1:]
        ended = np.vstack((self._ended, flows[:-1] / self._clock.rate)).cumsum(axis=0)
        self._records = np.column_stack((alive, flows[:, HIT], ended))
        del self._seen

    def at(self, times: Array) -> Estimated:
        clock, last, records = self._clock, self._last, self._records
        parts = []
        for own in np.array_split(
            times, min(1 + len(times) * last // _WEIGHTS_AT_ONCE, len(times))
        ):
            jumps, weights = clock.weights(own, last)
            is_whole = weights.shape[1] == last + 1 and not jumps[:, 0].any()
            parts.append(
                weights @ records if is_whole else (weights[:, None] @ records[jumps])[:, 0]
            )
        beyond = clock.beyond(times, last)
        found = np.vstack(parts)
        found[:, 2:] += beyond[:, None] * records[-1, 2:]
        values = _curves(found[:, 0], found[:, 1], found[:, 2 : 2 + LOST])
        unknown = found[:, 2 + LOST :].sum(axis=1) + beyond * records[-1, 0]
        rounding = EPS * (4 + np.minimum(clock.rate * times, last))
        return Estimated(
            values, unknown[:, None] * self._scales + rounding[:, None] * _sizes(values)
        )


def _sizes(values: Array) -> Array:
    """What the rounding of each curve is relative to."""
    small = abs(values[:, :2]).min(axis=1)
    return np.column_stack(
        (small + values[:, SF] / 1e8, small + values[:, CDF] / 1e8, abs(values[:, DENSITY]))
    )


class Track(Generic[_Space]):
    """The stretches of a space so far, with no more of their bases than the curves need."""

    def __init__(self, space: _Space, variant: int) -> None:
        self.space, self._variant = space, variant
        self._stretches: tuple[Stretch, ...] = ()
        self._is_stuck = False

    @property
    def lost(self) -> Array:
        return (self._stretches[-1].ended if self._stretches else self.space.ended)[LOST:]

    def at(
        self, times: Array, until: float, work: Work | None = None, mass: float = math.inf
    ) -> Estimated:
        """Errors are of rounding alone, and inf at times that were not reached."""
        space, found = self.space, np.full((len(times), 2 + self.space.endings), math.nan)
        times, is_odd = (times // 2, times % 2 == 1) if space.single else (times, times < 0)
        stretches = self._extended(until / space.stride, work or Work(), mass)
        for own in stretches:
            if (inside := (own.begin <= times) & (times <= own.end)).any():
                seen, ended = own.at(times[inside])
                if space.single:
                    odd = is_odd[inside]
                    seen[odd, :2], ended[odd] = seen[odd, 2:4], ended[odd] + seen[odd, 4:]
                found[inside] = np.hstack((seen[:, :2], ended))
        last = stretches[-1] if stretches else None
        left = self._alive(last)
        later = times > (last.end if last else -1.0)
        if left <= _GONE:
            found[later] = 0.0, 0.0, *(last or space).ended
        values = _curves(found[:, 0], found[:, 1], found[:, 2:])
        lived = np.minimum(times, last.end if last else 0.0)
        errors = space.rounding(lived)[:, None] * _sizes(values) + left * later[:, None] * scales(
            space
        )
        return Estimated(values, np.nan_to_num(errors, nan=math.inf))

    def _alive(self, last: Stretch | None) -> float:
        return float(abs(last.last if last else self.space.start) @ abs(self.space.weights))

    def _extended(self, time: float, work: Work, mass: float) -> tuple[Stretch, ...]:
        space, stretches = self.space, self._stretches
        seen = np.column_stack((space.weights, (space.single or [space.exits])[-1][:, HIT]))
        if space.single:  # the same after one more step, and what ends in that step
            seen = np.column_stack((seen, space.single[0].T @ seen, space.single[1]))
        last = stretches[-1] if stretches else None
        try:
            while (
                not self._is_stuck and (not last or last.end < time) and self._alive(last) > _GONE
            ):
                if self.lost.sum() > mass:
                    break
                last = next_stretch(space, last, self._variant, work)
                earlier = tuple(own._replace(last=own.ended) for own in stretches[-1:])
                stretches = (*stretches[:-1], *earlier, last._replace(basis=last.basis @ seen))
                self._stretches = stretches
        except FAILURES as error:
            self._is_stuck = not isinstance(error, SizeLimitError)
        return stretches
