"""A chain whose moves never repeat, read as far up its count as anyone has asked."""

import threading
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from qtoeplitz import SizeLimitError

from ..blocks import gth
from ..walks.table import Cell, Move, Moves, MoveTable, landing, to
from .exploring import MOST_PHASES, Phases
from .reader import Reader, State, Values

FIRST_LEVELS = 64  # read at once, so that most mistakes show early
_FAR_COUNTS = 10**4, 10**5, 10**6  # the last two are past all the levels that can be solved for
_PERIODS = 6  # counts in a row, which show rates that go by a small remainder
MOST_MOVES = 3_000_000  # read in some twenty seconds, and held in under a gigabyte


class Levels:
    """What is read is kept, since calling the user's function is most of the cost."""

    def __init__(
        self, reader: Reader, starts: Sequence[State], dropped: Collection[Hashable] = ()
    ) -> None:
        self.reader, self.starts, self.dropped = reader, starts, dropped
        self._phases, self._count = Phases(reader.coordinates, ()), 0
        self._moves: dict[tuple[int, int], Moves] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        read = {name: value for name, value in vars(self).items() if name != "_lock"}
        return Levels, (self.reader, self.starts, self.dropped), read

    @property
    def start(self) -> tuple[int, int]:
        """The first start is the first state to be numbered."""
        return self.starts[0][0][0], 0

    def table(self, top: int) -> MoveTable:
        """The states that are reached without passing ``top``, with their true moves.

        Higher states that those lead to go back to the start. Other high states have no moves.
        """
        with self._lock:
            found = [(n, self._phases.number(values)) for (n,), values in self.starts]
            back = {Move((to(found[0][0]),), found[0][1]): 1.0}
            cells: dict[int, dict[int, Moves]] = {}
            for n, phase in found:
                cell = cells.setdefault(n, {})
                if phase not in cell:
                    cell[phase] = own = self._read(n, phase) if n <= top else back
                    found += [(landing(n, move.step[0]), move.phase) for move in own]
            count = 1 + max(map(max, cells.values()))
            coordinates = self.reader.coordinates._replace(
                phases=tuple(self._phases.values[:count])
            )

        unread: dict[int, Moves] = {i: {} for i in range(count) if max(cells) > top}

        def kept(counts: tuple[int, ...]) -> Cell:
            cell = cells.get(counts[0], {})
            if counts[0] > top:
                return unread | cell
            if not self.dropped:
                return cell
            return {
                phase: {move: rate for move, rate in own.items() if move.event not in self.dropped}
                for phase, own in cell.items()
            }

        if max(cells) > 10 * MOST_PHASES[0]:
            raise SizeLimitError(
                f"{coordinates.count_names[0]} jumps to {max(cells)}, past the limit of "
                f"{10 * MOST_PHASES[0]}"
            )
        return MoveTable(kept, [max(cells) + 1], coordinates, self.reader.time)

    def far_drifts(self, states: int) -> list[list[tuple[float, float]]]:
        """At each of the `_FAR_COUNTS` and just past it, the drift and speed of each closed class.

        The rates are frozen there, and the phases are the last of about the first ``states``. The
        list is empty where that tells nothing: the phases or the number of moves keep growing, or
        the user's function fails so far out. A chain that ends has no class at any of the counts.
        """
        first = self.start[0] + FIRST_LEVELS
        for top in first, max(first, self.start[0] + states // self.table(first).phases):
            try:
                table = self.table(top)
            except ArithmeticError:  # as from 2.0**n, at counts that may have no mass
                return []
            if table.depth[0] <= top:
                return [[] for _ in _FAR_COUNTS]
            lower, upper = (
                {(i, len(own)) for n in levels for i, own in table.cell((n,)).items()}
                for levels in (range(top - FIRST_LEVELS // 2), range(top - FIRST_LEVELS // 4, top))
            )
            if not upper or not upper <= lower:
                return []
        phases = [table.coordinates.phases[i] for i in sorted({i for i, _ in upper})]
        try:
            return [
                [pair for k in range(_PERIODS) for pair in self._frozen(far + k, phases)]
                for far in _FAR_COUNTS
            ]
        except (ArithmeticError, LookupError, ValueError, SizeLimitError):
            return []

    def _frozen(self, n: int, known: Sequence[Values]) -> list[tuple[float, float]]:
        phases, moves = Phases(self.reader.coordinates, known), []
        for i, values in enumerate(phases.values):
            for ((end,), entered, event), rate in self.reader.checked_targets((n,), values).items():
                if event not in self.dropped:
                    moves.append((i, phases.number(entered), end - n, rate))
            if len(phases.values) > 2 * len(known):
                raise LookupError("the phases are not those that were met")
        rates, flows = np.zeros((len(phases.values),) * 2), np.zeros((len(phases.values), 2))
        for i, j, change, rate in moves:
            rates[i, j] += rate * (i != j)
            flows[i] += rate * change, rate * abs(change)
        return [tuple(gth.stationary_on(rates, own) @ flows) for own in gth.closed_classes(rates)]

    def _read(self, n: int, phase: int) -> Moves:
        if (n, phase) not in self._moves:
            targets = self.reader.checked_targets((n,), self._phases.values[phase])
            self._count += len(targets)
            if self._count > MOST_MOVES:
                raise SizeLimitError(
                    f"the chain has more than the limit of {MOST_MOVES} moves by "
                    f"{self.reader.count_names[0]} = {n}; check that it is stable"
                )
            self._moves[n, phase] = {
                Move((end - n,), self._phases.number(entered), event): rate
                for ((end,), entered, event), rate in targets.items()
            }
        return self._moves[n, phase]
