"""Semi-infinite QT blocks, which are a walk in the quarter plane."""

import math

import qtoeplitz as qt
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import check_length

from ..blocks.reading import Time
from ..errors import ModelError
from ..laws.distribution import Distribution
from ..solvers.control import Control
from ..walks.joint.level_law import InfinitePhaseDistribution
from ..walks.routes.choice import stationary_law
from ..walks.routes.qt_blocks import level_moves, phase_depth
from ..walks.table import Coordinates, MoveTable, one_phase
from ..walks.theory.analysis import Analysis
from ..walks.theory.far_side import Drift
from ..walks.theory.plain_stability import comes_back
from .qt_phases import NamedRow, QTPhases

_DECAY_LENGTHS = 20  # about half the 35 that take a coefficient to 1e-15, so no band is overstated
_COORDINATES = Coordinates(("the level", "the phase"), (0, 1))


class InfinitePhases(QTPhases):
    def __init__(self, rows: list[NamedRow], time: Time | None) -> None:
        depth = phase_depth([block for row in rows for _, block in row.values()])
        time, far = level_moves(rows[2], depth, time)
        second = far if rows[1] == rows[2] else level_moves(rows[1], depth, time)[1]
        levels = level_moves(rows[0], depth, time)[1], second, far
        table = MoveTable(
            lambda counts: one_phase(levels[counts[0]][counts[1]]), (2, depth), _COORDINATES, time
        )
        self.walk = Analysis(table)
        self.levels, self.phases = self.walk.sides
        self.e, self.u = qt.ones(), qt.Vector([1 / (depth + 1)] * (depth + 1))
        super().__init__(rows, time, table.rate)

    @cached_property
    def drifts(self) -> list[Drift]:
        returns = comes_back(self.phases)
        return self.levels.drifts(returns) + ([] if returns else [self.levels.interior_drift])

    @property
    def drift(self) -> float:
        return max(drift.value for drift in self.drifts)

    def classify(self) -> str:
        return self.walk.verdict.kind

    def stationary_by(self, method: str, tol: float | None, control: Control) -> Distribution:
        return InfinitePhaseDistribution(
            stationary_law(self.walk, method, tol, control), self.walk.table
        )

    def is_stochastic(self) -> bool:
        return all(drift.sign <= 0 for drift in self.drifts)

    def needs_limit(self) -> bool:
        return self.drifts_up_inside() and self.is_stochastic()

    def drifts_up_inside(self) -> bool:
        """Whether it does with no reset of the phase. With no drift, G is refused."""
        if self.levels.returns:
            return False
        level, phase = self.levels.interior_drift, self.phases.interior_drift
        if level.sign == 0:
            raise ModelError(
                "the level has no drift in the interior and the phase has no reset, so the symbol "
                "of G has a branch point on the unit circle and its coefficients fall only like "
                "k^(-3/2): G is not a QT matrix. stationary() does not need it"
            )
        # The diffusion approximation places that branch point, and so gives the band.
        cost = level.value / level.speed * level.value
        spread = math.hypot(phase.value, cost**0.5 * phase.speed**0.5)
        band = _DECAY_LENGTHS * (abs(phase.value) + spread) / cost
        check_length(band, f"G, when the level's interior drift is as small as {level.value:.1e},")
        return level.sign > 0
