"""The pair (A, b) with A A^T + b b^T = I whose eigenvalues are given poles (Takenaka, Malmquist).

Each real pole, and each conjugate pair, is an orthogonal section (A, b, c, d). In their cascade,
section i is fed by section j < i through the gains d of those between them.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array

_MOST_POWERS = 64  # held at once; with more, the sums cost more than the products that they save


def realization(poles: Sequence[complex]) -> tuple[Array, Array]:
    """A and b, for poles in the open unit disc, of which a complex one stands for its pair."""
    inputs: list[float] = []
    outputs: list[float] = []
    diagonal: list[float] = []
    section: list[int] = []
    gains, pairs = [1.0], []
    for k, pole in enumerate(poles):
        modulus = abs(pole)
        if pole.imag:
            r = modulus**2
            s = math.sqrt((1 - modulus) * (1 + modulus) * (1 + r))
            u, v = 2 * pole.real / (1 + r), abs(1 - pole) * abs(1 + pole) / (1 + r)
            pairs.append((len(inputs), -r * v, v))
            inputs += s * v, -u * s
            outputs += 0.0, s
            diagonal += u, u * r
            section += k, k
            gains.append(r)
        else:
            s = math.sqrt((1 - modulus) * (1 + modulus))
            inputs.append(s)
            outputs.append(s)
            diagonal.append(pole.real)
            section.append(k)
            gains.append(-pole.real)
    d, rows = np.array(gains[:-1]), np.array(section, int)
    apart = np.arange(len(d))[:, None] - np.arange(len(d))
    between = np.where(apart > 1, d[:, None], 1.0).cumprod(axis=0) * (apart > 0)
    A = np.outer(inputs, outputs) * (between[rows][:, rows] if pairs else between)
    np.fill_diagonal(A, diagonal)
    for i, upper, lower in pairs:
        A[i, i + 1], A[i + 1, i] = upper, lower
    return A, np.array(inputs) * d.cumprod()[rows]


def columns(A: Array, b: Array, positions: range) -> Array:
    """A^j b for each j, by doubling the run that is known."""
    if positions.step < 0:
        return columns(A, b, positions[::-1])[:, ::-1]
    out = np.empty((len(positions), len(b)))
    out[:1] = np.linalg.matrix_power(A, positions.start) @ b if positions.start else b
    known, leap = 1, np.linalg.matrix_power(A, positions.step).T
    while known < len(out):
        count = min(known, len(out) - known)
        np.matmul(out[:count], leap, out[known : known + count])
        known, leap = 2 * known, leap @ leap
    return out.T


def power_series(coefficients: Array, A: Array) -> Array:
    """The sum of coefficients[k] A^k, by Horner's rule on runs (Paterson and Stockmeyer)."""
    run = max(1, min(math.isqrt(len(coefficients)), _MOST_POWERS))
    powers = [np.eye(len(A))]
    while len(powers) <= run:
        powers.append(powers[-1] @ A)
    leap, low = powers.pop(), np.array(powers)
    total = np.zeros_like(A)
    for start in reversed(range(0, len(coefficients), run)):
        chunk = coefficients[start : start + run]
        total = np.tensordot(chunk, low[: len(chunk)], 1) + total @ leap
    return total
