"""Wiener-Hopf factors of an ill-conditioned symbol, made exact for a symbol within rounding of it.

Samples of 1 / a carry errors of eps cond(a) times their size. Cutting their series spreads those
errors to where a is large, and leaves a residual of eps cond(a)^2. But u and l are as short as a:
Newton's method makes u l = a to rounding (Wilson), and substitution then gives 1 / u and 1 / l.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from ..kernels import fft
from ..kernels.hankel_toeplitz import convolve, full_product, toeplitz_view
from ..kernels.unit_circle import relative_logarithm, samples
from ..support.arrays import Array, fitted
from ..support.truncation import EPS, cut, threshold
from .symbol import Symbol, laurent

_NEWTON_STEPS = 30  # from a poor start each only halves the error; near the end it is squared
_ROUNDING = 16 * EPS  # what the product u l leaves of a, relative to |u| |l|
_GRID_PER_BAND = 8  # 1 / a was cut at its noise, so its true band can be four times as wide
_FIRST_TRY = 4  # that share of the grid is twice the rough band, which is usually enough
_EXACT_BITS = 21  # a sum of 2**10 products of two such numbers fits in a float's 53
_DIRECT_TERMS = 256  # a triangular solve of this size costs what the calls of one FFT product do


def polished_inverses(a: Symbol, band: int) -> tuple[Symbol, Symbol] | None:
    """(1 / u, 1 / l), or None if they cannot be had. ``band`` is the rough band of 1 / a."""
    length = fft.fast_length(_GRID_PER_BAND * (band + a.band))

    def rising(values: Array) -> Array:
        """The part with no negative powers."""
        return fft.transform(fft.inverse_transform(values, length)[: length // 2], length)

    def series(values: Array, lowest: int, highest: int) -> Array:
        return fft.inverse_transform(values, length)[np.arange(lowest, highest + 1)]

    values = samples(a.coefficients, a.lowest, length)
    upper = values[0] * np.exp(rising(relative_logarithm(values)))
    up, low, last = series(upper, 0, a.highest), series(values / upper, a.lowest, 0), math.inf
    for _ in range(_NEWTON_STEPS):
        low[-1] = 1
        misfit = _misfit(a.coefficients, up, low)
        error = np.abs(misfit).sum() / (np.abs(up).sum() * np.abs(low).sum())
        if error <= EPS or last / 2 < error <= _ROUNDING:
            break
        # du / u + dl / l = misfit / (u l), and the two terms have no power in common.
        upper, lower = samples(up, 0, length), samples(low, a.lowest, length)
        ratio = samples(misfit, a.lowest, length) / (upper * lower)
        share = rising(ratio)
        up = up + series(upper * share, 0, a.highest)
        low, last = low + series(lower * (ratio - share), a.lowest, 0), error
    else:
        return None
    above, below = _reciprocal(up, length), _reciprocal(low[::-1], length)
    if above is None or below is None:
        return None
    return laurent(above, 0), laurent(below[::-1].copy(), 1 - len(below))


def _misfit(a: Array, up: Array, low: Array) -> Array:
    """a - u l, with the leading bits multiplied exactly: Newton's step would chase the rounding."""

    def leading(series: Array) -> Array:
        unit = 2.0 ** (math.frexp(np.abs(series).max())[1] - _EXACT_BITS)
        return np.round(series / unit) * unit

    up_head, low_head = leading(up), leading(low)
    rest = full_product(up_head, low - low_head) + full_product(up - up_head, low)
    return a - full_product(up_head, low_head) - rest


def _reciprocal(series: Array, longest: int) -> Array | None:
    """The power series of 1 / series, or None if it has not died out within that many terms."""
    block = toeplitz_view(series, 0, _DIRECT_TERMS, _DIRECT_TERMS).T.copy()

    def divided(b: Array) -> Array:
        if (n := len(b)) <= _DIRECT_TERMS:
            return solve_triangular(block[:n, :n], b, lower=True, check_finite=False)
        head = divided(b[: n // 2])
        reaching = head[None, -len(series) :]
        rest = b[n // 2 :] - convolve(series, reaching, reaching.shape[1], n - n // 2)[0]
        return np.concatenate((head, divided(rest)))

    for count in longest // _FIRST_TRY, longest:
        with np.errstate(all="ignore"):
            out = divided(fitted(np.ones(1, series.dtype), count))
            size = float(np.abs(out).max())
        if not math.isfinite(size):
            break
        if len(out := cut(out, threshold(size))) <= count - len(series):
            return out.copy()
    return None
