"""QT blocks, finite or not: reading them, and what their phase process implies for G."""

import logging
import math
from collections.abc import Mapping
from copy import copy
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from qtoeplitz import QT, ConvergenceError, SizeLimitError
from qtoeplitz.support.display import shape_name

from ..blocks.interface import norm, precision, rank_one, size
from ..blocks.reading import Named, Time
from ..errors import ModelError
from ..solvers.balancing import balanced
from ..solvers.choice import Phases, quickest_passage, solve_passage
from ..solvers.control import ACCEPTABLE_ERROR, Control, Outcome
from ..solvers.correction.route import PROJECTION, project
from ..solvers.equation import Equation
from ..solvers.qt_residuals import passage_residual
from ..solvers.shift import shifted_to_zero
from ..solvers.solution import Solution
from .phases import ChainPhases

NamedRow = dict[int, tuple[str, QT]]
_OPERATIONS = 1e3  # about the most that a solve makes, and each truncates G anew
_CLEARLY = 100  # the check tells G from another solution, so it leaves the estimates this much room
_logger = logging.getLogger("markov")


def qt_rows(
    blocks: Mapping[int, Named], first_row: Mapping[int, Named], first_column: Mapping[int, Named]
) -> list[NamedRow]:
    """The blocks out of level 0, level 1 and every later level, by change of level."""
    everything = (*blocks.values(), *first_row.values(), *first_column.values())
    shape = next(block.shape for _, block in everything if isinstance(block, QT))

    def as_qt(name: str, block: Any) -> tuple[str, QT]:
        if isinstance(block, Number):
            block = QT(block, shape=shape)  # type: ignore[arg-type]
        if not (isinstance(block, QT) and block.shape == shape == shape[::-1]):
            raise ModelError(
                f"{name} is a {type(block).__name__} of shape {getattr(block, 'shape', '?')}, and "
                f"the QT blocks are {shape_name(shape)}; give square QT matrices of one shape"
            )
        return name, block

    if min(blocks) < -1 or max(first_column, default=1) > 1:
        raise ModelError(
            "QT blocks may jump down by 1 level only; write the model's moves in a "
            "QuarterPlaneWalk, which can swap the axes"
        )
    far = {k: as_qt(*blocks.get(k, ("", 0.0))) for k in range(-1, max(max(blocks), 1) + 1)}
    if first_row:
        first = {n: as_qt(*named) for n, named in {0: ("", 0.0), **first_row}.items()}
    else:
        first = {k: named for k, named in far.items() if k > 0}
        first[0] = f"{far[0][0]} + {far[-1][0]}", far[0][1] + far[-1][1]
    return [first, far | {-n: as_qt(*named) for n, named in first_column.items()}, far]


