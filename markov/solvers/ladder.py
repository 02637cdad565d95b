"""The ladder of a level that repeats: G[j], the first passage below it that ends j levels down.

With single steps down the ladder is G alone. With single steps up, the transpose of R solves an
equation of the same form, and the ladder follows from R. With longer jumps both ways, as many
levels as the shorter of them spans are taken as one.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..blocks.interface import Block, Row, cell, grid, precision, series, sojourn
from .anderson import anderson
from .choice import quickest_passage, run
from .control import Control, Outcome, converge
from .equation import Equation
from .shift import shifted_to_zero

LARGEST_DOUBLED = 1000  # rows of a run of levels: a step of doubling then takes 0.1 s
_MIXED_STEPS = 600  # about what a plain rate of 0.999 takes when steps are mixed
Passage = Callable[[Equation, Block | None, Control], tuple[str, Outcome]]


class Ladder(NamedTuple):
    rungs: list[Block]
    sojourn: Block | None
    """The time at a level before the first passage below it, if it was found on the way."""


def dense_passage(
    equation: Equation, offset: Block | None, control: Control
) -> tuple[str, Outcome]:
    """For small dense blocks, whose grids multiply at full speed. The law must be checked."""
    if equation.longest_jump == 1:
        return quickest_passage(equation, offset, control)
    if equation.longest_jump * len(equation.down) <= LARGEST_DOUBLED:
        return "doubling", run(equation, offset, "doubling", control)
    outcome = converge(
        anderson(equation), "u-based", control, precision(equation.down), _MIXED_STEPS
    )
    return "u-based", outcome if offset is None else outcome._replace(value=outcome.value + offset)


def ladder(
    steps: Mapping[int, Block],
    shift: tuple[Row, Row] | None,
    control: Control,
    passage: Passage = quickest_passage,
) -> Ladder:
    """``steps`` has the block for each change of level. ``shift`` is (e, u), if G e = e."""
    like, fall, rise = steps[0], max(-min(steps), 1), max(max(steps), 1)
    zero = 0.0 * like
    if fall == 1:
        blocks = [steps.get(k, zero) for k in range(-1, rise + 1)]
        equation, offset = Equation(series(like, blocks), False), None
        if shift:
            equation, offset = shifted_to_zero(equation, *shift)
        _, outcome = passage(equation, offset, control)
        return Ladder([outcome.value], outcome.sojourn)
    if rise == 1:
        blocks = [steps.get(k, zero).T for k in range(1, -fall - 1, -1)]
        R = passage(Equation(series(like, blocks), False), None, control)[1].value.T
        drops = [steps[-fall]]
        for k in range(1 - fall, 1):
            drops.append(steps.get(k, zero) + R @ drops[-1])
        N = sojourn(drops.pop())
        return Ladder([N @ drop for drop in reversed(drops)], N)
    width = min(fall, rise)
    joined = {
        k: grid(like, [[steps.get(k * width + j - i) for j in range(width)] for i in range(width)])
        for k in range(-fall // width, -(-rise // width) + 1)
    }
    if shift:
        shift = np.tile(shift[0], width), np.tile(shift[1], width) / width
    wide = ladder(joined, shift, control, passage).rungs
    rungs = [cell(rung, like, 0, j) for rung in wide for j in reversed(range(width))]
    return Ladder(rungs[:fall], None)
