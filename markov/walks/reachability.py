"""The one closed class of a walk, found on a box around the boundary."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from qtoeplitz.support.arrays import Array

from ..errors import ModelError
from .table import MoveTable, landing, one_phase, to

_POTENTIALS = (1, 1), (2, 1), (1, 2), (10_000, 1), (1, 10_000)
_WIDEST_MARGIN = 200


def lowest_recurrent_level(table: MoveTable) -> int:
    """The least x with stationary mass. Raises ModelError if there are several closed classes."""
    if any(_descends(table, *weights) for weights in _POTENTIALS):
        return 0
    return int(recurrent_states(table).any(axis=1).argmax())


def recurrent_states(table: MoveTable) -> Array:
    """Which states have stationary mass, in a box that reaches well past the boundary."""
    spans = [min(table.rise[k] - table.jumps[k][0], _WIDEST_MARGIN // 6) for k in table.axes]
    inner = [levels + span + 1 for levels, span in zip(table.boundary, spans)]
    # Paths between inner states may swing wide, so they are followed in a larger box.
    width, height = (
        n + min(6 * max(spans) + max(inner) * max(spans), _WIDEST_MARGIN) for n in inner
    )
    edges = np.array(
        [
            (x * height + y, a * height + b)
            for x in range(width)
            for y in range(height)
            for dx, dy in table.steps(x, y)
            if (a := landing(x, dx)) < width and (b := landing(y, dy)) < height
        ],
        dtype=np.int32,
    ).reshape(-1, 2)
    graph = csr_array((np.ones(len(edges)), edges.T), shape=(width * height,) * 2)
    states = (np.arange(inner[0])[:, None] * height + np.arange(inner[1])).ravel()
    labels = connected_components(graph, connection="strong")[1]
    common = np.ones(width * height, bool)
    for state in states[np.sort(np.unique(labels[states], return_index=True)[1])]:
        reached = np.zeros_like(common)
        reached[breadth_first_order(graph, state, return_predecessors=False)] = True
        if not (common & reached).any():
            raise ModelError(
                f"the walk is reducible: from {divmod(int(state), height)} it never reaches "
                f"{divmod(int(common.argmax()), height)}, so no stationary law is unique; look for "
                "a missing move, or divide the steps by their common factor"
            )
        common &= reached
    return common.reshape(width, height)


def confined(table: MoveTable) -> tuple[int, MoveTable] | None:
    """An x that no move from below passes, if any, and the walk in which later x only step back."""
    ceiling = x = 0
    while x <= ceiling:
        if ceiling > table.boundary[0] + table.rise[0]:
            return None
        cells = [table.steps(x, y) for y in range(table.depth[1] + 1)]
        ceiling = max([ceiling] + [landing(x, dx) for moves in cells for dx, _ in moves])
        x += 1
    back = one_phase({(-1, 0): table.rate or 1.0})
    return ceiling, MoveTable(
        lambda counts: table.cell(counts) if counts[0] <= ceiling else back,
        (ceiling + 1, table.depth[1]),
        table.coordinates,
        table.time,
    )


def _descends(table: MoveTable, x_weight: int, y_weight: int) -> bool:
    """Whether every state has a move that lowers x_weight x + y_weight y, and so reaches (0, 0)."""

    def change(position: int, step: int | to) -> int:
        return landing(position, step) - position

    return all(
        any(x_weight * change(x, dx) + y_weight * change(y, dy) < 0 for dx, dy in table.steps(x, y))
        for (x, y), _ in table.faces()
        if x or y
    )
