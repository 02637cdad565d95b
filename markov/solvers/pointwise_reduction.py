"""Point-wise cyclic reduction for an M/G/1-type chain (Bini and Meini).

The reduced chain is a matrix power series. Each step evaluates it at roots of unity, reduces point
by point, and interpolates, on a grid that doubles until the new series has decayed.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS, check_entries

from ..blocks.dense import require_dense
from ..blocks.interface import size, sojourn
from .control import Estimate
from .equation import Equation

_NOISE_CEILING = 1e-11  # a tenth of the acceptable error: a flat tail under it is rounding
_ARRAYS = 8  # of a block for each point, that a step holds at once
_POINTS_PER_TERM = 8  # a longer series gets one doubling past its first grid
_MOST_POINTS = 2**13  # enough for a series that falls by half a percent a term


def pointwise_reduction(equation: Equation) -> Iterator[Estimate]:
    require_dense(equation.down, "point-wise cyclic reduction")
    A, hat = equation.blocks, equation.blocks[1:]
    while True:
        A, hat = _reduced(A, hat)
        N = sojourn(hat[0])
        # What is missing must first climb out of the levels that are reduced, and then come back.
        missing = np.abs(N @ hat[1:]).sum(axis=0) @ np.abs(sojourn(A[1]) @ A[0])
        yield Estimate(partial(np.matmul, N, equation.down), 2 * size(missing))


def _reduced(A: Array, hat: Array) -> tuple[Array, Array]:
    m = A.shape[1]
    rows = np.abs(A).sum(axis=(0, 2))[:, None]
    points, last_tail = 2 << max(len(A), len(hat), 4).bit_length(), np.inf
    while True:
        check_entries(_ARRAYS * points, m * m, f"cyclic reduction on {m} phases with long jumps")
        even, odd, hat_even, hat_odd = (
            np.fft.rfft(series, points, axis=0)
            for series in (A[::2], A[1::2], hat[::2], _or_zero(hat[1::2], m))
        )
        z = np.exp(-2j * np.pi / points * np.arange(len(even)))[:, None, None]
        quotient = np.linalg.solve(-odd, even)
        pair = np.fft.irfft([z * odd + even @ quotient, hat_even + hat_odd @ quotient], axis=1)
        sizes = (np.abs(pair) / rows).max(axis=(0, 2, 3))
        tail = sizes[3 * points // 4 :].max()
        if tail <= EPS or last_tail / 4 < tail < _NOISE_CEILING:
            length = max(2, int(np.flatnonzero(sizes > max(2 * tail, EPS / 4)).max(initial=0)) + 1)
            # The constant term vanishes in a transient chain, far under the transform's noise.
            pair[0, 0] = A[0] @ np.linalg.solve(-A[1], A[0])
            return pair[0, :length], pair[1, :length]
        if points >= max(_MOST_POINTS, _POINTS_PER_TERM * len(A)):
            raise np.linalg.LinAlgError(
                "the reduced series does not decay, as a shift or a nearly periodic level can cause"
            )
        points, last_tail = 2 * points, tail


def _or_zero(series: Array, m: int) -> Array:
    return series if len(series) else np.zeros((1, m, m))
