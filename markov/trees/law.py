"""The stationary law of a tree-like process."""

from functools import partial
from numbers import Integral
from typing import Any

from qtoeplitz.support.arrays import Array

from ..laws.matrix_analytic import MatrixAnalyticDistribution
from ..laws.recurrence import Recurrence


class TreeDistribution(MatrixAnalyticDistribution):
    """A `Distribution` whose level is the depth.

    A tuple names a node by the children that lead to it: ``pi[()]`` is the vector of the root, and
    ``pi[(0, 1)]`` that of child 1 of child 0. ``pi[n]`` sums the nodes of depth n.
    """

    _ratios: Array

    def __init__(
        self, law: Recurrence, ratios: Array, residual: float, solver_error: float
    ) -> None:
        super().__init__(law, partial(float, residual), solver_error)
        self._set(_ratios=ratios)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, tuple):
            return super().__getitem__(index)
        vector = self._law.head[0].copy()
        for child in index:
            if not (isinstance(child, Integral) and 0 <= int(child) < len(self._ratios)):
                raise IndexError(
                    f"the node {index} has the child {child!r}; give 0 to {len(self._ratios) - 1}"
                )
            vector = vector @ self._ratios[int(child)]
        return vector
