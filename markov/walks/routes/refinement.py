"""What takes more than one solve of a walk: values too rare for the first to resolve."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ...laws.probes import Estimated, Law, Probe
from ..theory.analysis import Analysis
from .observed_decay import observed_rate
from .tilt import EVEN_SHARE, FLAT_SHARE, STEEP_SHARE, THREE_COUNT_SHARE, Route

_FURTHER_SHARES = 0.96, 0.04, 0.7, 0.3  # the ends for heavy traffic, and the gaps for single states
_THREE_COUNT_SHARES = 0.45, THREE_COUNT_SHARE, 0.7  # the last serves counts that move apart
_DEARER = 4.0  # times the first solve's work, which another may take, and a quarter of all
_ALL_ROUTES = 3e10  # work that rare values are worth in any case, for one solve or for many: 2 s
FAILURES = SizeLimitError, ConvergenceError, np.linalg.LinAlgError
"""What ends one route, and may spare another."""


class Solve(Law):
    """The law by one route."""

    route: Route
    work: float
    """The multiplications that it took, about."""
    noise: float
    """What rounding could do to it, as far as the rates and the tails show with no further work."""


class Solver(Protocol):
    def for_rare_values(self, route: Route, most_work: float) -> Solve:
        """Raises one of FAILURES if it cannot take the route with that much work."""


class Refined(Law):
    """The first solve of a walk, and others by these solvers, which are made when needed.

    A tilt keeps the digits of its count's tail the better the steeper it is, and those of the
    level's tail the better the flatter it is. Inside a deep boundary only a level keeps them.
    """

    def __init__(
        self, first: Solve, solvers: Sequence[Solver], analysis: Analysis, tol: float
    ) -> None:
        self.first, self._solvers, self._analysis = first, solvers, analysis
        self.method, self.size, self.tol = first.method, first.size, tol
        self._solves: dict[Route, Solve | None] = {}

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self.first.sums(probes)

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        yield from self.first.estimates(probes, phases)
        left = max(_ALL_ROUTES, _DEARER**2 * self.first.work)
        for route in self._routes(probes):
            if left <= 0:
                return
            other = self._solve(route)
            left -= other.work if other else _DEARER * self.first.work
            with suppress(*FAILURES):
                if other:
                    yield list(other.estimates(probes, phases))[-1]

    def _routes(self, probes: Sequence[Probe]) -> list[Route]:
        """The likeliest first."""
        axes = sorted(range(len(probes)), key=lambda axis: probes[axis].sums_out)
        asked, *others = axes
        if len(others) > 1:
            if probes[others[0]].sums_out:
                return [Route(asked, share) for share in (THREE_COUNT_SHARE, FLAT_SHARE)]
            return [Route(axis, share) for share in _THREE_COUNT_SHARES for axis in axes]
        pairs = [(asked, EVEN_SHARE), (others[0], STEEP_SHARE), (asked, FLAT_SHARE)]
        pairs += [(asked, STEEP_SHARE), (others[0], EVEN_SHARE), (others[0], FLAT_SHARE)]
        pairs += [(axis, share) for share in _FURTHER_SHARES for axis in axes]
        return [Route(*pair) for pair in pairs]

    def _solve(self, route: Route) -> Solve | None:
        if route not in self._solves:
            found, most_work = None, max(_DEARER * self.first.work, _ALL_ROUTES)
            for solver in self._solvers:
                with suppress(*FAILURES):  # whoever asked warns of what no route resolves
                    found = found or solver.for_rare_values(route, most_work)
            self._solves[route] = found
        return self._solves[route]

    @property
    def residual(self) -> float:
        return self.first.residual

    @property
    def error_estimate(self) -> float:
        return self.first.error_estimate

    @cached_property
    def decay_rates(self) -> tuple[float, ...]:
        if exact := self._analysis.decay_rates:
            return exact
        axes = self._analysis.table.axes
        return tuple(observed_rate(self, axis, self._analysis.table) for axis in axes)
