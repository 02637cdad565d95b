"""The stationary law of a level-dependent chain."""

import math
import pickle
from typing import Any, Protocol

import numpy as np

from qtoeplitz.support.arrays import Array, padded_sum
from qtoeplitz.support.immutable import cached_property

from ..laws.distribution import Distribution
from ..laws.marginal import Marginal
from ..laws.masses import Masses, Tabulated
from .cut import CutMarginal, extrapolated
from .methods import Approximation


class Source(Protocol):
    """The computation behind the law, which can go on."""

    def row(self, n: int) -> dict[int, Array]: ...
    def resumed(self, tol: float, max_levels: int | None, min_levels: int) -> Any: ...


class LevelDependentDistribution(Distribution):
    """A `Distribution` that was computed up to `last_level`, and is 0 above it.

    Its decay rate is NaN, since finitely many levels do not fix one; it is 0 if the chain ends.
    A tail, a moment or an expectation that the missing levels would change comes with a warning.
    """

    _rows: tuple[Array, ...]
    _log_masses: Array
    _exact: bool
    _end: float
    _error: float
    _source: Source | None

    def __init__(self, law: Approximation, error: float, source: Source, end: int | None) -> None:
        """``end`` is the chain's own last level, if the user has named one."""
        self._set(_rows=tuple(law.vectors), _log_masses=law.log_masses, _exact=law.exact)
        self._set(_error=error, _source=source, _end=math.inf if end is None else end)

    @property
    def last_level(self) -> int:
        """The highest level that was computed."""
        return len(self._rows) - 1

    @property
    def error_estimate(self) -> float:
        return self._error

    def refine(
        self, tol: float, *, max_levels: int | None = None, min_levels: int = 0
    ) -> "LevelDependentDistribution":
        """The law to a tighter tolerance, going on from the levels that are already done."""
        return self._chain().resumed(tol, max_levels, min_levels).distribution

    def _chain(self) -> Source:
        if self._source is None:
            raise ValueError(
                "this law was pickled without its row function, which could not be; define that "
                "function at the top level of a module, or solve the chain again"
            )
        return self._source

    @cached_property
    def _table(self) -> Tabulated:
        masses = np.array([row.sum() for row in self._rows])
        return Tabulated(masses, 0.0 if self._exact else math.nan, self._log_masses)

    def _masses(self) -> Masses:
        return self._table

    def marginal(self, axis: int = 0) -> Marginal:
        """The law of the level, or for ``axis`` 1 that of the phase's index within its level."""
        if axis != 1:
            return super().marginal(axis) if self._exact or axis else self._cut_level
        phases, middle = padded_sum(*self._rows), len(self._rows) // 2
        if self._exact or len(phases) == max(map(len, self._rows[: middle + 1])):
            return Marginal(Tabulated(phases))
        return self._cut(Tabulated(phases, math.nan), len(phases) - 1, math.inf)

    @cached_property
    def _cut_level(self) -> Marginal:
        return self._cut(self._table, self.last_level, self._end)

    def _cut(self, table: Tabulated, edge: int, end: float) -> Marginal:
        return CutMarginal(table, extrapolated(self._log_masses), edge, end, self._error)

    def _vectors(self, levels: range) -> list[Array]:
        def size(n: int) -> int:
            ended = self._exact or self._source is None
            return len(self._rows[-1] if ended else self._chain().row(n)[0])

        return [self._rows[n].copy() if n <= self.last_level else np.zeros(size(n)) for n in levels]

    @cached_property
    def residual(self) -> float:
        """The absolute sum of pi Q, in units of the mean rate of moving."""
        flows: dict[int, Any] = {}
        moving = 0.0
        for n, vector in enumerate(self._rows):
            if vector.any():
                blocks = self._chain().row(n)
                moving -= vector @ blocks[0].diagonal()
                for k, block in blocks.items():
                    flows[n + k] = flows.get(n + k, 0.0) + vector @ block
        return float(sum(np.abs(flow).sum() for flow in flows.values()) / (moving or 1.0))

    def __getstate__(self) -> dict[str, Any]:
        """The numbers survive even when the user's function is a lambda."""
        try:
            pickle.dumps(self._source)
        except (pickle.PicklingError, AttributeError, TypeError):
            return self.__dict__ | {"residual": self.residual, "_source": None}
        return self.__dict__
