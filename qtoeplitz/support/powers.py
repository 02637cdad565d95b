"""The powers of a small matrix whose eigenvalues lie inside the unit circle."""

from collections.abc import Sequence

from .arrays import Array, euclidean


def vanishing_length(rows: Array, squares: Sequence[Array], level: float) -> int:
    """The least k at which rows @ A^k has a norm under ``level``, or 1 if that is more.

    ``squares`` holds A, A^2, A^4, ..., of which the last is negligible.
    """
    length = 0
    for bit in reversed(range(len(squares) - 1)):
        if euclidean(further := rows.dot(squares[bit])) > level:
            length, rows = length + 2**bit, further
    return length + 1
