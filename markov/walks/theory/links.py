"""Finite chains that are given as lists of weighted links, and may have many thousand states."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from qtoeplitz.support.arrays import Array

from ...blocks import gth

_DENSE = 200  # states; up to here a dense solve costs less than setting up a sparse one
_CHUNK = 32  # states censored at once: their masses may differ by 1e9 a state without overflow
_TRUSTED = 1e10  # of |P| |u|: a pivoted solve then has the sign of every entry of u right


class Links(NamedTuple):
    """A nonnegative matrix. Links between the same two states add up."""

    sources: Array
    targets: Array
    weights: Array
    size: int

    def dense(self, columns: int | None = None) -> Array:
        columns = self.size if columns is None else columns
        places = self.sources * columns + self.targets
        sums = np.bincount(places, self.weights, self.size * columns)
        return sums.astype(float, copy=False).reshape(self.size, columns)

    def sparse(self) -> csr_array:
        places = self.sources.astype(np.int32), self.targets.astype(np.int32)
        return csr_array((self.weights, places), shape=(self.size, self.size))

    def plus(self, rows: Array, columns: Array, block: Array) -> "Links":
        """With a dense block added at these rows and columns."""
        i, j = np.nonzero(block > 0)
        pairs = zip(self[:3], (rows[i], columns[j], block[i, j]))
        sources, targets, weights = (np.concatenate(pair) for pair in pairs)
        return Links(sources, targets, weights, self.size)

    def among(self, states: Array) -> "Links":
        if len(states) == self.size:
            return self
        place = np.full(self.size, -1)
        place[states] = np.arange(len(states))
        sources, targets = place[self.sources], place[self.targets]
        kept = (sources >= 0) & (targets >= 0)
        return Links(sources[kept], targets[kept], self.weights[kept], len(states))

    def leading_to(self, marked: Array) -> Array:
        """Which states can reach a marked one."""
        ends = np.flatnonzero(marked)
        sources = np.r_[self.targets, np.full(len(ends), self.size)]
        back = Links(sources, np.r_[self.sources, ends], np.ones(len(sources)), self.size + 1)
        found = np.zeros(back.size, bool)
        found[breadth_first_order(back.sparse(), self.size, return_predecessors=False)] = True
        return found[:-1]

    def closed_classes(self, leaking: Array) -> list[Array]:
        """The communicating classes that no link leaves, and that hold no leaking state."""
        if self.size == 1:
            return [] if leaking[0] else [np.zeros(1, np.intp)]
        count, labels = connected_components(self.sparse(), connection="strong")
        is_open = np.zeros(count, bool)
        starts = labels[self.sources]
        is_open[starts[starts != labels[self.targets]]] = True
        is_open[labels[leaking]] = True
        return [np.flatnonzero(labels == label) for label in np.flatnonzero(~is_open)]

    def stationary(self) -> Array:
        """For irreducible rates. The last states are censored in turn, with no subtraction."""
        if self.size <= _DENSE:
            return gth.stationary_on(self.dense(), np.arange(self.size))
        links, censored = self, []
        while links.size > _DENSE:
            links, *passage = links._censored(links.size - _CHUNK)
            censored.append(passage)
        law = links.stationary()
        for entering, visits in reversed(censored):
            law = np.concatenate((law, law[entering] @ visits))
            law /= law.sum()
        return law

    def _censored(self, kept: int) -> tuple["Links", Array, Array]:
        """The chain on the first states; those that enter the others, and their visits there."""
        sources, targets, weights, size = self

        def block(chosen: Array, rows: Array, columns: Array) -> Array:
            part = Links(
                np.searchsorted(rows, sources[chosen]),
                np.searchsorted(columns, targets[chosen]),
                weights[chosen],
                len(rows),
            )
            return part.dense(len(columns))

        starts, ends, last = sources >= kept, targets >= kept, np.arange(kept, size)
        entering, entered = np.unique(sources[ends & ~starts]), np.unique(targets[starts & ~ends])
        back = block(starts & ~ends, last, entered)
        stay = gth.fundamental(block(starts & ends, last, last), back.sum(axis=1))
        visits = block(ends & ~starts, entering, last) @ stay
        rest = ~(starts | ends)
        first = Links(sources[rest], targets[rest], weights[rest], kept)
        merged = first.plus(entering, entered, visits @ back).sparse().tocoo()
        rows, columns = merged.row.astype(np.intp), merged.col.astype(np.intp)
        return Links(rows, columns, merged.data, kept), entering, visits

    def growth(self) -> float:
        """Negative if the Perron root is below 1, and near there about proportional to the gap.

        That is so exactly when (I - P) u = 1 has a positive solution.
        """
        if self.size <= _DENSE:
            matrix = -self.dense()
            largest = 1 - matrix.min()
            matrix.flat[:: self.size + 1] += 1
            *_, u, singular = dgesv(matrix, np.ones(self.size))
            visits = abs(u).max()
            if not singular and largest * visits < _TRUSTED:
                return math.copysign(1 / visits, -u.min())
        return self._growth_without_pivoting()

    def _growth_without_pivoting(self) -> float:
        """The pivots keep their signs, however many orders of magnitude u spans."""
        from scipy.sparse.linalg import splu

        states = np.arange(self.size)
        places = np.r_[self.sources, states], np.r_[self.targets, states]
        values = np.r_[-self.weights, np.ones(self.size)]
        matrix = csc_array((values, np.array(places, np.int32)), shape=(self.size, self.size))
        try:
            lu = splu(matrix, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:  # singular
            return 1.0
        shrinks = (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all()
        visits = abs(lu.solve(np.ones(self.size))).max()
        gap = 1 / visits if 0 < visits < math.inf else 1.0
        return -gap if shrinks else gap


def closure(linked: Array) -> Array:
    """Which of a few states lead to which, in any number of steps from 0 up."""
    leads = linked | np.eye(len(linked), dtype=bool)
    while True:
        paths = leads.astype(np.float32)
        longer = paths @ paths > 0
        if (longer == leads).all():
            return leads
        leads = longer


def classes(leads: Array) -> list[Array]:
    """The communicating classes, from a `closure`."""
    if not len(leads):
        return []
    heads = (leads & leads.T).argmax(axis=1)
    return [np.flatnonzero(heads == head) for head in sorted(set(heads.tolist()))]
