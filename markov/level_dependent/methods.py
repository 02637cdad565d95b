"""Approximations to the stationary law of a level-dependent chain, from its first n + 1 levels.

Both take ``row(n)``, the checked generator blocks out of level n by change of level, and rebuild
every diagonal without subtraction. Vectors carry a separate scale, since the masses of the
levels can span more than a float does.
"""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import TINY, entry_limit

from ..blocks import gth
from ..blocks.interface import sojourn

Rows = Callable[[int], dict[int, Array]]
Choice = Callable[["MatrixInfiniteProduct", Rows], Array]

_SPARSE_FROM = 150  # phases: a dense product then takes longer than making a sparse matrix does
_SPARSE_SHARE = 0.02  # of the entries: BLAS is about fifty times as fast on each


class Approximation(NamedTuple):
    vectors: list[Array]
    log_masses: Array
    """The logarithms of the levels' masses, which do not underflow."""
    exact: bool
    """The chain has no higher level."""


class Method(Protocol):
    @property
    def level(self) -> int: ...

    @property
    def entries(self) -> int:
        """The numbers held."""

    def advanced(self, row: Rows, level: int) -> "Method":
        """The state at a higher level, or where the chain or the memory ends. This one stays."""

    def approximation(self, row: Rows) -> Approximation: ...


class MatrixInfiniteProduct:
    """Masuyama's solution. Levels are censored from the bottom up, so no work is ever redone.

    U[n] is the time at level n before a higher one, and pi[k] = pi[k + 1] Q[k + 1, k] U[k].
    u[n] is the time at all levels up to n before that, and uK[n] the part of it spent in K.
    """

    def __init__(self, choice: Choice, K: frozenset[int]) -> None:
        self.choice, self.K = choice, K
        self.level, self.entries = -1, 0
        self.descents: list[Array] = []
        self.U = self.u = self.uK = np.zeros(0)
        self.log_u = self.log_uK = 0.0
        self.exits: dict[int, Array] = {}
        """The rates from level n, censored, to each higher level."""
        self.last: Array | None = None

    def advanced(self, row: Rows, level: int) -> "MatrixInfiniteProduct":
        state = copy.copy(self)
        state.descents = list(self.descents)
        while state.level < level and state.last is None and not is_full(state.entries):
            state._add(row(state.level + 1))
        return state

    def _add(self, blocks: dict[int, Array]) -> None:
        n = self.level = self.level + 1
        ahead = {n + k: block for k, block in blocks.items() if k >= 0}
        m = len(ahead[n])
        if n:
            descent = _product(blocks[-1], self.U) if -1 in blocks else np.zeros((m, len(self.U)))
            for target, block in self.exits.items():
                onward = _product(block.T, descent.T).T
                ahead[target] = ahead[target] + onward if target in ahead else onward
            self.descents.append(descent)
            self.entries += descent.size
            below, below_K = descent @ self.u, descent @ self.uK
        else:
            below = below_K = np.zeros(m)
        local = ahead.pop(n)
        self.exits = {target: block for target, block in ahead.items() if block.any()}
        if not self.exits:
            self.last = gth.stationary_vector(local)
            return
        self.U = sojourn(local, list(self.exits.values()))
        self.u, self.log_u = _rescaled(self.U, below, self.log_u, True)
        self.uK, self.log_uK = _rescaled(self.U, below_K, self.log_uK, n in self.K)

    def approximation(self, row: Rows) -> Approximation:
        top = self.choice(self, row) @ self.U if self.last is None else self.last
        vectors, exponents = _propagated(top, reversed(self.descents))
        return _normalised(vectors[::-1], exponents[::-1], self.last is not None)


def most_time_in_K(state: MatrixInfiniteProduct, row: Rows) -> Array:
    """The new solution: of the phases that the next level can enter, the largest uK / u."""
    down = row(state.level + 1).get(-1)
    entered = np.ones(len(state.u), bool) if down is None or not down.any() else down.any(axis=0)
    return _unit(np.where(entered, state.uK / (state.u + TINY), -1.0))


