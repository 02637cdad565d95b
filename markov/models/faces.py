"""The steps of a walk, checked and laid out as a table. A rate that is a matrix adds a phase."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array

from ..blocks.reading import Time, as_block
from ..errors import ModelError
from ..walks.table import (
    LONGEST_JUMP,
    PLANE,
    Cell,
    Change,
    Changes,
    Coordinates,
    Move,
    MoveTable,
    check_depth,
    landing,
    one_phase,
    to,
)
from .exploring import MOST_PHASES
from .homogeneity import SAME_RATE
from .reader import sums_to_one

_PROBES = *range(1, 33), 50, 64, 100, 1001, 10_000
_STILL = 0, 0

Face = Mapping[Changes, Any]
"""The rate of each step: a positive float, or a matrix from phase to phase."""


def from_faces(interior: Any, x_axis: Any, y_axis: Any, origin: Any, time: Time) -> MoveTable:
    far = math.inf
    inner = checked_face(interior, "interior", time, (far, far))
    faces = {
        (x > 0, y > 0): inner if moves is None else checked_face(moves, name, time, (x, y))
        for name, moves, x, y in (
            ("interior", None, far, far),
            ("x_axis", x_axis, far, 0),
            ("y_axis", y_axis, 0, far),
            ("origin", origin, 0, 0),
        )
    }
    phases = _phase_count(zip(("interior", "x_axis", "y_axis", "origin"), faces.values()))
    steps = {step for face in faces.values() for step in face}
    falls = [sorted({1} | {-landing(0, step[axis]) for step in steps}) for axis in (0, 1)]
    check_depth(*(own[-1] for own in falls))
    # Points that allow the same falls share one cell.
    x_rooms, y_rooms = (
        [max([0] + [fall for fall in own if fall <= n]) for n in range(own[-1] + 1)]
        for own in falls
    )
    cells = {
        (x, y): _cell(
            {
                (dx, dy): rate
                for (dx, dy), rate in faces[x > 0, y > 0].items()
                if landing(x, dx) >= 0 and landing(y, dy) >= 0
            },
            phases,
        )
        for x in set(x_rooms)
        for y in set(y_rooms)
    }
    depth = x_rooms[-1], y_rooms[-1]
    return _table(lambda at: cells[x_rooms[at[0]], y_rooms[at[1]]], depth, phases, time)


def from_function(moves: Callable[[int, int], Any], homogeneous_from: Any, time: Time) -> MoveTable:
    try:
        x_from, y_from = map(operator.index, homogeneous_from)
    except (TypeError, ValueError):
        x_from = y_from = -1
    if min(x_from, y_from) < 0:
        raise ModelError(f"homogeneous_from is {homogeneous_from!r}; give a state, such as (1, 1)")
    check_depth(x_from, y_from)

    def checked(given: Any, state: tuple[int, int]) -> Face:
        return checked_face(given, f"moves{state}", time, state)

    box = [(x, y) for x in range(x_from + 1) for y in range(y_from + 1)]
    faces = {state: checked(moves(*state), state) for state in box}
    phases = _phase_count((f"moves{state}", face) for state, face in faces.items())
    states = [(x_from + k, y) for k in _PROBES for y in range(y_from + 1)]
    states += [(x, y_from + k) for k in _PROBES for x in range(x_from + 1)]
    states += [(x_from + j, y_from + k) for j in _PROBES for k in _PROBES]
    plain: dict[tuple[int, int], Any] = {}  # what passed last, if it can be compared at a glance
    for state in states:
        given, model = moves(*state), (min(state[0], x_from), min(state[1], y_from))
        if type(given) is dict and _is_plain(given):
            if given == plain.get(model):
                continue
            plain[model] = dict(given)
        found, stated = checked(given, state), faces[model]
        _phase_count([(f"moves{model}", stated), (f"moves{state}", found)])
        for step in [*found, *stated]:
            here, there = found.get(step, 0.0), stated.get(step, 0.0)
            if not _are_alike(here, there, step):
                raise ModelError(
                    f"the moves are not homogeneous from {(x_from, y_from)}: {step} has "
                    f"{_shown(here)} at {state} and {_shown(there)} at {model}; raise "
                    "homogeneous_from, write a reset as to(k), or use LevelDependent if the "
                    "rates never settle"
                )
    return _table(lambda at: _cell(faces[at], phases), (x_from, y_from), phases, time)


def _is_plain(face: Face) -> bool:
    return all(isinstance(rate, int | float) for rate in face.values())


def _are_alike(here: Any, there: Any, step: Changes) -> bool:
    """A move that changes nothing is not compared."""
    if isinstance(here, float) and isinstance(there, float):
        return step == _STILL or math.isclose(here, there, rel_tol=SAME_RATE)
    eye = np.eye(max(np.shape(here) + np.shape(there)))
    here, there = (np.dot(rate, eye) * (1 - eye * (step == _STILL)) for rate in (here, there))
    return np.allclose(here, there, rtol=SAME_RATE, atol=0.0)


def _shown(rate: Any) -> str:
    return f"{rate:.15g}" if isinstance(rate, float) else str(rate.tolist())


def _phase_count(faces: Iterable[tuple[str, Face]]) -> int:
    """The order of the matrices, or 0 if there are none."""
    count = 0
    for name, face in faces:
        for step, rate in face.items():
            if not isinstance(rate, float):
                if count not in (0, len(rate)):
                    raise ModelError(
                        f"{name} has a matrix of {len(rate)} rows for {step}, and an earlier one "
                        f"has {count}; all need one row and one column for each phase"
                    )
                count = len(rate)
    return count


def _cell(face: Face, phases: int) -> Cell:
    if not phases:
        return one_phase(face)
    cell: dict[int, dict[Move, float]] = {phase: {} for phase in range(phases)}
    for step, rate in face.items():
        matrix = rate * np.eye(phases) if isinstance(rate, float) else rate
        for i, j in np.argwhere(matrix).tolist():
            cell[i][Move(step, j, step)] = float(matrix[i, j])
    return cell


def _table(
    cell_at: Callable[[Any], Cell], depth: tuple[int, int], phases: int, time: Time
) -> MoveTable:
    named = Coordinates((*PLANE.names, "phase"), PLANE.counts, tuple(zip(range(phases))))
    table = MoveTable(cell_at, depth, named if phases else PLANE, time)
    check_depth(*table.boundary)
    return table


def checked_face(moves: Any, face: str, time: Time, state: tuple[float, float]) -> Face:
    """The steps that have a positive rate. ``state`` is the face's farthest."""
    if not isinstance(moves, Mapping):
        raise ModelError(
            f"{face} is a {type(moves).__name__}; give a mapping from steps to rates, such as "
            "{(1, 0): 0.5, (-1, 0): 1}"
        )
    out: dict[Changes, Any] = {}
    for key, value in moves.items():
        step = _step(key, face)
        if isinstance(value, float | int | Real):
            rate: Any = _rate(value, key, face)
            if not rate:
                continue
        else:
            rate = _matrix(value, key, face, time == "continuous" and step == _STILL)
        for name, position, change in zip("xy", state, step):
            if not isinstance(change, to) and position + change < 0 and np.any(rate):
                raise ModelError(
                    f"{face} has the move {key} at the rate {value}, which leaves the quadrant, "
                    f"since {name} is {position} there; remove it, or stop it at the axis"
                )
        out[step] = rate
    if time == "discrete":
        _check_sums(out, face)
    return out


