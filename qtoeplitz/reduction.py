"""The recurrence of cyclic reduction for A + B X + C X^2 = 0, on blocks of any kind.

It sits here so that the quadratic equations of QT matrices and those of Markov chains share it.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from .truncation import current_tolerance, tolerance

_LOOSEST = 1e-5


class Algebra(Protocol):
    """What the recurrence needs of its blocks, beside +, - and @."""

    def quotients(self, B: Any, A: Any, C: Any) -> tuple[Any, Any]:
        """(-B)^-1 A and (-B)^-1 C."""

    def sum_of_products(self, addends: list[Any], products: list[tuple[Any, Any]]) -> Any:
        """The sum of the addends and of the pairs' products."""

    def size(self, block: Any) -> float:
        """A norm, or a cheap stand-in for one."""

    def change(self, update: Any, total: Any) -> float:
        """The size of an update, relative to the total that it has joined."""


class Reduced(NamedTuple):
    """One step: X is about (-hat)^-1 A, and the updates still to come total about ``error``."""

    hat: Any
    error: float
    up: Any
    """With ``up_quotient``: hat + A + up @ up_quotient has the row sums of A + B + C."""
    up_quotient: Any


def relaxed(weight: float) -> AbstractContextManager[None]:
    """Truncate as befits terms that enter the result with this relative weight."""
    base = current_tolerance()
    return tolerance(max(base, base / max(weight, base / _LOOSEST)))


def cyclic_reduction(A: Any, B: Any, C: Any, algebra: Algebra) -> Iterator[Reduced]:
    """Eliminate every other level, again and again (Bini and Meini)."""
    hat, weight = B, 1.0
    while True:
        with relaxed(weight):
            down, up = algebra.quotients(B, A, C)
            returning = C @ down
        hat = hat + returning
        contraction = min(1.0, 4 * algebra.size(down) * algebra.size(up))
        change = algebra.change(returning, hat)
        yield Reduced(hat, change * contraction, C, up)
        B = algebra.sum_of_products([B, returning], [(A, up)])
        weight = change * contraction
        with relaxed(weight):
            A, C = A @ down, C @ up
