"""What takes more than one solve of a walk: far tails, and the error."""

import warnings

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError, size_limit, tolerance
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import current_size_limit, current_tolerance

from .tilted_law import Solver, TiltedLaw

EVEN_SHARE, STEEP_SHARE, FLAT_SHARE = 0.5, 0.85, 0.15
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-7, 1e-45
_WORST_ERROR = 1e-5


class Solves:
    """The first solve of a walk, and the others, made when needed under the same settings."""

    def __init__(self, solver: Solver, first: TiltedLaw) -> None:
        self.solver, self.first = solver, first
        self._settings = current_tolerance(), current_size_limit()
        self._laws = {(first.axis, EVEN_SHARE): first}

    def _solve(self, axis: int, share: float, roughness: float = 1.0) -> TiltedLaw:
        with tolerance(self._settings[0]), size_limit(self._settings[1]):
            return self.solver.solve(axis, share, roughness=roughness)

    def law(self, axis: int, share: float) -> TiltedLaw:
        if (axis, share) not in self._laws:
            self._laws[axis, share] = self._solve(axis, share)
        return self._laws[axis, share]

    @cached_property
    def error_estimate(self) -> float:
        """From a rougher solve with another tilt, which shares no rounding error with the first."""
        first = self.first
        rough = self._solve(first.axis, 0.9 * first.share, roughness=4.0)
        # When time scales differ, a tail falls so steeply that both solves cut it at one place.
        shared = first.noise * (1 + first.gain + self.solver.spread)
        return 2 * first.distance(rough) + shared + first.residual()

    def checked(self, stiffness: float) -> "Solves":
        """Pay for the error estimate at once if the walk could be ill-conditioned."""
        means = 1 + abs(self.first.moment(1, 0)) + abs(self.first.moment(0, 1))
        limit = max(_WORST_ERROR, 1e4 * self._settings[0])
        if not 1e-15 * stiffness * means**2 < 1e-7 and not self.error_estimate < limit:
            raise ConvergenceError(
                f"the law has an estimated error of {self.error_estimate:.1e}: the rates "
                f"span a factor of {stiffness:.1e}, and the means reach {means:.1e}, which is more "
                "than double precision resolves; bring the time scales closer, or lower the load"
            )
        return self


class AxisMasses:
    """One coordinate's marginal. Each value comes from the first solve that resolves it.

    A tilt keeps the digits of the phase's tail the better the steeper it is, and those of the
    level's tail the better the flatter it is, unless traffic is light. Inside a deep boundary only
    a level keeps them.
    """

    floor = 1e-30

    def __init__(self, solves: Solves, axis: int) -> None:
        self._solves, self._axis = solves, axis

    @property
    def decay_rate(self) -> float:
        return self._solves.solver.decay_rates[self._axis]

    def moment(self, order: int) -> float:
        first = self._solves.first
        return first.moment(order, 0) if first.axis == self._axis else first.moment(0, order)

    def pmf(self, points: Array) -> Array:
        return self._resolved(points, False)

    def sf(self, points: Array) -> Array:
        return self._resolved(points, True)

    def _routes(self) -> list[tuple[int, float]]:
        own, other = self._axis, 1 - self._axis
        as_level, as_phase = [(own, EVEN_SHARE), (own, FLAT_SHARE)], [(other, STEEP_SHARE)]
        routes = as_level[1:] + as_phase if self._solves.first.axis == own else as_phase + as_level
        routes.append((own, STEEP_SHARE))
        return [route for route in routes if self._solves.solver.can_be_level(route[0])]

    def _resolved(self, points: Array, tail: bool) -> Array:
        values, errors = self._solves.first.masses(self._axis, points, tail)
        for route in self._routes():
            doubtful = np.flatnonzero(
                errors > np.maximum(_RELATIVE_ERROR * values, _ABSOLUTE_ERROR)
            )
            if not len(doubtful):
                return values
            try:
                law = self._solves.law(*route)
            except (SizeLimitError, ConvergenceError, np.linalg.LinAlgError):
                continue  # the warning below covers what no route resolves
            others, bounds = law.masses(self._axis, points[doubtful], tail)
            better = bounds < errors[doubtful]
            values[doubtful[better]], errors[doubtful[better]] = others[better], bounds[better]
        lost = np.flatnonzero(errors > np.maximum(1e-6 * values, 1e-26))
        if len(lost):
            warnings.warn(
                f"the probabilities of {self._solves.solver.names[self._axis]} from "
                f"{points[lost[0]]} on may have fewer than six digits: their error may be "
                f"{errors[lost[0]]:.0e}",
                RuntimeWarning,
                stacklevel=5,
            )
        return values
