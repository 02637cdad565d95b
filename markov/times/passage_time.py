"""The law of the time to reach a set, with the method names of scipy.stats."""

from __future__ import annotations

import math
from contextlib import suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import axes
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, check_entries

from ..errors import warn
from ..laws.expectation import DIGITS
from ..laws.marginal import _numbers, _probabilities
from ..laws.moments import Moments
from ..laws.quantiles import lower_quantiles, upper_quantiles
from .absorption import Ending
from .curves import SMALLEST, Curves
from .process import Process
from .records import CDF, DENSITY, SF
from .roots import crossings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_POINTS = 300  # about one for each two pixels
_COST_OF_A_DRAW = 1024  # numbers, as each is a quantile
_UNDERFLOW = 1e-290  # the least probability whose error is still a float
_BULK = 0.1, 0.5, 0.9, 0.99  # the quantiles at which error_estimate looks


class PassageTime(Moments):
    """The law of the time T at which a chain is first in a set. Methods take numbers or arrays.

    T is 0 for a start inside the set, and inf if the set is never reached: ``cdf(0)`` and
    ``sf(math.inf)`` are the probabilities of those. A probability has six digits down to 1e-9, and
    under that an error below 1e-15, or comes with a warning. Work is done when it is first needed,
    and kept. Past `qtoeplitz.size_limit` a method raises SizeLimitError or ConvergenceError.
    """

    time: str
    """Either "continuous" or "discrete"."""
    _curves: Curves

    def __init__(self, process: Process) -> None:
        self._set(time=process.table.time, _curves=Curves(process))

    def sf(self, t: ArrayLike) -> Any:
        """P(T > t). At inf it is the probability that the set is never reached."""
        return self._curve(t, SF)

    def cdf(self, t: ArrayLike) -> Any:
        """P(T <= t). At inf it is the probability that the set is ever reached."""
        return self._curve(t, CDF)

    def pdf(self, t: ArrayLike) -> Any:
        """The density, in continuous time. It leaves out the atom at 0, which is ``cdf(0)``."""
        if self.time == "discrete":
            raise TypeError("in discrete time T has no density; use pmf()")
        return self._curve(t, DENSITY)

    def pmf(self, k: ArrayLike) -> Any:
        """P(T = k), in discrete time."""
        if self.time != "discrete":
            raise TypeError("in continuous time use pdf(), and cdf(0) for the atom at 0")
        steps = _numbers(k, "k")
        found = self._curve(np.where(steps == np.floor(steps), steps - 1, -1), DENSITY)
        return np.where(steps == 0, self.cdf(0), found)[()] if (steps == 0).any() else found

    def logsf(self, t: ArrayLike) -> Any:
        """log P(T > t). It warns wherever that probability lacks six digits, however small."""
        return self._logarithm(t, SF)

    def logcdf(self, t: ArrayLike) -> Any:
        """log P(T <= t). It warns as `logsf` does."""
        return self._logarithm(t, CDF)

    def ppf(self, q: ArrayLike) -> Any:
        """The least t with P(T <= t) >= q: 0 within the atom at 0, and inf if there is none."""
        shares = _probabilities(q, "q")
        return self._quantiles(shares, 1 - shares)

    def isf(self, q: ArrayLike) -> Any:
        """The least t with P(T > t) <= q."""
        shares = _probabilities(q, "q")
        return self._quantiles(1 - shares, shares)

    def median(self) -> float:
        """``ppf(0.5)``."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The ends of a range with at least this probability, and equal tails left out."""
        left_out = (1 - _probabilities(confidence, "confidence")) / 2
        return self.ppf(left_out), self.isf(left_out)

    def moment(self, order: int) -> float:
        """E[T ** order], from solves. It is inf if T may be infinite."""
        if not (isinstance(order, Integral) and order >= 0):
            raise ValueError(f"the order is {order!r}; give an integer from 0 up")
        if not order:
            return 1.0
        found = self._ending(order).values[1 : order + 1]
        if math.isfinite(found[0]) and not math.isfinite(found[-1]):
            raise OverflowError(f"the moment of order {order} is past the largest float")
        if self.time == "discrete" and math.isfinite(found[-1]):
            from scipy.special import stirling2

            ranks = np.arange(1, order + 1)  # from the rising powers T (T + 1) ... to plain ones
            return float(found @ (stirling2(order, ranks) * (-1.0) ** (order - ranks)))
        return float(found[-1])

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent draws of T, as floats. ``random_state`` is a seed or a numpy generator."""
        shape = () if size is None else size
        check_entries(
            math.prod(np.ravel(shape).tolist()), _COST_OF_A_DRAW, f"a sample of size {size}"
        )
        if not isinstance(random_state, np.random.RandomState):
            random_state = np.random.default_rng(random_state)
        return self.ppf(random_state.random(shape))

    @cached_property
    def error_estimate(self) -> float:
        """An estimate of the largest absolute error of `cdf` and `sf`."""
        atom, ever = self.cdf([0.0, math.inf])
        times = np.append(self.ppf(atom + (ever - atom) * np.array(_BULK)), 0.0)
        found = self._curves.at(times[np.isfinite(times)], CDF)
        return float(max(found.errors.max(), self._ending(0).error * ever * (ever < 1), EPS))

    def plot(self, ax: Axes | None = None, *, down_to: float = 1e-6, **style: Any) -> Axes:
        """Draw P(T > t) on a log scale, until all but ``down_to`` of what ends has ended.

        Returns the axes.
        """
        if not 0 < down_to < 1:
            raise ValueError(f"down_to is {down_to!r}; give a probability, such as 1e-6")
        atom, ever = self.cdf([0.0, math.inf])
        end = self.isf(self.sf(math.inf) + down_to * (ever - atom)) if ever > atom else 0.0
        times = np.linspace(0, end if 0 < end < math.inf else 1.0, _PLOTTED_POINTS)
        if self.time == "discrete":
            times, style = np.unique(np.floor(times)), {"drawstyle": "steps-post"} | style
        ax, chances = axes(ax), self.sf(times)
        (ax.semilogy if chances.any() else ax.plot)(times, chances, **style)
        ax.set(xlabel="t", ylabel="P(T > t)")
        return ax

    def _ending(self, order: int) -> Ending:
        found = self._curves.ending(order)
        if order and found.miss:  # the moments are infinite, whatever the digits of that
            return found
        return vouched(found, "a moment of the time" if order else "cdf(inf)")

    def _curve(self, t: ArrayLike, curve: int, smallest: float = SMALLEST) -> Any:
        times = _numbers(t, "t")
        times = np.floor(times) if self.time == "discrete" else times
        out = np.full(times.shape, float(curve == SF))
        if (times == math.inf).any():
            ending = self._ending(0)
            out[times == math.inf] = (ending.miss, ending.values[0], 0.0)[curve]
        if (inside := (times >= 0) & (times < math.inf)).any():
            asked = times[inside]
            out[inside], errors = self._reached(asked, curve, smallest)
            sizes = np.maximum(out[inside], self._curves.floors(asked, curve, smallest))
            if (errors > DIGITS * sizes).any():
                worst = (errors / sizes).argmax()
                name = ("sf", "cdf", "pdf" if self.time != "discrete" else "pmf")[curve]
                warn(
                    f"{name}({asked[worst] + (name == 'pmf'):.6g}) may have fewer than six digits: "
                    f"it came out as {out[inside][worst]:.1e}, and its error may be "
                    f"{errors[worst]:.0e}"
                )
        return out[()]

    def _logarithm(self, t: ArrayLike, curve: int) -> Any:
        times, chances = _numbers(t, "t"), self._curve(t, curve, _UNDERFLOW)
        if (lost := (chances < _UNDERFLOW) & (times > 0) & (times < math.inf)).any():
            warn(
                f"the probability at t = {times[lost].flat[0]:.6g} is 0 or too small for a float, "
                "so its logarithm may have no right digit"
            )
        with np.errstate(divide="ignore"):
            return np.log(chances)

    def _reached(self, times: Array, curve: int, smallest: float) -> tuple[Array, Array]:
        values, errors = self._curves.at(times, curve, smallest)
        scales = self._curves.floors(times, curve, 1.0)
        if (unknown := ~(errors < np.maximum(values / 10, DIGITS * scales))).any():
            raise SizeLimitError(
                f"the law at t = {times[unknown].min():.6g} is past the size limit: no projection "
                "resolves it, and too many states or jumps lie before it; ask for a shorter time, "
                "or raise qtoeplitz.size_limit"
            )
        return values, errors

    def _quantiles(self, below: Array, above: Array) -> Any:
        """Each is sought on the curve that is under 1/2 there."""
        out = np.zeros(below.shape)
        atom, rest = self.cdf(0.0), self.sf(0.0)
        is_later = np.where(below < above, below > atom, above < rest)
        out[is_later] = math.inf
        if is_later.any():
            try:
                ending = self._curves.ending(0)
                is_later &= np.where(below < above, below < ending.values[0], above > ending.miss)
            except (ConvergenceError, OverflowError):
                is_later &= above > 0
        for curve, bounds, side in (CDF, below, below < above), (SF, above, below >= above):
            if (chosen := is_later & side).any():
                out[chosen] = self._crossings(curve, bounds[chosen])
                self._curve(out[chosen], curve, min(SMALLEST, bounds[chosen].min()))
        return out[()]

    def _crossings(self, curve: int, bounds: Array) -> Array:
        def values(times: Array) -> Array:
            found = self._reached(np.maximum(times, 0.0).ravel(), curve, bounds.min())[0]
            return np.where(times < 0, float(curve == SF), found.reshape(times.shape))

        # All earlier times cost little once a late one is known, as it is for an exponential tail.
        late = 1 / self._curves.process.rate
        with suppress(ConvergenceError, OverflowError):
            _, mean, square = self._curves.ending(2).values[:3]
            if math.isfinite(square):
                scale = math.sqrt(max(square - mean**2, 0.0))
                late = mean + scale * (1 - math.log(bounds.min())) * (curve == SF) + scale
        if self.time == "discrete":
            values(np.ceil([late]))
            return (upper_quantiles if curve == SF else lower_quantiles)(values, bounds, 0.0)
        return crossings(values, bounds, curve == SF, late)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        try:
            facts = {"mean": self.mean(), "std": self.std(), "never ends": float(self.sf(math.inf))}
        except (ConvergenceError, OverflowError):
            facts = {"mean": "not resolved"}  # type: ignore[dict-item]
        shown = {name: fact for name, fact in facts.items() if fact or name == "mean"}
        return "PassageTime", shown | {"at 0": float(self.cdf(0.0)), "time": self.time}


def vouched(ending: Ending, subject: str) -> Ending:
    if ending.error > DIGITS:
        warn(
            f"{subject} may have fewer than six digits: its relative error may be "
            f"{ending.error:.0e}"
        )
    return ending
