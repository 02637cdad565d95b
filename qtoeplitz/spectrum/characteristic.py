"""The small matrix M(s) that is rank-deficient exactly where s is an eigenvalue.

Write a - s = u z^w l, with w the winding number, and A - T(a) = U V^T, where e and the limit row
are one more pair of columns. For w <= 0, (A - s) x = 0 means x = T(l)^-1 h[-w:] with
h = -T(u)^-1 U y, where y = V^T x and the first -w entries of h vanish. Those two conditions on y
are the rows of M.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import ztbtrs

from ..kernels.hankel_toeplitz import convolve
from ..matrix.quasi_toeplitz import QT
from ..parts.vector import Vector, truncated_vector
from ..parts.wiener_hopf import factors_and_winding
from ..support.arrays import Array, fitted, stacked
from ..support.errors import NotInvertibleError, SizeLimitError
from ..support.truncation import EPS, check_length, size_limit

_NARROW_BAND = 32  # up to this degree, the roots cost less than the FFTs, and are accurate
_LEAST_SCALE = 1e-9  # of the norm: an eigenvalue nearer to 0 has under seven digits
_LENGTH_MARGIN = 1.2  # a multiple root decays more slowly than its modulus says
ROUNDING = 1e-13  # in an eigenvalue or a vector of size 1, after the search's few hundred roundings
_VECTOR_NOISE = 16.0  # tolerances: taking off the limit leaves a few roundings in every entry
_LONGEST_FACTOR = 2**15  # keeps one evaluation to milliseconds; a point nearer the curve is skipped
_FACTOR_PER_BAND = 16  # and a wide symbol gets that many of its own bands more
_ON_THE_CIRCLE = 1e-9  # a root this near it needs 1e10 terms, and rounding may choose its side


class FactorSeries(NamedTuple):
    """The series of 1 / u in z and of 1 / l in 1 / z, as far as they are needed."""

    winding: int
    upper: Array
    lower: Array
    upper_at_one: complex
    lower_at_one: complex
    length: float
    """How many terms the series of 1 / l needs to reach machine precision."""


class Characteristic:
    def __init__(self, A: QT) -> None:
        self.symbol, self.limit = A.symbol, A.limit
        E = A.correction
        norms = np.linalg.norm(E._right, axis=1)[:, None]
        self.left, self.right = E._left * norms, E._right / norms
        if len(self.limit):
            self.weight = float(np.abs(self.limit).sum())
            self.right = stacked([self.right, self.limit[None] / self.weight])
        self.support = max(self.left.shape[1], self.right.shape[1])

    def __call__(self, s: complex) -> tuple[Array, int] | None:
        """M(s) and the winding number; None on the curve, or where every point is an eigenvalue."""
        split = self._split(s, self.support + self.symbol.band)
        if split is None or split.winding > 0:
            return None
        lost, solved = self._solved(split, self.right.shape[1])
        return np.vstack([np.eye(len(solved)) + self.right @ solved.T, lost.T]), split.winding

    def scale(self, s: complex) -> float:
        """The unit of distance near s. A large correction may dwarf both the curve and s."""
        return max(abs(s), self.symbol.norm, _LEAST_SCALE)

    def eigenvector(self, s: complex, y: Array) -> Vector:
        rough = self._split(s, 1)
        assert rough is not None
        check_length(rough.length, "an eigenvector this near the symbol's curve")
        count = self.support + self.symbol.band + int(_LENGTH_MARGIN * rough.length)
        split = self._split(s, count + self.symbol.band)
        assert split is not None
        x = y @ self._solved(split, count)[1]
        limit = (
            y[-1] * self.weight * split.upper_at_one * split.lower_at_one if len(self.limit) else 0
        )
        peak = x[np.abs(x).argmax()]
        if abs(limit / peak) > ROUNDING:
            return truncated_vector((x - limit) / peak, limit / peak, _VECTOR_NOISE)
        return truncated_vector(x / peak / np.linalg.norm(x / peak), 0.0, 1.0)

    def _solved(self, split: FactorSeries, count: int) -> tuple[Array, Array]:
        """For each column of U: the entries of h that must vanish, and the first ones of x."""
        skip, width = -split.winding, self.left.shape[1]
        upper = fitted(split.upper, max(width, 1))
        h = fitted(convolve(upper[::-1], self.left, len(upper) - 1, width), skip + count)
        if len(self.limit):
            h = np.vstack([h, np.full(skip + count, self.weight * split.upper_at_one)])
        return h[:, :skip], convolve(split.lower, h[:, skip:], 0, count)

    def _split(self, s: complex, count: int) -> FactorSeries | None:
        if self.symbol.band <= _NARROW_BAND:
            return self._by_roots(s, count)
        try:
            with size_limit(_LONGEST_FACTOR + _FACTOR_PER_BAND * self.symbol.band):
                factors, winding = factors_and_winding(self.symbol - s)
        except (NotInvertibleError, SizeLimitError):
            return None
        upper, lower = factors.upper_inverse.coefficients, factors.lower_inverse.coefficients[::-1]
        return FactorSeries(winding, upper, lower, upper.sum(), lower.sum(), len(lower))

    def _by_roots(self, s: complex, count: int) -> FactorSeries | None:
        """Roots cost the same however near the circle they lie, which the FFT does not."""
        coefficients = self.symbol.coefficients.astype(complex)
        coefficients[-self.symbol.lowest] -= s
        roots = np.roots(coefficients[::-1])
        moduli = np.abs(roots)
        if not coefficients.any() or (np.abs(moduli - 1) < _ON_THE_CIRCLE).any():
            return None
        inner, outer = roots[moduli < 1], roots[moduli > 1]
        constant = coefficients[np.flatnonzero(coefficients)[-1]] * np.prod(-outer)
        return FactorSeries(
            len(inner) + self.symbol.lowest,
            _geometric_product(1 / outer, count) / constant,
            _geometric_product(inner, count),
            1 / (constant * np.prod(1 - 1 / outer)),
            1 / np.prod(1 - inner),
            math.log(EPS) / math.log(np.abs(inner).max(initial=EPS)),
        )


def _geometric_product(ratios: Array, count: int) -> Array:
    """The first terms of the product of 1 / (1 - r z), as the solution of a banded system."""
    # Roots taken in the order of their angles' bit reversal keep the partial products small.
    by_angle = ratios[np.argsort(np.angle(ratios))]
    polynomial = np.ones(1, complex)
    for k in sorted(range(len(ratios)), key=lambda k: f"{k:06b}"[::-1]):
        polynomial = np.convolve(polynomial, [1, -by_angle[k]])
    bands = np.repeat(polynomial[:, None], count, axis=1)
    return ztbtrs(bands, np.eye(count, 1, dtype=complex), uplo="L")[0][:, 0]
