"""The poles of one projected count: how many a given error takes, and what solves teach of that."""

import math

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from .poles import Poles, lens, segment
from .projected_walk import ProjectedWalk

MOST_POLES = 800  # a plain walk then takes some ten seconds
WITNESSES = 2  # sequences past those that are needed, whose terms show the error
_WOBBLE = 4.0  # the most by which smoothing may move an error
_ANGLES = 96  # at first; Leja's product is too hopeful once most candidates have been taken
_SETTLED = 1.05  # a prediction that three times the angles raise by no more stands
_SIDE_THINNING = 6  # times fewer, where each has several angles of a second count
_ROOT_WEIGHTS = 0.1, 1e-9  # with single steps up, and one or two projected counts: see below
_OPENNESS = 0.25, 0.5, 1.0  # of the lens, at each widening
_SLOWEST = 0.3  # digits gained for each predicted one, under which candidates must be missing
_POOR, _ASTRAY = 1e-4, 1e6  # an error, and a factor that missing complex poles seldom explain
_SURPRISE = 1e3  # unless the error is within this factor of the promise all the same


class PoleSearch:
    """With single steps up the singularities are real, and the kernel's complex roots only tell of
    far levels, which have little mass. They then count for less, unless rare values are wanted."""

    def __init__(self, walk: ProjectedWalk, k: int, aim: float) -> None:
        self._theta, self._end, self._widenings = walk.thetas[k], walk.ends[k], 0
        self._seen: tuple[int, float] | None = None
        self._pace, self._is_lagging = 0.0, False
        counts, real = len(walk.thetas), segment(self._end)
        is_single = walk.table.rise[k + 1] == 1 and not (walk.for_rare and counts == 1)
        weight = _ROOT_WEIGHTS[counts - 1] if is_single else 1.0
        angles = _ANGLES // _SIDE_THINNING ** (counts - 1)
        coarse = 0
        while True:
            roots = walk.roots(k, angles)
            weights = np.repeat([1.0, weight], [len(real), len(roots)])
            self._poles = Poles(np.concatenate((real, roots)), [self._theta], weights)
            order = self.order(aim)
            if order <= max(_ANGLES, _SETTLED * coarse) or order > MOST_POLES or counts > 1:
                break
            coarse, angles = order, 3 * angles

    def first(self, order: int) -> list[complex]:
        return self._poles.first(order)

    def order(self, error: float) -> int:
        """Of a basis with that error: by Leja's product, or at the pace of the last solve."""
        if not self._seen:
            return self._poles.order(error, MOST_POLES) + WITNESSES
        order, seen = self._seen
        if seen <= error:
            return order
        if self._pace:
            return order + min(math.ceil(math.log(seen / error) / self._pace), MOST_POLES)
        return self._poles.order(self._poles.error(order) * error / seen, MOST_POLES) + WITNESSES

    def learn(self, terms: Array, defect: float) -> tuple[float, bool]:
        """From the sizes of a solve's terms and its residual: its error, and if that stalled."""
        order, last = len(terms), self._seen
        rests = terms[::-1].cumsum()[WITNESSES - 1 : order - order // 3]
        error, self._pace = float(rests[0]), 0.0
        if len(rests) > WITNESSES and error > 0:
            # Single terms wobble with the place of their pole, so a line is laid through the later.
            logs, back = np.log(rests), np.arange(len(rests)) - (len(rests) - 1) / 2
            self._pace = float(logs @ back / (back @ back))
            smooth = math.exp(logs.mean() + self._pace * back[0])
            error = min(max(smooth, error / _WOBBLE), error * _WOBBLE)
        self._seen = order, (error := max(error, defect))
        if last and order <= last[0]:
            return error, False
        stalled = bool(last and error > last[1] / 2)
        promised = math.log(
            self._poles.error(order // 3) / (self._poles.error(order) or EPS**2) or 1
        )
        lags = stalled or self._pace * (order - order // 3) <= _SLOWEST * promised
        self._is_lagging = lags and error > _SURPRISE * self._poles.error(order)
        return error, stalled

    @property
    def is_astray(self) -> bool:
        """Whether the last solve had hardly a digit, where many were promised."""
        order, error = self._seen or (1, 0.0)
        return error > max(_POOR, _ASTRAY * self._poles.error(order))

    def adapt(self, typical: float, falls_short: bool) -> None:
        """Take the pole that the last solve shows as the next: it often carries most of the mass.

        If the terms fall far slower than promised, also take in candidates round the segment; and
        the next time past its end too, in case the tail is longer.
        """
        assert self._seen
        candidates, weights = self._poles.candidates, self._poles.weights
        if self._is_lagging and falls_short:
            stage = min(self._widenings, len(_OPENNESS) - 1)
            end = max(self._end, self._theta / 2) ** (1 / max(self._widenings, 1))
            candidates, weights = np.concatenate((candidates, lens(end, _OPENNESS[stage]))), None
            self._widenings, self._pace = self._widenings + 1, 0.0
        self._poles = Poles(candidates, [*self.first(self._seen[0]), typical], weights)
