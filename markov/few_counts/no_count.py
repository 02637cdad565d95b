"""A chain with no count: each state is a phase."""

from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz.support.arrays import Array

from ..errors import KINDS
from ..laws.probes import Estimated, Law, Probe
from ..solvers.control import Control
from ..walks.table import MoveTable
from ..walks.theory.plain_stability import Verdict
from .elimination import Solved, stationary_vector
from .graph import closed_classes, listed, only_class, shown_state


class NoCount:
    """The phases are numbered by their distance from the start, which is phase 0."""

    verdict = Verdict(KINDS[-1])

    def __init__(self, table: MoveTable) -> None:
        self.table = table

    def law(self, control: Control) -> tuple[Law, MoveTable]:
        table = self.table
        moves = [(i, m.phase, rate) for i, own in table.interior.items() for m, rate in own.items()]
        rates = listed(moves).matrix(table.phases)
        kept = only_class(closed_classes(rates, 0), lambda i: shown_state(table.coordinates, (), i))
        solved = stationary_vector(rates[kept][:, kept], control.tol)
        return FiniteLaw(solved, kept, table.phases), table


class FiniteLaw(Law):
    def __init__(self, solved: Solved, states: Array, count: int) -> None:
        self._masses, self._errors = np.zeros((2, count))
        self._masses[states], self._errors[states] = solved.vector, solved.errors
        self._residual, self.method, self.size = solved.residual, solved.method, solved.size

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self._masses.copy()

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        yield Estimated(self._masses @ phases, self._errors @ np.abs(phases))

    @property
    def residual(self) -> float:
        return self._residual

    @property
    def error_estimate(self) -> float:
        return float(self._errors.sum())

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return ()
