"""Ever finer projections of a process, tilted to the tails that it has.

Theory gives no decay rate for a stopped or unstable chain. So a rough projection finds the time
spent in each state, discounted at a rate s, and the tails are read from that.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ..laws.probes import tails
from ..solvers.leja import leja_poles
from ..walks.routes.projection.axis import Axis
from ..walks.routes.projection.poles import lens, segment
from .budgets import FAILURES
from .process import Process
from .projection import Projection, longest_jump

_SHARE = 0.5  # of the decay that is tilted away, which makes a single queue's generator symmetric
_SLOWER = 2  # the slowest pole lies this many times nearer the circle than theta
_LIGHTEST = 0.1  # decay rate; a steeper tilt would gain nothing
_USUAL, _LONGEST = 6.0, 1e8  # lengths of a tail, over which it falls by the factor e
_WIDENING = 12  # of a length, when a rough projection shows that it was too short
_TRUSTED = 1.3  # times the length assumed; the basis itself ends at twice that length
_ROUGH = 2e-4
_MARKS = -2.0, -5.5  # logarithms of shares of a tail; the second is well above _ROUGH
_RUNGS = (2e-8, 0.0), (5e-11, 0.0), (1e-10, 0.6), (1e-12, 0.65), (1e-13, 0.9), (1e-13, 1.2)
"""The share B of a sequence that a basis may miss, and the angle of log(pole) off the real axis."""
_THREE_COUNT_RUNGS = (1e-5, 0.0), (2e-7, 0.0), (3e-9, 0.0), (5e-11, 0.0), (1e-12, 0.0)
"""The work is the sixth power of the digits, and complex poles make it ten times more."""
_THREE_COUNT_SLACK = 9  # of the aim, which leaves it within six digits
_PHASED_RUNGS = (2e-8, 0.0), (5e-11, 0.0), (1e-15, 0.0), (1e-19, 0.0), (1e-23, 0.0)
"""For two counts with single steps and more than two phases, for the same reason."""
_FIRST_COMPARED = 16  # jumps; over fewer, the fast poles hold any sequence
_WIDE = 0.8  # an angle past which poles are sought on the negative side as well
_MOST_POLES = 0, 400, 120, 40  # by the number of counts
_LONGEST_JUMP = 64  # a jump takes some ten poles for each of its steps
_RING = np.exp(1j * np.linspace(0, math.pi, 4 * _LONGEST_JUMP))


ASTRAY = 1e-4
"""Two projections that differ by this much on the way are not trusted where they agree again.

Both may have lost the same thing, such as the parity of a count, only at different times.
"""


def on_the_way(process: Process, time: float, ratio: float) -> Array:
    """Moments before the time, in geometric order, at which two projections are compared."""
    first = 2.0 ** math.ceil(math.log2(_FIRST_COMPARED / process.rate))
    return first * ratio ** np.arange(math.ceil(math.log(max(time / first, 1), ratio)))


class Bases:
    """The projections for one discount, each made when it is first asked for."""

    def __init__(self, process: Process, discount: float) -> None:
        self._process, self._lengths = process, _surveyed(process, discount)
        self._made: dict[int, Projection] = {}
        self._rungs: Sequence[tuple[float, float]] = (
            _THREE_COUNT_RUNGS if len(process.depth) == 3 else _RUNGS
        )
        is_stepwise = all(longest_jump(own) == 1 for own in process.changes)
        if len(process.depth) == 2 and process.table.phases > 2 and is_stepwise:
            self._rungs = _PHASED_RUNGS
        self.slack = _THREE_COUNT_SLACK if len(process.depth) == 3 else 1.0
        """By how much the usual aim for the errors is eased."""

    @property
    def exist(self) -> bool:
        return bool(self._lengths)

    @property
    def spread(self) -> float:
        """The longest tail that is not the start's own, in jumps."""
        known = zip(self._lengths, self._process.start.decay_rates, self._process.changes)
        grown = [(n, own) for n, rate, own in known if math.exp(-1 / (n / _TRUSTED)) > rate]
        return max((length / longest_jump(changes) for length, changes in grown), default=0.0)

    def rungs(self, first: int = 0) -> Iterator[tuple[int, Projection]]:
        """None if the counts have no tails, or tails too heavy; and none past the size limit."""
        for rung in range(first, len(self._rungs) if self._lengths else 0):
            try:
                if rung not in self._made:
                    self._made[rung] = _projection(self._process, self._lengths, *self._rungs[rung])
            except FAILURES:
                return
            yield rung, self._made[rung]


