"""The decay exponents of a stable walk with phases (after Ozawa and Kobayashi).

The exponent a of x is the largest p such that the far side of x, weighted by exp(p x), does not
grow, and such that in each basin of the interior's phases, all the kernels are at most 0 at one
point (p, t) with t between 0 and the exponent of y. The same holds with the counts swapped.

For one class of phases that is exact. For several it may be too slow a decay, since it takes each
class to be fed from wherever the tail is longest; `exact_exponents` checks whether that is so.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from qtoeplitz.support.arrays import Array

from .exponents import EXACT, FLATTEST, ROUGH, last_negative, steepest, too_flat
from .flat_moves import FlatMoves
from .interior import Interior
from .phased_side import PhasedSide
from .reachability import far_part
from .region import Point, Region

_FINE = 1e-13  # of a region's edge: some hundred roundings, which a Perron root may carry
_INSIDE = 1e-11  # from this near the edge of a region, a passage's weight is safely finite
_AGREEMENT = 1e-9  # between two ways to one exponent; each is found to about _INSIDE
_TOUCHING = 1e-6  # about the root of _FINE, to which a region's farthest point is placed


class Bounds:
    """The conditions on the exponents. ``sides[k]`` is the far side of the count k."""

    def __init__(self, interior: Interior, rtol: float) -> None:
        self.interior, self.rtol = interior, rtol
        self.sides = PhasedSide(interior, 1), PhasedSide(interior, 0)
        self.caps = [steepest(rise) for rise in interior.flat.table.rise]
        self.regions = [
            Region([k for k in interior.kernels if k.phases[0] in basin], self.caps)
            for basin in interior.basins
        ]

    def by_interior(self, axis: int, other: float, rtol: float | None = None) -> float:
        """The bound on one exponent, given the other."""
        rtol = rtol or max(self.rtol, _FINE)
        points = [region.farthest(axis, other, rtol) for region in self.regions]
        return min([self.caps[axis]] + [point[axis] for point in points])

    def by_side(self, axis: int, states: Array | None = None) -> float:
        edge = self.by_interior(axis, self.caps[1 - axis])
        if edge < FLATTEST:
            raise too_flat()
        if states is not None and not len(states):
            return edge
        growth = partial(self.sides[axis].growth, states=states)
        return last_negative(growth, edge, self.rtol, 1 - max(3 * self.rtol, _INSIDE))

    def coupled(self, x: float, y: float) -> list[float]:
        """The greatest exponents up to these that each allow the other."""

        def allowed(p: float, rtol: float | None) -> tuple[float, float]:
            t = min(y, self.by_interior(1, p, rtol))
            return self.by_interior(0, t, rtol), t

        p, t = allowed(x, None)
        if p >= x:
            return [x, t]
        # A cycle that hardly shrinks would take thousands of such rounds, and hide in their errors.
        if allowed(p, _FINE)[0] < p * (1 - _FINE) and len(self.interior.kernels) > 1:
            p = last_negative(lambda q: q - allowed(q, _FINE)[0], p, max(self.rtol, _FINE))
        again, t = allowed(p, None)
        if min(p, t) < FLATTEST:
            raise too_flat()
        return [min(p, again), t]

    def or_endless(self, exponents: Sequence[float]) -> list[float]:
        return [math.inf if a >= cap else float(a) for a, cap in zip(exponents, self.caps)]


def cautious_exponents(interior: Interior) -> list[float]:
    bounds = Bounds(interior, ROUGH)
    found = bounds.or_endless(bounds.coupled(bounds.by_side(0), bounds.by_side(1)))
    return [a * (1 - 4 * ROUGH) for a in found]  # an edge, its margin and a root each have an error


def exact_exponents(flat: FlatMoves, recurrent: Array) -> list[float] | None:
    """Over the states that have mass. None if the bounds are not known to be attained."""
    table = flat.table
    interior = Interior(flat, far_part(far_part(recurrent, table, 0), table, 1).max(axis=(0, 1)))
    bounds = Bounds(interior, EXACT)
    sides = bounds.sides
    used = [far_part(recurrent, table, k).any(axis=k).ravel() for k in table.axes]
    states = [np.flatnonzero(own[: side.strip.size]) for own, side in zip(used, sides)]
    own = [bounds.by_side(k, states[k]) for k in table.axes]
    inside = np.flatnonzero(interior.used)
    feeding = [np.intersect1d(states[k], sides[k].feeding(inside)) for k in table.axes]
    fed = bounds.coupled(
        *(
            own[k] if len(feeding[k]) == len(states[k]) else bounds.by_side(k, feeding[k])
            for k in table.axes
        )
    )
    exponents = [min(pair) for pair in zip(own, fed)]
    if len(interior.kernels) > 1 and not all(
        _is_attained(bounds, k, exponents[k], fed, states) for k in table.axes
    ):
        return None
    return bounds.or_endless(exponents)


def _is_attained(
    bounds: Bounds, axis: int, exponent: float, fed: Sequence[float], states: Sequence[Array]
) -> bool:
    """Whether some path has a tail of this exponent."""
    points = [region.farthest(axis, fed[1 - axis], _FINE) for region in bounds.regions]
    binding = [
        (region, point)
        for region, point in zip(bounds.regions, points)
        if point[axis] <= exponent * (1 + _AGREEMENT)
    ]
    if not binding or exponent >= bounds.caps[axis]:
        return True  # the far side itself grows from there on
    for region, point in binding:
        phases = _last_binding_class(bounds.interior, region, point)
        free = region.farthest(axis, bounds.caps[1 - axis], _FINE)[axis]
        if phases is not None and (
            free <= exponent * (1 + _AGREEMENT) or _is_fed(bounds, 1 - axis, phases, fed, states)
        ):
            return True
    return False


def _last_binding_class(interior: Interior, region: Region, point: Point) -> Array | None:
    """The class that all the binding ones lead to, if they bind by raising both counts."""
    touching = []
    for kernel in region.kernels:
        value, slopes = kernel(point)
        if value >= -_TOUCHING * np.abs(slopes) @ point:
            touching.append((kernel.phases, min(slopes) >= -_TOUCHING * max(slopes)))
    for last, _ in touching:
        if all(
            own is last or (rises and interior.leads[own[0], last[0]]) for own, rises in touching
        ):
            return last
    return None


def _is_fed(
    bounds: Bounds, axis: int, phases: Array, fed: Sequence[float], states: Sequence[Array]
) -> bool:
    """Whether the longest tail along this axis lies on the boundary, and leads to these phases."""
    side, exponent = bounds.sides[axis], fed[axis]
    feeding = np.intersect1d(states[axis], side.feeding(phases))
    for region in bounds.regions:
        point = region.farthest(axis, fed[1 - axis], _FINE)
        if point[axis] <= exponent * (1 + _AGREEMENT):
            last = _last_binding_class(bounds.interior, region, point)
            # The path ends on the boundary, unless the kernel would rather have the level rise.
            if last is not None and point[1 - axis] > 0 and side.lands_among(last, feeding):
                return True
    beyond = exponent * (1 + _AGREEMENT)
    inside = beyond < bounds.by_interior(axis, bounds.caps[1 - axis])
    return bool(inside and len(feeding) and side.growth(beyond, feeding) > 0)
