"""Inverses and stationary vectors of finite generators, without cancellation.

As in the algorithm of Grassmann, Taksar and Heyman, no diagonal is ever read: each is rebuilt from
the rates that leave. Every entry of the result then has a small relative error, however far apart
the rates are.
"""

from functools import cache

import numpy as np
from scipy.linalg.blas import idamax
from scipy.linalg.lapack import dgetrf, dgetri
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from qtoeplitz import NotInvertibleError
from qtoeplitz.support.arrays import LAPACK_BLOCK, Array, unit_column
from qtoeplitz.support.truncation import EPS

from ..errors import ModelError

_LEAK = 64 * EPS  # one rounding for each term of a row, at the largest size that LAPACK is given
_CENSORED_AT_ONCE = 32  # phases; up to here one inverse costs less than the calls of halving
_MOST_VISITS = 1e150  # the root of the largest float, so that a product of two stays finite
SINGLE_THREADED = 63
"""Up to this size, scipy's LAPACK starts no threads, which would fight those of numpy's ``@``."""


@cache
def _no_pivoting(length: int) -> bytes:
    return np.arange(length, dtype=np.int32).tobytes()


def fundamental(rates: Array, exits: Array) -> Array:
    """(-Q)^-1, where Q has these off-diagonal rates and the row sums -exits."""
    m = len(rates)
    if m > SINGLE_THREADED:
        return _by_halves(rates, exits)
    matrix = np.negative(rates, order="C")
    diagonal = matrix.ravel()[:: m + 1]
    diagonal.fill(0.0)
    np.subtract(exits, matrix.dot(unit_column(m)), diagonal)
    # LAPACK subtracts only in the pivots. A pivot that loses digits acts as a leak, so the result
    # stands if every phase is still seen to leave with probability 1.
    lu, pivots, singular = dgetrf(matrix.T, True)
    if not singular and pivots.tobytes() == _no_pivoting(m):
        inverse = dgetri(lu, pivots, LAPACK_BLOCK * m, True)[0].T
        leak = inverse.dot(exits) - 1.0
        if abs(leak[idamax(leak)]) <= _LEAK:
            return inverse
    if m == 1:
        raise NotInvertibleError(
            "some phases are never left, so the time spent in them is infinite"
        )
    return _by_halves(rates, exits)


def _by_halves(rates: Array, exits: Array) -> Array:
    """Censor the first half of the phases, and invert each half on its own."""
    half = len(rates) // 2
    forth, back = rates[:half, half:], rates[half:, :half]
    first = fundamental(rates[:half, :half], exits[:half] + forth.sum(axis=1))
    arrival, visits = first @ forth, back @ first
    second = fundamental(rates[half:, half:] + back @ arrival, exits[half:] + visits @ exits[:half])
    return joined(first, second, arrival, visits)


def joined(first: Array, second: Array, arrival: Array, visits: Array) -> Array:
    """An inverse, from those of its leading block and of that block's Schur complement."""
    half = len(first)
    out = np.empty((half + len(second),) * 2)
    out[half:, half:] = second
    np.matmul(second, visits, out[half:, :half])
    np.add(first, np.matmul(arrival, second, out[:half, half:]) @ visits, out[:half, :half])
    return out


def closed_classes(rates: Array) -> list[Array]:
    """The closed communicating classes, as arrays of phases."""
    linked = rates > 0
    if len(rates) == 1 or (linked[0, 1:].all() and linked[1:, 0].all()):
        return [np.arange(len(rates))]
    count, labels = connected_components(csr_array(linked), connection="strong")
    sources, targets = np.nonzero(linked)
    is_open = np.zeros(count, bool)
    is_open[labels[sources[labels[sources] != labels[targets]]]] = True
    classes = [np.flatnonzero(labels == label) for label in np.flatnonzero(~is_open)]
    return sorted(classes, key=lambda phases: phases[0])


def stationary_on(rates: Array, phases: Array) -> Array:
    """The stationary vector that lives on one closed class."""
    inner = rates if len(phases) == len(rates) else rates[np.ix_(phases, phases)]
    out = np.zeros(len(rates))
    out[phases] = _irreducible_stationary(inner)
    return out


def stationary_vector(rates: Array) -> Array:
    classes = closed_classes(rates)
    if len(classes) > 1:
        raise ModelError(
            f"the chain is reducible: phases {classes[0][0]} and {classes[1][0]} of its lowest "
            "level never reach each other, so no stationary law is unique; solve each class alone"
        )
    return stationary_on(rates, classes[0])


def _irreducible_stationary(rates: Array) -> Array:
    """By halves, normalised at each stage, since the entries may span more than a float does."""
    m = len(rates)
    if m == 1:
        return np.ones(1)
    kept = 1 if m <= _CENSORED_AT_ONCE else m // 2
    with np.errstate(over="ignore", invalid="ignore"):
        while True:
            back = rates[kept:, :kept]
            try:
                visits = rates[:kept, kept:] @ fundamental(rates[kept:, kept:], back.sum(axis=1))
            except NotInvertibleError:
                visits = np.full(1, np.inf)
            if visits.max() < _MOST_VISITS or kept == m - 1:
                break
            kept = (kept + m) // 2
    if not np.isfinite(visits).all():
        return np.eye(1, m, m - 1)[0]
    first = _irreducible_stationary(rates[:kept, :kept] + visits @ back) if kept > 1 else np.ones(1)
    vector = np.concatenate((first, first @ visits))
    return vector / vector.sum()
