"""The three parts of a semi-infinite QT matrix, T(a) + E + e v^T, and what reads them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..parts.compression import as_factors
from ..parts.lowrank import NO_CORNER, Corner, Dense, LowRank
from ..parts.symbol import Symbol
from ..support.arrays import Array, padded_sum
from ..support.immutable import Frozen, cached_property, freeze

NO_LIMIT = freeze(np.zeros(0))


class InfiniteParts(Frozen):
    """T(symbol) + corner + e limit^T. The kernels work on these; `QT` checks and presents them."""

    symbol: Symbol
    corner: Corner
    limit: Array
    shape = math.inf, math.inf

    def __init__(self, symbol: Symbol, corner: Corner = NO_CORNER, limit: Array = NO_LIMIT) -> None:
        limit.setflags(write=False)
        self.__dict__.update(symbol=symbol, corner=corner, limit=limit)

    @cached_property
    def size(self) -> float:
        """A cheap stand-in for the norm, against which results are truncated."""
        limit = float(np.abs(self.limit).sum()) if len(self.limit) else 0.0
        return self.symbol.norm + self.corner._size + limit

    @cached_property
    def factors(self) -> LowRank:
        return as_factors(self.corner)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.symbol.coefficients, self.corner.dtype, self.limit)

    def mapped(self, symbol: Symbol, change: Callable[[Corner], Corner]) -> InfiniteParts:
        """With another symbol, and one change made to the correction and the limit row."""
        limit = change(Dense(self.limit[None])).toarray()[0] if len(self.limit) else NO_LIMIT
        return InfiniteParts(symbol, change(self.corner), limit)

    def transposed(self) -> InfiniteParts:
        if len(self.limit):
            raise ValueError(
                "a matrix with a limit row has no QT transpose, which would have a limit column; "
                "multiply from the other side, as in x @ A"
            )
        return InfiniteParts(self.symbol._transposed(), self.corner.T)

    def entries(self, rows: range, columns: range) -> Array:
        """The block at these indices, which are not negative."""
        i, j = (np.arange(r.start, r.stop, r.step) for r in (rows, columns))
        block = self.symbol._block(rows, columns).astype(self.dtype, copy=False)
        near_i, near_j = _below(i, self.corner.shape[0]), _below(j, self.corner.shape[1])
        block[near_i, near_j] += self.corner._entries(i[near_i], j[near_j])
        near_j = _below(j, len(self.limit))
        block[:, near_j] += self.limit[j[near_j]]
        return block

    def times(self, vectors: Array) -> Array:
        """(T(a) + E) x for each row x: the limit is left out."""
        return padded_sum(self.symbol._times(vectors), self.corner._times(vectors))

    def left_times(self, vectors: Array) -> Array:
        """x (T(a) + E) for each row x: the limit is left out."""
        return padded_sum(self.symbol._left_times(vectors), self.corner.T._times(vectors))

    def row_sums(self) -> tuple[Array, Any]:
        """(d, s), where A e = d + s e and d has finite support."""
        deficit, total = self.symbol._row_sums()
        corner = self.corner._times(np.ones((1, self.corner.shape[1])))[0]
        return padded_sum(deficit, corner), total + self.limit.sum()


def _below(indices: Array, bound: int) -> slice:
    """Where monotone indices are less than ``bound``."""
    count = int(np.count_nonzero(indices < bound))
    return slice(count) if count and indices[0] < bound else slice(len(indices) - count, None)
