"""Finite QT blocks, which may have far too many phases for dense blocks."""

from typing import Any

import numpy as np
import scipy.sparse

import qtoeplitz as qt
from qtoeplitz import QT, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ..blocks.qt_parts import seen_from
from ..blocks.reading import Time
from ..errors import KINDS
from ..laws.distribution import Distribution
from ..solvers.control import Control
from ..walks.theory.far_side import Drift
from ..walks.theory.plain_stability import comes_back
from .dense_phases import NEAR_CRITICAL
from .finite_phases import FinitePhases
from .infinite_phases import InfinitePhases
from .qt_phases import NamedRow, QTPhases

DENSE_PHASES = 2000
"""Up to this many phases, where it takes seconds, the dense chain gives the drift and the law."""


def _shift_vectors(n: int, row: Array, from_end: bool) -> tuple[QT, QT]:
    """e and u as matrices, since arrays of this length are what QT blocks avoid."""
    corner: dict[str, Any] = {"end_correction" if from_end else "correction": row[None]}
    return QT(0.0, limit=[1.0], shape=(n, 1)), QT(0.0, shape=(1, n), **corner)


def _end(rows: list[NamedRow], last: bool) -> list[NamedRow]:
    note = ", counted from its end," if last else ""
    return [
        {k: (name and name + note, seen_from(block, last)) for k, (name, block) in row.items()}
        for row in rows
    ]


class FewQTPhases(QTPhases):
    """G is a QT matrix, and all else comes from the same chain with dense blocks."""

    def __init__(self, rows: list[NamedRow], dense: FinitePhases) -> None:
        self._dense = dense
        n = rows[2][0][1].shape[0]
        self.e, self.u = _shift_vectors(n, np.full(n, 1 / n), False)
        super().__init__(rows, dense.time, dense.rows.rate)

    @property
    def drift(self) -> float:
        return self._dense.drift

    def classify(self) -> str:
        return self._dense.classify()

    def stationary(self, control: Control) -> Distribution:
        return self._dense.stationary(control)

    def is_stochastic(self) -> bool:
        return self._dense.passage.is_stochastic()

    def needs_limit(self) -> bool:
        return False

    def wants_shift(self, method: str) -> bool:
        inside = sum(k * block.symbol.coefficients.sum() for k, (_, block) in self.rows[2].items())
        drifts = self._dense.drifts
        slow = inside >= 0 or drifts.relative[0] > -NEAR_CRITICAL
        return bool(slow and len(drifts.classes) == 1 and self.is_stochastic())


class ManyQTPhases(QTPhases):
    """Each end is a quarter plane of its own, and the phase keeps to the one that it drifts to."""

    def __init__(self, rows: list[NamedRow], time: Time | None) -> None:
        self._first, self._last = (InfinitePhases(_end(rows, last), time) for last in (False, True))
        self._n = rows[2][0][1].shape[0]
        at_last = comes_back(self._last.phases) and not comes_back(self._first.phases)
        self._home, self._away = (self._last, self._first) if at_last else (self._first, self._last)
        self.e, self.u = _shift_vectors(self._n, self._home.u.head, at_last)
        rate = max(self._first.equation.rate, self._last.equation.rate)
        super().__init__(rows, self._first.time, rate)

    @cached_property
    def _drifts(self) -> list[Drift]:
        """With no drift of the phase, the interior's stands for the mean, to within O(1 / n)."""
        return self._home.drifts + self._away.levels.drifts(False)

    @cached_property
    def drift(self) -> float:
        if comes_back(self._home.phases) or len(self._drifts) > 1:
            return max(drift.value for drift in self._drifts)
        from scipy.sparse.linalg import spsolve

        blocks = {k - 2: qt.to_sparse(block) for k, block in self.row(2).items()}
        flows = scipy.sparse.csr_array(sum(blocks.values())).T
        law = np.r_[1, spsolve(flows[1:, 1:], -flows[1:, [0]].toarray().ravel())]
        return float(law @ sum(k * block.sum(axis=1) for k, block in blocks.items()) / law.sum())

    def classify(self) -> str:
        if comes_back(self._home.phases):
            return KINDS[max(drift.sign for drift in self._drifts)]
        return KINDS[Drift(self.drift, self._n * self._home.levels.interior_drift.speed).sign]

    def stationary(self, control: Control) -> Distribution:
        raise SizeLimitError(
            f"stationary() takes finite QT blocks of up to {DENSE_PHASES} phases, and these have "
            f"{self._n}; solve() gives G and R, and semi-infinite blocks give the law"
        )

    def is_stochastic(self) -> bool:
        return all(drift.sign <= 0 for drift in self._drifts)

    def needs_limit(self) -> bool:
        return self._home.drifts_up_inside() and self.is_stochastic()
