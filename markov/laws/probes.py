"""The one question that every law of counts and a phase answers, and that all others are made of.

A probe of a count stands for the vectors: sum over n of P(count = start + n) A^n b, one for each of
its starts. Probabilities, tails, moments and coefficients in a rational basis all have that form.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array


class Probe(NamedTuple):
    starts: Array
    """Increasing integers, none negative."""
    A: Array
    b: Array

    @property
    def size(self) -> int:
        """The length of an answer, which runs through the entries of A^n b for each start."""
        return len(self.starts) * len(self.b)

    @property
    def is_pointwise(self) -> bool:
        return not self.A.any()

    @property
    def sums_out(self) -> bool:
        return self.size == 1 and not self.starts[0] and self.A[0, 0] == self.b[0] == 1


def points(values: Any) -> Probe:
    """P(count = k), for each k."""
    return Probe(np.asarray(values, np.int64), np.zeros((1, 1)), np.ones(1))


def tails(starts: Any = (0,)) -> Probe:
    """P(count >= k), for each k. By default it sums the count out."""
    return powers(0, starts)


def powers(order: int, starts: Any = (0,)) -> Probe:
    """E[(count - k)^j; count >= k], for each k, and j from 0 to ``order``."""
    pascal = [[math.comb(j, i) for i in range(order + 1)] for j in range(order + 1)]
    return Probe(np.asarray(starts, np.int64), np.array(pascal, float), np.eye(order + 1)[0])


class Estimated(NamedTuple):
    values: Array
    errors: Array
    """A bound on the absolute error of each value, as far as it can be estimated."""


class Law:
    """The numbers behind a joint law. Probes come one for each count, in the order of the axes."""

    method: str
    """How it was found, in a word."""
    size: int
    """The order of the largest matrix that was solved with."""
    tol: float = 0.0
    """The sum of absolute errors that was aimed at, or 0 for what rounding allows."""

    def sums(self, probes: Sequence[Probe]) -> Array:
        """An array with an axis for each probe, and a last one for the phase."""
        raise NotImplementedError

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        """`sums` @ phases, with errors; then, only if asked, other ways of finding the same.

        The first is as cheap as `sums`. A later one may cost a solve, and be better or worse.
        """
        raise NotImplementedError

    @property
    def residual(self) -> float:
        """The absolute sum of pi Q, in units of the fastest rate."""
        raise NotImplementedError

    @property
    def error_estimate(self) -> float:
        """An estimate of the sum of the absolute errors of all the probabilities."""
        raise NotImplementedError

    @property
    def decay_rates(self) -> tuple[float, ...]:
        """For each count, the factor by which its far tail falls; NaN if that is not known."""
        raise NotImplementedError


def refined(
    law: Law, probes: Sequence[Probe], phases: Array, suffices: Callable[[Estimated], bool]
) -> Estimated:
    """For each value, the best of the law's estimates, up to the first at which they suffice."""
    estimates = law.estimates(probes, phases)
    best = next(estimates)
    while not suffices(best) and (other := next(estimates, None)) is not None:
        better = other.errors < best.errors
        best = Estimated(*(np.where(better, new, old) for new, old in zip(other, best)))
    return best
