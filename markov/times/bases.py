"""Ever finer projections of a process, tilted to the tails that it has.

Theory gives no decay rate for a stopped or unstable chain. So a rough projection finds the time
spent in each state, discounted at a rate s, and the tails are read from its moments.
"""

import math
from collections.abc import Iterator

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array

from ..laws.probes import Probe
from ..solvers.leja import leja_poles
from ..walks.poles import lens, segment
from ..walks.projected_axis import Axis
from .process import Process
from .projection import Projection, longest_jump

_SHARE = 0.4  # of the decay that is tilted away; a long wait stretches tails to a share of 1/2
_SLOWER = 4  # the slowest pole lies this many times nearer the circle than theta
_LIGHTEST, _USUAL, _HEAVIEST = 0.1, 4.0, 1e7  # odds tau / (1 - tau) of a decay rate tau
_WIDENING = 12  # of the odds, when a rough projection shows that they were too small
_ROUGH = 1e-3
_RUNGS = (1e-5, 0.0), (1e-7, 0.0), (1e-9, 0.1), (1e-11, 0.25), (1e-13, 0.45), (1e-14, 0.7)
"""The share B of a sequence that a basis may miss, and how far its poles leave the real axis."""
_MOST_POLES = 0, 400, 120, 40  # by the number of counts
_LONGEST_JUMP = 64  # a jump takes some ten poles for each of its steps
_RING = np.exp(1j * np.linspace(0, math.pi, 4 * _LONGEST_JUMP))


class Bases:
    """The projections for one discount, each made when it is first asked for."""

    def __init__(self, process: Process, discount: float) -> None:
        self._process, self._odds = process, _surveyed(process, discount)
        self._made: dict[int, Projection] = {}

    def rungs(self, first: int = 0) -> Iterator[tuple[int, Projection]]:
        """None if the counts have no tails, or tails too heavy; and none past the size limit."""
        last_shape = None
        for rung in range(first, len(_RUNGS) if self._odds else 0):
            try:
                if rung not in self._made:
                    self._made[rung] = _projection(self._process, self._odds, *_RUNGS[rung])
            except SizeLimitError:
                return
            space = self._made[rung]
            if last_shape and any(new <= old for new, old in zip(space.shape[:-1], last_shape)):
                return  # out of poles, so that two answers might agree and both be wrong
            last_shape = space.shape
            yield rung, space


def _projection(process: Process, odds: list[float], error: float, openness: float) -> Projection:
    poles = []
    for own, changes in zip(odds, process.changes):
        theta = (own / (1 + own)) ** _SHARE
        end, jump = 1 - (1 - theta) / _SLOWER, longest_jump(changes)
        candidates = [segment(end), lens(end, openness) if openness else np.zeros(0)]
        if jump > 1 and error < _ROUGH:
            candidates.append(min(end, math.exp(-3 / jump)) * _RING)
        found = leja_poles(np.concatenate(candidates), error, _MOST_POLES[len(odds)], [theta])[0]
        poles.append([theta, *sorted(found[1:], key=lambda pole: -pole.real)])
    return Projection(process, poles)


def _surveyed(process: Process, discount: float) -> list[float]:
    """For each count the odds of its decay rate, or an empty list where no projection serves."""
    axes, rates = process.table.axes, process.start.decay_rates
    if (
        process.deeper
        or not 0 < max(map(longest_jump, process.changes), default=0) <= _LONGEST_JUMP
    ):
        return []
    least = [max(rate / max(1 - rate, 1 / _HEAVIEST), _LIGHTEST) for rate in rates]
    odds = [own if rate else _USUAL for own, rate in zip(least, rates)]
    while max(odds) < _HEAVIEST:
        try:
            space = _projection(process, odds, _ROUGH, 0.0)
            places = np.unravel_index(space.states, space.shape)
            if all((places[axis] < space.axes[axis].exact).all() for axis in axes):
                return []
            stays = space.coefficients(space.resolvent(discount)(space.start))
        except (SizeLimitError, np.linalg.LinAlgError):
            return []
        held = [Axis(1, own.poles, 0) for own in space.axes]
        found = [_odds_of(stays, held, axis) for axis in axes]
        if all(new <= 1.5 * old for new, old in zip(found, odds)):
            return list(map(max, found, least))
        odds = [
            old if new <= old else min(1.5 * new, _WIDENING * old) for new, old in zip(found, odds)
        ]
    return []


def _odds_of(stays: Array, held: list[Axis], axis: int) -> float:
    """A geometric tail has binomial moments that are the powers of its odds. Inf for nonsense."""
    stays = stays.sum(axis=-1)
    for other in reversed(range(len(held))):
        if other != axis:
            ones = np.append(np.ones(stays.shape[other] - held[other].size), held[other].ones)
            stays = np.tensordot(stays, ones, (other, 0))
    binomials = Probe(np.array([1]), np.eye(3) + np.eye(3, k=-1), np.eye(3)[0])
    moments = stays[1 - held[axis].size :] @ held[axis].sums(binomials)[1:]
    if abs(moments[1:]).max() <= _ROUGH * moments[0]:
        return 0.0
    return (
        float(moments[2] / moments[1])
        if moments[:2].min() > 0 and moments[2] > -_ROUGH * moments[1]
        else math.inf
    )
