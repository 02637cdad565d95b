"""The law at given times: by uniformization while that is cheap, and then in growing stretches.

No chain moves away from its stationary law. So once it is seen to be there, that law serves for
every later time.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import compress, islice

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS, check_entries

from ..errors import warn
from ..laws.expectation import DIGITS
from ..laws.probes import Law
from ..walks.routes.projection.axis import Axis
from ..walks.table import DEEPEST_BOUNDARY, MoveTable, to
from .bases import ASTRAY, Bases, on_the_way
from .box import Box, Growth, first_sides
from .budgets import FAILURES, FEW_JUMPS, MODERATE, Work, cheap, most_work
from .krylov import Stretch, next_stretch
from .process import LOST, Process
from .projection import Projection
from .snapshots import BoxSnapshot, ProjectedSnapshot, Snapshot
from .space import Space
from .squaring import MOST_STATES, squared
from .uniformization import Clock, uniformized

Found = tuple[Law, MoveTable]

_LEFT_OUT = 1e-33, 1e-18  # of the mass at first: with one count, where it is cheap, and with more
_RARELY = 1e-45  # when rare events are asked for
_USELESS = 1e-3  # a law with a larger error is refused
_FRONT = 4  # a spread of this many times the root of the jumps is a drift, which few poles miss
_AIM, _NEED = 2e-9, 1e-7  # summed errors: worth another projection, and worth any work
_SETTLING = 500  # jumps, times the square of the longest tail: some twenty times of relaxation
_LOOKS, _FAR_AHEAD = 3, 30  # at the stationary law; each is this much before the next, and the end
_FIRST_RUNG = 2  # a law is not weighed by a smooth function, so it needs more poles than a time


def laws_at(process: Process, times: Array, stationary: Callable[[], Found | None]) -> list[Found]:
    """For increasing times. Raises SizeLimitError for one that no way reaches."""
    moment, limit = _settled(process, 0.0 if _is_small(process) else times[-1], stationary)
    found: dict[float, Found] = (
        dict.fromkeys(times[times >= moment].tolist(), limit) if limit else {}
    )
    early = times[[time not in found for time in times.tolist()]]
    for time, law in _snapshots(process, early).items():
        found[time] = law, law.table
        if law.error_estimate > DIGITS:
            warn(f"the law at t = {time:.6g} may be off by {law.error_estimate:.0e} in all")
    if missing := [time for time in times.tolist() if time not in found]:
        raise SizeLimitError(
            f"the law at t = {missing[-1]:.6g} is past the size limit: no projection resolves it, "
            "and too many states or jumps lie before it; ask for a shorter time, or raise "
            "qtoeplitz.size_limit"
        )
    return [found[time] for time in times.tolist()]


def _settled(
    process: Process, time: float, stationary: Callable[[], Found | None]
) -> tuple[float, Found | None]:
    """A moment, well before the time, by which the law is the stationary one; and that law."""
    if time * process.rate > _FAR_AHEAD * _SETTLING and (limit := stationary()):
        lengths = [1 / (1 - rate) for rate in limit[0].decay_rates if rate < 1]
        moment = _SETTLING * max(lengths, default=1.0) ** 2 / process.rate
        moment = float(math.ceil(moment)) if process.is_discrete else moment
        for _ in range(_LOOKS):
            if moment * _FAR_AHEAD > time:
                break
            law = _snapshots(process, np.array([moment]), is_a_look=True).get(moment)
            if law and law.distance(*limit) <= min(_AIM + law.error_estimate, DIGITS):
                return moment, limit
            moment *= _FAR_AHEAD
    return math.inf, None


def _snapshots(process: Process, times: Array, is_a_look: bool = False) -> dict[float, Snapshot]:
    best: dict[float, Snapshot] = {}
    for way in islice(_ways(process, times[-1]), 3 if is_a_look else None) if len(times) else ():
        with np.errstate(all="ignore"):
            laws = way(times)
        for time, law in zip(times.tolist(), laws):
            if law.error_estimate < (best[time].error_estimate if time in best else _USELESS):
                best[time], law.sharper = law, partial(_sharpened, process, time)
        times = times[[t not in best or best[t].error_estimate > _NEED for t in times.tolist()]]
        if not len(times):
            break
    return best


def _ways(process: Process, time: float) -> Iterator[Callable[[Array], list[Snapshot]]]:
    """The likeliest to be quick first."""
    jumps, mass = time * process.rate, _LEFT_OUT[len(process.depth) > 1]
    yield partial(_uniformized, process, mass, 3 * cheap(process))
    if _is_small(process):
        yield partial(_squared, process)
    bases = Bases(process, 1 / max(time, 1 / process.rate))
    is_a_front = bases.spread > _FRONT * math.sqrt(jumps)
    in_full = partial(_uniformized, process, mass, most_work())
    if is_a_front:
        yield in_full
        if not any(isinstance(change, to) for own in process.changes for change in own):
            return
    if bases.exist:
        yield partial(_projected, process, bases)
    last = [in_full, partial(_in_boxes, process)]
    yield from last[1:] if is_a_front else last if time * process.pace < FEW_JUMPS else last[::-1]


def _is_small(process: Process) -> bool:
    return not process.table.axes and process.table.phases <= MOST_STATES


def _squared(process: Process, times: Array) -> list[Snapshot]:
    box = Box(process, ())
    rounding = [EPS * box.size * math.log2(4 + time * process.pace) for time in times]
    return [_in_box(box, squared(box, t), 0.0, own, "squaring") for t, own in zip(times, rounding)]


def _sharpened(process: Process, time: float) -> Snapshot | None:
    return next(iter(_uniformized(process, _RARELY, 4 * MODERATE, np.array([time]))), None)


class _Mixture:
    """The sum over jumps for each time."""

    def __init__(self, times: Array, box: Box, clock: Clock, last: int) -> None:
        check_entries(len(times), math.prod(box.shape) + last, f"the law at {len(times)} times")
        self.box, self.last, self.beyond = box, last, clock.beyond(times, last)
        jumps, weights = clock.weights(times, last)
        self._weights = np.zeros((len(times), last + 1))
        np.put_along_axis(self._weights, jumps, weights, 1)
        self.rows, self.lost = np.zeros((len(times), box.size)), box.ended[LOST:].sum()
        self._leaks = box.exits[:, LOST:].sum(axis=1) / clock.rate

    def add(self, first: int, rows: Array) -> None:
        weights = self._weights[:, first : first + len(rows)]
        if len(live := np.flatnonzero(weights.max(axis=1) > _RARELY**2)):
            span = slice(live[0], live[-1] + 1)
            self.rows[span] += weights[span] @ rows
        self.lost += (rows @ self._leaks).sum()


def _uniformized(process: Process, mass: float, budget: float, times: Array) -> list[Snapshot]:
    found = uniformized(process, times[-1], mass, budget, partial(_Mixture, times))
    if found is None:
        return []
    rounding = EPS * (4 + found.last)
    return [
        _in_box(found.box, row, found.lost + beyond, rounding, "uniformization")
        for row, beyond in zip(found.rows, found.beyond)
    ]


def _in_box(box: Box, row: Array, lost: float, rounding: float, method: str) -> BoxSnapshot:
    law = BoxSnapshot(box.spread(row), box.process.table, box.process.start, rounding)
    law.error, law.lost, law.method = lost, lost, method
    return law


def _followed(
    space: Space, times: Array, variant: int, work: Work, mass: float = math.inf
) -> tuple[list[tuple[Array, float]], Stretch | None]:
    """y and the mass lost, at each time reached before too much is lost; and the last stretch."""
    check_entries(len(times), math.prod(space.shape), f"the law at {len(times)} times")
    found: list[tuple[Array, float]] = []
    last: Stretch | None = None
    times, is_odd = (times // 2, times % 2 == 1) if space.single else (times, times < 0)
    with suppress(*FAILURES):
        while len(found) < len(times) and not (last and last.ended[LOST:].sum() > mass):
            last = next_stretch(space, last, variant, work)
            span = slice(len(found), np.searchsorted(times, last.end, "right"))
            rows, ended = last.at(times[span])
            if space.single:
                (P, exits), odd = space.single, is_odd[span]
                ended[odd] += rows[odd] @ exits
                rows[odd] = (P @ rows[odd].T).T
            found += zip(rows, abs(ended[:, LOST:]).sum(axis=1))
    return found, last


def _checked(law: Snapshot, coarser: Snapshot) -> Snapshot:
    law.coarser = coarser
    law.error += law.distance(coarser, coarser.table)
    return law


def _projected(process: Process, bases: Bases, asked: Array) -> list[Snapshot]:
    if max(process.depth, default=0) > DEEPEST_BOUNDARY:
        return []
    times = np.union1d(asked, on_the_way(process, asked[-1], 4))
    before: list[Snapshot] = []
    best: list[Snapshot] = []
    worst, work = math.inf, Work()
    for rung, space in bases.rungs(_FIRST_RUNG):
        axes = [axis.plain(axis.exact) for axis in space.axes]
        rows, _ = _followed(space, times, rung % 2, work)
        laws = [_in_projection(space, axes, row, time) for (row, _), time in zip(rows, times)]
        if before:
            checked = list(map(_checked, laws, before))
            for law, strayed in zip(checked, np.maximum.accumulate([own.error for own in checked])):
                law.error = strayed if strayed > ASTRAY else law.error
            checked = list(compress(checked, np.isin(times, asked)))
            left = max((law.error for law in checked), default=math.inf)
            if len(checked) < len(best) or not left < worst:
                break
            best, is_stalled, worst = checked, left > worst / 10, left
            if is_stalled or left <= _AIM * bases.slack**2 + space.rounding(times[-1]):
                break
        before = laws
    return best


def _in_projection(space: Projection, axes: list[Axis], row: Array, time: float) -> Snapshot:
    entries = space.coefficients(row / (row @ space.weights))
    law = ProjectedSnapshot(
        entries, space.process.table, space.process.start, float(space.rounding(time))
    )
    law.axes = axes
    return law


def _in_boxes(process: Process, times: Array) -> list[Snapshot]:
    sides, work, growth = first_sides(process, _LEFT_OUT[1]), Work(), Growth(process, times[-1])
    mass = _AIM / 1e4
    with suppress(SizeLimitError):
        while True:
            box = Box(process, sides).for_stretches()
            work.spend(box.cost(0))
            rows, last = _followed(box, times, 0, work, mass)
            if last is None or (len(rows) == len(times) and rows[-1][1] <= mass):
                break
            if not last.ended[LOST:].sum() > mass:
                break
            sides = growth.sides(box, last.ended[LOST:], mass, box.stride * last.when_lost(mass))
        first, second = (
            [
                _in_box(box, row.clip(0), lost, float(box.rounding(time)), "krylov")
                for (row, lost), time in zip(run, times)
            ]
            for run in (rows, _followed(box, times, 1, work)[0])
        )
        return list(map(_checked, first, second))
    return []
