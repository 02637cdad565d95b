"""Chains with bounded jumps in both directions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import DEFAULT_TOLERANCE

from ..blocks.interface import grid
from ..blocks.reading import Named, Time
from ..errors import ModelError
from ..solvers.choice import LINEAR_STEPS
from ..solvers.control import Control, converge
from ..solvers.differences import from_differences
from ..solvers.equation import Equation
from ..solvers.first_row import first_row, whole_matrix
from ..solvers.solution import Solution
from .dense_phases import DensePhases
from .homogeneous import Homogeneous
from .skip_free_down import named


class NonSkipFree(Homogeneous):
    """A chain that jumps down by up to N levels. ``blocks`` maps each change of level to its block.

    Taking N levels as one gives an M/G/1-type chain, and `solve` returns that chain's G, with N
    blocks on a side. Its first block row is [G_N, ..., G_1], where G_j is the first passage below
    a level that ends j levels down. ``method="first-row"`` iterates on that row alone.

    ``first_row`` maps each level n to the block from level 0 to it, and ``first_column`` maps -n to
    the block from level n to level 0, which may differ in size. By default a jump below level 0
    stops there. Blocks are dense; ``time``, ``normalize`` and the errors are as for `QBD`.
    """

    def __init__(
        self,
        blocks: Mapping[int, Any],
        *,
        first_row: Mapping[int, Any] | None = None,
        first_column: Mapping[int, Any] | None = None,
        time: Time | None = None,
        normalize: bool = False,
    ) -> None:
        self._read(
            named(blocks, "blocks", -math.inf, math.inf),
            {} if first_row is None else named(first_row, "first_row", 0, math.inf),
            {} if first_column is None else by_level_left(first_column, -1),
            time,
            normalize,
        )

    @cached_property
    def _phases(self) -> Any:
        if self._qt:
            return self._qt
        N, like = self._depth, self._blocks[0]
        steps = dict(enumerate(self._blocks, -N))
        reblocked = [
            grid(like, [[steps.get(k * N + j - i) for j in range(N)] for i in range(N)])
            for k in range(-1, -(-max(steps) // N) + 1)
        ]
        return DensePhases(Equation(np.array(reblocked), True, self._rate))

    def _solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
        if method != "first-row":
            return super()._solve(method, control, shift, start)
        if shift or start is not None or self._qt:
            raise ModelError(
                "'first-row' runs from 0, unshifted, on dense blocks; drop the options"
            )
        rows = from_differences(first_row(self._blocks, self._depth, self._rate))
        estimates = (estimate.mapped(whole_matrix) for estimate in rows)
        outcome = converge(estimates, method, control, DEFAULT_TOLERANCE, LINEAR_STEPS)
        return self._solution(method, self._phases.verified(outcome, method, False, control.tol))


def by_level_left(first_column: Any, highest: int) -> dict[int, Named]:
    return {
        -k: block for k, block in named(first_column, "first_column", -math.inf, highest).items()
    }
