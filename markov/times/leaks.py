"""What becomes of the mass that leaves a box, however large: it may come back, or escape."""

from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from ..blocks.gth import closed_classes, stationary_on
from ..errors import KINDS
from .box import Box
from .process import FREE, HIT, LOST, MISSED, reached

_UNCOUNTED = 1e-10  # a share of the mass that decides nothing
_FAR = 2  # times all that the start holds: a path may move that to another count, and come back
_FAR_LEVELS = 2000  # where the moves never repeat, a drift may turn at any level
_NO_DRIFT = 1e-14  # against the sum of its terms, that is rounding


class Leak(NamedTuple):
    hit: float
    lost: float
    by_side: Array
    far: Array
    """The mass that hits, and that misses, from the outer half along the count that leaks most."""
    aside: float = 0.0
    """One more than the mean of the other counts, in the mass that leaves along that one."""
    is_past_the_boundary: bool = False
    """Whether that mean is well past all that the other counts could still run into."""
    can_end: bool = False
    """Whether some of that mass leaves from states that lead to an end in the outer half."""
    is_sure_to_end: bool = False
    """Whether all that leaves the box does."""


def leak_of(box: Box, masses: Array) -> Leak:
    """``masses`` has the mass of each ending."""
    process, by_side = box.process, masses[LOST:]
    found, axis = Leak(masses[HIT], by_side.sum(), by_side, np.zeros(LOST)), int(by_side.argmax())
    if not (box.exits[:, LOST + axis].any() and box.exits[:, HIT].any()):
        return found
    stays, counts = box.resolvent(0.0)(box.start), np.unravel_index(box.states, box.shape)[:-1]
    is_far = counts[axis] >= max(box.sides[axis] // 2, 0 if process.deeper else process.depth[axis])
    ends, flows = box.exits[:, :LOST] * is_far[:, None], stays * box.exits[:, LOST + axis]
    if not (ends.any() and flows.any()):
        return found
    links = box.moves.tocoo()
    ending = flows[reached(links.row, links.col, ends.any(axis=1))].sum()
    aside = flows @ (sum(counts) - counts[axis]) / flows.sum()
    return found._replace(
        far=stays @ ends,
        aside=1 + aside,
        is_past_the_boundary=aside >= _FAR * (sum(process.depth) - process.depth[axis]),
        can_end=ending > _UNCOUNTED * found.lost,
        is_sure_to_end=found.lost - ending <= _UNCOUNTED * found.lost,
    )


def may_escape(box: Box, leak: Leak) -> bool:
    """Whether a leak that stays the same as the box grows can be taken to last for ever."""
    process = box.process
    carried = _FAR * sum(process.start.extent(_UNCOUNTED)) * max(process.table.rise)
    least = _FAR_LEVELS if process.deeper else carried
    if any(side < least for side, own in zip(box.sides, leak.by_side) if own > leak.lost / 100):
        return False
    if not box.exits[:, HIT].any() or process.classify() not in (KINDS[-1], KINDS[0]):
        return True
    # A recurrent chain comes back, but perhaps only to states that never hit.
    links, flows = (
        box.moves.tocoo(),
        box.resolvent(0.0)(box.start) * box.exits[:, LOST:].sum(axis=1),
    )
    may_hit = reached(links.row, links.col, box.exits[:, HIT] > 0)
    return len(box.sides) == 1 and flows[may_hit].sum() <= _UNCOUNTED * leak.hit


def is_null_recurrent(box: Box) -> bool:
    """With two counts: a null recurrent chain is sure to hit a finite set that it can reach."""
    process = box.process
    far = [process.labels.take(-1, axis) for axis in process.table.axes]
    if len(far) < 2 or any((own != FREE).any() for own in far) or (process.labels == MISSED).any():
        return False
    if process.classify() != KINDS[0]:
        return False
    solve = box.resolvent(0.0)
    leaks = solve(box.start) * box.exits[:, LOST:].sum(axis=1)
    return bool(solve(1.0 * (np.arange(box.size) == leaks.argmax())) @ box.exits[:, HIT] > 0)


def wanders(box: Box) -> bool:
    """Whether one count leaves the box with no drift, and so returns in an infinite mean time."""
    process, m = box.process, box.shape[-1]
    if len(box.sides) != 1 or process.deeper:
        return False
    if box.sides[0] < process.depth[0] + m * process.table.rise[0]:
        return False  # the count may be tied to the phase, and go no farther
    phases, far = np.arange(m), np.full(m, process.depth[0] + box.sides[0])
    which, moves = process.moves_from([far], phases)
    landed = process.landings(0, far[which], moves)
    is_reset = landed == process.landings(0, far[which] + 1, moves)
    rates = np.zeros((m + 1, m + 1))  # the last phase stands for a return
    np.add.at(rates, (which, np.where(is_reset, m, process.entered[moves])), process.rates[moves])
    rates[:m, m] += process.label([far], phases) != FREE
    terms = process.rates[moves] * (landed - far[which])
    leaving = box.states[box.exits[:, LOST] > 0] % m
    signs = set()
    for own in closed_classes(rates):
        if np.isin(own, leaving).any():
            shares = stationary_on(rates, own)[which] * terms
            signs.add(
                np.sign(shares.sum()) if abs(shares.sum()) > _NO_DRIFT * abs(shares).sum() else 0
            )
    return max(signs, default=-1) == 0
