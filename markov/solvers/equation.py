"""The equation that every solver of G takes."""

from collections.abc import Sequence
from typing import NamedTuple

from ..blocks.interface import Block, Series, fused, polynomial, sojourn


class Equation(NamedTuple):
    """The sum over k of blocks[k] @ X**k is 0, where blocks[k] changes the level by k - 1.

    There are at least three blocks, in generator form.
    """

    blocks: Series
    conservative: bool
    """The blocks are rates whose rows sum to 0, so that diagonals can be rebuilt."""
    rate: float = 1.0
    """No phase is left faster than this."""

    @property
    def down(self) -> Block:
        return self.blocks[0]

    @property
    def local(self) -> Block:
        return self.blocks[1]

    @property
    def longest_jump(self) -> int:
        return len(self.blocks) - 2

    def sojourn(self, local: Block, *exits: Block) -> Block:
        return sojourn(local, exits if self.conservative else ())

    def value(self, X: Block) -> Block:
        return polynomial(self.blocks, X)


def folded(blocks: Sequence[Block], ladder: Sequence[Block]) -> list[Block]:
    """B*[n] = B[n] + sum over j of B*[n + j] G[j], where G[j] = ladder[j - 1] first drops j levels.

    It is the rate of coming to level n, directly or from above, before any level under it.
    """
    out = list(blocks)
    add = fused.dispatch(type(ladder[0]))
    for n in reversed(range(len(out) - 1)):
        out[n] = add(out[n], [out[n]], list(zip(out[n + 1 : n + 1 + len(ladder)], ladder)))
    return out
