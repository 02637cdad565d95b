"""Calling the user's function of a state, and checking what it gives."""

import inspect
import math
import operator
import pickle
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Real
from types import GeneratorType
from typing import Any

import numpy as np

from ..blocks.reading import ROW_SUM_TOLERANCE, Time
from ..blocks.rounding import in_single_precision
from ..errors import ModelError
from ..walks.table import Coordinates, Counts

Values = tuple[Hashable, ...]
"""The finite coordinates of a state."""
State = tuple[Counts, Values]
Targets = dict[tuple[Counts, Values, Hashable], float]
"""The rate to each state, for each event."""

_FAR_CALLS = "To check the model, it is also called with counts of up to some millions."


def parameter_names(moves: Any) -> tuple[str, ...]:
    """The parameters that have no default. The others may hold the model's constants."""
    example = "give a function such as moves(jobs, server), whose parameters name the coordinates"
    try:
        parameters = inspect.signature(moves).parameters.values()
    except (TypeError, ValueError):
        raise ModelError(f"moves is {moves!r}; {example}") from None
    names = tuple(
        p.name
        for p in parameters
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) and p.default is p.empty
    )
    if not names:
        raise ModelError(f"moves has no named parameter without a default; {example}")
    return names


def sums_to_one(total: float, given: Iterable[Any]) -> bool:
    """As nearly as the precision of the ``given`` probabilities allows."""
    if abs(total - 1) <= ROW_SUM_TOLERANCE:
        return True
    return bool(abs(total - 1) <= in_single_precision(np.array(list(given), float), 1.0))


def _listed(moves: Any) -> list[Any]:
    """What is no collection is taken as one move, which then fails its check."""
    if type(moves) in (GeneratorType, list):
        return list(moves)
    if isinstance(moves, Mapping):
        return list(moves.items())
    if isinstance(moves, Iterable):
        return list(moves)
    return [] if moves is None else [moves]


def _picker(places: Sequence[int]) -> Callable[[tuple[Any, ...]], tuple[Any, ...]]:
    first = places[0] if places else 0
    if list(places) == list(range(first, first + len(places))):
        return operator.itemgetter(slice(first, first + len(places)))
    return operator.itemgetter(*places)


