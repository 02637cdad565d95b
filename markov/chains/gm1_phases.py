"""The drift, R and the stationary law of a G/M/1-type chain, by way of its dual."""

import math
from typing import Any

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property, freeze

from ..blocks import gth
from ..blocks.interface import ones, sojourn
from ..errors import KINDS, ModelError
from ..laws.balance import Generator
from ..laws.recurrence import Recurrence
from ..solvers.choice import solve_passage
from ..solvers.control import Control, Step
from ..solvers.equation import Equation
from ..solvers.solution import Solution
from .dense_phases import DensePhases
from .drifts import Drifts
from .finite_phases import FinitePhases
from .gm1_solution import RateSolution, returns

_LEAST_WEIGHT = 1e-150  # the dual divides one weight by another, and its solvers multiply two such


class GM1Phases(FinitePhases):
    """The `ChainPhases` of dense blocks whose law follows from R."""

    @cached_property
    def drifts(self) -> Drifts:
        return Drifts(self.blocks, -self.depth)

    @cached_property
    def _tight_classes(self) -> list[int]:
        """The closed classes from which no jump to level 0 is made."""
        leak = self.rows.leak
        classes = enumerate(self.drifts.classes)
        return [k for k, phases in classes if leak is None or not leak[phases].any()]

    @property
    def drift(self) -> float:
        return max((self.drifts.drifts[k] for k in self._tight_classes), default=-math.inf)

    def classify(self) -> str:
        return KINDS[max((self.drifts.signs[k] for k in self._tight_classes), default=-1)]

    @cached_property
    def _dual(self) -> tuple[DensePhases, Array]:
        """The chain reversed in time and level, and the weights that make it a chain."""
        blocks, m = self.blocks[::-1], self.blocks.shape[1]
        weights = self.drifts.laws[0] if len(self.drifts.laws) == 1 else sum(self.drifts.laws)
        conservative = self.rows.leak is None and np.min(weights) > _LEAST_WEIGHT
        weights = np.asarray(weights) if conservative else np.ones(m)
        dual = np.ascontiguousarray(blocks.transpose(0, 2, 1) * weights / weights[:, None])
        return DensePhases(Equation(freeze(dual), bool(conservative), self.rows.rate)), weights

    def solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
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
        return RateSolution(method, outcome, _blocks=self.blocks, _discrete=self.time == "discrete")

    def _law(self, solution: Solution) -> tuple[Recurrence, Generator]:
        R, eye = solution.R, np.eye(len(solution.R))
        total = sojourn(R - eye)
        last = max(self.depth, *self.rows.given, 0)
        first, falls = self.row(0), [self.row(n).get(0) for n in range(1, last + 1)]
        nothing = np.zeros((len(R), len(first[0])))
        restart = self._restart(last, nothing)
        # The rate of reaching level 0, per unit of time at level 1.
        landing = total @ restart
        for block in reversed(falls):
            landing = (nothing if block is None else block) + R @ landing
        entry = first[1] @ sojourn(returns(self.blocks, R), [landing])
        bottom = gth.stationary_vector(first[0] + entry @ landing)
        law = Recurrence(
            [bottom], [ones(first[0])], (bottom @ entry)[None], R[None], total, ones(R)
        )
        rows = [self.row(n) for n in range(last + 1)]
        chain = Generator(rows, dict(enumerate(self.blocks, -self.depth)), {0: restart})
        return law, chain

    def _restart(self, last: int, nothing: Array) -> Array:
        if self.rows.leak is None:
            return nothing
        if last > self.depth:
            return self.row(last)[0]
        if nothing.shape[1] != len(self.rows.leak):
            raise ModelError(
                f"the blocks' rows fall short, and level 0 has another size; give first_column"
                f"[{-last - 1}], the block by which every level from {last + 1} up jumps to level 0"
            )
        return np.diag(self.rows.leak)
