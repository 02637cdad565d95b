"""The shift: move the root z = 1 out of the way, so that iterations converge faster."""

from itertools import accumulate

from ..blocks.interface import (
    Block,
    Row,
    Series,
    each_times,
    ones,
    plus_rank_ones,
    rank_one,
    series,
)
from .equation import Equation


def shifted_to_zero(equation: Equation, e: Row, u: Row) -> tuple[Equation, Block]:
    """For G e = e and u^T e = 1: the equation that G - Q solves, and Q = e u^T.

    A step up then acts as a jump into u, so u must have mass on some phase that can lead down.
    """
    down, blocks = equation.down, equation.blocks
    flows = [-(down @ e), *_tail_sums(each_times(blocks[2:], e))]
    return Equation(plus_rank_ones(blocks, flows, u), False, equation.rate), rank_one(down, e, u)


def shifted_to_infinity(equation: Equation, stationary: Row) -> Equation:
    """For a positive drift, and the phases' stationary law: another equation that G solves."""
    down, *rest = equation.blocks
    flows = _tail_sums([stationary @ A for A in rest])
    blocks = [A - rank_one(down, ones(down), flow) for A, flow in zip(rest, flows)]
    return Equation(series(down, [down, *blocks]), False, equation.rate)


def _tail_sums(terms: Series) -> list[Row]:
    return list(accumulate(reversed(terms)))[::-1]
