"""The check on every solution of A x = b, and iterative refinement.

The backward error |b - A x| / (|A| |x| + |b|) is the least relative change of A and b that makes x
exact. The error of x itself is up to the condition number times that.
"""

import math
from collections.abc import Callable
from typing import Any

from ..support.truncation import current_tolerance

ACCEPTED = 1000
"""The largest backward error, in tolerances. A sound result has a few, from its truncations."""
SETTLED = 30
"""A truncated or pivoted solve leaves fewer tolerances than this, and refining it gains nothing."""
_LEAST_GAIN = 4  # refinement that gains less in a step would take over 25 steps


def refined(
    solve: Callable[[Any], Any],
    judge: Callable[[Any], tuple[Any, float]],
    b: Any,
    aim: float = SETTLED,
) -> Any:
    """The x with A x = b, from a rough ``solve``; or None if its error stays past ACCEPTED.

    ``judge`` gives the residual of an x, and its error. Refinement ends at ``aim`` tolerances.
    """
    x, best, least = solve(b), None, math.inf
    while True:
        residual, error = judge(x)
        gaining = error < least / _LEAST_GAIN
        if error < least:
            best, least = x, error
        if least <= aim * current_tolerance() or not gaining:
            return best if least <= ACCEPTED * current_tolerance() else None
        x = x + solve(residual)


def relative(residual: Any, A: Any, x: Any, b: Any) -> tuple[Any, float]:
    """A residual with its backward error, for QT matrices and infinite vectors."""
    return residual, residual._size / (A._size * x._size + b._size or 1.0)
