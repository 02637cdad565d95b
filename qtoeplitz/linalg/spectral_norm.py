"""The 2-norm: the root of the least s for which s I - A^H A is positive definite."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..finite.parts import LARGEST_DENSE
from ..kernels import fft, unit_circle
from ..matrix.quasi_toeplitz import QT
from ..matrix.sections import patches_of, to_sparse
from ..parts.symbol import Symbol
from ..parts.wiener_hopf import factors_and_winding
from ..support.arrays import euclidean, fitted
from ..support.errors import SizeLimitError
from ..support.truncation import TINY

_QUICK_SVD = 600  # rows whose singular values take about a tenth of a second
_BANDED_WORK = 4e8  # multiplications in one Cholesky factorization, of the 50 that bisection takes
_ROW_OVERHEAD = 4  # LAPACK's work on a row, in diagonals, beside its arithmetic
_ENDS_APART = 1e6  # rows for each diagonal; the semi-infinite norm is then right to 1e-12
_POINTS_PER_BAND = 16  # samples of the symbol
_PEAK_SHARE = 0.98  # between samples that dense, the modulus rises by less than 2%
_MOST_PEAKS = 32  # polished, of those that high; more are alike to far more digits
_PEAK_PLACE = 1e-8  # of the spacing; the modulus is flat there, and so has twice the digits
_ABOVE_THE_GAP = 1.1  # the norm of E bounds the gap, and the bracket starts clear of that
_FIRST_FALL, _FALL = 4, 8  # of the bracket's lower end; each fall widens the factors' band as much
_NEAREST_EDGE = 1e-4 / 3  # a root of the gap at which that band is about a million
_ROUNDED_GAP = 1e-7  # and one whose square is lost in rounding
_ROOT_PLACE, _BISECTED = 1e-14, 1e-15  # a few roundings of a matrix of size 1


def spectral_norm(A: QT) -> float:
    if not A._size:
        return 0.0
    scale = A._size
    A = A / scale
    return scale * (_finite(A) if A._is_finite else _semi_infinite(A))


def largest_modulus(a: Symbol) -> float:
    """The maximum of |a| on the unit circle."""
    from scipy.optimize import minimize_scalar

    length = fft.fast_length(_POINTS_PER_BAND * a.band)
    moduli = np.abs(unit_circle.samples(a.coefficients.astype(complex), a.lowest, length))
    peaks = np.flatnonzero((moduli >= np.roll(moduli, 1)) & (moduli >= np.roll(moduli, -1)))
    powers, spacing = np.arange(a.lowest, a.highest + 1), 2 * np.pi / length

    def polished(peak: int) -> float:
        def negated(offset: float) -> float:
            return -abs(a.coefficients @ np.exp(-1j * spacing * (peak + offset) * powers))

        return -minimize_scalar(negated, bounds=(-1, 1), options={"xatol": _PEAK_PLACE}).fun

    high = peaks[moduli[peaks] > _PEAK_SHARE * moduli.max()]
    highest = sorted(high, key=lambda k: -moduli[k])[:_MOST_PEAKS]
    return float(max([moduli.max(), *map(polished, highest)]))


def _semi_infinite(A: QT) -> float:
    """The essential norm max |a|, unless A^H A has an isolated eigenvalue above its square.

    For s above that, s I - A^H A is positive definite while T(s - |a|^2)^-1 E has its eigenvalues
    under 1, and those fall as s rises.
    """
    from scipy.optimize import brentq

    essential, gram = largest_modulus(A.symbol), A.H @ A
    E = gram.correction
    if not E.rank:
        return essential

    def excess(root_of_gap: float) -> float:
        # Only the entries of the factors matter here, not their residual, so they stay rough.
        factors = factors_and_winding(essential**2 + root_of_gap**2 - gram.symbol)[0]
        left, right = (
            factors.upper_inverse._times(E._left),
            factors.lower_inverse._left_times(E._right),
        )
        return float(np.linalg.eigvals(fitted(right, left.shape[1]) @ left.T).real.max()) - 1

    high = _ABOVE_THE_GAP * math.sqrt(euclidean(E._right))
    low, least = high / _FIRST_FALL, _NEAREST_EDGE * essential * A.symbol.band**0.5 + _ROUNDED_GAP
    try:
        while (last := excess(low)) < 0 and low > least:
            high, low = low, max(low / _FALL, least)
    except SizeLimitError:
        return math.hypot(essential, _extrapolated(excess, high))
    if last < 0:
        return math.hypot(essential, _extrapolated(excess, low))
    return math.hypot(essential, brentq(excess, low, high, xtol=_ROOT_PLACE))


def _extrapolated(excess: Callable[[float], float], low: float) -> float:
    """A root too near the edge to reach. There 1 / (1 + excess) is about linear in its argument."""
    near, far = (1 / max(1 + excess(x), TINY) - 1 for x in (low, 2 * low))
    return max(low - near * low / (far - near), 0.0) if far > near else 0.0


def _finite(A: QT) -> float:
    n = min(A.shape)
    if max(A.shape) > _QUICK_SVD:
        gram = A.H @ A if A.shape[1] == n else A @ A.H
        spans = [max(p.rows.stop - p.column, p.columns.stop - p.row) for p in patches_of(gram)[0]]
        width = max([gram.symbol.highest, *spans]) + 1
        if n * (width + _ROW_OVERHEAD) ** 2 <= _BANDED_WORK:
            return math.sqrt(_banded(gram, min(width, n)))
        # Cutting a side off at n moves the top of the spectrum by O((band / n)^2).
        if n > _ENDS_APART * gram.symbol.band:
            return math.sqrt(max(_semi_infinite(gram._seen_from(last)) for last in (False, True)))
    if max(A.shape) > LARGEST_DENSE:
        raise SizeLimitError(
            f"the 2-norm of a {A.shape[0]} x {A.shape[1]} matrix with band {A.symbol.band} is past "
            "the limits of every method here; norm(A, 1) * norm(A, inf) bounds its square"
        )
    return float(np.linalg.norm(np.asarray(A), 2))


def _banded(gram: QT, width: int) -> float:
    """The largest eigenvalue, by bisection on whether Cholesky's factorization exists."""
    sparse = to_sparse(gram)
    bands = np.array([fitted(-sparse.diagonal(-k), gram.shape[0]) for k in range(width)])
    pbtrf = scipy.linalg.get_lapack_funcs("pbtrf", (bands,))
    low, high = 0.0, 2 * gram._size
    while high - low > _BISECTED * high and high > TINY:
        middle, shifted = (low + high) / 2, bands.copy(order="F")
        shifted[0] += middle
        low, high = (
            (middle, high) if pbtrf(shifted, lower=1, overwrite_ab=True)[1] else (low, middle)
        )
    return high
