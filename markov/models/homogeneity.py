"""The moves far along the counts: which are steps and which resets, and whether they repeat."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from operator import add

from ..errors import ModelError
from ..walks.table import LONGEST_JUMP, Changes, Counts, landing, to
from .reader import Reader, Targets, Values

FAR = 5 * LONGEST_JUMP
"""This far beyond the depth, a step lands near the state that it leaves, and a reset does not."""
_FARTHEST = 2_000_000  # past the deepest boundary that can be solved
_LADDER = 9, 16, 33, 64, 129, 1001, _FARTHEST  # odd and even, and about doubling at first
_RATIO = 100  # of two counts: past any weights that a rule of routing is likely to give them
_CLOSE_PROBES = 4, 128  # the least and the most consecutive states that are tried along a count
_CLOSE_CALLS = 128  # shared among all lines, which keeps a small model within a millisecond or two
SAME_RATE = 1e-13  # relative: the roundings of one formula at two states

Pattern = dict[tuple[Changes, Values, Hashable], float]
"""The rate of each change of the counts, for each phase entered and each event."""


class NotHomogeneous(Exception):
    """The moves at this state are not those far along ``axes``."""

    def __init__(self, counts: Counts, values: Values, axes: Sequence[int]) -> None:
        self.counts, self.values, self.axes = counts, values, axes


def moved(counts: Counts, axes: Sequence[int], distance: int) -> Counts:
    return tuple([n + distance * (axis in axes) for axis, n in enumerate(counts)])


def pattern_at(reader: Reader, counts: Counts, values: Values, far: Sequence[int]) -> Pattern:
    """The moves of a state that lies `FAR` out along the axes ``far``."""
    return {
        (
            tuple(
                [
                    to(end) if abs(end - n) > LONGEST_JUMP and axis in far else end - n
                    for axis, (n, end) in enumerate(zip(counts, landed))
                ]
            ),
            entered,
            event,
        ): rate
        for (landed, entered, event), rate in reader.checked_targets(counts, values).items()
    }


def applied(pattern: Pattern, counts: Counts, values: Values) -> Targets:
    try:
        return {(tuple(map(add, counts, s)), v, e): rate for (s, v, e), rate in pattern.items()}
    except TypeError:  # there is a reset, which may land where a step does
        out: Targets = {}
        for (step, entered, event), rate in pattern.items():
            key = tuple(map(landing, counts, step)), entered, event
            out[key] = out.get(key, 0.0) + rate
        out.pop((counts, values, None), None)
        return out


def difference(found: Targets, expected: Targets) -> tuple[Counts, Values, Hashable] | None:
    if found != expected:
        for key in *found, *expected:
            if not math.isclose(found.get(key, 0.0), expected.get(key, 0.0), rel_tol=SAME_RATE):
                return key
    return None


def repeats(reader: Reader, pattern: Pattern, counts: Counts, values: Values) -> bool:
    return not difference(reader.targets(counts, values), applied(pattern, counts, values))


def probes(corner: Counts, axes: Sequence[int], lines: int, turn: int) -> Iterator[Counts]:
    """States beyond ``corner``, on one of the model's ``lines`` for each axis, and between them.

    Past the first few they thin out. Each ``turn`` tries others, so that the phases share the work.
    """
    close = min(max(_CLOSE_CALLS // lines, _CLOSE_PROBES[0]), _CLOSE_PROBES[1])
    for axis in axes:
        before, n, after = corner[:axis], corner[axis], corner[axis + 1 :]
        for distance in *range(1, close + 1), *(d - turn % (d // 2) for d in _LADDER if d > close):
            yield (*before, n + distance, *after)
    if len(axes) > 1:
        for distance in 1, 2, _LADDER[1]:
            yield moved(corner, axes, distance)
        for axis in axes:
            yield moved(moved(corner, axes, _LADDER[0]), [axis], 1)


def described(reader: Reader, fault: NotHomogeneous, depth: Counts) -> str:
    counts, values = fault.counts, fault.values
    far = moved(tuple(map(min, counts, depth)), fault.axes, FAR)
    found = reader.targets(counts, values)
    expected = applied(pattern_at(reader, far, values, fault.axes), counts, values)
    key = difference(found, expected)
    if key is None:
        raise ModelError(
            f"moves{reader.shown(counts, values)} gives other moves at each call; it must depend "
            "on the state alone"
        )
    return (
        f"from {reader.shown(counts, values)} the move to {reader.shown(*key[:2])} has the rate "
        f"{found.get(key, 0.0):.15g}, but the like move from {reader.shown(far, values)} has "
        f"{expected.get(key, 0.0):.15g}"
    )


def deeper(reader: Reader, fault: NotHomogeneous, depth: Counts) -> Counts | str:
    """A depth that mends this fault, or the reason why none can."""
    values, axes = fault.values, fault.axes
    corner = tuple(map(min, fault.counts, depth))
    if pair := _compared_counts(reader, moved(corner, axes, FAR), values):
        return _comparison(reader, pair)
    for distance in FAR, 2 * _FARTHEST:
        if reason := _never_settles(reader, moved(corner, axes, distance), values, axes):
            return reason
    for near in fault.counts, moved(corner, axes, FAR):
        for axis in axes:
            far = moved(near, [axis], 2 * _FARTHEST)
            pattern = pattern_at(reader, far, values, axes)
            if not repeats(reader, pattern, near, values):
                bad, good = 0, 2 * _FARTHEST
                while good - bad > 1:
                    middle = min(2 * bad + 1, (bad + good) // 2)
                    if repeats(reader, pattern, moved(near, [axis], middle), values):
                        good = middle
                    else:
                        bad = middle
                return moved(depth, [axis], near[axis] + good - depth[axis])
            near = far
    return moved(depth, axes, 1)


def _compared_counts(reader: Reader, counts: Counts, values: Values) -> Sequence[int]:
    """Two counts whose ratio decides the moves, at any size. Empty if there are none."""

    def pattern(larger: int, smaller: int, size: int) -> Pattern:
        sizes = {larger: _RATIO * size, smaller: size}
        at = tuple(sizes.get(axis, n) for axis, n in enumerate(counts))
        return pattern_at(reader, at, values, [axis for axis, n in enumerate(at) if n >= FAR])

    for pair in combinations(range(len(counts)), 2):
        # The phase may not occur there, and the user's function may then fail.
        with suppress(ArithmeticError, AssertionError, LookupError, TypeError, ValueError):
            one, other = (
                [pattern(*order, k * FAR) for k in (1, 2)] for order in (pair, pair[::-1])
            )
            if one[0] == one[1] != other[0] == other[1]:
                return pair
    return ()


def _comparison(reader: Reader, axes: Sequence[int]) -> str:
    a, b = (reader.count_names[k] for k in axes[:2])
    return (
        "the moves depend on how the counts compare, however large they are. Change the "
        f"coordinates: for the shortest queue, count min({a}, {b}) and abs({a} - {b}), and keep "
        "which queue is longer as a finite coordinate. If no such change makes the moves repeat, "
        "bound one count and leave it out of homogeneous_from"
    )


def _never_settles(reader: Reader, far: Counts, values: Values, axes: Sequence[int]) -> str:
    pattern = pattern_at(reader, far, values, axes)
    for axis in axes:
        name = reader.count_names[axis]
        beside = [moved(far, [axis], distance) for distance in (1, 2, 3, 64, FAR // 4 + 1)]
        if all(repeats(reader, pattern, counts, values) for counts in beside):
            continue
        if len(axes) > 1 and repeats(reader, pattern, moved(far, axes, 1), values):
            return _comparison(reader, axes)
        for other, other_name in enumerate(reader.count_names):
            if other not in axes and any(landing(0, s[other]) > FAR // 2 for s, _, _ in pattern):
                return (
                    f"{other_name} jumps by an amount that grows with {name}. Bound {name} and "
                    "leave it out of homogeneous_from"
                )
        if pattern_at(reader, beside[0], values, axes).keys() != pattern.keys() and any(
            landing(0, step[axis]) > far[axis] for step, _, _ in pattern
        ):
            return f"{name} jumps by more than the limit of {LONGEST_JUMP}"
        if len(far) == 1:
            return f"the moves never settle as {name} grows; give {{{name!r}: math.inf}}"
        return (
            f"the moves never settle as {name} grows, and only a model with one count may have "
            f"such moves. Bound {name} and leave it out of homogeneous_from, or cap its rates, as "
            f"in min({name}, 50); if they go by its remainder, make that a finite coordinate"
        )
    return ""
