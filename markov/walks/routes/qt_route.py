"""The route by full QT arithmetic, for two counts and no phases: nothing is projected."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from qtoeplitz import ConvergenceError, SizeLimitError, Vector, size_limit, tolerance
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, current_size_limit, current_tolerance

from ...errors import ModelError
from ...laws.boundary import stationary_law
from ...laws.probes import Estimated, Probe
from ...solvers.control import Control
from ...solvers.ladder import ladder
from ..theory.analysis import Analysis
from .jump_chain import extreme_chances, generator_of, layers
from .projection.cost import scaled_limit
from .qt_blocks import level_blocks
from .qt_law import QTLaw
from .refinement import Solve
from .tilt import EVEN_SHARE, Route, Tilt, tilt_exponent

_WORST_GAIN = 1e4  # four digits lost in a step up are worth a solve the other way round
_WORTH_SHIFTING = 0.95  # of G's symbol: above it, the shift saves less than one step
_DECAY_LENGTHS = 72  # that take a vector, tilted by half, down to rounding
_CALL_TERMS = 100  # of a support, that cost as much as the calls of an operation
_REDUCTION_STEPS = 7  # about, and each costs as much as one boundary level of those below
_LEVEL_PRODUCTS = 5  # an inverse and two products, as a share of a step of the reduction
_JUMP_POWER = 2.5  # measured: doubling's cube, less the blocks that are 0
_LINEAR_STEPS = 100  # about, of the iteration that takes over for long jumps
_TERM_WORK = 2.5e4  # multiplications that take as long as one term of one product, as measured
_MOST_WORK = 4e11  # half a minute
_SHARE_OF_TWIN, _ROUGHNESS_OF_TWIN = 0.9, 4.0  # enough to share no rounding error with the first


class QTArithmetic:
    """Solves a walk by any route, under the settings that held when it was made."""

    def __init__(self, analysis: Analysis, tol: float | None) -> None:
        self._analysis = analysis
        self._tails: Sequence[float] = analysis.cautious_exponents or ()
        # The error of a law is some hundred times that of an operation.
        self._tolerance = max(current_tolerance(), (tol or 0.0) * min(*self._tails, 1.0) ** 2 / 1e3)
        self._size_limit = current_size_limit()

    @staticmethod
    def serves(analysis: Analysis) -> bool:
        table = analysis.table
        return table.is_plain and max(table.jumps)[0] >= -1

    @property
    def routes(self) -> list[Route]:
        """The cheaper first."""
        routes = sorted((Route(level, EVEN_SHARE) for level in (0, 1)), key=self.work)
        return [route for route in routes if self.work(route) < math.inf]

    def work(self, route: Route) -> float:
        """Supports grow as the phase's tail lengthens; products, as the level's jumps do."""
        table, level = self._analysis.table, route.level
        if table.jumps[level][0] < -1:
            return math.inf
        support = _CALL_TERMS + _DECAY_LENGTHS / self._tails[1 - level] + 2 * table.depth[1 - level]
        jump = max(table.jumps[level][1], 1)
        reduction = min(_REDUCTION_STEPS * (1 + jump) ** _JUMP_POWER, _LINEAR_STEPS * jump)
        return _TERM_WORK * support * (reduction + _LEVEL_PRODUCTS * table.boundary[level])

    def first(self, control: Control) -> "QTSolve":
        best, *others = self.routes
        if (work := self.work(best)) > scaled_limit(_MOST_WORK):
            raise SizeLimitError(
                f"full QT arithmetic would take some {work:.0e} multiplications here, past "
                f"the limit of {scaled_limit(_MOST_WORK):.0e}; lower the load, shorten the jumps "
                "or the boundary, or raise qtoeplitz.size_limit"
            )
        found = self._well_tilted(best, control)
        if others and found.law.gain > _WORST_GAIN:
            with suppress(SizeLimitError, ConvergenceError):
                turned = self._well_tilted(others[0], control)
                return min(found, turned, key=lambda each: each.law.noise * (1 + each.law.gain))
        return found

    def _well_tilted(self, route: Route, control: Control) -> "QTSolve":
        found = self.solve(route, control)
        flatter = route.flattened(found.law.amplification)
        return self._well_tilted(flatter, control) if flatter else found

    def for_rare_values(self, route: Route, most_work: float) -> "QTSolve":
        if self.work(route) > most_work:
            raise SizeLimitError("this route takes more work than a rare value is worth")
        return self.solve(route, Control())

    def solve(self, route: Route, control: Control, roughness: float = 1.0) -> "QTSolve":
        with tolerance(roughness * self._tolerance), size_limit(self._size_limit):
            return QTSolve(self, route, *self._law(route, control))

    def _law(self, route: Route, control: Control) -> tuple[QTLaw, float]:
        level = route.level
        table = self._analysis.table.swapped if level else self._analysis.table
        by_level = layers(table)
        rarest, chances = extreme_chances(by_level)
        exponent = tilt_exponent(chances, 1, self._tails[1 - level], route.share)
        tilt = Tilt(exponent, table.boundary[1] - 1)
        weights = tilt.weights  # a tail past the size limit is refused here, before any work
        lowest = self._analysis.lowest_recurrent(level)
        blocks = [level_blocks(table, x, tilt, of_jumps=True) for x in range(len(by_level))]
        chain, shift = generator_of(blocks, max(table.boundary[0], lowest + 1)), None
        # The shift removes G's eigenvalue 1, which helps only if its symbol is smaller.
        symbol = self._analysis.sides[1 - level].symbol_of_g(exponent)
        if not chain.restarts and symbol < _WORTH_SHIFTING:
            count = tilt.start + 2
            shift = weights, Vector([1 / weights[:count].sum()] * count)
        rungs, N = ladder(chain.steps, shift, control)
        jumps = stationary_law(chain, rungs, [weights] * (len(chain.rows) + 1), lowest, N)
        stays = [layer.stays[:, 0] for layer in by_level]
        ends = self._tails[level] == math.inf, self._tails[1 - level] == math.inf
        noise = max(EPS / rarest / min(*self._tails, 1.0) ** 2, self._tolerance)
        return QTLaw(jumps, chain, stays, tilt, level, ends), noise


def refuse_qt(analysis: Analysis) -> ModelError:
    table = analysis.table
    if not table.is_plain:
        fault = f"has {len(table.axes)} counts and {table.phases} phases"
    else:
        fault = f"falls by up to {-table.jumps[0][0]} in one and {-table.jumps[1][0]} in the other"
    return ModelError(
        "method='qt' takes two counts with no phases, of which one falls by single steps or "
        f"resets, and this model {fault}; use method='auto'"
    )


class QTSolve(Solve):
    method = "qt"

    def __init__(self, solver: QTArithmetic, route: Route, law: QTLaw, noise: float) -> None:
        self._solver, self.route, self.law = solver, route, law
        self.size, self.noise, self.work = law.size, noise * law.spread, solver.work(route)

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self.law.sums(probes)

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        return self.law.estimates(probes, phases)

    @cached_property
    def residual(self) -> float:
        return self.law.residual()

    @cached_property
    def error_estimate(self) -> float:
        """From a rougher solve with another tilt."""
        law, route = self.law, Route(self.route.level, _SHARE_OF_TWIN * self.route.share)
        rough = self._solver.solve(route, Control(), _ROUGHNESS_OF_TWIN).law
        # When time scales differ, a tail falls so steeply that both solves cut it at one place.
        shared = law.noise * (1 + law.gain + law.spread) + self.noise / law.spread
        return 2 * law.distance(rough) + shared + self.residual
