"""The stationary law of a model with two or three counts: which route takes it there."""

from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz.support.arrays import Array, fitted

from ..laws.probes import Estimated, Law, Probe
from ..laws.sums import tabulated_sums
from ..solvers.control import Control
from .analysis import Analysis
from .quadrant import Quadrant
from .refinement import Solves
from .table import MoveTable


def analysed(table: MoveTable) -> Analysis:
    return Analysis(table, face_law)


def face_law(table: MoveTable) -> Law:
    return stationary_law(analysed(table), "auto", None, Control())


def stationary_law(
    analysis: Analysis, method: str, tol: float | None, control: Control, level: int | None = None
) -> "TabulatedLaw":
    analysis.verdict.require_stable()
    return TabulatedLaw(Quadrant(analysis.pruned()).solves(control, level))


class TabulatedLaw(Law):
    """A QT solve, with its level vectors written out as far as they have mass."""

    method = "qt"

    def __init__(self, solves: Solves) -> None:
        self.solves = solves
        self.size = len(solves.first.tilt.weights.head)

    def sums(self, probes: Sequence[Probe]) -> Array:
        first = self.solves.first
        count = 16
        while first.law.sf(np.array([count]))[0] > 1e-30:
            count += count // 2
        rows = np.array([fitted(row, self.size) for row in first.rows(range(count))])
        for probe in probes[first.axis], probes[1 - first.axis]:
            rows = tabulated_sums(rows, probe).reshape(probe.size, -1).T
        return (rows.T if first.axis else rows)[..., None]

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        values = self.sums(probes) @ phases
        yield Estimated(values, self.solves.first.noise * abs(values))

    @property
    def residual(self) -> float:
        return self.solves.first.residual()

    @property
    def error_estimate(self) -> float:
        return self.solves.error_estimate

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return self.solves.solver.decay_rates
