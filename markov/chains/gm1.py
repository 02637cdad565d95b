"""G/M/1-type chains: up by at most one level, down by any number."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qtoeplitz import QT
from qtoeplitz.support.arrays import Array

from ..blocks.reading import Leak, Time, as_block, borrowed, by_level_left, checked_time, named
from ..errors import ModelError
from .dense_rows import DenseRows
from .gm1_phases import GM1Phases
from .homogeneous import Homogeneous

_LEAST_LEAK = 5e-4  # of a row: less may be the rounding of one entry to three digits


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
        leaks: Leak = "named" if max(column, default=0) > max(-min(steps), 1) else "possible"
        rows = DenseRows(steps, checked_time(time), normalize, leaks)
        if rows.leak is not None and not column:
            _refuse_doubtful_leak(rows, rows.leak, normalize)
        first_row = {}
        if 0 in column or up0 is not None:
            given = {k: as_block(block, name) for k, (name, block) in steps.items()}
            zero = 0 * rows.blocks[0]
            leak = zero if rows.leak is None else np.diag(rows.leak)
            stays = sum((given[k] for k in given if k < 1), leak)
            stopped = "first_column[0]", borrowed(stays, time, normalize)
            rise = given.get(1, zero) if up0 is None else up0
            first_row = {0: column.pop(0, stopped), 1: ("up0", rise)}
        rows.read_boundary(steps, first_row, column)
        defaults = {"a jump below level 0 stops there": first_column, "up0 = blocks[1]": up0}
        if rows.leak is not None:
            defaults["what the rows lack is a jump to level 0"] = None
        super().__init__(GM1Phases(rows), defaults)

    @property
    def drift(self) -> float:
        """The mean change of level far from level 0; -inf if the chain can jump to level 0."""
        return super().drift


def _refuse_doubtful_leak(rows: DenseRows, leak: Array, normalize: bool) -> None:
    scale = 1.0 if rows.time == "discrete" else -rows.blocks[-2].diagonal()
    row = int(leak.argmax())
    if normalize:
        raise ModelError(
            f"row {row} of the blocks falls short by {leak[row]:.3g}, which is more than rounding; "
            "correct it, or if that is a jump to level 0, drop normalize or give first_column"
        )
    if (leak <= _LEAST_LEAK * scale).all():
        raise ModelError(
            f"row {row} of the blocks falls short by only {leak[row]:.3g}; if the entries were "
            "rounded, pass normalize=True to normalise the rows, and if that is a jump to "
            "level 0, give first_column"
        )
