"""The one closed class of a model, found on a box around the boundary."""

import math
from collections.abc import Sequence
from itertools import permutations
from operator import mul

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array

from ...errors import ModelError
from ..table import Cell, Counts, Move, MoveTable, landing, to
from .flat_moves import FlatMoves, box

_POTENTIALS: dict[int, list[Counts]] = {
    2: [(1, 1), (2, 1), (1, 2), (10_000, 1), (1, 10_000)],
    3: [(1, 1, 1), *permutations((1, 2, 3)), *permutations((1, 10**4, 10**8))],
}
_WIDEST_MARGIN = 200
_LONGEST_SPAN = _WIDEST_MARGIN // 6
_QUICK_MOVES = 1_000_000  # searched in a tenth of a second; the margin is narrowed to fit
_MOST_MOVES = 30_000_000  # in some 2 GB


def descends(table: MoveTable) -> bool:
    """Whether every state has a move that lowers one weighted sum, and so reaches the origin."""
    if table.phases > 1:
        return False

    def falls(counts: Counts, cell: Cell, weights: Counts) -> bool:
        now = sum(map(mul, counts, weights))
        for move in cell.get(0, ()):
            if sum(map(mul, map(landing, counts, move.step), weights)) < now:
                return True
        return not now

    return any(
        all(falls(counts, cell, weights) for counts, cell in table.faces())
        for weights in _POTENTIALS[len(table.axes)]
    )


