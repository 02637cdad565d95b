"""Masses of far levels when jumps are so long that powers of the companion matrix cost too much.

Divided by the powers of the decay rate, the level vectors tend to a constant, or to a cycle whose
length divides the longest jump. They are stepped through until they repeat in this way.
"""

import math
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from .far_levels import Scaled, state_and_weights
from .masses import UNDERFLOW, log
from .recurrence import MOST_STEPPED_LEVELS, Recurrence, too_far_to_step

_SETTLED = 16 * EPS  # for each level of the longest jump: the rounding of the decay rate adds up


class _Stepped(NamedTuple):
    state: Array
    """The last level vectors, the latest first."""
    runs: tuple[Array, ...] = ()
    """For each level so far, its mass and the mass above it; in runs as long as the state."""
    settled: bool = False


class LongJumps:
    """For the levels from ``start`` on. ``used`` are the phases that have mass."""

    def __init__(self, law: Recurrence, used: Array, start: int, decay_rate: float) -> None:
        ratios, state, weights = state_and_weights(law, used, start)
        self._start, self._log_decay = start, math.log(decay_rate)
        ages = np.arange(len(ratios)).repeat(len(used))[:, None]
        columns = np.column_stack((*weights, ratios.reshape(len(ages), -1) / decay_rate))
        self._columns = np.exp(log(columns) - self._log_decay * ages)
        # A cache. It is replaced whole, and is the same whoever extends it, so threads may race.
        self._known = _Stepped(state * decay_rate ** ages.reshape(state.shape))

    def masses(self, points: Array, tail: bool) -> Scaled:
        """The mass at each point, or with ``tail`` the mass above it."""
        steps, known = points - self._start, self._known
        while not known.settled and (count := len(known.runs) * len(known.state)) <= steps[-1]:
            if count < MOST_STEPPED_LEVELS:
                known = self._known = self._extended(known)
            elif log(known.runs[-1][-1, 1]) + count * self._log_decay < math.log(UNDERFLOW):
                break  # only a logarithm can tell, and the last run gives its leading digits
            else:
                raise too_far_to_step(points[-1])
        run, place = np.divmod(steps, len(known.state))
        digits = np.array(known.runs)[np.minimum(run, len(known.runs) - 1), place, int(tail)]
        return Scaled(digits, steps * (self._log_decay / math.log(2)))

    def _extended(self, known: _Stepped) -> _Stepped:
        jumps, m = known.state.shape
        levels = np.append(np.empty(jumps * m), known.state)
        run = np.empty((jumps, 2))
        for k, at in enumerate(range(jumps * m, 0, -m)):
            row = levels[at : at + jumps * m].dot(self._columns)
            run[k], levels[at - m : at] = row[:2], row[2:]
        state = levels[: jumps * m].reshape(jumps, m)
        settled = (abs(state - known.state) <= _SETTLED * jumps * state).all()
        return _Stepped(state, (*known.runs, run), bool(settled))
