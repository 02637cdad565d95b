"""A walk in the quarter plane as a table of moves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from qtoeplitz import SizeLimitError
from qtoeplitz.support.immutable import cached_property

from ..errors import ModelError

DEEPEST_BOUNDARY = 2000
LONGEST_JUMP = 2000


@dataclass(frozen=True, repr=False)
class to:
    """In a move, ``to(k)`` sets a coordinate to k, where a plain integer would add to it.

    ``(0, to(0))`` empties the second queue, and ``(to(0), to(0))`` restarts the walk.
    Raises ModelError unless k is an integer from 0 up.
    """

    state: int

    def __post_init__(self) -> None:
        if not (isinstance(self.state, Integral) and self.state >= 0):
            raise ModelError(f"to({self.state!r}) names no state; give an integer from 0 up")

    def __repr__(self) -> str:
        return f"to({self.state})"


Change = int | to
Move = tuple[Change, Change]
Moves = Mapping[Move, float]


def landing(position: int, change: Change) -> int:
    return change.state if isinstance(change, to) else position + change


def check_depth(x_depth: int, y_depth: int) -> None:
    if max(x_depth, y_depth) > DEEPEST_BOUNDARY or x_depth * y_depth > 100 * DEEPEST_BOUNDARY:
        raise SizeLimitError(
            f"the boundary, with its resets and jumps down, is {x_depth} by {y_depth} states deep; "
            f"the limits are {DEEPEST_BOUNDARY} a side and {100 * DEEPEST_BOUNDARY} states in all"
        )


class MoveTable:
    """cells[x][y] has the positive rates out of (x, y); the last row and column repeat for ever.

    No move leaves the quadrant. The table is cut to the least depth at which it repeats.
    """

    def __init__(self, cells: Sequence[Sequence[Moves]]) -> None:
        rows = [list(column) for column in cells]
        while len(rows) > 2 and rows[-1] == rows[-2]:
            rows.pop()
        while len(rows[0]) > 2 and all(column[-1] == column[-2] for column in rows):
            rows = [column[:-1] for column in rows]
        self.cells = rows
        self.depth = len(rows) - 1, len(rows[0]) - 1
        self.interior = rows[-1][-1]

    def moves(self, x: int, y: int) -> Moves:
        return self.cells[min(x, self.depth[0])][min(y, self.depth[1])]

    def faces(self) -> Iterator[tuple[int, int, Moves]]:
        for x, column in enumerate(self.cells):
            for y, moves in enumerate(column):
                yield x, y, moves

    @cached_property
    def swapped(self) -> MoveTable:
        mirror = MoveTable(
            [
                [{(b, a): r for (a, b), r in cell.items()} for cell in row]
                for row in zip(*self.cells)
            ]
        )
        mirror.swapped = self
        return mirror

    @cached_property
    def rate(self) -> float:
        """The largest total rate out of a state."""
        return max(sum(moves.values()) for _, _, moves in self.faces())

    @cached_property
    def spread(self) -> float:
        """The longest mean stay in a state other than the origin, over the shortest."""
        totals = [sum(moves.values()) for x, y, moves in self.faces() if x or y]
        return self.rate / min(filter(None, totals), default=self.rate)

    @cached_property
    def _changes(self) -> set[Change]:
        return {change for _, _, moves in self.faces() for change, _ in moves}

    @cached_property
    def reach(self) -> int:
        """The longest jump up in x, or 1."""
        return max([1] + [change for change in self._changes if not isinstance(change, to)])

    @cached_property
    def boundary_levels(self) -> int:
        """How many values of x have moves of their own, or are reset to."""
        return max([self.depth[0]] + [c.state + 1 for c in self._changes if isinstance(c, to)])

    @cached_property
    def jumps(self) -> tuple[int, int]:
        """The least and the greatest change of x far along x, which include 0."""
        changes = [a for moves in self.cells[-1] for a, _ in moves if not isinstance(a, to)]
        return min([0, *changes]), max([0, *changes])
