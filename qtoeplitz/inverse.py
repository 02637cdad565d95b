"""The inverse of a semi-infinite QT matrix: Wiener-Hopf for T(a), then Woodbury for the rest.

With T = T(a), X = T^-1 [U, e] and W = [V, v]:  A^-1 = T^-1 - X (I + W^T X)^-1 W^T T^-1.
The correction and the limit row enter together, since A can be regular when T + U V^T is not.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from .compression import DENSE_ENTRIES, compress
from .errors import NotInvertibleError
from .factors import WienerHopf, wiener_hopf
from .lowrank import Dense, euclidean, factored
from .parts import NO_LIMIT, Parts
from .truncation import EPS, check_entries, cut, threshold
from .values import Array, stacked

_SINGULAR = 32 * EPS


def invert(a: Parts) -> Parts:
    factors = wiener_hopf(a.symbol)
    lower, upper = factors.lower_inverse, factors.upper_inverse
    defect = lower._product_defect(upper)
    size = factors.inverse.norm
    if 0 in a.corner.shape and not len(a.limit):
        return Parts(factors.inverse, compress([defect], size))

    left, right = _balanced_factors(a)
    check_entries(len(left), max(a.corner.shape) + factors.inverse.band, "this inverse")
    solved = lower._times(upper._times(left))
    if len(a.limit):
        weight = float(np.abs(a.limit).sum())
        deficit, constant = _solved_ones(factors)
        solved = stacked([solved, weight * deficit[None]])
        right = stacked([right, a.limit[None] / weight])
    inner = min(solved.shape[1], right.shape[1])
    coupling = right[:, :inner] @ solved[:, :inner].T
    if len(a.limit):
        coupling = coupling.astype(np.result_type(coupling, constant), copy=False)
        coupling[:, -1] += weight * constant * right.sum(axis=1)
    update = -capacitance_inverse(coupling) @ upper._left_times(lower._left_times(right))

    term = factored(solved, update)
    corner = Dense(term.toarray()) if len(solved) > 32 and _is_small(*term.shape) else term
    size += corner._size
    limit = NO_LIMIT
    if len(a.limit):
        limit = weight * constant * update[-1]
        limit = cut(limit, threshold(size + float(np.abs(limit).sum()))).copy()
    rank = term.rank if corner is term else 1
    return Parts(factors.inverse, compress([defect, corner], size, rank), limit)


def _is_small(rows: int, columns: int) -> bool:
    return rows * columns <= 4 * DENSE_ENTRIES


def _balanced_factors(a: Parts) -> tuple[Array, Array]:
    """U^T and V^T, with the scale on U, so that I + V^T T^-1 U has the scale of T^-1 A."""
    rows, columns = a.corner.shape
    if isinstance(a.corner, Dense) and rows * columns <= DENSE_ENTRIES and columns <= 2 * rows + 16:
        return a.corner.array.T, np.eye(columns)
    left, right = a.factors._left, a.factors._right
    norms = np.array([euclidean(row) or 1.0 for row in right]).reshape(-1, 1)
    return left * norms, right / norms


def _solved_ones(factors: WienerHopf) -> tuple[Array, complex]:
    """(d, c), where T^-1 e = d + c e."""
    _, upper_total = factors.upper_inverse._row_sums()
    deficit, lower_total = factors.lower_inverse._row_sums()
    return upper_total * deficit, upper_total * lower_total


def capacitance_inverse(coupling: Array) -> Array:
    """(I + coupling)^-1. Its condition is judged against I and the coupling, which can cancel."""
    getrf, getri, lange = get_lapack_funcs(("getrf", "getri", "lange"), (coupling,))
    matrix = coupling.T.copy(order="F")
    size = 1 + lange("1", matrix)
    matrix.T.ravel()[:: len(matrix) + 1] += 1
    lu, pivots, zero_pivot = getrf(matrix, overwrite_a=True)
    inverse = lu if zero_pivot else getri(lu, pivots, 64 * len(lu), overwrite_lu=True)[0]
    reciprocal_condition = 0.0 if zero_pivot else 1 / (size * lange("1", inverse))
    if not reciprocal_condition > _SINGULAR:
        raise NotInvertibleError(
            "the correction makes the matrix singular, though its Toeplitz part is invertible "
            f"(reciprocal condition {reciprocal_condition:.1e}); check the correction and limit"
        )
    return inverse.T
