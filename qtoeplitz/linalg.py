"""Inverses and linear systems."""

from typing import Any

from .inverse import invert
from .matrix import QT, inverse_of


def inv(A: QT) -> QT:
    """The inverse of A, by Wiener-Hopf factorization and Woodbury's formula.

    Raises NotInvertibleError, which names the cause: a zero of the symbol on the unit circle, a
    nonzero winding number, or a correction that makes the matrix singular.
    """
    return inverse_of(A)


def solve(A: QT, B: Any) -> Any:
    """The solution X of A X = B, for a QT matrix or a vector B. Raises as `inv` does."""
    return inv(A) @ B


@inverse_of.register
def _(A: QT) -> QT:
    return QT._of(_parts=invert(A._parts))
