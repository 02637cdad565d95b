"""A model as a table of moves. A state is some unbounded counts and one of finitely many phases."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ..blocks.reading import Time
from ..errors import ModelError

DEEPEST_BOUNDARY = 2000
LONGEST_JUMP = 2000


@dataclass(frozen=True, repr=False)
class to:
    """In a move, ``to(k)`` sets a coordinate to k, where a plain integer would add to it.

    ``(0, to(0))`` empties the second queue, and ``(to(0), to(0))`` restarts the walk.
    Raises ModelError unless k is an integer from 0 up.
    """

    state: int

    def __post_init__(self) -> None:
        if not (isinstance(self.state, Integral) and self.state >= 0):
            raise ModelError(f"to({self.state!r}) names no state; give an integer from 0 up")

    def __repr__(self) -> str:
        return f"to({self.state})"


Change = int | to
Changes = tuple[Change, ...]
Counts = tuple[int, ...]


class Move(NamedTuple):
    step: Changes
    """The change of each count."""
    phase: int = 0
    """The phase entered."""
    event: Hashable = None


Moves = Mapping[Move, float]
Cell = Mapping[int, Moves]
"""The moves out of each phase, at given counts. A phase that is left out does not occur there."""
Steps = Mapping[Changes, float]


class Coordinates(NamedTuple):
    """How the user's states map to counts and a phase."""

    names: tuple[str, ...]
    """Of all coordinates, in the user's order."""
    counts: tuple[int, ...]
    """For each axis, the place of its count among the names."""
    phases: tuple[tuple[Hashable, ...], ...] = ((),)
    """For each phase, the values of the other coordinates."""

    @property
    def count_names(self) -> tuple[str, ...]:
        return tuple(self.names[place] for place in self.counts)

    @property
    def finite(self) -> tuple[int, ...]:
        """The places of the coordinates that make up the phase."""
        return tuple(place for place in range(len(self.names)) if place not in self.counts)

    def state(self, counts: Sequence[Any], phase: int) -> tuple[Any, ...]:
        values = dict(zip((*self.counts, *self.finite), (*counts, *self.phases[phase])))
        return tuple(values[place] for place in range(len(self.names)))


PLANE = Coordinates(("x", "y"), (0, 1))


def landing(position: int, change: Change) -> int:
    return change.state if isinstance(change, to) else position + change


def check_depth(*depths: int) -> None:
    if max(depths, default=0) > DEEPEST_BOUNDARY or math.prod(depths) > 100 * DEEPEST_BOUNDARY:
        raise SizeLimitError(
            f"the boundary, with its resets and jumps down, is {' by '.join(map(str, depths))} "
            f"states deep; the limits are {DEEPEST_BOUNDARY} a side and {100 * DEEPEST_BOUNDARY} "
            "states in all"
        )


