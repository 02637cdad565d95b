"""The poles of one projected count: how many a given error takes, and what solves teach of that.

With single steps up, the singularities that matter are as a rule real: the kernel's complex roots
tell of far levels, which have little mass. The roots are therefore taken in only if the real poles
fall short. But where two counts move together the law has a ridge, whose far levels do count. A
plain walk then weighs the roots in from the start, which makes its first prediction good.
"""

import math

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from .poles import Poles, lens, segment
from .walk import ProjectedWalk

MOST_POLES = 640  # a plain walk then takes some five seconds
WITNESSES = 2  # sequences past those that are needed, whose terms show the error
_WOBBLE = 4.0  # the most by which smoothing may move an error
_ANGLES = 96, 16  # with one and two projected counts; Leja's product needs spare candidates
_SETTLED = 1.05  # a prediction stands if three times the angles raise it by no more
_ROOT_WEIGHT = 0.1  # for single steps: the least at which fork-join passes in one solve
_OPENNESS = 0.25, 0.5, 1.0  # of the lens, at each widening
_SLOWEST = 0.3  # digits gained for each promised one, under which candidates must be missing
_SURPRISE = 1e3  # unless the error is within this factor of the promise all the same
_POOR, _ASTRAY = 1e-4, 1e6  # an error, and a factor that missing complex poles seldom explain


class PoleSearch:
    def __init__(self, walk: ProjectedWalk, k: int, aim: float) -> None:
        self._walk, self._k, self._widenings = walk, k, 0
        self._seen: tuple[int, float] | None = None
        self._pace, self._is_lagging = 0.0, False
        """The digits that the last solve's terms lost to each pole, in base e; and if too few."""
        self._angles = _ANGLES[len(walk.thetas) - 1]
        is_single = walk.table.rise[k + 1] == 1
        self._has_roots = not is_single or (
            walk.table.is_plain and (walk.for_rare or walk.moves_together)
        )
        weight = _ROOT_WEIGHT if is_single and not walk.for_rare else 1.0
        real, coarse = segment(walk.ends[k]), 0
        while True:
            roots = walk.roots(k, self._angles) if self._has_roots else real[:0]
            weights = np.repeat([1.0, weight], [len(real), len(roots)])
            self._poles = Poles(np.concatenate((real, roots)), [walk.thetas[k]], weights)
            order = self.order(aim)
            if not (len(roots) and max(_ANGLES[0], _SETTLED * coarse) < order <= MOST_POLES):
                break
            coarse, self._angles = order, 3 * self._angles

    def first(self, order: int) -> list[complex]:
        return self._poles.first(order)

    def order(self, error: float) -> int:
        """Of a basis with that error: by Leja's product, and by the pace of the last solve."""
        if not self._seen:
            return self._poles.order(error, MOST_POLES) + WITNESSES
        order, seen = self._seen
        if seen <= error:
            spare = math.log(error / (seen or EPS)) / self._pace if self._pace > 0 else 0.0
            return max(order - int(spare), WITNESSES)
        promised = (
            self._poles.order(self._poles.error(order) * error / seen, MOST_POLES) + WITNESSES
        )
        if self._pace <= 0:
            return promised
        paced = order + min(math.ceil(math.log(seen / error) / self._pace), MOST_POLES)
        # The pace quickens as a basis grows, which a product over all the candidates foresees.
        return min(paced, (paced + promised) // 2) if self._has_roots else paced

    def learn(self, terms: Array, defect: float) -> tuple[float, bool]:
        """From the sizes of a solve's terms and its residual: its error, and if that stalled."""
        order, last = len(terms), self._seen
        early = order // 3
        rests = terms[early:][::-1].cumsum()[WITNESSES - 1 :]
        error, self._pace = float(rests[0]), 0.0
        if len(rests) > WITNESSES and error > 0:
            # Single terms wobble with the place of their pole, so a line is laid through them.
            logs, back = np.log(rests), np.arange(len(rests)) - (len(rests) - 1) / 2
            self._pace = float(logs @ back / (back @ back))
            smooth = math.exp(logs.mean() + self._pace * back[0])
            error = min(max(smooth, error / _WOBBLE), error * _WOBBLE)
        self._seen = order, (error := max(error, defect))
        stalled = bool(last and error > last[1] / 2)
        promises = [self._poles.error(n) or EPS**2 for n in (early, order)]
        is_slow = self._pace * (order - early) <= _SLOWEST * math.log(promises[0] / promises[1])
        self._is_lagging = (stalled or is_slow) and error > _SURPRISE * promises[1]
        return error, stalled

    @property
    def is_astray(self) -> bool:
        """Whether the last solve had hardly a digit, where many were promised."""
        order, error = self._seen or (1, 0.0)
        return error > max(_POOR if self._has_roots else 1.0, _ASTRAY * self._poles.error(order))

    def adapt(self, typical: float, falls_short: bool) -> None:
        """Take the pole that the last solve shows as the next: it often has most of the mass."""
        assert self._seen
        candidates, weights = self._poles.candidates, self._poles.weights
        if self._is_lagging and falls_short:
            candidates, weights, self._pace = (
                np.concatenate((candidates, self._further())),
                None,
                0.0,
            )
        self._poles = Poles(candidates, [*self.first(self._seen[0]), typical], weights)

    def _further(self) -> Array:
        """The kernel's roots; then arcs round the segment; then past its end too."""
        walk, k = self._walk, self._k
        if not self._has_roots:
            self._has_roots = True
            return np.concatenate((walk.roots(k, self._angles), lens(walk.ends[k], _OPENNESS[0])))
        self._widenings += 1
        end = max(walk.ends[k], walk.thetas[k] / 2) ** (1 / max(self._widenings - 1, 1))
        return lens(end, _OPENNESS[min(self._widenings, len(_OPENNESS)) - 1])
