"""y(t) over long times, in stretches that grow geometrically.

In a stretch, y(t) is sought among the first powers of Z = s M (s M - K)^-1 applied to its first
value. Arnoldi's method gives a small matrix H for Z there, and s (I - H^-1) stands for the
generator. The work for a stretch does not depend on its length, nor on how stiff the rates are.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from .budgets import Work
from .process import LOST
from .space import Space

_ORDERS = 3, 6, 12, 18, 24, 30, 38, 48  # at which the answer is compared with the one before
_TOLERANCE = 1e-11  # of that change; the later answer is then some hundred times better
_FIRST_JUMPS = 64  # in the first stretch, at the fastest rate
_GROWTH = 16  # of one stretch over the last
_SHIFTS = 64.0, 48.0  # times 1 / length, which took the fewest solves; each checks the other
_STEEPEST_FALL = 1e-4  # of y in a stretch, since rounding is relative to its first value
_MOST_SHORTENINGS = 8
_TAYLOR_TERMS = 10  # of exp(X) - I, which give full precision for a norm under _TAYLOR_NORM
_TAYLOR_NORM = 1 / 8


class Powers:
    """exp(S t) - I, or (I + S)^t - I in discrete time, at t = length / 2^j for each j."""

    def __init__(self, S: Array, length: float, is_discrete: bool, norm: float) -> None:
        self._S, self._is_discrete = S, is_discrete
        scale = length if is_discrete else max(norm * length / _TAYLOR_NORM, 1.0)
        doublings = math.ceil(math.log2(scale))
        self.unit = length / 2**doublings
        self.steps = [S if is_discrete else self._short(np.eye(len(S)), self.unit)]
        for _ in range(doublings):
            self.steps.append(self.steps[-1] @ self.steps[-1] + 2 * self.steps[-1])

    def at(self, row: Array, times: Array) -> Array:
        """The row at each time, by the binary digits of the time."""
        rows, left = np.tile(row, (len(times), 1)), times.astype(float)
        for bit in reversed(range(len(self.steps))):
            taken = left >= self.unit * 2.0**bit
            rows += taken[:, None] * (rows @ self.steps[bit])
            left -= taken * (self.unit * 2.0**bit)
        return rows if self._is_discrete else rows + self._short(rows, left[:, None])

    def _short(self, rows: Array, times: Array | float) -> Array:
        total = rows
        for k in range(_TAYLOR_TERMS, 1, -1):
            total = rows + (total @ self._S) * (times / k)
        return (total @ self._S) * times


class Stretch(NamedTuple):
    """From ``begin`` on, (y, the mass in each ending) is first @ exp(S t) @ diag(basis, I)."""

    begin: float
    length: float
    powers: Powers
    first: Array
    basis: Array
    last: Array
    """y at the end."""
    ended: Array
    next_length: float
    order: int

    @property
    def end(self) -> float:
        return self.begin + self.length

    def at(self, times: Array) -> tuple[Array, Array]:
        rows = self.powers.at(self.first, times - self.begin)
        return rows[:, : self.order] @ self.basis, rows[:, self.order :]

    def when_lost(self, mass: float) -> float:
        """About the time by which this much has left the box."""
        times = np.ceil(np.linspace(0, self.length, 65) / self.powers.unit) * self.powers.unit
        lost = self.powers.at(self.first, times)[:, self.order + LOST :].sum(axis=1)
        return self.begin + float(times[np.flatnonzero(lost <= mass).max(initial=0)])


def next_stretch(space: Space, last: Stretch | None, variant: int, work: Work) -> Stretch:
    """The one after ``last``. Those of the two variants have errors that are unrelated."""
    is_discrete = space.process.is_discrete
    if last is None:
        length = 2.0 ** math.floor(math.log2(_FIRST_JUMPS / space.rate))
        begin, row, ended, skipped = 0.0, space.start, space.ended, 0
    else:
        length, begin, row, ended = last.next_length, last.end, last.last, last.ended
        skipped = last.order // 2
    for _ in range(_MOST_SHORTENINGS):
        shift = _SHIFTS[variant] / length
        work.spend(space.cost(_ORDERS[0]), space.cost(_ORDERS[-1]))
        basis, S, reached = _arnoldi(space, row, shift, length, skipped)
        work.spend(space.cost(len(basis) or _ORDERS[-1]) - space.cost(_ORDERS[0]))
        if reached:
            break
        length = max(length / _GROWTH, float(is_discrete))
    else:
        raise ConvergenceError(f"the law cannot be followed past the time {begin:.6g}")
    order, scale = len(basis), np.linalg.norm(row)
    whole = np.zeros((order + space.endings,) * 2)
    whole[:order] = np.hstack([S, basis @ space.exits])
    powers = Powers(whole, reached, is_discrete, _norm(S))
    first = np.concatenate(([scale], np.zeros(order - 1), ended))
    final = first + first @ powers.steps[-1]
    growth = _GROWTH if order < _ORDERS[-1] else 2 if reached == length else 1
    following = reached * growth if reached == length else max(length / _GROWTH, 2 * reached)
    return Stretch(
        begin, reached, powers, first, basis, final[:order] @ basis, final[order:], following, order
    )


def _arnoldi(
    space: Space, row: Array, shift: float, length: float, skipped: int
) -> tuple[Array, Array, float]:
    """A basis, the generator on it, and the part of the length over which they hold, or 0."""
    solve, most = space.resolvent(shift), _ORDERS[-1]
    V, H = np.empty((most + 1, len(row))), np.zeros((most, most + 1))
    V[0] = row / np.linalg.norm(row)
    before, best = None, (V[:0], H[:0], 0.0)
    for order in range(1, most + 1):
        known, new = V[:order], shift * solve(V[order - 1])
        for _ in range(2):
            shares = known @ new
            new -= shares @ known
            H[order - 1, :order] += shares
        H[order - 1, order] = rest = math.sqrt(new @ new)
        is_whole = not rest > 16 * EPS or order == len(row)
        if is_whole or (order in _ORDERS and order >= skipped):
            S = _generator(H[:order, :order], shift)
            path = _path(S, length, space.process.is_discrete)
            is_plain = space.mass is None and space.rate * length * EPS < 100 * _TOLERANCE
            if is_whole and is_plain and _norm(S) ** 2 > 16 * shift * space.rate:
                # Fast modes that have not died lose more digits in H than in the generator.
                S = (space.generator @ known.T).T @ known.T
                path = _path(S, length, space.process.is_discrete)
            if is_whole or before is not None:
                reached, is_spent = _agreed(path, path if is_whole or before is None else before)
                if reached * length >= best[2]:
                    # The residual mends the small entries, on which a rare exit depends.
                    mended = known + np.outer(np.eye(order)[-1] - S[:, -1] / shift, new)
                    best = mended, S, reached * length
                if reached == 1 or is_spent or is_whole:
                    break
            before = path
        V[order] = new / rest
    return best


def _generator(H: Array, shift: float) -> Array:
    try:
        return shift * (np.eye(len(H)) - np.linalg.inv(H))
    except np.linalg.LinAlgError:
        return H * np.nan


def _path(S: Array, length: float, is_discrete: bool) -> Array:
    """The coefficients at the times length, length / 2, and so on."""
    if not (norm := _norm(S)) * length < 1 / EPS**2:
        return np.full((1, len(S)), np.nan)
    with np.errstate(all="ignore"):  # too small a basis may have a mode that explodes
        steps = Powers(S, length, is_discrete, max(norm, 2 * _FIRST_JUMPS / length)).steps
    return np.array([step[0] for step in steps[::-1]]) + np.eye(1, len(S))


def _agreed(path: Array, before: Array) -> tuple[float, bool]:
    """The share of the length over which two paths agree, and whether y then falls too far."""
    count = min(len(path), len(before))
    with np.errstate(all="ignore"):
        change = path[:count].copy()
        change[:, : before.shape[1]] -= before[:count]
        sizes = np.linalg.norm(path[:count], axis=1)
        is_high = (sizes >= _STEEPEST_FALL) & (sizes < 1 / EPS)
        is_good = is_high & (np.linalg.norm(change, axis=1) <= _TOLERANCE * sizes)
    halvings = int(np.flatnonzero(~is_good).max(initial=-1)) + 1
    if halvings == count:
        return 0.0, False
    return 2.0**-halvings, bool(halvings and sizes[halvings - 1] < _STEEPEST_FALL)


def _norm(S: Array) -> float:
    return float(np.abs(S).sum(axis=1).max())
