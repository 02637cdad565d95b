"""The times at which a monotone curve crosses many bounds, all at once.

Both tails are nearly straight in log(value), against t or log t, so false position on the logarithm
lands in a few steps. It is kept from creeping by the Illinois rule.
"""

from collections.abc import Callable

import numpy as np

from qtoeplitz.support.arrays import Array

_WIDENING = 2.0 ** np.arange(1, 4)  # a later time costs more, so the bracket grows with care
_GRID = np.union1d(np.linspace(0, 1, 64), 0.25 ** np.arange(24))  # for the first brackets
_CLOSE = 1e-13  # relative, of the value or the time: the noise of the curves
_MOST_STEPS = 200  # halving alone would need fewer


def crossings(curve: Callable[[Array], Array], bounds: Array, falls: bool, scale: float) -> Array:
    """The curve passes each bound at some time after 0, of which ``scale`` is a guess."""

    def heights(values: Array, own: Array) -> Array:
        """Positive past the bound."""
        return np.log(np.maximum(values, 1e-308) / own) * (-1 if falls else 1)

    farthest, times = bounds.min() if falls else bounds.max(), np.array([0.0, scale])
    while heights(curve(times[-1:]), farthest)[0] < 0 and times[-1] < 1e300:
        times = np.append(times, times[-1] * _WIDENING)
    times = np.union1d(times, times[-1] * _GRID)
    values = (np.minimum if falls else np.maximum).accumulate(curve(times))
    after = np.searchsorted(-values, -bounds) if falls else np.searchsorted(values, bounds)
    places = np.clip(after, 1, len(times) - 1) + np.array([[-1], [0]])
    (old, new), (old_height, new_height) = times[places], heights(values[places], bounds)
    which = np.flatnonzero(after < len(times))
    new[after == len(times)] = np.inf
    for step in range(_MOST_STEPS):
        is_open = (abs(new_height) > _CLOSE) & (abs(new - old) > _CLOSE * new)
        if not len(which := which[is_open[which]]):
            break
        a, b, at_a, at_b = old[which], new[which], old_height[which], new_height[which]
        guess = (a + b) / 2 if step % 4 == 3 else (a * at_b - b * at_a) / (at_b - at_a)
        height = heights(curve(guess), bounds[which])
        is_across = (height > 0) != (at_b > 0)
        old[which], old_height[which] = (
            np.where(is_across, b, a),
            np.where(is_across, at_b, at_a / 2),
        )
        new[which], new_height[which] = guess, height
    return new
