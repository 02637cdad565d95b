"""The user's moves, checked and laid out as a table."""

import math
import operator
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from qtoeplitz import SizeLimitError

from ..blocks.reading import ROW_SUM_TOLERANCE, Time
from ..errors import ModelError
from ..walks.table import (
    LONGEST_JUMP,
    PLANE,
    Change,
    Changes,
    MoveTable,
    Steps,
    check_depth,
    landing,
    one_phase,
    to,
)

_PROBES = *range(1, 33), 50, 64, 100, 1001, 10_000


def from_faces(interior: Any, x_axis: Any, y_axis: Any, origin: Any, time: Time) -> MoveTable:
    far = math.inf
    inner = checked_moves(interior, "interior", time, (far, far))
    faces = {
        (x > 0, y > 0): inner if moves is None else checked_moves(moves, name, time, (x, y))
        for name, moves, x, y in (
            ("interior", None, far, far),
            ("x_axis", x_axis, far, 0),
            ("y_axis", y_axis, 0, far),
            ("origin", origin, 0, 0),
        )
    }
    steps = [move for moves in faces.values() for move in moves]
    x_depth, y_depth = (max([1] + [-landing(0, move[k]) for move in steps]) for k in (0, 1))
    check_depth(x_depth, y_depth)

    def staying(x: int, y: int) -> Steps:
        moves = faces[x > 0, y > 0].items()
        return {(a, b): r for (a, b), r in moves if landing(x, a) >= 0 and landing(y, b) >= 0}

    return _table(staying, x_depth, y_depth, time)


def from_function(moves: Callable[[int, int], Any], homogeneous_from: Any, time: Time) -> MoveTable:
    try:
        x_from, y_from = map(operator.index, homogeneous_from)
    except (TypeError, ValueError):
        x_from = y_from = -1
    if min(x_from, y_from) < 0:
        raise ModelError(f"homogeneous_from is {homogeneous_from!r}; give a state, such as (1, 1)")
    check_depth(x_from, y_from)

    def at(x: int, y: int) -> Steps:
        return checked_moves(moves(x, y), f"moves({x}, {y})", time, (x, y))

    table = _table(at, x_from + 1, y_from + 1, time)
    states = [(x_from + k, y) for k in _PROBES for y in range(y_from + 1)]
    states += [(x, y_from + k) for k in _PROBES for x in range(x_from + 1)]
    states += [(x_from + j, y_from + k) for j in _PROBES for k in _PROBES]
    for x, y in states:
        model = min(x, x_from), min(y, y_from)
        found, stated = at(x, y), table.steps(*model)
        for move in [*found, *stated]:
            if not math.isclose(found.get(move, 0.0), stated.get(move, 0.0), rel_tol=1e-13):
                raise ModelError(
                    f"the moves are not homogeneous from {(x_from, y_from)}: {move} has "
                    f"{found.get(move, 0.0):.15g} at {(x, y)} and {stated.get(move, 0.0):.15g} at "
                    f"{model}; raise homogeneous_from, write a reset as to(k), or use "
                    "LevelDependent if the rates never settle"
                )
    return _table(
        lambda x, y: table.steps(min(x, x_from), min(y, y_from)), x_from + 1, y_from + 1, time
    )


def _table(moves: Callable[[int, int], Steps], x_depth: int, y_depth: int, time: Time) -> MoveTable:
    table = MoveTable(lambda counts: one_phase(moves(*counts)), (x_depth, y_depth), PLANE, time)
    check_depth(*table.boundary)
    return table


def checked_moves(moves: Any, face: str, time: Time, state: tuple[float, float]) -> Steps:
    """The moves that have a positive rate and go somewhere. ``state`` is the face's farthest."""
    if not isinstance(moves, Mapping):
        raise ModelError(
            f"{face} is a {type(moves).__name__}; give a mapping from steps to rates, such as "
            "{(1, 0): 0.5, (-1, 0): 1}"
        )
    out: dict[Changes, float] = {}
    total = 0.0
    for key, value in moves.items():
        move, rate = _move(key, face), _rate(value, key, face)
        total += rate
        if rate == 0 or move == (0, 0):
            continue
        for name, position, change in zip("xy", state, move):
            if not isinstance(change, to) and position + change < 0:
                raise ModelError(
                    f"{face} has the move {key} at the rate {value}, which leaves the quadrant, "
                    f"since {name} is {position} there; remove it, or stop it at the axis"
                )
        out[move] = rate
    if time == "discrete" and abs(total - 1) > ROW_SUM_TOLERANCE:
        raise ModelError(
            f"the probabilities of {face} sum to {total:.12g}, not 1; give what is left to the "
            "move (0, 0), or leave time='continuous' if these are rates"
        )
    return out


def _move(key: Any, face: str) -> Changes:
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
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise ModelError(f"{face} has the rate {value!r} for {key}; give a finite real number")
    if value < 0:
        raise ModelError(f"{face} has the negative rate {value} for {key}; rates are at least 0")
    return float(value)
