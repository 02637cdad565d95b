"""The search for a decay exponent: the last point at which a convex function is at most 0."""

from collections.abc import Callable

from ...blocks.root_finding import root_between
from ...errors import ModelError

ROUGH = 1e-3  # relative; this much of an exponent changes the size of no solve
EXACT = 1e-15
FLATTEST = 1e-12  # a slower tail is lost in the rounding of the rates
_NARROWING = 8  # of a bracket; each try is an evaluation, and interpolation makes up for the width
_STEEPEST = 60.0  # a tail that falls faster than this is taken to end
_LARGEST_LOGARITHM = 300  # of the weight of a move, so that a product of two stays finite


def steepest(rise: int) -> float:
    """The exponent at which the search stops, for a count that jumps up by at most ``rise``."""
    return min(_STEEPEST, _LARGEST_LOGARITHM / rise)


def too_flat() -> ModelError:
    return ModelError(
        "a tail of this walk does not fall geometrically, or too slowly to tell: it is "
        "at the edge of stability; lower the load"
    )


def last_negative(
    f: Callable[[float], float], highest: float, rtol: float, margin: float = 1.0
) -> float:
    """The largest p up to ``highest`` with f(p) <= 0, for a convex f that is negative near 0."""
    known: dict[float, float] = {}

    def slope(p: float) -> float:
        """Of the chord from the origin, which is nearly linear where f is a parabola."""
        if p not in known:
            known[p] = f(p) / p
        return known[p]

    low = high = min(1.0, highest * margin)
    while slope(high) <= 0:
        if high == highest * margin:
            return highest
        low, high = high, min(3 * high, highest * margin)
    while low == high or (slope(low) >= 0 and high <= 1):
        low, high = low / _NARROWING, low
        if low < FLATTEST:
            raise too_flat()
    return root_between(slope, low, high, rtol)
