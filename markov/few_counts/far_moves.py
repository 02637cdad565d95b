"""The moves far along one count, as dense blocks: their drifts, and their first passages down.

A reset is taken as a move to one more phase, in which the count only falls. The blocks then lose no
mass, so G can be found with no subtraction, and its last column is the chance of a reset.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import check_entries

from ..blocks.interface import sojourn
from ..chains.dense_rows import DenseRows
from ..chains.drifts import Drifts
from ..chains.finite_phases import FinitePhases
from ..chains.gm1_phases import GM1Phases
from ..solvers.control import Control
from ..solvers.equation import folded
from ..solvers.solution import Solution
from ..walks.table import Cell, to
from .graph import listed

_LARGEST_JOINED = 200  # rows of G, with the levels of one fall joined; past it R is the cheaper
_ROUGH = 1e-14  # an error that shows Newton to have done without the shift, which works from nearby
_LONG_JUMP = 50  # times the rows of G; Newton's step costs the jump, and doubling's its cube


class Passage(NamedTuple):
    ladder: list[Array]
    """ladder[j - 1] is the first passage below a level that ends j levels down, before a reset."""
    sojourn: Array
    """The time at a level before that passage, or a reset."""
    links: Array
    """Which phases lead to which in one step of the chain above a level, with its returns."""
    error: float


class TightClass(NamedTuple):
    """A closed class of the phases that has no reset."""

    phases: Array
    drift: float
    sign: int


class FarMoves:
    """``phases`` are the table's numbers of the rows. They must lead only to each other."""

    def __init__(self, cell: Cell, phases: Sequence[int], width: int) -> None:
        self.phases, m = np.array(phases, np.int64), len(phases)
        place = {phase: i for i, phase in enumerate(phases)}
        steps, resets = [], []
        for phase, i in place.items():
            for ((change,), entered, _), rate in cell[phase].items():
                if isinstance(change, to):
                    resets.append((i, change.state * width + entered, rate))
                    steps.append((0, i, m, rate))
                elif change or entered != phase:
                    steps.append((change, i, place[entered], rate))
        self.resets = listed(resets)
        """From the rows, to states that are numbered as level * width + phase."""
        if resets:
            steps.append((-1, m, m, max(rate for *_, rate in steps)))
        changes = [change for change, *_ in steps]
        self.fall, self.rise = -min([-1, *changes]), max([1, *changes])
        size = m + bool(resets)
        check_entries(self.fall + self.rise + 1, size**2, "this range of jumps, with these phases,")
        self._blocks = np.zeros((self.fall + self.rise + 1, size, size))
        for change, i, j, rate in steps:
            self._blocks[self.fall + change, i, j] += rate
        self._blocks[self.fall] -= np.diag(self._blocks.sum(axis=(0, 2)))
        used = sorted({-self.fall, 0, self.rise, *changes})
        self.steps = {k: self._blocks[self.fall + k, :m, :m].copy() for k in used}

    @property
    def links(self) -> Array:
        return np.any([block > 0 for block in self.steps.values()], axis=0)

    def tight_classes(self) -> Iterator[TightClass]:
        if len(self.phases):
            drifts = Drifts(self._blocks, -self.fall)
            for members, drift, sign in zip(drifts.classes, drifts.drifts, drifts.signs):
                if members[0] < len(self.phases):
                    yield TightClass(self.phases[members], drift, sign)

    @cached_property
    def _rows(self) -> DenseRows:
        named = {k: (f"the rates of {k:+d}", b) for k, b in enumerate(self._blocks, -self.fall)}
        return DenseRows(named, "continuous", False)

    def passage(self, control: Control) -> Passage:
        m, size, blocks = len(self.phases), self._blocks.shape[1], self._blocks
        R = None
        if self.rise == 1 < self.fall and size * self.fall > _LARGEST_JOINED:
            solution = _solved(GM1Phases(self._rows), size, self.fall, control)
            drops = [blocks[0]]
            for block in blocks[1 : self.fall + 1]:
                drops.append(block + solution.R @ drops[-1])
            stay = sojourn(drops[-1], drops[:-1])
            ladder, R = [stay @ drop for drop in drops[-2::-1]], solution.R[:m, :m]
        else:
            solution = _solved(
                FinitePhases(self._rows), size * self.fall, self.rise // self.fall, control
            )
            ladder = np.split(solution.G[:size], self.fall, axis=1)[::-1]
        local, *rises = folded(list(blocks[self.fall :]), ladder)
        # What leaves a level downward: at once, or from j levels up by a drop of more than j.
        longer = np.cumsum([rung.sum(axis=1) for rung in ladder[::-1]], axis=0)[::-1]
        exits = blocks[: self.fall].sum(axis=(0, 2)) + local[:, m:].sum(axis=1)
        exits = sum((rise @ chance for rise, chance in zip(rises, longer[1:])), exits)
        stay, error = sojourn(local[:m, :m], [exits[:m]]), solution.error_estimate
        if R is not None:  # the law takes its own R from the ladder, whose powers magnify errors
            gaps = np.abs(rises[0][:m, :m] @ stay - R).sum(axis=1)
            error += float((gaps / np.maximum(R.sum(axis=1), 1.0)).max())
        return Passage(
            [np.ascontiguousarray(rung[:m, :m]) for rung in ladder],
            stay,
            np.any([block[:m, :m] > 0 for block in (local, *rises)], axis=0),
            error,
        )


def _solved(phases: FinitePhases, size: int, jump: int, control: Control) -> Solution:
    with np.errstate(over="ignore", invalid="ignore"):  # a trial that overflows fails its check
        if jump > _LONG_JUMP * max(size, 4):
            with suppress(ConvergenceError):
                return _by_newton(phases, control)
        return phases.solve("auto", control, None, None)


def _by_newton(phases: FinitePhases, control: Control) -> Solution:
    found = phases.solve("newton", control, None, None)
    if found.error_estimate > _ROUGH:
        with suppress(ConvergenceError):
            near = found.R if isinstance(phases, GM1Phases) else found.G
            return phases.solve("newton", control, None, near)
    return found
