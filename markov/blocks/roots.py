"""Roots of real functions."""

from collections.abc import Callable

from scipy.optimize import brentq


def root_between(
    f: Callable[[float], float], low: float, high: float, rtol: float = 1e-15
) -> float:
    """The point where f changes sign, to full relative accuracy unless less is asked for."""
    return float(brentq(f, low, high, xtol=1e-18, rtol=rtol, maxiter=500))
