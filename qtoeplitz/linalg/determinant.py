"""The determinant of a finite matrix.

With c the Laurent series of log a, det T(a) = exp(n c[0] + the sum over k > 0 of k c[k] c[-k]),
once n passes the lengths of 1 / u and 1 / l (Szego and Widom). Corrections U V^T multiply it by
det(I + V^T T(a)^-1 U). Neither part costs more as n grows. Any other matrix is eliminated.
"""

import math
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..finite.arithmetic import times_matrix
from ..finite.inverse import Vectors, coupling_of, end_terms, low_rank_terms
from ..finite.parts import ALWAYS_DENSE, LARGEST_DENSE, QUICKLY_DENSE, FiniteParts
from ..finite.patches import Patch, hull, meet
from ..kernels import fft, unit_circle
from ..matrix.quasi_toeplitz import QT, require_square
from ..parts.compression import exact_factors
from ..parts.lowrank import Dense, factored
from ..parts.symbol import Symbol, laurent
from ..parts.wiener_hopf import WienerHopf
from ..support.arrays import padded_sum
from ..support.errors import NotInvertibleError, SizeLimitError
from ..support.truncation import EPS
from .checked_inverses import finite_factors
from .elimination import cauchy_elimination, definite_log_determinant
from .finite_systems import SINGULAR, WIDE, FiniteSystem
from .pivoted import dense_lu, structured_lu

_GRID_PER_BAND = 4  # log a decays as 1 / a does, so its two tails stay clear of each other
_FEW_ROOTS = 64  # numpy.roots takes a millisecond at this degree, and is accurate
_LARGEST_GROWTH = 200.0  # of log |entry| in a correction that is scaled: far from overflow


class LogDeterminant(NamedTuple):
    sign: Any
    logabsdet: float


def slogdet(A: QT) -> tuple[Any, float]:
    """(sign, logabsdet) of a finite matrix, as in numpy: det A = sign * exp(logabsdet).

    The sign is 1 or -1, or for a complex matrix a number of modulus 1. A singular matrix gives
    (0, -inf). The cost does not depend on the size if that of `inv` does not.

    Warns by RuntimeWarning if A is so near singular that the determinant has no digits. Raises
    ValueError unless A is finite and square, and SizeLimitError if it is too large to eliminate.
    """
    require_square(A, "slogdet")
    if not A._is_finite:
        raise ValueError(
            "slogdet needs a finite matrix, and this one is semi-infinite; give it a shape, as in "
            "qt.section(A, (1000, 1000))"
        )
    A = QT._of(_parts=_balanced(A._parts))
    found = None
    for route in _by_szego, _by_schur, _by_pivoting:
        found = route(A) or found
        if found and found.doubt < SINGULAR:
            break
    n = A.shape[0]
    if found is None:
        raise SizeLimitError(
            f"the symbol's factors do not give the determinant of this {n} x {n} matrix, and it is "
            "too large to eliminate; take fewer rows, or raise qtoeplitz.size_limit"
        )
    if not found.doubt < SINGULAR:
        warnings.warn(
            f"this {n} x {n} matrix is singular to working precision, so its determinant may have "
            "no correct digits; add a multiple of the identity",
            RuntimeWarning,
            stacklevel=2,
        )
    return LogDeterminant(A.dtype.type(found.sign), np.float64(found.logarithm))


class _Found(NamedTuple):
    sign: Any
    logarithm: float
    doubt: float = 0.0
    """About the relative error of the determinant."""


def _by_szego(A: QT) -> _Found | None:
    n, a = A.shape[0], A._parts
    if n <= ALWAYS_DENSE or (a.is_full and 2 * a.reach > n):
        return None
    with suppress(NotInvertibleError, SizeLimitError):
        factors = finite_factors(a)
        if factors.upper_inverse.band + factors.lower_inverse.band <= n:
            toeplitz, rest = _of_toeplitz(factors, n), _of_corrections(a, factors)
            return _Found(
                toeplitz.sign * rest.sign, toeplitz.logarithm + rest.logarithm, rest.doubt
            )
    return None


