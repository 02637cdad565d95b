"""The sum of f(k) P(X = k), taken until both its terms and the mass that is left are negligible."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array

from .masses import FARTHEST, UNDERFLOW, Masses

MOST_TERMS = 2**22  # a few seconds, for an f that takes one number at a time
DIGITS = 1e-6  # the relative error past which a value is refused, or comes with a warning
_FIRST_TERMS = 64  # cost little more than one
_LONG_SUM = 2**12  # terms, after which one look at the far tail costs little beside them
_NEGLIGIBLE_TERMS = 1e-15  # of the sum: its own rounding
_NEGLIGIBLE_MASS = 1e-17  # of the mass so far: under its rounding
_UNSEEN_MASS = 1e-60  # while f has been 0 throughout, at most this much may be left unsummed
_HARMLESS = 1e-12  # an absolute doubt that lets a sum of nearly 0 stand
_FLOOR_MARGIN = 1e3  # a law that was cut on request is no better than some multiple of its floor


class Sum(NamedTuple):
    total: Any = 0.0
    absolute: float = 0.0
    """The sum of the moduli of the terms."""
    mass: float = 0.0
    doubt: float = 0.0
    """The part of ``absolute`` that rests on masses under the floor."""
    edge: float = 0.0
    """The modulus of f at the last point that has mass."""


def summed(masses: Masses, f: Callable[[Array, Array], Array], first: int, last: float) -> Sum:
    """Over the points from ``first`` to ``last``. f takes points, and their masses."""
    end, limit = int(min(last + 1, FARTHEST)), first + MOST_TERMS
    found, start, looked = Sum(), first, end <= limit
    while start < end:
        stop = min(start + max(_FIRST_TERMS, (start - first) // 2), end, limit)
        before, found = found.absolute, _extended(found, masses, f, np.arange(start, stop))
        start, left = stop, _mass_from(masses, stop)
        if not math.isfinite(found.absolute):
            raise _unresolved(found, masses.floor, stop)
        if left <= 0 or _is_settled(found, before, left, masses.floor, stop == limit):
            break
        if stop == limit < end:
            raise _too_long(found, left)
        if not looked and stop - first > _LONG_SUM:
            looked, goal = True, _NEGLIGIBLE_MASS * (found.mass + left)
            slow = left * masses.decay_rate ** (limit - stop) > goal
            if slow and (beyond := _mass_from(masses, limit)) > goal:
                raise _too_long(found, beyond)
    allowed = max(DIGITS, _FLOOR_MARGIN * masses.floor) * found.absolute
    if found.doubt > _HARMLESS * found.mass + allowed:
        raise _unresolved(found, masses.floor, start)
    return found


def _mass_from(masses: Masses, point: int) -> float:
    return float(masses.sf(np.array([point - 1]))[0])


def _extended(found: Sum, masses: Masses, f: Callable[[Array, Array], Array], points: Array) -> Sum:
    weights = masses.pmf(points)
    points, weights = points[weights > 0], weights[weights > 0]
    if not len(points):
        return found
    with np.errstate(over="ignore", invalid="ignore"):
        values = f(points, weights)
        terms = values * weights
        return Sum(
            found.total + terms.sum(),
            found.absolute + float(np.abs(terms).sum()),
            found.mass + float(weights.sum()),
            found.doubt + float(np.abs(terms[weights <= masses.floor]).sum()),
            abs(complex(values[-1])),
        )


def _is_settled(found: Sum, before: float, left: float, floor: float, at_limit: bool) -> bool:
    if not found.absolute:  # f may be that of a rare event, so go as far as the law is known
        return left <= (_UNSEEN_MASS if at_limit else min(_UNSEEN_MASS, max(floor, UNDERFLOW)))
    small = found.absolute - before <= _NEGLIGIBLE_TERMS * found.absolute
    return small and left <= _NEGLIGIBLE_MASS * found.mass


def _too_long(found: Sum, left: float) -> ConvergenceError:
    return ConvergenceError(
        f"the sum over the law has not settled within its limit of {MOST_TERMS} terms, which leave "
        f"out a mass of {left:.1e}; use moment() for powers of X and sf() for tails, or give "
        "expect() the bounds lb and ub",
        found.total,
    )


def _unresolved(found: Sum, floor: float, stop: int) -> ConvergenceError:
    return ConvergenceError(
        f"E[f(X)] has not settled by X = {stop}, with a partial sum of {found.total:.6g}; it may "
        f"be infinite, or rest on masses under {floor:.0e}, which are not resolved. For powers of "
        "X, use moment()",
        found.total,
    )


def values_of(f: Callable[..., Any], *points: Array) -> Array:
    """f on arrays of points; one point at a time if it takes only numbers.

    The points go in as floats, since a power of a 64-bit integer overflows without a word.
    """
    shape = np.broadcast_shapes(*(axis.shape for axis in points))
    if 0 in shape:
        return np.zeros(shape)
    try:
        arrays = np.broadcast_arrays(*(axis.astype(float) for axis in points))
        values = np.asarray(f(*(array.copy() for array in arrays)))
        if values.shape == shape:
            return values
    except (TypeError, ValueError, IndexError):
        pass
    each = np.frompyfunc(lambda *point: f(*map(int, point)), len(points), 1)(*points)
    values = each.astype(complex)
    return values if values.imag.any() else values.real
