"""LU with pivoting, for a finite matrix whose symbol has no Wiener-Hopf factorization."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..finite.parts import ALWAYS_DENSE, LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT
from ..matrix.sections import patches_of, to_sparse
from ..support.arrays import Array
from ..support.errors import NotInvertibleError
from ..support.truncation import EPS


class PivotedLU:
    """Dense when the matrix is small or full, and else sparse."""

    def __init__(self, A: QT) -> None:
        n = A.shape[0]
        stored = n * A.symbol.band + sum(len(p.rows) * len(p.columns) for p in patches_of(A)[0])
        self._real = A.dtype.kind != "c"
        if n <= 4 * ALWAYS_DENSE or (n <= LARGEST_DENSE and stored > n * n / 20):
            matrix = np.asarray(A)
            getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
            lu, pivots, singular = getrf(matrix)
            # The wrapper renumbers the pivots in place, so threads cannot share them.
            self._solve = lambda b: getrs(lu, pivots.copy(), b)[0]
        else:
            from scipy.sparse.linalg import splu

            matrix = to_sparse(A)
            try:
                self._solve, singular = splu(matrix.tocsc()).solve, False
            except RuntimeError as error:
                if "singular" not in str(error):
                    raise
                singular = True
        doubt = np.inf if singular else self._sensitivity(abs(matrix))
        if not doubt < 1e-2:
            raise NotInvertibleError(
                f"this {n} x {n} matrix is singular to working precision (rounding would move a "
                f"solution by {doubt:.1e} of its size); check its corrections and its symbol"
            )

    def _sensitivity(self, absolute: Array) -> float:
        """Skeel's condition by sampling, which a badly scaled triangular matrix does not fail."""
        b, signs = np.random.default_rng(0).standard_normal((2, absolute.shape[0], 2))
        with np.errstate(all="ignore"):
            x = self.solve(b)
            change = self.solve(EPS * signs * (absolute @ np.abs(x)))
            return float(np.abs(change).max() / np.abs(x).max())

    def solve(self, b: Array) -> Array:
        if self._real and b.dtype.kind == "c":
            return self.solve(b.real) + 1j * self.solve(b.imag)
        return self._solve(b.astype(float if self._real else complex))
