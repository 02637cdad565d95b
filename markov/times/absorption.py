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

from ..errors import KINDS
from ..laws.expectation import DIGITS
from ..walks.table import Counts
from .bases import ASTRAY, Bases
from .box import Box, first_sides
from .budgets import FAILURES, Work
from .leaks import Leak, is_null_recurrent, leak_of, may_escape, wanders
from .process import HIT, LOST, MISSED, Process
from .space import Space

_AGREEMENT = 1e-10  # of two answers in a row; the later is then good to rounding, as a rule
_GOOD_ENOUGH = 1e-8  # for a projection not to be followed by large boxes
_NEGLIGIBLE = 1e-16
_SMALL_BOX = 4000  # states; about the cost of a projection
_STEEP = 16  # a change that falls by this as the box doubles is no power of the side
_FLAT = 0.05  # a leak that halves as the box doubles may still come back; one this flat does not
_TIGHT = 1.1  # the most that the other counts grow, as one doubles, if they do not run off too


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
    if isinstance(space, Box) and not space.exits[:, :LOST].any():
        # All must leak, though it may take longer than a float can hold.
        sides = space.exits.any(axis=0)
        return space.ended + space.start.sum() * sides / sides.sum(), np.zeros(order), 0.0
    solve = space.resolvent(0.0)
    with np.errstate(all="ignore"):
        row = solve(space.start)
        masses, moments = space.ended + row @ space.exits, [row @ space.weights]
        for k in range(2, order + 1):
            row = k * solve(row)
            moments.append(row @ space.weights)
        stay = abs(moments[0] / (space.start @ space.weights))
        return masses, np.array(moments[:order]), float(space.rounding(stay)) * max(order, 1)


def _ending(process: Process, masses: Array, moments: Array, error: float) -> Ending:
    if masses[MISSED] > process.start.noise:
        return Ending(np.append(min(masses[HIT], 1.0), moments + math.inf), error, masses[MISSED])
    return Ending(np.append(1.0, moments), error, 0.0)


def _change(new: Array, old: Array) -> float:
    with np.errstate(all="ignore"):
        changes = np.where(new == old, 0.0, abs(new - old) / abs(new))
    return float(np.nan_to_num(changes, nan=math.inf).max(initial=0.0))


def _in_boxes(process: Process, order: int) -> Iterator[Ending | int]:
    """The size of each box before it is made, and answers, of which the last is the best."""
    sides = tuple(map(max, first_sides(process, _NEGLIGIBLE), process.labels.shape))
    history: list[tuple[Ending, Leak]] = []
    work = Work()
    while True:
        yield math.prod(sides) * process.table.phases
        box = Box(process, sides)
        work.spend(box.cost(order + 2))
        masses, moments, rounding = _solved(box, order)
        if not np.isfinite(masses).all():
            raise OverflowError("the mean time is past the largest float; give a nearer target")
        found, lost = _ending(process, masses, moments, rounding), masses[LOST:].sum()
        if lost <= _NEGLIGIBLE * min(masses[HIT], found.miss):
            yield found
            return
        history.append((found, leak_of(box, masses)))
        if answer := _verdict(box, history):
            yield answer
            if not answer.escape or answer.error <= _GOOD_ENOUGH + rounding:
                return
        sides = box.grown(masses[LOST:], _NEGLIGIBLE * min(masses[HIT], lost))


def _verdict(box: Box, history: list[tuple[Ending, Leak]]) -> Ending | None:
    """The answer, if the boxes so far show what becomes of the mass that leaves them."""
    (found, leak), (earlier, before) = history[-1], history[-2:][0]
    tolerance, endless = _AGREEMENT + found.error, np.full(len(found.values) - 1, math.inf)
    is_lasting = leak.lost > before.lost / 4
    if not found.miss and (wanders(box) or (is_lasting and is_null_recurrent(box))):
        return found._replace(values=np.append(1.0, endless))
    if leak is before:
        return None
    if not is_lasting:
        change = _change(found.values, earlier.values)
        if max(change, leak.lost / (leak.hit or 1e-300)) > tolerance:
            return None
        return found._replace(error=found.error + change * math.sqrt(leak.lost / before.lost))
    is_tight = leak.aside <= _TIGHT * before.aside
    if leak.can_end and not (is_tight or leak.is_past_the_boundary):
        return None
    if leak.can_end and is_tight:
        # One count runs off, and paths can end however far out it is. So they will, in time.
        if not (leak.is_sure_to_end and leak.far.sum() > before.far.sum() and not leak.far.all()):
            return None
        hit, hit_before = (own.hit + own.lost * (leak.far[HIT] > 0) for own in (leak, before))
        miss = found.miss + leak.lost * (leak.far[MISSED] > 0)
        if abs(hit - hit_before) > tolerance * hit or (len(endless) and not miss):
            return None
        return Ending(np.append(hit if miss else 1.0, endless), tolerance, miss)
    leaks = [np.array(own[:2]) for _, own in history[-3:]]
    *older, change = map(_change, leaks[1:], leaks)
    if not leak.hit and (not older or older[0] > tolerance):
        return None
    if change > tolerance:
        is_steep = bool(older) and change < older[0] / _STEEP
        is_likely = change <= _FLAT and box.process.classify() == KINDS[1]
        if not (is_likely or (is_steep and change <= ASTRAY)):
            return None
        if is_steep and change <= DIGITS / 10:
            change *= change / older[0]  # what comes back falls geometrically with the side
    values, miss = np.append(leak.hit, endless), found.miss + leak.lost
    return Ending(values, found.error + change, miss, box.sides) if may_escape(box, leak) else None


def _in_projections(process: Process, order: int, bases: Bases) -> list[Ending]:
    """The best answer, if there is one."""
    before = None
    found: list[Ending] = []
    with suppress(*FAILURES):
        for _, space in bases.rungs():
            masses, moments, rounding = _solved(space, max(order, 1))
            own = _ending(process, masses, moments[:order], rounding)
            values = np.append(own.values, own.miss)
            # A class that only a projection's error can leave shows in the time, not the ending.
            if before and values.min() >= 0 and _change(moments[:1], before[1]) <= ASTRAY:
                change = _change(values, before[0])
                if found and change + rounding > found[0].error:
                    break
                found = [own._replace(error=change + rounding)]
                if change <= _AGREEMENT * bases.slack**3 + rounding:
                    break
            before = values, moments[:1]
    return [own for own in found if own.error < ASTRAY]
