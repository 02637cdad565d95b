"""The exact decay exponents of the two marginals of a stable walk (after Miyazawa).

P(X > k) falls like exp(-a k), where a is the largest p such that the walk near the x axis, weighted
by exp(p x), does not grow, and such that the interior's kernel is at most 0 at (p, t) for some t
between 0 and the exponent of y. The two exponents bound each other, and are iterated from above.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from qtoeplitz.values import Array

from ...blocks.roots import root_between
from ...errors import ModelError
from .strip import Strip

_STEEPEST = 60.0  # a tail that falls faster than this is taken to end
_ROUGH, _EXACT = 1e-3, 1e-15


def cautious_exponents(strips: Sequence[Strip]) -> list[float]:
    """To three digits, and over all states, even those never visited, as the QT blocks need."""
    edges = _edges(strips, _ROUGH)
    bounds = [_boundary_bound(s, None, edge, _ROUGH) for s, edge in zip(strips, edges)]
    return _or_endless(_coupled(strips, bounds, _ROUGH), strips)


def exact_exponents(strips: Sequence[Strip], recurrent: Array) -> list[float]:
    """Over the states that have mass. Only those that lead to the interior bound the other axis."""
    far: list[Any] = [
        box[strip.table.boundary_levels + strip.table.reach :].any(axis=0)
        for strip, box in zip(strips, (recurrent, recurrent.T))
    ]
    states = [np.flatnonzero(used[: strip.size]) for strip, used in zip(strips, far)]
    inside = [bool(used[strip.size :].any()) for strip, used in zip(strips, far)]
    edges = [e if used else _cap(s) for e, used, s in zip(_edges(strips, _EXACT), inside, strips)]

    def bounds(chosen: Sequence[Array]) -> list[float]:
        return [_boundary_bound(*each, _EXACT) for each in zip(strips, chosen, edges)]

    exponents = bounds(states)
    if any(inside):
        feeding = [np.intersect1d(own, strip.climbing()) for strip, own in zip(strips, states)]
        coupled = _coupled(strips, bounds(feeding), _EXACT)
        exponents = [min(a, b) if used else a for a, b, used in zip(exponents, coupled, inside)]
    return _or_endless(exponents, strips)


def _cap(strip: Strip) -> float:
    return min(_STEEPEST, 300 / strip.table.reach)


def _or_endless(exponents: Sequence[float], strips: Sequence[Strip]) -> list[float]:
    return [math.inf if a == _cap(strip) else a for a, strip in zip(exponents, strips)]


def _edges(strips: Sequence[Strip], rtol: float) -> list[float]:
    return [
        _last_negative(partial(strip.least, highest=_cap(other)), _cap(strip), rtol)
        for strip, other in zip(strips, strips[::-1])
    ]


def _boundary_bound(strip: Strip, states: Array | None, edge: float, rtol: float) -> float:
    if states is not None and not len(states):
        return edge
    # The kernel's own edge is only approached: there the ladder has a branch point, or a pole.
    return _last_negative(partial(strip.growth, states=states), edge, rtol, 1 - 1e-13)


def _coupled(strips: Sequence[Strip], bounds: Sequence[float], rtol: float) -> list[float]:
    x, y = bounds
    for _ in range(100):
        last = x, y
        x = _last_negative(partial(strips[0].least, highest=y), x, rtol)
        y = _last_negative(partial(strips[1].least, highest=x), y, rtol)
        if x >= last[0] * (1 - 4 * rtol) and y >= last[1] * (1 - 4 * rtol):
            break
    return [x, y]


def _last_negative(
    f: Callable[[float], float], highest: float, rtol: float, margin: float = 1.0
) -> float:
    """The largest p up to ``highest`` with f(p) <= 0, for a convex f that is negative near 0."""
    low = high = min(2.0, highest * margin)
    while f(high) <= 0:
        if high == highest * margin:
            return highest
        low, high = high, min(2 * high, highest * margin)
    if low == high:
        low = high / 2
        while f(low) >= 0:
            low, high = low / 4, low
            if low < 1e-12:
                raise ModelError(
                    "a tail of this walk does not fall geometrically, or too slowly to tell: it is "
                    "at the edge of stability; lower the load"
                )
    return root_between(f, low, high, rtol)
