"""The least k at which a tail passes a bound, for many bounds at once.

Far out, log P(X > k) is a straight line, so Newton's method on it lands in two or three steps
however large k is. A bracket, which is doubled or halved when Newton's method fails, makes it safe.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from qtoeplitz.support.arrays import Array

from .masses import FARTHEST, log

_TRUSTED_STEPS = 5  # of Newton's; a tail that needs more is far from straight, so halving joins in
_TIE = 1e-13  # relative: the rounding of a tail, within which it counts as equal to its bound

Tail = Callable[[Array], Array]
_Look = Callable[[Array, Array], tuple[Array, Array]]
"""For the searches with these indices, at these points: whether each is there, and its height."""


def upper_quantiles(sf: Tail, bounds: Array, decay_rate: float) -> Array:
    """The least k with sf(k) <= each bound."""

    def look(which: Array, points: Array) -> tuple[Array, Array]:
        values = sf(points)
        return values <= bounds[which] * (1 + _TIE), log(values) - log(bounds[which])

    return _least(look, len(bounds), decay_rate)


def lower_quantiles(cdf: Tail, bounds: Array, decay_rate: float) -> Array:
    """The least k with cdf(k) >= each bound."""

    def look(which: Array, points: Array) -> tuple[Array, Array]:
        values = cdf(points)
        return values >= bounds[which] * (1 - _TIE), np.log1p(-values) - np.log1p(-bounds[which])

    return _least(look, len(bounds), decay_rate)


def first_point(holds: Tail) -> float:
    """The least k from which a condition holds, or inf."""
    return float(_least(lambda _, k: (holds(k), np.full(k.shape, np.nan)), 1, 0.0)[0])


def _least(look: _Look, count: int, decay_rate: float) -> Array:
    low, high = np.full(count, -1), np.full(count, FARTHEST)
    which, k = np.arange(count), np.zeros(count, np.int64)
    fall = -math.log(decay_rate) if 0 < decay_rate < 1 else math.inf
    for step in itertools.count():
        if not len(which):
            break
        with np.errstate(all="ignore"):
            (earlier, there), (before, height) = look(which, np.array([k - 1, k]))
            newton, straight = height / (before - height), height / fall
        earlier = earlier & (k - 1 > low[which])
        high[which] = np.where(earlier, k - 1, np.where(there, k, high[which]))
        low[which] = np.where(earlier, low[which], np.where(there, k - 1, k))
        # A flat stretch would send Newton's method much farther than the decay rate can justify.
        ahead = np.minimum(newton, np.fmax(straight, k + 1.0)) if step else straight
        trusted = step < _TRUSTED_STEPS or step % 2
        k = _next_point(k + np.ceil(ahead if trusted else np.nan), low[which], high[which])
        unsettled = high[which] - low[which] > 1
        which, k = which[unsettled], k[unsettled]
    return np.where(high < FARTHEST, high, np.inf)


def _next_point(guess: Array, low: Array, high: Array) -> Array:
    safe = np.where(high < FARTHEST, (low + high + 1) // 2, np.minimum(2 * low + 2, FARTHEST - 1))
    usable = (low < guess) & (guess <= high) & (guess < FARTHEST)
    guess = np.where(usable, guess, 0).astype(np.int64)
    return np.clip(np.where(usable, guess, safe), low + 1, high)
