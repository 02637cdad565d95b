"""The law of a state: up to three counts and some finite coordinates, all asked for by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import Summarized, axes
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.indexing import axis_range, dropped
from qtoeplitz.support.truncation import entry_limit

from ...laws.marginal import checked_order
from ...laws.probes import Law, points, powers
from ..table import MoveTable
from .blocks import block
from .count_marginal import CountMarginal
from .count_masses import CountMasses, decay_is_dear, extent, probing
from .digits import resolved
from .events import EventLaw, Flow
from .expectation import expectation
from .states import States
from .support import Supported

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Name = str | int


class JointDistribution(Summarized):
    """The law of a model's state. ``pi[2, 1, "low"]`` is the probability of one state.

    It has six digits down to 1e-25, or comes with a warning. Slices, as in ``pi[:9, :9, "low"]``,
    give an array, whose entries have a small absolute error: see `error_estimate`. For a finite
    coordinate, ``:`` runs through the keys of its `marginal`. A state that cannot occur has
    probability 0. Methods take a coordinate by its name, or by its position from 0.
    """

    _law: Law
    _by_state: Law
    """The same, for the digits of single states."""
    _table: MoveTable
    _states: States
    _title: str

    def __init__(self, law: Law, table: MoveTable, title: str | None = None) -> None:
        """A law that is not the table's stationary one has a ``title``, which says what it is."""
        self._set(_law=law, _table=table, _states=States(table), _title=title or "Stationary law")
        self._set(_by_state=law if title else Supported(law, table))

    def __getitem__(self, index: Any) -> Any:
        states = self._states
        parts = index if isinstance(index, tuple) and len(states.names) > 1 else (index,)
        if len(parts) != len(states.names):
            raise IndexError(
                f"pi{list(parts)} needs {'both' if len(states.names) == 2 else 'all the'} "
                f"coordinates, as in pi[{', '.join(states.names)}]; marginal() sums some out"
            )
        picked = {place: self._picked(place, part) for place, part in enumerate(parts)}
        if any(isinstance(part, slice) for part in parts):
            return block(self._law, states, picked)[dropped(*parts)]
        counts = [picked[place][0] for place in states.counts]
        values, cell = tuple(parts[place] for place in states.finite), self._table.cell(counts)
        phase = self._phase_numbers.get(values, -1)
        if phase not in cell:
            return np.float64(0.0)
        probes, phases = [points([k]) for k in counts], np.eye(1, self._table.phases, phase)[0]
        return resolved(self._by_state, probes, phases, lambda _: f"pi{list(parts)}").ravel()[0]

    def __iter__(self) -> NoReturn:
        if not self._states.counts:
            raise TypeError("a law is no sequence; table() lists its states and probabilities")
        raise TypeError("the law has infinitely many states; take a block, as in pi[:50, :50]")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        self.__iter__()

    def marginal(self, axis: Name) -> Any:
        """The law of one coordinate: a `Marginal` for a count, and else a dict from its values."""
        states, place = self._states, self._states.place(axis)
        if place in states.counts:
            return CountMarginal(CountMasses(self._law, self._table, states.axis(place)))
        keys, members = states.groups([place])
        if len(keys) * len(members) > entry_limit() // 16:  # too many to ask for the digits of each
            masses = np.bincount(members, self._law.sums(probing(self._table, {})).ravel()).clip(0)
        else:
            masses = resolved(
                self._by_state,
                probing(self._table, {}),
                (members[:, None] == np.arange(len(keys))).astype(float),
                lambda group: f"P({states.names[place]} = {keys[group][0]!r})",
            )
        found = dict(zip(keys, masses.ravel().tolist()))
        return {value: found[value,] for value in states.distinct(place)}

    def moment(self, x_order: Any = None, y_order: Any = None, *more: int, **orders: int) -> float:
        """The mean of a product of powers, summed over all states in closed form.

        ``moment("low", 2)`` is E[low**2], and ``moment(high=1, low=2)`` is E[high * low**2]. With
        no names, give an order for each count: ``moment(1, 2)`` of a walk is E[x * y**2].
        """
        given = [order for order in (x_order, y_order, *more) if order is not None]
        named: Any = orders.items()
        if len(given) == 2 and isinstance(x_order, str) and not orders:
            named = [(x_order, y_order)]
        elif len(given) == len(self._usual) and not orders:
            named = zip(self._usual, given)
        elif given or not orders:
            first = self._states.names[self._usual[0]]
            raise TypeError(
                f"give a coordinate and an order, as in moment({first!r}, 2), or orders by name, "
                f"as in moment({first}=2), or {len(self._usual)} orders in a row"
            )
        return self._moment({self._states.place(name): checked_order(k) for name, k in named})

    def mean(self, name: Name | None = None) -> Any:
        """The mean of a coordinate. With no name, that of the one count, or an array of them."""
        return self._each(name, lambda place: self._moment({place: 1}))

    def var(self, name: Name | None = None) -> Any:
        """The variance of a coordinate. With no name, as for `mean`."""
        return self._each(name, lambda place: max(self._covariance(place, place), 0.0))

    def std(self, name: Name | None = None) -> Any:
        """The standard deviation of a coordinate. With no name, as for `mean`."""
        return self.var(name) ** 0.5

    def cov(self, first: Name | None = None, second: Name | None = None) -> Any:
        """The covariance of two coordinates. With no names, the matrix of those of the counts."""
        if first is None and second is None:
            return np.array([[self._covariance(i, j) for j in self._usual] for i in self._usual])
        if first is None or second is None:
            raise TypeError("cov() takes two coordinates, or none; var() takes one")
        return self._covariance(self._states.place(first), self._states.place(second))

    def expect(self, f: Callable[..., Any]) -> Any:
        """The mean of f, whose parameters name any of the coordinates: ``lambda low, serving:``.

        Counts come as arrays or, if f cannot take them, more slowly as numbers. A finite coordinate
        comes as one value at a time. A function that names no coordinate, such as ``np.maximum``,
        is given them in order. The mean of a rare event has six digits down to 1e-25, or warns.

        States are added until the mass that is left is negligible. Raises ConvergenceError if f
        grows too fast for the sum to be resolved, and SizeLimitError past 2**29 states.
        """
        return expectation(self._by_state, self._states, f)

    def rate(self, event: Hashable, *others: Hashable) -> float:
        """How often the event, or any of several, occurs in a unit of time, or in a step."""
        return Flow(self._by_state, self._table, (event, *others), False).total()

    def before(self, event: Hashable, *others: Hashable) -> JointDistribution:
        """The law of the state that the event, or any of several, finds when it occurs."""
        return self._at("before", (event, *others))

    def after(self, event: Hashable, *others: Hashable) -> JointDistribution:
        """The law of the state that the event, or any of several, leaves behind."""
        return self._at("after", (event, *others))

    @property
    def decay_rates(self) -> tuple[float, ...]:
        """For each count, the factor by which its far tail falls a step; NaN if it is not known."""
        rates = dict(zip(self._states.counts, self._law.decay_rates))
        return tuple(rates[place] for place in sorted(rates))

    @cached_property
    def residual(self) -> float:
        """The absolute sum of pi Q, in units of the fastest rate."""
        return self._law.residual

    @property
    def error_estimate(self) -> float:
        """An estimate of the sum of the absolute errors of all the probabilities.

        The first reading may solve the model again.
        """
        return self._law.error_estimate

    @property
    def method(self) -> str:
        """How the law was found, such as "projection" or "qt"."""
        return self._law.method

    @property
    def size(self) -> int:
        """The order of the largest matrix that it was found with."""
        return self._law.size

    def table(self, *names: Name, down_to: float = 1e-8) -> dict[str, Array]:
        """Columns for ``pandas.DataFrame``: the named coordinates, or all, and "probability".

        Coordinates that are not named are summed out. Each count runs until about ``down_to`` of
        its tail is left, and states with no probability have no row.
        """
        states, least = self._states, _checked_share(down_to)
        places = self._places(names) or range(len(states.names))
        picked = {
            place: range(extent(self._law, self._table, states.axis(place), least))
            if place in states.counts
            else states.distinct(place)
            for place in places
        }
        masses = block(self._law, states, picked)
        rows = masses.nonzero()
        columns = {states.names[p]: _column(picked[p])[own] for p, own in zip(places, rows)}
        return columns | {"probability": masses[rows]}

    def plot(
        self,
        ax: Axes | None = None,
        *,
        down_to: float = 1e-8,
        coordinates: Name | Sequence[Name] | None = None,
    ) -> Axes:
        """Draw two ``coordinates`` as a heat map, or one as a curve or bars. Returns the axes.

        The default is the first two counts, or the only one. Each runs until about ``down_to`` of
        its tail is left, on a log scale. States that cannot occur or are not resolved stay blank.
        """
        from .plots import draw

        names = [coordinates] if isinstance(coordinates, str | int) else coordinates
        places = self._places(names) if names is not None else self._usual[:2]
        if len(places) not in (1, 2):
            raise ValueError(f"coordinates is {coordinates!r}; name one or two to show")
        least = _checked_share(down_to)
        return draw(self._law, self._states, places, least, axes(ax))

    @property
    def _usual(self) -> Sequence[int]:
        """The places that are meant when none is named."""
        return sorted(self._states.counts) or self._states.finite

    @cached_property
    def _phase_numbers(self) -> dict[Any, int]:
        return {values: phase for phase, values in enumerate(self._table.coordinates.phases)}

    @cached_property
    def _first_moments(self) -> Array:
        return self._law.sums([powers(1)] * len(self._table.axes))

    def _places(self, names: Sequence[Name]) -> list[int]:
        places = [self._states.place(name) for name in names]
        if len(set(places)) < len(places):
            raise ValueError(f"{tuple(names)} names a coordinate twice; give each once")
        return places

    def _picked(self, place: int, part: Any) -> Sequence[Any]:
        name = self._states.names[place]
        if place in self._states.counts:
            return axis_range(part, f"values of {name}")
        if not isinstance(part, slice):
            if not isinstance(part, Hashable):
                raise IndexError(f"{name} is indexed by one of its values or by :, not by {part!r}")
            return [part]
        values = self._states.distinct(place)
        if part == slice(None):
            return values
        if not all(isinstance(value, Integral) for value in values):
            raise IndexError(f"the values of {name} are not integers, so its only slice is :")
        step = 1 if part.step is None else part.step
        ends = (
            (min(values[0], 0), values[-1] + 1) if step > 0 else (values[-1], min(values[0], 0) - 1)
        )
        start, stop = (
            end if own is None else own for own, end in zip((part.start, part.stop), ends)
        )
        return range(start, stop, step)

    def _moment(self, orders: Mapping[int, int]) -> float:
        states, weights = self._states, np.ones(self._table.phases)
        for place in states.finite:
            if orders.get(place):
                weights = weights * states.numbers(place) ** orders[place]
        own = tuple(orders.get(place, 0) for place in states.counts)
        low = max(own, default=0) <= 1
        sums = self._first_moments if low else self._law.sums([powers(order) for order in own])
        return float(sums[own].clip(0.0) @ weights)

    def _covariance(self, i: int, j: int) -> float:
        mixed = self._moment({i: 2} if i == j else {i: 1, j: 1})
        return mixed - self._moment({i: 1}) * self._moment({j: 1})

    def _each(self, name: Name | None, value: Callable[[int], float]) -> Any:
        places = self._usual if name is None else [self._states.place(name)]
        return value(places[0]) if len(places) == 1 else np.array([value(p) for p in places])

    def _at(self, side: str, events: Sequence[Hashable]) -> JointDistribution:
        flow = Flow(self._by_state, self._table, events, side == "after")
        return JointDistribution(
            EventLaw(flow, self._table), self._table, f"Law {side} {flow.name}"
        )

    def _summary(self) -> tuple[str, dict[str, Any]]:
        states = self._states
        facts: dict[str, Any] = {"coordinates": states.names}
        if states.counts:
            facts |= {f"mean {states.names[place]}": self.mean(place) for place in self._usual}
            if not decay_is_dear(self._table) and not all(map(math.isnan, self.decay_rates)):
                facts["decay rates"] = self.decay_rates
        if states.finite:
            facts["phases" if states.counts else "states"] = self._table.phases
        return self._title, facts | {
            "method": self.method,
            "size": self.size,
            "residual": self.residual,
            "error estimate": self.error_estimate,
        }


def _checked_share(down_to: float) -> float:
    if not 0 < down_to < 1:
        raise ValueError(f"down_to is {down_to!r}; give a probability above 0 and below 1")
    return down_to


def _column(values: Sequence[Any]) -> Array:
    if len({type(value) for value in values}) == 1 and np.isscalar(values[0]):
        return np.array(values)
    return np.fromiter(values, object, len(values))