class QTPhases(ChainPhases):
    """QT blocks, for chain and solvers. A subclass has the drifts and the vectors of the shift."""

    e: Any
    u: Any

    def __init__(self, rows: list[NamedRow], time: Time, rate: float) -> None:
        self.rows, self.time = rows, time
        self.blocks = tuple(self.row(2).values())
        self.equation = Equation(self.blocks, False, 1.0 if time == "discrete" else rate)

    @property
    def passage(self) -> Phases:
        return self

    def is_stochastic(self) -> bool:
        raise NotImplementedError

    def needs_limit(self) -> bool:
        """Whether G has a limit row that the blocks lack, which no sum or product can create."""
        raise NotImplementedError

    def row(self, level: int) -> dict[int, QT]:
        row = {level + k: block for k, (_, block) in self.rows[level].items()}
        if self.time == "discrete":
            row[level] = row[level] - row[level] ** 0
        return row

    def solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
        if method in ("auto", PROJECTION) and start is None:
            outcome = self._projected(control, self._shift(shift), method == "auto")
            if outcome is not None:
                return self.solution(PROJECTION, outcome)
        # The natural iteration alone would take other steps on balanced rows.
        rows = balanced(self.blocks) if self._is_infinite and method != "natural" else None
        if rows is None:
            return super().solve(method, control, shift, start)
        even, (blocks, scales) = copy(self), rows
        even.equation = self.equation._replace(blocks=tuple(blocks))
        method, outcome = solve_passage(even, method, control, shift, start)
        sojourn = None if outcome.sojourn is None else outcome.sojourn @ scales
        return self.solution(method, outcome._replace(sojourn=sojourn))

    def _projected(self, control: Control, shift: bool, optional: bool) -> Outcome | None:
        """None, if it is ``optional`` and another method must take over."""
        if not (self._is_infinite and self.equation.longest_jump == 1):
            if optional:
                return None
            raise ValueError(
                f"{PROJECTION!r} needs semi-infinite blocks and jumps of one level; use 'auto'"
            )
        shift_row = self.u.head if shift else np.zeros(0)
        verified = partial(self._with_row_sums, method=PROJECTION, tol=None)
        try:
            projection = project(self.blocks, shift_row, control.tol, verified, optional)
        except (ConvergenceError, SizeLimitError) as error:
            if not optional:
                raise
            _logger.debug("%s", error)
            return None
        too_long = optional and len(projection.steps) > (control.max_iter or math.inf)
        return None if too_long else projection.outcome(control)

    @property
    def _is_infinite(self) -> bool:
        return self.blocks[0].shape[0] == math.inf

    def automatic(self, control: Control, shift: bool | None) -> tuple[str, Outcome]:
        shift = self._shift(shift)
        equation, offset = self.shifted() if shift else (self.equation, None)
        method, outcome = quickest_passage(equation, offset, control)
        return method, self.verified(outcome, method, shift, control.tol)

    def _shift(self, asked: bool | None) -> bool:
        shift = self.wants_shift("auto") if asked is None else asked
        self.start(None, shift)
        if shift:
            self._require_stochastic()
        return shift

    def wants_shift(self, method: str) -> bool:
        return self.needs_limit()

    def shifted(self) -> tuple[Equation, QT]:
        self._require_stochastic()
        return shifted_to_zero(self.equation, self.e, self.u)

    def _require_stochastic(self) -> None:
        if not self.is_stochastic():
            raise ModelError("QT blocks are shifted only if G is stochastic; leave shift unset")

    def start(self, start: Any, shifted: bool) -> QT | None:
        eye = self.equation.down**0
        if isinstance(start, str):
            choices = {"zero": 0.0 * eye}
            if self.is_stochastic():
                choices |= {"stochastic": rank_one(eye, self.e, self.u), "identity": eye}
            if start not in choices:
                raise ValueError(f"start is {start!r}; give a QT, or one of {list(choices)}")
            start = choices[start]
        elif not (start is None or isinstance(start, QT)):
            raise ModelError(f"start is a {type(start).__name__}; with QT blocks, give a QT")
        if self.needs_limit() and not (shifted or (start is not None and len(start.limit))):
            raise ModelError(
                "the level drifts up in the interior, so G has a limit row, which an unshifted "
                "iteration from this start never reaches; leave shift and start unset, or give "
                "start='stochastic'"
            )
        return start

    def verified(self, outcome: Outcome, method: str, shifted: bool, tol: float | None) -> Outcome:
        outcome = self._with_row_sums(outcome, method, tol)
        if not self._is_infinite:
            return outcome
        residual = passage_residual(self.blocks, outcome.value)
        if not residual <= _limit(outcome.value, tol):
            raise ConvergenceError(
                f"{method} ended at a matrix with a residual of {residual:.1e}, so it is not G; "
                "give a larger tol, or try another method",
                outcome.value,
                outcome.history,
            )
        return outcome._replace(error=max(outcome.error, residual))

    def _with_row_sums(self, outcome: Outcome, method: str, tol: float | None) -> Outcome:
        """The row sums must be 1 exactly when the level is recurrent."""
        G = outcome.value
        lack, limit = size(self.e - G @ self.e), _limit(G, tol)
        if self.is_stochastic() and lack <= limit:
            return outcome._replace(error=max(outcome.error, lack))
        if not self.is_stochastic() and lack > _CLEARLY * outcome.error and norm(G) <= 1 + limit:
            return outcome
        raise ConvergenceError(
            f"{method} ended at a matrix whose row sums are {lack:.1e} from 1, and the level is "
            f"{'recurrent' if self.is_stochastic() else 'transient'}, so it is not G; use another "
            "start, or method='auto'",
            G,
            outcome.history,
        )


def _limit(G: QT, tol: float | None) -> float:
    """The most by which G may miss its row sums, or its equation."""
    return _CLEARLY * max(ACCEPTABLE_ERROR, _OPERATIONS * precision(G), tol or 0.0)
