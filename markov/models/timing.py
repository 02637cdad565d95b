"""The questions about time that every model answers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qtoeplitz import ConvergenceError, SizeLimitError

from ..blocks.reading import Time
from ..errors import ModelError, NotPositiveRecurrentError
from ..times.absorption import ending
from ..times.bases import Bases
from ..times.passage_time import PassageTime, vouched
from ..times.process import Process
from ..times.questions import Source, process_of
from ..times.transient import Found, laws_at
from ..walks.joint.law import JointDistribution
from ..walks.table import MoveTable

_Self = TypeVar("_Self", bound="Timing")


class Timing:
    """Passage times, hitting probabilities and transient laws, from a model's table of moves.

    A set is a function of some of the coordinates, by name, that is true on the set. From some
    value on, it must not depend on a count. A start is a state, a mapping from states to
    probabilities, or a law such as ``pi.after(event)``. By default it is the chain's own start, or
    a walk's origin.
    """

    time: Time
    _table: MoveTable

    if TYPE_CHECKING:  # `Model` has these

        def classify(self) -> str: ...
        def stationary(self) -> JointDistribution: ...
        def _table_reaching(self, states: Sequence[Any], levels: int = 0) -> MoveTable: ...
        def _without(self: _Self, events: frozenset[Hashable]) -> _Self: ...
        @property
        def _never_repeats(self) -> tuple[str, ...]: ...

    def without(self: _Self, event: Hashable, *others: Hashable) -> _Self:
        """The same model, in which the moves of these events are left out.

        In discrete time the chain stays where it is instead. Raises ModelError for an event that no
        move has.
        """
        for own in (event, *others):
            if not isinstance(own, Hashable):
                raise TypeError(f"the event is {own!r}; give several one by one: without(a, b)")
        return self._without(frozenset((event, *others)))

    def first_passage(self, target: Callable[..., Any], *, start: Any = None) -> PassageTime:
        """The law of the time until the state is first in ``target``, as ``lambda n: n == 0``.

        Raises ModelError for a set that never repeats, such as x == y.
        """
        return PassageTime(self._process(start, _given(target)))

    def hitting_probability(
        self,
        target: Callable[..., Any],
        *,
        before: Callable[..., Any] | None = None,
        start: Any = None,
    ) -> float:
        """The probability of reaching ``target`` at all, or no later than the set ``before``.

        The start counts as reached, and a state in both sets counts for the target. However small
        the answer is, it has six digits or comes with a warning. Raises ConvergenceError if the
        chain is too near the edge of stability for the size limit.
        """
        process = self._process(start, _given(target), before)
        found = vouched(ending(process, 0, cache(partial(Bases, process, 0.0))), "the probability")
        return float(found.values[0])

    def transient(self, t: ArrayLike, *, start: Any = None) -> Any:
        """The law of the state at the time t, or a list of laws for a sequence of times.

        Each is like the stationary law, and the model need not be stable. Raises SizeLimitError for
        a time by which the chain has spread too far.
        """
        times = np.asarray(t, float)
        is_bad = ~((times >= 0) & (times < np.inf))
        if self.time == "discrete":
            is_bad |= times != np.floor(times)
        if times.ndim > 1 or is_bad.any():
            kind = "whole numbers of steps" if self.time == "discrete" else "finite times"
            raise ValueError(
                f"t is {t!r}; give one or a sequence of {kind}, none negative. "
                "For the long run use stationary()"
            )
        process, (distinct, places) = self._process(start), np.unique(times, return_inverse=True)
        found = laws_at(process, distinct, self._limit) if times.size else []
        laws = [
            JointDistribution(*own, f"Law at t = {time:.6g}") for own, time in zip(found, distinct)
        ]
        return [laws[place] for place in places] if times.ndim else laws[0]

    def _process(self, start: Any, target: Any = None, before: Any = None) -> Process:
        source = Source(
            self._table_reaching, self.classify, bool(self._never_repeats), self._first_state
        )
        return process_of(source, start, target, before)

    @property
    def _first_state(self) -> tuple[Any, ...]:
        coordinates = self._table.coordinates
        counts, values = vars(self).get("_start", ((0, 0), coordinates.phases[0]))
        return coordinates._replace(phases=(values,)).state(counts, 0)

    def _limit(self) -> Found | None:
        try:
            pi = self.stationary()
        except (ModelError, NotPositiveRecurrentError, ConvergenceError, SizeLimitError):
            return None
        return pi._law, pi._table


def _given(target: Any) -> Any:
    """None would mean that nothing stops the chain."""
    return "None" if target is None else target
