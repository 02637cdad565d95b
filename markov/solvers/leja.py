"""Poles for a rational basis, picked greedily from the places where a sequence is singular (Leja).

The basis with the poles p holds the sequence z^j up to the share B(z) = prod |z - p| / |1 - p' z|,
where p' is the conjugate. Each new pole is the candidate at which B is largest.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz.support.arrays import Array

_NEARLY_REAL = 1e-8  # of the distance to the circle: a closer pair is a double real pole


def leja_sequence(
    candidates: Array, first: Sequence[complex] = (), weights: Array | None = None
) -> Iterator[tuple[complex, float]]:
    """Each pole, with the largest B that is left after it. A complex pole stands for its pair.

    With ``weights``, B counts for that much at each candidate.
    """
    z = np.asarray(candidates)
    if z.dtype.kind == "c":
        z = np.where(abs(z.imag) < _NEARLY_REAL * (1 - abs(z)), z.real, z.real + 1j * abs(z.imag))
        z = z if z.imag.any() else z.real
    shares, given = np.ones(len(z)) if weights is None else weights.copy(), list(first)[::-1]
    place = int(abs(z).argmax())
    while True:
        pole = given.pop() if given else z[place].item()
        if pole.imag:
            twice, square = 2 * pole.real, abs(pole) ** 2
            shares *= abs((z - pole) * (z - pole.conjugate()) / (1 - z * (twice - square * z)))
        else:
            pole = pole.real
            shares *= abs((z - pole) / (1 - pole * z))
        place = int(shares.argmax())
        yield pole, shares[place].item()


def leja_poles(
    candidates: Array, error: float, most: int, first: Sequence[complex] = ()
) -> tuple[list[complex], float]:
    """The poles ``first`` and more, until B <= error or the order reaches ``most``; and that B."""
    poles: list[complex] = []
    order = 0
    for pole, left in leja_sequence(candidates, first):
        poles.append(pole)
        order += 2 if pole.imag else 1
        if len(poles) >= len(first) and (left <= error or order >= most):
            break
    return poles, left
