"""A law on 0, 1, 2, ..., with the method names of scipy.stats."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import axes
from qtoeplitz.support.truncation import check_entries

from .expectation import Sum, summed, values_of
from .geometric_tail import geometric_tail
from .masses import FARTHEST, UNDERFLOW, Masses, Tabulated
from .moments import Moments
from .tails import Tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NARROW = 30  # mean over deviation; raw moments then lose three digits of var, and six of kurtosis
_PLOTTED_POINTS = 300  # about one for each two pixels


class Marginal(Moments):
    """The law of one coordinate X. Its methods take numbers or arrays, as those of scipy.stats do.

    Tails and moments are summed in closed form wherever the chain has one. An argument that is NaN,
    or a probability outside [0, 1], raises ValueError.
    """

    _masses: Masses
    _tails: Tails

    def __init__(self, masses: Masses) -> None:
        self._set(_masses=masses, _tails=Tails(masses))

    @property
    def decay_rate(self) -> float:
        """The limit of P(X > k) ** (1 / k)."""
        return self._masses.decay_rate

    def pmf(self, k: ArrayLike) -> Any:
        """P(X = k)."""
        points = _whole(_numbers(k, "k"))
        self._vouch(points, False)
        return self._tails.pmf(points)[()]

    def sf(self, k: ArrayLike) -> Any:
        """P(X > k), summed over the tail itself, so that a small value keeps its digits."""
        points = _numbers(k, "k")
        self._vouch(points + 1, False)
        return self._tails.sf(points)[()]

    def cdf(self, k: ArrayLike) -> Any:
        """P(X <= k)."""
        return self._tails.cdf(_numbers(k, "k"))[()]

    def logpmf(self, k: ArrayLike) -> Any:
        """log P(X = k). It goes on where `pmf` underflows, or warns if the law cannot."""
        points = _whole(_numbers(k, "k"))
        self._vouch(points, True)
        return self._tails.logpmf(points)[()]

    def logsf(self, k: ArrayLike) -> Any:
        """log P(X > k). It goes on where `sf` underflows, or warns if the law cannot."""
        points = _numbers(k, "k")
        self._vouch(points + 1, True)
        return self._tails.logsf(points)[()]

    def logcdf(self, k: ArrayLike) -> Any:
        """log P(X <= k). It goes on where `cdf` underflows, or warns if the law cannot."""
        return self._tails.logcdf(_numbers(k, "k"))[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The least k with P(X <= k) >= q. It is 0 at q = 0, and the top of the support at 1."""
        return self._quantiles(q, False)

    def isf(self, q: ArrayLike) -> Any:
        """The least k with P(X > k) <= q."""
        return self._quantiles(q, True)

    def median(self) -> float:
        """``ppf(0.5)``."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The ends of a range with at least this probability, and equal tails left out."""
        share = _probabilities(confidence, "confidence")
        return self.ppf((1 - share) / 2), self.ppf((1 + share) / 2)

    def support(self) -> tuple[float, float]:
        """The least and the largest value of X; the largest may be inf."""
        return self._tails.bottom(), self._top()

    def moment(self, order: int) -> float:
        """E[X ** order]."""
        return self._masses.moment(checked_order(order)) if order != 0 else 1.0

    def entropy(self) -> float:
        """-E[log pmf(X)], in nats.

        It is summed as `expect` is. A tail too long for that must be geometric, or it raises too.
        """

        def up_to(last: float) -> float:
            return float(self._summed(lambda _, masses: -np.log(masses), 0, last).total)

        try:
            return up_to(math.inf)
        except ConvergenceError:
            if (tail := geometric_tail(self._masses)) is None:
                raise
        return up_to(tail.start - 1) + tail.entropy()

    def expect(
        self,
        f: Callable[[Any], Any] | None = None,
        *,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        func: Callable[[Any], Any] | None = None,
    ) -> Any:
        """The sum of f(k) P(X = k) over lb <= k <= ub: by default, of k over all k.

        ``conditional`` divides by the probability of that range. ``func`` is scipy's name for f.
        Terms are added until both they and the mass that is left are negligible. Raises
        ConvergenceError if that takes more than 2**22 terms, or if f grows so fast that masses too
        small to be resolved would count.
        """
        if f is not None and func is not None:
            raise TypeError("f and func are two names for one argument; give one")
        given = func if f is None else f
        first = 0 if lb is None else math.ceil(np.clip(_numbers(lb, "lb"), 0, FARTHEST))
        last = math.inf if ub is None else float(np.floor(_numbers(ub, "ub")))
        if given is None and first == 0 and last == math.inf:
            return self.mean()
        found = self._summed(
            lambda k, _: k if given is None else values_of(given, k), first, max(last, -1)
        )
        if conditional and not found.mass:
            raise ValueError(
                f"the range from {lb} to {ub} has no probability that a float can hold, so nothing "
                "can be conditional on it; widen it"
            )
        return found.total / found.mass if conditional else found.total

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent draws of X, in an array of shape ``size``; without one, a single integer.

        ``random_state`` is a seed, or one of numpy's generators. Without it the draws are fresh
        each time: numpy's global generator is neither read nor moved.
        """
        shape = () if size is None else size
        check_entries(math.prod(np.ravel(shape).tolist()), 1, f"a sample of size {size}")
        if not isinstance(random_state, np.random.RandomState):
            random_state = np.random.default_rng(random_state)
        draws = self._tails.inverted(1 - random_state.random(shape))
        return int(draws) if size is None else draws

    def plot(self, ax: Axes | None = None, *, down_to: float = 1e-12, **style: Any) -> Axes:
        """Draw P(X > k) on a log scale, as far as the probability ``down_to``. Returns the axes.

        With ``down_to=0`` it goes as far as the law is resolved.
        """
        share = _probabilities(down_to, "down_to")
        last = self._tails.quantiles(np.array([max(share, self._masses.floor, UNDERFLOW)]), True)[0]
        ax = axes(ax)
        points = np.unique(np.linspace(0, last, _PLOTTED_POINTS).astype(np.int64))
        ax.semilogy(points, self._tails.sf(points), **style)
        ax.set(xlabel="k", ylabel="P(X > k)")
        ax.locator_params(axis="x", integer=True)
        return ax

    def _vouch(self, points: Array, logarithms: bool) -> None:
        """A law that was cut warns here, if that spoils P(X >= k) at one of these points."""

    def _top(self) -> float:
        return self._tails.top()

    def _summed(self, f: Callable[[Array, Array], Array], first: int, last: float) -> Sum:
        return summed(self._masses, f, first, last)

    def _quantiles(self, q: ArrayLike, upper: bool) -> Any:
        shares = _probabilities(q, "q")
        at_top = shares == (0.0 if upper else 1.0)
        out = np.full(shares.shape, self._top() if at_top.any() else 0.0)
        out[~at_top] = self._tails.quantiles(shares[~at_top], upper)
        self._vouch(out[~at_top], False)
        return out[()]

    def _central(self, order: int) -> float:
        mean = self.mean()
        if isinstance(self._masses, Tabulated):
            self.moment(order)  # a law that was cut warns here
            return self._masses.moment(order, about=mean)
        if mean**2 > _NARROW**2 * super()._central(2):
            with suppress(ConvergenceError):  # too long to sum, so the raw moments are all there is
                return float(summed(self._masses, lambda k, _: (k - mean) ** order, 0, math.inf)[0])
        return super()._central(order)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Marginal", {"mean": self.mean(), "std": self.std(), "decay rate": self.decay_rate}


def checked_order(order: Any) -> int:
    try:
        if operator.index(order) >= 0:
            return operator.index(order)
    except TypeError:
        pass
    raise ValueError(f"the order is {order!r}; give an integer from 0 up, or use expect()")


def _numbers(value: ArrayLike, name: str) -> Array:
    array = np.asarray(value, dtype=float)
    if np.isnan(array).any():
        raise ValueError(f"{name} is NaN; give a number")
    return array


def _probabilities(value: ArrayLike, name: str) -> Array:
    array = _numbers(value, name)
    if ((array < 0) | (array > 1)).any():
        raise ValueError(f"{name} is {value!r}; give probabilities, between 0 and 1")
    return array


def _whole(points: Array) -> Array:
    """A point that is no integer has no mass, like one that is negative."""
    return np.where(points == np.floor(points), points, -1)
