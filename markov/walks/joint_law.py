"""The stationary law of a walk in the quarter plane."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array, euclidean, fitted
from qtoeplitz.support.display import Summarized, axes
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.indexing import axis_range, dropped
from qtoeplitz.support.truncation import check_entries

from ..laws.expectation import values_of
from ..laws.marginal import Marginal, checked_order
from .level_law import axis_marginal
from .refinement import Solves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STATES = 2**29
_CHUNK_STATES = 2**20


class JointDistribution(Summarized):
    """The stationary law of (X, Y). ``pi[i, j]`` is a probability, and ``pi[:n, :m]`` an array.

    These have a small absolute error, which `error_estimate` gives. For rare events use `marginal`,
    whose tails keep their relative accuracy.
    """

    _solves: Solves

    def __init__(self, solves: Solves) -> None:
        self._set(_solves=solves)

    def __getitem__(self, index: tuple[int | slice, int | slice]) -> Any:
        if not (isinstance(index, tuple) and len(index) == 2):
            raise IndexError(f"pi[{index!r}] needs both coordinates, as in pi[3, :100]")
        xs, ys = axis_range(index[0], "states"), axis_range(index[1], "states")
        check_entries(max(len(xs), 1), max(len(ys), 1), "this slice")
        first = self._solves.first
        block = first.block(ys, xs).T if first.axis else first.block(xs, ys)
        return block[dropped(*index)]

    def __iter__(self) -> NoReturn:
        raise TypeError("the law has infinitely many states; take a block, as in pi[:50, :50]")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        self.__iter__()

    def marginal(self, axis: int) -> Marginal:
        """The law of X for ``axis`` 0, and of Y for 1."""
        return axis_marginal(self._solves, axis)

    def moment(self, x_order: int, y_order: int) -> float:
        """E[X**x_order * Y**y_order], summed over all levels in closed form."""
        orders, first = (checked_order(x_order), checked_order(y_order)), self._solves.first
        return first.moment(orders[first.axis], orders[1 - first.axis])

    def mean(self) -> Array:
        """(E[X], E[Y])."""
        return np.array([self.moment(1, 0), self.moment(0, 1)])

    def cov(self) -> Array:
        """The 2 x 2 covariance matrix."""
        mixed, mean = self.moment(1, 1), self.mean()
        second = np.array([[self.moment(2, 0), mixed], [mixed, self.moment(0, 2)]])
        return second - np.outer(mean, mean)

    def var(self) -> Array:
        """The two variances."""
        return self.cov().diagonal().copy()

    def expect(self, f: Callable[[Any, Any], Any]) -> Any:
        """E[f(X, Y)], for an f that takes arrays or, more slowly, numbers.

        Levels are added until both their terms and the mass that is left are negligible. Raises
        ConvergenceError if f grows too fast for the sum to be resolved, and SizeLimitError past
        2**29 states.
        """
        first = self._solves.first
        width = len(first.law.summed(0).head) * 9 // 8 + 1
        scale, phases = first.tilt.scale(width), np.arange(width)
        total, absolute, doubt, start = 0.0, 0.0, 0.0, 0
        while True:
            levels = range(start, start + max(1, min(32 + start // 4, _CHUNK_STATES // width)))
            if levels.stop * width > MOST_STATES:
                raise SizeLimitError(
                    f"E[f(X, Y)] needs more than {MOST_STATES} states; use moment(), or "
                    "marginal(axis).expect() if f depends on one coordinate"
                )
            rows = np.array([fitted(row.head, width) for row in first.law.vectors(levels)])
            points = np.array(levels)[:, None], phases
            with np.errstate(over="ignore", invalid="ignore"):
                values = values_of(f, *(points[::-1] if first.axis else points)) * scale
                last = float(np.abs(rows * values).sum())
                total, absolute = total + (rows * values).sum(), absolute + last
                doubt += first.noise * sum(
                    map(lambda r, v: euclidean(r) * euclidean(v), rows, values)
                )
            start, left = levels.stop, first.law.sf(np.array([levels.stop - 1]))[0]
            if not math.isfinite(absolute) or (
                doubt > 1e-12 and left < 1e-17 and doubt > 1e-6 * absolute
            ):
                raise ConvergenceError(
                    f"E[f(X, Y)] cannot be resolved: the partial sum is {total:.6g}, and rounding "
                    f"may account for {doubt:.1e} of it; f is not finite, or grows too fast",
                    total,
                )
            if last <= 1e-15 * absolute and left <= (1e-17 if absolute else 1e-40):
                return total

    @cached_property
    def residual(self) -> float:
        """The absolute sum of pi Q, in units of the fastest rate."""
        return self._solves.first.residual()

    @property
    def error_estimate(self) -> float:
        """An estimate of the sum of the absolute errors of all the probabilities.

        The first reading solves the walk again, with another tilt and a looser tolerance.
        """
        return self._solves.error_estimate

    def plot(self, ax: Axes | None = None, *, down_to: float = 1e-8) -> Axes:
        """Draw a heat map on a log scale, over the box that leaves out ``down_to`` of each tail."""
        from matplotlib.colors import LogNorm

        ax = axes(ax)
        ends = [int(self.marginal(axis).isf(down_to)) + 1 for axis in (0, 1)]
        steps = [-(-end // 300) for end in ends]
        block = self[: ends[0] : steps[0], : ends[1] : steps[1]]
        floor = block.max() * down_to
        image = ax.imshow(
            np.maximum(block.T, floor),
            origin="lower",
            aspect="auto",
            norm=LogNorm(floor, block.max()),
            extent=(-0.5, ends[0] - 0.5, -0.5, ends[1] - 0.5),
        )
        ax.figure.colorbar(image, ax=ax, label="probability")
        ax.set(xlabel="x", ylabel="y")
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Stationary law", {
            "mean": tuple(self.mean().tolist()),
            "decay rates": self._solves.solver.decay_rates,
            "residual": self.residual,
            "error estimate": self.error_estimate,
        }
