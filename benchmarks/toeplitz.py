"""Full Toeplitz systems, beside Levinson's recursion in scipy."""

from functools import partial

import numpy as np
import scipy.linalg

import qtoeplitz as qt
from qtoeplitz.support.arrays import Array

from .measure import cells, in_turn, ratio, table

_HURST = 0.8


def fractional_noise(n: int) -> tuple[Array, Array]:
    k, power = np.arange(float(n)), 2 * _HURST
    column = ((k + 1) ** power - 2 * k**power + abs(k - 1) ** power) / 2
    return column, column


def random_entries(n: int) -> tuple[Array, Array]:
    """No circulant is near it, so we try GMRES in vain, and then need Levinson's recursion too."""
    column, row = np.random.default_rng(0).standard_normal((2, n))
    return column, np.r_[column[0], row[1:]]


CASES = [
    ("fractional Gaussian noise", fractional_noise, 512),
    ("fractional Gaussian noise", fractional_noise, 8192),
    ("fractional Gaussian noise", fractional_noise, 32768),
    ("random entries", random_entries, 8192),
]


def ours(lines: tuple[Array, Array], b: Array) -> Array:
    return qt.solve(qt.toeplitz(*lines, shape=(len(b), len(b))), b)


def residual(lines: tuple[Array, Array], b: Array, x: Array) -> float:
    return float(np.linalg.norm(scipy.linalg.matmul_toeplitz(lines, x) - b) / np.linalg.norm(b))


def run() -> str:
    rows = []
    for name, make, n in CASES:
        lines, b = make(n), np.random.default_rng(1).standard_normal(n)
        timings = in_turn(
            [partial(solve, lines, b) for solve in (ours, scipy.linalg.solve_toeplitz)]
        )
        figures = [x for each in timings for x in cells(each, residual(lines, b, each.result))]
        rows.append([name, n, *figures, ratio(timings[1].seconds / timings[0].seconds)])
    header = ["matrix", "rows", "ours", "residual", "MB", "scipy", "residual", "MB", "ratio"]
    return table(header, rows)
