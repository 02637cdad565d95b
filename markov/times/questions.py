"""From a start and sets in the user's terms to a `Process`."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import ModelError
from ..walks.joint.law import JointDistribution
from ..walks.joint.states import States, spread
from ..walks.table import Coordinates, MoveTable
from .process import FREE, HIT, MISSED, Process
from .sets import Condition, indicator
from .space import check_work
from .starts import LawStart, Start, StatesStart

State = tuple[Any, ...]

_FIRST_LEVELS = 32  # that are read of moves that never repeat
_SUM_ERROR = 1e-9  # of typed probabilities, which may be rounded


class Source(NamedTuple):
    """What a model tells of itself."""

    table_reaching: Callable[[Sequence[State], int], MoveTable]
    classify: Callable[[], str]
    never_repeats: bool
    first_state: State


def process_of(
    source: Source,
    start: Any,
    target: Condition | None = None,
    before: Condition | None = None,
    levels: int = _FIRST_LEVELS,
) -> Process:
    table = source.table_reaching([], levels)
    first: Start
    if isinstance(start, JointDistribution):
        fixed = _fixed_values(start._table.coordinates, table.coordinates, source.first_state)
        if unknown := _unknown_states(
            start, table, fixed, levels if source.never_repeats else None
        ):
            table = source.table_reaching(unknown, levels)
        first = LawStart(start._law, start._table, table.coordinates, fixed)
    else:
        chances = _chances(source.first_state, start, table.coordinates)
        table = source.table_reaching(list(chances), levels)
        _check_phases(chances, table.coordinates)
        first = StatesStart(chances, table.coordinates)
    labels = None
    if target is not None:
        hits = indicator(table, target, "target")
        misses = np.zeros_like(hits) if before is None else indicator(table, before, "before")
        box = [np.arange(side) for side in np.maximum(hits.shape, misses.shape)[:-1]]
        labels = np.where(spread(hits, box), HIT, np.where(spread(misses, box), MISSED, FREE))
    if not source.never_repeats:
        return Process(table, first, source.classify, labels)
    return Process(
        table,
        first,
        source.classify,
        labels,
        levels,
        partial(process_of, source, start, target, before),
    )


def _chances(default: State, start: Any, coordinates: Coordinates) -> dict[State, float]:
    if start is None:
        return {default: 1.0}
    if not isinstance(start, Mapping):
        return {_state(start, coordinates): 1.0}
    for state, chance in start.items():
        if not (isinstance(chance, Real) and 0 <= float(chance) <= 1):
            raise ValueError(f"start gives {chance!r} for {state!r}; give a probability")
    total = math.fsum(start.values())
    if abs(total - 1) > _SUM_ERROR:
        raise ValueError(f"the probabilities of start sum to {total:.12g}; they must sum to 1")
    return {_state(state, coordinates): chance / total for state, chance in start.items() if chance}


def _state(given: Any, coordinates: Coordinates) -> State:
    names = coordinates.names
    is_sequence = isinstance(given, tuple | list | np.ndarray)
    if len(names) > 1 and not (is_sequence and len(given) == len(names)):
        raise ModelError(
            f"start is {given!r}; give a state ({', '.join(names)}), a mapping from states to "
            "probabilities, or a law such as pi.after(event)"
        )
    state = list(given) if len(names) > 1 else [given]
    for place in coordinates.counts:
        count = state[place]
        is_whole = isinstance(count, Integral) or (isinstance(count, float) and count.is_integer())
        if not (is_whole and count >= 0):
            raise ModelError(f"start has {names[place]} = {count!r}; give an integer from 0 up")
        state[place] = int(count)
    check_work(
        math.prod(state[place] + 1 for place in coordinates.counts), f"a start at {given!r}", 1
    )
    if not isinstance(given, Hashable) and len(names) == 1:
        raise ModelError(f"start is {given!r}; give a value of {names[0]}, or a law")
    return tuple(state)


def _check_phases(states: Iterable[State], coordinates: Coordinates) -> None:
    for state in states:
        if tuple(state[place] for place in coordinates.finite) not in coordinates.phases:
            raise ModelError(
                f"start is {state!r}, whose phase this model does not have; its phases are "
                f"{coordinates.phases[0][0]!r} to {coordinates.phases[-1][0]!r}"
            )


def _fixed_values(own: Coordinates, model: Coordinates, first: State) -> dict[str, Any]:
    """The coordinates that a law lacks start as the model does."""
    for name in own.names:
        if name not in model.names:
            raise ModelError(
                f"start is a law of {', '.join(own.names)}, but this model has no {name}: its "
                f"coordinates are {', '.join(model.names)}"
            )
        if (name in own.count_names) != (name in model.count_names):
            raise ModelError(
                f"{name} is a count in only one of this model and the law given as start; name "
                "it in homogeneous_from of both, or of neither"
            )
    return {name: value for name, value in zip(model.names, first) if name not in own.names}


def _unknown_states(
    law: JointDistribution, table: MoveTable, fixed: Mapping[str, Any], levels: int | None
) -> list[State]:
    """States of the law that the table lacks, up to where both repeat."""
    own, theirs = law._table, table.coordinates
    if (
        own.coordinates == theirs
        and own.depth == table.depth
        and (law._states.box <= States(table).box).all()
    ):
        return []
    depth_of = dict(zip(theirs.count_names, table.depth))
    names = own.coordinates.count_names
    depths = [levels or max(depth, depth_of[name]) for depth, name in zip(own.depth, names)]
    numbers = {values: phase for phase, values in enumerate(theirs.phases)}
    unknown = {}
    for counts in product(*(range(depth + 1) for depth in depths)):
        for phase in own.cell(counts):
            values = {
                **fixed,
                **dict(zip(own.coordinates.names, own.coordinates.state(counts, phase))),
            }
            state = tuple(values[name] for name in theirs.names)
            number = numbers.get(tuple(state[place] for place in theirs.finite))
            if number not in table.cell([state[place] for place in theirs.counts]):
                unknown[(*counts, phase)] = state
    if not unknown:
        return []
    masses = LawStart(law._law, own, own.coordinates, {}).masses(tuple(depths))
    return [state for place, state in unknown.items() if masses[place] > 0]
