"""The exponential: Taylor's series for exp(A / 2^s), and then s squarings."""

import cmath
import math

import numpy as np
import scipy.linalg

from ..finite.parts import DENSE_SHARE, LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT, require_square
from ..matrix.sections import from_dense
from ..parts.symbol import Symbol
from ..spectrum.curve import symbol_curve
from ..support.errors import ConvergenceError, SizeLimitError
from ..support.truncation import EPS, check_entries, current_tolerance, threshold
from .polynomials import power_sum

_TAYLOR_RADIUS = 2.0  # some 20 terms, in 8 products; a wider radius would cancel digits
_LARGEST_EXPONENT = 1e12  # the error is the tolerance times this, which leaves three digits
_FEW_SQUARINGS = 8  # no more than these cannot make a band or a rank that is worth foreseeing
_DROPPED_TERM = 0.25  # tolerances; the terms after the first dropped one add less than it
_COLLAPSE = 1e-4
"""A square this small beside its operands has lost four digits to truncation. That happens when a
drift carries all the mass out of a finite matrix; an array keeps what little is left."""


def expm(A: QT) -> QT:
    """exp(A), by Taylor's series with scaling and squaring. ``expm(t * Q)`` is a transient law.

    The relative error is about the tolerance times the norm of A. Past 4096 rows it is relative to
    the square of the norm of exp(A / 2), which can be far larger than the result.

    Raises ValueError if A is not square, OverflowError if the result is too large for floats,
    SizeLimitError if its band or rank would pass `size_limit`, and ConvergenceError if the norm of
    A passes 1e12 and the result is not 0.
    """
    require_square(A, "expm")
    centre, n = A.symbol[0], A.shape[0]
    B = A - centre * A**0
    squarings = max(0, math.ceil(math.log2(max(B._size, EPS) / _TAYLOR_RADIUS)))
    rank, reach = _oscillation(A) if squarings > _FEW_SQUARINGS else (0, 0)
    if n <= LARGEST_DENSE and (A._parts.is_full or rank > n / DENSE_SHARE):
        X = _of_array(A)
    else:
        X = _taylor(B / 2**squarings, centre / 2**squarings)
        if squarings > _FEW_SQUARINGS and n > LARGEST_DENSE:
            _foresee(A, X.symbol, squarings, rank, reach)
        for _ in range(squarings):
            X, operands = X @ X, X._size * X._size
            if n <= LARGEST_DENSE and X._size < _COLLAPSE * operands:
                X = _of_array(A)
                break
    if 2.0**squarings > _LARGEST_EXPONENT and X._size:
        raise ConvergenceError(
            f"expm has fewer than three digits left at a norm of {A._size:.1e}; scale A down, or "
            "for a long time ask for the stationary law",
            X,
        )
    return X


def _taylor(B: QT, centre: complex) -> QT:
    """exp(centre I + B), for a B within the radius."""
    coefficients = [1.0]
    while (
        coefficients[-1] * B._size ** (len(coefficients) - 1) > _DROPPED_TERM * current_tolerance()
    ):
        coefficients.append(coefficients[-1] / len(coefficients))
    factor = cmath.exp(centre) if isinstance(centre, complex) else math.exp(centre)
    return factor * power_sum(coefficients[:-1], B, converging=True)


def _of_array(A: QT) -> QT:
    with np.errstate(all="ignore"):
        array = scipy.linalg.expm(np.asarray(A))
    threshold(float(np.abs(array).max()))  # refuses an overflow
    return from_dense(array)


def _oscillation(A: QT) -> tuple[int, int]:
    """About the least rank and support that the correction of exp(t A) reaches for t <= 1.

    Where exp(t a) is not negligible, each turn of its phase sends a wave along the matrix, as fast
    as the phase changes. Waves that run both ways are reflected, and each then adds to the rank.
    """
    curve, digits = symbol_curve(A), -math.log(current_tolerance())
    top = curve.real.max()
    curve = curve * min(1.0, digits / max(abs(top), EPS))  # by then it has died, or dwarfs the rest
    alive = curve.real > curve.real.max() - digits
    steps = (np.roll(curve.imag, 1) - curve.imag)[alive & np.roll(alive, 1)] / (2 * np.pi)
    turns = min(steps[steps > 0].sum(), -steps[steps < 0].sum())
    return int(turns), int(np.abs(steps).max(initial=0.0) * len(curve))


def _foresee(A: QT, symbol: Symbol, squarings: int, rank: int, reach: int) -> None:
    """Refuse at once what the squarings would take minutes to find too large."""
    asked = f"expm at a norm of {A._size:.1e}"
    if rank > A.shape[0]:
        raise SizeLimitError(
            f"{asked} fills this {A.shape[0]} x {A.shape[0]} matrix, and dense ones stop at "
            f"{LARGEST_DENSE} rows; scale A down, or take fewer rows"
        )
    check_entries(rank, 2 * min(reach, A.shape[0]), asked)
    try:
        for _ in range(squarings):
            if not current_tolerance() < symbol.norm < 1 / current_tolerance():
                break
            symbol = symbol * symbol
    except SizeLimitError as error:
        raise SizeLimitError(f"{asked} spreads too far: {error}") from None
