"""Inverses by the Wiener-Hopf factors, checked by |I - A X| / (|A| |X|) and refined by Newton."""

import math

from ..finite.inverse import invert_finite
from ..finite.parts import ALWAYS_DENSE, LARGEST_DENSE, FiniteParts
from ..infinite.inverse import FactoredInverse
from ..matrix.quasi_toeplitz import QT, sum_of_products
from ..parts.compression import probes
from ..parts.vector import Vector
from ..parts.wiener_hopf import HARMLESS_CONDITION, WienerHopf, wiener_hopf
from ..support.errors import NotInvertibleError
from ..support.truncation import current_size_limit, current_tolerance, size_limit
from .backward_error import ACCEPTED, SETTLED

_COUPLED_MISFIT = 1e-6  # when the two ends cancel, |X| overstates X, so it excuses no more
_NEWTON_REACH = 0.5  # each step squares the misfit, so it must start under 1
_NEWTON_STEPS = 6  # 0.5 squared this often is under any tolerance
_BANDS_PER_SYMBOL = 4  # room for the first grid, on a symbol that is longer than the matrix
_WORTH_FACTORING = 2, 32
"""The longest band of 1 / a, in units of n, that beats a dense inverse; and that beats none."""


def semi_infinite_inverse(A: QT, factors: FactoredInverse) -> QT:
    X = QT._of(_parts=factors.formed())
    if _is_harmless(A, X) or _sampled_misfit(A, X) <= _misfit(A, X, ACCEPTED):
        return X
    return _newton(A, X)


def finite_inverse(A: QT) -> QT | None:
    """None if A is better taken as dense. Raises if its symbol or its corrections do not serve."""
    if A.shape[0] <= ALWAYS_DENSE or A._parts.is_full:
        return None
    factors = finite_factors(A._parts)
    X = QT._of(_parts=invert_finite(A._parts, factors))
    if factors.inverse.band > A.shape[0] // 2:
        return _newton(A, X, _COUPLED_MISFIT)
    return X if _is_harmless(A, X) else _newton(A, X)


def finite_factors(a: FiniteParts) -> WienerHopf:
    """The Wiener-Hopf factors, unless they are so long that the matrix has no use for them."""
    n = a.shape[0]
    longest = _BANDS_PER_SYMBOL * a.symbol.band + _WORTH_FACTORING[n > LARGEST_DENSE] * n
    with size_limit(min(current_size_limit(), longest)):
        return wiener_hopf(a.symbol)


def spoilt_by_rounding() -> NotInvertibleError:
    return NotInvertibleError(
        "the matrix is so ill-conditioned that no solution passes the check on its residual; "
        "add a multiple of the identity, or scale its rows alike"
    )


def _is_harmless(A: QT, X: QT) -> bool:
    return A._size * X._size <= HARMLESS_CONDITION


def _misfit(A: QT, X: QT, tolerances: float) -> float:
    """The |I - A X| that stands for this backward error."""
    return tolerances * current_tolerance() * A._size * X._size


def _sampled_misfit(A: QT, X: QT) -> float:
    """The largest entry of r (A X - I), for a random r that reaches past the corrections."""
    rows = 1 + max(A._parts.corner.shape[0], X._parts.corner.shape[0] - A.symbol.lowest)
    r = probes(0, 1, rows)[0]
    r = r - (r.sum() - 1) / rows  # a limit row then counts once
    probe = Vector._of(head=r, limit=0.0)
    return (probe @ A @ X - probe)._size


def _newton(A: QT, X: QT, most: float = math.inf) -> QT:
    """X + X (I - A X), until the misfit settles. ``most`` caps the misfit that is accepted."""
    best, least = X, math.inf
    for _ in range(_NEWTON_STEPS + 1):
        misfit = sum_of_products([A**0], [(-A, X)])
        if not misfit._size < least:
            break
        best, least = X, misfit._size
        if least <= min(_misfit(A, X, SETTLED), most) or least > _NEWTON_REACH:
            break
        X = sum_of_products([X], [(X, misfit)])
    if least > min(_misfit(A, best, ACCEPTED), most):
        raise spoilt_by_rounding()
    return best
