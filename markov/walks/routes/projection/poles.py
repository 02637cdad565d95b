"""Where the generating function of a tilted level vector can be singular: candidates for poles.

With tau the count's decay rate, they are the segment from 0 to tau, and the roots beta within tau
of det(sum of rate(step) xi^-dx beta^-dy) = 0, as xi goes round a circle. All are divided by theta.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from qtoeplitz.support.arrays import Array

from ....solvers.leja import leja_sequence
from ...table import Changes, to

_SEGMENT_DENSITY = 16  # points to each factor e in (1 - p) / (1 + p): five or so to each pole
_SIDE_ANGLES = 0.0, 0.5, -0.5, 1.5, -1.5, math.pi  # of a second projected count
_LARGEST_PENCIL = 256  # rows: the roots at all the angles then take a second or two
_PIVOT = -2.3 + 1.1j  # a point that no kernel has for a root, about which the pencil is inverted
_RING_POINTS = 48


class Poles:
    """Theta, and then Leja's sequence on the candidates, as far as it is asked for."""

    def __init__(
        self, candidates: Array, first: Sequence[complex], weights: Array | None = None
    ) -> None:
        self.candidates, self.weights = candidates, weights
        self._sequence = leja_sequence(candidates, first, weights)
        self._poles: list[complex] = []
        self._orders, self._errors = [0], [1.0]

    def _extend(self) -> None:
        pole, error = next(self._sequence)
        self._poles.append(pole)
        self._orders.append(self._orders[-1] + (2 if pole.imag else 1))
        self._errors.append(error)

    def first(self, order: int) -> list[complex]:
        """The fewest that give a basis of this order or more."""
        while self._orders[-1] < order:
            self._extend()
        return self._poles[: bisect_left(self._orders, order)]

    def error(self, order: int) -> float:
        """The error that is predicted for that order."""
        return self._errors[len(self.first(order))]

    def order(self, error: float, most: int) -> int:
        """The least order with that predicted error, or ``most``."""
        while self._errors[-1] > error and self._orders[-1] < most:
            self._extend()
        orders = (n for n, left in zip(self._orders, self._errors) if left <= error)
        return min(next(orders, most), most)


def segment(end: float) -> Array:
    """From 0 to ``end``, geometrically in (1 - p) / (1 + p), in which the best poles are even."""
    span = math.log1p(end) - math.log1p(-end)
    return np.tanh(np.linspace(0.0, span / 2, int(_SEGMENT_DENSITY * (span + 2))))


def lens(end: float, openness: float) -> Array:
    """Arcs about the segment, which at an ``openness`` of 1 are the circle through its end.

    They serve when the faces have singularities that the interior does not tell of.
    """
    span = math.log1p(end) - math.log1p(-end)
    sides = np.linspace(-min(span, 4 * openness), span, _RING_POINTS + int(8 * span))
    arc = np.tanh((sides + 0.5j * math.pi * openness) / 2)
    return arc * np.minimum(1.0, end / abs(arc))


def kernel_roots(
    rates: Mapping[Changes, Array], axis: int, radii: Sequence[float], closeness: float, count: int
) -> Array:
    """The roots in one count's variable, divided by its radius, with the others on their circles.

    ``rates`` has the interior's matrices, with its diagonal. The level's half circle has ``count``
    points, graded toward the angle ``closeness``, at which it passes its singularities.
    """
    steps = [step for step in rates if not any(isinstance(change, to) for change in step)]
    moves, m = np.array(steps), len(rates[steps[0]])
    rise = max(int(moves[:, axis].max()), 0)
    # A long jump down hardly moves the small roots.
    fall = min(-int(moves[:, axis].min()), max(_LARGEST_PENCIL // m - rise, 1), 8 * rise)
    if not rise or rise * m > _LARGEST_PENCIL:
        return np.zeros(0)
    stretch = math.asinh(math.pi / min(closeness, 1.0))
    graded = math.pi / math.sinh(stretch) * np.sinh(np.linspace(0.0, stretch, count))
    around = [(0.0,) if k == axis else _SIDE_ANGLES for k in range(1, len(radii))]
    angles = np.array(list(product(graded.tolist(), *around)))
    weights = np.exp(-(np.log(radii) + 1j * angles) @ moves.T)
    terms = np.zeros((rise + max(fall, 0) + 1, len(angles), m, m), complex)
    for step, weight, power in zip(steps, weights.T, (rise - moves[:, axis]).tolist()):
        if power < len(terms):
            terms[power] += weight[:, None, None] * rates[step]
    with np.errstate(all="ignore"):
        roots = _roots(terms).ravel()
    return roots[np.isfinite(roots)]


def _roots(terms: Array) -> Array:
    """Those of det(sum of terms[k] z^k), for each of many polynomials."""
    degree, count, m = len(terms) - 1, *terms.shape[1:3]
    if m == 1 and degree <= 2:
        c, b, a = *terms[:2], terms[2] if degree == 2 else 0.0
        spread = np.sqrt(b * b - 4 * a * c)
        larger = -(b + np.where((b.conj() * spread).real < 0, -spread, spread)) / 2
        return np.array([c / larger, larger / a])
    # The pencil X - z Y, whose leading term may be singular.
    X = np.tile(np.eye(degree * m, k=m, dtype=complex), (count, 1, 1))
    Y = np.tile(np.eye(degree * m, dtype=complex), (count, 1, 1))
    X[:, -m:], Y[:, -m:, -m:] = -np.concatenate(list(terms[:-1]), axis=2), terms[-1]
    try:
        return _PIVOT + 1 / np.linalg.eigvals(np.linalg.solve(X - _PIVOT * Y, Y))
    except np.linalg.LinAlgError:
        return np.zeros(0)  # the check of the answer still stands, and widens the search
