"""Polynomials of a matrix."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..matrix.quasi_toeplitz import QT, require_square, sum_of_products
from ..support.arrays import finite_series
from ..support.truncation import relaxed

_WEIGHT_MARGIN = 4  # a run's first term gives its weight, and the others add a few times that


def polyval(p: ArrayLike, A: QT) -> QT:
    """p[0] A**n + ... + p[n] I: the highest power comes first, as in ``numpy.polyval``.

    Raises ValueError if A is not square, or a coefficient is not finite.
    """
    require_square(A, "a polynomial")
    return power_sum(finite_series(p, "p")[::-1].tolist() or [0.0], A)


def power_sum(coefficients: Sequence[complex], A: QT, converging: bool = False) -> QT:
    """The sum of coefficients[k] A**k, in about 2 sqrt(n) products (Paterson and Stockmeyer).

    The later terms of a ``converging`` series are small beside the sum, and are computed roughly.
    """
    run = max(1, math.isqrt(len(coefficients)))
    powers = [A**0, A]
    while len(powers) <= run:
        powers.append(powers[len(powers) // 2] @ powers[(len(powers) + 1) // 2])
    products: list[tuple[QT, QT]] = []
    for first in reversed(range(0, len(coefficients), run)):
        weight = (
            abs(coefficients[first] / coefficients[0]) * powers[run]._size ** (first // run)
            if converging
            else 1.0
        )
        terms = [c * power for c, power in zip(coefficients[first : first + run], powers)]
        with relaxed(min(1.0, _WEIGHT_MARGIN * weight)):
            value = sum_of_products(terms, products)
        products = [(value, powers[run])]
    return value
