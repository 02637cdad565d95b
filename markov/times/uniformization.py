"""y(t) = sum over k of Poisson(k; r t) y(0) P^k, where P = I + Q / r, on a box that grows.

No term is negative, so small probabilities keep their digits, and all that is left out is counted:
the mass that leaves the box, and the tail of the Poisson law. The work grows with t.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg.blas import dgbmv

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from .box import Box, Growth, first_sides
from .process import LOST, Process
from .space import diagonal

_OVERHEAD = 5000  # of a step, in entries of P; each entry takes about a nanosecond
_BUILDING = 100  # steps cost as much as putting a box together
_SMALL, _NARROW = 500, 32  # states and diagonals; such a band is quicker than a sparse call
_ROWS_AT_ONCE, _ENTRIES_AT_ONCE = 64, 2**17
_UNDERFLOW = 745  # exp(-745) is 0


class Collector(Protocol):
    def add(self, first: int, rows: Array) -> None:
        """Take y(0) P^k, for each k from ``first`` on."""


_Collector = TypeVar("_Collector", bound=Collector)


class Clock:
    """The number of jumps by a time: Poisson, or in discrete time the time itself."""

    def __init__(self, rate: float, is_discrete: bool) -> None:
        self.rate, self._is_discrete = 1.0 if is_discrete else rate or 1.0, is_discrete

    def jumps(self, time: float, mass: float) -> float:
        """So many that more have a probability under ``mass`` (Bernstein's bound)."""
        if self._is_discrete:
            return time
        mean, third = self.rate * time, -math.log(mass) / 3
        return mean and mean + third + math.sqrt(third**2 + 6 * third * mean)

    def beyond(self, times: Array, last: int) -> Array:
        from scipy.special import pdtrc

        return (times > last).astype(float) if self._is_discrete else pdtrc(last, self.rate * times)

    def weights(self, times: Array, last: int) -> tuple[Array, Array]:
        """For each time, a run of numbers of jumps up to ``last``, and their probabilities."""
        if self._is_discrete:
            return np.minimum(times, last).astype(np.intp)[:, None], 1.0 * (times <= last)[:, None]
        means = np.clip(self.rate * times, 1e-300, 2.0 * last + 2 * _UNDERFLOW)[:, None]
        spread = math.sqrt(2 * _UNDERFLOW * means.max())
        length = min(int(2 * spread) + _UNDERFLOW, last + 1)
        jumps = np.clip(means - spread, 0, last + 1 - length).astype(np.intp) + np.arange(length)
        # From ratios, as the logarithm of each weight is a difference of large terms.
        logs = np.log(means / np.maximum(jumps, 1)).cumsum(axis=1)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights[times == 0, 1:] = 0.0
        from scipy.special import pdtr

        return jumps, weights * (pdtr(last, means) / weights.sum(axis=1, keepdims=True))


def uniformized(
    process: Process,
    time: float,
    mass: float,
    budget: float,
    collector: Callable[[Box, Clock, int], _Collector],
    is_partial: bool = False,
) -> _Collector | None:
    """What was collected up to the time, with ``mass`` left out; None if that is past the budget.

    With ``is_partial``, as many jumps are taken as the budget pays for.
    """
    sides, share, growth = first_sides(process, mass / 8), 1.0, Growth(process, time)
    while True:
        entries = math.prod(sides) * process.table.phases * (process.mean_moves + 1) * share
        fewest = 0 if is_partial else process.pace * time / 2
        if (fewest + _BUILDING) * entries / 2 > budget:
            return None
        try:
            box = Box(process, sides)
        except SizeLimitError:
            return None
        clock, share = Clock(box.rate, process.is_discrete), box.size / math.prod(box.shape)
        wanted, paid = clock.jumps(time, mass), budget / (box.moves.nnz + box.size + _OVERHEAD)
        if wanted > paid and not is_partial:
            return None
        last = math.ceil(min(wanted, paid))
        found = collector(box, clock, last)
        lost, jumps = _run(box, clock.rate, last, mass, found)
        if not lost.sum() > mass:
            return found
        when = 0.0 if is_partial else time * jumps / max(last, 1)
        sides = growth.sides(box, lost, mass, when)


def _stepping(box: Box, rate: float) -> Callable[[Array], Array]:
    """The map from y to y P."""
    stays, size, moves = 1 - box.totals / rate, box.size, box.moves
    stays = np.where(stays > 4 * EPS, stays, 0.0)
    if 0 < size <= _SMALL:
        offsets = np.repeat(np.arange(size), np.diff(moves.indptr)) - moves.indices
        below, above = int(offsets.max(initial=0)), -int(offsets.min(initial=0))
        if below + above < min(size, _NARROW):
            band = np.zeros((below + above + 1, size), order="F")
            band[above + offsets, moves.indices], band[above] = moves.data / rate, stays
            return partial(dgbmv, size, size, below, above, 1.0, band)
    return (moves / rate + diagonal(stays)).__matmul__


def _run(box: Box, rate: float, last: int, mass: float, collector: Collector) -> tuple[Array, int]:
    """The mass lost past each side, which ends the run once it is too much; and the jumps made."""
    step = _stepping(box, rate)
    rows = np.empty((max(min(_ENTRIES_AT_ONCE // (box.size + 1), _ROWS_AT_ONCE), 1), box.size))
    row, lost, leaks = box.start, box.ended[LOST:].copy(), box.exits[:, LOST:] / rate
    for first in range(0, last + 1, len(rows)):
        rows = rows[: last + 1 - first]
        for k in range(len(rows)):
            rows[k], row = row, step(row)
        lost += (rows @ leaks).sum(axis=0)
        if lost.sum() > mass:
            break
        collector.add(first, rows)
        row[row < 1e-305] = 0.0  # numbers near underflow are slow
    return lost, first + len(rows)
