"""From a function of the state to the table of moves, by a search from the start.

A place is a point of the box from 0 to the depth, with a phase; on the far sides of the box it
stands for all its shifts. The search follows true states until each place that a move can land on
has been reached by one. A place that provably is never reached gets a move back to the rest.
"""

import heapq
import math
from collections import deque
from collections.abc import Sequence
from operator import sub

from qtoeplitz import SizeLimitError

from ..errors import ModelError
from ..walks.table import (
    Coordinates,
    Counts,
    Move,
    Moves,
    MoveTable,
    check_depth,
    to,
)
from .homogeneity import (
    FAR,
    NotHomogeneous,
    Pattern,
    applied,
    deeper,
    described,
    difference,
    moved,
    pattern_at,
    probes,
    repeats,
)
from .reader import Reader, State, Values
from .unreached import Place, add_ways_back, landings, possibly_reached

MOST_STATES = 300_000  # read one by one in a few seconds, and held in some 400 MB
MOST_PHASES = MOST_STATES, 5000, 500, 100  # by the number of counts; blocks are dense in the phase
_MOST_SHIFTS = 3000  # states beyond the box that are searched, before theory takes over
_MOST_DEEPENINGS = 12  # tries at a depth to suggest; each mends one count in one phase


def explored(
    reader: Reader, starts: Sequence[State], depth: Counts, phases: Sequence[Values] = ()
) -> tuple[MoveTable, bool]:
    """The table, in which ``phases`` come first, and whether all its moves are the user's own."""
    if not depth:
        return _finite_table(reader, starts, phases), True
    try:
        return Search(reader, depth, phases).table(starts)
    except NotHomogeneous as fault:
        stated = dict(zip(reader.count_names, depth))
        raise ModelError(
            f"the moves do not repeat from homogeneous_from={stated}: "
            f"{described(reader, fault, depth)}. {_advice(reader, starts, depth, fault)}"
        ) from None


def _finite_table(reader: Reader, starts: Sequence[State], known: Sequence[Values]) -> MoveTable:
    phases = Phases(reader.coordinates, known)
    for _, values in starts:
        phases.number(values)
    cell = {
        phase: {
            Move((), phases.number(entered), event): rate
            for (_, entered, event), rate in reader.targets((), values).items()
        }
        for phase, values in enumerate(phases.values)  # which grows as it is read
    }
    coordinates = reader.coordinates._replace(phases=tuple(phases.values))
    return MoveTable(lambda _: cell, (), coordinates, reader.time)


def _advice(reader: Reader, starts: Sequence[State], depth: Counts, fault: NotHomogeneous) -> str:
    for _ in range(_MOST_DEEPENINGS):
        found = deeper(reader, fault, depth)
        if isinstance(found, str):
            return f"No depth can work: {found}"
        depth = found
        stated = f"homogeneous_from={dict(zip(reader.count_names, depth))}"
        try:
            check_box(depth)
            Search(reader, depth, ()).table(starts)
        except NotHomogeneous as later:
            fault = later
        except (ModelError, SizeLimitError) as error:
            return f"It takes at least {stated}, and then {error}"
        else:
            return f"{stated} would pass"
    return f"Even {stated} is too small; if the moves never repeat, give math.inf"


def check_box(depth: Counts) -> None:
    if len(depth) > 1:
        check_depth(*depth)
    elif depth and depth[0] >= MOST_STATES:
        raise SizeLimitError(
            f"the boundary is {depth[0]} levels deep, and the limit is {MOST_STATES} states in it; "
            "if the mass lies far below that, give math.inf in homogeneous_from"
        )


class Phases:
    """The values of the finite coordinates, numbered as they are met."""

    def __init__(self, coordinates: Coordinates, known: Sequence[Values]) -> None:
        self.coordinates, self.values = coordinates, list(known)
        self._numbers = {values: phase for phase, values in enumerate(known)}

    def number(self, values: Values) -> int:
        phase = self._numbers.get(values)
        if phase is None:
            phase, counts = len(self.values), len(self.coordinates.counts)
            if phase >= MOST_PHASES[counts]:
                raise self.too_many(f"{phase} phases" if counts else f"{phase} states")
            self._numbers[values] = phase
            self.values.append(values)
        return phase

    def too_many(self, limit: str) -> SizeLimitError:
        coordinates, counts = self.coordinates, len(self.coordinates.counts)
        message = f"the model has more than {limit}, which is the limit"
        if counts:
            message += f" with {counts} unbounded count{'s' * (counts > 1)}"
        sizes = [len(set(column)) for column in zip(*self.values)]
        growing = [
            f"{coordinates.names[place]} has taken {size} values, lately {last!r}"
            for place, size, last in zip(coordinates.finite, sizes, self.values[-1])
            if 5 * size > max(sizes)
        ]
        return SizeLimitError(
            f"{message}: {', and '.join(growing) or 'its boundary is too deep'}. Name each count "
            "that has no bound in homogeneous_from, with the value from which its moves repeat"
        )


