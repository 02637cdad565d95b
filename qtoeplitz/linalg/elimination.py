"""Elimination on a full Toeplitz matrix, in quadratic time and linear memory.

With Z+ and Z- the shifts that wrap round with the signs + and -, Z+ A - A Z- = G H^T has a low
rank. Fourier transforms make both shifts diagonal, and A becomes a matrix C with the entries
G[i] H[j] / (s[i] - t[j]). Swaps and eliminations keep that form, so they act on G and H alone
(Gohberg, Kailath and Olshevsky). Eliminating above the pivot too leaves no factor to store.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg.blas import zgeru

from ..finite.inverse import low_rank_terms
from ..finite.parts import FiniteParts
from ..finite.patches import moved, picked
from ..support.arrays import Array
from ..support.truncation import entry_limit
from .pivoted import product_of

_STEPS_PER_ENTRY = 128  # n^2 over the largest array: 131,072 rows by default, and about a minute
_PIVOTED_COST = 4  # each column of G costs what this many of Levinson's recursions do


def fits_quadratic_time(n: int, recursions: int = 1) -> bool:
    return n * n * recursions <= _STEPS_PER_ENTRY * entry_limit()


class CauchyElimination:
    """Each solve repeats the elimination, for nothing is stored."""

    singular = False

    def __init__(self, a: FiniteParts) -> None:
        n = a.shape[0]
        self._real, self._size = a.dtype.kind != "c", a.size or 1.0
        self._turns = np.exp(1j * np.pi / n * np.arange(2 * n))
        G, H = _generators(a)
        self._G, self._H = np.fft.fft(G / self._size), np.fft.ifft(H * self._turns[:n])
        # The nodes are powers of w = exp(-i pi / n), and 1 / (w^p - w^q) = gaps[p - q] / w^q.
        steps = np.fft.fftfreq(2 * n, 1 / (2 * n))
        steps[0] = n
        self._gaps = 0.5j / np.tan(np.pi / (2 * n) * steps) - 0.5

    def solve(self, b: Array) -> Array:
        """A^-1 b, for an array of columns. It is not finite if A is singular."""
        x = np.fft.ifft(self._eliminated(np.fft.fft(b.T / self._size))[0]) * self._turns[: len(b)]
        return (x.real if self._real and b.dtype.kind != "c" else x).T

    def log_determinant(self) -> tuple[Any, float]:
        n = self._G.shape[1]
        sign, logarithm = product_of(self._eliminated(self._G[:0])[1] * self._size)
        sign *= (-1j) ** ((n - 1) % 4)  # the determinant of the transforms
        return (np.sign(sign.real) if self._real else sign), logarithm

    def _eliminated(self, sides: Array) -> tuple[Array, Array]:
        """C^-1 times each row of ``sides``; and the pivots, negated where rows were swapped."""
        rank, n = self._G.shape
        G, H = np.vstack([self._G, sides]), self._H.copy()
        rows, pivots = 2 * np.arange(n), np.zeros(n, complex)
        for k in range(n):
            node = 2 * k + 1
            column = ((H[:, k] * self._turns[node]) @ G[:rank]) * self._gaps[rows - node]
            p = k + int(np.abs(column[k:]).argmax())
            pivot, top, place = column[p], G[:, p].copy(), rows[p]
            if not pivot:
                return sides * np.nan, pivots
            pivots[k] = pivot if p == k else -pivot
            G[:, p], column[p], rows[p] = G[:, k], column[k], rows[k]
            G[:, k], column[k], rows[k] = 0, -1, node  # the row now stands for the unknown k
            top /= pivot
            gaps = self._gaps[np.arange(node + 2, 2 * n, 2) - place]
            H[:, k + 1 :] += H[:, k, None] * (
                (top[:rank] * self._turns[place]) @ H[:, k + 1 :] * gaps
            )
            G = zgeru(-1, column, top, a=G.T, overwrite_a=True).T
        return G[rank:], pivots


def cauchy_elimination(a: FiniteParts) -> CauchyElimination | None:
    rank = 2 + 2 * sum(len(vectors) for _, vectors in low_rank_terms(a)[1])
    return CauchyElimination(a) if fits_quadratic_time(a.shape[0], _PIVOTED_COST * rank) else None


def _generators(a: FiniteParts) -> tuple[Array, Array]:
    """The columns of G and of H, as rows."""
    n, entry = a.shape[0], a.symbol._entries
    k, ends = np.arange(n), np.zeros((2, n))
    ends[0, 0] = ends[1, -1] = 1
    last_column = entry(-k) + entry((n - k) % n)
    first_row = np.append((entry(k + 1 - n) - entry(k + 1))[:-1], 0)
    G, H = [ends[0], last_column], [first_row, ends[1]]
    columns, rows = (
        [x for places, vectors in terms for x in picked(vectors, moved(range(n), -places.start))]
        for terms in low_rank_terms(a)
    )
    columns += [np.ones(n)] * (len(rows) - len(columns))
    for u, v in zip(columns, rows):
        G += [np.roll(u, 1), -u]
        H += [v, np.append(v[1:], -v[0])]
    return np.array(G), np.array(H)


def definite_log_determinant(column: Array) -> float | None:
    """log det of the Hermitian Toeplitz matrix with this column, if it is positive definite.

    Schur's algorithm needs no pivoting there, if each rotation uses its own first half.
    """
    n, diagonal = len(column), column[0].real
    if diagonal <= 0 or not fits_quadratic_time(n):
        return None
    u, v = column / diagonal, column / diagonal
    shrinkage = np.zeros(n)
    for k in range(1, n):
        u, v = u[:-1], v[1:]
        reflection = v[0] / u[0]
        if (square := abs(reflection) ** 2) >= 1:
            return None
        u -= reflection.conjugate() * v
        v *= 1 - square
        v -= reflection * u
        shrinkage[k] = (n - k) * math.log1p(-square)
    return n * math.log(diagonal) + float(shrinkage.sum())
