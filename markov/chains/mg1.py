"""M/G/1-type chains: down by at most one level, up by any bounded number."""

import math
from collections.abc import Mapping
from typing import Any

from qtoeplitz.support.immutable import freeze

from ..blocks.dense import require_dense
from ..blocks.interface import Block
from ..blocks.reading import Time, in_own_time, named
from ..solvers.convergence_rates import predicted_rates
from ..solvers.equation import folded
from .homogeneous import Homogeneous, read_phases


class SkipFreeDown(Homogeneous):
    """What G gives, when the level falls by at most 1."""

    def canonical_factorization(self) -> tuple[tuple[Block, ...], Block]:
        """(U, G), such that I - sum of A_k z^k = (I - sum of U[k] z^k) (I - G / z).

        In continuous time the two leading I are left out. U[k] is the sum of A_j G^(j - k) over
        j >= k. Raises as `solve` does.
        """
        G = self.solve().G
        first, *rest = folded(self._phases.blocks[1:], [G])
        return freeze((in_own_time(first, self.time), *rest)), G

    def convergence_rates(self, *, start: str = "zero") -> dict[str, float]:
        """The factor by which each functional iteration, unshifted, shrinks its error in a step.

        ``start`` is "zero" or "identity", as in `solve`. The blocks must be dense.
        """
        if start not in ("zero", "identity"):
            raise ValueError(f"start is {start!r}; rates are known for 'zero' and 'identity'")
        require_dense(self._phases.blocks[0], "convergence_rates")
        return predicted_rates(self._phases.passage.equation, self.solve().G, start == "zero")


class MG1(SkipFreeDown):
    """An M/G/1-type chain. ``blocks`` maps each change of level k >= -1 to its block A_k.

    G is the minimal nonnegative solution of: the sum of A_k G^(k + 1) = 0, with A_0 - I for A_0 in
    discrete time. ``first_row`` maps each level to the block that leads there from level 0, and
    ``down1`` leads from level 1 to level 0, which may differ in size. By default a step down from
    level 0 stays there. Blocks, ``time``, ``normalize`` and the errors are as for `QBD`.
    """

    def __init__(
        self,
        blocks: Mapping[int, Any],
        *,
        first_row: Mapping[int, Any] | None = None,
        down1: Any = None,
        time: Time | None = None,
        normalize: bool = False,
    ) -> None:
        phases = read_phases(
            named(blocks, "blocks", -1, math.inf, "; for longer jumps down, use NonSkipFree"),
            {} if first_row is None else named(first_row, "first_row", 0, math.inf),
            {} if down1 is None else {1: ("down1", down1)},
            time,
            normalize,
        )
        defaults = {"a step down from level 0 stays there": first_row, "down1 = blocks[-1]": down1}
        super().__init__(phases, defaults)
