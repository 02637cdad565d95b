"""Random walks in the quarter plane."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from qtoeplitz import QT, eye

from ..blocks.reading import Time, checked_time
from ..chains.qbd import QBD
from ..errors import ModelError, warn
from ..laws.probes import Law
from ..solvers.control import Control
from ..walks.routes.qt_blocks import level_blocks
from ..walks.routes.tilt import Tilt
from ..walks.table import MoveTable, landing, to
from .faces import from_faces, from_function
from .model import Model

Steps = Mapping[Any, Any]


class QuarterPlaneWalk(Model):
    """A Markov chain on the pairs (x, y) of integers from 0 up, given by its moves.

    Each face maps a step (dx, dy) to its rate, or in discrete time to its probability. `to` in
    place of a step resets that coordinate. ``x_axis`` is y = 0 < x, and ``y_axis`` is x = 0 < y. A
    face that is not given keeps the interior's moves, and a step is not taken from a state where it
    would leave the quadrant.

    A rate may be a square matrix, from phase to phase. The state is then (x, y, phase), a number
    stands for a multiple of the identity, and the step (0, 0) changes the phase alone. The walk's
    events are its steps.

    Raises ModelError, which names the face and the value, for a negative rate, probabilities that
    do not sum to 1, or a move that leaves the quadrant from the whole of its face.
    """

    _has_no_origin = False

    def __init__(
        self,
        interior: Steps,
        *,
        x_axis: Steps | None = None,
        y_axis: Steps | None = None,
        origin: Steps | None = None,
        time: Time = "continuous",
    ) -> None:
        time = checked_time(time) or "continuous"
        self._set(time=time, _table=from_faces(interior, x_axis, y_axis, origin, time))
        self._set(_has_no_origin=origin is None)

    @classmethod
    def from_function(
        cls,
        moves: Callable[[int, int], Steps],
        *,
        homogeneous_from: tuple[int, int],
        time: Time = "continuous",
    ) -> QuarterPlaneWalk:
        """The walk whose steps out of (x, y) are ``moves(x, y)``.

        With ``homogeneous_from`` = (a, b), the steps must depend on min(x, a) and min(y, b) alone.
        That is checked up to 32 states beyond (a, b), and on a sample out to 10,000; ModelError
        names a state where it fails, or where a step leaves the quadrant.
        """
        time = checked_time(time) or "continuous"
        return cls._of(time=time, _table=from_function(moves, homogeneous_from, time))

    def _law(self, method: str, tol: float | None, control: Control) -> tuple[Law, MoveTable]:
        steps = (move.step for moves in self._table.cell((0, 0)).values() for move in moves)
        if self._has_no_origin and not any(landing(0, change) for step in steps for change in step):
            warn(
                "no origin was given, and none of the interior's steps can be taken from (0, 0), "
                "so the walk stays there for ever; give the moves from there as origin=",
                UserWarning,
            )
        return super()._law(method, tol, control)

    def to_qbd(self) -> QBD:
        """The walk as a QBD with level x and phase y, in its own time: no swap, and no tilt.

        Raises ModelError if x is reset, jumps by more than 1, or has a boundary beyond x = 0, and
        if the rates are matrices.
        """
        table = self._table
        if table.phases > 1:
            raise ModelError(
                f"QT blocks have y alone as their phase, and this walk has {table.phases} phases "
                "beside it; stationary() has no such limit"
            )
        if table.depth[0] > 1:
            raise ModelError(
                f"a QBD repeats from level 1, and this walk from x = {table.depth[0]}; "
                "stationary() has no such limit"
            )
        first, far = (level_blocks(table, x, Tilt()) for x in (0, 1))
        for change in (*first, *far):
            if isinstance(change, to) or abs(change) > 1:
                raise ModelError(
                    f"a QBD changes its level by at most 1, and this walk changes x by {change}; "
                    "stationary() has no such limit"
                )
        zero = QT(0.0)
        local0, local = (
            row[0] + eye() if self.time == "discrete" else row[0] for row in (first, far)
        )
        return QBD(
            far.get(-1, zero),
            local,
            far.get(1, zero),
            local0=local0,
            up0=first.get(1, zero),
            time=self.time,
        )

    def _summary(self) -> tuple[str, dict[str, Any]]:
        table = self._table
        moves: dict[str, Any] = {"interior": dict(table.steps(*table.depth))}
        if table.phases > 1:
            moves = {"interior steps": tuple(table.matrices(table.depth)), "phases": table.phases}
        return "QuarterPlaneWalk", moves | {"homogeneous from": table.depth, "time": self.time}
