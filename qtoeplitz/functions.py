"""The exponential, the square root and the logarithm."""

import cmath
import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from .curve import symbol_curve
from .errors import BranchCutError, NotInvertibleError
from .finite import ALWAYS_DENSE, LARGEST_DENSE
from .linalg import factorize, inv
from .matrix import QT, require_square
from .polynomials import power_sum
from .sections import from_dense
from .truncation import EPS, current_tolerance, relaxed
from .values import Array

_TAYLOR_RADIUS = 2.0
_NEWTON_STEPS = 45


def expm(A: QT) -> QT:
    """exp(A), by Taylor's series with scaling and squaring. ``expm(t * Q)`` is a transient law.

    Raises ValueError if A is not square, and OverflowError if the result is too large for floats.
    """
    require_square(A, "expm")
    centre = A.symbol[0]
    B = A - centre * A**0
    squarings = max(0, math.ceil(math.log2(max(B._size, EPS) / _TAYLOR_RADIUS)))
    B = B / 2**squarings
    coefficients = [1.0]
    while coefficients[-1] * B._size ** (len(coefficients) - 1) > current_tolerance() / 4:
        coefficients.append(coefficients[-1] / len(coefficients))
    factor = (cmath if A.dtype.kind == "c" else math).exp(centre / 2**squarings)
    X = factor * power_sum(coefficients[:-1], B, converging=True)
    for _ in range(squarings):
        X = X @ X
    return X


def sqrtm(A: QT) -> QT:
    """The principal square root, by Newton's iteration in the form of cyclic reduction (Meini).

    Raises BranchCutError if the spectrum meets the closed negative real axis.
    """
    return _off_the_cut(A, "sqrtm", _square_root, scipy.linalg.sqrtm)


def logm(A: QT) -> QT:
    """The principal logarithm, by repeated square roots and the series of 2 artanh.

    Raises BranchCutError if the spectrum meets the closed negative real axis.
    """
    return _off_the_cut(A, "logm", _logarithm, scipy.linalg.logm)


def _off_the_cut(
    A: QT, name: str, structured: Callable[[QT], QT], dense: Callable[[Array], Array]
) -> QT:
    require_square(A, name)
    crossing = _crossing(symbol_curve(A))
    if A.shape[0] <= (ALWAYS_DENSE if crossing is None else LARGEST_DENSE):
        array = np.asarray(A)
        values = np.linalg.eigvals(array)
        slack = 100 * EPS * np.abs(values).max()
        on_cut = values[(values.real <= slack) & (np.abs(values.imag) <= slack)]
        if len(on_cut):
            raise _refusal(name, f"the eigenvalue {on_cut[0].real:.6g} lies on")
        result = dense(array)
        return from_dense(result if A.dtype.kind == "c" else result.real)
    if crossing is not None:
        raise _refusal(name, f"the symbol's curve, at {crossing:.6g}, meets")
    try:
        return structured(A)
    except NotInvertibleError as error:
        raise _refusal(
            name, "an eigenvalue, or the symbol's curve, lies on or very near"
        ) from error


def _refusal(name: str, fault: str) -> BranchCutError:
    return BranchCutError(
        f"{fault} the branch cut of {name}, the negative real axis with 0, so the spectrum leaves "
        "no principal value; add a multiple of the identity, or rotate by a complex factor"
    )


def _crossing(curve: Array) -> float | None:
    slack = 100 * EPS * np.abs(curve).max()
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
    return math.sqrt(moduli.min()) * math.sqrt(moduli.max())


def _square_root(A: QT) -> QT:
    """Newton's iteration in its incremental form, which inverts nothing worse than the root."""
    factorize(A)  # an eigenvalue 0 would only slow the iteration, and halve its digits
    eye, scale = A**0, _typical_modulus(A)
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
    while (X - eye)._size > 0.9:
        X, roots = _square_root(X), roots + 1
    Z = (X - eye) @ inv(X + eye)
    square = Z @ Z
    terms = math.log(current_tolerance()) / math.log(min(max(square._size, EPS), 0.7))
    series = power_sum([1 / (2 * k + 1) for k in range(math.ceil(terms) + 1)], square, True)
    return 2.0 ** (roots + 1) * (Z @ series) + math.log(scale) * eye
