"""The stationary law of a stable chain with one count whose moves repeat.

The boundary's states that have mass are cut into groups, which stand in for its levels. After them
come as many levels of the far phases as one fall spans, and then the levels that repeat.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS, check_entries

from ..laws.balance import Generator, residual
from ..laws.boundary import stationary_law
from ..laws.probes import Law
from ..laws.recurrence import Recurrence
from ..solvers.control import ACCEPTABLE_ERROR, Control
from ..walks.table import MoveTable
from .elimination import in_groups, stationary_vector
from .far_moves import FarMoves, Passage
from .graph import (
    Edges,
    block_rows,
    closed_classes,
    joined,
    level_edges,
    only_class,
    reached,
    shown_state,
)
from .levels_law import LevelsLaw, Tail


def repeating_law(
    table: MoveTable, start: tuple[int, int], far: FarMoves, depth: int, control: Control
) -> Law:
    """From the level ``depth`` up, the chain is in the phases of ``far``."""
    width, first = table.phases, depth + far.fall
    check_entries(first, width, "the law of a boundary this deep, with these phases,")
    edges = level_edges(table, range(first))

    def occurs(states: Array) -> Array:
        return (states < depth * width) | np.isin(states % width, far.phases)

    edges = edges.where(occurs(edges.sources) & occurs(edges.targets))
    top = max(first, int(edges.targets.max(initial=0)) // width)
    check_entries(max(start[0] - top, 1), far.fall * len(far.phases) ** 2, "the first passage down")
    strip = np.arange(depth, max(top, start[0]) + 1)[:, None] * width + far.phases
    passage = far.passage(control) if len(far.phases) else None
    returns = [_returns(far, passage, strip, width)] if passage else []
    graph = joined(edges, *returns).matrix((depth + len(strip)) * width)
    kept = only_class(
        closed_classes(graph, start[0] * width + start[1]),
        lambda state: shown_state(table.coordinates, (state // width,), state % width),
    )
    if passage and kept[-1] >= first * width:
        return _with_tail(table, edges, kept, strip[: top + 1 - depth], far, passage, control)
    solved = stationary_vector(graph[kept][:, kept], control.tol)
    head, errors = np.zeros((2, first, width))
    head.flat[kept], errors.flat[kept] = solved.vector, solved.errors
    return LevelsLaw(head, errors, solved.residual, solved.method, solved.size)


def _with_tail(
    table: MoveTable,
    edges: Edges,
    kept: Array,
    strip: Array,
    far: FarMoves,
    passage: Passage,
    control: Control,
) -> Law:
    """``kept`` is the closed class. ``strip`` has the far states of each level that edges reach."""
    width = table.phases
    depth = int(strip[0, 0]) // width
    first, near = depth + far.fall, kept[kept < depth * width]
    states = np.append(near, strip)
    # States with no mass must still lead somewhere, and their own moves may not.
    idle = np.setdiff1d(strip[: far.fall], kept)
    back = Edges(idle, np.full(len(idle), kept[0]), np.full(len(idle), table.rate))
    edges = joined(edges.where(np.isin(edges.sources, kept)), back)
    sources, targets = states.searchsorted(edges[:2])
    rates = Edges(sources, targets, edges.rates).matrix(len(states))
    resets = far.resets.where(np.isin(far.resets.targets, near))
    resets = resets._replace(targets=near.searchsorted(resets.targets))

    def solved_in_groups(least: int) -> tuple[Recurrence, Generator]:
        ends = _group_ends(near // width, least)
        return _solved(rates, resets, ends, far, passage)

    law, chain = in_groups(solved_in_groups)
    misfit = residual(law, chain, table.rate)
    if not misfit <= max(ACCEPTABLE_ERROR, 10 * (control.tol or 0.0)):
        raise ConvergenceError(
            f"the law balances the chain only to {misfit:.1e}: it is too near null recurrence, or "
            "its rates span more than a float can hold"
        )
    head = np.zeros(first * width)
    head[states[states < len(head)]] = np.concatenate(law.head)
    entered = np.isin(strip[far.fall :], kept).astype(float)
    tail = Tail(law, far.phases, entered, passage.error, misfit)
    errors = head * (tail.error + 2 * EPS * math.sqrt(len(near)))
    method = {(True, True): "qbd", (True, False): "mg1", (False, True): "gm1"}.get(
        (far.fall == 1, far.rise == 1), "non-skip-free"
    )
    size = max(map(len, law.head))
    return LevelsLaw(head.reshape(-1, width), errors.reshape(-1, width), misfit, method, size, tail)


def _returns(far: FarMoves, passage: Passage, strip: Array, width: int) -> Edges:
    """Where the chain can first land, below each state of the strip past one fall."""
    drops, rows, columns = np.nonzero(np.array(passage.ladder) > 0)
    sources = strip[far.fall :, rows]
    targets = sources - far.phases[rows] - (drops + 1) * width + far.phases[columns]
    pairs = [(sources, targets)]
    back = csr_array(passage.links.T)
    for row in np.unique(far.resets.sources):
        own = far.resets.targets[far.resets.sources == row]
        pairs.append(tuple(np.meshgrid(strip[far.fall :, reached(back, row)].ravel(), own)))
    sources, targets = (np.concatenate([part.ravel() for part in ends]) for ends in zip(*pairs))
    return Edges(sources, targets, np.ones(len(sources)))


def _group_ends(levels: Array, least: int) -> list[int]:
    """Whole levels, until a group has ``least`` states."""
    ends = [0]
    for end in (np.flatnonzero(np.diff(levels, append=-1)) + 1).tolist():
        if end - ends[-1] >= least or end == len(levels):
            ends.append(end)
    return ends[1:]


def _solved(
    rates: csr_array, resets: Edges, groups: Sequence[int], far: FarMoves, passage: Passage
) -> tuple[Recurrence, Generator]:
    m = len(far.phases)
    ends = np.array([*groups, *range(groups[-1] + m, rates.shape[0] + 1, m)])
    sizes, first = np.diff(ends, prepend=0), len(groups) + far.fall
    restarts: dict[int, Array] = {}
    for row, target, rate in zip(*resets):
        group = int(ends.searchsorted(target, "right"))
        block = restarts.setdefault(group, np.zeros((m, sizes[group])))
        block[row, target - ends[group]] += rate
    chain = Generator(block_rows(rates, ends, first), far.steps, restarts)
    weights = [np.ones(size) for size in (*sizes[:first], m)]
    return stationary_law(chain, passage.ladder, weights, 0, passage.sojourn), chain
