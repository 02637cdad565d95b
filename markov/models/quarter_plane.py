"""Random walks in the quarter plane."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from qtoeplitz import QT, eye
from qtoeplitz.support.display import Summarized, axes

from ..blocks.reading import Time, checked_time
from ..chains.qbd import QBD
from ..errors import ModelError
from ..solvers.control import Control, Step
from ..walks.analysis import Analysis
from ..walks.joint_law import JointDistribution
from ..walks.qt_blocks import level_blocks
from ..walks.routes import analysed, stationary_law
from ..walks.table import MoveTable, to
from ..walks.tilted_law import Tilt
from .drawing import draw_moves
from .faces import from_faces, from_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Steps = Mapping[Any, float]


class QuarterPlaneWalk(Summarized):
    """A Markov chain on the pairs (x, y) of integers from 0 up, given by its moves.

    Each face maps a step (dx, dy) to its rate, or in discrete time to its probability. `to` in
    place of a step resets that coordinate. ``x_axis`` is y = 0 < x, and ``y_axis`` is x = 0 < y. A
    face that is not given keeps the interior's moves, and a step is not taken from a state where it
    would leave the quadrant. Jumps down by more than 1 may occur in one coordinate only.

    Raises ModelError, which names the face and the value, for a negative rate, probabilities that
    do not sum to 1, or a move that leaves the quadrant from the whole of its face.
    """

    time: Time
    """Either "continuous" or "discrete"."""
    _analysis: Analysis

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
        self._set(time=time, _analysis=analysed(from_faces(interior, x_axis, y_axis, origin, time)))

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
        return cls._of(time=time, _analysis=analysed(from_function(moves, homogeneous_from, time)))

    @property
    def _table(self) -> MoveTable:
        return self._analysis.table

    def classify(self) -> str:
        """One of "positive recurrent", "null recurrent" and "transient", with no iteration.

        Raises ModelError for a walk with no interior drift at all and no reset, and for one that
        is unstable only in states that the origin never reaches.
        """
        return self._analysis.verdict.kind

    def stationary(
        self,
        *,
        max_iter: int | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> JointDistribution:
        """The stationary law on the whole quadrant. The options are those of `QBD.solve`.

        Raises NotPositiveRecurrentError, with the coordinate and its drift, if there is none;
        ModelError if the walk is reducible or outside the class; and SizeLimitError if its tails
        are too long for `qtoeplitz.size_limit`.
        """
        control = Control(None, max_iter, False, callback, progress)
        return JointDistribution(stationary_law(self._analysis, "auto", None, control), self._table)

    def to_qbd(self) -> QBD:
        """The walk as a QBD with level x and phase y, in its own time: no swap, and no tilt.

        Raises ModelError if x is reset, jumps by more than 1, or has a boundary beyond x = 0.
        """
        table = self._table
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

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the moves of each face as arrows, the wider the faster. Returns the axes."""
        return draw_moves(self._table, axes(ax))

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "QuarterPlaneWalk", {
            "interior": dict(self._table.steps(*self._table.depth)),
            "homogeneous from": self._table.depth,
            "time": self.time,
        }