def _of_toeplitz(factors: WienerHopf, n: int) -> _Found:
    a = factors.symbol
    length = fft.fast_length(_GRID_PER_BAND * (a.band + factors.inverse.band))
    values = unit_circle.samples(a.coefficients, a.lowest, length)
    c = fft.inverse_transform(unit_circle.relative_logarithm(values), length)
    k = np.arange(1, length // 2)
    total = n * (c[0] + math.log(abs(values[0]))) + (k * c[k]) @ c[-k]
    if a.coefficients.dtype.kind != "c":
        return _Found(np.sign(values[0].real) ** (n % 2), total)
    return _Found(np.exp(1j * (total.imag + n * np.angle(values[0]))), total.real)


def _of_corrections(a: FiniteParts, factors: WienerHopf) -> _Found:
    """Nothing is truncated here, so a large correction takes no digits from a small one."""
    columns, rows = low_rank_terms(a, exact_factors)
    if not rows:
        return _Found(1.0, 0.0)
    inverse = FiniteParts(a.shape, factors.inverse, end_terms(a.shape[0], factors))
    coupling = coupling_of(columns, [_times(row, inverse) for row in rows])
    matrix = np.eye(len(coupling)) + coupling
    sign, logarithm = np.linalg.slogdet(matrix)
    if not sign:
        return _Found(sign, logarithm, math.inf)
    # The first-order change of log det, when each term of I + coupling moves by its rounding.
    terms = np.eye(len(coupling)) + np.abs(coupling)
    rounding = EPS * a.symbol.norm * factors.inverse.norm
    return _Found(
        sign, logarithm, rounding * float((np.abs(np.linalg.inv(matrix)).T * terms).sum())
    )


def _times(rows: Vectors, X: FiniteParts) -> Vectors:
    places, vectors = rows
    pieces = list(times_matrix(Patch(0, places.start, factored(np.eye(len(vectors)), vectors)), X))
    span = meet(hull(piece.columns for piece in pieces), range(X.shape[1]))
    return span, padded_sum(*(piece.over(piece.rows, span).term.toarray() for piece in pieces))


def _by_schur(A: QT) -> _Found | None:
    """A covariance matrix needs no pivoting."""
    n, a = A.shape[0], A._parts
    if a.patches or a.limits or a.reach <= WIDE or n <= QUICKLY_DENSE:
        return None
    column = a.symbol._entries(-np.arange(n))
    if not np.array_equal(column.conj(), a.symbol._entries(np.arange(n))):
        return None
    sign = np.sign(column[0].real)
    logarithm = definite_log_determinant(sign * column)
    return None if logarithm is None else _Found(sign ** (n % 2), logarithm)


def _by_pivoting(A: QT) -> _Found | None:
    found = None
    for make in structured_lu, dense_lu, lambda A: cauchy_elimination(A._parts):
        if (lu := make(A)) is None:
            continue
        if lu.singular and not _may_underflow(A):
            return _Found(0.0, -math.inf)
        doubt = FiniteSystem(A).sensitivity(lu)
        found = _Found(*lu.log_determinant(), math.inf if doubt is None else doubt)
        if doubt is not None:
            break
    return found


def _may_underflow(A: QT) -> bool:
    """Where the symbol winds, the last pivot falls exponentially with the size."""
    if not (A.symbol[0] or (A.symbol.lowest and A.symbol.highest)):
        return False  # strictly triangular, so the zero is no accident
    try:
        finite_factors(A._parts)
    except (NotInvertibleError, SizeLimitError) as error:
        return type(error) is NotInvertibleError and A.shape[0] > ALWAYS_DENSE
    return False


def _balanced(a: FiniteParts) -> FiniteParts:
    """D^-1 A D with D = diag(r^k), whose symbol a(r z) has no winding; else A itself.

    It has the same determinant, and unlike A it is not exponentially ill-conditioned.
    """
    ratio = None if a.limits else _unwinding_ratio(a.visible_symbol, a.shape[0])
    spans = [max(p.rows.stop - p.column, p.columns.stop - p.row) for p in a.patches]
    if (
        ratio is None
        or max([a.visible_symbol.band, *spans]) * abs(math.log(ratio)) > _LARGEST_GROWTH
    ):
        return a

    def scaled(patch: Patch) -> Patch:
        i, j = np.ix_(patch.rows, patch.columns)
        return patch._replace(term=Dense(patch.term.toarray() * ratio ** (j - i)))

    symbol = a.visible_symbol
    powers = np.arange(symbol.lowest, symbol.highest + 1)
    symbol = laurent(symbol.coefficients * ratio**powers, symbol.lowest)
    return FiniteParts(a.shape, symbol, tuple(map(scaled, a.patches)))


def _unwinding_ratio(a: Symbol, n: int) -> float | None:
    """The r with as many zeros of a inside |z| = r as a has poles; None if 1 is one, or none is."""
    if a.band > _FEW_ROOTS or not (a.coefficients[0] and a.coefficients[-1]):
        return None
    moduli = np.r_[0, np.sort(np.abs(np.roots(a.coefficients[::-1]))), np.inf]
    blur = EPS ** (1 / a.band)  # how far rounding can move a multiple zero
    inner, outer = moduli[-a.lowest : 2 - a.lowest]
    if inner < 1 < outer or (n <= LARGEST_DENSE and inner - blur < 1 < outer + blur):
        return None  # a zero on the circle does no harm to LU, and scaling would round the entries
    ratio = outer / 2 if not inner else 2 * inner if outer == np.inf else math.sqrt(inner * outer)
    return None if abs(ratio - 1) < blur else float(ratio)
