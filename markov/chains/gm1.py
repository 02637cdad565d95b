"""G/M/1-type chains: up by at most one level, down by any number."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qtoeplitz import QT, ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property, freeze

from ..blocks import gth
from ..blocks.interface import ones, sojourn
from ..blocks.reading import ROUNDED_BY_HAND, Time, as_block
from ..errors import KINDS, ModelError
from ..laws.balance import Generator
from ..laws.distribution import Distribution
from ..laws.recurrence import Recurrence
from ..solvers.choice import solve_passage
from ..solvers.control import Control, Step
from ..solvers.equation import Equation
from ..solvers.solution import Solution
from .dense_phases import DensePhases
from .gm1_solution import RateSolution, returns
from .homogeneous import Homogeneous
from .non_skip_free import by_level_left
from .skip_free_down import named


class GM1(Homogeneous):
    """A G/M/1-type chain. ``blocks`` maps each change of level k <= 1 to its block A_k.

    R is the minimal nonnegative solution of: the sum of R^(1 - k) A_k = 0, with A_0 - I for A_0 in
    discrete time. It is the transposed G of the dual chain, so every method of `MG1` serves.

    ``first_column`` maps -n to the block from level n to level 0, which may differ in size, and
    ``up0`` leads from level 0 to level 1. By default a jump below level 0 stops there. What the
    rows of the blocks lack is a jump to level 0 from any level: by the last block of
    ``first_column`` if that lies past the longest jump, and else with no change of phase.
    Blocks are dense; ``time``, ``normalize`` and the errors are as for `QBD`.
    """

    def __init__(
        self,
        blocks: Mapping[int, Any],
        *,
        first_column: Mapping[int, Any] | None = None,
        up0: Any = None,
        time: Time | None = None,
        normalize: bool = False,
    ) -> None:
        steps = named(blocks, "blocks", -math.inf, 1, "; for longer jumps up, use NonSkipFree")
        if any(isinstance(block, QT) for _, block in steps.values()):
            raise ModelError(
                "GM1 takes dense blocks; for infinitely many phases, write the "
                "model's moves in a QuarterPlaneWalk"
            )
        column = {} if first_column is None else by_level_left(first_column, 0)
        self._read(steps, {}, {}, time, normalize, may_leak=True)
        if self._leak is not None and not column:
            self._refuse_rounded_rows(self._leak)
        first_row = {}
        if 0 in column or up0 is not None:
            stopped = "first_column[0]", self._in_own_time(self._default_row(0)[0])
            rise = self._blocks[-1] if up0 is None else up0
            first_row = {0: column.pop(0, stopped), 1: ("up0", as_block(rise, "up0"))}
        if first_row or column:
            self._read_boundary(first_row, column, normalize)

    def _refuse_rounded_rows(self, leak: Array) -> None:
        scale = 1.0 if self.time == "discrete" else -self._blocks[-2].diagonal()
        if (leak <= ROUNDED_BY_HAND / 4 * scale).all():
            row = int(leak.argmax())
            raise ModelError(
                f"row {row} of the blocks falls short by only {leak[row]:.3g}; if the entries were "
                "rounded, pass normalize=True to normalise the rows, and if that is a jump to "
                "level 0, give first_column"
            )

    @cached_property
    def _tight_classes(self) -> list[int]:
        """The closed classes from which no jump to level 0 is made."""
        leak = self._leak
        classes = enumerate(self._drifts.classes)
        return [k for k, phases in classes if leak is None or not leak[phases].any()]

    @property
    def drift(self) -> float:
        """The mean change of level far from level 0; -inf if the chain can jump to level 0."""
        return max((self._drifts.drifts[k] for k in self._tight_classes), default=-math.inf)

    def classify(self) -> str:
        """One of "positive recurrent", "null recurrent" and "transient", with no iteration."""
        return KINDS[max((self._drifts.signs[k] for k in self._tight_classes), default=-1)]

    @cached_property
    def _dual(self) -> tuple[DensePhases, Array]:
        """The chain reversed in time and level, and the weights that make it a chain."""
        blocks, m = self._blocks[::-1], self._blocks.shape[1]
        weights = self._drifts.laws[0] if len(self._drifts.laws) == 1 else sum(self._drifts.laws)
        conservative = self._leak is None and np.min(weights) > 1e-150
        weights = np.asarray(weights) if conservative else np.ones(m)
        dual = np.ascontiguousarray(blocks.transpose(0, 2, 1) * weights / weights[:, None])
        return DensePhases(Equation(freeze(dual), bool(conservative), self._rate)), weights

    def _solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
        phases, weights = self._dual

        def primal(G: Array | None) -> Array | None:
            return None if G is None else freeze(G.T * weights / weights[:, None])

        def steps(history: Any) -> tuple[Step, ...]:
            return tuple(step._replace(iterate=primal(step.iterate)) for step in history)

        if not (start is None or isinstance(start, str)):
            start = primal(phases.start(start, False))
        try:
            method, outcome = solve_passage(phases, method, control, shift, start)
        except ConvergenceError as error:
            raise ConvergenceError(
                str(error), primal(error.iterate), steps(error.history)
            ) from None
        outcome = outcome._replace(value=primal(outcome.value), history=steps(outcome.history))
        return RateSolution(
            method, outcome, _blocks=self._blocks, _discrete=self.time == "discrete"
        )

    def _stationary(self, control: Control) -> Distribution:
        solution = self._solve("auto", control, None, None)
        R, eye = solution.R, np.eye(len(solution.R))
        total = sojourn(R - eye)
        last = max(self._depth, *self._given_rows, 0)
        first, falls = self._row(0), [self._row(n).get(0) for n in range(1, last + 1)]
        nothing = np.zeros((len(R), len(first[0])))
        restart = self._restart(last, nothing)
        # The rate of reaching level 0, per unit of time at level 1.
        landing = total @ restart
        for block in reversed(falls):
            landing = (nothing if block is None else block) + R @ landing
        entry = first[1] @ sojourn(returns(self._blocks, R), [landing])
        bottom = gth.stationary_vector(first[0] + entry @ landing)
        law = Recurrence(
            [bottom], [ones(first[0])], (bottom @ entry)[None], R[None], total, ones(R)
        )
        rows = [self._row(n) for n in range(last + 1)]
        chain = Generator(rows, dict(enumerate(self._blocks, -self._depth)), {0: restart})
        return self._distribution(law, chain, solution)

    def _restart(self, last: int, nothing: Array) -> Array:
        if self._leak is None:
            return nothing
        if last > self._depth:
            return self._row(last)[0]
        if nothing.shape[1] != len(self._leak):
            raise ModelError(
                f"the blocks' rows fall short, and level 0 has another size; give first_column"
                f"[{-last - 1}], the block by which every level from {last + 1} up jumps to level 0"
            )
        return np.diag(self._leak)