@dataclass(frozen=True)
class LeastLyapunov:
    """The older solution: the smallest y / u, with y the mean of v on leaving upward, plus v."""

    v: Callable[[int, int], Array]

    def __call__(self, state: MatrixInfiniteProduct, row: Rows) -> Array:
        onward = sum(block @ self.v(n, block.shape[1]) for n, block in state.exits.items())
        y = self.v(state.level, len(state.u)) + state.U @ onward
        return _unit(-y / (state.u + TINY * y))


@dataclass(frozen=True)
class GivenPhase:
    vector: Callable[[int, int], Array]

    def __call__(self, state: MatrixInfiniteProduct, row: Rows) -> Array:
        return self.vector(state.level, len(state.u))


class BrightTaylor:
    """pi[n + 1] = pi[n] R[n], with the R[n] found from the top down, afresh for each top level."""

    def __init__(self, rows: tuple[dict[int, Array], ...] = (), entries: int = 0) -> None:
        self.rows, self.level, self.entries = rows, len(rows) - 1, entries

    def advanced(self, row: Rows, level: int) -> "BrightTaylor":
        rows, entries = list(self.rows), self.entries
        while len(rows) <= level and not (rows and _is_last(rows[-1])) and not is_full(entries):
            rows.append(row(len(rows)))
            entries += sum(block.size for block in rows[-1].values())
        return BrightTaylor(tuple(rows), entries)

    def approximation(self, row: Rows) -> Approximation:
        top, ratios = self.rows[-1], []
        # What climbs past the top comes back in any phase alike, so that every phase can go down.
        U = top[0] if _is_last(top) else top[0] + top[1].sum(axis=1, keepdims=True) / len(top[0])
        for lower, upper in zip(self.rows[-2::-1], self.rows[::-1]):
            down = upper.get(-1, np.zeros((len(U), len(lower[0]))))
            ratios.append(_product(lower[1], sojourn(U, [down])))
            U = lower[0] + _product(down.T, ratios[-1].T).T
        return _normalised(*_propagated(gth.stationary_vector(U), reversed(ratios)), _is_last(top))


def is_full(entries: int) -> bool:
    return entries >= entry_limit()


def _product(block: Array, dense: Array) -> Array:
    """A model's own large blocks are nearly always sparse, which halves the cost of a level."""
    if len(block) >= _SPARSE_FROM:
        filled = block != 0
        if np.count_nonzero(filled) <= _SPARSE_SHARE * block.size:
            places = np.nonzero(filled)
            return csr_array((block[places], places), block.shape) @ dense
    return block @ dense


def _is_last(blocks: dict[int, Array]) -> bool:
    return 1 not in blocks or not blocks[1].any()


def _unit(scores: Array) -> Array:
    return np.eye(1, len(scores), int(scores.argmax()))[0]


def _rescaled(U: Array, below: Array, log_scale: float, counts: bool) -> tuple[Array, float]:
    """U (exp(log_scale) below + e), with e only if the level counts: a vector and a new scale."""
    if counts:
        shift = max(log_scale, 0.0)
        below, log_scale = below * math.exp(log_scale - shift) + math.exp(-shift), shift
    time = U @ below
    top = float(time.max())
    return (time / top, log_scale + math.log(top)) if top > 0 else (time, 0.0)


def _propagated(vector: Array, matrices: Iterable[Array]) -> tuple[list[Array], list[int]]:
    """The vector and its successive products, each with a power of 2 taken out, which is exact."""
    vectors, exponents = [vector], [0]
    for matrix in matrices:
        vector = vectors[-1].dot(matrix)
        exponent = math.frexp(vector.sum())[1]
        vectors.append(np.ldexp(vector, -exponent))
        exponents.append(exponents[-1] + exponent)
    return vectors, exponents


def _normalised(vectors: list[Array], exponents: list[int], exact: bool) -> Approximation:
    sums = np.array([vector.sum() for vector in vectors])
    powers = np.array(exponents) - np.array(exponents)[sums > 0].max()
    total = np.ldexp(sums, powers).sum()
    with np.errstate(divide="ignore"):
        log_masses = np.log(sums / total) + math.log(2) * powers
    scaled = [np.ldexp(vector / total, power) for vector, power in zip(vectors, powers.tolist())]
    return Approximation(scaled, log_masses, exact)
