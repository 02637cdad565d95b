"""The principal square root and logarithm."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.linalg

from ..finite.parts import ALWAYS_DENSE, LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT, require_square, sum_of_products
from ..matrix.sections import from_dense
from ..parts.wiener_hopf import wiener_hopf
from ..spectrum.curve import symbol_curve
from ..support.arrays import Array
from ..support.errors import BranchCutError, NotInvertibleError
from ..support.truncation import EPS, current_tolerance, relaxed
from .backward_error import ACCEPTED
from .polynomials import power_sum
from .systems import factorize, inv
from .triangular_logarithm import triangular_logarithm

_OfTriangle = Callable[[Array, Array], Array]
_NEWTON_STEPS = 45  # far from the root each step halves the error, and a condition of 1e16 takes 27
_RESCALINGS = 1.0, 1.7, 0.45, 2.9  # unrelated factors, so that no two share a bad iterate
_WORST_SWELLING = 1e7
"""How much larger than A its root's square may seem, by norms; that factor is lost in digits."""
_ROUNDING = 100 * EPS  # of the largest eigenvalue or sample: closer than this is on the cut
_LAST_RESORT = 100  # times the accepted residual, if no scale does better: ten digits are left
_SERIES_RADIUS = 0.9  # of |X - I|, within which X + I is well conditioned
_SLOWEST_RATIO = 0.7  # of the series of artanh there: (0.9 / 1.1)^2, rounded up


def sqrtm(A: QT) -> QT:
    """The principal square root, by Newton's iteration in the form of cyclic reduction (Meini).

    Raises BranchCutError if the spectrum meets the closed negative real axis.
    """
    return _off_the_cut(A, "sqrtm", _square_root, np.sqrt, lambda T, root: root)


def logm(A: QT) -> QT:
    """The principal logarithm, by repeated square roots and the series of 2 artanh.

    Raises BranchCutError if the spectrum meets the closed negative real axis.
    """
    return _off_the_cut(A, "logm", _logarithm, np.log, triangular_logarithm)


def _off_the_cut(
    A: QT, name: str, structured: Callable[[QT], QT], of_numbers: np.ufunc, dense: _OfTriangle
) -> QT:
    require_square(A, name)
    crossing = _crossing(symbol_curve(A))
    is_full = A.shape[0] <= LARGEST_DENSE and A._parts.is_full
    if crossing is None and A.shape[0] > ALWAYS_DENSE and not is_full:
        with suppress(NotInvertibleError):
            # Once the ends meet, the structure only costs.
            if A.shape[0] > LARGEST_DENSE or wiener_hopf(A.symbol).inverse.band <= A.shape[0]:
                return structured(A)
    if A.shape[0] <= LARGEST_DENSE:
        return _by_schur_form(A, name, of_numbers, dense)
    if crossing is not None:
        raise _refusal(name, f"the symbol's curve, at {crossing:.6g}, meets")
    raise _refusal(name, "an eigenvalue, or the symbol's curve, lies on or very near")


def _by_schur_form(A: QT, name: str, of_numbers: np.ufunc, function: _OfTriangle) -> QT:
    """``function`` takes the triangular factor, and its root, which the check has computed."""
    array = np.asarray(A)
    hermitian = np.array_equal(array, array.conj().T)
    T, Z = np.linalg.eigh(array) if hermitian else scipy.linalg.schur(array, "complex")
    values = T if hermitian else T.diagonal()
    slack = _ROUNDING * np.abs(values).max()
    on_cut = values[(values.real <= slack) & (np.abs(values.imag) <= slack)]
    if len(on_cut):
        raise _refusal(name, f"the eigenvalue {on_cut[0].real:.6g} lies on")
    if hermitian:
        return from_dense((Z * of_numbers(values)) @ Z.conj().T)
    # Far from normal, the eigenvalues can keep clear of a cut that rounding would carry them over.
    with np.errstate(all="ignore"):
        root = scipy.linalg.sqrtm(T)
    if not np.abs(root).max() <= math.sqrt(_WORST_SWELLING * np.abs(T).max()):
        raise _refusal(name, "a matrix within rounding error of this one has an eigenvalue near")
    result = Z @ function(T, root) @ Z.conj().T
    return from_dense(result if A.dtype.kind == "c" else result.real)


def _refusal(name: str, fault: str) -> BranchCutError:
    return BranchCutError(
        f"{fault} the branch cut of {name}, the negative real axis with 0, so the spectrum leaves "
        "no principal value; add a multiple of the identity, or rotate by a complex factor"
    )


def _crossing(curve: Array) -> float | None:
    slack = _ROUNDING * np.abs(curve).max()
    heights = np.where(np.abs(curve.imag) <= slack, 0.0, curve.imag)
    after, next_heights = np.roll(curve.real, -1), np.roll(heights, -1)
    crosses = np.sign(heights) * np.sign(next_heights) < 0
    share = heights[crosses] / (heights - next_heights)[crosses]
    places = np.append(
        curve.real[heights == 0], curve.real[crosses] + share * (after - curve.real)[crosses]
    )
    return float(places.min()) if (places <= slack).any() else None


def _typical_modulus(A: QT) -> float:
    moduli = np.abs(symbol_curve(A))
    return math.sqrt(moduli.min()) * math.sqrt(moduli.max()) or A._size


def _square_root(A: QT) -> QT:
    """Beside the cut, an iterate can pass near 0 and lose its digits; another scale avoids that."""
    factorize(A)  # an eigenvalue 0 would only slow the iteration, and halve its digits
    tried, scale = [], _typical_modulus(A)
    for factor in _RESCALINGS:
        X = _newton_root(A, factor * scale)
        if X._size**2 > _WORST_SWELLING * A._size:
            continue
        misfit = sum_of_products([-A], [(X, X)])._size / (current_tolerance() * X._size**2)
        if misfit <= ACCEPTED:
            return X
        tried.append((misfit, X))
    misfit, X = min(tried, key=lambda attempt: attempt[0], default=(math.inf, A))
    if misfit > _LAST_RESORT * ACCEPTED:
        raise NotInvertibleError("the square root does not square to the matrix")
    return X


def _newton_root(A: QT, scale: float) -> QT:
    """Newton's iteration in its incremental form, which inverts nothing worse than the root."""
    eye = A**0
    X, step = (eye + A / scale) / 2, (eye - A / scale) / 2
    for _ in range(_NEWTON_STEPS):
        with relaxed(step._size / X._size):
            step = -0.5 * (step @ inv(X) @ step)
        X = X + step
        if step._size <= current_tolerance() * X._size:
            return math.sqrt(scale) * X
    raise NotInvertibleError("the iteration for the square root does not settle")


def _logarithm(A: QT) -> QT:
    eye, scale = A**0, _typical_modulus(A)
    X, roots = A / scale, 0
    while (X - eye)._size > _SERIES_RADIUS:
        X, roots = _square_root(X), roots + 1
    Z = (X - eye) @ inv(X + eye)
    square = Z @ Z
    terms = math.log(current_tolerance()) / math.log(min(max(square._size, EPS), _SLOWEST_RATIO))
    series = power_sum([1 / (2 * k + 1) for k in range(math.ceil(terms) + 1)], square, True)
    return 2.0 ** (roots + 1) * (Z @ series) + math.log(scale) * eye
