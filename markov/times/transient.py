"""The law at given times: by uniformization while that is cheap, and then in growing stretches.

No chain moves away from its stationary law. So once it is seen to be there, that law serves for
every later time.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS, check_entries

from ..errors import warn
from ..laws.expectation import DIGITS
from ..laws.probes import Law
from ..walks.projected_axis import Axis
from ..walks.table import DEEPEST_BOUNDARY, MoveTable
from .bases import Bases
from .box import Box, first_sides
from .budgets import CHEAP, FAILURES, MODERATE, Work, most_work
from .krylov import Stretch, next_stretch
from .process import LOST, Process
from .projection import Projection
from .snapshots import BoxSnapshot, ProjectedSnapshot, Snapshot
from .space import Space
from .uniformization import Clock, uniformized

Found = tuple[Law, MoveTable]

_LEFT_OUT, _RARELY = 1e-18, 1e-45  # of the mass: at first, and when rare events are asked for
_AIM, _NEED = 1e-10, 1e-8  # summed errors: worth another projection, and worth any work
_SETTLING = 1e3, 3e4, 1e6, 1e8, 1e10  # jumps after which the law is held against the stationary one
_FAR_AHEAD = 30  # a time this much later is worth that look
_FIRST_RUNG = 2  # a law is not weighed by a smooth function, so it needs twice the poles of a time


def laws_at(process: Process, times: Array, stationary: Callable[[], Found | None]) -> list[Found]:
    """For increasing times. Raises SizeLimitError for one that no way reaches."""
    found: dict[float, Found] = {}
    if times[-1] * process.rate > _SETTLING[0] * _FAR_AHEAD and (limit := stationary()):
        for jumps in _SETTLING:
            moment = (
                float(math.ceil(jumps / process.rate))
                if process.is_discrete
                else jumps / process.rate
            )
            if moment * _FAR_AHEAD > times[-1]:
                break
            law = _snapshots(process, np.array([moment])).get(moment)
            if law and law.distance(*limit) <= min(_AIM + law.error_estimate, DIGITS / 10):
                found = dict.fromkeys(times[times >= moment].tolist(), limit)
                break
    early = times[[time not in found for time in times.tolist()]]
    for time, law in _snapshots(process, early).items():
        found[time] = law, law.table
        if law.error_estimate > DIGITS:
            warn(f"the law at t = {time:.6g} may be off by {law.error_estimate:.0e} in all")
    if missing := [time for time in times.tolist() if time not in found]:
        raise SizeLimitError(
            f"the law at t = {missing[0]:.6g} is past the size limit: no projection resolves it, "
            "and too many states or jumps lie before it; ask for a shorter time, or raise "
            "qtoeplitz.size_limit"
        )
    return [found[time] for time in times.tolist()]


def _snapshots(process: Process, times: Array) -> dict[float, Snapshot]:
    ways: list[Callable[[Array], list[Snapshot]]] = [
        partial(_uniformized, process, _LEFT_OUT, 4 * CHEAP),
        partial(_projected, process),
        partial(_uniformized, process, _LEFT_OUT, MODERATE),
        partial(_in_boxes, process),
        partial(_uniformized, process, _LEFT_OUT, most_work()),
    ]
    best: dict[float, Snapshot] = {}
    for way in ways:
        if not len(times):
            break
        with np.errstate(all="ignore"):
            laws = way(times)
        for time, law in zip(times.tolist(), laws):
            if law.error_estimate < (best[time].error_estimate if time in best else 1e-3):
                best[time], law.sharper = law, partial(_sharpened, process, time)
        times = times[[t not in best or best[t].error_estimate > _NEED for t in times.tolist()]]
    return best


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
        _in_box(found.box, row, found.lost + beyond, rounding)
        for row, beyond in zip(found.rows, found.beyond)
    ]


def _in_box(box: Box, row: Array, lost: float, rounding: float) -> BoxSnapshot:
    law = BoxSnapshot(box.spread(row), box.process.table, box.process.start, rounding)
    law.error = law.lost = lost
    return law


def _followed(
    space: Space, times: Array, variant: int, work: Work, mass: float = math.inf
) -> Iterator[tuple[Array, Array]]:
    """For each time that is reached, y and what is lost; or too great a loss, with no y."""
    check_entries(len(times), math.prod(space.shape), f"the law at {len(times)} times")
    last: Stretch | None = None
    with suppress(*FAILURES):
        while len(times):
            last = next_stretch(space, last, variant, work)
            inside, times = times[times <= last.end], times[times > last.end]
            rows, ended = last.at(inside)
            yield from zip(rows, ended[:, LOST:])
            if len(times) and last.ended[LOST:].sum() > mass:
                yield last.last[:0], last.ended[LOST:]
                return


def _checked(law: Snapshot, coarser: Snapshot) -> Snapshot:
    law.coarser, law.tol = coarser, 1e-12
    law.error += law.distance(coarser, coarser.table)
    return law


def _projected(process: Process, times: Array) -> list[Snapshot]:
    if max(process.depth, default=0) > DEEPEST_BOUNDARY:
        return []
    before: list[Snapshot] = []
    best: list[Snapshot] = []
    worst, work = math.inf, Work()
    for rung, space in Bases(process, 1 / max(times[-1], 1 / process.rate)).rungs(_FIRST_RUNG):
        axes = [Axis(axis.exact, axis.poles, 0) for axis in space.axes]
        rows = _followed(space, times, rung % 2, work)
        laws = [_in_projection(space, axes, row, time) for (row, _), time in zip(rows, times)]
        checked = list(map(_checked, laws, before))
        if before:
            left = max((law.error for law in checked), default=math.inf)
            if len(checked) < len(best) or not left < worst:
                break
            best, is_stalled, worst = checked, left > worst / 10, left
            if is_stalled or left <= _AIM + space.rounding(times[-1]):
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
    sides, work = first_sides(process, _LEFT_OUT / 8), Work()
    mass = _AIM / 1000
    with suppress(SizeLimitError):
        while True:
            box = Box(process, sides)
            work.spend(box.cost(0))
            rows = list(_followed(box, times, 0, work, mass))
            if not rows or not rows[-1][1].sum() > mass:
                break
            sides = box.grown(rows[-1][1], mass / 100)
        first, second = (
            [
                _in_box(box, row.clip(0), abs(lost).sum(), float(box.rounding(time)))
                for (row, lost), time in zip(run, times)
            ]
            for run in (rows, _followed(box, times, 1, work))
        )
        for law in first:
            law.method = "krylov"
        return list(map(_checked, first, second))
    return []
