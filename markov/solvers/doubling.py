"""The doubling method: step n solves the chain cut off at 2**n levels (Latouche and Stewart).

A run of levels is known by how it is entered and left. From below it is entered at one of its
first d levels, and it is left upward by one of d overshoots; from above it is entered, and downward
it is left, by one level only. Two runs join with one inverse of a single block, and with no
subtraction. The cost is O(d^3) block products a step, for jumps of up to d levels.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

from ..blocks.interface import (
    cell,
    entrywise_change,
    fused,
    grid,
    identity,
    relaxation,
    renormalized,
    size,
)
from .control import Estimate
from .equation import Equation


def doubling(equation: Equation) -> Iterator[Estimate]:
    down, local, *ups = equation.blocks
    d, eye = len(ups), identity(down)
    relaxed = relaxation(down)
    N = equation.sojourn(local, down, *ups)
    drop, climbs = N @ down, [N @ up for up in ups]
    # A run of one level, which an entry above it passes straight through.
    passing = [[eye if j == i else None for j in range(d)] for i in range(d - 1)]
    rise, bounce = grid(down, [climbs, *passing]), grid(down, [climbs])
    back, fall = grid(down, [[drop]] + [[None]] * (d - 1)), grid(down, [[drop]])
    error = 1.0
    for step in count(1):
        with relaxed(error):
            escape, returns = bounce @ rise, cell(bounce @ back, down, 0, 0)
            exits = [cell(fall, down, 0, 0)] + [cell(escape, down, 0, j) for j in range(d)]
            loops = grid(down, [[equation.sojourn(returns - eye, *exits)]])
            through, over, turned = loops @ fall, loops @ escape, rise @ back
            update = turned @ through
        back = back + update
        change = entrywise_change(update, back) if equation.conservative else size(update)
        error = change * min(1.0, 4 * (size(rise) + size(over)) * size(through))
        if 2**step < 2 * d:
            error = max(error, 1.0)  # a run that a jump can clear says nothing yet
        yield Estimate(partial(cell, back, down, 0, 0), error)
        bounce = fused(bounce, [bounce], [(fall, over)])
        with relaxed(error):
            fall, rise = fall @ through, fused(rise, [], [(rise, rise), (turned, over)])
        if equation.conservative:  # squaring would double the rows' error at every step
            (back, rise), (fall, bounce) = renormalized(back, rise), renormalized(fall, bounce)
