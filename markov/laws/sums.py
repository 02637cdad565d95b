"""A probe's sums over a sequence of vectors: one that is tabulated, or that goes on as v M^n."""

from collections.abc import Callable

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from .probes import Probe

_MOST_DOUBLINGS = 64  # 2**64 terms: past any count that an integer holds
_SPARSE = 4  # offsets this far apart take fewer products bit by bit than as one run
_FREE_RUN = 400_000  # multiplications that take as long as the calls of going bit by bit


def is_unipotent(A: Array) -> bool:
    """Whether A is lower triangular with a unit diagonal, as for tails and moments."""
    return all(row[j] == 1 and not any(row[j + 1 :]) for j, row in enumerate(A.tolist()))


def tabulated_sums(rows: Array, probe: Probe, beyond: Array | None = None) -> Array:
    """An array (starts, entries of b, entries of a row), for the sequence that ``rows`` begins.

    ``beyond`` is the sum from the start len(rows), and stands for all that follows.
    """
    starts, A, b = probe
    out = np.zeros((len(starts), len(b), rows.shape[1]))
    inside = starts[starts < len(rows)]
    if not len(inside):
        return out
    if probe.is_pointwise:
        out[: len(inside)] = b[:, None] * rows[inside, None]
        return out
    terms = b[:, None] * rows[inside[0] :, None]
    if beyond is not None:
        terms[-1] += A @ beyond
    # Each pass doubles the number of later terms that a sum holds.
    span = 1
    while span < len(terms):
        terms[:-span] += A @ terms[span:]
        span, A = 2 * span, A @ A
    out[: len(inside)] = terms[inside - inside[0]]
    return out


class Geometric:
    """The vectors v M^n, for n from 0 up. ``total`` maps rows x to x (I - M)^-1."""

    def __init__(self, v: Array, M: Array, total: Callable[[Array], Array]) -> None:
        self.v, self._total = v, total
        self._squares = {0: M}  # threads may race to fill it, with equal values

    def square(self, bit: int) -> Array:
        """M^(2^bit)."""
        if bit not in self._squares:
            half = self.square(bit - 1)
            self._squares[bit] = half @ half
        return self._squares[bit]

    def at(self, offsets: Array) -> Array:
        """v M^n for each n."""
        last = int(offsets[-1])
        if not last:
            return self.v[None].repeat(len(offsets), 0)
        if last < len(self.v) // _SPARSE and len(self._squares) < last.bit_length():
            steps = [self.v]  # a square costs as much as all these steps
            for _ in range(last):
                steps.append(steps[-1] @ self.square(0))
            return np.array(steps)[offsets]
        first = int(offsets[0])
        if last - first >= _SPARSE * len(offsets) + _FREE_RUN // len(self.v) ** 2:
            return self._scattered(offsets)
        rows = np.empty((last - first + 1, len(self.v)))
        rows[0] = self._scattered(offsets[:1]) if first else self.v
        for bit in range((last - first).bit_length()):
            later = rows[2**bit : 2 ** (bit + 1)]
            np.matmul(rows[: len(later)], self.square(bit), later)
        return rows[offsets - first]

    def _scattered(self, offsets: Array) -> Array:
        found = np.tile(self.v, (len(offsets), 1))
        for bit in range(int(offsets[-1]).bit_length()):
            odd = (offsets >> bit & 1).nonzero()[0]
            found[odd] = found[odd] @ self.square(bit)
        return found

    def sums(self, probe: Probe) -> Array:
        """An array (starts, entries of b, entries of v)."""
        starts, A, b = probe
        X = b[:, None] * self.at(starts)[:, None]
        if probe.is_pointwise:
            return X
        if is_unipotent(A):
            # Y = X + A Y M is solved row by row.
            for j in range(len(b)):
                earlier = (A[j, :j] @ X[:, :j]) @ self.square(0) if j else 0.0
                X[:, j] = self._total(X[:, j] + earlier)
            return X
        for bit in range(_MOST_DOUBLINGS):
            update = A @ X @ self.square(bit)
            X, A = X + update, A @ A
            if np.abs(A).max() * np.abs(self.square(bit)).max() ** 2 <= EPS**2:
                return X
        raise ConvergenceError("a sum over the tail of this law does not converge")


def continued_sums(rows: Array, tail: Geometric, probe: Probe) -> Array:
    """For the sequence that starts with ``rows``, and goes on as the first entries of ``tail``."""
    count, width = rows.shape
    near = int(np.searchsorted(probe.starts, count))
    if probe.is_pointwise or not near:
        out = tabulated_sums(rows, probe)
        if near < len(out):
            out[near:] = tail.sums(probe._replace(starts=probe.starts[near:] - count))[..., :width]
        return out
    starts, A, b = probe
    far = tail.sums(Probe(np.concatenate(([0], starts[near:] - count)), A, b))[..., :width]
    return np.concatenate((tabulated_sums(rows, Probe(starts[:near], A, b), far[0]), far[1:]))
