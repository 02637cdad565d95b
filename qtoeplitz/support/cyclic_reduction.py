"""The recurrence of cyclic reduction for A + B X + C X^2 = 0, on blocks of any kind.

It sits here so that the quadratic equations of QT matrices and those of Markov chains share it.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

_SETTLED = 1e-5  # of the contraction; it is squared at each step, so at most two steps remain


class Algebra(NamedTuple):
    """What the recurrence needs of its blocks, beside +, - and @."""

    sojourn: Callable[[Any, tuple[Any, ...]], Any]
    """(-B)^-1, given B and the blocks that leave its level."""
    plus_product: Callable[[tuple[Any, ...], Any, Any], Any]
    """The sum of the addends and of one product."""
    size: Callable[[Any], float]
    change: Callable[[Any, Any], float]
    """The size of an update, relative to the total that it has joined."""
    relaxed: Callable[[float], AbstractContextManager[None]]
    """A scope for terms that enter the result with this relative weight."""
    precision: float
    counts_escapes: bool = False
    """Diagonals are rebuilt from the rates that leave, so those too must be exact."""


class Reduced(NamedTuple):
    """One step: X is about (-hat)^-1 A, and the updates still to come total about ``error``."""

    hat: Any
    error: float
    """Relative to hat."""
    update: Any
    contraction: float
    """The updates to come total at most this multiple of the last."""
    C: Any
    N: Any
    """C N C has the rates of escape: those that are neither in hat nor in A."""


def cyclic_reduction(A: Any, B: Any, C: Any, algebra: Algebra) -> Iterator[Reduced]:
    """Eliminate every other level, again and again (Bini and Meini)."""
    sojourn, plus_product, size, change, relaxed, precision, counts_escapes = algebra
    hat, weight, settled = B, 1.0, False
    while True:
        with relaxed(weight):
            if not settled:
                N = sojourn(B, (A, C))
            down = N @ A
            up = None if settled else N @ C
            returning = C @ down
        hat = hat + returning
        # Both sizes are 1 / 2 in a null recurrent chain, whose updates only halve: hence the 4.
        contraction = min(1.0, 4 * size(down) * (size(N) * size(C) if settled else size(up)))
        weight = change(returning, hat) * contraction
        yield Reduced(hat, weight, returning, contraction, C, N)
        up = N @ C if settled else up
        # N is about to move by the share ``contraction``, which the last update does not feel.
        felt = max(weight, size(up)) if counts_escapes and contraction < _SETTLED else weight
        settled = contraction < _SETTLED and felt * contraction <= precision
        if not settled:
            B = plus_product((B, returning), A, up)
        # The updates can be small while A and C are not, and their errors then count in full.
        weight = max(weight, (contraction / 4) ** 2)
        with relaxed(weight):
            A, C = A @ down, C @ up
