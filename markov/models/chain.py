"""Any chain of up to three unbounded counts and a finite phase, given by its moves."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

from qtoeplitz import SizeLimitError
from qtoeplitz.support.immutable import cached_property

from ..blocks.reading import Time, checked_time
from ..errors import KINDS, ModelError
from ..few_counts.never_repeating import NeverRepeating
from ..few_counts.no_count import NoCount
from ..few_counts.one_count import OneCount
from ..laws.probes import Law
from ..solvers.control import Control
from ..walks.routes.choice import analysed, check_method
from ..walks.table import Coordinates, MoveTable
from ..walks.theory.analysis import Analysis
from ..walks.theory.verdicts import UNDECIDED, NoDriftError, Verdict
from .bounded import depth_past_bounds
from .exploring import check_box, explored
from .levels import FIRST_LEVELS, Levels
from .model import Model, without_events
from .reader import Reader, State, parameter_names

MOST_COUNTS = 3


class Chain(Model):
    """A Markov chain, given by a function from a state to its moves.

    The parameters of ``moves`` name the coordinates of the state. It yields or returns its moves,
    each as (next state, rate) or (next state, rate, event). With one parameter, states are bare
    values; otherwise they are tuples. With ``time="discrete"`` the rates are probabilities.

    ``homogeneous_from`` names the counts, which have no bound, and gives for each the value from
    which its moves repeat, or ``math.inf`` if they never do. All other coordinates are finite, hold
    any hashable values, and are found by a search from ``start``. A move whose target does not
    follow a count is a reset. Moves of rate 0 are ignored, and so in continuous time is a move with
    no event from a state to itself, whatever its sign.

    Raises ModelError, which names the state, for a bad move or for moves that do not repeat; and
    SizeLimitError if a coordinate that was not named as a count keeps growing.
    """

    _reader: Reader
    _start: State
    _depth: tuple[int, ...]
    _is_all_read: bool
    """Whether every move in the table came from ``moves``, in states that are not reached too."""
    _dropped: frozenset[Hashable] = frozenset()
    _levels: Levels | None = None

    def __init__(
        self,
        moves: Callable[..., Any],
        *,
        start: Any,
        homogeneous_from: Mapping[str, float] | None = None,
        time: Time = "continuous",
    ) -> None:
        time, names = checked_time(time) or "continuous", parameter_names(moves)
        depths = _checked_depths({} if homogeneous_from is None else homogeneous_from, names)
        reader = Reader(moves, Coordinates(names, tuple(map(names.index, depths))), time)
        first, depth = reader.state(start, "start is"), tuple(depths.values())
        self._set(time=time, _reader=reader, _start=first, _depth=depth)
        if math.inf in depth:
            levels = Levels(reader, [first])
            table, is_all_read = levels.table(first[0][0] + FIRST_LEVELS), False
            self._set(_levels=levels)
        else:
            check_box(depth)
            table, is_all_read = explored(reader, [first], depth)
        self._set(_table=table, _is_all_read=is_all_read)

    @cached_property
    def _few_counts(self) -> NoCount | OneCount | NeverRepeating | None:
        if self._levels is not None:
            return NeverRepeating(self._levels)
        if len(self._depth) == 1:
            return OneCount(self._table, (self._start[0][0], 0))
        return None if self._depth else NoCount(self._table)

    @cached_property
    def _analysis(self) -> Analysis:
        found = analysed(self._table)
        with suppress(ModelError):
            if found.verdict.kind == KINDS[-1]:
                return found
        depth = depth_past_bounds(self._table, (self._start[0], 0), self._depth)
        if depth != self._depth:
            with suppress(ModelError, SizeLimitError):  # as when pickling has lost the function
                table = explored(self._reader, [self._start], depth, self._table.coordinates.phases)
                return analysed(without_events(table[0], self._dropped))
        return found

    def _verdict(self) -> Verdict:
        if self._few_counts is not None:
            return self._few_counts.verdict
        try:
            return super()._verdict()
        except NoDriftError as error:
            return self._analysis.last_resort(Verdict(UNDECIDED, doubt=str(error)))

    def _law(self, method: str, tol: float | None, control: Control) -> tuple[Law, MoveTable]:
        if self._few_counts is None:
            check_method(method, tol)
            self._verdict().require_stable()
            return super()._law(method, tol, control)
        if method != "auto":
            raise ValueError(
                f"method is {method!r}, but there is a choice only with two counts, and this chain "
                f"has {len(self._depth)}; leave it out"
            )
        return self._few_counts.law(replace(control, tol=tol))

    def _table_reaching(self, states: Sequence[Any], levels: int = 0) -> MoveTable:
        bare = len(self._reader.names) == 1
        starts = [self._reader.state(state[0] if bare else state, "start is") for state in states]
        if self._levels is not None:
            known = self._levels
            if any(start != self._start for start in starts):
                known = Levels(self._reader, [self._start, *starts], self._dropped)
            return known.table(max(levels, *(counts[0] for counts, _ in known.starts)))
        table = self._table
        numbers = {values: phase for phase, values in enumerate(table.coordinates.phases)}
        if all(self._is_all_read and numbers.get(v) in table.cell(c) for c, v in starts):
            return table
        table = explored(self._reader, [self._start, *starts], self._depth, list(numbers))[0]
        return without_events(table, self._dropped)

    @property
    def _never_repeats(self) -> tuple[str, ...]:
        return () if self._levels is None else self._reader.count_names

    def _with_table(self, table: MoveTable, dropped: frozenset[Hashable]) -> Chain:
        dropped |= self._dropped
        levels = None if self._levels is None else Levels(self._reader, [self._start], dropped)
        kept = {name: vars(self)[name] for name in ("_reader", "_start", "_depth", "_is_all_read")}
        return self._of(time=self.time, _table=table, _dropped=dropped, _levels=levels, **kept)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Chain", {
            "coordinates": self._reader.names,
            "homogeneous from": dict(zip(self._reader.count_names, self._depth)),
            "phases" if self._depth else "states": self._table.phases,
            "time": self.time,
        }


def _checked_depths(given: Any, names: Sequence[str]) -> dict[str, Any]:
    """The depth of each count, in the order of the parameters."""
    if not isinstance(given, Mapping):
        raise ModelError(
            f"homogeneous_from is {given!r}; give a mapping from the name of each count to the "
            f"value from which its moves repeat, such as {{{names[0]!r}: 1}}"
        )
    for name, depth in given.items():
        if name not in names:
            raise ModelError(
                f"homogeneous_from names {name!r}, but the parameters of moves are "
                f"{', '.join(names)}"
            )
        if not (depth == math.inf or (isinstance(depth, Integral) and int(depth) >= 0)):
            raise ModelError(
                f"homogeneous_from gives {depth!r} for {name}; give an integer from 0 up, or "
                "math.inf if its moves never repeat"
            )
        if depth == math.inf and len(given) > 1:
            raise ModelError(
                f"homogeneous_from gives math.inf for {name}, beside another count; only a model "
                f"with one count may have moves that never repeat, so cap the rates, as in "
                f"min({name}, 50), or bound a count and leave it out of homogeneous_from"
            )
    if len(given) > MOST_COUNTS:
        raise ModelError(
            f"homogeneous_from names {len(given)} counts, {', '.join(given)}, and at most three "
            "can be solved; four or more need a bound on the lightest, which makes it a phase"
        )
    return {n: given[n] if given[n] == math.inf else int(given[n]) for n in names if n in given}
