"""Ramaswami's reduction: an M/G/1-type chain as a QBD that makes each jump one level at a time."""

from collections.abc import Iterator

from ..blocks.dense import require_dense
from ..blocks.interface import Block, cell, grid, identity
from .control import Estimate
from .cyclic_reduction import cyclic_reduction
from .equation import Equation


def ramaswami_reduction(equation: Equation) -> Iterator[Estimate]:
    down, *rest = equation.blocks
    require_dense(down, "Ramaswami's reduction")
    count, tick = len(rest), equation.rate * identity(down)

    def diagonal(block: Block, offset: int) -> list[list[Block]]:
        return [[block if j == i + offset else None for j in range(count)] for i in range(count)]

    blocks = (
        grid(down, [[down] + [None] * (count - 1), *diagonal(None, 0)[1:]]),
        grid(down, [rest, *diagonal(-tick, 0)[1:]]),
        grid(down, diagonal(tick, -1)),
    )
    for step, estimate in enumerate(cyclic_reduction(equation._replace(blocks=blocks))):
        # Until the levels that are reduced span a jump, a step can add nothing and yet be far off.
        error = estimate.error if 2**step >= count else max(estimate.error, 1.0)
        yield estimate._replace(error=error, sojourn=None).mapped(lambda G: cell(G, down, 0, 0))
