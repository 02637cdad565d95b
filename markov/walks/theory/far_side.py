"""A walk with no phases far along x, where y is a chain of its own that x only keeps count of.

Each move is weighted by exp(p dx), and one that resets x ends the count. The states from y = L up
repeat, and are censored through the ladder of first passages, which leaves an L x L matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ..table import Change, MoveTable, landing, to
from .kernel import Kernel, renewed
from .links import Links
from .verdicts import Drift


class _Rows(NamedTuple):
    """The moves out of the first L states that do not reset x, and what else is known of those."""

    links: Links
    changes: Array
    totals: Array
    """For each state, the rate of all its moves."""
    ending: Array
    """Which states can reset x."""


class FarSide:
    def __init__(self, table: MoveTable) -> None:
        self.table = table
        self.steps: list[tuple[int, int, float]] = []
        self.returns: list[tuple[int, int, float]] = []
        self.resets = 0.0
        self.ends = False
        """Whether x is reset from the interior."""
        self.unit = table.rate or 1.0
        """Rates are held in this unit, which keeps their products in range."""
        for (dx, dy), given in table.steps(*table.depth).items():
            rate = given / self.unit
            if isinstance(dx, to):
                self.ends = True
            elif isinstance(dy, to):
                self.returns.append((dx, dy.state, rate))
            else:
                self.steps.append((dx, dy, rate))
                continue
            self.resets += rate
        self.size = table.boundary[1]
        self.fall = max([0] + [-dy for _, dy, _ in self.steps])

    @cached_property
    def changes(self) -> set[Change]:
        """The changes of x, over all y."""
        x, last = self.table.depth
        return {dx for y in range(last + 1) for dx, _ in self.table.steps(x, y)}

    def kernel(self, p: float) -> Kernel:
        return Kernel(self.steps, self.resets, p)

    @cached_property
    def interior_drift(self) -> Drift:
        moves = [(dx, rate * self.unit) for dx, _, rate in self.steps + self.returns]
        return Drift(math.fsum(dx * r for dx, r in moves), sum(abs(dx) * r for dx, r in moves))

    @cached_property
    def _moves(self) -> list[tuple[int, int, Change, float]]:
        """Those out of the first L states: from which y, to which, with what dx, at what rate."""
        return [
            (y, landing(y, dy), dx, rate / self.unit)
            for y in range(self.size)
            for (dx, dy), rate in self.table.steps(self.table.depth[0], y).items()
        ]

    @cached_property
    def _rows(self) -> _Rows:
        rows = [(y, k, math.nan if isinstance(dx, to) else dx, r) for y, k, dx, r in self._moves]
        starts, ends, changes, rates = np.array(rows, float).reshape(-1, 4).T
        sources, kept = starts.astype(np.intp), ~np.isnan(changes)
        links = Links(sources[kept], ends[kept].astype(np.intp), rates[kept], self.size)
        totals, ending = (np.bincount(sources, w, self.size) for w in (rates, ~kept))
        return _Rows(links, changes[kept], totals, ending > 0)

    def growth(self, p: float, states: Array | None = None) -> float:
        """Positive when the weighted walk, watched on these of the first L, grows without bound."""
        return self._growth(self.kernel(p), states)

    def excess(self, p: float, highest: float) -> float:
        """Positive where `least` or `growth` is. One search for p then does for both."""
        kernel = self.kernel(p)
        least = kernel.least(highest)
        return least if least >= 0 else max(least, self._growth(kernel))

    def _growth(self, kernel: Kernel, states: Array | None = None) -> float:
        if self.size == self.table.rise[1] == 1:
            return self._simplest_growth(kernel)
        links, changes, totals, _ = self._rows
        weights = links.weights / totals[links.sources] * np.exp(kernel.p * changes)
        if states is not None:
            weights = weights * np.isin(links.sources, states)
        censored = self._censored(links._replace(weights=weights), kernel)
        if censored is None:
            return 1.0
        return (censored[0] if states is None else censored[0].among(states)).growth()

    def _simplest_growth(self, kernel: Kernel) -> float:
        """With one state and single steps up, which most walks have, and which needs no arrays."""
        sums, total = [0.0, 0.0], 0.0
        for _, target, dx, rate in self._moves:
            total += rate
            if not isinstance(dx, to):
                sums[target] += rate * math.exp(kernel.p * dx)
        if not sums[1]:
            return sums[0] - total
        if (passage := self._passage(kernel)) is None:
            return 1.0
        ladder, returns, _ = passage
        return sums[0] + sums[1] * (sum(ladder) + sum(returns)) - total

    def climbing(self) -> Array:
        """Those of the first L states from which the others can be reached."""
        sources, targets, weights, size = self._rows.links
        links = Links(sources, np.minimum(targets, size), weights, size + 1)
        return np.flatnonzero(links.leading_to(np.arange(size + 1) == size)[:size])

    def drifts(self, y_returns: bool) -> list[Drift]:
        """The mean drift of x on each positive recurrent class of y that never ends."""
        if self.size == self.table.rise[1] == 1:
            return self._simplest_drifts(y_returns)
        links, changes, _, ending = self._rows
        climbs = np.bincount(links.sources, links.targets >= self.size, self.size) > 0
        lost = ending | (climbs & (self.ends or not y_returns))
        censored = self._censored(links, self.kernel(0.0))
        assert censored is not None
        chain, above = censored
        gains = (links.weights * changes, links.weights * abs(changes))
        near = np.array([np.bincount(links.sources, gain, self.size) for gain in gains])
        out = []
        for states in chain.closed_classes(lost):
            law = chain.among(states).stationary()
            drift, speed = (near[:, states] @ law).tolist()
            out.append(self._mean(drift, speed, float(above[states] @ law)))
        return out

    def _simplest_drifts(self, y_returns: bool) -> list[Drift]:
        steps = [(dx, rate) for _, _, dx, rate in self._moves if not isinstance(dx, to)]
        climbs = sum([rate for _, target, _, rate in self._moves if target])
        if len(steps) < len(self._moves) or (climbs and (self.ends or not y_returns)):
            return []
        passage = self._passage(self.kernel(0.0))
        assert passage is not None
        drift, speed = math.fsum(dx * r for dx, r in steps), sum(abs(dx) * r for dx, r in steps)
        return [self._mean(drift, speed, climbs * passage[2])]

    def _mean(self, drift: float, speed: float, above: float) -> Drift:
        """Of a unit of time among the first L states, and of that much time above them."""
        pairs = zip((drift, speed), self.interior_drift)
        return Drift(*((self.unit * near + above * far) / (1 + above) for near, far in pairs))

    def _passage(self, kernel: Kernel) -> tuple[list[float], list[float], float] | None:
        """A first passage below a state: its ladder, the weight of each reset of y, its time."""
        if kernel.fall and kernel.diagonal >= 0:
            return None
        ladder = kernel.ladder()
        leaving = kernel.leaving(ladder)
        if leaving <= 0:
            return None if self.returns else (ladder, [], 0.0)
        returns = [rate * math.exp(kernel.p * dx) / leaving for dx, _, rate in self.returns]
        return ladder, returns, 1 / leaving

    def _censored(self, links: Links, kernel: Kernel) -> tuple[Links, Array] | None:
        """The links among the first L states, and for each state its rate of time spent above."""
        sources, targets, weights, size = links
        high = (targets >= size) & (weights > 0)
        low = targets < size
        inside = Links(sources[low], targets[low], weights[low], size)
        if not high.any():
            return inside, np.zeros(size)
        if (passage := self._passage(kernel)) is None:
            return None
        ladder, returns, time = passage
        rows, places = np.unique(sources[high], return_inverse=True)
        heights, fall = targets[high] - size, len(ladder)
        # Row h has the ways in which one passage from the state L + h ends among the first L.
        first = np.empty((heights.max() + 1, fall + len(returns) + 1))
        padded = np.array(ladder + [0.0] * len(first))
        first[:, :fall] = padded[np.arange(len(first))[:, None] + np.arange(fall)]
        first[:, fall:] = *returns, time
        jumps = Links(places, heights, weights[high], len(rows)).dense(len(first))
        entries = jumps @ renewed(first, np.array(ladder))
        entered = np.array(
            [*range(size - 1, size - 1 - fall, -1), *(k for _, k, _ in self.returns)]
        )
        above = np.bincount(rows, entries[:, -1], size)
        return inside.plus(rows, entered.astype(np.intp), entries[:, :-1]), above

    def symbol_of_g(self, t: float) -> float:
        """With y as the level, G's symbol at the point that weights the phase x by exp(t x)."""
        return sum(self.kernel(t).ladder())

    def least(self, p: float, highest: float) -> float:
        """The least value of the kernel for t between 0 and ``highest``."""
        return self.kernel(p).least(highest)