def recurrent_states(flat: FlatMoves) -> Array:
    """Which states have stationary mass, in a box that reaches well past the boundary.

    The last axis is the phase. Raises ModelError if there are several closed classes.
    """
    table = flat.table
    inner, shape = _boxes(table)
    points = box(shape)
    forth = _graph(flat, points, shape)
    back = forth.T.tocsr()
    starts = (flat.occurs(points) & (points < inner).all(axis=1, keepdims=True)).ravel()

    def reached(graph: csr_array, state: int) -> Array:
        found = np.zeros(len(starts), bool)
        found[breadth_first_order(graph, state, return_predecessors=False)] = True
        return found

    def named(state: int) -> tuple:
        return table.coordinates.state(points[state // table.phases].tolist(), state % table.phases)

    common, start = np.ones(len(starts), bool), int(starts.argmax())
    while True:
        ahead = reached(forth, start)
        if not (common & ahead).any():
            raise ModelError(
                f"the chain is reducible, with several closed classes: from {named(start)} it "
                f"never reaches {named(int(common.argmax()))}, so no stationary law is unique; "
                "look for a missing move, or divide the steps by their common factor"
            )
        common &= ahead
        goal = _middle(common & starts if (common & starts).any() else common)
        strays = starts & ~reached(back, goal)
        if not strays.any():
            return (reached(forth, goal) if starts[goal] else common).reshape(*shape, table.phases)
        start = _middle(strays & common if (strays & common).any() else strays)


def _middle(states: Array) -> int:
    """Along a line of states that are each left for good, this halves what is in doubt."""
    numbers = np.flatnonzero(states)
    return int(numbers[(len(numbers) - 1) // 2])


def _boxes(table: MoveTable) -> tuple[list[int], list[int]]:
    """The states to start from, and a larger box, since the paths between those may swing wide."""
    spans = [min(table.rise[k] - table.jumps[k][0], _LONGEST_SPAN) for k in table.axes]
    inner = [levels + span + 1 for levels, span in zip(table.boundary, spans)]
    moves = max(sum(map(len, cell.values())) for cell in (table.interior, table.cells.flat[0]))
    for margin in range(min((6 + max(inner)) * max(spans), _WIDEST_MARGIN), 0, -1):
        shape = [n + max(margin, 2 * span) for n, span in zip(inner, spans)]
        if moves * math.prod(shape) <= _QUICK_MOVES:
            break
    if moves * math.prod(shape) > _MOST_MOVES:
        raise SizeLimitError(
            f"the boundary and the jumps span {' by '.join(map(str, inner))} states, with "
            f"{moves} moves each, which is too many to search for the closed class; use fewer "
            "phases, shorter jumps or a shallower boundary"
        )
    return inner, shape


def _graph(flat: FlatMoves, points: Array, shape: list[int]) -> csr_array:
    """A move out of the box is dropped, unless it is too long for the box to make up for that."""
    owners, moves = flat.leaving(points)
    kept, targets = np.ones(len(moves), bool), np.zeros(len(moves), np.intp)
    for axis, length in enumerate(shape):
        steps = flat.steps[:, axis][moves]
        landings = points[:, axis][owners] * ~flat.resets[:, axis][moves] + steps
        kept &= (landings < length) | (steps > _LONGEST_SPAN)
        targets = targets * length + np.minimum(landings, length - 1)
    phases, moves = flat.table.phases, moves[kept]
    sources = (owners[kept] * phases + flat.source[moves]).astype(np.int32)
    targets = (targets[kept] * phases + flat.target[moves]).astype(np.int32)
    return csr_array((np.ones(len(moves)), (sources, targets)), shape=(len(points) * phases,) * 2)


def far_part(states: Array, table: MoveTable, axis: int) -> Array:
    """Of a box of states, those that no jump from the boundary of this count reaches."""
    first = min(table.boundary[axis] + table.rise[axis], states.shape[axis] - 1)
    return states[(slice(None),) * axis + (slice(first, None),)]


def folded(states: Array, shape: Sequence[int]) -> Array:
    """Marks on one box, on another whose last points stand for all that follow."""
    for axis, length in enumerate(shape):
        firsts = np.minimum(np.arange(length), states.shape[axis] - 1)
        states = np.logical_or.reduceat(states, firsts, axis=axis)
    return states


def fills_table(flat: FlatMoves, recurrent: Array) -> bool:
    """Whether every state near the boundary has mass."""
    inner = _boxes(flat.table)[0]
    return bool(recurrent[tuple(map(slice, inner))].sum() == flat.occurs(box(inner)).sum())


def returns_to_boundary(table: MoveTable, recurrent: Array) -> bool:
    """False if every path leaves for good, so that `recurrent_states` are just the box's edge."""
    return bool(recurrent[tuple(map(slice, _boxes(table)[0]))].any())


def restricted(table: MoveTable, recurrent: Array) -> MoveTable:
    """The same law, from a table in which the states with no mass jump to one that has some."""
    depth = [
        min(levels + rise, length - 1)
        for levels, rise, length in zip(table.boundary, table.rise, recurrent.shape)
    ]
    used = folded(recurrent, [last + 1 for last in depth])
    *home, phase = np.argwhere(recurrent)[0].tolist()
    back = {Move(tuple(map(to, home)), phase): table.rate or 1.0}

    def cell_at(counts: Counts) -> Cell:
        cell, kept = table.cell(counts), used[counts].tolist()
        return cell if all(kept) else {i: own if kept[i] else back for i, own in cell.items()}

    return MoveTable(cell_at, depth, table.coordinates, table.time)


def confined(table: MoveTable, axis: int) -> tuple[int, MoveTable] | None:
    """A value of a count that no move from below passes, if any, and a table with the same law.

    In that table, the states beyond only step back.
    """
    layers = table.cells.swapaxes(0, axis)
    ceiling = value = next(n for n, layer in enumerate(layers) if any(layer.flat))
    while value <= ceiling:
        if ceiling > table.boundary[axis] + table.rise[axis]:
            return None
        cells = {id(cell): cell for cell in layers[min(value, table.depth[axis])].flat}.values()
        changes = {m.step[axis] for cell in cells for moves in cell.values() for m in moves}
        ceiling = max([ceiling] + [landing(value, change) for change in changes])
        value += 1
    step = tuple(-(k == axis) for k in table.axes)

    def cell_at(counts: Counts) -> Cell:
        if counts[axis] <= ceiling:
            return table.cell(counts)
        last = table.cell([min(n, ceiling) if k == axis else n for k, n in enumerate(counts)])
        return {phase: {Move(step, phase, step): table.rate or 1.0} for phase in last}

    depth = [ceiling + 1 if k == axis else n for k, n in enumerate(table.depth)]
    return ceiling, MoveTable(cell_at, depth, table.coordinates, table.time)
