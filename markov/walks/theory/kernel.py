"""The interior of a walk with no phases, weighted by exp(p dx): its kernel, and how y falls.

The kernel, in z = exp(t), is (1 - sum of g_k z^-k) times a polynomial. The g_k are the ladder: the
weights of a first passage below a state that ends k states down.
"""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs

from qtoeplitz.support.arrays import Array

from ...blocks.root_finding import root_between

_HIGHEST_DEGREE = 60  # up to here all the roots of the kernel are found in about a millisecond
_MOST_SWEEPS = 200  # enough for rounding, if the second roots of the two factors differ by a fifth
_SETTLED = 1e-14  # rounding, in a ladder that is scaled to sum to 1


class Kernel:
    """gamma(t) = the sum over interior moves of rate * (exp(p dx + t dy) - 1), for one p.

    A reset counts with exp(...) = 0. gamma is convex, in p and t together.
    """

    def __init__(self, steps: list[tuple[int, int, float]], resets: float, p: float) -> None:
        weights: dict[int, float] = {}
        at_zero = diagonal = -resets
        for dx, dy, rate in steps:
            change = rate * math.expm1(p * dx) if dx else 0.0
            at_zero += change
            if dy:
                diagonal -= rate
                weights[dy] = weights.get(dy, 0.0) + rate * math.exp(p * dx)
            else:
                diagonal += change
        self.p, self.weights, self.at_zero, self.diagonal = p, weights, at_zero, diagonal
        self.fall, self.rise = -min(0, 0, *weights), max(0, 0, *weights)

    def __call__(self, t: float) -> float:
        # Near the origin, as in heavy traffic, only expm1 keeps the digits; far out it loses them.
        if self.p < 1 and abs(t) < 1:
            return self.at_zero + sum([w * math.expm1(k * t) for k, w in self.weights.items()])
        return self.diagonal + sum([w * math.exp(k * t) for k, w in self.weights.items()])

    def slope(self, t: float) -> float:
        return sum([k * w * math.exp(k * t) for k, w in self.weights.items()])

    def least(self, highest: float) -> float:
        """The least value for t between 0 and ``highest``."""
        if self.fall == self.rise == 1:
            return self(min(highest, math.log(max(self.weights[-1] / self.weights[1], 1.0)) / 2))
        if self.slope(0.0) >= 0:
            return self(0.0)
        if not self.rise:
            return self(highest)
        low, high = 0.0, min(1.0, highest)
        while self.slope(high) < 0:
            if high == highest:
                return self(high)
            low, high = high, min(4 * high, highest)
        return self(root_between(self.slope, low, high, 1e-9))

    def ladder(self) -> list[float]:
        if not self.fall:
            return []
        if self.fall == self.rise == 1:
            down, up = self.weights[-1], self.weights[1]
            depth = -self(math.log(down / up) / 2)
            spread = math.sqrt(max(depth, 0.0) * (2 * math.sqrt(down * up) - self.diagonal))
            return [2 * down / (spread - self.diagonal)]
        t = self._real_root(-1)
        if self.fall == 1:
            return [math.exp(t)]
        by_roots = self.rise > 1 and self.fall + self.rise <= _HIGHEST_DEGREE
        return (self._by_roots(t) if by_roots else self._by_sweeps(t)).tolist()

    def leaving(self, ladder: list[float]) -> float:
        """Minus the value at 1 of the other factor: the rate at which a passage ends."""
        if self.rise * self.fall <= 1:
            return -self.diagonal - self.weights.get(1, 0.0) * (1 + sum(ladder))
        terms = [self.weights.get(k, 0.0) for k in range(self.rise, 0, -1)] + [self.diagonal]
        return -float(renewed(np.array(terms), np.array(ladder)).sum())

    def _real_root(self, side: int) -> float:
        """The smaller root for side -1, and the larger for 1, by Newton's method from outside."""
        t = side * min(
            math.log(-self.diagonal / weight) / abs(k)
            for k, weight in self.weights.items()
            if k * side > 0 and weight
        )
        for _ in range(100 + 10 * max(self.fall, self.rise)):
            value, slope = self(t), self.slope(t)
            if value <= 0 or slope * side <= 0 or t - value / slope == t:
                break
            t -= value / slope
        return t

    def _by_roots(self, t: float) -> Array:
        # Scaled by the smaller real root, the ladder's other roots lie in the unit disc.
        powers = range(self.rise, -self.fall - 1, -1)
        roots = np.roots(
            [self.weights.get(k, 0.0) * math.exp(k * t) if k else self.diagonal for k in powers]
        )
        roots = np.delete(roots, np.abs(roots - 1).argmin())
        roots = np.append(
            roots[np.argsort(np.abs(roots) + 1e-6 * (abs(roots - 1) < 1e-4))][: self.fall - 1], 1.0
        )
        circle = np.exp(-2j * np.pi * np.arange(self.fall + 1) / (self.fall + 1))
        scaled = -np.fft.ifft(np.prod(1 - circle[:, None] * roots, axis=1)).real[1:]
        scaled[scaled < _SETTLED] = 0.0
        return scaled / scaled.sum() * np.exp(t * np.arange(1, self.fall + 1))

    def _by_sweeps(self, t: float) -> Array:
        """Each factor from the other in turn, held to its real root. One sweep does for rise 1."""
        falls, rises = np.zeros(self.fall), np.zeros(self.rise)  # the longest jumps first
        for k, weight in self.weights.items():
            (falls if k < 0 else rises)[-abs(k)] = weight
        ladder = falls[::-1] / -self.diagonal
        if not self.rise:
            return ladder
        at_smaller = np.exp(-t * np.arange(1, self.fall + 1))
        at_larger = np.exp(self._real_root(1) * np.arange(1, self.rise + 1))
        for _ in range(_MOST_SWEEPS):
            climbs = renewed(rises, ladder)[::-1]
            last, ladder = ladder, renewed(falls, climbs / (climbs @ at_larger))[::-1]
            ladder = ladder / (ladder @ at_smaller)
            if self.rise == 1 or abs(ladder - last) @ at_smaller < _SETTLED:
                break
        return ladder


def renewed(terms: Array, weights: Array) -> Array:
    """The solution of x_n = terms_n + the sum over k from 1 up of weights_k x_(n - k)."""
    column = np.concatenate(([1.0], -weights[: len(terms) - 1]))
    bands = np.broadcast_to(column[:, None], (len(column), len(terms)))
    return dtbtrs(bands, terms.reshape(len(terms), -1), uplo="L")[0].reshape(terms.shape)
