"""What every model that is given by its moves can do."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from qtoeplitz.support.display import Summarized, axes
from qtoeplitz.support.immutable import cached_property

from ..blocks.reading import Time
from ..errors import ModelError
from ..laws.probes import Law
from ..solvers.control import Control, Step
from ..walks.joint.law import JointDistribution
from ..walks.routes.choice import analysed, stationary_law
from ..walks.table import Cell, MoveTable
from ..walks.theory.analysis import Analysis
from ..walks.theory.plain_stability import Verdict
from .drawing import check_drawable, draw_moves
from .timing import Timing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Model = TypeVar("_Model", bound="Model")

_STATES_FOR_EVENTS = 20_000  # searched for an event where moves never repeat: under a second


class Model(Timing, Summarized):
    time: Time
    """Either "continuous" or "discrete"."""
    _table: MoveTable

    def classify(self) -> str:
        """One of "positive recurrent", "null recurrent" and "transient", found from the drifts.

        It is "undecided" where theory cannot tell. Raises ModelError for a model that is unstable
        only in states that it never reaches.
        """
        return self._verdict().kind

    def stationary(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> JointDistribution:
        """The stationary law on all the states.

        With two counts, ``method`` may be "projection" or "qt". ``tol`` bounds the summed error of
        all probabilities; by default it is what rounding allows, and 1e-8 with three counts. The
        other options are those of `QBD.solve`.

        Raises NotPositiveRecurrentError, with the count and its drift, if there is no such law;
        ModelError if there are several; and SizeLimitError if the work would pass a stated limit.
        """
        control = Control(None, max_iter, False, callback, progress)
        return JointDistribution(*self._law(method, tol, control))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the moves of one count or two as arrows, the wider the faster. Returns the axes.

        Resets are dashed. Where the phases differ, an arrow gives their least and greatest rate.
        """
        check_drawable(self._table)
        return draw_moves(self._table, axes(ax))

    @cached_property
    def _analysis(self) -> Analysis:
        return analysed(self._table)

    def _verdict(self) -> Verdict:
        return self._analysis.verdict

    def _law(self, method: str, tol: float | None, control: Control) -> tuple[Law, MoveTable]:
        """The stationary law, and the table whose states it is over."""
        return stationary_law(self._analysis, method, tol, control), self._analysis.table

    def _table_reaching(self, states: Sequence[Any], levels: int = 0) -> MoveTable:
        """The table with all that these states lead to. Each is a tuple in the user's order.

        The phases of `_table` keep their numbers. Where the moves never repeat they may not, and
        the table is true up to the count ``levels`` only.
        """
        return self._table

    @property
    def _never_repeats(self) -> tuple[str, ...]:
        """The counts whose moves never repeat."""
        return ()

    def _without(self: _Model, events: frozenset[Hashable]) -> _Model:
        """The same model, in which these events do not happen."""
        known = _events(self._table)
        if self._never_repeats and not events <= known.keys():
            known = _events(self._table_reaching((), _STATES_FOR_EVENTS // self._table.phases))
        for event in events:
            if event is None or event not in known:
                names = ", ".join(repr(name) for name in known if name is not None)
                raise ModelError(
                    f"no move has the event {event!r}; "
                    + (f"the events are {names}" if names else "name one as a move's third item")
                )
        return self._with_table(without_events(self._table, events), events)

    def _with_table(self: _Model, table: MoveTable, dropped: frozenset[Hashable]) -> _Model:
        return self._of(time=self.time, _table=table)


def _events(table: MoveTable) -> dict[Hashable, None]:
    cells = table.distinct_cells
    return dict.fromkeys(move.event for cell in cells for own in cell.values() for move in own)


def without_events(table: MoveTable, events: Collection[Hashable]) -> MoveTable:
    if not events:
        return table
    kept: dict[int, Cell] = {
        id(cell): {
            phase: {move: rate for move, rate in moves.items() if move.event not in events}
            for phase, moves in cell.items()
        }
        for cell in table.distinct_cells
    }
    return MoveTable(
        lambda counts: kept[id(table.cell(counts))], table.depth, table.coordinates, table.time
    )
