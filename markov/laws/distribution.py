"""The stationary law of a chain with levels and phases."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from qtoeplitz.support.display import Summarized
from qtoeplitz.support.indexing import axis_range
from qtoeplitz.support.truncation import check_length

from .marginal import Marginal
from .masses import Masses

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Distribution(Summarized):
    """A stationary law. ``pi[n]`` is the vector of level n, and ``pi[:n]`` a list of them.

    ``pi[n, j]`` picks phases. Moments and `expect` are those of the level.
    """

    @property
    def residual(self) -> float:
        """The absolute sum of pi Q, in units of the fastest rate."""
        raise NotImplementedError

    @property
    def error_estimate(self) -> float:
        """An estimate of the sum of the absolute errors of all the probabilities."""
        raise NotImplementedError

    def _masses(self) -> Masses:
        raise NotImplementedError

    def _vectors(self, levels: range) -> list[Any]:
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and len(index) == 2:
            picked = self[index[0]]
            if isinstance(index[0], slice):
                return np.array([row[index[1]] for row in picked])
            return picked[index[1]]
        levels = axis_range(index, "levels")
        check_length(len(levels), "this slice of levels")
        rows = self._vectors(levels) if levels.step > 0 else self._vectors(levels[::-1])[::-1]
        return rows if isinstance(index, slice) else rows[0]

    def __iter__(self) -> NoReturn:
        raise TypeError("the law has infinitely many states; take a slice, as in pi[:100]")

    def marginal(self, axis: int = 0) -> Marginal:
        """The law of the level."""
        if operator.index(axis) != 0:
            raise ValueError(f"axis is {axis}; give 0 for the level, or 1 for the phase")
        return Marginal(self._masses())

    @property
    def decay_rate(self) -> float:
        """The limit of P(level > n) ** (1 / n)."""
        return self.marginal().decay_rate

    def mean(self) -> float:
        """The mean level."""
        return self.marginal().mean()

    def var(self) -> float:
        """The variance of the level."""
        return self.marginal().var()

    def moment(self, order: int) -> float:
        """E[level ** order]."""
        return self.marginal().moment(order)

    def expect(self, f: Callable[[Any], Any] | None = None, **options: Any) -> Any:
        """E[f(level)]. It takes the options of `Marginal.expect`."""
        return self.marginal().expect(f, **options)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the tail of the level on a log scale. Returns the axes."""
        return self.marginal().plot(ax, **style)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Stationary law", {
            "mean level": self.mean(),
            "residual": self.residual,
            "error estimate": self.error_estimate,
        }
