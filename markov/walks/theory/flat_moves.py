"""A table's moves as arrays, so that all the states of a box can be treated at once."""

import numpy as np

from qtoeplitz.support.arrays import Array

from ..table import MoveTable, to


class FlatMoves:
    """One entry for each move of each distinct cell. Moves that change nothing are left out."""

    def __init__(self, table: MoveTable) -> None:
        self.table = table
        cells = table.distinct_cells
        numbers = {id(cell): k for k, cell in enumerate(cells)}
        self._cell_at = np.reshape([numbers[id(c)] for c in table.cells.flat], table.cells.shape)
        self._occurs = np.zeros((len(cells), table.phases), bool)
        self._occurs.flat[[k * table.phases + i for k, c in enumerate(cells) for i in c]] = True
        kinds: dict[tuple, int] = {}
        rows = [
            (k, phase, entered, kinds.setdefault(step, len(kinds)), rate)
            for k, cell in enumerate(cells)
            for phase, moves in cell.items()
            for (step, entered, _), rate in moves.items()
            if entered != phase or any(step)
        ]
        columns = np.array(rows, float).reshape(-1, 5).T
        cell, self.source, self.target, kind = columns[:4].astype(np.intp)
        self.rate = columns[4]
        shape, changes = (-1, len(table.axes)), [change for step in kinds for change in step]
        self.resets = np.array([isinstance(c, to) for c in changes], bool).reshape(shape)[kind]
        amounts = [c.state if isinstance(c, to) else c for c in changes]
        self.steps = np.array(amounts, np.intp).reshape(shape)[kind]
        """The change of each count, or its new value where it is reset."""
        state = cell * table.phases + self.source
        self.share = self.rate / np.bincount(state, self.rate)[state]
        """The chance that a move is the next one out of its state."""
        self._first = np.searchsorted(cell, np.arange(len(cells) + 1))

    def _cells(self, points: Array) -> Array:
        return self._cell_at[tuple(np.minimum(points, self.table.depth).T)]

    def occurs(self, points: Array) -> Array:
        """For each point, which phases exist there."""
        return self._occurs[self._cells(points)]

    def leaving(self, points: Array) -> tuple[Array, Array]:
        """For each move out of each point: the number of the point, and that of the move."""
        cells = self._cells(points)
        first = self._first[cells]
        counts = self._first[cells + 1] - first
        owners = np.repeat(np.arange(len(points)), counts)
        return owners, np.arange(len(owners)) + (first + counts - counts.cumsum())[owners]

    @property
    def interior(self) -> Array:
        cell = self._cell_at[self.table.depth]
        return np.arange(self._first[cell], self._first[cell + 1])

    @property
    def reset_counts(self) -> set[int]:
        return set(np.flatnonzero(self.resets.any(axis=0)).tolist())


def box(shape: tuple[int, ...] | list[int]) -> Array:
    """All the points of a box, one in a row, in the order of `numpy.ravel`."""
    return np.indices(tuple(shape)).reshape(len(shape), -1).T
