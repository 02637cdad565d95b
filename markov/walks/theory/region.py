"""The convex set of exponents (p, t), from 0 up, at which some kernels are all at most 0.

It is held as a polygon around it. A corner that is asked for and lies outside is cut off by a
kernel's tangent there (Kelley's method), so that each question gains from the earlier ones.
"""

from collections.abc import Sequence

from qtoeplitz import ConvergenceError

from .interior import Kernel

Point = tuple[float, float]

_MOST_CUTS = 300  # a cut halves the distance or better, and a float has 53 bits in two directions
_ROUNDING = 1e-15  # a cut that misses the corner by less, relative to its terms, makes no progress
_WIDENING = 3  # of the radius within which kernels are evaluated: far out they lose digits


class Region:
    def __init__(self, kernels: Sequence[Kernel], caps: Sequence[float]) -> None:
        self.kernels = kernels
        self._corners = [(0.0, 0.0), (caps[0], 0.0), (caps[0], caps[1]), (0.0, caps[1])]
        self._radius = 1.0
        self._inside: dict[tuple[int, Point], float] = {}

    def farthest(self, axis: int, highest: float, rtol: float) -> Point:
        """The point farthest along ``axis``, of those at most ``highest`` along the other."""
        for _ in range(_MOST_CUTS):
            corners = _clipped(self._corners, -highest, (axis, 1 - axis))
            best = max(corners, key=lambda corner: (corner[axis], -corner[1 - axis]))
            if self._inside.get((axis, best), 1.0) <= rtol or not self._cut(best, axis, rtol):
                self._inside[axis, best] = rtol
                return best
        raise ConvergenceError("the edge of the kernel's domain was not found")

    def _cut(self, corner: Point, axis: int, rtol: float) -> bool:
        """Cut toward the corner. False if it is in the region, or as good as."""
        scale = min(1.0, self._radius / (max(corner) or 1.0))
        p, t = scale * corner[0], scale * corner[1]
        outside = False
        for kernel in self.kernels:
            value, slopes = kernel((p, t))
            if value > max(rtol * scale * corner[axis] * slopes[axis], 0.0):
                at_origin = min(value - slopes[0] * p - slopes[1] * t, 0.0)
                self._corners = _clipped(self._corners, at_origin, slopes)
                x, y = slopes[0] * corner[0], slopes[1] * corner[1]
                outside |= at_origin + x + y > _ROUNDING * (abs(x) + abs(y))
        if scale < 1 and not outside:
            self._radius *= _WIDENING
        return outside or scale < 1


def _clipped(corners: list[Point], at_origin: float, slopes: Sequence[float]) -> list[Point]:
    """The part of a polygon where a linear function is at most 0."""
    a, b = slopes
    values = [at_origin + a * p + b * t for p, t in corners]
    out = []
    for k, (corner, value) in enumerate(zip(corners, values)):
        if value * values[k - 1] < 0:
            # From the end nearer to the cut, whose digits are the ones that matter.
            near, far = (k, k - 1) if abs(value) < abs(values[k - 1]) else (k - 1, k)
            share = values[near] / (values[near] - values[far])
            (p, t), (q, u) = corners[near], corners[far]
            out.append((p + share * (q - p), t + share * (u - t)))
        if value <= 0:
            out.append(corner)
    return out
