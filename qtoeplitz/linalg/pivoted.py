"""LU with pivoting of a finite matrix: dense, banded or sparse.

Each row is first scaled by a power of two, so that a large correction does not choose the pivots.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import get_lapack_funcs

from ..finite.parts import LARGEST_DENSE, QUICKLY_DENSE
from ..matrix.quasi_toeplitz import QT
from ..matrix.sections import SPARSE_COPIES, to_sparse
from ..support.arrays import Array
from ..support.errors import SizeLimitError
from ..support.truncation import current_size_limit, entry_limit

ROWS_PER_SIZE = 4  # a finite system may have this many times the size limit in rows
_SPARSE_SHARE = 20  # with over one entry in this many, LAPACK's dense LU beats SuperLU
_BAND_SHARE = 8  # likewise for LAPACK's banded LU, which is faster than SuperLU
_MOST_DIAGONALS = 64  # past that, a band too wide for LAPACK fills in past what SuperLU can hold
_WORK_PER_ENTRY = 512  # multiplications for each entry of the largest array: some ten seconds


class PivotedLU:
    """What the three kinds share."""

    singular: bool
    """Whether a pivot is exactly 0."""

    def __init__(self, A: QT) -> None:
        self._real = A.dtype.kind != "c"
        self._scales = np.ldexp(1.0, -np.frexp(A._parts.row_sizes())[1])

    def _solve(self, b: Array) -> Array:
        raise NotImplementedError

    def solve(self, b: Array) -> Array:
        """A^-1 b, for an array of columns."""
        if self._real and b.dtype.kind == "c":
            return self.solve(b.real) + 1j * self.solve(b.imag)
        return self._solve((b * self._scales[:, None]).astype(float if self._real else complex))

    def log_determinant(self) -> tuple[Any, float]:
        """The sign of the determinant, and the logarithm of its modulus."""
        raise NotImplementedError

    def _determinant(self, pivots: Array, swaps: int) -> tuple[Any, float]:
        sign, logarithm = product_of(pivots / self._scales)
        return (-sign if swaps % 2 else sign), logarithm


class DenseLU(PivotedLU):
    def __init__(self, A: QT) -> None:
        super().__init__(A)
        matrix = A._parts.toarray() * self._scales[:, None]
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._lu, self._order, zero_pivot = getrf(matrix)
        self.singular = bool(zero_pivot)

    def log_determinant(self) -> tuple[Any, float]:
        return self._determinant(self._lu.diagonal(), _moved(self._order))

    def _solve(self, b: Array) -> Array:
        # The wrapper renumbers the pivots in place, so threads cannot share them.
        return self._getrs(self._lu, self._order.copy(), b)[0]


class BandedLU(PivotedLU):
    def __init__(self, A: QT) -> None:
        super().__init__(A)
        n, (below, above) = A.shape[0], _widths(A)
        middle = below + above  # the rows over the band hold what the swaps fill in
        bands = np.zeros((middle + below + 1, n), A.dtype, order="F")
        for k in range(-below, above + 1):
            rows = slice(max(-k, 0), n - max(k, 0))
            bands[middle - k, rows.start + k : rows.stop + k] = A.symbol[k] * self._scales[rows]
        for patch in A._parts.patches:
            i, j = np.ix_(patch.rows, patch.columns)
            bands[middle + i - j, j] += patch.term.toarray() * self._scales[i]
        gbtrf, self._gbtrs = get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
        self._lu, self._order, zero_pivot = gbtrf(bands, below, above, overwrite_ab=True)
        self._widths, self.singular = (below, above), bool(zero_pivot)

    def log_determinant(self) -> tuple[Any, float]:
        return self._determinant(self._lu[sum(self._widths)], _moved(self._order))

    def _solve(self, b: Array) -> Array:
        return self._gbtrs(self._lu, *self._widths, b, self._order.copy())[0]


class SparseLU(PivotedLU):
    def __init__(self, A: QT) -> None:
        from scipy.sparse.linalg import splu

        super().__init__(A)
        self._lu = None
        try:
            self._lu = splu((scipy.sparse.diags_array(self._scales) @ to_sparse(A)).tocsc())
        except (RuntimeError, MemoryError, SystemError) as error:  # SuperLU's ways to lack memory
            if "singular" not in str(error):
                n = A.shape[0]
                raise SizeLimitError(
                    f"the sparse LU of this {n} x {n} matrix does not fit in the memory at hand; "
                    "take fewer rows, or keep the corrections near the diagonal"
                ) from None
        self.singular = self._lu is None

    def _solve(self, b: Array) -> Array:
        assert self._lu is not None
        return self._lu.solve(b)

    def log_determinant(self) -> tuple[Any, float]:
        from scipy.sparse.csgraph import connected_components

        if self._lu is None:
            return 0.0, -math.inf
        n = len(self._scales)
        moves = scipy.sparse.coo_array((np.ones(n), (self._lu.perm_r, self._lu.perm_c)))
        swaps = n - connected_components(moves)[0]  # a cycle of k rows is k - 1 swaps
        return self._determinant(self._lu.U.diagonal(), swaps)


def structured_lu(A: QT) -> PivotedLU | None:
    """A banded or sparse LU, or None if A has too many entries for either."""
    n, parts, (below, above) = A.shape[0], A._parts, _widths(A)
    if n > ROWS_PER_SIZE * current_size_limit() or n <= QUICKLY_DENSE:
        return None
    diagonals = np.count_nonzero(parts.visible_symbol.coefficients)
    width = diagonals + sum(len(row.columns) for row in parts.limits)
    stored = n * width + sum(len(p.rows) * len(p.columns) for p in parts.patches)
    banded = n * (2 * below + above + 1)
    if (
        not parts.limits
        and banded <= min(entry_limit(), 2 * _SPARSE_SHARE * stored)
        and below + above <= n / _BAND_SHARE
        and banded * below <= _WORK_PER_ENTRY * entry_limit()
    ):
        return BandedLU(A)
    few = stored <= n * n / _SPARSE_SHARE or (n > LARGEST_DENSE and width <= _MOST_DIAGONALS)
    narrow = diagonals <= _MOST_DIAGONALS or A.symbol.band <= n / _SPARSE_SHARE
    return SparseLU(A) if few and narrow and SPARSE_COPIES * stored <= entry_limit() else None


def dense_lu(A: QT) -> PivotedLU | None:
    return DenseLU(A) if A.shape[0] <= LARGEST_DENSE else None


def product_of(factors: Array) -> tuple[Any, float]:
    """The sign of a product, and the logarithm of its modulus."""
    moduli = np.abs(factors)
    if not moduli.all():
        return 0.0, -math.inf
    sign = np.prod(factors / moduli)
    return sign / abs(sign), float(np.log(moduli).sum())


def _widths(A: QT) -> tuple[int, int]:
    """How far the symbol and the corrections reach below the diagonal, and above it."""
    n, patches = A.shape[0], A._parts.patches
    below = max([-A.symbol.lowest, *(p.rows.stop - 1 - p.column for p in patches)])
    above = max([A.symbol.highest, *(p.columns.stop - 1 - p.row for p in patches)])
    return min(below, n - 1), min(above, n - 1)


def _moved(order: Array) -> int:
    return int(np.count_nonzero(order != np.arange(len(order))))
