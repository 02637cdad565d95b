"""The tilt: with D = diag(theta^y), each block A becomes D A D^-1.

For any theta between the decay rate of y and 1, G is then a QT matrix whatever the drifts are,
resets are ordinary corrections, and the boundary's generator has a symbol that does not vanish.
Rounding errors are even in the tilted vectors, so a steep tilt keeps the digits of y's far tail,
and a flat one those of the level's.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qtoeplitz import Vector
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, check_length

from ..table import Changes, to

EVEN_SHARE = 0.5  # theta is the root of the decay rate: as far from one end as from the other
THREE_COUNT_SHARE = 0.25  # for each of two tilts, which leaves the level its half
STEEP_SHARE, FLAT_SHARE = 0.85, 0.15  # at 1e-25, a tilted probability is then still 1e-4
_WORST_AMPLIFICATION = 100.0  # two digits
_FLATTEST_SHARE = 1e-3  # under this the tilted ones are too long to be worth having
_STEEPEST = 3.0  # an exponent at which ten terms reach rounding; a steeper one saves nothing
_LARGEST_TILTED_CHANCE = 1e3, 1e8  # three digits lost in the bulk, and half for a rare event


class Route(NamedTuple):
    """One way to solve a walk."""

    level: int
    """The axis that is the level."""
    share: float
    """Each other count's tilt has this share of the exponent with which its tail falls."""

    def flattened(self, amplification: float) -> "Route | None":
        """Mass far out in a count whose tail is short is blown up until it drowns the rest.

        If the tilted law's mass shows that, this is the route to take in its place.
        """
        if not amplification > _WORST_AMPLIFICATION or self.share < _FLATTEST_SHARE:
            return None
        return Route(self.level, self.share * min(0.5, 2 / math.log(amplification)))


def tilt_exponent(chances: Mapping[Changes, float], axis: int, tail: float, share: float) -> float:
    """That share of the tail's exponent, unless a tilted move would then outweigh all others."""
    for_rare_events = tail < math.inf and share > EVEN_SHARE
    bounds = [tail if for_rare_events else min(tail, _STEEPEST)]
    for step, chance in chances.items():
        if not isinstance(change := step[axis], to) and change > 0:
            bounds.append(math.log(_LARGEST_TILTED_CHANCE[for_rare_events] / chance) / change)
    return share * min(bounds)


class Tilt:
    """D = diag(exp(-exponent * (j - start))), held at 1 up to phase ``start``.

    Mass can pile up anywhere inside a deep boundary, and a tilt there would drown its low phases.
    """

    def __init__(self, exponent: float = 0.0, start: int = 0) -> None:
        self.exponent, self.start = exponent, start

    def scale(self, count: int) -> Array:
        return np.exp(-self.exponent * np.maximum(np.arange(count) - self.start, 0))

    def ratio(self, source: int, target: int) -> float:
        return math.exp(self.exponent * (max(target, self.start) - max(source, self.start)))

    @cached_property
    def weights(self) -> Vector:
        """D e, as far as it matters."""
        length = self.start + 2 - math.log(EPS) / self.exponent
        check_length(length, "QT arithmetic on a count whose tail is this long")
        return Vector(self.scale(int(length)))