def _check_sums(moves: Face, face: str) -> None:
    phases = _phase_count([(face, moves)])
    for phase in range(phases or 1):
        row = [p for r in moves.values() for p in ([r] if isinstance(r, float) else r[phase])]
        if not sums_to_one(sum(row), row):
            raise ModelError(
                f"the probabilities of {face}{f' in phase {phase}' if phases else ''} sum to "
                f"{sum(row):.12g}, not 1; give what is left to the move (0, 0), or leave "
                "time='continuous' if these are rates"
            )


def _step(key: Any, face: str) -> Changes:
    def change(part: Any) -> Change:
        if isinstance(part, to):
            return part
        if abs(operator.index(part)) > LONGEST_JUMP:
            raise SizeLimitError(f"{face} has the move {key}, past the longest of {LONGEST_JUMP}")
        return operator.index(part)

    try:
        dx, dy = key
        return change(dx), change(dy)
    except (TypeError, ValueError):
        raise ModelError(
            f"{face} has the move {key!r}; give a pair of integers or to(k), such as (1, to(0))"
        ) from None


def _rate(value: Any, key: Any, face: str) -> float:
    if not math.isfinite(value):
        raise ModelError(f"{face} has the rate {value!r} for {key}; give a finite real number")
    if value < 0:
        raise ModelError(f"{face} has the negative rate {value} for {key}; rates are at least 0")
    return float(value)


def _matrix(value: Any, key: Any, face: str, may_be_generator: bool) -> Array:
    try:
        matrix = as_block(value, "it").copy()
    except ModelError:
        matrix = np.zeros(0)
    if np.ndim(value) != 2 or matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise ModelError(
            f"{face} has the rate {value!r} for {key}; give a finite real number, or a square "
            "matrix of them"
        )
    if len(matrix) != matrix.shape[1]:
        raise ModelError(
            f"{face} has a matrix of shape {matrix.shape} for {key}; give a square one, with a "
            "row and a column for each phase"
        )
    if len(matrix) > MOST_PHASES[2]:
        raise SizeLimitError(f"{face} has {len(matrix)} phases, past the limit of {MOST_PHASES[2]}")
    if may_be_generator:
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0.0))
    for i, j in np.argwhere(matrix < 0)[:1]:
        raise ModelError(
            f"{face} has the negative rate {matrix[i, j]} for {key}, from phase {i} to phase {j}; "
            "rates are at least 0, except on the diagonal of the move (0, 0)"
        )
    return matrix
