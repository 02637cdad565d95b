"""Times that are not exponential, as the matrices that the gallery's queues take.

A phase-type time (alpha, S) starts in phase i with the chance alpha[i], moves from i to j at the
rate S[i, j], and ends at the rate by which row i of S sums to less than 0. A Markovian arrival
process (D0, D1) moves at the rates D1 with an arrival, and at the rates D0 with none.
"""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qtoeplitz.support.arrays import Array

from ..errors import ModelError

Duration = float | tuple[ArrayLike, ArrayLike]
"""A rate, (alpha, S) or (D0, D1)."""

MOST_STAGES = 1000  # S is dense, and a queue's phases are a multiple of its order
SLACK = 1e-10  # of a sum that should be 0 or 1: rounding passes, and a mistyped digit does not


def erlang(stages: int, *, mean: float) -> tuple[Array, Array]:
    """(alpha, S) of a sum of equal exponential stages, whose variance is mean**2 / stages."""
    if not (isinstance(stages, Integral) and 1 <= stages <= MOST_STAGES):
        raise ModelError(f"stages is {stages!r}; give an integer from 1 to {MOST_STAGES}")
    rate = stages / _positive(mean, "mean")
    return np.eye(stages)[0], rate * (np.eye(stages, k=1) - np.eye(stages))


def hyperexponential(chances: ArrayLike, rates: ArrayLike) -> tuple[Array, Array]:
    """(alpha, S) of a mixture: exponential at ``rates[i]``, with the chance ``chances[i]``."""
    alpha, speeds = checked_chances(chances, "chances"), numbers(rates, "rates")
    if speeds.shape != alpha.shape or (speeds <= 0).any():
        raise ModelError(
            f"rates is {rates!r}; give {len(alpha)} positive rates, one for each chance"
        )
    return alpha, np.diag(-speeds)


def phase_type(*, mean: float, scv: float) -> tuple[Array, Array]:
    """(alpha, S) of a time with this mean, and the variance ``scv * mean**2``.

    For an ``scv`` above 1 it is hyperexponential, with two branches that bring equal shares of the
    mean. Up to 1 it mixes Erlang times of k - 1 and k stages, where k is 1 / scv rounded up.
    """
    mean, scv = _positive(mean, "mean"), _positive(scv, "scv")
    if scv > 1:
        rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
        chances = np.array([1 - rare, rare])
        return hyperexponential(chances, 2 * chances / mean)
    if scv * MOST_STAGES < 1:
        raise ModelError(
            f"scv is {scv!r}, which needs more than {MOST_STAGES} stages; "
            f"give at least {1 / MOST_STAGES}"
        )
    k = math.ceil(1 / scv - SLACK)
    if k * scv - 1 <= k * SLACK:
        return erlang(k, mean=mean)
    skip = (k * scv - math.sqrt(k * (1 + scv - k * scv))) / (1 + scv)
    alpha, S = erlang(k, mean=mean * k / (k - skip))
    alpha[:2] = 1 - skip, skip
    return alpha, S


def mmpp(rates: ArrayLike, switching: ArrayLike) -> tuple[Array, Array]:
    """(D0, D1) of Poisson arrivals whose rate is ``rates[i]`` while a hidden phase is i.

    ``switching[i][j]`` is the rate from phase i to j; its diagonal is ignored. For two phases it
    may be the pair of rates out of each.
    """
    speeds, Q = numbers(rates, "rates"), numbers(switching, "switching")
    if speeds.ndim != 1 or not len(speeds) or (speeds < 0).any():
        raise ModelError(f"rates is {rates!r}; give a rate from 0 up for each phase")
    if Q.shape == (2,):
        Q = np.array([[0, Q[0]], [Q[1], 0]])
    if Q.shape != (len(speeds),) * 2 or (off_diagonal(Q) < 0).any():
        raise ModelError(
            f"switching is {switching!r}; give a {len(speeds)} x {len(speeds)} matrix of rates "
            "from 0 up"
        )
    Q = off_diagonal(Q)
    return Q - np.diag(Q.sum(axis=1) + speeds), np.diag(speeds)


def off_diagonal(matrix: Array) -> Array:
    return matrix - np.diag(matrix.diagonal())


def numbers(value: Any, name: str) -> Array:
    """A copy, as floats."""
    try:
        array = np.array(value)
    except ValueError:  # ragged
        array = np.array(None)
    if array.dtype.kind == "O" and all(isinstance(entry, Real) for entry in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ModelError(f"{name} is {value!r}; give finite real numbers, in rows of equal length")
    return array.astype(float)


def checked_chances(value: Any, name: str) -> Array:
    chances = numbers(value, name)
    if chances.ndim != 1 or (chances < 0).any() or abs(chances.sum() - 1) > SLACK:
        raise ModelError(f"{name} is {value!r}; give probabilities that sum to 1")
    return chances / chances.sum()


def _positive(value: float, name: str) -> float:
    if not (isinstance(value, Real) and 0 < value < math.inf):
        raise ModelError(f"{name} is {value!r}; give a positive number")
    return float(value)
