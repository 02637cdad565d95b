"""A process on finitely many numbers: the row vector y(t), with y' M = y K.

In a box they are probabilities, and M = I. In a projection they are coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from qtoeplitz import NotInvertibleError, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import current_size_limit

from .process import FREE, HIT, LOST, MISSED, Process, reached

Solver = Callable[[Array], Array]

ENTRIES_PER_STATE = 12  # times qtoeplitz.size_limit; some 2 GB while a matrix is put together
_WORK_PER_STATE = 4096  # times qtoeplitz.size_limit; a factorisation then takes some ten seconds
_SMALL = 3000  # unknowns; even a full matrix of this order takes under a second
_CROWDED = 8  # times the usual number of moves into a state: only a reset brings so many


class Entries(NamedTuple):
    rows: Array
    columns: Array
    values: Array


class Space:
    """Of the numbered states, those are kept that are free and reached, and may yet hit.

    ``ones`` is the column that M turns into the mass of each state.
    """

    shape: tuple[int, ...]
    """Of the array whose entries are the numbered states."""
    single: tuple[Any, Array] | None = None
    """If a unit of time here is two steps: P, transposed, and the exits of one step."""
    pivoting: float
    """How small a diagonal pivot may be, against the largest entry of its column."""

    def __init__(
        self,
        process: Process,
        moves: Entries,
        labels: Array,
        start: Array,
        ones: Array,
        mass: Entries | None = None,
    ) -> None:
        count, self.process = len(labels), process
        self.endings = LOST + len(process.table.axes)
        links = moves if mass is None else Entries(*map(np.concatenate, zip(moves, mass)))
        is_kept = reached(links.rows, links.columns, start != 0) & (labels == FREE)
        if process.is_stopped:
            is_trapped = ~reached(links.columns, links.rows, (labels == HIT) | (labels >= LOST))
            labels, is_kept = np.where(is_trapped, MISSED, labels), is_kept & ~is_trapped
        self.states = np.flatnonzero(is_kept)
        self.size = size = len(self.states)
        numbers = np.cumsum(is_kept) - 1

        def among_kept(entries: Entries) -> Any:
            rows, columns, values = (
                own[is_kept[entries.rows] & is_kept[entries.columns]] for own in entries
            )
            return csr_array((values, (numbers[columns], numbers[rows])), (size, size))

        self.moves = among_kept(moves)
        """Transposed, as all sparse matrices are here, so that they act on a row from the left."""
        self.mass = None if mass is None else among_kept(mass)
        weights = (
            ones
            if mass is None
            else np.bincount(mass.rows, mass.values * ones[mass.columns], count)
        )
        self.start, self.weights = start[is_kept], weights[is_kept]
        ended = ~is_kept & (labels != FREE)
        self.ended = np.bincount(labels[ended], (start * weights)[ended], self.endings).astype(
            float
        )
        """The start's mass in each ending."""
        rows, columns, values = (own[is_kept[moves.rows] & ended[moves.columns]] for own in moves)
        places, flows = numbers[rows] * self.endings + labels[columns], values * ones[columns]
        self.exits = (
            np.bincount(places, flows, size * self.endings)
            .astype(float)
            .reshape(size, self.endings)
        )
        """The rate into each ending."""
        self._solvers: dict[float, Solver] = {}

    @property
    def generator(self) -> Any:
        """K, transposed."""
        raise NotImplementedError

    @property
    def rate(self) -> float:
        """The largest total rate out of a state."""
        raise NotImplementedError

    def rounding(self, duration: Any) -> Any:
        """The relative error that rounding leaves in paths of this duration."""
        raise NotImplementedError

    @property
    def stride(self) -> int:
        return 1 if self.single is None else 2

    def spread(self, row: Array) -> Array:
        """A row's entries in their places, with zeros for the states that are not kept."""
        out = np.zeros(self.shape)
        out.ravel()[self.states] = row
        return out

    def resolvent(self, shift: float) -> Solver:
        """The map from y to y M (shift M - K)^-1. The last one is kept."""
        if (solve := self._solvers.get(shift)) is None:
            solve = self._factored(shift)
            self._solvers = {shift: solve}
        return solve

    def cost(self, solves: int) -> float:
        """About the nanoseconds for a factorisation and some solves with it."""
        size = self.size
        width = math.sqrt(size) if size <= _SMALL else self.band.width + len(self.band.hubs)
        fill = (
            self.moves.nnz
            + size * min(width, 1.5 * max(self.moves.nnz / (size + 1), 5) * math.log2(width + 1))
            + width**2
        )
        return 25 * fill + 6 * size * width + 0.2 * width**3 + solves * (fill + 40 * size + 5e4)

    def _factored(self, shift: float) -> Solver:
        size = self.size
        check_work(self.cost(1), f"a solve with {size:,} states")
        mass = diagonal(np.ones(size)) if self.mass is None else self.mass
        try:
            factors = splu(
                (shift * mass - self.generator).T,
                "MMD_AT_PLUS_A",
                self.pivoting,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise NotInvertibleError(f"the generator of {size} states is singular") from error
        if self.mass is None:
            return lambda row: factors.solve(row, "T")
        return lambda row: factors.solve(mass @ row, "T")

    @cached_property
    def band(self) -> Band:
        degrees = np.diff(self.moves.indptr)
        is_hub = degrees > _CROWDED * max(degrees.mean(), _CROWDED)
        others = np.flatnonzero(~is_hub)
        links = abs(self.moves[others][:, others] if is_hub.any() else self.moves)
        order = reverse_cuthill_mckee(links)
        places, found = np.argsort(order), links.tocoo()
        width = np.abs(places[found.row] - places[found.col]).max(initial=1)
        return Band(others[order], int(width), np.flatnonzero(is_hub))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}


class Band(NamedTuple):
    """An order of all states but a few hubs, in which no move spans more than ``width``."""

    order: Array
    width: int
    hubs: Array


def diagonal(values: Array) -> Any:
    steps = np.arange(len(values) + 1)
    return csr_array((values, steps[:-1], steps), (len(values),) * 2)


def check_work(work: float, what: str, per_state: float = _WORK_PER_STATE) -> None:
    """Refuse work past ``per_state`` times the size limit."""
    if work > per_state * current_size_limit():
        bits = int(np.ceil(np.log2(min(work / per_state, 2.0**62))))
        raise SizeLimitError(
            f"{what} is past the size limit; ask for less, or allow it by "
            f"`with qtoeplitz.size_limit(2**{bits}):`"
        )
