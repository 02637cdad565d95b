"""Dense blocks: the drift, G and the stationary law of a chain with finitely many phases."""

from functools import partial

import numpy as np

from qtoeplitz import NotInvertibleError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property, freeze
from qtoeplitz.support.truncation import DEFAULT_TOLERANCE

from ..blocks.interface import grid, ones
from ..errors import KINDS, ModelError, NotPositiveRecurrentError
from ..laws.balance import Generator, residual
from ..laws.boundary import stationary_law
from ..laws.distribution import Distribution
from ..laws.matrix_analytic import MatrixAnalyticDistribution
from ..laws.recurrence import Recurrence
from ..solvers.choice import LINEAR_STEPS
from ..solvers.control import Control, converge
from ..solvers.differences import from_differences
from ..solvers.equation import Equation
from ..solvers.first_block_row import first_row, whole_matrix
from ..solvers.solution import Solution
from .dense_phases import DensePhases
from .dense_rows import DenseRows
from .drifts import Drifts
from .phases import ChainPhases


class FinitePhases(ChainPhases):
    """The `ChainPhases` of dense blocks whose law follows from G."""

    def __init__(self, rows: DenseRows) -> None:
        self.rows, self.time, self.depth = rows, rows.time, rows.depth

    @property
    def blocks(self) -> Array:
        return freeze(self.rows.blocks)

    @cached_property
    def passage(self) -> DensePhases:
        """With jumps of up to N levels down, N levels are taken as one."""
        N, blocks = self.depth, self.blocks
        if N > 1:
            steps = dict(enumerate(blocks, -N))
            cells = [
                [[steps.get(k * N + j - i) for j in range(N)] for i in range(N)]
                for k in range(-1, -(-max(steps) // N) + 1)
            ]
            blocks = np.array([grid(steps[0], each) for each in cells])
        return DensePhases(Equation(blocks, True, self.rows.rate))

    @cached_property
    def drifts(self) -> Drifts:
        return self.passage.drifts if self.depth == 1 else Drifts(self.blocks, -self.depth)

    @property
    def drift(self) -> float:
        return max(self.drifts.drifts)

    def classify(self) -> str:
        return KINDS[max(self.drifts.signs)]

    def row(self, level: int) -> dict[int, Array]:
        return self.rows.row(level)

    def solve_first_block_row(self, control: Control) -> Solution:
        method = "first-row"
        rows = from_differences(first_row(self.blocks, self.depth, self.rows.rate))
        estimates = (estimate.mapped(whole_matrix) for estimate in rows)
        outcome = converge(estimates, method, control, DEFAULT_TOLERANCE, LINEAR_STEPS)
        return self.solution(method, self.passage.verified(outcome, method, False, control.tol))

    def stationary(self, control: Control) -> Distribution:
        self._require_stable()
        try:
            solution = self.solve("auto", control, None, None)
            law, chain = self._law(solution)
        except NotInvertibleError as error:
            raise ModelError(
                f"the chain is reducible: level 0 cannot be reached from every state ({error}); "
                "check the blocks that lead down to it"
            ) from error
        misfit = partial(residual, law, chain, self.rows.rate)
        return MatrixAnalyticDistribution(law, misfit, solution.error_estimate)

    def _law(self, solution: Solution) -> tuple[Recurrence, Generator]:
        """The law, and the chain that it must balance."""
        chain, m = self.rows.generator(), self.blocks.shape[1]
        ladder = np.split(solution.G[:m], self.depth, axis=1)[::-1]
        weights = [ones(row[n]) for n, row in enumerate(chain.rows)] + [ones(ladder[0])]
        return stationary_law(chain, ladder, weights), chain

    def _require_stable(self) -> None:
        kind, drifts = self.classify(), self.drifts
        if kind == KINDS[-1]:
            return
        cause = f"its drift is {self.drift:.6g}"
        if len(drifts.classes) > 1:
            worst = drifts.classes[int(np.argmax(drifts.relative))]
            cause = (
                f"its phases are reducible, with {len(drifts.classes)} closed classes, and the "
                f"class {worst[:8].tolist()} has drift {self.drift:.6g}"
            )
        raise NotPositiveRecurrentError(
            f"the chain is {kind}: {cause}, and a stationary law needs a negative drift; "
            "lower the rates up or raise the rates down"
        )
