"""How often an eigenvalue counts: the turns of det M round it."""

import math

import numpy as np
import scipy.linalg

from ..support.arrays import Array
from .characteristic import ROUNDING, Characteristic
from .search import SAME, eigenvalue_near, least_singular

_FIRST_RADIUS = 1e-4  # of the scale: rounding scatters a fourfold eigenvalue this far
_SHARE_OF_GAP = 3  # a circle takes a third of the way to a neighbour, so that no two meet
_SHRINKING, _WIDENING = 100, 1.5  # quickly away from the curve; slowly, so as to take in no more
_NOISE = 1e-11  # a least singular value under this leaves det M with under five digits
_CHECKED_POINTS = 4  # one point in this many is tested for that
_NULL = 1e-9  # with no circle to count on, singular values under this are counted
_RING_POINTS = 16  # enough for a simple eigenvalue
_POINTS_PER_TURN = 8  # for each further turn, so that the phase moves by under an eighth of one
_LINEAR_RANGE = 1e-3  # of the scale: ten first radii, past which the linearization says nothing


def counted(characteristic: Characteristic, found: list[complex]) -> list[complex]:
    """The eigenvalues at or very near those found, each as often as det M turns round it."""
    values: list[complex] = []
    rings: list[tuple[complex, float]] = []
    for s in found:
        if all(abs(s - centre) > radius for centre, radius in rings):
            gaps = [abs(s - other) / _SHARE_OF_GAP for other in found if other != s]
            radius, inside = _cluster(
                characteristic, s, min([_FIRST_RADIUS * characteristic.scale(s), *gaps])
            )
            values = [value for value in values if abs(value - s) > radius] + inside
            rings.append((s, radius))
    return values


def _cluster(
    characteristic: Characteristic, s: complex, radius: float
) -> tuple[float, list[complex]]:
    """A circle round s that is clear of the curve and of rounding, and the eigenvalues inside.

    Rounding scatters a defective eigenvalue widely, but leaves its count and its mean.
    """
    here = characteristic(s)
    assert here is not None
    ring = _ring(characteristic, s, radius)
    while ring is None and radius > ROUNDING * characteristic.scale(s):
        radius /= _SHRINKING
        ring = _ring(characteristic, s, radius)
    widened = False
    while ring is not None and any(map(_is_lost_in_rounding, ring[::_CHECKED_POINTS])):
        radius, widened = _WIDENING * radius, True
        ring = _ring(characteristic, s, radius)
    if ring is None:
        return radius, [s] * max(1, int((np.linalg.svd(here[0], compute_uv=False) < _NULL).sum()))
    signs, logarithms = np.linalg.slogdet(ring)
    angles = np.unwrap(np.angle(np.append(signs, signs[0])))
    turns = round((angles[-1] - angles[0]) / (2 * np.pi))
    if turns <= 1:
        return radius, [s] * turns
    if not widened:
        slope = (ring[0] - ring[len(ring) // 2]) / (2 * radius)
        return radius, _resolved(characteristic, s, here[0], slope, turns)
    periodic = logarithms + 1j * (
        angles[:-1] - turns * 2 * np.pi * np.arange(len(ring)) / len(ring)
    )
    return radius, [complex(s - radius * np.fft.ifft(periodic)[1] / turns)] * turns


def _is_lost_in_rounding(M: Array) -> bool:
    return least_singular(M)[0] / (1 + np.abs(M).max()) < _NOISE


def _ring(characteristic: Characteristic, s: complex, radius: float) -> Array | None:
    """M round a circle, at enough points to follow det M; None unless it is square at them all."""

    def at(angles: Array) -> Array | None:
        points = [characteristic(z) for z in s + radius * np.exp(1j * angles)]
        square = [point[0] for point in points if point is not None and point[1] == 0]
        return np.array(square) if len(square) == len(points) else None

    rank = len(characteristic.right)
    if (pair := at(np.array([0, 1 / rank]))) is None:
        return None
    first, second = np.linalg.slogdet(pair)[0]
    count = _RING_POINTS + _POINTS_PER_TURN * math.ceil(
        rank * abs(np.angle(second * first.conjugate()))
    )
    return at(2 * np.pi / count * np.arange(count))


def _resolved(
    characteristic: Characteristic, s: complex, M: Array, slope: Array, count: int
) -> list[complex]:
    """The eigenvalues of M's linearization, which tell apart what the search takes for one."""
    scale = characteristic.scale(s)
    offsets = sorted(scipy.linalg.eigvals(M, -slope), key=abs)[:count]
    values = [
        s + offset
        if abs(offset) < SAME * scale
        else eigenvalue_near(characteristic, s + offset, []) or s
        for offset in offsets
        if abs(offset) < _LINEAR_RANGE * scale
    ]
    values = [complex(v.real) if abs(v.imag) < ROUNDING and not s.imag else v for v in values]
    return values + [s] * (count - len(values))
