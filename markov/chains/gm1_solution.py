"""The solution of a G/M/1-type chain."""

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property, freeze

from ..blocks.interface import norm
from ..solvers.solution import Solution


class RateSolution(Solution):
    """R and U of a G/M/1-type chain."""

    _blocks: Array
    _discrete: bool

    @property
    def R(self) -> Array:
        return self._value

    @cached_property
    def U(self) -> Array:
        return freeze(returns(self._blocks, self.R) + self._discrete * np.eye(len(self.R)))

    @cached_property
    def residual(self) -> float:
        value = self._blocks[-1] + self.R @ returns(self._blocks, self.R)
        return norm(value) / norm(self._blocks[-2])


def returns(blocks: Array, R: Array) -> Array:
    """A_0 + R A_-1 + R^2 A_-2 + ..."""
    value = blocks[0]
    for block in blocks[1:-1]:
        value = block + R @ value
    return value
