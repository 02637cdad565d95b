"""Bounds on a mean drift that need no law.

In equilibrium a function f = w . counts + h(phase) has no mean drift. So the drift of any such f
can be added to that of a count without changing its mean, and a linear program picks the f that
makes the sum most even over the states. Its answer is evaluated afresh, and not trusted.
"""

import numpy as np
from scipy.sparse import csr_array

from qtoeplitz.support.arrays import Array

from .flat_moves import FlatMoves
from .verdicts import NO_DRIFT, Drift

_LARGEST_WEIGHT = 1e6  # keeps the program bounded; beyond it, rounding would hide any drift
_MOST_STATES = 20_000  # a program of this many rows takes about a second
_CLEAR = 1e-6  # of the speed: a drift that the program's own tolerance of 1e-7 cannot have made


class StateDrifts:
    """For each state at these points, the drift of each count and of each phase's indicator."""

    def __init__(self, flat: FlatMoves, points: Array) -> None:
        self.counts, phases = len(flat.table.axes), flat.table.phases
        owners, moves = flat.leaving(points)
        self.states = np.flatnonzero(flat.occurs(points))
        """Their numbers among all pairs of a point and a phase."""
        rows = np.searchsorted(self.states, owners * phases + flat.source[moves])
        rates, resets = flat.rate[moves], flat.resets[moves]
        self.reset = resets.any(axis=0)
        """Which counts have a reset here, whose size no bound holds."""
        changes = np.column_stack((flat.steps[moves] * ~resets, resets, np.ones(len(moves))))
        shape = len(self.states), len(moves)
        weighted = csr_array((rates, (rows, np.arange(len(moves)))), shape=shape)
        sums = weighted @ changes
        self.steps, self.resets = sums[:, : self.counts], sums[:, self.counts : -1]
        self.speeds, self.totals = weighted @ abs(changes[:, : self.counts]), sums[:, -1]
        one = np.eye(phases)
        self.terms = np.hstack(
            (self.steps, weighted @ (one[flat.target[moves]] - one[flat.source[moves]]))
        )

    def least(self, axis: int, gains: Array, *, only_lowering: bool = False) -> float:
        """A lower bound on the mean of ``gains``, when all but this count are in equilibrium.

        With ``only_lowering`` the other counts get no positive weight, and need no equilibrium.
        """
        plain = float(gains.min(initial=np.inf))
        if plain > 0 or gains.max() <= 0:
            return plain
        limits = self._limits(axis, only_lowering)
        costs = np.r_[np.zeros(len(limits)), -1.0]
        rows = np.column_stack((-self.terms, np.ones(len(gains))))
        found = self._solution(costs, rows, gains, [*limits, (-np.inf, np.inf)])
        if found is None:
            return plain
        weights = found[:-1]
        rounding = NO_DRIFT * (abs(self.terms) @ abs(weights) + abs(gains))
        return max(plain, float((gains + self.terms @ weights - rounding).min()))

    def never_falling(self, recurrent: Array) -> Array | None:
        """The weights w of an f that drifts down nowhere, and up in one of the marked states."""
        limits = [(low and -1.0, high and 1.0) for low, high in self._limits()[: self.counts]]
        limits += self._limits()[self.counts :]
        scales = np.maximum(self.totals, np.finfo(float).tiny)
        costs = -(recurrent / scales) @ self.terms
        weights = self._solution(costs, -self.terms, np.zeros(len(scales)), limits)
        if weights is None:
            return None
        speeds = self.speeds @ abs(weights[: self.counts]) + self.totals * np.ptp(
            weights[self.counts :]
        )
        drifts = self.terms @ weights
        falls = any(Drift(*each).sign < 0 for each in zip(drifts.tolist(), speeds.tolist()))
        rises = (drifts > _CLEAR * speeds)[recurrent].any()
        return weights[: self.counts] if rises and not falls else None

    def _limits(self, axis: int = -1, only_lowering: bool = False) -> list[tuple[float, float]]:
        """Of w and h. Adding a constant to h changes nothing, so it starts at 0."""
        free = -_LARGEST_WEIGHT, _LARGEST_WEIGHT
        own = (-_LARGEST_WEIGHT, 0.0) if only_lowering else free
        counts = [(0.0, 0.0) if k == axis or self.reset[k] else own for k in range(self.counts)]
        return counts + [(0.0, _LARGEST_WEIGHT)] * (self.terms.shape[1] - self.counts)

    def _solution(self, costs: Array, rows: Array, right: Array, limits: list) -> Array | None:
        from scipy.optimize import linprog  # slow to import, and seldom needed

        if len(rows) > _MOST_STATES:
            return None
        scales = np.where(self.totals > 0, self.totals, 1.0)
        found = linprog(costs, rows / scales[:, None], right / scales, bounds=limits)
        return None if found.x is None else np.clip(found.x, *np.transpose(limits))
