"""Semi-infinite QT blocks: what their phase process implies for G and for the stationary law."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import qtoeplitz as qt
from qtoeplitz import QT, ConvergenceError
from qtoeplitz.values import cached_property

from ..blocks.interface import norm, precision, rank_one
from ..distributions.infinite_phases import InfinitePhaseDistribution
from ..distributions.levels import Distribution
from ..errors import ModelError
from ..solvers.control import ACCEPTABLE_ERROR, Control, Outcome
from ..solvers.equation import Equation
from ..solvers.shift import shifted_to_zero
from .passage import quickest_passage
from .quadrant.blocks import level_moves, phase_depth
from .quadrant.stability import comes_back
from .quadrant.strip import Drift
from .quadrant.table import MoveTable
from .quadrant.tilted import Quadrant
from .reading import Named, Time

NamedRow = dict[int, tuple[str, QT]]


def qt_rows(
    blocks: Mapping[int, Named], first_row: Mapping[int, Named], first_column: Mapping[int, Named]
) -> list[NamedRow]:
    """The blocks out of level 0, level 1 and every later level, by change of level."""
    everything = (*blocks.values(), *first_row.values(), *first_column.values())
    eye = next(block for _, block in everything if isinstance(block, QT)) ** 0

    def as_qt(name: str, block: Any) -> tuple[str, QT]:
        block = block * eye if isinstance(block, Number) else block
        if not (isinstance(block, QT) and block.shape == eye.shape):
            raise ModelError(
                f"{name} is a {type(block).__name__} of shape {getattr(block, 'shape', '?')}, among "
                f"QT blocks of shape {eye.shape}; give all of them as QT matrices of one shape"
            )
        return name, block

    if min(blocks) < -1:
        raise ModelError(
            f"{blocks[min(blocks)][0]} jumps down by {-min(blocks)} levels, and QT blocks may by 1 "
            "only; write the model's moves in a QuarterPlaneWalk, which can swap the axes"
        )
    far = {k: as_qt(*blocks.get(k, ("", 0.0))) for k in range(-1, max(max(blocks), 1) + 1)}
    first = {k: named for k, named in far.items() if k > 0}
    first[0] = f"{far[0][0]} + {far[-1][0]}", far[0][1] + far[-1][1]
    if first_row:
        first = {0: ("", 0.0 * eye)} | {n: as_qt(*named) for n, named in first_row.items()}
    return [first, far | {-n: as_qt(*named) for n, named in first_column.items()}, far]


def read_table(rows: list[NamedRow], time: Time | None) -> tuple[Time, MoveTable]:
    depth = phase_depth([block for row in rows for _, block in row.values()])
    time, far = level_moves(rows[2], depth, time)
    second = far if rows[1] == rows[2] else level_moves(rows[1], depth, time)[1]
    return time, MoveTable([level_moves(rows[0], depth, time)[1], second, far])


class InfinitePhases:
    """The `Phases` of semi-infinite blocks, which are a walk in the quarter plane."""

    def __init__(self, rows: list[NamedRow], time: Time, table: MoveTable) -> None:
        self.rows, self.time = rows, time
        self.walk = Quadrant(table, ("the level", "the phase"))
        blocks = tuple(self.row(2).values())
        self.equation = Equation(blocks, False, 1.0 if time == "discrete" else table.rate)

    def row(self, level: int) -> dict[int, QT]:
        """In generator form, by the level entered."""
        row = {level + k: block for k, (_, block) in self.rows[level].items()}
        if self.time == "discrete":
            row[level] = row[level] - row[level] ** 0
        return row

    @cached_property
    def _drifts(self) -> list[Drift]:
        levels, phases = self.walk.strips
        returns = comes_back(phases)
        return levels.drifts(returns) + ([] if returns else [levels.interior_drift])

    @property
    def drift(self) -> float:
        return max(drift.value for drift in self._drifts)

    def classify(self) -> str:
        return self.walk.verdict.kind

    def stationary(self, control: Control) -> Distribution:
        return InfinitePhaseDistribution(self.walk.solves(control, axis=0))

    def is_stochastic(self) -> bool:
        return all(drift.sign <= 0 for drift in self._drifts)

    def _needs_limit(self) -> bool:
        """Whether G has a limit row that the blocks lack, which no sum or product can create."""
        levels = self.walk.strips[0]
        if levels.returns:
            return False
        if levels.interior_drift.sign == 0:
            raise ModelError(
                "the level has no drift in the interior and the phase is never reset, so the symbol "
                "of G has a branch point on the unit circle and its coefficients fall only like "
                "k^(-3/2): G is not a QT matrix. stationary() does not need it"
            )
        return levels.interior_drift.sign > 0 and self.is_stochastic()

    def automatic(self, control: Control, shift: bool | None) -> tuple[str, Outcome]:
        shift = self.wants_shift("auto") if shift is None else shift
        self.start(None, shift)
        equation, offset = self.shifted() if shift else (self.equation, None)
        method, outcome = quickest_passage(equation, offset, control)
        return method, self.verified(outcome, method, shift, control.tol)

    def wants_shift(self, method: str) -> bool:
        return self._needs_limit()

    @cached_property
    def _restart(self) -> QT:
        return rank_one(self.equation.down, qt.ones(), qt.Vector([1.0]))

    def shifted(self) -> tuple[Equation, QT]:
        if not self.is_stochastic():
            raise ModelError("QT blocks are shifted only if G is stochastic; leave shift unset")
        return shifted_to_zero(self.equation, qt.ones(), qt.Vector([1.0]))

    def start(self, start: Any, shifted: bool) -> QT | None:
        if isinstance(start, str):
            eye = self.equation.down**0
            choices = {"zero": 0.0 * eye}
            if self.is_stochastic():
                choices |= {"stochastic": self._restart, "identity": eye}
            if start not in choices:
                raise ValueError(f"start is {start!r}; give a QT, or one of {list(choices)}")
            start = choices[start]
        elif not (start is None or isinstance(start, QT)):
            raise ModelError(f"start is a {type(start).__name__}; with QT blocks, give a QT")
        if self._needs_limit() and not (shifted or (start is not None and len(start.limit))):
            raise ModelError(
                "the level drifts up in the interior, so G has a limit row, which an unshifted "
                "iteration from this start never reaches; leave shift and start unset, or give "
                "start='stochastic'"
            )
        return start

    def verified(self, outcome: Outcome, method: str, shifted: bool, tol: float | None) -> Outcome:
        """The row sums must be 1 exactly when the level is recurrent."""
        G = outcome.value
        lack = (qt.ones() - G @ qt.ones())._size
        limit = 100 * max(ACCEPTABLE_ERROR, 1e3 * precision(G), tol or 0.0)
        if self.is_stochastic() and lack <= limit:
            return outcome._replace(error=max(outcome.error, lack))
        if not self.is_stochastic() and lack > limit and norm(G) <= 1 + limit:
            return outcome
        raise ConvergenceError(
            f"{method} ended at a matrix whose row sums are {lack:.1e} from 1, and the level is "
            f"{'recurrent' if self.is_stochastic() else 'transient'}, so it is not G; use another "
            "start, or method='auto'",
            G,
            outcome.history,
        )
