"""The search for an isolated eigenvalue, by a secant method on the characteristic matrix."""

import numpy as np

from ..matrix.quasi_toeplitz import QT
from ..support.arrays import Array
from ..support.truncation import EPS
from .characteristic import ROUNDING, Characteristic
from .curve import SPARE_ROWS

SAME = 1e-7  # of the scale: rounding splits a double eigenvalue by the root of eps, a sixth of this
_BLOCK_SHARE = 3  # the block is that many times the correction, the band and those rows
_LARGEST_BLOCK = 500  # unless the correction needs more: each of its eigenvalues costs a search
_RIM_PER_BAND, _WIDEST_RIM = 4, 16  # starts beside each loop of the curve, for that many loops
_RIM_DEPTH = 0.02  # over the band: inside the circle, where the block is too short to see
_STEPS = 60  # a multiple eigenvalue gains only about a bit in each
_FIRST_STEP = 1e-8 * (1 + 0.5j)  # the root of eps, for a slope; complex, to leave the real axis
_ROUNDED = 4 * EPS  # a residual or a step that is all rounding
_RETREAT = 4  # a step that fails is divided by this
_SETBACKS, _SETBACKS_INSIDE = 8, 3  # fewer where the curve winds, since eigenvalues are rare there
_SLOPE_STEP = 1e-11  # a shorter step would give a slope with under five digits
_CRAWL = 0.9  # a step that keeps more of the residual is heading for a minimum, not a zero
_RANK_CUT = 1e-14  # of the bordered matrix, which is singular at a multiple eigenvalue
_OUT_OF_BOUNDS = 4  # times the rank: beyond the spectrum of any matrix of size 1
_WORST_RESIDUAL = 1e-7  # however steep M is: half the digits


def starting_points(A: QT, support: int) -> Array:
    n = min(_BLOCK_SHARE * (support + A.symbol.band + SPARE_ROWS), _LARGEST_BLOCK)
    n = max(n, support + SPARE_ROWS)
    block = np.linalg.eigvals(A[:n, :n]).astype(complex)
    # A slowly decaying eigenvector needs a root of a(z) = s just inside the circle.
    count = _RIM_PER_BAND * min(A.symbol.band, _WIDEST_RIM)
    rim = np.exp(2j * np.pi / count * np.arange(count)) * (1 - _RIM_DEPTH / A.symbol.band)
    # A constant vector is nearly an eigenvector if the limit row is small, and then hard to find.
    constant = [A.symbol(1.0) + A.limit.sum()] if len(A.limit) else []
    return np.concatenate((block, A.symbol(rim), constant))


def eigenvalue_near(
    characteristic: Characteristic, s: complex, known: list[complex]
) -> complex | None:
    """A new eigenvalue near s. Steps shrink so as to stay on one side of the curve, and to gain."""
    here = characteristic(s)
    if here is None:
        return None
    M, winding = here
    residual, y = least_singular(M)
    step, slope, setbacks = _FIRST_STEP * characteristic.scale(s), None, 0
    for _ in range(_STEPS):
        scale = characteristic.scale(s)
        if any(abs(s - other) < SAME * scale for other in known):
            return None
        if residual <= _ROUNDED or (slope is not None and abs(step) <= _ROUNDED * scale):
            break
        there = characteristic(s + step)
        trial = None if there is None or there[1] != winding else least_singular(there[0])
        if there is None or trial is None or (slope is not None and trial[0] >= residual):
            step, setbacks = step / (_RETREAT if slope is not None else -2), setbacks + 1
            if setbacks > (_SETBACKS if winding == 0 else _SETBACKS_INSIDE):
                break
            continue
        if slope is None or abs(step) > _SLOPE_STEP * scale:
            slope = (there[0] - M) / step
        s, M, (residual, y), gain = s + step, there[0], trial, trial[0] / residual
        setbacks += _CRAWL < gain < 1 and abs(step) > SAME * scale
        bordered = np.block([[M, scale * (slope @ y)[:, None]], [y.conj(), 0]])
        step = -scale * np.linalg.lstsq(bordered, np.append(M @ y, 0), rcond=_RANK_CUT)[0][-1]
        if abs(s + step) > _OUT_OF_BOUNDS * max(1, len(y)):
            step *= 0.5 / abs(step)
    tolerance = ROUNDING * (1 + np.abs(M).max() + (0 if slope is None else np.abs(slope).max()))
    return complex(s) if residual <= min(tolerance, _WORST_RESIDUAL) else None


def least_singular(M: Array) -> tuple[float, Array]:
    _, values, vectors = np.linalg.svd(M, full_matrices=False)
    return float(values[-1]), vectors[-1].conj()