class Reader:
    """``moves``, as a function of counts and finite values."""

    def __init__(self, moves: Callable[..., Any], coordinates: Coordinates, time: Time) -> None:
        self.moves, self.coordinates, self.time = moves, coordinates, time
        self.names, self.count_names = coordinates.names, coordinates.count_names
        self._counts, self._values = _picker(coordinates.counts), _picker(coordinates.finite)
        order = (*coordinates.counts, *coordinates.finite)
        self._in_order = _picker([order.index(place) for place in range(len(order))])

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            pickle.dumps(self.moves)
        except (pickle.PicklingError, AttributeError, TypeError):
            return Reader, (_lost_in_pickling, self.coordinates, self.time)
        return Reader, (self.moves, self.coordinates, self.time)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Reader":
        return self

    def shown(self, counts: Counts, values: Values) -> str:
        pairs = zip(self.names, self._in_order(counts + values))
        return f"({', '.join(f'{name}={value!r}' for name, value in pairs)})"

    def state(self, given: Any, role: str) -> State:
        """A state as the user writes it, checked. ``role`` opens the message of an error."""
        whole = self._whole(given, role)
        counts = self.whole_numbers(self._counts(whole), role, given)
        try:
            hash(whole)
        except TypeError:
            raise ModelError(f"{role} {given!r}, which cannot be hashed; use tuples") from None
        return counts, self._values(whole)

    def whole_numbers(self, counts: Sequence[Any], role: str, given: Any) -> Counts:
        for name, count in zip(self.count_names, counts):
            if not (isinstance(count, Real | np.bool_) and float(count).is_integer()):
                hint = ", and each coordinate its own parameter" * isinstance(count, tuple)
                raise ModelError(f"{role} {given!r}, but {name} is a count; give an integer{hint}")
            if count < 0:
                raise ModelError(
                    f"{role} {given!r}, where {name} is below zero; a count stops at 0, so give "
                    "such a move the rate 0, or leave it out"
                )
        return tuple(map(int, counts))

    def _whole(self, given: Any, role: str) -> tuple[Any, ...]:
        if len(self.names) == 1:
            return (given,)
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if not (isinstance(given, tuple | list) and len(given) == len(self.names)):
            raise ModelError(
                f"{role} {given!r}, but a state has the length {len(self.names)}; give "
                f"({', '.join(self.names)})"
            )
        return tuple(given)

    def targets(self, counts: Counts, values: Values) -> Targets:
        """The moves that have a positive rate, and either go somewhere or have an event."""
        state = self._in_order(counts + values)
        try:
            moves = _listed(self.moves(*state))
        except Exception as error:
            if sys.version_info >= (3, 11):
                error.add_note(f"This came from moves{self.shown(counts, values)}. {_FAR_CALLS}")
            raise
        out: Targets = {}
        length, total = len(state), 0.0
        counts_of, values_of, discrete = self._counts, self._values, self.time == "discrete"
        rate: Any
        for move in moves:
            try:
                given, rate, event = move if len(move) == 3 else (*move, None)
                if type(rate) is not float:
                    rate = float(rate) if type(rate) in (int, bool) else _real(rate)
            except (TypeError, ValueError):
                raise self._not_a_move(move, counts, values) from None
            if rate == 0:
                if event is not None and length > 1 and type(given) is int and type(event) is float:
                    raise self._not_a_move(move, counts, values)  # (a, b, rate), where b is 0
                continue
            if length == 1:
                target = (given,)
            elif type(given) is tuple and len(given) == length:
                target = given
            else:
                target = self._whole(given, f"moves{self.shown(counts, values)} leads to")
            try:
                key = counts_of(target), values_of(target), event
                earlier = out.get(key, 0.0)
            except TypeError:
                raise ModelError(
                    f"moves{self.shown(counts, values)} gives {move!r}, whose state or event "
                    "cannot be hashed; use tuples in place of lists and arrays"
                ) from None
            idle = event is None and target == state
            if not 0 < rate < math.inf and (discrete or not idle):
                raise ModelError(
                    f"moves{self.shown(counts, values)} has the {'negative ' * (rate < 0)}rate "
                    f"{rate} to {given!r}; give a finite number from 0 up"
                )
            total += rate
            if not idle:
                out[key] = earlier + rate
        if discrete and not sums_to_one(total, (move[1] for move in moves)):
            raise ModelError(
                f"the probabilities of moves{self.shown(counts, values)} sum to {total:.12g}, not "
                "1; give what is left to the state itself, or leave time='continuous' if these "
                "are rates"
            )
        if discrete and abs(total - 1) > ROW_SUM_TOLERANCE:
            return {key: chance / total for key, chance in out.items()}
        return out

    def checked_targets(self, counts: Counts, values: Values) -> Targets:
        """As `targets`, with each count an integer from 0 up."""
        targets = self.targets(counts, values)
        if all(type(n) is int and n >= 0 for key in targets for n in key[0]):
            return targets
        role, out = f"moves{self.shown(counts, values)} leads to", {}
        for (landed, entered, event), rate in targets.items():
            given = self._in_order(landed + entered)
            landed = self.whole_numbers(landed, role, given if len(given) > 1 else given[0])
            out[landed, entered, event] = rate
        return out

    def _not_a_move(self, move: Any, counts: Counts, values: Values) -> ModelError:
        return ModelError(
            f"moves{self.shown(counts, values)} gives {move!r}; each move is (next state, rate) "
            "or (next state, rate, event), where the rate is a real number"
        )


def _lost_in_pickling(*state: Any) -> None:
    raise ModelError(
        "this Chain was pickled without its function, which cannot be pickled, and now needs the "
        "moves of states that it had not read; define moves at the top level of a module"
    )


def _real(rate: Any) -> float:
    if isinstance(rate, float):
        return float(rate)
    if isinstance(rate, str | bytes | complex) or np.shape(rate):
        raise TypeError
    return float(rate)
