"""The solution of a tree's equation, and what it says of stability."""

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property, freeze

from ..blocks.interface import norm, sojourn
from ..blocks.perron import perron_root
from ..errors import KINDS
from ..solvers.solution import Solution
from .iterations import ESTIMATE_MARGIN, NO_MARGIN, TreeEquation, lack


class TreeSolution(Solution):
    """G and R hold one matrix for each child. S is U in generator form."""

    _equation: TreeEquation
    _discrete: bool

    @property
    def S(self) -> Array:
        """The minimal solution of S + the sum of up[i] S^-1 down[i] = local, as a generator."""
        return self._value

    @cached_property
    def _is_stochastic(self) -> bool:
        return lack(self._equation, self.S) <= ESTIMATE_MARGIN * self.error_estimate + NO_MARGIN

    @cached_property
    def _sojourn(self) -> Array:
        return sojourn(self.S, [self._equation.downs[0]] if self._is_stochastic else [])

    @cached_property
    def G(self) -> Array:
        return freeze(np.maximum(self._sojourn @ self._equation.downs, 0.0))

    @cached_property
    def R(self) -> Array:
        return freeze(np.maximum(self._equation.ups @ self._sojourn, 0.0))

    @cached_property
    def U(self) -> Array:
        return freeze(self.S + self._discrete * np.eye(len(self.S)))

    @cached_property
    def _load(self) -> float:
        return perron_root(self.R.sum(axis=0))

    @property
    def _kind(self) -> str:
        margin = self._load - 1 if self._is_stochastic else 1.0
        return KINDS[(margin > NO_MARGIN) - (margin < -NO_MARGIN)]

    @cached_property
    def residual(self) -> float:
        return norm(self._equation.returns(self.G) - self.S) / norm(self._equation.local)
