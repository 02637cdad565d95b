"""Moves among finitely many numbered states: their closed classes, and their dense blocks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from qtoeplitz.support.arrays import Array

from ..errors import ModelError
from ..walks.table import Coordinates, MoveTable, landing


class Edges(NamedTuple):
    sources: Array
    targets: Array
    rates: Array

    def where(self, kept: Array) -> "Edges":
        return Edges(*(part[kept] for part in self))

    def matrix(self, size: int) -> csr_array:
        """The rates between different states."""
        sources, targets, rates = self.where(self.sources != self.targets)
        return csr_array((rates, (sources, targets)), shape=(size, size))


def joined(*parts: Edges) -> Edges:
    return Edges(*map(np.concatenate, zip(*parts)))


def listed(triples: Sequence[tuple[int, int, float]]) -> Edges:
    columns = np.array(triples, float).reshape(-1, 3).T
    return Edges(columns[0].astype(np.int64), columns[1].astype(np.int64), columns[2])


def level_edges(table: MoveTable, levels: range) -> Edges:
    """The moves out of these levels of one count. A state's number is level * phases + phase."""
    width = table.phases
    return listed(
        [
            (n * width + phase, landing(n, step[0]) * width + entered, rate)
            for n in levels
            for phase, moves in table.cell((n,)).items()
            for (step, entered, _), rate in moves.items()
        ]
    )


def reached(rates: csr_array, start: int) -> Array:
    """In the order of their distance from the start."""
    return breadth_first_order(rates, start, return_predecessors=False)


def closed_classes(rates: csr_array, start: int) -> list[Array]:
    """Those that the start leads to, each as increasing states."""
    count, labels = connected_components(rates, connection="strong")
    sources, targets = (labels[ends] for ends in rates.nonzero())
    is_closed = np.zeros(count, bool)
    is_closed[labels[reached(rates, start)]] = True
    is_closed[sources[sources != targets]] = False
    states = np.flatnonzero(is_closed[labels])
    states = states[np.argsort(labels[states], kind="stable")]
    classes = np.split(states, np.flatnonzero(np.diff(labels[states])) + 1)
    return sorted(classes, key=lambda members: members[0])


def only_class(classes: Sequence[Array], shown: Callable[[int], str]) -> Array:
    if len(classes) > 1:
        raise reducible(str(len(classes)), *(shown(int(own[0])) for own in classes[:2]))
    return classes[0]


def reducible(count: str, first: str, second: str) -> ModelError:
    return ModelError(
        f"the chain is reducible, with {count} closed classes: {first} and {second} never lead to "
        "each other, so no stationary law is unique; start inside one class, or add a move "
        "between them. hitting_probability() gives the chance of ending in each"
    )


def shown_state(coordinates: Coordinates, counts: Sequence[int], phase: int) -> str:
    pairs = zip(coordinates.names, coordinates.state(counts, phase))
    return f"({', '.join(f'{name}={value!r}' for name, value in pairs)})"


def block_rows(rates: csr_array, ends: Array, count: int) -> list[dict[int, Array]]:
    """The first ``count`` block rows of the generator. Group k is the states up to ``ends[k]``."""
    sizes, entries = np.diff(ends, prepend=0), rates.tocoo()
    groups = np.repeat(np.arange(len(ends)), sizes)
    places = np.arange(len(groups)) - (ends - sizes)[groups]
    diagonal = np.arange(ends[count - 1])
    leaving = Edges(diagonal, diagonal, -rates.sum(axis=1)[diagonal])
    sources, targets, values = joined(Edges(entries.row, entries.col, entries.data), leaving)
    pairs, owners = np.unique(groups[sources] * len(ends) + groups[targets], return_inverse=True)
    tops, lefts = np.divmod(pairs, len(ends))
    areas = sizes[tops] * sizes[lefts]
    offsets = areas.cumsum() - areas
    flat = np.zeros(areas.sum())
    flat[offsets[owners] + places[sources] * sizes[groups[targets]] + places[targets]] = values
    rows: list[dict[int, Array]] = [{} for _ in range(count)]
    for top, left, offset, area in zip(*(a.tolist() for a in (tops, lefts, offsets, areas))):
        rows[top][left] = flat[offset : offset + area].reshape(sizes[top], -1)
    return rows
