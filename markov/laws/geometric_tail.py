"""The far part of a law, where it has become geometric and so has sums in closed form."""

import math
from typing import NamedTuple

import numpy as np

from .expectation import DIGITS
from .masses import FARTHEST, Masses

_STARTS = 2**12, 2**16, 2**20  # of the tail; the terms before the last take about a second
_CHECKED = np.array([1e-3, 1e-2, 0.1, 1, 4, 16])  # mean lengths of the tail, up to a mass of 1e-7


class GeometricTail(NamedTuple):
    """P(X = start + j) = mass * stop * (1 - stop)**j."""

    start: int
    mass: float
    stop: float

    def entropy(self) -> float:
        mean = (1 - self.stop) / self.stop
        return -self.mass * (math.log(self.mass * self.stop) + mean * math.log1p(-self.stop))


def geometric_tail(masses: Masses) -> GeometricTail | None:
    for start in _STARTS:
        first, mass = masses.pmf(np.array([start]))[0], masses.sf(np.array([start - 1]))[0]
        if not mass * _CHECKED[-1] / FARTHEST < first < mass:
            continue
        stop = float(first / mass)
        steps = np.unique(np.append(_CHECKED / stop, [1, 2, 3]).astype(np.int64))
        expected = first * np.exp(steps * math.log1p(-stop))
        if (abs(masses.pmf(start + steps) / expected - 1) <= DIGITS * (1 + steps * stop)).all():
            return GeometricTail(start, float(mass), stop)
    return None