class Search:
    def __init__(self, reader: Reader, depth: Counts, phases: Sequence[Values]) -> None:
        self.reader, self.depth = reader, depth
        self.phases = Phases(reader.coordinates, phases)
        self.number = self.phases.number
        self.moves: dict[Place, Moves] = {}
        self.patterns: dict[Place, tuple[Pattern, list[int]]] = {}
        """For each place on a far side, its moves and the axes along which it repeats."""
        self.wanted: set[Place] = set()
        """Places that no true state has reached, though a shift of one would."""
        self.seen: set[Place] = set()
        self.inside: deque[Place] = deque()
        self.beyond: list[tuple[int, Place]] = []

    def table(self, starts: Sequence[State]) -> tuple[MoveTable, bool]:
        seeds = [(counts, self.number(values)) for counts, values in starts]
        self.search(seeds)
        while self.wanted and (fresh := possibly_reached(self.moves, self.depth, seeds, self.seen)):
            try:
                self.search(fresh)
            except ModelError as error:
                raise ModelError(
                    f"{error}. No way to that state was found, but it could not be ruled out; if "
                    "the counts are tied to each other, keep one, and their difference as a finite "
                    "coordinate"
                ) from None
        self.probe()
        self.name_resets()
        depth, moves = self.depth, self.moves
        # A walk with no phases is read as having its one phase everywhere.
        has_holes = len(self.phases.values) == 1 < len(depth) and len(moves) < math.prod(
            last + 1 for last in depth
        )
        if self.wanted or has_holes:
            depth, moves = add_ways_back(moves, depth, seeds[0], self.reader.time, has_holes)
        cells: dict[Counts, dict[int, Moves]] = {}
        for (counts, phase), own in moves.items():
            cells.setdefault(counts, {})[phase] = own
        coordinates = self.reader.coordinates._replace(phases=tuple(self.phases.values))
        table = MoveTable(lambda at: cells.get(at, {}), depth, coordinates, self.reader.time)
        check_box(table.boundary)
        return table, moves is self.moves

    def search(self, starts: Sequence[Place]) -> None:
        for state in starts:
            self.meet(state)
            self.visit(state)
        shifts = 0
        while self.inside or (self.beyond and self.wanted and shifts < _MOST_SHIFTS):
            if self.inside:
                self.visit(self.inside.popleft())
            else:
                self.visit(heapq.heappop(self.beyond)[1])
                shifts += 1

    def meet(self, state: Place) -> None:
        if state not in self.seen:
            self.seen.add(state)
            counts, phase = state
            corner = tuple(map(min, counts, self.depth))
            if corner == counts or (corner, phase) not in self.moves:
                self.inside.append(state)
            else:
                heapq.heappush(self.beyond, (sum(counts) - sum(corner), state))

    def visit(self, state: Place) -> None:
        counts, phase = state
        values, corner = self.phases.values[phase], tuple(map(min, counts, self.depth))
        place = corner, phase
        targets = self.reader.checked_targets(counts, values)
        axes = [axis for axis, last in enumerate(self.depth) if corner[axis] == last]
        if axes:
            if place not in self.patterns:
                far = moved(corner, axes, FAR)
                self.patterns[place] = pattern_at(self.reader, far, values, axes), axes
            if difference(targets, applied(self.patterns[place][0], counts, values)):
                raise NotHomogeneous(counts, values, axes)
        if place not in self.moves:
            if len(self.moves) >= MOST_STATES:
                raise self.phases.too_many(f"{MOST_STATES} states short of homogeneous_from")
            self.wanted.discard(place)
            if axes:
                self.record_far(place)
            else:
                self.moves[place] = {
                    Move(tuple(map(sub, landed, counts)), self.number(entered), event): rate
                    for (landed, entered, event), rate in targets.items()
                }
        for landed, entered, _ in targets:
            self.meet((landed, self.number(entered)))

    def record_far(self, place: Place) -> None:
        pattern = self.patterns[place][0]
        self.moves[place] = own = {
            Move(step, self.number(entered), event): rate
            for (step, entered, event), rate in pattern.items()
        }
        for step, entered, _ in own:
            for counts in landings(place[0], step, self.depth):
                if (counts, entered) not in self.moves:
                    self.wanted.add((counts, entered))

    def probe(self) -> None:
        lines = sum(len(axes) for _, axes in self.patterns.values())
        for (corner, phase), (pattern, axes) in self.patterns.items():
            values = self.phases.values[phase]
            for counts in probes(corner, axes, lines, phase):
                if not repeats(self.reader, pattern, counts, values):
                    raise NotHomogeneous(counts, values, axes)

    def name_resets(self) -> None:
        """Near the boundary a reset looks like a step. Spell it as it is spelled far out."""
        for axis, last in enumerate(self.depth):
            if not any(isinstance(m.step[axis], to) for p in self.patterns for m in self.moves[p]):
                continue
            for (counts, phase), own in self.moves.items():
                n = counts[axis]
                far = self.moves.get((moved(counts, [axis], last - n), phase), {})
                for move, rate in far.items() if n < last else ():
                    if isinstance(reset := move.step[axis], to):
                        step = (*move.step[:axis], reset.state - n, *move.step[axis + 1 :])
                        plain = move._replace(step=step)
                        if own.get(plain) == rate:
                            own = {move if m == plain else m: r for m, r in own.items()}
                self.moves[counts, phase] = own
