"""When a level-by-level computation has gone far enough."""

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array, padded_sum
from qtoeplitz.support.truncation import EPS, current_size_limit

from ..solvers.control import Control, Reporter, Step
from .cut import last_tenths
from .methods import Approximation, Method, Rows, is_full

MAX_LEVELS = 50_000  # a few seconds with small blocks, and enough for M/M/1 at load 0.999
_LONGEST_FINITE = 10 * MAX_LEVELS  # a named last level shows that the work will end
_TOLERANCE = 1e-13  # the rounding of a product over MAX_LEVELS levels, with a margin
_GROWTH = 1.4  # all the approximations together then cost 3.5 times the last
_LEAST_GROWTH = 8  # levels more in each round, so that the first rounds are not spent on one or two
_WELL_APART = 1.2  # half that growth: nearer approximations agree whether or not they are right
_LOOK_AHEAD = 1.9  # two more rounds of growth, less their rounding down
_LOOK_AHEAD_LEVELS = 1000  # a tenth of a second with small blocks
_LOOK_AHEAD_ENTRIES = 2**21  # 16 MB of blocks, past which looking ahead is no longer cheap
_VANISHED = math.log(1e-300)  # about the least float
_COUNTS = math.log(EPS / 2)  # a smaller mass changes no sum of probabilities
_ROUNDINGS = 8  # that each probability meets, apart from the product over the levels
_NOISE_MARGIN = 8  # two laws this many times their rounding apart can agree no better
_UNSETTLED_MARGIN = 4  # on a distance that has not begun to fall, so that no rate extrapolates it
_SLACKENING = 0.7  # over the last tenths, a power's fall shrinks only to 0.88 of itself
_FRUITLESS_WORK = 2e9  # the sum of the cubes of the blocks' sizes: about a second
_FRUITLESS_LEVEL, _FRUITLESS_DISTANCE = 200, 0.1  # a law with no digit by then is given up
_ESCAPING = 1e-3  # in the upper half of the levels: a settled law has the root of tol there


class Progress(NamedTuple):
    """All that is needed to go on."""

    method: Method
    last: Approximation | None = None
    history: tuple[Step, ...] = ()
    distance: float = math.inf
    work: float = 0.0
    rising: bool = True
    """The mass of the top levels is not yet falling."""


def grown(
    progress: Progress, row: Rows, name: str, control: Control, min_levels: int, end: int
) -> Progress:
    """Go on until approximations that are well apart agree, and a look ahead changes nothing.

    ``end`` is the last level if the user has named one, and else 0.
    """
    tol = control.tol or _TOLERANCE
    limit = control.max_iter or max(MAX_LEVELS, min_levels, min(end, _LONGEST_FINITE))
    with closing(Reporter(name, control)) as report:
        while not _is_done(progress, tol, min_levels, limit, end if end <= MAX_LEVELS else 0):
            if is_full(progress.method.entries):
                raise _out_of_memory(progress, tol)
            dear = progress.work > _FRUITLESS_WORK and progress.method.level > _FRUITLESS_LEVEL
            fruitless = dear and progress.distance > _FRUITLESS_DISTANCE
            if progress.method.level >= limit or (fruitless and not control.max_iter):
                raise _failure(progress, name, tol)
            progress = _next(progress, row, limit, control.keep_iterates)
            report(progress.history[-1])
    return progress