class MoveTable:
    """The positive rates, or probabilities, out of every state. No move takes a count below 0.

    ``cell_at`` gives the moves at each point of the box from 0 to ``depth``, whose last points
    repeat for ever. The box is cut to the least depth, from 1 up, at which it repeats. A move from
    a state to itself is kept for the sake of its event.
    """

    def __init__(
        self,
        cell_at: Callable[[Counts], Cell],
        depth: Sequence[int],
        coordinates: Coordinates = PLANE,
        time: Time = "continuous",
    ) -> None:
        cells = np.empty([max(last, 1) + 1 for last in depth], object)
        for counts in product(*map(range, cells.shape)):
            cells[counts] = cell_at(tuple(map(min, counts, depth)))
        for axis in range(cells.ndim):
            layers = cells.swapaxes(0, axis)
            while len(layers) > 2 and layers[-1:].tolist() == layers[-2:-1].tolist():
                layers = layers[:-1]
            cells = layers.swapaxes(0, axis)
        self.cells, self.coordinates, self.time = cells, coordinates, time
        self.depth: Counts = tuple(length - 1 for length in cells.shape)
        self.axes, self.phases = range(cells.ndim), len(coordinates.phases)

    def cell(self, counts: Sequence[int]) -> Cell:
        return self.cells[tuple(map(min, counts, self.depth))]

    @property
    def interior(self) -> Cell:
        return self.cells[self.depth]

    @property
    def is_plain(self) -> bool:
        """Whether there are two counts and no phases."""
        return len(self.axes) == 2 and self.phases == 1

    def faces(self) -> Iterator[tuple[Counts, Cell]]:
        """Each point of the box, with its moves."""
        return zip(product(*map(range, self.cells.shape)), self.cells.flat)

    def steps(self, *counts: int) -> Steps:
        """For a model with one phase: the rate of each step that goes somewhere."""
        return self._steps[id(self.cell(counts))]

    def matrices(self, counts: Sequence[int]) -> dict[Changes, Array]:
        """For each step, the rates from phase to phase. Moves that change nothing are left out."""
        out: dict[Changes, Array] = {}
        for phase, moves in self.cell(counts).items():
            for (step, entered, _), rate in moves.items():
                if entered != phase or any(step):
                    if step not in out:
                        out[step] = np.zeros((self.phases, self.phases))
                    out[step][phase, entered] += rate
        return out

    def reordered(self, axes: Sequence[int]) -> MoveTable:
        """The same model, whose axis k is this one's ``axes[k]``."""
        if list(axes) == list(self.axes):
            return self

        def turned(move: Move) -> Move:
            return Move(tuple([move.step[axis] for axis in axes]), move.phase, move.event)

        new = {
            id(cell): {i: {turned(m): r for m, r in moves.items()} for i, moves in cell.items()}
            for cell in self.distinct_cells
        }
        cells = self.cells.transpose(axes)
        return MoveTable(
            lambda counts: new[id(cells[counts])],
            [self.depth[axis] for axis in axes],
            self.coordinates._replace(counts=tuple(self.coordinates.counts[a] for a in axes)),
            self.time,
        )

    @cached_property
    def swapped(self) -> MoveTable:
        mirror = self.reordered((1, 0))
        mirror.swapped = self
        return mirror

    @cached_property
    def distinct_cells(self) -> list[Cell]:
        """Each cell once, though many points may share it."""
        return list({id(cell): cell for cell in self.cells.flat}.values())

    @cached_property
    def _steps(self) -> dict[int, Steps]:
        out: dict[int, Steps] = {}
        for cell in self.distinct_cells:
            steps: dict[Changes, float] = {}
            for move, rate in cell.get(0, {}).items():
                if any(move.step):
                    steps[move.step] = steps.get(move.step, 0.0) + rate
            out[id(cell)] = steps
        return out

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}  # by id

    @cached_property
    def rate(self) -> float:
        """The largest total rate out of a state."""
        totals = (leaving_rate(*state) for cell in self.distinct_cells for state in cell.items())
        return max(totals, default=0.0)

    @cached_property
    def spread(self) -> float:
        """The longest mean stay in a state other than the origin, over the shortest."""
        away = (state for counts, cell in self.faces() if any(counts) for state in cell.items())
        totals = (leaving_rate(*state) for state in away)
        return self.rate / min(filter(None, totals), default=self.rate or 1.0)

    @cached_property
    def distinct_steps(self) -> set[Changes]:
        return {m.step for cell in self.distinct_cells for moves in cell.values() for m in moves}

    @cached_property
    def _changes(self) -> list[set[Change]]:
        return [{step[axis] for step in self.distinct_steps} for axis in self.axes]

    @cached_property
    def rise(self) -> Counts:
        """For each axis, the longest jump up, or 1."""
        return tuple(max([1] + [c for c in own if not isinstance(c, to)]) for own in self._changes)

    @cached_property
    def boundary(self) -> Counts:
        """For each axis, how many values have moves of their own, or are reset to."""
        return tuple(
            max([depth] + [c.state + 1 for c in own if isinstance(c, to)])
            for depth, own in zip(self.depth, self._changes)
        )

    @cached_property
    def jumps(self) -> tuple[tuple[int, int], ...]:
        """For each axis, the least and the greatest change far along it, which include 0."""
        out = []
        for axis in self.axes:
            far = {id(cell): cell for cell in self.cells.take([-1], axis).flat}.values()
            changes = {m.step[axis] for cell in far for moves in cell.values() for m in moves}
            steps = [0, *(change for change in changes if not isinstance(change, to))]
            out.append((min(steps), max(steps)))
        return tuple(out)


def leaving_rate(phase: int, moves: Moves) -> float:
    return sum([rate for move, rate in moves.items() if move.phase != phase or any(move.step)])


def one_phase(steps: Steps) -> Cell:
    """The cell of a walk with no phases, whose events are its steps."""
    return {0: {Move(step, 0, step): rate for step, rate in steps.items()}}
