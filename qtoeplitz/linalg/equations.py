"""Linear matrix equations."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.linalg

from ..finite.parts import ALWAYS_DENSE, LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT, require_square, sum_of_products
from ..matrix.sections import from_dense
from ..spectrum.curve import spectrum_sample, symbol_curve
from ..support.arrays import Array
from ..support.display import shape_name
from ..support.errors import ConvergenceError, NotInvertibleError, SizeLimitError
from ..support.truncation import EPS, current_tolerance, relaxed
from .systems import inv

DOUBLINGS = 40  # 2**40 terms, which is enough for any ratio under CONTRACTING
CONTRACTING = 1 - 1e-9  # a ratio of spectra nearer to 1 would leave under seven digits
_WELL_CONDITIONED = 1e3  # a shift that costs only three digits ends the search
_SHIFTS = 7  # of each sign, between the two spectra's radii; each costs two inverses
_DEAD_SYMBOLS = 1e-30  # the square of the tolerance: a whole doubling past negligible
_STILL_HEAVY = 0.1  # a weight that four more doublings would not bring under the tolerance
_WIDEST_STUCK_BAND = 20_000  # a doubling then takes about a second, and the band keeps growing
_DIVERGING = 1e8  # terms that have swollen this far have cost half the digits
_SAMPLE_POINTS = 1200  # of each spectrum: their table of distances takes 12 MB
_STEPS = 0.5 ** np.arange(0, 24, 1.5)  # places for a pole, down to 1e-7 of the way from the gap
_FAR_AWAY = 1024  # diameters; a pole out there makes the circle a line
_RESIDUAL = 1e4  # tolerances: DOUBLINGS steps, each with several truncated products
_WORST_RESIDUAL = 1e-3  # of the right-hand side, however large the solution is


def solve_stein(A: QT, B: QT, C: QT) -> QT:
    """The solution X of X - A X B = C.

    When the spectral radii of A and B have a product under 1, X is the sum of A^k C B^k, and each
    step doubles its terms (Smith). Otherwise the equation is turned into Sylvester's, and raises
    as `solve_sylvester` does.
    """
    check_shapes(A, B, C, "solve_stein")

    def verified(X: QT) -> QT:
        return checked(X, [X, -C], [(-(A @ X), B)], C._size, "Stein's equation")

    radius = float(np.abs(symbol_curve(A)).max() * np.abs(symbol_curve(B)).max())
    X = _doubled(A, B, C) if radius < CONTRACTING else None
    if X is not None:
        with suppress(ConvergenceError):  # powers that swell before they die cost digits
            return verified(X)
    P, Q = _resolvents(A, B)
    return verified(solve_sylvester(P, -(B @ Q), P @ C @ Q))


def _resolvents(A: QT, B: QT) -> tuple[QT, QT]:
    """(A - w I)^-1 and (I - w B)^-1, for a w that leaves both well conditioned.

    Stein's equation is X (I - w B) - (A - w I) X B = C, whatever w is.
    """
    radii = np.geomspace(2 * A._size + 1, 0.5 / (B._size + 1), _SHIFTS).tolist()
    best, least = None, math.inf
    for w in (0.0, 1.0, -1.0, *radii, *(-radius for radius in radii)):
        left, right = A - w * A**0, B**0 - w * B
        with suppress(NotInvertibleError, SizeLimitError, OverflowError):
            P, Q = inv(left), inv(right)
            condition = left._size * P._size * right._size * Q._size
            if condition < least:
                best, least = (P, Q), condition
        if least < _WELL_CONDITIONED:
            break
    if best is None:
        raise _inseparable("1 / A and B")
    return best


def solve_sylvester(A: QT, B: QT, C: QT) -> QT:
    """The solution X of A X + X B = C.

    A circle or a line must separate the spectra of A and -B; a Moebius map then turns the equation
    into Stein's. Finite matrices of up to 4096 rows need only spectra that do not meet. Raises
    ConvergenceError if neither holds, and ValueError if the shapes do not agree.
    """
    check_shapes(A, B, C, "solve_sylvester")
    X, eye_a, eye_b = None, A**0, B**0
    if max(C.shape) > ALWAYS_DENSE:
        real = A.dtype.kind != "c" and B.dtype.kind != "c"
        p, r, ratio = _separating_map(spectrum_sample(A), -spectrum_sample(B), real)
        if ratio < CONTRACTING:
            with suppress(NotInvertibleError):  # the sample missed a part of a spectrum
                P, Q = inv(A - r * eye_a), inv(B + p * eye_b)
                X = _doubled(eye_a + (r - p) * P, eye_b + (r - p) * Q, (p - r) * (P @ C @ Q))
    if X is None and max(C.shape) <= LARGEST_DENSE:
        kind = np.result_type(A.dtype, B.dtype, C.dtype)
        X = from_dense(scipy.linalg.solve_sylvester(*(np.asarray(M, kind) for M in (A, B, C))))
    if X is None:
        raise _inseparable("A and -B")
    return checked(X, [-C], [(A, X), (X, B)], C._size, "Sylvester's equation")


def solve_lyapunov(A: QT, C: QT) -> QT:
    """The solution X of A X + X A^H = C. Raises as `solve_sylvester` does."""
    require_square(A, "solve_lyapunov")
    return solve_sylvester(A, A.H, C)


def _doubled(A: QT, B: QT, X: QT) -> QT | None:
    """The sum of A^k X B^k, or None if it does not converge."""
    for _ in range(DOUBLINGS):
        weight = A._size * B._size
        if weight <= current_tolerance() or not X._size:
            return X
        # Once the symbols' product has died, only an eigenvalue near 1 holds the sum up.
        stuck = A.symbol.norm * B.symbol.norm < _DEAD_SYMBOLS and weight > _STILL_HEAVY
        if weight > _DIVERGING or (
            stuck and max(A.symbol.band, B.symbol.band) > _WIDEST_STUCK_BAND
        ):
            return None
        balance = math.sqrt(B._size / A._size)
        with relaxed(weight):
            term = A @ X
        X = sum_of_products([X], [(term, B)])
        with relaxed(weight**2):
            A, B = (balance * A) ** 2, (B / balance) ** 2
    return None


def _separating_map(inside: Array, outside: Array, real: bool) -> tuple[Any, Any, float]:
    """The p and r that make |z - p| / |z - r| small on one set and large on the other."""
    inside, outside = (
        points[:: max(len(points) // _SAMPLE_POINTS, 1)] for points in (inside, outside)
    )
    gaps = np.abs(inside[:, None] - outside)
    i, j = np.unravel_index(gaps.argmin(), gaps.shape)

    def candidates(points: Array, nearest: Any, other: Any) -> Array:
        middle = complex(*((part.min() + part.max()) / 2 for part in (points.real, points.imag)))
        away = (nearest - other) / (abs(nearest - other) or 1.0) * gaps.max()
        out = np.r_[
            nearest + _STEPS * (middle - nearest),
            nearest + _FAR_AWAY * _STEPS**2 * away,
            points.mean(),
        ]
        return out.real if real else out

    ps, rs = candidates(inside, inside[i], outside[j]), candidates(outside, outside[j], inside[i])
    best = ps[0], rs[0], math.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        for p in ps:
            near = np.abs((inside - p) / (inside - rs[:, None])).max(axis=1)
            far = np.abs((outside - rs[:, None]) / (outside - p)).max(axis=1)
            ratios = np.nan_to_num(near * far, nan=np.inf)
            if ratios.min() < best[2]:
                best = p, rs[ratios.argmin()], float(ratios.min())
    return best


def checked(X: QT, addends: list[QT], products: list[tuple[QT, QT]], size: float, name: str) -> QT:
    terms = max(a._size * b._size for a, b in products)
    # The residual is truncated like any result, so beside a huge X it would read 0.
    residual = max(sum_of_products(addends, products)._size, EPS * terms)
    if (
        residual > _RESIDUAL * current_tolerance() * (terms + size)
        or residual > _WORST_RESIDUAL * size
    ):
        raise ConvergenceError(
            f"{name} is left with a residual of {residual:.1e}, beside terms of size {size:.1e}: "
            "two spectra that must be apart meet, or nearly; check the coefficients",
            X,
        )
    return X


def check_shapes(A: QT, B: QT, C: QT, name: str) -> None:
    require_square(A, name)
    require_square(B, name)
    if not isinstance(C, QT):
        raise TypeError(f"{name} takes a QT matrix for C, not a {type(C).__name__}")
    if C.shape != (A.shape[0], B.shape[0]):
        names = ", ".join(shape_name(M.shape) for M in (A, B, C))
        raise ValueError(f"A, B and C are {names}; C needs the rows of A and the columns of B")


def _inseparable(spectra: str) -> ConvergenceError:
    return ConvergenceError(
        f"no circle or line separates the spectra of {spectra}, so the equation is singular, or "
        "outside what this solver handles; see qtoeplitz.plot.spectrum"
    )
