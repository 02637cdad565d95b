"""The quadratic matrix equation, which need not be stochastic."""

import math
from contextlib import suppress

import numpy as np

from ..finite.parts import LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT, sum_of_products
from ..matrix.sections import patches_of
from ..spectrum.curve import symbol_curve
from ..support.cyclic_reduction import Algebra, cyclic_reduction
from ..support.errors import ConvergenceError, NotInvertibleError
from ..support.truncation import TINY, current_tolerance, relaxed
from .backward_error import ACCEPTED
from .equations import CONTRACTING, DOUBLINGS, check_shapes, checked, solve_stein
from .systems import inv

_SPARE_STEPS = 8  # past what the symbols need, for isolated roots that are 256 times as close
_DIGITS = 40  # -log of an error that is safely under eps
_WIDEST_GAP = 1e10  # a ratio of the roots past this saves no further step
_LARGEST_SCALE = 1e8  # about 1 / sqrt(eps): a root at 0 or infinity is taken to lie this far off
_NEWTON_STEPS = 4  # each squares the error, from _NEWTON_REACH to under eps
_NEWTON_REACH = 1e-2  # of C: a residual past this is no loss of digits, but a wrong solution
_CURVE_POINTS = 256  # the fewest, and the most diagonals that add to them
_POINTS_PER_BAND = 8  # to each turn of the fastest term, at the least
_NOT_ZERO = 1e-150  # keeps a divisor off 0, and the quotient from overflow


def solve_quadratic(A: QT, B: QT, C: QT) -> QT:
    """The solution X of A X^2 + B X + C = 0 that has the least spectral radius.

    Cyclic reduction finds it when a circle round 0 parts the smaller roots from the larger ones.
    Raises ConvergenceError if none does. For a Markov chain's G, use ``markov.QBD``, which also
    handles roots that meet.
    """
    check_shapes(A, B, C, "solve_quadratic")
    small, large = _root_moduli(A, B, C)
    if small < large * CONTRACTING:
        steps = _SPARE_STEPS + math.log2(
            _DIGITS / math.log(min(large / max(small, TINY), _WIDEST_GAP))
        )
        scale = math.sqrt(
            max(small, min(large, 1.0) / _LARGEST_SCALE)
            * min(large, _LARGEST_SCALE * max(small, 1.0))
        )
    elif A.shape[0] <= LARGEST_DENSE:
        steps, scale = 0, math.sqrt((C._size or 1.0) / (A._size or 1.0))
    else:
        raise ConvergenceError(
            f"the symbols' smaller root reaches the modulus {small:.6g}, and the larger one falls "
            f"to {large:.6g}, so no circle parts them, and no QT solution has the least spectrum"
        )
    try:
        for count, step in enumerate(cyclic_reduction(C / scale, B, A * scale, _algebra()), 1):
            # Past the steps that the symbols need, only isolated roots are left to part.
            spreading = count >= steps and _reach(step.hat) > LARGEST_DENSE
            if step.error <= current_tolerance() or count >= DOUBLINGS or spreading:
                break
        X = -(inv(step.hat) @ C)
    except (NotInvertibleError, OverflowError) as error:
        raise ConvergenceError(f"cyclic reduction broke down: {error}") from error
    return _polished(A, B, C, X)


def _polished(A: QT, B: QT, C: QT, X: QT) -> QT:
    """Roots of nearly equal modulus cost the reduction digits, which Newton's method wins back."""
    U = A @ X + B
    with suppress(ConvergenceError, NotInvertibleError):
        for _ in range(_NEWTON_STEPS):
            misfit = sum_of_products([C], [(U, X)])
            sound = ACCEPTED * current_tolerance() * U._size * X._size
            if not sound < misfit._size < _NEWTON_REACH * C._size:
                break
            N = -inv(U)
            X = X + solve_stein(N @ A, X, N @ misfit)
            U = A @ X + B
    return checked(X, [C], [(U, X)], C._size, "the quadratic equation")


def _reach(A: QT) -> int:
    return max([0, *(max(patch.term.shape) for patch in patches_of(A)[0])])


def _algebra() -> Algebra:
    return Algebra(
        lambda B, _: -inv(B),
        lambda addends, a, b: sum_of_products(addends, [(a, b)]),
        lambda A: A._size,
        lambda update, total: update._size / (total._size or 1.0),
        relaxed,
        current_tolerance(),
    )


def _root_moduli(A: QT, B: QT, C: QT) -> tuple[float, float]:
    """The largest modulus of the symbols' smaller root, and the least of their larger one."""
    points = _POINTS_PER_BAND * min(max(M.symbol.band for M in (A, B, C)), _CURVE_POINTS)
    points += _CURVE_POINTS
    a, b, c = (symbol_curve(M, points) / (B._size or 1.0) for M in (A, B, C))
    root = np.sqrt(b * b - 4 * a * c)
    half_sum = np.maximum(abs(b + root), abs(b - root)) / 2 + _NOT_ZERO
    return float((abs(c) / half_sum).max()), float((half_sum / (abs(a) + _NOT_ZERO)).min())
