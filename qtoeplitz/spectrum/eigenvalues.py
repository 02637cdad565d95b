"""Isolated eigenvalues, by a secant method on the characteristic matrix."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from ..finite.parts import LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT, require_square
from ..parts.symbol import scalar
from ..parts.vector import Vector
from ..support.arrays import Array
from ..support.errors import ConvergenceError, SizeLimitError
from ..support.truncation import EPS
from .characteristic import Characteristic
from .finite_eigenvalues import finite_eigenvalues

_STEPS = 60
_SAME = 1e-7
_NOISE = 1e-11


def eigvals(A: QT) -> Array:
    """The isolated eigenvalues of a semi-infinite A, sorted, and repeated by multiplicity.

    The rest of the spectrum is the symbol's curve and the regions that it winds round. The search
    starts from the eigenvalues of a leading block and from points beside the curve, and every value
    is refined on the infinite matrix, so none is spurious. One very near the curve can be missed;
    `eig_near` refines a guess. Values that rounding cannot tell apart, as those of a Jordan block,
    are given as their mean.

    A finite matrix gives all its eigenvalues. It is scaled first, to be as near normal as may be;
    a RuntimeWarning says if they are ill-conditioned even then.

    Raises SizeLimitError if a finite matrix, or the support of a correction, passes 4096 rows.
    """
    require_square(A, "eigvals")
    size = A.shape[0] if A._is_finite else max(*A.correction.shape, len(A.limit))
    if size > LARGEST_DENSE:
        raise SizeLimitError(
            f"eigvals needs a dense block of {size} rows, past the limit of {LARGEST_DENSE}; use "
            "eig_near on the semi-infinite matrix, or a sparse eigensolver on to_operator(A)"
        )
    if A._is_finite:
        return _tidied(finite_eigenvalues(np.asarray(A)), A)
    if not size:
        return np.zeros(0)
    unit = A / A._size
    characteristic, real = Characteristic(unit), A.dtype.kind != "c"
    found: list[complex] = []
    for start in _starts(unit, size):
        value = None if real and start.imag < 0 else _refined(characteristic, start, found)
        if value is not None:
            if real and abs(value.imag) < _SAME / 2 * characteristic.scale(value):
                value = complex(value.real)
            found += [value, value.conjugate()] if real and value.imag else [value]
    values = np.array(_counted(characteristic, found), complex)
    if real:  # the mean of a cluster is real only up to rounding
        lone = [abs(values - value.conjugate()).min() >= abs(value.imag) for value in values]
        values.imag[lone] = 0.0
    return _tidied(values * A._size, A)


def eig_near(A: QT, guess: complex) -> tuple[Any, Vector]:
    """The isolated eigenvalue of a semi-infinite A that ``guess`` leads to, and its eigenvector.

    The vector has 2-norm 1; if it does not decay, which takes a limit row, its largest entry is 1.
    Raises ValueError for a guess on the symbol's curve or where every point is an eigenvalue, and
    ConvergenceError if it leads to none.
    """
    require_square(A, "eig_near")
    if A._is_finite:
        raise ValueError("eig_near takes a semi-infinite matrix; for a finite one, use eigvals")
    scale = A._size or 1.0
    characteristic, start = Characteristic(A / scale), complex(scalar(guess)) / scale
    if characteristic(start) is None:
        raise ValueError(
            f"the guess {guess} lies on the symbol's curve, or where the curve winds anticlockwise "
            "and every point is an eigenvalue; give one where winding_number is at most 0"
        )
    value = _refined(characteristic, start, []) if characteristic.support else None
    at_value = None if value is None else characteristic(value)
    if value is None or at_value is None:
        raise ConvergenceError(f"the guess {guess} leads to no isolated eigenvalue; try eigvals")
    vector = characteristic.eigenvector(value, np.linalg.svd(at_value[0])[2][-1].conj())
    if A.dtype.kind != "c" and abs(value.imag) < 1e-13:
        return scale * value.real, Vector(vector.head.real, limit=vector.limit.real)
    return scale * value, vector


def _starts(A: QT, support: int) -> Array:
    n = max(support + 40, min(3 * (support + A.symbol.band) + 120, 500))
    block = np.linalg.eigvals(A[:n, :n]).astype(complex)
    # A slowly decaying eigenvector needs a root of a(z) = s just inside the circle.
    count = 4 * min(A.symbol.band, 16)
    rim = np.exp(2j * np.pi / count * np.arange(count)) * (1 - 0.02 / A.symbol.band)
    # A constant vector is nearly an eigenvector if the limit row is small, and then hard to find.
    constant = [A.symbol(1.0) + A.limit.sum()] if len(A.limit) else []
    return np.concatenate((block, A.symbol(rim), constant))


def _refined(characteristic: Characteristic, s: complex, known: list[complex]) -> complex | None:
    """A new eigenvalue near s. Steps shrink so as to stay on one side of the curve, and to gain."""
    here = characteristic(s)
    if here is None:
        return None
    M, winding = here
    residual, y = _least(M)
    step, slope, setbacks = 1e-8 * (1 + 0.5j) * characteristic.scale(s), None, 0
    for _ in range(_STEPS):
        scale = characteristic.scale(s)
        if any(abs(s - other) < _SAME * scale for other in known):
            return None
        if residual <= 4 * EPS or (slope is not None and abs(step) <= 4 * EPS * scale):
            break
        there = characteristic(s + step)
        trial = None if there is None or there[1] != winding else _least(there[0])
        if there is None or trial is None or (slope is not None and trial[0] >= residual):
            step, setbacks = step / (4 if slope is not None else -2), setbacks + 1
            if setbacks > (8 if winding == 0 else 3):
                break
            continue
        if slope is None or abs(step) > 1e-11 * scale:
            slope = (there[0] - M) / step
        s, M, (residual, y), gain = s + step, there[0], trial, trial[0] / residual
        setbacks += 0.9 < gain < 1 and abs(step) > 1e-7 * scale
        bordered = np.block([[M, scale * (slope @ y)[:, None]], [y.conj(), 0]])
        step = -scale * np.linalg.lstsq(bordered, np.append(M @ y, 0), rcond=1e-14)[0][-1]
        if abs(s + step) > 4 * max(1, len(y)):
            step *= 0.5 / abs(step)
    tolerance = 1e-13 * (1 + np.abs(M).max() + (0 if slope is None else np.abs(slope).max()))
    return complex(s) if residual <= min(tolerance, 1e-7) else None


def _least(M: Array) -> tuple[float, Array]:
    _, values, vectors = np.linalg.svd(M, full_matrices=False)
    return float(values[-1]), vectors[-1].conj()


def _counted(characteristic: Characteristic, found: list[complex]) -> list[complex]:
    """The eigenvalues at or very near those found, each as often as det M turns round it."""
    values: list[complex] = []
    rings: list[tuple[complex, float]] = []
    for s in found:
        if all(abs(s - centre) > radius for centre, radius in rings):
            gaps = [abs(s - other) / 3 for other in found if other != s]
            radius, inside = _cluster(
                characteristic, s, min([1e-4 * characteristic.scale(s), *gaps])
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
    while ring is None and radius > 1e-13 * characteristic.scale(s):
        radius /= 100
        ring = _ring(characteristic, s, radius)
    widened = False
    while ring is not None and any(map(_is_lost_in_rounding, ring[::4])):
        radius, widened = 1.5 * radius, True
        ring = _ring(characteristic, s, radius)
    if ring is None:
        return radius, [s] * max(1, int((np.linalg.svd(here[0], compute_uv=False) < 1e-9).sum()))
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
    return _least(M)[0] / (1 + np.abs(M).max()) < _NOISE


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
    count = 16 + 8 * math.ceil(rank * abs(np.angle(second * first.conjugate())))
    return at(2 * np.pi / count * np.arange(count))


def _resolved(
    characteristic: Characteristic, s: complex, M: Array, slope: Array, count: int
) -> list[complex]:
    """The eigenvalues of M's linearization, which tell apart what the search takes for one."""
    scale = characteristic.scale(s)
    offsets = sorted(scipy.linalg.eigvals(M, -slope), key=abs)[:count]
    values = [
        s + offset if abs(offset) < _SAME * scale else _refined(characteristic, s + offset, []) or s
        for offset in offsets
        if abs(offset) < 1e-3 * scale
    ]
    values = [complex(v.real) if abs(v.imag) < 1e-13 and not s.imag else v for v in values]
    return values + [s] * (count - len(values))


def _tidied(values: Array, A: QT) -> Array:
    return np.sort(values.real if A.dtype.kind != "c" and not values.imag.any() else values)
