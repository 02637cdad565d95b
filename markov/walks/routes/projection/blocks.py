"""From a table of moves to projected blocks: axis 0 is the level, and the others are projected.

A block is the sum, over the steps, of (projected step) x (projected step) x (rates between phases).
Its entries run through the projected axes and then the phase, and leave out what never occurs.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from qtoeplitz.support.arrays import Array

from ....blocks.projected import projected
from ....laws.balance import Generator
from ...table import Change, Changes, MoveTable
from ..jump_chain import Layer, generator_of
from .axis import Axis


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

    def stays(self, levels: int) -> Array:
        """For each of the first levels, the mean stay of each entry; 0 if it does not occur."""
        stays = np.array([layer.stays for layer in self._layers])[:, self._cells]
        return stays.reshape(len(stays), -1)[:, self.kept].take(range(levels), 0, mode="clip")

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


def square(chain: Generator, leak: float = 0.0) -> Generator:
    """Without the margins: the projection itself. Each jump loses the share ``leak``."""

    def cut(blocks: Mapping[int, Array]) -> dict[int, Array]:
        return {n: projected(block[:, : len(block)]) for n, block in blocks.items()}

    rows, steps = list(map(cut, chain.rows)), cut(chain.steps)
    if leak:
        for local, row in [*enumerate(rows), (0, steps)]:
            row[local] = row[local] - leak * np.eye(len(row[local]))
    return Generator(rows, steps, cut(chain.restarts))
