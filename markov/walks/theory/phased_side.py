"""The chain of one count and the phase, where all the other counts are far.

That count is the level. From some level up the chain is a QBD, whose blocks are a band of levels as
wide as the longest jump. The QBD is censored, which leaves a finite chain of the lowest levels.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from .fluid import Regime
from .interior import Interior, regime_of, tallies
from .links import Links
from .passages import passage, weighted_stay

_LARGEST_BLOCK = 600  # where a passage takes about a second, and an exponent ten of them
_NOISE = 1e-6  # an entry of G that is negative by this share of the largest is no rounding


class PhasedSide:
    """The state with level n and phase i has the number n * phases + i."""

    def __init__(self, interior: Interior, level: int) -> None:
        self.interior, self.level = interior, level
        self.flat = flat = interior.flat
        table, self.phases = flat.table, interior.phases
        self.far = [axis for axis in table.axes if axis != level]
        jumps = flat.steps[flat.interior, level][~flat.resets[flat.interior, level]]
        self.band = int(abs(jumps).max(initial=1))
        self.block = self.band * self.phases
        if self.block > _LARGEST_BLOCK:
            raise SizeLimitError(
                f"{table.coordinates.count_names[level]} jumps by {self.band}, and there are "
                f"{self.phases} phases; drifts are found up to a product of {_LARGEST_BLOCK}"
            )
        self.levels = max(
            table.boundary[level], table.depth[level] + max(self.band, table.rise[level])
        )

    def points(self, levels: int) -> Array:
        points = np.tile(self.flat.table.depth, (levels, 1))
        points[:, self.level] = np.arange(levels)
        return points

    def regimes(self) -> list[Regime]:
        """One for each positive recurrent class."""
        escaping, dip = np.zeros(self.phases, bool), 0
        for phases, regime in self.interior.regimes:
            if self.level not in regime.having(-1):
                escaping[phases], dip = True, max(dip, len(phases))
        # From this high up, a class in which the level does not fall can leave for ever.
        levels = self.levels + dip * self.band
        strip = _Strip(self, levels)
        links = strip.links(self.flat.rate[strip.moves])
        down, local, up, returns = strip.blocks(self.flat.rate[strip.moves])
        gains = np.zeros((links.size, 3 * len(self.flat.table.axes) + 1))
        np.add.at(
            gains[:, :-1],
            strip.sources,
            self.flat.rate[strip.moves, None] * tallies(self.flat, strip.moves),
        )
        gains[:, -1] = 1.0  # the time
        leaking = ~self.flat.occurs(self.points(levels)).ravel()
        lost = np.tile(escaping | ~self.interior.used, self.band)
        leaking[strip.top] |= up[:, lost].any(axis=1) | lost
        kept = np.flatnonzero(~lost)
        if len(kept):
            inner = np.ix_(kept, kept)
            # A fall ends the passage in any phase, so the falls into lost phases count as returns.
            returns = np.hstack((down[:, lost], returns))
            losses = (local + up)[:, lost].sum(axis=1, keepdims=True)
            ends = np.hstack((returns, losses, gains[strip.top]))[kept]
            G, totals = passage(down[inner], local[inner], up[inner], ends, returns.shape[1] + 1)
            G, totals = up[:, kept] @ G, up[:, kept] @ totals
            links = links.plus(strip.top, strip.top[kept], G)
            entered = np.r_[strip.top[lost], strip.returned]
            links = links.plus(strip.top, entered, totals[:, : len(entered)])
            leaking[strip.top] |= totals[:, len(entered)] > 0
            gains[strip.top] += totals[:, len(entered) + 1 :]
        means = [links.among(c).stationary() @ gains[c] for c in links.closed_classes(leaking)]
        return [regime_of(self.far, mean[:-1] / mean[-1]) for mean in means]

    @cached_property
    def strip(self) -> "_Strip":
        return _Strip(self, self.levels)

    @cached_property
    def _basins(self) -> list[tuple[Array, Array]]:
        """The states of a block in each basin, and which of those lead to a reset of the level.

        The basins are solved apart, since no one weight of the level need suit them all.
        """
        flat, moves, out = self.flat, self.interior.moves, []
        resets = flat.resets[moves]
        resetting = flat.source[moves[resets[:, self.level] & ~resets[:, self.far[0]]]]
        returning = np.tile(self.interior.leads[:, resetting].any(axis=1), self.band)
        for phases in self.interior.basins:
            states = (self.phases * np.arange(self.band)[:, None] + phases).ravel()
            out.append((states, np.flatnonzero(returning[states])))
        return out

    def weighted(self, p: float) -> Links | None:
        """The censored chain of next moves, each weighted by exp(p dx); None if that is infinite.

        For two counts, of which x is the far one. A move that resets x has no weight.
        """
        strip = self.strip
        weights = strip.shares * np.exp(p * strip.far_steps)
        down, local, up, returns = strip.blocks(weights)
        G, visits = np.zeros((2, self.block, self.block))
        for states, returning in self._basins:
            inner = np.ix_(states, states)
            if not (down[inner].any() or len(returning)):
                continue
            stay = weighted_stay(down[inner], local[inner], up[inner])
            if stay is None or (fall := _nonnegative_solution(stay, down[inner])) is None:
                return None
            G[inner] = fall
            if len(returning):
                above = (stay - up[inner])[np.ix_(returning, returning)]
                if (stays := _nonnegative_solution(above, np.eye(len(above)))) is None:
                    return None
                visits[np.ix_(states[returning], states[returning])] = stays
        entries = up @ np.hstack((G, visits @ returns))
        return strip.links(weights).plus(strip.top, np.r_[strip.top, strip.returned], entries)

    def growth(self, p: float, states: Array | None = None) -> float:
        """Positive when the weighted chain, watched on these states, grows without bound."""
        links = self.weighted(p)
        if links is None:
            return 1.0
        return (links if states is None else links.among(states)).growth()

    def feeding(self, phases: Array) -> Array:
        """The states that lead to these phases of the interior."""
        strip, top = self.strip, self.strip.top
        marked = np.zeros(strip.size, bool)
        marked[top] = np.tile(self.interior.leads[:, phases].any(axis=1), self.band)
        links = self.weighted(0.0) or strip.links(strip.shares)
        return np.flatnonzero(links.leading_to(marked))

    def lands_among(self, phases: Array, states: Array) -> bool:
        """Whether these phases, coming down from afar, can reach one of these states."""
        strip = self.strip
        falls = strip.links(strip.shares)
        below = states[states < strip.top[0]]
        leading = falls.leading_to(np.isin(np.arange(strip.size), below))
        return bool(leading[strip.top[np.isin(strip.top % self.phases, phases)]].any())


def _nonnegative_solution(matrix: Array, right: Array) -> Array | None:
    *_, solution, singular = dgesv(matrix, right)
    return solution if not singular and solution.min() >= -_NOISE * solution.max() else None


class _Strip:
    """The moves out of the lowest levels. The top band of those is the first block of the QBD."""

    def __init__(self, side: PhasedSide, levels: int) -> None:
        flat, axis, self.block = side.flat, side.level, side.block
        level, self.moves = flat.leaving(side.points(levels))
        resets, steps = flat.resets[self.moves], flat.steps[self.moves]
        self.size = levels * side.phases
        self.sources = level * side.phases + flat.source[self.moves]
        landing = np.where(resets[:, axis], 0, level) + steps[:, axis]
        self.targets = landing * side.phases + flat.target[self.moves]
        self.top = np.arange(self.size - self.block, self.size)
        ends = resets[:, side.far[0]]
        self.shares = np.where(ends, 0.0, flat.share[self.moves])
        self.far_steps = np.where(ends, 0, steps[:, side.far[0]])
        self._inside = np.flatnonzero(self.targets < self.size)
        self._on_top = np.flatnonzero(self.sources >= self.top[0])
        targets, returns = self.targets[self._on_top], resets[self._on_top, axis]
        self.returned = np.unique(targets[returns])
        """The states that a reset of the level enters."""
        self._rows = self.sources[self._on_top] - self.top[0]
        self._columns = np.where(
            returns,
            3 * self.block + np.searchsorted(self.returned, targets),
            targets - self.top[0] + self.block,
        )

    def links(self, weights: Array) -> Links:
        """Of the moves that stay in the strip."""
        kept = self._inside[weights[self._inside] > 0]
        return Links(self.sources[kept], self.targets[kept], weights[kept], self.size)

    def blocks(self, weights: Array) -> tuple[Array, Array, Array, Array]:
        """The QBD's blocks down, local and up, and its resets."""
        n = self.block
        row = Links(self._rows, self._columns, weights[self._on_top], n)
        dense = row.dense(3 * n + len(self.returned))
        return dense[:, :n], dense[:, n : 2 * n], dense[:, 2 * n : 3 * n], dense[:, 3 * n :]
