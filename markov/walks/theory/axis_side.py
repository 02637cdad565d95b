"""A model with three counts where just one is far. The other two make a walk of their own."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from qtoeplitz import ConvergenceError, NotInvertibleError, SizeLimitError
from qtoeplitz.support.arrays import Array

from ...errors import KINDS, ModelError
from ...laws.probes import Law, tails
from ..table import Cell, Coordinates, Move, MoveTable
from .balance_bounds import StateDrifts
from .flat_moves import FlatMoves, box
from .fluid import Regime, listed
from .reachability import folded, restricted, returns_to_boundary
from .verdicts import UNDECIDED, Drift, Verdict

FAILURES = ModelError, ConvergenceError, NotInvertibleError, SizeLimitError
_QUICK_WALK = 8  # phases times jumps times depth; a larger walk costs more than a linear program
_SMALLEST_DRIFT = 1e-10  # of the speed: a solved law tells no smaller drift from none


class Walk(Protocol):
    """What an analysis knows of the walk of the other two counts."""

    table: MoveTable

    @property
    def verdict(self) -> Verdict: ...

    @property
    def recurrent(self) -> Array: ...


class Undecided(Exception):
    """The drifts along an axis are not known, and the message says why."""


def induced(table: MoveTable, axis: int) -> MoveTable:
    """The walk of the other counts and the phase, where this count is far."""
    cells = table.cells.take(-1, axis)
    distinct = {id(cell): cell for cell in cells.flat}
    phases = sorted({phase for cell in distinct.values() for phase in cell})
    number = {phase: k for k, phase in enumerate(phases)}

    def seen(cell: Cell) -> Cell:
        out: dict[int, dict[Move, float]] = {number[phase]: {} for phase in cell}
        for phase, moves in cell.items():
            own = out[number[phase]]
            for (step, entered, _), rate in moves.items():
                move = Move(step[:axis] + step[axis + 1 :], number[entered])
                if entered != phase or any(move.step):
                    own[move] = own.get(move, 0.0) + rate
        return out

    names, counts, values = table.coordinates
    gone = counts[axis]
    coordinates = Coordinates(
        names[:gone] + names[gone + 1 :],
        tuple(place - (place > gone) for place in counts if place != gone),
        tuple(values[phase] for phase in phases),
    )
    new = {key: seen(cell) for key, cell in distinct.items()}
    return MoveTable(lambda at: new[id(cells[at])], [n - 1 for n in cells.shape], coordinates)


class AxisSide:
    """``analyse`` gives what is known of a walk with two counts."""

    def __init__(self, flat: FlatMoves, axis: int, analyse: Callable[[MoveTable], Walk]) -> None:
        self.axis, self._analyse, depth = axis, analyse, flat.table.depth
        self.walk = analyse(induced(flat.table, axis))
        self.shape = [last + 1 for k, last in enumerate(depth) if k != axis]
        points = np.insert(box(self.shape), axis, depth[axis], axis=1)
        self.drifts = StateDrifts(flat, points)
        self._occurs = flat.occurs(points)
        self._name = flat.table.coordinates.count_names[axis]

    def regimes(self, solve: Callable[[MoveTable], Law] | None) -> list[Regime]:
        """The regime along this axis, if there is one. Raises Undecided."""
        walk = self.walk
        try:
            recurrent = walk.recurrent  # raises if there could be a second regime
            if not returns_to_boundary(walk.table, recurrent):
                return []
            # What makes the walk unstable may lie outside its closed class.
            walk = self._analyse(restricted(walk.table, recurrent))
            verdict = walk.verdict
        except FAILURES as error:
            verdict = Verdict(UNDECIDED, doubt=str(error))
        if verdict.reason:
            return []
        steps = self.drifts.steps[:, self.axis]
        table = self.walk.table
        is_dear = table.phases * math.prod(table.rise) * max(table.boundary) > _QUICK_WALK
        if (fall := self.drifts.least(self.axis, -steps) if is_dear else -steps.max()) > 0:
            return [self._with_drift(-float(fall))]
        is_stable = verdict.kind == KINDS[-1]
        if is_stable and self.drifts.resets[self._reached(recurrent), self.axis].any():
            return [self._with_drift(0.0, is_reset=True)]
        doubt = verdict.doubt
        if is_stable and solve:
            try:
                return [self._under(solve(walk.table))]
            except FAILURES as error:
                doubt = str(error)
        return [self._bounded(is_stable, doubt or "their law is not known")]

    def _with_drift(self, value: float, *, is_reset: bool = False) -> Regime:
        resets = frozenset([self.axis] if is_reset else [])
        return Regime({self.axis: Drift(value, abs(value))}, resets)

    def _by_state(self, values: Array) -> Array:
        """From an array over the box and the walk's phases."""
        return values.reshape(len(self._occurs), -1)[self._occurs[:, self._occurs.any(axis=0)]]

    def _reached(self, recurrent: Array) -> Array:
        return self._by_state(folded(recurrent, self.shape))

    def _under(self, law: Law) -> Regime:
        masses = law.sums([tails(range(length)) for length in self.shape])
        for k in 0, 1:
            masses = -np.diff(masses, axis=k, append=0.0)
        masses, speeds = self._by_state(masses), self.drifts.speeds[:, self.axis]
        drift, speed = float(masses @ self.drifts.steps[:, self.axis]), float(masses @ speeds)
        error = law.error_estimate * speeds.max()
        if abs(drift) > max(error, _SMALLEST_DRIFT * speed):
            return self._with_drift(drift)
        if error > _SMALLEST_DRIFT * speed:
            raise ConvergenceError("their law has too few digits to give that drift a sign")
        return self._with_drift(0.0)

    def _bounded(self, is_stable: bool, doubt: str) -> Regime:
        """With no law. A falling regime that does not exist does no harm to a proof."""
        drifts, axis = self.drifts, self.axis
        if (fall := drifts.least(axis, -drifts.steps[:, axis])) > 0:
            return self._with_drift(-fall)
        if drifts.reset[axis]:
            if drifts.least(axis, drifts.resets[:, axis]) > 0:
                return self._with_drift(0.0, is_reset=True)
        elif (rise := drifts.least(axis, drifts.steps[:, axis], only_lowering=not is_stable)) > 0:
            return self._with_drift(rise)
        others = listed(self.walk.table.coordinates.count_names)
        raise Undecided(f"the drift of {self._name} is an average over {others}, but {doubt}")
