"""The inverse of a semi-infinite QT matrix: Wiener-Hopf for T(a), then Woodbury for the rest.

With T = T(a) and A = T + U V^T:  A^-1 = T^-1 - T^-1 W T^-1,  where W = U (I + V^T T^-1 U)^-1 V^T.
The limit row enters as one more pair of columns, e and v, since A can be regular when T + E is not.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..kernels.blas import matmul, row_norms
from ..parts.compression import compress, retrimmed
from ..parts.lowrank import NO_CORNER, Corner, Dense, factored
from ..parts.wiener_hopf import wiener_hopf
from ..support.arrays import LAPACK_BLOCK, Array, padded_sum, stacked
from ..support.errors import NotInvertibleError
from ..support.truncation import EPS, TINY, check_entries, cut, threshold
from .parts import NO_LIMIT, InfiniteParts
from .section_products import is_small, reach, section_with

_SINGULAR = 32 * EPS  # a reciprocal condition that the rounding of the coupling alone can give
_TRIM_MARGIN = 4  # the correction is cut under the threshold, since the inverse magnifies the cut


class FactoredInverse:
    """A^-1, ready to act on vectors. Forming it as a matrix costs as much again, so that waits."""

    def __init__(self, a: InfiniteParts) -> None:
        factors = wiener_hopf(a.symbol)
        self.symbol, self.lower, self.upper = (
            factors.inverse,
            factors.lower_inverse,
            factors.upper_inverse,
        )
        self.defect = self.lower._product_defect(self.upper)
        self.has_limit = bool(len(a.limit))
        self.W: Corner = NO_CORNER
        self._toeplitz: InfiniteParts | None = None
        if self.has_limit or not (
            0 in a.corner.shape or is_small(self.defect.shape, a.corner.shape)
        ):
            self._by_factors(a)
        elif 0 not in a.corner.shape:
            self._by_sections(a)

    def _by_sections(self, a: InfiniteParts) -> None:
        self._toeplitz = InfiniteParts(self.symbol, Dense(self.defect.toarray()))
        E = retrimmed(Dense(a.corner.toarray()), threshold(a.symbol.norm) / _TRIM_MARGIN).toarray()
        if E.size:
            section = section_with(self._toeplitz, *E.shape[::-1])
            if len(E) >= E.shape[1]:
                self.W = Dense(matmul(E, capacitance_inverse(matmul(section, E))))
            else:
                self.W = Dense(matmul(capacitance_inverse(matmul(E, section)), E))

    def _by_factors(self, a: InfiniteParts) -> None:
        # With the scale on U, the coupling has the scale of T^-1 A.
        norms = row_norms(a.factors._right)[:, None] + TINY
        left, right = a.factors._left * norms, a.factors._right / norms
        check_entries(
            len(left), max(a.corner.shape) + self.symbol.band, "the inverse of this matrix"
        )
        solved, constant = self._times(left), 0.0
        if self.has_limit:
            weight = float(np.abs(a.limit).sum())
            deficit, total = self.lower._row_sums()
            scale = weight * self.upper._row_sums()[1]
            solved, constant = stacked([solved, scale * deficit[None]]), scale * total
            right = stacked([right, a.limit[None] / weight])
        if not len(right):
            return
        inner = min(solved.shape[1], right.shape[1])
        coupling = matmul(right[:, :inner], solved[:, :inner].T)
        if self.has_limit:
            coupling = coupling.astype(np.result_type(coupling, constant), copy=False)
            coupling[:, -1] += constant * right.sum(axis=1)
        self._solved, self._constant = solved, constant
        self._rows = matmul(capacitance_inverse(coupling), right)
        self.W = factored(left, self._rows[: len(left)])

    def _times(self, vectors: Array) -> Array:
        return self.lower._times(self.upper._times(vectors))

    def _left_times(self, vectors: Array) -> Array:
        return self.upper._left_times(self.lower._left_times(vectors))

    def solve(self, b: Array, left: bool) -> Array:
        """A^-1 b, or b A^-1, when A has no limit row."""
        apply, W = (self._left_times, self.W.T) if left else (self._times, self.W)
        first = apply(b[None])
        return padded_sum(first, -apply(W._times(first)))[0]

    def formed(self) -> InfiniteParts:
        size = self.symbol.norm
        if self._toeplitz is not None:
            return InfiniteParts(self.symbol, self._small_correction(self._toeplitz))
        if not (self.has_limit or self.W.shape[0]):
            return InfiniteParts(self.symbol, compress([self.defect], size))
        update = -self._left_times(self._rows)
        term, limit = factored(self._solved, update), NO_LIMIT
        size += term._size
        if self.has_limit:
            limit = self._constant * update[-1]
            limit = cut(limit, threshold(size + float(np.abs(limit).sum()))).copy()
        return InfiniteParts(self.symbol, compress([self.defect, term], size, term.rank), limit)

    def _small_correction(self, toeplitz: InfiniteParts) -> Corner:
        W, size = self.W.toarray(), self.symbol.norm
        if not W.size:
            return compress([toeplitz.corner], size)
        level = threshold(size) / toeplitz.size
        rows = max(toeplitz.corner.shape[0], reach(self.symbol, W, level))
        columns = max(toeplitz.corner.shape[1], reach(self.symbol._transposed(), W.T, level))
        left, right = (
            section_with(toeplitz, rows, len(W)),
            section_with(toeplitz, W.shape[1], columns),
        )
        term = Dense(matmul(matmul(left, -W), right))
        return compress([toeplitz.corner, term], size + term._size)


def capacitance_inverse(coupling: Array) -> Array:
    """(I + coupling)^-1. Its condition is judged against I and the coupling, which can cancel."""
    getrf, getri, lange = get_lapack_funcs(("getrf", "getri", "lange"), (coupling,))
    matrix = coupling.T.copy(order="F")
    size = 1 + lange("1", matrix)
    matrix.T.ravel()[:: len(matrix) + 1] += 1
    lu, pivots, zero_pivot = getrf(matrix, overwrite_a=True)
    inverse = lu if zero_pivot else getri(lu, pivots, LAPACK_BLOCK * len(lu), overwrite_lu=True)[0]
    reciprocal_condition = 0.0 if zero_pivot else 1 / (size * lange("1", inverse))
    if not reciprocal_condition > _SINGULAR:
        raise NotInvertibleError(
            "the correction makes the matrix singular, though its Toeplitz part is invertible "
            f"(reciprocal condition {reciprocal_condition:.1e}); check the correction and limit"
        )
    return inverse.T
