"""The exact decay exponents of the two marginals of a stable walk (after Miyazawa).

P(X > k) falls like exp(-a k), where a is the largest p such that the walk near the x axis, weighted
by exp(p x), does not grow, and such that the interior's kernel is at most 0 at (p, t) for some t
between 0 and the exponent of y. The two exponents bound each other, and are iterated from above.
"""

import math
from collections.abc import Callable

from ...blocks.roots import root_between
from ...errors import ModelError
from .strip import Strip

_STEEPEST = 60.0  # a tail that falls faster than this is taken to end


def decay_exponents(along_x: Strip, along_y: Strip, rtol: float = 1e-15) -> tuple[float, float]:
    strips = along_x, along_y
    caps = [min(_STEEPEST, 300 / strip.table.reach) for strip in strips]

    def within_kernel(axis: int, highest: float, other: float) -> float:
        return _last_negative(lambda p: strips[axis].least(p, other), highest, rtol)

    # The kernel's own bound is only approached: there the ladder has a branch point, or a pole.
    edges = [within_kernel(axis, caps[axis], caps[1 - axis]) for axis in (0, 1)]
    x, y = (
        _last_negative(strip.growth, edge, rtol, 1 - 1e-13) for strip, edge in zip(strips, edges)
    )
    for _ in range(100):
        last = x, y
        x = within_kernel(0, x, y)
        y = within_kernel(1, y, x)
        if x >= last[0] * (1 - 4 * rtol) and y >= last[1] * (1 - 4 * rtol):
            break
    return (math.inf if x == caps[0] else x), (math.inf if y == caps[1] else y)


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
