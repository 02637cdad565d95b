"""From a table of moves to projected blocks: axis 0 is the level, and the others are projected.

A block is the sum, over the steps, of (projected step) x (projected step) x (rates between phases).
Its entries run through the projected axes and then the phase, and leave out what never occurs.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from ..blocks.projected import projected
from ..laws.balance import Generator
from .projected_axis import Axis
from .table import Cell, Change, Changes, MoveTable, landing, to


class Layer(NamedTuple):
    """The moves out of one level, as arrays over the cells of the other counts and the phases."""

    chances: dict[Changes, Array]
    """For each step, its probability from each cell and phase to each phase."""
    stays: Array
    """The mean time in each state, in units of the shortest; 0 if the state does not occur."""
    moving: Array
    """Whether a state is ever left."""


def layers(table: MoveTable) -> list[Layer]:
    """The chain of jumps: dividing each state's rates by their total evens out stiff faces."""
    out: list[Layer] = []
    for x in range(table.depth[0] + 1):
        repeats = x and table.cells[x].tolist() == table.cells[x - 1].tolist()
        out.append(out[-1] if repeats else _layer(table.cells[x], table.phases, table.rate or 1.0))
    return out


def _layer(cells: Array, phases: int, fastest: float) -> Layer:
    chances: dict[Changes, Array] = {}
    stays, moving = np.zeros((cells.size, phases)), np.zeros((cells.size, phases), bool)
    cell: Cell
    for k, cell in enumerate(cells.flat):
        for phase, moves in cell.items():
            leaving = [(m, rate) for m, rate in moves.items() if m.phase != phase or any(m.step)]
            total = sum([rate for _, rate in leaving])
            stays[k, phase], moving[k, phase] = fastest / (total or fastest), total > 0
            for (step, entered, _), rate in leaving:
                if step not in chances:
                    chances[step] = np.zeros((cells.size, phases, phases))
                chances[step][k, phase, entered] += rate / total
    return Layer(chances, stays, moving)


class ProjectedChain:
    """The generator of the jumps, level by level, on the basis of the ``axes``."""

    def __init__(self, table: MoveTable, by_level: Sequence[Layer], axes: Sequence[Axis]) -> None:
        self.axes, self.phases, self._layers = tuple(axes), table.phases, by_level
        self.shape = (*(axis.size for axis in axes), table.phases)
        self._cells = np.ravel_multi_index(
            np.ix_(*(axis.regions(depth) for axis, depth in zip(axes, table.depth[1:]))),
            table.cells.shape[1:],
        ).ravel()
        occurs = reduce(np.logical_or, (layer.stays for layer in by_level))
        self.kept = np.flatnonzero(occurs[self._cells])
        """The entries of ``shape`` that a level vector has."""
        self.ones = reduce(
            np.multiply.outer, [axis.ones for axis in axes] + [np.ones(table.phases)]
        )
        self.ones = self.ones.ravel()[self.kept]
        wide = np.arange(np.prod([axis.width for axis in axes]) * table.phases)
        wide = wide.reshape(*(axis.width for axis in axes), table.phases)
        inside = wide[tuple(map(slice, self.shape))].ravel()[self.kept]
        margins = [
            wide[(*map(slice, self.shape[:k]), slice(axis.size, None))].ravel()
            for k, axis in enumerate(axes)
        ]
        self._columns = np.concatenate([inside, *margins])
        self.margins = np.cumsum([len(inside), *map(len, margins)])
        """In a whole block, the column at which the margin of each axis starts, and the last."""

    def stays(self, level: int) -> Array:
        return self._layer(level).stays[self._cells].ravel()[self.kept]

    def _layer(self, level: int) -> Layer:
        return self._layers[min(level, len(self._layers) - 1)]

    def generator(self, levels: int) -> Generator:
        """With that many boundary levels. The blocks are whole: they have the margins' columns."""
        shifts: dict[Changes, Array] = {}
        distinct = {id(layer): layer for layer in self._layers}
        blocks = {key: self._blocks(layer, shifts) for key, layer in distinct.items()}
        return generator_of([blocks[id(layer)] for layer in self._layers], levels)

    def _blocks(self, layer: Layer, shifts: dict[Changes, Array]) -> dict[Change, Array]:
        sums: dict[Change, Array] = {}
        for step, chances in layer.chances.items():
            if step[1:] not in shifts:
                factors = (axis.step(change) for axis, change in zip(self.axes, step[1:]))
                shifts[step[1:]] = reduce(np.kron, factors)[:, None, :, None]
            term = shifts[step[1:]] * chances[self._cells, :, None]
            sums[step[0]] = np.add(sums[step[0]], term, term) if step[0] in sums else term
        size, rows = len(self.kept), len(self._cells) * self.phases
        blocks = {dx: term.reshape(rows, -1) for dx, term in sums.items()}
        if size < rows or len(self.axes) > 1:
            blocks = {dx: block[np.ix_(self.kept, self._columns)] for dx, block in blocks.items()}
        local = blocks.setdefault(0, np.zeros((size, len(self._columns))))
        # A state that does not occur at this level is never entered, and is given a way out.
        left = layer.moving | (layer.stays == 0)
        local[np.diag_indices(size)] -= left[self._cells].ravel()[self.kept]
        return blocks


def generator_of(by_level: Sequence[dict[Change, Array]], levels: int) -> Generator:
    """From the blocks out of each level by its change, of which the last repeat."""
    rows: list[dict[int, Array]] = [{} for _ in range(levels)]
    for x, row in enumerate(rows):
        for dx, block in by_level[min(x, len(by_level) - 1)].items():
            target = landing(x, dx)
            row[target] = row[target] + block if target in row else block
    return Generator(
        rows,
        {dx: block for dx, block in by_level[-1].items() if not isinstance(dx, to)},
        {dx.state: block for dx, block in by_level[-1].items() if isinstance(dx, to)},
    )


def square(chain: Generator) -> Generator:
    """Without the margins: the projection itself."""

    def cut(blocks: dict[int, Array]) -> dict[int, Array]:
        return {n: projected(block[:, : len(block)]) for n, block in blocks.items()}

    return Generator(list(map(cut, chain.rows)), cut(chain.steps), cut(chain.restarts))
