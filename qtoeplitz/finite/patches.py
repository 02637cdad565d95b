"""Corrections that sit anywhere in a finite matrix, and their compression in clusters."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..parts.compression import DENSE_ENTRIES, Term, as_factors, compress, retrimmed
from ..parts.lowrank import Corner, Dense, LowRank, factored
from ..support.arrays import Array
from ..support.truncation import check_length, threshold

_PADDING = 4  # a dense patch may double on each side before factors are the cheaper form


def picked(array: Array, places: range) -> Array:
    """The entries at these places of the last axis, which step by 1 or -1; 0 where it has none."""
    if places.step < 0:
        return picked(array, places[::-1])[..., ::-1]
    out = np.zeros((*array.shape[:-1], len(places)), array.dtype)
    low, high = max(places.start, 0), min(places.stop, array.shape[-1])
    if low < high:
        out[..., low - places.start : high - places.start] = array[..., low:high]
    return out


class Window:
    """Chosen rows and columns of a term that is known by its action."""

    def __init__(self, term: Any, rows: range, columns: range) -> None:
        self.term, self.rows, self.columns = term, rows, columns
        self.shape, self.dtype = (len(rows), len(columns)), term.dtype

    @property
    def T(self) -> Window:
        return Window(self.term.T, self.columns, self.rows)

    def _times(self, vectors: Array) -> Array:
        step, first = self.columns.step, -self.columns.start * self.columns.step
        back = range(first, first + step * self.term.shape[1], step)
        return picked(self.term._times(picked(vectors[:, : self.shape[1]], back)), self.rows)

    def toarray(self) -> Array:
        if self.shape[0] < self.shape[1]:
            return self.T.toarray().T
        return self._times(np.eye(self.shape[1])).T


def window(term: Any, rows: range, columns: range) -> Any:
    if isinstance(term, LowRank):
        return factored(picked(term._left, rows), picked(term._right, columns))
    if isinstance(term, Dense) and len(rows) * len(columns) <= _PADDING * max(
        DENSE_ENTRIES, term.array.size
    ):
        return Dense(picked(picked(term.array, columns).T, rows).T, term.noise)
    return (
        window(as_factors(term), rows, columns)
        if isinstance(term, Dense)
        else Window(term, rows, columns)
    )


def flipped(term: Any) -> Any:
    rows, columns = term.shape
    return window(term, range(rows)[::-1], range(columns)[::-1])


def meet(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def hull(ranges: Iterable[range]) -> range:
    starts, stops = zip(*((r.start, r.stop) for r in ranges))
    return range(min(starts), max(stops))


def moved(places: range, by: int) -> range:
    return range(places.start + by, places.stop + by, places.step)


class Patch(NamedTuple):
    """A term whose first entry sits at (row, column)."""

    row: int
    column: int
    term: Any

    @property
    def rows(self) -> range:
        return range(self.row, self.row + self.term.shape[0])

    @property
    def columns(self) -> range:
        return range(self.column, self.column + self.term.shape[1])

    @property
    def T(self) -> Patch:
        return Patch(self.column, self.row, self.term.T)

    def over(self, rows: range, columns: range) -> Patch:
        """The patch cut, or padded, to cover exactly these rows and columns."""
        if (rows, columns) == (self.rows, self.columns):
            return self
        check_length(
            max(len(rows), len(columns)) // 2, "a result whose correction reaches this far"
        )
        term = window(self.term, moved(rows, -self.row), moved(columns, -self.column))
        return Patch(rows.start, columns.start, term)


def compressed(patches: Iterable[Patch], shape: tuple[int, int], size: float) -> tuple[Patch, ...]:
    """The sum of the patches inside the shape, as one truncated patch for each cluster."""
    clusters: list[tuple[range, range, list[Patch]]] = []
    for patch in patches:
        rows, columns = meet(patch.rows, range(shape[0])), meet(patch.columns, range(shape[1]))
        members = [patch]
        if not (rows and columns):
            continue
        while touching := [c for c in clusters if meet(c[0], rows) and meet(c[1], columns)]:
            clusters = [c for c in clusters if not any(c is other for other in touching)]
            rows = hull([rows, *(c[0] for c in touching)])
            columns = hull([columns, *(c[1] for c in touching)])
            members = [member for c in touching for member in c[2]] + members
        clusters.append((rows, columns, members))
    out = [_compressed_cluster(*cluster, size) for cluster in clusters]
    return tuple(sorted((p for p in out if 0 not in p.term.shape), key=lambda p: p[:2]))


def _compressed_cluster(rows: range, columns: range, members: list[Patch], size: float) -> Patch:
    terms: list[Term] = [patch.over(rows, columns).term for patch in members]
    factors = [term.rank for term in terms if isinstance(term, LowRank)]
    head = compress(terms, size, 0 if len(factors) == len(terms) else max([1, *factors]))
    # Compression trims the last rows and columns; a patch can fade at its first ones too.
    corner: Corner = flipped(retrimmed(flipped(head), threshold(size)))
    lost = [before - after for before, after in zip(head.shape, corner.shape)]
    return Patch(rows.start + lost[0], columns.start + lost[1], corner)
