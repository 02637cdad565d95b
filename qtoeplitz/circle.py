"""Functions on the unit circle: from samples to Laurent coefficients, down to the noise.

A grid of n points is z = exp(-2 pi i k / n), the order of the DFT. For real coefficients only
the first n / 2 + 1 samples are held.
"""

import math

import numpy as np

from . import fft
from .truncation import cut, energies, plateau, threshold
from .values import Array


def grid(length: int, real: bool = False) -> Array:
    return np.exp(-2j * np.pi / length * np.arange(length // 2 + 1 if real else length))


def samples(coefficients: Array, lowest: int, length: int) -> Array:
    """The values on the grid of a series with no more than ``length`` coefficients."""
    wrapped = np.zeros(length, coefficients.dtype)
    wrapped[: len(coefficients) + lowest] = coefficients[-lowest:]
    wrapped[length + lowest :] = coefficients[:-lowest]
    return fft.transform(wrapped, length)


def noise_in(series: Array, size: float, ceiling: float) -> float | None:
    """The noise in a decaying series, or None while its last quarter still carries signal."""
    level = threshold(size)
    last = 2 * math.sqrt(energies(series[-(len(series) // 4) :], level).sum()) * level
    return last if last <= level else plateau(series, ceiling)


def resolved(values: Array, length: int, ceiling: float) -> tuple[Array, int] | None:
    """Truncated coefficients and their lowest power, or None if the grid is too coarse.

    ``ceiling`` is the most that rounding errors in the values can explain, as a root mean square.
    """
    wrapped = fft.inverse_transform(values, length)
    size = float(np.abs(values).max())
    sides = []
    for side in (wrapped[: length // 2 : -1], wrapped[1 : length // 2]):
        noise = noise_in(side, size, ceiling)
        if noise is None:
            return None
        sides.append(cut(side, threshold(size, noise)))
    below, above = sides
    return np.concatenate((below[::-1], wrapped[:1], above)), -len(below)
