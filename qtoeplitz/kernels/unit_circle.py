"""Functions on the unit circle: from samples to Laurent coefficients, down to the noise.

A grid of n points is z = exp(-2 pi i k / n), the order of the DFT. For real coefficients only
the first n / 2 + 1 samples are held.
"""

import math

import numpy as np

from ..support.arrays import Array
from ..support.truncation import energies, plateau, threshold
from . import fft


def grid(length: int, real: bool = False) -> Array:
    return np.exp(-2j * np.pi / length * np.arange(length // 2 + 1 if real else length))


def samples(coefficients: Array, lowest: int, length: int) -> Array:
    """The values on the grid of a series with no more than ``length`` coefficients."""
    wrapped = np.zeros(length, coefficients.dtype)
    wrapped[: len(coefficients) + lowest] = coefficients[-lowest:]
    wrapped[length + lowest :] = coefficients[:-lowest]
    return fft.transform(wrapped, length)


def relative_logarithm(values: Array) -> Array:
    """log(values / values[0]), continuous along a grid that is fine enough to follow it."""
    ratios = values / values[0]
    return np.log(np.abs(ratios)) + 1j * np.unwrap(np.angle(ratios))


def resolved(values: Array, length: int, ceiling: float) -> tuple[Array, int] | None:
    """Truncated coefficients and their lowest power, or None if the grid is too coarse.

    ``ceiling`` is the most that rounding errors can explain, relative to the largest value.
    """
    wrapped = fft.inverse_transform(values, length)
    size, half = float(np.abs(values).max()), length // 2
    level = threshold(size)
    energy = energies(wrapped, level)
    counts = []
    # Each side is summed from its far end, so the last quarter's energy is one of the sums.
    for tails, side in (
        (energy[half + 1 :].cumsum(), wrapped[:half:-1]),
        (energy[half - 1 : 0 : -1].cumsum(), wrapped[1:half]),
    ):
        noise = 2 * math.sqrt(tails[half // 4]) * level
        if noise > level and plateau(side, ceiling * size) is None:
            return None
        counts.append(
            len(tails) - int(tails.searchsorted((threshold(size, noise) / level) ** 2, "right"))
        )
    below, above = counts
    return np.concatenate((wrapped[length - below :], wrapped[: above + 1])), -below
