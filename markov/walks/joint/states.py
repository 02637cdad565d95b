"""The states of a table in the user's terms: coordinates by name, and functions of them."""

import inspect
import operator
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ...errors import warn
from ..table import Change, MoveTable, to


class States:
    """A *place* is the position of a coordinate among the user's names."""

    def __init__(self, table: MoveTable) -> None:
        self.table, self.names = table, table.coordinates.names
        self.counts, self.finite = table.coordinates.counts, table.coordinates.finite

    def place(self, name: str | int) -> int:
        if isinstance(name, str) and name in self.names:
            return self.names.index(name)
        with suppress(TypeError):
            if 0 <= (place := operator.index(name)) < len(self.names):  # type: ignore[arg-type]
                return place
        choices = (f"{own!r} or {place}" for place, own in enumerate(self.names))
        raise ValueError(f"axis is {name!r}, which is no coordinate; give {', or '.join(choices)}")

    def axis(self, place: int) -> int:
        return self.counts.index(place)

    def values(self, place: int) -> list[Any]:
        """A finite coordinate's value in each phase."""
        column = self.finite.index(place)
        return [phase[column] for phase in self.table.coordinates.phases]

    def distinct(self, place: int) -> list[Any]:
        """A finite coordinate's values: sorted if they can be, and else as they were found."""
        found = list(dict.fromkeys(self.values(place)))
        try:
            return sorted(found)
        except TypeError:
            return found

    def numbers(self, place: int) -> Array:
        values, name = self.values(place), self.names[place]
        for value in values:
            if not isinstance(value, Real | np.bool_):
                raise TypeError(
                    f"{name} takes the value {value!r}, which is no number, so it has no moments; "
                    f"use marginal({name!r}), or expect() of a function of it"
                )
        return np.array(values, float)

    def groups(self, places: Sequence[int]) -> tuple[list[tuple[Hashable, ...]], Array]:
        """The joint values of some finite coordinates, and for each phase which of them it has."""
        columns = [self.finite.index(place) for place in places]
        found: dict[tuple[Hashable, ...], int] = {}
        keys = (tuple([phase[c] for c in columns]) for phase in self.table.coordinates.phases)
        members = [found.setdefault(key, len(found)) for key in keys]
        return list(found), np.array(members)

    @cached_property
    def box(self) -> Array:
        """For each point of the table's box and each phase, whether that state occurs."""
        table, rows = self.table, {}
        for cell in table.distinct_cells:
            rows[id(cell)] = np.zeros(table.phases, bool)
            rows[id(cell)][list(cell)] = True
        return np.array([rows[id(cell)] for cell in table.cells.flat]).reshape(
            *table.cells.shape, table.phases
        )

    @cached_property
    def is_walk(self) -> bool:
        """Whether the coordinates start with x and y, and the events are the steps."""
        cells = self.table.distinct_cells
        moves = (move for cell in cells for moves in cell.values() for move in moves)
        return self.names[:2] == ("x", "y") and all(move.event == move.step for move in moves)

    def arguments(self, f: Callable[..., Any]) -> tuple[list[int], Callable[..., Any]]:
        """The places that f takes, and f as a function of their values in that order."""
        if not callable(f):
            raise TypeError(f"f is {f!r}; give a function of some of {', '.join(self.names)}")
        default = sorted(self.counts) or list(self.finite)
        if isinstance(f, np.ufunc) and f.nin != len(default):
            raise self._mismatch(f"{f.__name__} takes {f.nin} of them, and names none")
        try:
            signature = inspect.signature(f)
        except ValueError:  # a builtin, such as max
            return default, f
        if isinstance(f, np.ufunc):
            return default, f
        own = signature.parameters.values()
        single = [p for p in own if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        known = [p.name for p in single if p.name in self.names]
        unknown = [p.name for p in single if p.name not in self.names and p.default is p.empty]
        if not unknown and (known or not own) and not self._is_by_position(single):
            bare = sum(p.kind is p.POSITIONAL_ONLY and p.name in known for p in single)
            return [self.names.index(name) for name in known], lambda *values: f(
                *values[:bare], **dict(zip(known[bare:], values[bare:]))
            )
        # A name that is misspelt must not stand for another coordinate.
        every = list(range(len(self.names)))
        for places in [every, default] if self.is_walk else [] if known else [every]:
            with suppress(TypeError):
                signature.bind(*places)
                return places, f
        if not unknown and any(p.kind is p.VAR_KEYWORD for p in own):
            return every, lambda *values: f(**dict(zip(self.names, values)))
        raise self._mismatch(f"it takes {', '.join(unknown) or 'none of them'}")

    def _is_by_position(self, parameters: list[inspect.Parameter]) -> bool:
        """A walk with no phases gives x and y to any function that can take two values."""
        first = [p.name for p in parameters if p.kind is not p.KEYWORD_ONLY][:2]
        if len(first) < 2 or first == ["x", "y"] or len(self.names) > 2 or not self.is_walk:
            return False
        warn(
            f"a walk passes its two coordinates in order, so the parameter {first[0]} of f gets x, "
            f"and {first[1]} gets y; write them as (x, y), and any others after those",
            UserWarning,
        )
        return True

    def _mismatch(self, reason: str) -> TypeError:
        return TypeError(
            f"f must name its parameters after the coordinates {', '.join(self.names)}, as in "
            f"`lambda {self.names[0]}: ...`, but {reason}"
        )


def landings(counts: Array, change: Change) -> Array:
    return np.full(len(counts), change.state) if isinstance(change, to) else counts + change


def spread(box: Array, values: Sequence[Any]) -> Array:
    """A box's entries at these values of its leading axes, whose last points repeat for ever."""
    for axis, own in enumerate(values):
        box = box.take(own, axis, mode="clip")
    return box
