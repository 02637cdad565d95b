"""What a law loses by ending at its last level, and a marginal that warns where that counts.

The lost masses are taken to go on as the last ones fell, by a power of the level. Near the cut a
geometric tail is such a power too, and one that falls faster is overrated, which is the safe side.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from ..errors import warn
from ..laws.expectation import DIGITS, Sum
from ..laws.marginal import Marginal
from ..laws.masses import UNDERFLOW, Tabulated, log

_LAST_MASSES = 4  # the largest of these stands for the last, since masses may alternate


class Loss(NamedTuple):
    level: int
    """The last one that was computed."""
    log_mass: float
    power: float
    """The lost tail falls as the level to the minus this."""

    def log_moment(self, order: int, edge: int) -> float:
        """Of the lost part of a coordinate that is about ``edge`` at the cut."""
        if self.power <= order:
            return math.inf
        return self.log_mass + order * math.log(edge) - math.log1p(-order / self.power)


def last_tenths(log_masses: Array) -> tuple[int, float, float]:
    """A tenth of the levels; and the largest mass in the last tenth, and in the one before."""
    tenth = max(len(log_masses) // 10, 2)  # masses may alternate
    under = log_masses[-2 * tenth : -tenth].max(initial=-math.inf)
    return tenth, log_masses[-tenth:].max(), under


def extrapolated(log_masses: Array) -> Loss:
    count, (tenth, top, under) = len(log_masses), last_tenths(log_masses)
    if top == -math.inf:
        return Loss(count - 1, -math.inf, math.inf)
    power = float(under - top) / math.log1p(tenth / max(count - 2 * tenth, 1)) - 1
    if not power > 0:
        return Loss(count - 1, 0.0, 0.0)
    return Loss(count - 1, log_masses[-_LAST_MASSES:].max() + math.log(count / power), power)


class CutMarginal(Marginal):
    """A `Marginal` of a law that was computed up to some level. It warns if the rest matters."""

    _masses: Tabulated
    _loss: Loss
    _edge: int
    _end: float
    _allowed: float

    def __init__(self, table: Tabulated, loss: Loss, edge: int, end: float, error: float) -> None:
        """The table stops at ``edge``, and the support at ``end``. The law has this ``error``."""
        super().__init__(table)
        self._set(_loss=loss, _edge=edge, _end=end, _allowed=math.log(max(DIGITS, error)))

    def moment(self, order: int) -> float:
        """E[X ** order]. It warns if the levels that were not computed would add to it."""
        value = super().moment(order)
        if order and self._spoils(self._loss.log_moment(order, self._edge), value):
            self._warn(f"the moment of order {order}, which may even be infinite,")
        return value

    def _top(self) -> float:
        return self._end

    def _vouch(self, points: Array, logarithms: bool) -> None:
        if not logarithms and self._loss.log_mass < math.log(UNDERFLOW):
            return
        points = points[(points >= 1) & (points <= self._end) & (points < math.inf)]
        if len(points):
            farthest = np.floor(points.max(keepdims=True))
            if self._loss.log_mass > self._allowed + self._tails.logsf(farthest - 1)[0]:
                self._warn(f"the tail from {farthest[0]:.0f} on")

    def _summed(self, f: Callable[[Array, Array], Array], first: int, last: float) -> Sum:
        found = super()._summed(f, first, last)
        if found.absolute:
            if found.edge and self._spoils(
                self._loss.log_mass + math.log(found.edge), found.absolute
            ):
                self._warn("this expectation")
        elif last > self._edge and self._loss.log_mass > math.log(UNDERFLOW):
            self._warn("this expectation, whose terms are 0 so far,")
        return found

    def _spoils(self, log_lost: float, value: float) -> bool:
        return bool(log_lost > self._allowed + log(np.array(value)))

    def _warn(self, what: str) -> None:
        warn(
            f"{what} is cut short: the law was computed up to level {self._loss.level}, and a mass "
            f"of about 1e{self._loss.log_mass / math.log(10):.0f} lies higher; pass a larger "
            "min_levels to stationary() or refine()"
        )
