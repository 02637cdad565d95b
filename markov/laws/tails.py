"""Both tails of a law on 0, 1, 2, ..., each from the side on which it keeps its digits."""

import math
from collections.abc import Callable

import numpy as np

from qtoeplitz.support.arrays import Array

from ..errors import warn
from .expectation import MOST_TERMS
from .masses import FARTHEST, UNDERFLOW, Logarithms, Masses, Tabulated, log
from .quantiles import first_point, lower_quantiles, upper_quantiles

_CANCELLED = 1e-3  # 1 - p has lost three digits by here, which is worth a short sum
_SHORT_SUM = 2**16  # terms: a fraction of a second
_RUINED = 1e-8  # 1 - p has lost half its digits by here, which is worth the longest sum
_COARSE_SHARE = 1e-2  # 1 - q under this is rounded by more than a tenth of a quantile's tie
_POINTS_PER_DRAW = 8  # about what a search looks at, so a table no longer than this is cheaper


class Tails:
    """The functions of a law, on arrays of any shape and of any real points."""

    def __init__(self, masses: Masses) -> None:
        self._masses = masses

    def pmf(self, points: Array) -> Array:
        return _evaluated(self._masses.pmf, points, 0.0, 0.0).clip(0.0, 1.0)

    def sf(self, points: Array) -> Array:
        return _evaluated(self._masses.sf, points, 1.0, 0.0).clip(0.0, 1.0)

    def cdf(self, points: Array) -> Array:
        return _evaluated(self._cdf, points, 0.0, 1.0).clip(0.0, 1.0)

    def logpmf(self, points: Array) -> Array:
        return _evaluated(self._logpmf, points, -math.inf, -math.inf)

    def logsf(self, points: Array) -> Array:
        return _evaluated(self._logsf, points, 0.0, -math.inf)

    def logcdf(self, points: Array) -> Array:
        return _evaluated(self._logcdf, points, -math.inf, 0.0)

    def bottom(self) -> float:
        if isinstance(self._masses, Tabulated):
            return first_point(lambda k: self.logcdf(k) > -math.inf)
        return first_point(lambda k: self.cdf(k) > 0)

    def top(self) -> float:
        if self._masses.decay_rate != 0:
            return math.inf
        return first_point(lambda k: self.logsf(k) == -math.inf)

    def quantiles(self, shares: Array, upper: bool) -> Array:
        """Where the upper or the lower tail is each share. The smaller tail is the one searched."""
        flipped, decay = shares > 0.5, self._masses.decay_rate
        bounds, above = np.where(flipped, 1 - shares, shares), flipped != upper
        out = np.empty(len(shares))
        out[above] = upper_quantiles(self.sf, bounds[above], decay)
        out[~above] = lower_quantiles(self.cdf, bounds[~above], decay)
        # A share near 1 is rounded, and may be the rounded value of the point before.
        near = np.flatnonzero(flipped & (bounds < _COARSE_SHARE) & (out > 0))
        before = out[near] - 1
        out[near] -= self.sf(before) <= shares[near] if upper else self.cdf(before) >= shares[near]
        return out

    def inverted(self, uniform: Array) -> Array:
        """Draws of X, from draws that are uniform on (0, 1]."""
        shares = np.ravel(uniform)
        largest = self.quantiles(shares.min(initial=1.0, keepdims=True), True)[0]
        if largest > _POINTS_PER_DRAW * len(shares):
            draws = self.quantiles(shares, True)
        else:
            draws = np.searchsorted(-self.sf(np.arange(largest)), -shares)
        return draws.astype(np.int64).reshape(np.shape(uniform))

    def _cdf(self, points: Array) -> Array:
        masses = self._masses
        out = 1 - masses.sf(points)
        if isinstance(masses, Tabulated):
            return np.where(out < 0.5, masses.cdf(points), out)
        low = (out < _CANCELLED) & (points < np.where(out < _RUINED, MOST_TERMS, _SHORT_SUM))
        if low.any():
            out[low] = masses.pmf(np.arange(points[low][-1] + 1)).cumsum()[points[low]]
        return out

    def _logpmf(self, points: Array) -> Array:
        known = self._masses.logpmf if isinstance(self._masses, Logarithms) else None
        return self._logarithms(self.pmf(points), points, known)

    def _logsf(self, points: Array) -> Array:
        known = self._masses.logsf if isinstance(self._masses, Logarithms) else None
        return self._log_tail(self.sf(points), points, known, self.cdf)

    def _logcdf(self, points: Array) -> Array:
        known = self._masses.logcdf if isinstance(self._masses, Tabulated) else None
        return self._log_tail(self.cdf(points), points, known, self.sf)

    def _log_tail(
        self,
        values: Array,
        points: Array,
        known: Callable[[Array], Array] | None,
        complement: Callable[[Array], Array],
    ) -> Array:
        out, large = self._logarithms(values, points, known), values > 0.5
        out[large] = np.log1p(-complement(points[large]))
        return out

    def _logarithms(
        self, values: Array, points: Array, known: Callable[[Array], Array] | None
    ) -> Array:
        out, floor = log(values), self._masses.floor
        if known is not None:
            small = values < UNDERFLOW
            if small.any():
                out[small] = known(points[small])
        elif self._masses.decay_rate != 0 and (values < floor).any():
            warn(
                f"the probability at {points[values < floor][0]} is under {floor:.0e}, where this "
                "law is not resolved, so its logarithm may be wrong; far out, a tail falls by "
                "log(decay_rate) a step"
            )
        return out


def _evaluated(
    function: Callable[[Array], Array], points: Array, below: float, beyond: float
) -> Array:
    out = np.where(points < 0, below, beyond)
    inside = (points >= 0) & (points < FARTHEST)
    if inside.any():
        distinct, places = np.unique(points[inside].astype(np.int64), return_inverse=True)
        out[inside] = function(distinct)[places]
    return out