def _projection(process: Process, lengths: list[float], error: float, angle: float) -> Projection:
    """A law that spreads is made of exp(-n sqrt(s)), for s on a contour: hence the wedge."""
    poles = []
    for length, changes in zip(lengths, process.changes):
        theta, jump = math.exp(-_SHARE / length), longest_jump(changes)
        end = 1 - (1 - theta) / _SLOWER
        candidates = [segment(end)]
        if angle:
            candidates.append(np.exp(-np.geomspace(1 / length, 4, 256) * np.exp(1j * angle)))
        if angle > _WIDE:
            candidates.append(lens(theta, angle - _WIDE))
        if jump > 1 and error < _ROUGH:
            candidates.append(min(end, math.exp(-3 / jump)) * _RING)
        own, left = leja_poles(
            np.concatenate(candidates), error, _MOST_POLES[len(lengths)], [theta]
        )
        if left > error:
            raise SizeLimitError(f"a tail of length {length:.3g} needs too many poles")
        poles.append(own)
    return Projection(process, poles)


def _surveyed(process: Process, discount: float) -> list[float]:
    """For each count the length of its tail, or an empty list where no projection serves."""
    axes, rates = process.table.axes, process.start.decay_rates
    longest = max(map(longest_jump, process.changes), default=0)
    if process.deeper or not 0 < longest <= _LONGEST_JUMP:
        return []
    least = [-1 / math.log(min(max(rate, _LIGHTEST), 1 - 1 / _LONGEST)) for rate in rates]
    lengths = [
        own if rate else _USUAL * rise for own, rate, rise in zip(least, rates, process.table.rise)
    ]
    while max(lengths) < _LONGEST / 2:
        try:
            space = _projection(process, lengths, _ROUGH, 0.0)
            places = np.unravel_index(space.states, space.shape)
            if all((places[axis] < space.axes[axis].exact).all() for axis in axes):
                return []
            stays = space.coefficients(space.resolvent(discount)(space.start)).sum(axis=-1)
        except FAILURES:
            return []
        held = [own.plain(1) for own in space.axes]
        found = [_tail_length(stays, held, axis, lengths[axis]) for axis in axes]
        is_seen = [new <= _TRUSTED * old for new, old in zip(found, lengths)]
        if all(is_seen):
            # The start's own rate is exact, and then a pole holds its tail.
            return [new if new > _TRUSTED * own else own for new, own in zip(found, least)]
        lengths = [own if seen else _WIDENING * own for own, seen in zip(lengths, is_seen)]
    return []


def _tail_length(stays: Array, held: list[Axis], axis: int, assumed: float) -> float:
    """From where the tail falls past two marks. One that is too long for the basis fills it."""
    for other in reversed(range(len(held))):
        if other != axis:
            ones = np.append(np.ones(stays.shape[other] - held[other].size), held[other].ones)
            stays = np.tensordot(stays, ones, (other, 0))
    values = np.unique(np.geomspace(1, 40 * assumed + 8, 64).astype(np.int64))
    sums = abs(stays[1 - held[axis].size :] @ held[axis].sums(tails(values))[1:])
    if not sums.any():
        return 0.0
    logs = np.log(np.maximum.accumulate(sums[::-1] / sums[0] + EPS))
    if not logs[0] < _MARKS[1]:
        return math.inf
    near, far = np.interp(_MARKS, logs, values[::-1] - 1)
    return max(far / -_MARKS[1], (far - near) / (_MARKS[0] - _MARKS[1]))
