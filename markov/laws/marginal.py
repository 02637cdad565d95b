"""A law on 0, 1, 2, ..., with the method names of scipy.stats."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import Summarized, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TERMS = 2**22
_FARTHEST = 2**62


class Masses(Protocol):
    """The numbers behind a marginal. Points come as increasing integers, none negative."""

    floor: float
    """Masses up to this size may have no digits, or lie where the law was cut."""

    def pmf(self, points: Array) -> Array: ...
    def sf(self, points: Array) -> Array: ...
    def moment(self, order: int) -> float: ...
    @property
    def decay_rate(self) -> float: ...


class Marginal(Summarized):
    """The law of one coordinate X. Its methods take numbers or arrays, as those of scipy.stats do.

    Tails and moments are summed in closed form wherever the chain has one. An argument that is NaN,
    or a probability outside [0, 1], raises ValueError.
    """

    _masses: Masses

    def __init__(self, masses: Masses) -> None:
        self._set(_masses=masses)

    @property
    def decay_rate(self) -> float:
        """The limit of P(X > k) ** (1 / k)."""
        return self._masses.decay_rate

    def pmf(self, k: ArrayLike) -> Any:
        """P(X = k)."""
        points = _numbers(k, "k")
        return _evaluated(self._masses.pmf, np.where(points == np.floor(points), points, -1), 0.0)

    def sf(self, k: ArrayLike) -> Any:
        """P(X > k), summed over the tail itself, so that a small value keeps its digits."""
        return _evaluated(self._masses.sf, _numbers(k, "k"), 1.0)

    def cdf(self, k: ArrayLike) -> Any:
        """P(X <= k)."""
        return _evaluated(self._cdf, _numbers(k, "k"), 0.0, 1.0)

    def ppf(self, q: ArrayLike) -> Any:
        """The least k with P(X <= k) >= q."""
        return self._quantiles(q, lambda k, p: self.cdf(k) >= p * (1 - 1e-13), never=1.0)

    def isf(self, q: ArrayLike) -> Any:
        """The least k with P(X > k) <= q."""
        return self._quantiles(q, lambda k, p: self.sf(k) <= p * (1 + 1e-13), never=0.0)

    def median(self) -> float:
        """``ppf(0.5)``."""
        return float(self.ppf(0.5))

    def moment(self, order: int) -> float:
        """E[X ** order]."""
        return self._masses.moment(checked_order(order)) if order != 0 else 1.0

    def mean(self) -> float:
        """E[X]."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        return max(self.moment(2) - self.moment(1) ** 2, 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def expect(self, f: Callable[[Any], Any]) -> Any:
        """E[f(X)], summed until both the terms and the mass that is left are negligible.

        Raises ConvergenceError if that takes more than 2**22 terms, or if f grows so fast that
        masses too small to be resolved would count.
        """
        floor = self._masses.floor
        total, absolute, doubt, start, stop = 0.0, 0.0, 0.0, 0, 64
        while stop <= MOST_TERMS and math.isfinite(absolute):
            weights = self.pmf(np.arange(start, stop))
            points, weights = start + np.flatnonzero(weights), weights[weights > 0]
            with np.errstate(over="ignore", invalid="ignore"):
                terms = values_of(f, points) * weights
                total, last = total + terms.sum(), float(np.abs(terms).sum())
                absolute, doubt = absolute + last, doubt + np.abs(terms[weights <= floor]).sum()
            left = self.sf(stop - 1)
            if left == 0 or (last <= 1e-15 * absolute and left <= (1e-17 if absolute else 1e-60)):
                if math.isfinite(absolute) and doubt <= 1e-12 + max(1e-6, 1e3 * floor) * absolute:
                    return total
                break
            start, stop = stop, stop + stop // 2
        raise ConvergenceError(
            f"E[f(X)] has not settled after {stop} terms, with a partial sum of {total:.6g}; it "
            f"may be infinite, or rest on masses under {floor:.0e}, which are not resolved. For "
            "powers of X, use moment()",
            total,
        )

    def plot(self, ax: Axes | None = None, *, down_to: float = 1e-12, **style: Any) -> Axes:
        """Draw P(X > k) on a log scale, as far as the probability ``down_to``. Returns the axes."""
        ax = axes(ax)
        points = np.unique(np.linspace(0, self.isf(down_to), 300).astype(np.int64))
        ax.semilogy(points, self.sf(points), **style)
        ax.set(xlabel="k", ylabel="P(X > k)")
        return ax

    def _cdf(self, points: Array) -> Array:
        out = 1 - self._masses.sf(points)
        low = (out < 1e-3) & (points < 2**16)  # where 1 - sf has cancelled
        if low.any():
            out[low] = self._masses.pmf(np.arange(points[low][-1] + 1)).cumsum()[points[low]]
        return out

    def _quantiles(self, q: ArrayLike, reached: Callable[[int, float], bool], never: float) -> Any:
        levels = _numbers(q, "q")
        if ((levels < 0) | (levels > 1)).any():
            raise ValueError(f"q is {q!r}; give probabilities, between 0 and 1")

        def least(p: float) -> float:
            if p == never and self.decay_rate != 0:
                return math.inf
            low, high = -1, 0
            while not reached(high, p):
                low, high = high, 2 * high + 1
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if reached(middle, p) else (middle, high)
            return high

        return np.array([least(p) for p in levels.ravel()], float).reshape(levels.shape)[()]

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Marginal", {"mean": self.mean(), "std": self.std(), "decay rate": self.decay_rate}


