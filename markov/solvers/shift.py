"""The shift: move the root z = 1 out of the way, so that iterations converge faster."""

from itertools import accumulate

from ..blocks.interface import Block, fused, series
from .equation import Equation


def shifted_to_zero(equation: Equation, Q: Block) -> Equation:
    """For a stochastic G, and Q = e u^T with u^T e = 1: the equation that G - Q solves."""
    down, *rest = equation.blocks
    above = [-down, *_tail_sums(rest)[1:]]
    blocks = [fused(A, [A], [(total, Q)]) for A, total in zip(equation.blocks, above)]
    return Equation(series(down, [*blocks, rest[-1]]), False, equation.rate)


def shifted_to_infinity(equation: Equation, E: Block) -> Equation:
    """For a positive drift, and E = e a^T with a stationary: another equation that G solves."""
    down, *rest = equation.blocks
    blocks = [A - E @ total for A, total in zip(rest, _tail_sums(rest))]
    return Equation(series(down, [down, *blocks]), False, equation.rate)


def _tail_sums(blocks: list[Block]) -> list[Block]:
    return list(accumulate(reversed(blocks)))[::-1]
