"""A model, a start and the sets that stop it, as arrays."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import current_size_limit

from ..errors import ModelError
from ..walks.table import Change, Counts, MoveTable, to
from ..walks.theory.verdicts import UNDECIDED
from .starts import Start

HIT, MISSED, LOST = 0, 1, 2
"""How a path ends: in the target, sure never to get there, or past side 0, 1 or 2 of a box."""
FREE = -1


class Process:
    """``labels`` has HIT, MISSED or FREE for each state, and its last entries repeat.

    Where the moves never repeat, the table is true up to ``levels``, and ``deeper`` gives the same
    process with a table that is true up to another level.
    """

    def __init__(
        self,
        table: MoveTable,
        start: Start,
        classify: Callable[[], str],
        labels: Array | None = None,
        levels: float = math.inf,
        deeper: Callable[[int], Process] | None = None,
    ) -> None:
        self.table, self.start, self.levels, self.deeper = table, start, levels, deeper
        self._classify = classify
        self.is_stopped, self.is_discrete = labels is not None, table.time == "discrete"
        shape = (*[1] * len(table.axes), table.phases)
        self.labels = np.full(shape, FREE) if labels is None else labels
        sides = zip(table.boundary, self.labels.shape, start.reach)
        self.depth: Counts = tuple(max(own, side - 1, reach) for own, side, reach in sides)
        """For each count, a value past the start from which the moves and the labels repeat."""
        self._read_moves()
        if self.is_stopped and table.axes and not deeper:
            self._mark_dead_ends()

    def reaching(self, sides: Counts) -> Process:
        """The same process, with the true moves of every state in a box."""
        return self.deeper(sides[0]) if self.deeper and sides[0] > self.levels else self

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self.deeper)
        except (pickle.PicklingError, AttributeError, TypeError):
            return vars(self) | {"deeper": _lost_in_pickling}
        return vars(self)

    def classify(self) -> str:
        """The kind of the model, with nothing to stop it."""
        try:
            return self._classify()
        except (ModelError, ConvergenceError, SizeLimitError):
            return UNDECIDED

    def rises(self, axis: int) -> bool:
        return any(not isinstance(change, to) and change > 0 for change in self.changes[axis])

    def label(self, counts: Sequence[Array], phases: Array) -> Array:
        return self.labels[(*map(np.minimum, counts, np.subtract(self.labels.shape, 1)), phases)]

    def occurs(self, counts: Sequence[Array], phases: Array) -> Array:
        return self._occurs[self._rows(counts, phases)]

    def moves_from(self, counts: Sequence[Array], phases: Array) -> tuple[Array, Array]:
        """For each move out of these states: which of them it leaves, and its number."""
        rows = self._rows(counts, phases)
        return runs(self._firsts[rows], self._firsts[rows + 1])

    def landings(self, axis: int, counts: Array, moves: Array) -> Array:
        own = self.changes[axis]
        kept = np.array([not isinstance(change, to) for change in own], bool)
        added = np.array(
            [change.state if isinstance(change, to) else change for change in own], int
        )
        kinds = self.kinds[axis][moves]
        return (counts if kept.all() else counts * kept[kinds]) + added[kinds]

    def _rows(self, counts: Sequence[Array], phases: Array) -> Array:
        cells = self._cells[tuple(map(np.minimum, counts, self.table.depth))]
        return cells * self.table.phases + phases

    def _mark_dead_ends(self) -> None:
        """Label MISSED the states with no path to the target, taking all far values as one."""
        tops = [max(pair) for pair in zip(self.table.boundary, np.subtract(self.labels.shape, 1))]
        shape = (*(top + 1 for top in tops), self.table.phases)
        wider = [top + 1 - least for top, (least, _) in zip(tops, self.table.jumps)]
        if math.prod(wider) * shape[-1] * self.mean_moves > current_size_limit():
            return  # the boxes still find the dead ends that they hold
        *counts, phases = (own.ravel() for own in np.indices((*wider, shape[-1])))
        which, moves = self.moves_from(counts, phases)
        landed = [self.landings(axis, own[which], moves) for axis, own in enumerate(counts)]
        sources = np.ravel_multi_index((*counts, phases), shape, "clip")[which]
        targets = np.ravel_multi_index((*landed, self.entered[moves]), shape, "clip")
        *counts, phases = (own.ravel() for own in np.indices(shape))
        labels = self.label(counts, phases)
        is_free = labels[sources] == FREE
        is_dead = ~reached(targets[is_free], sources[is_free], labels == HIT)
        if (is_dead & (labels == FREE) & self.occurs(counts, phases)).any():
            self.labels = np.where(is_dead, MISSED, labels).reshape(shape)

    def _read_moves(self) -> None:
        table, cells = self.table, self.table.distinct_cells
        numbers = {id(cell): k for k, cell in enumerate(cells)}
        self._cells = np.reshape(
            [numbers[id(cell)] for cell in table.cells.flat], table.cells.shape
        )
        still = (0,) * len(table.axes)
        steps: dict[tuple[Change, ...], int] = {still: 0}
        occurring, found = [], []
        for k, cell in enumerate(cells):
            for phase in sorted(cell):
                occurring.append(row := k * table.phases + phase)
                found += [
                    (row, steps.setdefault(step, len(steps)), entered, rate)
                    for (step, entered, _), rate in cell[phase].items()
                    if entered != phase or step != still
                ]
        columns = np.array(found, float).reshape(-1, 4).T
        rows, step_numbers, self.entered = columns[:3].astype(np.intp)
        self.rates = columns[3]
        self._occurs = np.zeros(len(cells) * table.phases, bool)
        self._occurs[occurring] = True
        self._firsts = np.searchsorted(rows, np.arange(len(self._occurs) + 1))
        self.mean_moves = len(rows) / max(len(occurring), 1)
        self.rate = float(np.bincount(rows, self.rates).max(initial=0.0)) or 1.0
        """The largest total rate out of a state of the table."""
        self.pace = 1.0 if self.is_discrete else self.rate
        """The jumps that uniformization makes in a unit of time."""
        self.changes = [list(dict.fromkeys(step[axis] for step in steps)) for axis in table.axes]
        """For each count, its distinct changes, of which the first is 0."""
        self.kinds = [
            np.array([own.index(step[axis]) for step in steps])[step_numbers]
            for axis, own in enumerate(self.changes)
        ]
        """For each count and move, the place of its change among those."""


def _lost_in_pickling(levels: int) -> Process:
    raise ModelError(
        "this law was pickled without its target, which cannot be pickled, and it now needs the "
        f"states up to level {levels}; define the target at the top level of a module"
    )


def runs(firsts: Array, ends: Array) -> tuple[Array, Array]:
    """All the integers from each first up to its end, and before them the run that each is in."""
    lengths = ends - firsts
    which = np.repeat(np.arange(len(firsts)), lengths)
    return which, np.arange(len(which)) + (ends - np.cumsum(lengths))[which]


def reached(sources: Array, targets: Array, is_seed: Array) -> Array:
    """Which states the links lead to from the seeds, by way of one more state before those."""
    count, seeds = len(is_seed), np.flatnonzero(is_seed)
    firsts = np.append(0, np.append(np.bincount(sources, minlength=count), len(seeds)).cumsum())
    ends = np.append(targets[np.argsort(sources, kind="stable")], seeds)
    graph = csr_array((np.ones(len(ends)), ends, firsts), (count + 1, count + 1))
    found = np.zeros(count + 1, bool)
    found[breadth_first_order(graph, count, return_predecessors=False)] = True
    return found[:-1]
