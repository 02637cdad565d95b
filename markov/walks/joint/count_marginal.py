"""A count's marginal, which pays for the digits of far masses only if the answer rests on them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array

from ...laws.expectation import Sum
from ...laws.marginal import Marginal
from ...laws.masses import UNDERFLOW
from ...laws.probes import Estimated
from .count_masses import CountMasses
from .digits import SOUGHT, lacking

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CountMarginal(Marginal):
    """Searches and sums look far into the tail. They run on the first solve, and are checked."""

    _masses: CountMasses

    def cdf(self, k: ArrayLike) -> Any:
        return self._rough("sf").cdf(k)

    def logpmf(self, k: ArrayLike) -> Any:
        return self._to_underflow().logpmf(k)

    def logsf(self, k: ArrayLike) -> Any:
        return self._to_underflow().logsf(k)

    def logcdf(self, k: ArrayLike) -> Any:
        return self._to_underflow("sf").logcdf(k)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        return self._rough("pmf", "sf").rvs(size, random_state)

    def plot(self, ax: Axes | None = None, *, down_to: float = 1e-12, **style: Any) -> Axes:
        return self._rough("pmf", "sf").plot(ax, down_to=down_to, **style)

    def _rough(self, *functions: str) -> Marginal:
        return Marginal(replace(self._masses, rough=functions))

    def _to_underflow(self, *rough: str) -> Marginal:
        """A logarithm shows how small a value is, so no value is small enough to be wrong."""
        return Marginal(replace(self._masses, rough=rough, floor=UNDERFLOW, promised=UNDERFLOW))

    def _quantiles(self, q: ArrayLike, upper: bool) -> Any:
        found = self._rough("sf")._quantiles(q, upper)
        # A lower tail has been summed from masses that have their digits.
        tails = np.ravel(q) if upper else 1 - np.ravel(q)
        far = (tails > 0) & (tails < 0.5)
        before, at = self.sf(np.ravel(found)[far] - [[1], [0]])
        holds = (at <= tails[far] * (1 + SOUGHT)) & (before >= tails[far] * (1 - SOUGHT))
        if holds.all() and tails.all():
            return found
        return super()._quantiles(q, upper)

    def _summed(self, f: Callable[[Array, Array], Array], first: int, last: float) -> Sum:
        doubts = []

        def watched(points: Array, masses: Array) -> Array:
            values = f(points, masses)
            doubts.append(np.abs(values) @ self._masses.errors(points))
            return values

        with suppress(ConvergenceError):
            found = self._rough("pmf", "sf")._summed(watched, first, last)
            size = Estimated(np.array(found.absolute), np.array(sum(doubts)))
            if found.absolute and not lacking(size, self._masses.law.tol, SOUGHT, 0.0):
                return found
        return super()._summed(f, first, last)