class Tabulated:
    """Masses that are all in one array."""

    def __init__(self, masses: Array, decay_rate: float = 0.0) -> None:
        self._masses, self.decay_rate = np.append(masses, 0.0), decay_rate
        self.floor = float(np.trim_zeros(masses)[-1]) if decay_rate else 0.0
        self._tails = np.append(self._masses[:0:-1].cumsum()[::-1], 0.0)

    def pmf(self, points: Array) -> Array:
        return self._masses.take(points, mode="clip")

    def sf(self, points: Array) -> Array:
        return self._tails.take(points, mode="clip")

    def moment(self, order: int) -> float:
        return float(np.arange(len(self._masses), dtype=float) ** order @ self._masses)


def checked_order(order: Any) -> int:
    try:
        if operator.index(order) >= 0:
            return operator.index(order)
    except TypeError:
        pass
    raise ValueError(f"the order is {order!r}; give an integer from 0 up, or use expect()")


def values_of(f: Callable[..., Any], *points: Array) -> Array:
    """f on arrays of points; one point at a time if it takes only numbers.

    The points go in as floats, since a power of a 64-bit integer overflows without a word.
    """
    shape = np.broadcast_shapes(*(axis.shape for axis in points))
    if 0 in shape:
        return np.zeros(shape)
    try:
        arrays = np.broadcast_arrays(*(axis.astype(float) for axis in points))
        values = np.asarray(f(*(array.copy() for array in arrays)))
        if values.shape == shape:
            return values
    except (TypeError, ValueError, IndexError):
        pass
    each = np.frompyfunc(lambda *point: f(*map(int, point)), len(points), 1)(*points)
    values = each.astype(complex)
    return values if values.imag.any() else values.real


def _numbers(value: ArrayLike, name: str) -> Array:
    array = np.asarray(value, dtype=float)
    if np.isnan(array).any():
        raise ValueError(f"{name} is NaN; give a number")
    return array


def _evaluated(
    function: Callable[[Array], Array], points: Array, below: float, beyond: float = 0.0
) -> Any:
    out = np.where(points < 0, below, beyond)
    inside = (points >= 0) & (points < _FARTHEST)
    if inside.any():
        distinct, places = np.unique(points[inside].astype(np.int64), return_inverse=True)
        out[inside] = np.clip(function(distinct), 0.0, 1.0)[places]
    return out[()]
