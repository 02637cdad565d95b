"""States that the table must hold, though the chain never gets there.

If customers come and go in pairs, the far cell stands for odd counts too, and those lead down to 1.
The user's moves may make no sense there, or form a second closed class, so they are not asked for.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import product

from ..blocks.reading import Time
from ..walks.table import Changes, Counts, Move, Moves, landing, leaving_rate, to

Place = tuple[Counts, int]
"""Counts and a phase."""

_MARGIN = 64, 12, 4  # values past the depth that are followed exactly, with 1, 2 and 3 counts
_LONGEST_PERIOD = 2000, 24, 6  # of remainders that are told apart beyond those


def landings(corner: Counts, step: Changes, depth: Counts) -> Iterator[Counts]:
    """The points of the box where a step can end, from the states that ``corner`` stands for."""
    ends: list[Iterable[int]] = []
    for n, change, last in zip(corner, step, depth):
        end = min(landing(n, change), last)
        ends.append(range(end, last + 1) if n == last and not isinstance(change, to) else [end])
    return product(*ends)


def possibly_reached(
    moves: Mapping[Place, Moves], depth: Counts, starts: Sequence[Place], seen: Collection[Place]
) -> list[Place]:
    """States whose moves are still needed. If there are none, that is a proof.

    The search is repeated with each large count known only by its remainder, so that it ends. It
    may then find too much, but never too little.
    """
    tops = [last + _MARGIN[len(depth) - 1] for last in depth]
    periods = [_period(seen, depth, axis) for axis in range(len(depth))]

    def ends(n: int, change: int | to, top: int, period: int) -> list[int]:
        end = landing(n, change)
        folded = top + (end - top) % period
        if n < top or isinstance(change, to):
            return [min(end, folded)]
        return [*range(end, top, period), folded]

    found = [(tuple(ends(0, *each)[0] for each in zip(c, tops, periods)), i) for c, i in starts]
    known, fresh = set(found), []
    for counts, phase in found:
        own = moves.get((tuple(map(min, counts, depth)), phase))
        if own is None or _falls_below_zero(counts, own):
            fresh.append((counts, phase))
            continue
        for step, entered, _ in own:
            for landed in product(*map(ends, counts, step, tops, periods)):
                if (landed, entered) not in known:
                    known.add((landed, entered))
                    found.append((landed, entered))
    return fresh


def _falls_below_zero(counts: Counts, moves: Moves) -> bool:
    return any(min(map(landing, counts, move.step)) < 0 for move in moves)


def _period(seen: Collection[Place], depth: Counts, axis: int) -> int:
    """The spacing of the values that one count was seen to take, all else being equal."""
    firsts: dict[Place, int] = {}
    gaps: dict[Place, int] = {}
    for counts, phase in sorted(seen):
        if counts[axis] >= depth[axis]:
            line = counts[:axis] + counts[axis + 1 :], phase
            gap = counts[axis] - firsts.setdefault(line, counts[axis])
            gaps[line] = math.gcd(gaps.get(line, 0), gap)
    period = 1
    for gap in sorted(set(gaps.values()) - {0}):
        if math.lcm(period, gap) <= _LONGEST_PERIOD[len(depth) - 1]:
            period = math.lcm(period, gap)
    return period


def add_ways_back(
    moves: Mapping[Place, Moves], depth: Counts, start: Place, time: Time, fill: bool
) -> tuple[Counts, dict[Place, Moves]]:
    """A box that no step leaves, and moves that take each unreached place down to the start.

    With ``fill``, the start's phase is put at every point of the box.
    """
    steps = {move.step for place, own in moves.items() for move in own if _is_far(place, depth)}
    box = tuple(
        max([last, 1] + [-landing(0, step[axis]) for step in steps])
        for axis, last in enumerate(depth)
    )
    out: dict[Place, Moves] = {}
    for (corner, phase), own in moves.items():
        spans = [
            range(n, end + 1) if n == last else [n] for n, last, end in zip(corner, depth, box)
        ]
        for counts in product(*spans):
            if not _falls_below_zero(counts, own):
                out[counts, phase] = own
    fastest = max(leaving_rate(phase, own) for (_, phase), own in moves.items())
    rate = 1.0 if time == "discrete" else fastest or 1.0
    for counts in product(*(range(last + 1) for last in box)) if fill else ():
        out.setdefault((counts, start[1]), {_way_back((counts, start[1]), box, start): rate})
    places = list(out)
    for corner, phase in places:
        for step, entered, _ in out[corner, phase]:
            for counts in landings(corner, step, box):
                if (counts, entered) not in out:
                    out[counts, entered] = {_way_back((counts, entered), box, start): rate}
                    places.append((counts, entered))
    return box, out


def _is_far(place: Place, depth: Counts) -> bool:
    return any(n == last for n, last in zip(place[0], depth))


def _way_back(place: Place, box: Counts, start: Place) -> Move:
    counts, phase = place
    if _is_far(place, box):
        # Every count falls: one that stood still would make a closed class of its face's walk.
        return Move(tuple(-(n > 0) for n in counts), phase)
    return Move(tuple(end - n for n, end in zip(counts, start[0])), start[1])
