"""A law whose level vectors obey a linear recurrence, for blocks of any kind.

From level L on, pi[n] = source[n - L] + the sum over j of pi[n - j] R[j], where only levels from L
up enter the sum. That is Ramaswami's formula, and with one R it is the matrix-geometric law.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ..blocks.interface import (
    Block,
    Row,
    Series,
    cell,
    contract,
    grid,
    identity,
    norm,
    series,
    weighted_sum,
)

LONGEST_LEAPING_JUMP = 64  # levels, and so blocks on a side of a companion matrix worth squaring
MOST_STEPPED_LEVELS = 2**20  # some seconds, with few phases
_CHECKPOINT_GAP = 64  # levels between two states that are kept: a fraction of a millisecond apart
_WALKED = 4096  # levels that are reached step by step; farther ones by powers
_VANISHED = 1e-300  # about the least float, under which steps only stir subnormal numbers


def too_far_to_step(level: int) -> SizeLimitError:
    return SizeLimitError(
        f"level {level} lies past the {MOST_STEPPED_LEVELS} levels that are stepped through when "
        "jumps are this long; use decay_rate for so far a tail"
    )


class Recurrence:
    """Level vectors, normalised so that their products with ``weights`` sum to 1.

    ``weights`` is e, or what a tilt has made of it. Dense boundary levels may differ in size, so
    ``head_weights`` has one for each. ``total`` is (I - the sum of the R[j])^-1.
    """

    def __init__(
        self,
        head: Sequence[Row],
        head_weights: Sequence[Row],
        sources: Series,
        ratios: Series,
        total: Block,
        weights: Row,
    ) -> None:
        self.ratios, self.total, self.weights = ratios, total, weights
        self.first = len(head)
        tail = weighted_sum(sources, [1.0] * len(sources)) @ total
        masses = np.array([row @ weight for row, weight in zip(head, head_weights)])
        self.scale = scale = 1 / (masses.sum() + tail @ weights)
        self.head, self.head_masses = [row * scale for row in head], masses * scale
        self.sources = series(sources[0], [row * scale for row in sources])
        # Caches. Each entry is the same whoever computes it, so threads may race to fill them.
        self._tail_moments = {0: tail * scale}
        self._sums: dict[int, Row] = {}
        self._states: dict[int, Series] = {}
        self._powers: dict[int, Block] = {}

    def tail_moment(self, order: int) -> Row:
        """The sum of n**order pi[n] over the levels from L up, from the generating function."""
        if order not in self._tail_moments:
            levels = range(self.first, self.first + len(self.sources))
            inflow = weighted_sum(self.sources, [float(n) ** order for n in levels])
            for power in range(1, order + 1):
                jumps = [float(j + 1) ** power for j in range(len(self.ratios))]
                lower = math.comb(order, power) * self.tail_moment(order - power)
                inflow = inflow + lower @ weighted_sum(self.ratios, jumps)
            self._tail_moments[order] = inflow @ self.total
        return self._tail_moments[order]

    def summed(self, order: int) -> Row:
        """The sum of n**order pi[n] over all levels, if they all have one size."""
        if order not in self._sums:
            rows = (float(n) ** order * row for n, row in enumerate(self.head) if n or not order)
            self._sums[order] = sum(rows, self.tail_moment(order))
        return self._sums[order]

    def moment(self, order: int) -> float:
        near = np.arange(self.first, dtype=float) ** order @ self.head_masses
        return float(near + self.tail_moment(order) @ self.weights)

    def vectors(self, levels: Iterable[int]) -> Iterator[Row]:
        """pi[n] for increasing n."""
        for n, state in self.walk(levels):
            yield self.head[n] if state is None else state[0]

    def inflows(self, start: int) -> Series:
        """For a start from L up: the sources that give the same vectors from there on."""
        own = list(self.sources[start - self.first :])
        if start > self.first:
            [(_, state)] = self.walk([start - 1])
            assert state is not None
            for i in range(len(self.ratios)):
                row = contract(self.ratios[i:], state[: len(self.ratios) - i])
                own[i : i + 1] = [row + own[i] if i < len(own) else row]
        return series(own[0], own)

    def pmf(self, points: Array) -> Array:
        return np.array(
            [
                self.head_masses[n] if state is None else state[0] @ self.weights
                for n, state in self.walk(points.tolist())
            ]
        )

    def sf(self, points: Array) -> Array:
        return np.array([self._mass_above(n, state) for n, state in self.walk(points.tolist())])

    def _mass_above(self, n: int, state: Series | None) -> float:
        later = self._source_masses[max(n + 1 - self.first, 0) :].sum()
        if state is None:
            return float(self.head_masses[n + 1 :].sum() + later)
        return float(later + contract(self._overshoots, state))

    def descendants_by_level(self, count: int) -> Iterator[Row]:
        """The mass that a unit in each phase of a level gives rise to 0, 1, 2, ... levels up."""
        columns = [self.weights]
        for _ in range(count):
            yield columns[0]
            first, *others = (ratio @ column for ratio, column in zip(self.ratios, columns))
            columns = [sum(others, first), *columns][: len(self.ratios)]

    @cached_property
    def _descendants(self) -> Row:
        """The mass that a unit in each phase of a level gives rise to, itself included."""
        return self.total @ self.weights

    @cached_property
    def _source_masses(self) -> Array:
        return np.array([row @ self._descendants for row in self.sources])

    @cached_property
    def _overshoots(self) -> Series:
        columns = [ratio @ self._descendants for ratio in self.ratios]
        return series(columns[0], list(accumulate(reversed(columns)))[::-1])

    def walk(self, levels: Iterable[int]) -> Iterator[tuple[int, Series | None]]:
        """Each level with its state (pi[n], pi[n - 1], ...), which is None in the boundary."""
        at, state = -1, None
        for n in levels:
            if n < self.first:
                yield n, None
                continue
            if state is None or n - at > _CHECKPOINT_GAP:
                at, state = self._anchor(n - self.first)
            while at < n:
                at, state = at + 1, self._step(state, at + 1 - self.first)
            yield n, state

    def _step(self, state: Series, offset: int) -> Series:
        row = contract(self.ratios, state)
        if offset < len(self.sources):
            row = row + self.sources[offset]
        return series(row, [row, *state[:-1]])

    def _anchor(self, offset: int) -> tuple[int, Series]:
        """A level at most a gap below L + offset, and its state."""
        index = offset // _CHECKPOINT_GAP
        settled = -(-len(self.sources) // _CHECKPOINT_GAP)
        by_powers = len(self.ratios) <= LONGEST_LEAPING_JUMP and offset > _WALKED + len(
            self.sources
        )
        if by_powers:
            state = self._leap(self._checkpoint(settled), (index - settled) * _CHECKPOINT_GAP)
        else:
            state = self._checkpoint(index)
        return self.first + index * _CHECKPOINT_GAP, state

    def _checkpoint(self, index: int) -> Series:
        if not self._states:
            row = self.sources[0]
            self._states[0] = series(row, [row] + [0.0 * row] * (len(self.ratios) - 1))
        known = min(index, len(self._states) - 1)
        state = self._states[known]
        for reached in range(known + 1, index + 1):
            start = (reached - 1) * _CHECKPOINT_GAP
            if start > len(self.sources) and max(map(norm, state)) < _VANISHED:
                return series(state[0], [0.0 * row for row in state])
            if start > MOST_STEPPED_LEVELS:
                raise too_far_to_step(index * _CHECKPOINT_GAP)
            for offset in range(start + 1, start + _CHECKPOINT_GAP + 1):
                state = self._step(state, offset)
            self._states[reached] = state
        return state

    def _leap(self, state: Series, distance: int) -> Series:
        """The state ``distance`` levels on, by binary powers of the companion matrix."""
        like, count = self.ratios[0], len(self.ratios)
        row = grid(like, [list(state)])
        for bit in range(distance.bit_length()):
            if distance >> bit & 1:
                row = row @ self._power(bit)
        return series(state[0], [cell(row, state[0], 0, j) for j in range(count)])

    def _power(self, bit: int) -> Block:
        if bit not in self._powers:
            if bit:
                half = self._power(bit - 1)
                self._powers[bit] = half @ half
            else:
                eye, count = identity(self.ratios[0]), len(self.ratios)
                cells = [
                    [ratio] + [eye if j == i else None for j in range(count - 1)]
                    for i, ratio in enumerate(self.ratios)
                ]
                self._powers[bit] = grid(eye, cells)
        return self._powers[bit]
