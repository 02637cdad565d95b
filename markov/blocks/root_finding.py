"""Roots of real functions. Importing scipy.optimize for this would add a third to the start-up."""

from collections.abc import Callable

_ROUNDING = 1e-15  # relative: a few units in the last place
_AT_ZERO = 1e-18  # absolute: ends the search for a root at 0, which has no relative error


def root_between(
    f: Callable[[float], float], low: float, high: float, rtol: float = _ROUNDING
) -> float:
    """The point where f changes sign, by Chandrupatla's blend of bisection and interpolation."""
    a, b, fa, fb, share = low, high, f(low), f(high), 0.5
    while fa and fb:
        x = a + share * (b - a)
        fx = f(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        margin = (rtol * abs(a) + _AT_ZERO) / abs(b - a) if a != b else 1.0
        if margin >= 0.5:
            break
        along, rise, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if rise * rise < along and (1 - rise) ** 2 < 1 - along:
            share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (
                fc - fb
            )
        share = min(1 - margin, max(margin, share))
    return a if abs(fa) < abs(fb) else b
