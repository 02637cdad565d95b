"""The walk far along x, where y is a chain of its own that x only keeps count of.

Each move is weighted by exp(p dx), and one that resets x ends the count. The states from y = L up
repeat, and are censored through the ladder of first passages, which leaves an L x L matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ..blocks import gth
from ..blocks.perron import growth_rate
from ..blocks.root_finding import root_between
from .table import Change, MoveTable, landing, to

NO_DRIFT = 1e-13


class Drift(NamedTuple):
    value: float
    speed: float
    """The mean absolute change, against which a drift counts as none."""

    @property
    def sign(self) -> int:
        return (self.value > NO_DRIFT * self.speed) - (self.value < -NO_DRIFT * self.speed)


class Kernel:
    """gamma(t) = the sum over interior moves of rate * (exp(p dx + t dy) - 1), for one p.

    A reset counts with exp(...) = 0. gamma is convex, in p and t together.
    """

    def __init__(self, steps: list[tuple[int, int, float]], resets: float, p: float) -> None:
        self.weights: dict[int, float] = {}
        self.at_zero = self.diagonal = -resets
        self._is_gentle = p < 1
        for dx, dy, rate in steps:
            change = rate * math.expm1(p * dx)
            self.at_zero += change
            self.diagonal += -rate if dy else change
            if dy:
                self.weights[dy] = self.weights.get(dy, 0.0) + rate * math.exp(p * dx)

    def __call__(self, t: float) -> float:
        # Near the origin, as in heavy traffic, only expm1 keeps the digits; far out it loses them.
        if self._is_gentle and abs(t) < 1:
            return self.at_zero + sum([w * math.expm1(k * t) for k, w in self.weights.items()])
        return self.diagonal + sum([w * math.exp(k * t) for k, w in self.weights.items()])

    def slope(self, t: float) -> float:
        return sum([k * w * math.exp(k * t) for k, w in self.weights.items()])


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
    def _rows(self) -> tuple[Array, Array, Array]:
        """The changes of x; for each, the rates out of the first L states; and which can end."""
        changes = sorted({0} | {a for a in self.changes if not isinstance(a, to)})
        place = {dx: k for k, dx in enumerate(changes)}
        rates = np.zeros((len(changes), self.size, self.size + self.table.rise[1]))
        ending = np.zeros(self.size, bool)
        for y in range(self.size):
            for (dx, dy), rate in self.table.steps(self.table.depth[0], y).items():
                rates[place[0], y, y] -= rate / self.unit
                if isinstance(dx, to):
                    ending[y] = True
                else:
                    rates[place[dx], y, landing(y, dy)] += rate / self.unit
        return np.array(changes, float), rates, ending

    def growth(self, p: float, states: Array | None = None) -> float:
        """Positive when the weighted walk, watched on these of the first L, grows without bound."""
        changes, rates, _ = self._rows
        weighted = np.exp(p * changes).dot(rates.reshape(len(rates), -1)).reshape(rates.shape[1:])
        chosen = slice(None) if states is None else states
        weighted = weighted[chosen]
        if weighted[:, self.size :].any():
            entry, _ = self._entry(p)
            if entry is None:
                return 1.0
            weighted = weighted.dot(entry)
        return growth_rate(weighted[:, : self.size][:, chosen])

    def climbing(self) -> Array:
        """Those of the first L states from which the others can be reached."""
        linked = self._rows[1].sum(axis=0) > 0
        leads = np.arange(linked.shape[1]) >= self.size
        while (found := linked[:, leads].any(axis=1) & ~leads[: self.size]).any():
            leads[: self.size] |= found
        return np.flatnonzero(leads[: self.size])

    def drifts(self, y_returns: bool) -> list[Drift]:
        """The mean drift of x on each positive recurrent class of y that never ends."""
        changes, rates, ending = self._rows
        entry, times = self._entry(0.0)
        assert entry is not None
        moves = rates.sum(axis=0)
        climbs = moves[:, self.size :].any(axis=1)
        lost = ending | (climbs & (self.ends or not y_returns))
        flows, out = self.unit * rates.sum(axis=2), []
        censored = moves.dot(entry)
        for states in gth.closed_classes(censored):
            if not lost[states].any():
                law = gth.stationary_on(censored, states)
                above = float(law.dot(moves).dot(times)) if climbs[states].any() else 0.0
                near = changes.dot(flows).dot(law), abs(changes).dot(flows).dot(law)
                out.append(
                    Drift(
                        *(
                            float(a + above * b) / (1 + above)
                            for a, b in zip(near, self.interior_drift)
                        )
                    )
                )
        return out

    def _entry(self, p: float) -> tuple[Array | None, Array]:
        """From each state, the weight with which the first L are entered, and the time it takes."""
        kernel = self.kernel(p)
        if self.fall and kernel.diagonal >= 0:
            return None, np.zeros(0)
        ladder = self._ladder(kernel)
        # The kernel factors into the ladder and a part that only climbs, whose value at 1 this is.
        stars = [kernel.weights.get(k, 0.0) for k in range(max([0, *kernel.weights]) + 1)]
        stars[0] = kernel.diagonal
        for k in reversed(range(len(stars))):
            stars[k] += sum([g * star for g, star in zip(ladder, stars[k + 1 :])])
        leaving = -sum(stars)
        count = self.size + self.table.rise[1]
        out = np.eye(count, self.size + 1)
        if self.returns and leaving <= 0:
            return None, out[:, -1]
        out[self.size :] = 0.0
        for dx, target, rate in self.returns:
            out[self.size :, target] += rate * math.exp(p * dx) / leaving
        out[self.size :, -1] = 1 / leaving if leaving > 0 else 0.0
        for y in range(self.size, count):
            for drop, g in enumerate(ladder, 1):
                out[y] += g * out[y - drop]
        return out[:, :-1], out[:, -1]

    def _ladder(self, kernel: Kernel) -> list[float]:
        """The weights of a first passage below a state that ends 1, 2, ... states down."""
        if not self.fall:
            return []
        if kernel.weights.keys() == {-1, 1}:
            down, up = kernel.weights[-1], kernel.weights[1]
            depth = -kernel(math.log(down / up) / 2)
            spread = math.sqrt(max(depth, 0.0) * (2 * math.sqrt(down * up) - kernel.diagonal))
            return [2 * down / (spread - kernel.diagonal)]
        # From the left of the smaller root, Newton's method climbs to it.
        t = math.log(kernel.weights[-self.fall] / -kernel.diagonal) / self.fall
        for _ in range(100 + 10 * self.fall):
            value, slope = kernel(t), kernel.slope(t)
            if value <= 0 or slope >= 0 or t - value / slope == t:
                break
            t -= value / slope
        if self.fall == 1:
            return [math.exp(t)]
        # Scaled by that root, the other roots of the lower factor lie in the unit disc.
        powers = range(max([0, *kernel.weights]), -self.fall - 1, -1)
        terms = [
            kernel.weights.get(k, 0.0) * math.exp(k * t) if k else kernel.diagonal for k in powers
        ]
        roots = np.roots(terms)
        roots = np.delete(roots, np.abs(roots - 1).argmin())
        roots = np.append(
            roots[np.argsort(np.abs(roots) + 1e-6 * (abs(roots - 1) < 1e-4))][: self.fall - 1], 1.0
        )
        circle = np.exp(-2j * np.pi * np.arange(self.fall + 1) / (self.fall + 1))
        scaled = -np.fft.ifft(np.prod(1 - circle[:, None] * roots, axis=1)).real[1:]
        scaled[scaled < 1e-14] = 0.0
        return (scaled / scaled.sum() * np.exp(t * np.arange(1, self.fall + 1))).tolist()

    def symbol_of_g(self, t: float) -> float:
        """With y as the level, G's symbol at the point that weights the phase x by exp(t x)."""
        return sum(self._ladder(self.kernel(t)))

    def least(self, p: float, highest: float) -> float:
        """The least value of the kernel for t between 0 and ``highest``."""
        kernel = self.kernel(p)
        if kernel.slope(0.0) >= 0:
            return kernel(0.0)
        if kernel.weights.keys() == {-1, 1}:
            return kernel(min(highest, math.log(kernel.weights[-1] / kernel.weights[1]) / 2))
        low, high = 0.0, min(1.0, highest)
        while kernel.slope(high) < 0:
            if high == highest:
                return kernel(high)
            low, high = high, min(4 * high, highest)
        return kernel(root_between(kernel.slope, low, high, 1e-9))
