"""Quasi-birth-and-death processes."""

from numbers import Real
from typing import Any

from qtoeplitz import QT
from qtoeplitz.support.immutable import freeze

from ..blocks.interface import Block
from ..blocks.reading import Time, as_block, borrowed, in_own_time
from .homogeneous import read_phases
from .mg1 import SkipFreeDown


class QBD(SkipFreeDown):
    """A chain whose level changes by at most 1: by the blocks ``down``, ``local`` and ``up``.

    G is the minimal nonnegative solution of down + local G + up G^2 = 0, and R that of
    up + R local + R^2 down = 0. In discrete time, local - I stands for local. Blocks are numbers,
    nested lists, arrays, sparse matrices, or QT matrices for infinitely many phases.

    Level 0 has ``local0`` and ``up0``, and is entered by ``down1``; it may differ in size. By
    default a step down from level 0 stays there, so a service's phase runs on in an empty queue.
    The row sums tell continuous from discrete time, unless ``time`` does. ``normalize`` mends rows
    whose entries were rounded, and with time="continuous" fills in a diagonal that was left 0.
    Bad blocks raise ModelError, which names the block, the row and the value.
    """

    def __init__(
        self,
        down: Any,
        local: Any,
        up: Any,
        *,
        local0: Any = None,
        up0: Any = None,
        down1: Any = None,
        time: Time | None = None,
        normalize: bool = False,
    ) -> None:
        first_row = {}
        if local0 is not None or up0 is not None:
            stays = _stopped(down, local, time, normalize) if local0 is None else local0
            first_row = {0: ("local0", stays), 1: ("up0", up if up0 is None else up0)}
        blocks = {-1: ("down", down), 0: ("local", local), 1: ("up", up)}
        first_column = {} if down1 is None else {1: ("down1", down1)}
        defaults = {"local0 = local + down": local0, "up0 = up": up0, "down1 = down": down1}
        super().__init__(read_phases(blocks, first_row, first_column, time, normalize), defaults)

    @property
    def down(self) -> Block:
        """The block from a level to the one below."""
        return self._phases.blocks[0]

    @property
    def local(self) -> Block:
        """The block within a level."""
        return in_own_time(self._phases.blocks[1], self.time)

    @property
    def up(self) -> Block:
        """The block from a level to the one above."""
        return self._phases.blocks[2]

    @property
    def local0(self) -> Block:
        """The block within level 0."""
        return in_own_time(self._boundary_block(0, 0), self.time)

    @property
    def up0(self) -> Block:
        """The block from level 0 to level 1."""
        return self._boundary_block(0, 1)

    @property
    def down1(self) -> Block:
        """The block from level 1 to level 0."""
        return self._boundary_block(1, 0)

    def _boundary_block(self, level: int, target: int) -> Block:
        return freeze(self._phases.row(level)[target])


def _stopped(down: Any, local: Any, time: Time | None, normalize: bool) -> Any:
    """local + down. Blocks that do not fit each other are named later, when all are read."""
    shape = next((block.shape for block in (down, local) if isinstance(block, QT)), None)
    if shape is not None:
        down, local = (
            QT(float(b), shape=shape) if isinstance(b, Real) else b for b in (down, local)
        )
        fit = all(isinstance(block, QT) and block.shape == shape for block in (down, local))
        return local + down if fit else local
    down, local = as_block(down, "down"), as_block(local, "local")
    if not down.shape == local.shape == local.shape[::-1]:
        return local
    return borrowed(local + down, time, normalize)
