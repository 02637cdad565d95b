"""The stationary law of a walk: tilt the phase, and solve the levels with QT blocks.

With D = diag(theta^y), each block A becomes D A D^-1. For any theta between the decay rate of y and
1, G is then a QT matrix whatever the drifts are, resets are ordinary corrections, and the
boundary's generator has a symbol that does not vanish.
"""

import math
from contextlib import suppress

from qtoeplitz import QT, ConvergenceError, SizeLimitError, Vector, tolerance
from qtoeplitz.support.truncation import current_tolerance

from ..errors import ModelError
from ..laws.balance import Generator
from ..laws.boundary import stationary_law
from ..solvers.choice import quickest_passage
from ..solvers.control import Control
from ..solvers.equation import Equation
from ..solvers.shift import shifted_to_zero
from .analysis import Analysis
from .qt_blocks import level_blocks
from .reachability import lowest_recurrent_level
from .refinement import EVEN_SHARE, Solves
from .table import MoveTable, landing, to
from .tilted_law import Tilt, TiltedLaw

_WORST_AMPLIFICATION = 100.0
_WORST_GAIN = 1e4
_WORTH_SHIFTING = 0.95


class Quadrant:
    """A walk with what is known of it before any iteration. Axis 0 is x, and axis 1 is y."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.names = analysis, analysis.table.coordinates.count_names
        self.tables, self.sides = (analysis.table, analysis.table.swapped), analysis.sides
        self._rough_exponents = analysis.cautious_exponents

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return self.analysis.decay_rates

    @property
    def spread(self) -> float:
        return self.tables[0].spread

    def can_be_level(self, axis: int) -> bool:
        return self.tables[axis].jumps[0][0] >= -1

    def cheapest_level(self) -> int:
        """Supports grow as the phase's tail lengthens; products, as the level's jumps do."""

        def cost(axis: int) -> float:
            table = self.tables[axis]
            support = 100 + 72 / self._rough_exponents[1 - axis] + 2 * table.depth[1]
            return support * (7 * (1 + max(table.jumps[0][1], 1)) ** 2.5 + 5 * table.boundary[0])

        axes = [axis for axis in (0, 1) if self.can_be_level(axis)]
        if not axes:
            falls = [-table.jumps[0][0] for table in self.tables]
            raise ModelError(
                f"jumps down by more than 1 in both coordinates are not supported, and x falls by "
                f"up to {falls[0]}, y by up to {falls[1]}; keep one to single steps or resets"
            )
        return min(axes, key=cost)

    def solves(self, control: Control, axis: int | None = None) -> Solves:
        first = self._well_tilted(self.cheapest_level() if axis is None else axis, control)
        if axis is None and first.gain > _WORST_GAIN and self.can_be_level(1 - first.axis):
            with suppress(SizeLimitError, ConvergenceError):
                turned = self._well_tilted(1 - first.axis, control)
                first = min(first, turned, key=lambda law: law.noise * (1 + law.gain))
        table = self.tables[0]
        slowest = min(rate for at, _ in table.faces() for rate in table.steps(*at).values())
        return Solves(self, first).checked(table.rate / slowest)

    def _well_tilted(self, axis: int, control: Control) -> TiltedLaw:
        share = EVEN_SHARE
        law = self.solve(axis, share, control)
        # Mass far out in the phase, though its tail is short, is blown up until it drowns the rest.
        while law.amplification > _WORST_AMPLIFICATION and share > 1e-3:
            share *= min(0.5, 2 / math.log(law.amplification))
            law = self.solve(axis, share, control)
        return law

    def solve(
        self, axis: int, share: float, control: Control | None = None, roughness: float = 1.0
    ) -> TiltedLaw:
        """With ``axis`` as the level, and the tilt's exponent that share of the phase's own."""
        table, exponent = self.tables[axis], self._rough_exponents[1 - axis]
        steepest = _steepest_exponent(table, exponent < math.inf and share > EVEN_SHARE)
        tilt = Tilt(share * min(exponent, steepest), table.boundary[1] - 1)
        weights = tilt.weights  # a tail past the size limit is refused here, before any work
        lowest = lowest_recurrent_level(table)
        with tolerance(roughness * current_tolerance()):
            chain = _generator(table, max(table.boundary[0], lowest + 1), tilt)
            zero = QT(0.0)
            blocks = [chain.steps.get(k, zero) for k in range(-1, max(table.jumps[0][1], 1) + 1)]
            equation, Q = Equation(tuple(blocks), False), None
            # The shift removes G's eigenvalue 1, which helps only if its symbol is smaller.
            if (
                not chain.restarts
                and self.sides[1 - axis].symbol_of_g(tilt.exponent) < _WORTH_SHIFTING
            ):
                count = tilt.start + 2
                u = Vector([1 / weights[:count].sum()] * count)
                equation, Q = shifted_to_zero(equation, weights, u)
            _, outcome = quickest_passage(equation, Q, control or Control())
            weights_by_level = [weights] * (len(chain.rows) + 1)
            law = stationary_law(chain, [outcome.value], weights_by_level, lowest, outcome.sojourn)
        ends = self._rough_exponents[axis] == math.inf, exponent == math.inf
        return TiltedLaw(law, chain, tilt, (axis, share), ends)


def _steepest_exponent(table: MoveTable, for_rare_events: bool) -> float:
    """A tilt must not make any move far faster than the fastest, whose rounding would then rule."""
    factor, bound = (1e8, math.inf) if for_rare_events else (1e3, 3.0)
    return min(
        [bound]
        + [
            math.log(factor * table.rate / rate) / dy
            for at, _ in table.faces()
            for (_, dy), rate in table.steps(*at).items()
            if not isinstance(dy, to) and dy > 0
        ]
    )


def _generator(table: MoveTable, levels: int, tilt: Tilt) -> Generator:
    far = level_blocks(table, table.depth[0], tilt, table.rate)
    rows: list[dict[int, QT]] = [{} for _ in range(levels)]
    for x, row in enumerate(rows):
        blocks = level_blocks(table, x, tilt, table.rate) if x < table.depth[0] else far
        for dx, block in blocks.items():
            target = landing(x, dx)
            row[target] = row[target] + block if target in row else block
    return Generator(
        rows,
        {dx: block for dx, block in far.items() if not isinstance(dx, to)},
        {dx.state: block for dx, block in far.items() if isinstance(dx, to)},
    )
