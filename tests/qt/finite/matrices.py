"""Finite matrices of the kinds that users bring."""

import numpy as np

import qtoeplitz as qt
from tests.truth import dense


def gaussian(n, width, jitter):
    k = np.arange(n)
    return np.exp(-0.5 * (k / width) ** 2) + jitter * (k == 0)


def fractional_noise(n, hurst):
    k = np.arange(float(n))
    return ((k + 1) ** (2 * hurst) - 2 * k ** (2 * hurst) + abs(k - 1) ** (2 * hurst)) / 2


def awkward(rng, n):
    """A matrix with no promise of condition or winding, and its array."""
    unit = rng.choice([0, 0, 1j])

    def draw(*size):
        return rng.normal(size=size) + (unit * rng.normal(size=size) if unit else 0)

    column, row = [
        (draw(3), draw(4)),
        (draw(n), draw(n)),
        (draw(n) * (np.arange(n) > 1), draw(n)),
        [gaussian(n, rng.uniform(1, 20), 10 ** -rng.uniform(2, 10))] * 2,
        [fractional_noise(n, rng.uniform(0.05, 0.99))] * 2,
        [[6 + 10 ** -rng.uniform(0, 8), -4, 1]] * 2,
        (np.poly([rng.uniform(0.3, 0.9)] * 5), [0]),
    ][rng.integers(7)]
    symbol = dict(enumerate(row)) | {-k: value for k, value in enumerate(column)}
    parts = {
        "correction": draw(2, 3) * 10.0 ** rng.choice([0, 0, 8]),
        "end_correction": draw(3, 1),
        "limit": draw(2),
    }
    parts = {name: part for name, part in parts.items() if rng.random() < 0.3}
    return qt.QT(symbol, shape=(n, n), **parts), dense(symbol, (n, n), **parts)
