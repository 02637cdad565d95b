"""The chain of jumps, level by level: each state's rates divided by their total.

Its law, times the mean stay in each state, is the model's. It evens out faces whose speeds differ,
where the fastest would set the rounding errors of all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from ...blocks.interface import Block
from ...laws.balance import Generator
from ..table import Cell, Change, Changes, MoveTable, landing, to


class Layer(NamedTuple):
    """The moves out of one level, as arrays over the cells of the other counts and the phases."""

    chances: dict[Changes, Array]
    """For each step, its probability from each cell and phase to each phase."""
    stays: Array
    """The mean time in each state, in units of the shortest; 0 if the state does not occur."""
    moving: Array
    """Whether a state is ever left."""


def layers(table: MoveTable) -> list[Layer]:
    """One for each level of the table. Neighbours with the same moves share theirs."""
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


def extreme_chances(by_level: Sequence[Layer]) -> tuple[float, dict[Changes, float]]:
    """The least positive probability of any move, and the greatest of each step."""
    least, greatest = 1.0, dict[Changes, float]()
    for layer in {id(layer): layer for layer in by_level}.values():
        if layer.chances:
            chances = np.array(list(layer.chances.values())).reshape(len(layer.chances), -1)
            least = min(least, chances.min(where=chances > 0, initial=1.0))
            for step, chance in zip(layer.chances, chances.max(axis=1).tolist()):
                greatest[step] = max(chance, greatest.get(step, 0.0))
    return float(least), greatest


def generator_of(by_level: Sequence[dict[Change, Block]], levels: int) -> Generator:
    """From the blocks out of each level by its change, of which the last repeat."""
    rows: list[dict[int, Block]] = [{} for _ in range(levels)]
    for x, row in enumerate(rows):
        for dx, block in by_level[min(x, len(by_level) - 1)].items():
            target = landing(x, dx)
            row[target] = row[target] + block if target in row else block
    return Generator(
        rows,
        {dx: block for dx, block in by_level[-1].items() if not isinstance(dx, to)},
        {dx.state: block for dx, block in by_level[-1].items() if isinstance(dx, to)},
    )
