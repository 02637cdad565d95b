"""The poles of the two bases: along the cuts of the symbol g, and at what eigenvalues add."""

import math
from collections.abc import Sequence

import numpy as np

from qtoeplitz import QT
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import current_size_limit, current_tolerance

from ...blocks.qt_parts import corner_shape
from ..leja import leja_poles
from .kernel import Kernel

_CUT_POINTS = 24  # for each arc of a cut; an arc takes about half as many poles
_NEARLY_REAL = 1e-7  # a double root comes out this far from the axis
_SEGMENT = (1 - np.cos(np.linspace(0, np.pi, 200))) / 2  # Leja's points crowd toward the ends


class Singularities:
    """Points of the unit disc whose powers make up the columns of the correction, and its rows."""

    def __init__(self, kernel: Kernel, blocks: Sequence[QT], shift_row: Array) -> None:
        heights, widths = zip(*map(corner_shape, blocks))
        width = max(*widths, *(len(block.limit) for block in blocks), len(shift_row))
        self._exact = max(heights), width
        """How many rows and columns are held entry by entry."""
        self._kernel, self._points = kernel, _CUT_POINTS
        self._sides = self._cuts()
        self._add(np.ones(1), np.ones(1))  # no eigenvalue is larger

    def refine(self, of_G: Array, of_R: Array) -> None:
        """Take in the eigenvalues of a solution that was too rough, and follow the cuts closer."""
        self._points *= 2
        self._sides = [np.concatenate(pair) for pair in zip(self._sides, self._cuts())]
        self._add(*(values[(abs(values) < 1) & (values.imag >= 0)] for values in (of_G, of_R)))

    def poles(self, error: float, most: int) -> list[list[complex]] | None:
        """For the columns and for the rows; None if one side needs more than ``most``."""
        both, jumps = [], (self._kernel.fall, self._kernel.rise)
        for side, exact, jump in zip(self._sides, self._exact, jumps):
            # The sequences start afresh where the boundary ends, so its poles do not count.
            poles, left = leja_poles(_candidates(side), error, most - exact, [0.0] * jump)
            if left > error or exact >= most:
                return None
            both.append([0.0] * exact + poles)
        return both

    def _cuts(self) -> list[Array]:
        shares = 1 - (np.arange(self._points) / self._points) ** 3  # crowded at the branch points
        return _by_side(self._kernel.ties(shares))

    def _add(self, of_G: Array, of_R: Array) -> None:
        added = self._kernel.column_poles(of_G), self._kernel.row_poles(of_R)
        # Closer to the circle lies z = 1 itself, whose sequence is the limit row's.
        radius = 1 - 1 / current_size_limit()
        self._sides = [np.concatenate((z, p[abs(p) < radius])) for z, p in zip(self._sides, added)]


def symbol_reach(kernel: Kernel) -> list[int]:
    """How many diagonals G has below the main one, and above, by its nearest branch points."""
    return [_decay_length(z) + kernel.band for z in _by_side(kernel.ties(np.ones(1)))]


def _by_side(z: Array) -> list[Array]:
    inside = abs(z) < 1
    return [z[inside], 1 / z[~inside]]


def _decay_length(points: Array) -> int:
    radius = float(abs(points).max(initial=current_tolerance()))
    return math.ceil(math.log(current_tolerance() / 4) / math.log(radius))


def _candidates(points: Array) -> Array:
    """The complex points, and a segment from 0 through the real ones, in hyperbolic spacing."""
    is_real = abs(points.imag) < _NEARLY_REAL
    real = points.real[is_real]
    low, high = math.atanh(real.min(initial=0.0)), math.atanh(real.max(initial=0.0))
    segment = np.tanh(low + (high - low) * _SEGMENT)
    return segment if is_real.all() else np.concatenate((segment, points[~is_real]))
