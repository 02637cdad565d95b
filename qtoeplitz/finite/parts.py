"""The parts of a finite QT matrix: T(a), corrections wherever they sit, and a limit row.

Nothing here is as long as the matrix, so the cost does not depend on its size until the
corrections meet; then they merge.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..kernels.hankel_toeplitz import full_product
from ..parts.lowrank import Corner, Dense, factored
from ..parts.symbol import Symbol
from ..support.arrays import Array
from ..support.errors import SizeLimitError
from ..support.immutable import Frozen, cached_property
from ..support.truncation import EPS, check_length, threshold
from .patches import Patch, picked

ALWAYS_DENSE = 64
"""Up to this size, inverses and functions of a finite matrix are those of its dense array."""
QUICKLY_DENSE = 256
"""Up to this size, a dense LU takes a millisecond, and no structure is worth keeping for it."""
LARGEST_DENSE = 4096
"""Up to this size, so are those of a matrix that its symbol cannot serve."""
_CUT_OFF = 100  # thresholds; a series that truncation has cut ends near one
DENSE_SHARE = 4
"""A correction whose rank passes n over this takes half the memory of an array, and more time."""


class FiniteParts(Frozen):
    """T(symbol) + the patches + e v^T, where v is the sum of ``limits``: patches of one row."""

    shape: tuple[int, int]
    symbol: Symbol
    patches: tuple[Patch, ...]
    limits: tuple[Patch, ...]

    def __init__(
        self,
        shape: tuple[int, int],
        symbol: Symbol,
        patches: tuple[Patch, ...] = (),
        limits: tuple[Patch, ...] = (),
    ) -> None:
        # Cutting a symbol off at the shape would give its Hankel matrices full rank.
        if max(shape) <= QUICKLY_DENSE:
            symbol = symbol._between(1 - shape[0], shape[1] - 1)
        self._set(shape=shape, symbol=symbol, patches=patches, limits=limits)

    @cached_property
    def size(self) -> float:
        limit = sum(float(np.abs(row.term.toarray()).sum()) for row in self.limits)
        return self.symbol.norm + max((p.term._size for p in self.patches), default=0.0) + limit

    @cached_property
    def visible_symbol(self) -> Symbol:
        """The diagonals that lie inside the shape."""
        return self.symbol._between(1 - self.shape[0], self.shape[1] - 1)

    @cached_property
    def reach(self) -> int:
        """How far from the main diagonal the symbol stands above rounding."""
        symbol = self.visible_symbol
        powers = np.flatnonzero(np.abs(symbol.coefficients) > EPS * symbol.norm) + symbol.lowest
        return int(np.abs(powers).max(initial=0))

    @property
    def is_full(self) -> bool:
        """Whether a long symbol stops before it has died out, as one from a column of data does.

        Its products have corrections of about that rank, so the QT form does not pay.
        """
        n, symbol = self.shape[0], self.symbol
        long = max(n // DENSE_SHARE, QUICKLY_DENSE) if n <= LARGEST_DENSE else LARGEST_DENSE
        level = _CUT_OFF * threshold(symbol.norm)
        ends = (symbol.lowest, symbol.highest)
        return any(abs(power) >= long and abs(symbol[power]) > level for power in ends)

    def row_sizes(self) -> Array:
        """A bound on the absolute sum of each row, or 1 if the row is 0."""
        sizes = np.full(self.shape[0], self.visible_symbol.norm)
        sizes += sum(np.abs(row.term.toarray()).sum() for row in self.limits)
        for patch in self.patches:
            ones = np.ones((1, len(patch.columns)))
            sizes[patch.row : patch.rows.stop] += patch.term._absolute()._times(ones)[0]
        return np.where(sizes, sizes, 1.0)

    def absolute_times(self, vectors: Array) -> Array:
        """A bound on |A| x for each row x >= 0. A short band keeps the digits of a steep x."""
        symbol, n = self.visible_symbol, self.shape[0]
        kernel, direct = np.abs(symbol.coefficients[::-1]), symbol.band <= QUICKLY_DENSE
        rows = [np.convolve(kernel, x) if direct else full_product(kernel, x) for x in vectors]
        rest = self.mapped(symbol._scaled(0.0), lambda term: term._absolute())
        return np.abs(np.array(rows)[:, symbol.highest :][:, :n]) + rest.times(vectors)

    def require_ends_apart(self) -> None:
        n = self.shape[0]
        margin = n // 2 - self.symbol.band
        if any(
            max(p.rows.stop, p.columns.stop) > margin and min(p[:2]) < n - margin
            for p in self.patches + self.limits
        ):
            raise SizeLimitError(
                f"this {n} x {n} matrix is too large to be dense, and its ends are coupled by its "
                "band or a correction; use a smaller one, or keep the corrections apart"
            )

    @property
    def dtype(self) -> np.dtype[Any]:
        terms = (patch.term.dtype for patch in self.patches + self.limits)
        return np.result_type(self.symbol.coefficients, *terms)

    def mapped(self, symbol: Symbol, change: Callable[[Corner], Corner]) -> FiniteParts:
        patches, limits = (
            tuple(patch._replace(term=change(patch.term)) for patch in group)
            for group in (self.patches, self.limits)
        )
        return FiniteParts(self.shape, symbol, patches, limits)

    def transposed(self) -> FiniteParts:
        patches = self.patches
        if self.limits:
            check_length(
                self.shape[0], "the transpose of a limit row, as the norms 1 and 2 take it,"
            )
            patches += tuple(repeated(row, self.shape[0]) for row in self.limits)
        return FiniteParts(self.shape[::-1], self.symbol._transposed(), tuple(p.T for p in patches))

    def entries(self, rows: range, columns: range) -> Array:
        i, j = (np.arange(r.start, r.stop, r.step) for r in (rows, columns))
        block = self.symbol._block(rows, columns).astype(self.dtype, copy=False)
        for patches, at in ((self.patches, i), (self.limits, 0 * i)):
            for patch in patches:
                down, across = _inside(at, patch.rows), _inside(j, patch.columns)
                part = patch.term._entries(at[down] - patch.row, j[across] - patch.column)
                block[down, across] += part
        return block

    def toarray(self) -> Array:
        return self.entries(range(self.shape[0]), range(self.shape[1]))

    def times(self, vectors: Array) -> Array:
        """A x for each row x, which may stop short of the matrix's width."""
        out = self._applied(self.symbol, self.patches, vectors, self.shape[0])
        for row in self.limits:
            out += row.term._times(picked(vectors, row.columns))
        return out

    def left_times(self, vectors: Array) -> Array:
        """x A for each row x."""
        patches = tuple(patch.T for patch in self.patches)
        out = self._applied(self.symbol._transposed(), patches, vectors, self.shape[1])
        for row in self.limits:
            out[:, row.column : row.columns.stop] += (
                vectors.sum(axis=1)[:, None] * row.term.toarray()
            )
        return out

    def _applied(
        self, symbol: Symbol, patches: tuple[Patch, ...], vectors: Array, length: int
    ) -> Array:
        out = picked(symbol._times(vectors), range(length))
        out = out.astype(np.result_type(out, self.dtype), copy=False)
        for patch in patches:
            out[:, patch.row : patch.rows.stop] += patch.term._times(picked(vectors, patch.columns))
        return out


def repeated(row: Patch, height: int) -> Patch:
    """A piece of the limit row, written out as a correction."""
    return Patch(0, row.column, factored(np.ones((1, height)), row.term.toarray()))


def limit_piece(start: int, values: Array) -> Patch:
    return Patch(0, start, Dense(values[None]))


def _inside(indices: Array, places: range) -> slice:
    """Where monotone indices lie among the places."""
    hits = np.flatnonzero((indices >= places.start) & (indices < places.stop))
    return slice(hits[0], hits[-1] + 1) if len(hits) else slice(0)
