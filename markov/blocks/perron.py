"""The largest eigenvalue of a nonnegative matrix.

A general eigensolver can miss it in the first digit: the R of a tandem queue is so far from normal
that rounding moves its eigenvalues by that much. Squaring subtracts nothing, and is not misled.
"""

import math

import numpy as np

from qtoeplitz.support.arrays import Array

_MOST_SQUARINGS = 62  # the 2**62-th root of any ratio of two floats is 1, to rounding
_ROOT_ERROR = 1e-16  # relative: half a unit in the last place
_LEAST_SCALE = 1e-100  # balancing divides by it, and the square of the result must stay finite


def perron_root(matrix: Array) -> float:
    """The limit of |A^n| ** (1 / n). Entries that rounding has left negative count as 0."""
    power, logarithm = np.maximum(matrix, 0.0), 0.0
    for squarings in range(_MOST_SQUARINGS):
        sums = power.sum(axis=1)
        largest, least = float(sums.max(initial=0.0)), float(sums.min(initial=math.inf))
        if not largest:
            return 0.0
        logarithm += math.log(largest) / 2**squarings
        # The root lies between the least and the largest row sum (Collatz and Wielandt).
        if least and math.log(largest / least) <= _ROOT_ERROR * 2**squarings:
            break
        scale = np.maximum(sums / largest, _LEAST_SCALE)
        power = power / largest * scale / scale[:, None]
        power = power @ power
    return math.exp(logarithm)


def growth_rate(rates: Array) -> float:
    """The largest real eigenvalue of a matrix that is nonnegative off its diagonal."""
    if len(rates) <= 2:
        a, d = float(rates[0, 0]), float(rates[-1, -1])
        coupling = max(float(rates[0, -1] * rates[-1, 0]), 0.0) if len(rates) == 2 else 0.0
        half_gap = abs(a - d) / 2
        return max(a, d) + (coupling and coupling / (half_gap + math.sqrt(half_gap**2 + coupling)))
    shift = max(-float(rates.diagonal().min()), 0.0)
    return perron_root(rates + shift * np.eye(len(rates))) - shift
