"""The states in a box, as they are. What leaves the box is counted, and bounds the error."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS

from ..errors import KINDS
from ..walks.table import Counts
from .elimination import Elimination, is_affordable
from .process import FREE, LOST, Process
from .space import ENTRIES_PER_STATE, Entries, Solver, Space, check_work, diagonal

_MARGIN = 16  # values past the start and the boundary in a first box; light loads need no more
_SELDOM = 0.01  # with likelier stays, an alternation dies within some hundred steps
_MANY_JUMPS = 200  # before which a front has no steady shape
_STEADY = 1.4  # the power of the distance that the time is: 1 for a drift, and 2 for diffusion
_PLAIN_JUMPS = 1e4  # in a path; up to here an ordinary factorisation keeps twelve digits


class Box(Space):
    pivoting = 0.0

    def __init__(self, process: Process, sides: Counts) -> None:
        what = f"a box of {' by '.join(f'{side:,}' for side in sides)} values"
        check_work(math.prod(sides), what, 1)
        process = process.reaching(sides)
        self.sides, self.shape = sides, (*sides, process.table.phases)
        count = math.prod(self.shape)
        check_work(count, f"{what} and {self.shape[-1]} phases", 1 + (self.shape[-1] > 1))
        *counts, phases = np.unravel_index(np.arange(count), self.shape)
        labels, occurs = process.label(counts, phases), process.occurs(counts, phases)
        free = np.flatnonzero((labels == FREE) & occurs)
        check_work(len(free) * process.mean_moves, what, ENTRIES_PER_STATE)
        which, moves = process.moves_from([own[free] for own in counts], phases[free])
        sources, entered = free[which], process.entered[moves]
        landed = [process.landings(a, own[sources], moves) for a, own in enumerate(counts)]
        targets = np.ravel_multi_index((*landed, entered), self.shape, mode="clip")
        # After the box comes one state for each ending.
        for axis, side in enumerate(sides):
            out = np.flatnonzero(landed[axis] >= side)
            ending = process.label([own[out] for own in landed], entered[out])
            targets[out] = count + np.where(ending == FREE, LOST + axis, ending)
        real, endings = sources != targets, LOST + len(sides)
        masses = process.start.masses(sides).clip(0)
        inside = masses[tuple(map(slice, sides))].ravel() * occurs
        super().__init__(
            process,
            Entries(sources[real], targets[real], process.rates[moves[real]]),
            np.append(labels, np.arange(endings)),
            np.append(inside, _beyond(process, masses, endings)),
            np.ones(count + endings),
        )

    @cached_property
    def totals(self) -> Array:
        """The rate out of each state."""
        return np.bincount(self.moves.indices, self.moves.data, self.size) + self.exits.sum(axis=1)

    @cached_property
    def generator(self) -> Any:  # type: ignore[override]
        return self.moves - diagonal(self.totals)

    @property
    def rate(self) -> float:
        return float(self.totals.max(initial=0.0))

    def rounding(self, duration: Any) -> Any:
        jumps = self.rate * np.asarray(duration)
        if jumps.max(initial=0.0) > _PLAIN_JUMPS and is_affordable(self.band):
            jumps = np.minimum(jumps, _PLAIN_JUMPS)
        return EPS * (4 + jumps)

    @property
    def stays(self) -> Array:
        """In discrete time, the probability of staying put."""
        return np.where(1 - self.totals > 4 * EPS, 1 - self.totals, 0.0)

    def for_stretches(self) -> Box:
        """Itself; or two steps at a time if it seldom stays put, as stretches cannot alternate."""
        if not (self.process.is_discrete and self.size and np.median(self.stays) < _SELDOM):
            return self
        P, twin = self.moves + diagonal(self.stays), copy.copy(self)
        for name in "totals", "generator", "band":
            vars(twin).pop(name, None)
        twin.single, twin.exits, squared = (P, self.exits), self.exits + P.T @ self.exits, P @ P
        twin.moves = squared - diagonal(squared.diagonal())
        return twin

    def grown(self, lost: Array, negligible: float) -> Counts:
        """The sides, with those doubled past which too much was lost, and at least one."""
        least = min(negligible / len(lost), lost.max())
        return tuple(2 * side if own >= least else side for side, own in zip(self.sides, lost))

    def _factored(self, shift: float) -> Solver:
        if not shift:
            try:
                solve = super()._factored(shift)
                jumps = solve(self.start) @ self.totals / self.start.sum()
            except np.linalg.LinAlgError:
                jumps = math.inf
            if 0 <= jumps <= _PLAIN_JUMPS:
                return solve
        if self.rate > _PLAIN_JUMPS * shift and is_affordable(self.band):
            return Elimination(self.moves.T, self.exits.sum(axis=1) + shift, self.band).solve
        return super()._factored(shift) if shift or jumps == math.inf else solve


class Growth:
    """The next box, when one has leaked before the time that is wanted.

    A side is doubled, unless the last two leaks show a front that moves at a steady speed. It is
    then set where a t + b sqrt(t) will be, so that a hopeless time is refused at once.
    """

    def __init__(self, process: Process, time: float) -> None:
        self._process, self._time = process, time
        self._leaks: dict[int, tuple[int, float]] = {}

    def sides(self, box: Box, lost: Array, mass: float, time: float) -> Counts:
        sides, axis = list(box.grown(lost, mass / 100)), int(lost.argmax())
        reach = self._process.start.reach[axis]
        side, (earlier_side, earlier) = box.sides[axis] - reach, self._leaks.get(axis, (0, 0.0))
        self._leaks[axis] = side, time
        if (
            earlier * box.rate >= _MANY_JUMPS
            and 1 < time / earlier <= (side / earlier_side) ** _STEADY
        ):
            if self._process.classify() == KINDS[-1]:
                return tuple(sides)
            roots = np.sqrt([earlier, time, self._time])
            heights = earlier_side / roots[0], side / roots[1]
            speed = (heights[1] - heights[0]) / (roots[1] - roots[0])
            ahead = roots[2] * (heights[1] + speed * (roots[2] - roots[1]))
            sides[axis] = reach + int(min(1.1 * max(ahead, side), 2.0**62))
        return tuple(sides)


def first_sides(process: Process, mass: float) -> Counts:
    """Of a box that holds the start, but for ``mass``, and the boundary."""
    start, table = process.start.extent(mass), process.table
    floors = [1] if process.deeper else process.depth
    margins = [
        max(_MARGIN, 2 * table.rise[axis]) if process.deeper or process.rises(axis) else 0
        for axis in table.axes
    ]
    return tuple(max(own, floor) + margin for own, floor, margin in zip(start, floors, margins))


def _beyond(process: Process, masses: Array, endings: int) -> Array:
    """The start's mass outside the box, by ending."""
    found = np.zeros(endings)
    for axis in range(masses.ndim - 1):
        layer = masses[(*[slice(-1)] * axis, slice(-1, None))]
        *counts, phases = where = np.nonzero(layer)
        counts[axis] = counts[axis] + masses.shape[axis] - 1
        labels = process.label(counts, phases)
        if process.deeper and masses.shape[axis] < process.labels.shape[axis]:
            labels[:] = FREE  # the labels still change out there
        found += np.bincount(np.where(labels == FREE, LOST + axis, labels), layer[where], endings)
    return found
