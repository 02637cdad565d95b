"""Where and when a stopped process ends: its probability of hitting, and the moments of its time.

With N = (-Q)^-1, the time spent in the states is y(0) N, and E[T^k] = k! y(0) N^k 1. In discrete
time that is E[T (T + 1) ... (T + k - 1)]. It tries small boxes, projections, then large boxes.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array

from ..blocks.gth import closed_classes, stationary_on
from ..errors import KINDS
from ..walks.table import Counts
from .bases import Bases
from .box import Box, first_sides
from .budgets import FAILURES
from .process import FREE, HIT, LOST, MISSED, Process
from .space import Space

_AGREEMENT = 1e-10  # of two answers in a row; the later is then good to rounding, as a rule
_GOOD_ENOUGH = 1e-8  # for a projection not to be followed by large boxes
_NEGLIGIBLE = 1e-16
_SMALL_BOX = 4000  # states; about the cost of a projection
_FAR = 2  # times all that the start holds: a path may move that to another count, and come back
_FAR_LEVELS = 2000  # where the moves never repeat, a drift may turn at any level
_NO_DRIFT = 1e-14  # against the sum of its terms, that is rounding


class Ending(NamedTuple):
    values: Array
    """The probability of hitting, and then the moments, of order 1 and up."""
    error: float
    """The largest relative error among them."""
    miss: float
    """The probability of never hitting."""
    escape: Counts | None = None
    """If some paths run off to infinity, a box from beyond which next to none come back."""


def ending(process: Process, order: int, bases: Callable[[], Bases]) -> Ending:
    """Raises ConvergenceError if no box or projection within the size limit settles it."""
    found: list[Ending] = []
    has_projected = False
    try:
        for step in _in_boxes(process, order):
            if isinstance(step, Ending):
                found.append(step)
            elif step > _SMALL_BOX and not has_projected:
                has_projected = True
                found += _in_projections(process, order, bases())
                if found and found[-1].error <= _GOOD_ENOUGH * bases().slack:
                    break
    except SizeLimitError as error:
        if not found:
            raise ConvergenceError(
                f"the {'moments of the time' if order else 'probability of hitting'} did not "
                f"settle, as happens on the edge of stability: {error}"
            ) from None
    best = min(found, key=lambda own: own.error)
    hit = best.values[:1] if best.values[0] else np.ones(1)
    return best._replace(error=best.error + float(process.start.errors(hit, 0.0)[0] / hit[0]))


def _solved(space: Space, order: int) -> tuple[Array, Array, float]:
    """The mass of each ending, the moments, and their relative rounding error."""
    if not space.size:
        return space.ended, np.zeros(order), 0.0
    solve = space.resolvent(0.0)
    with np.errstate(all="ignore"):
        row = solve(space.start)
        masses, moments = space.ended + row @ space.exits, [row @ space.weights]
        for k in range(2, order + 1):
            row = k * solve(row)
            moments.append(row @ space.weights)
        stay = abs(moments[0] / (space.start @ space.weights))
        return masses, np.array(moments[:order]), float(space.rounding(stay)) * max(order, 1)


def _ending(
    process: Process, masses: Array, moments: Array, error: float, lost: float = 0.0
) -> Ending:
    miss = (masses[MISSED] if masses[MISSED] > process.start.noise else 0.0) + lost
    values = (
        np.append(min(masses[HIT], 1.0), moments + math.inf) if miss else np.append(1.0, moments)
    )
    return Ending(values, error, float(miss))


def _change(new: Array, old: Array) -> float:
    with np.errstate(all="ignore"):
        changes = np.where(new == old, 0.0, abs(new - old) / abs(new))
    return float(np.nan_to_num(changes, nan=math.inf).max(initial=0.0))


def _in_boxes(process: Process, order: int) -> Iterator[Ending | int]:
    """The size of each box before it is made, and at last the answer."""
    sides, before, calm = first_sides(process, _NEGLIGIBLE), None, 0
    sides = tuple(map(max, sides, process.labels.shape))
    while True:
        yield math.prod(sides) * process.table.phases
        box = Box(process, sides)
        masses, moments, rounding = _solved(box, order)
        if not np.isfinite(masses).all():
            raise OverflowError("the mean time is past the largest float; give a nearer target")
        hit, lost = masses[HIT], masses[LOST:].sum()
        found = _ending(process, masses, moments, rounding)
        if not lost or (found.miss and lost <= _NEGLIGIBLE * min(hit, found.miss)):
            yield found
            return
        if not found.miss and _wanders(box):
            yield found._replace(values=np.append(1.0, moments + math.inf))
            return
        if before is not None:
            hit_before, lost_before, values_before = before
            change, tolerance = _change(found.values, values_before), _AGREEMENT + rounding
            if max(change, lost / (hit or 1e-300)) <= tolerance and lost <= lost_before / 4:
                yield found._replace(error=rounding + change * math.sqrt(lost / lost_before))
                return
            if lost > lost_before / 4 and not found.miss and _is_null_recurrent(box):
                yield found._replace(values=np.append(1.0, moments + math.inf))
                return
            change = _change(np.array([hit, lost]), np.array([hit_before, lost_before]))
            calm = calm + 1 if change <= tolerance else 0
            if calm > (not hit) and _may_escape(box, masses[LOST:] > lost / 100):
                yield _ending(process, masses, moments, rounding + change, lost)._replace(
                    escape=sides
                )
                return
        before = hit, lost, found.values
        sides = box.grown(masses[LOST:], _NEGLIGIBLE * min(hit, lost))


def _in_projections(process: Process, order: int, bases: Bases) -> list[Ending]:
    """The best answer, if there is one."""
    before = None
    found: list[Ending] = []
    with suppress(*FAILURES):
        for _, space in bases.rungs():
            masses, moments, rounding = _solved(space, order)
            own = _ending(process, masses, moments, rounding)
            if before is not None and own.values.min() >= 0:
                change = _change(np.append(own.values, own.miss), before)
                if found and change + rounding > found[0].error:
                    break
                found = [own._replace(error=change + rounding)]
                if change <= _AGREEMENT * bases.slack**3 + rounding:
                    break
            before = np.append(own.values, own.miss)
    return [own for own in found if own.error < 1e-3]


def _may_escape(box: Box, is_leaking: Array) -> bool:
    """Whether a leak that stays the same as the box grows can be taken to last for ever."""
    process = box.process
    carried = _FAR * sum(process.start.extent(_AGREEMENT)) * max(process.table.rise)
    least = _FAR_LEVELS if process.deeper else carried
    if any(side < least for side, leaks in zip(box.sides, is_leaking) if leaks):
        return False
    return process.classify() not in (KINDS[-1], KINDS[0])


def _is_null_recurrent(box: Box) -> bool:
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


def _wanders(box: Box) -> bool:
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
