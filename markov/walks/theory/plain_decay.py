"""The decay exponents of the two marginals of a stable walk with no phases (after Miyazawa).

P(X > k) falls like exp(-a k), where a is the largest p such that the walk near the x axis, weighted
by exp(p x), does not grow, and such that the interior's kernel is at most 0 at (p, t) for some t
between 0 and the exponent of y. The two exponents bound each other, and are iterated from above.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array

from .exponents import EXACT, ROUGH, last_negative, steepest
from .far_side import FarSide
from .reachability import far_part


def cautious_exponents(sides: Sequence[FarSide]) -> list[float]:
    """From the slow side, and over all states, even those never visited, as the blocks need."""
    bounds = [
        last_negative(partial(side.excess, highest=_cap(other)), _cap(side), ROUGH)
        for side, other in zip(sides, sides[::-1])
    ]
    return [a * (1 - 3 * ROUGH) for a in _or_endless(_coupled(sides, bounds, ROUGH), sides)]


def exact_exponents(sides: Sequence[FarSide], recurrent: Array) -> list[float]:
    """Over the states that have mass. Only those that lead to the interior bound the other axis."""
    far: list[Any] = [
        far_part(box, side.table, 0).any(axis=0)
        for side, box in zip(sides, (recurrent, recurrent.T))
    ]
    states = [np.flatnonzero(used[: side.size]) for side, used in zip(sides, far)]
    inside = [bool(used[side.size :].any()) for side, used in zip(sides, far)]
    edges = [e if used else _cap(s) for e, used, s in zip(_edges(sides), inside, sides)]

    def bounds(chosen: Sequence[Array]) -> list[float]:
        return [_boundary_bound(*each) for each in zip(sides, chosen, edges)]

    exponents = bounds(states)
    if any(inside):
        feeding = [np.intersect1d(own, side.climbing()) for side, own in zip(sides, states)]
        coupled = _coupled(sides, bounds(feeding), EXACT)
        exponents = [min(a, b) if used else a for a, b, used in zip(exponents, coupled, inside)]
    return _or_endless(exponents, sides)


def _cap(side: FarSide) -> float:
    return steepest(side.table.rise[0])


def _or_endless(exponents: Sequence[float], sides: Sequence[FarSide]) -> list[float]:
    return [math.inf if a == _cap(side) else a for a, side in zip(exponents, sides)]


def _edges(sides: Sequence[FarSide]) -> list[float]:
    return [
        last_negative(partial(side.least, highest=_cap(other)), _cap(side), EXACT)
        for side, other in zip(sides, sides[::-1])
    ]


def _boundary_bound(side: FarSide, states: Array, edge: float) -> float:
    if not len(states):
        return edge
    # The kernel's own edge is only approached: there the ladder has a branch point, or a pole.
    return last_negative(partial(side.growth, states=states), edge, EXACT, 1 - 1e-13)


def _coupled(sides: Sequence[FarSide], bounds: Sequence[float], rtol: float) -> list[float]:
    x, y = bounds
    for _ in range(100):
        last = x, y
        x = _allowed(sides[0], x, y, rtol)
        y = _allowed(sides[1], y, x, rtol)
        if x >= last[0] * (1 - 4 * rtol) and y >= last[1] * (1 - 4 * rtol):
            break
    return [x, y]


def _allowed(side: FarSide, own: float, other: float, rtol: float) -> float:
    """What the interior leaves of one exponent, given the other."""
    if side.least(own, other) <= 0:
        return own
    return last_negative(partial(side.least, highest=other), own, rtol)
