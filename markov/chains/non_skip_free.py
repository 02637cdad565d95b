"""Chains with bounded jumps in both directions."""

import math
from collections.abc import Mapping
from typing import Any

from ..blocks.reading import Time, by_level_left, named
from ..errors import ModelError
from ..solvers.control import Control
from ..solvers.solution import Solution
from .homogeneous import Homogeneous, read_phases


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
        phases = read_phases(
            named(blocks, "blocks", -math.inf, math.inf),
            {} if first_row is None else named(first_row, "first_row", 0, math.inf),
            {} if first_column is None else by_level_left(first_column, -1),
            time,
            normalize,
        )
        defaults = {
            "a jump down from level 0 stays there": first_row,
            "a jump below level 0 stops there": first_column,
        }
        super().__init__(phases, defaults)

    def _solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
        if method != "first-row":
            return super()._solve(method, control, shift, start)
        if shift or start is not None:
            raise ModelError("'first-row' runs from 0, unshifted; drop the options")
        return self._phases.solve_first_block_row(control)