def _next(progress: Progress, row: Rows, limit: int, keep: bool) -> Progress:
    before, level = progress.last, progress.method.level
    method = progress.method.advanced(row, min(int(_GROWTH * level) + _LEAST_GROWTH, limit))
    now = method.approximation(row)
    work = progress.work + sum(float(len(v)) ** 3 for v in now.vectors[level + 1 :])
    distance = math.inf
    if before is not None:
        pair = (np.concatenate(side.vectors) for side in (now, before))
        distance = float(np.abs(padded_sum(next(pair), -next(pair))).sum())
    # The masses are running products, whose rounding grows with the levels that count.
    counted = np.flatnonzero(now.log_masses > _COUNTS)
    noise = EPS * (_ROUNDINGS + math.sqrt(len(counted)))
    ratio = distance / progress.distance if 0 < progress.distance < math.inf else 0.0
    if now.exact or distance <= _NOISE_MARGIN * noise:
        error = noise if now.exact else max(noise, distance)
    elif method.level < _WELL_APART * level:  # cut short by the limit, so too close to compare
        error = max(distance, progress.history[-1].error_estimate)
    else:
        margin = max(1.0, ratio / (1 - ratio)) if ratio < 1 else _UNSETTLED_MARGIN
        error = min(margin * distance, 2.0)
    _, top, under = last_tenths(now.log_masses)
    step = Step(method.level, error, tuple(now.vectors) if keep else None)
    return Progress(
        method, now, (*progress.history, step), distance, work, top >= under > -math.inf
    )


def _is_done(progress: Progress, tol: float, min_levels: int, limit: int, end: int) -> bool:
    if progress.last is None or progress.last.exact:
        return progress.last is not None
    level = progress.method.level
    if (
        progress.history[-1].error_estimate > tol
        or progress.rising
        or level < min(min_levels, limit)
    ):
        return False
    agreed = level
    for step in reversed(progress.history):
        if step.error_estimate > tol:
            break
        agreed = step.iteration
    vanished = last_tenths(progress.last.log_masses)[1] < _VANISHED
    dear = progress.method.entries > _LOOK_AHEAD_ENTRIES and level > agreed
    ahead = max(_LOOK_AHEAD * agreed, _LOOK_AHEAD_LEVELS)
    far = level >= ahead and not _flattens(progress.last.log_masses)
    at_a_limit = level >= limit or is_full(progress.method.entries)
    return dear or at_a_limit or (level >= end and (vanished or far))


def _flattens(log_masses: Array) -> bool:
    """Whether the fall slackens faster than that of any power, as it does before a rise."""
    tenths = np.array_split(log_masses, 10)
    first, second, third = (float(tenth.max()) for tenth in tenths[-3:])
    return second - third < _SLACKENING * (first - second)


def _out_of_memory(progress: Progress, tol: float) -> SizeLimitError:
    assert progress.last is not None
    level, error, _ = progress.history[-1]
    return SizeLimitError(
        f"levels 0 to {level} of this chain, with up to {max(map(len, progress.last.vectors))} "
        f"phases each, fill the {8 * progress.method.entries / 1e6:,.0f} MB that are allowed, and "
        f"its law goes on, with an estimated error of {error:.1e} against {tol:.1e}; raise tol, "
        "use QBD if the blocks stop changing, or allow four times the memory by "
        f"`with qtoeplitz.size_limit({4 * current_size_limit()}):`"
    )


def _failure(progress: Progress, name: str, tol: float) -> ConvergenceError:
    assert progress.last is not None
    masses, level = np.exp(progress.last.log_masses), progress.method.level
    upper, mean = masses[level // 2 + 1 :].sum(), masses @ np.arange(level + 1)
    if upper > _ESCAPING or progress.rising:
        cause = (
            f"the mass is going to ever higher levels: {upper:.1%} of it lies above level "
            f"{level // 2}, with a mean level of {mean:.6g}, and the last levels hold "
            f"{'more' if progress.rising else 'hardly less'} than those before. The chain is "
            "unstable, or its law lies higher still"
        )
    else:
        cause = f"the tail is long: {upper:.1e} of the mass lies above level {level // 2}"
    return ConvergenceError(
        f"{name} stopped at level {level}, with an estimated error of "
        f"{progress.history[-1].error_estimate:.1e} against {tol:.1e}, because {cause}; check the "
        "drift, or raise max_levels or tol",
        tuple(progress.last.vectors),
        progress.history,
    )
