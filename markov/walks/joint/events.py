"""The flow of an event: P(state) times the rate of its moves, where they start or where they land.

A probe of the flow is made of probes of the law. Along a count, a move starts either *near*, at one
value under the table's depth, or anywhere from the depth on. From there a step shifts the probe's
starts, and a reset needs only the mass.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import zip_longest
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ...laws.probes import Estimated, Law, Probe, points, refined, tails
from ..table import Change, Changes, MoveTable, to
from .digits import SOUGHT, lacking, resolved
from .states import landings

Kinds = tuple[Literal["near", "step", "reset"], ...]
_MOST_DENSE = 4096  # entries; up to here making a sparse matrix costs more than it saves
_EVENTS_SHOWN = 20  # in a message


class _Moves(NamedTuple):
    """The moves that share a step, and start in the same way along each count."""

    step: Changes
    rates: Any
    """A matrix to (near values, phase entered) from (near values, phase left)."""


class Flow(Law):
    """The law times the rates of some events, at the states left or, if ``landed``, entered."""

    def __init__(
        self, law: Law, table: MoveTable, events: Sequence[Hashable], landed: bool
    ) -> None:
        self._law, self._table = law, table
        self.method, self.size, self.tol = law.method, law.size, law.tol
        self.name = " or ".join(map(repr, events))
        _check_events(table, events)
        self._events = set(events)
        self._moves, self.fastest = _gathered(table, self._events, landed)

    def sums(self, probes: Sequence[Probe]) -> Array:
        return sum(  # type: ignore[return-value]
            self._carried(kinds, probes, self._law.sums(self._asked(kinds, probes)))
            for kinds in self._moves
        )

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        if not probes:  # a finite chain may have too many phases to ask for each
            yield from self._law.estimates([], self._moves[()][0].rates.T @ phases)
            return
        moduli = [Probe(starts, np.abs(A), np.abs(b)) for starts, A, b in probes]
        each = np.eye(self._table.phases)
        sources = [self._law.estimates(self._asked(kinds, probes), each) for kinds in self._moves]
        best: dict[Kinds, Estimated] = {}
        for latest in zip_longest(*sources):
            for kinds, found in zip(self._moves, latest):
                if found is not None:
                    best[kinds] = _better(best.get(kinds, found), found)
            values = sum(self._carried(kinds, probes, own.values) for kinds, own in best.items())
            errors = sum(self._carried(kinds, moduli, own.errors) for kinds, own in best.items())
            yield Estimated(values @ phases, errors @ np.abs(phases))

    def total(self) -> float:
        if not self.is_rare:
            return max(self._first_total.values.item(), 0.0)
        return resolved(self, *self._everything, lambda _: f"the rate of {self.name}").item()

    @property
    def is_rare(self) -> bool:
        """Whether the law's first estimate leaves the total short of digits."""
        return bool(lacking(self._first_total, self.tol, SOUGHT, 0.0).any())

    @property
    def _everything(self) -> tuple[list[Probe], Array]:
        return [tails()] * len(self._table.axes), np.ones(self._table.phases)

    @cached_property
    def _first_total(self) -> Estimated:
        return next(self.estimates(*self._everything))

    @property
    def residual(self) -> float:
        return self._law.residual

    @property
    def error_estimate(self) -> float:
        return self.fastest * self._law.error_estimate

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return tuple(
            (rate if self._is_never_far_off(axis) else math.nan)
            if any(kinds[axis] == "step" for kinds in self._moves)
            else 0.0
            for axis, rate in enumerate(self._law.decay_rates)
        )

    def _is_never_far_off(self, axis: int) -> bool:
        """Whether each state far along a count has a short path to a move of the event.

        The flow then falls as the law does. Paths keep to moves whose next cell is certain.
        """
        table = self._table
        sources: dict[Any, list[Any]] = defaultdict(list)
        states = set()
        for counts, cell in table.faces():
            if counts[axis] < table.depth[axis]:
                continue
            for phase, moves in cell.items():
                states.add((counts, phase))
                for step, entered, event in moves:
                    if isinstance(step[axis], to):
                        continue
                    if event in self._events:
                        sources[None].append((counts, phase))
                    after = [_next_cell(*own) for own in zip(counts, step, table.depth)]
                    after[axis] = counts[axis]
                    sources[tuple(after), entered].append((counts, phase))
        waiting: list[Any] = [None]
        while waiting:
            found = states.intersection(sources[waiting.pop()])
            states -= found
            waiting += found
        return not states

    def _asked(self, kinds: Kinds, probes: Sequence[Probe]) -> list[Probe]:
        asked = []
        for axis, (kind, probe, depth) in enumerate(zip(kinds, probes, self._table.depth)):
            if kind == "step":
                changes: set[Any] = {moves.step[axis] for moves in self._moves[kinds]}
                starts = np.unique([np.maximum(probe.starts - c, depth) for c in changes])
                asked.append(probe._replace(starts=starts))
            else:
                asked.append(points(range(depth)) if kind == "near" else tails([depth]))
        return asked

    def _carried(self, kinds: Kinds, probes: Sequence[Probe], sums: Array) -> Array:
        """The flow's answer to the probes, from the law's answer to those that were asked."""
        asked, total = self._asked(kinds, probes), np.zeros(1)
        inner = [axis for axis, kind in enumerate(kinds) if kind == "near"] + [len(kinds)]
        sums = np.moveaxis(sums, inner, range(len(inner)))
        for step, rates in self._moves[kinds]:
            flow = (rates @ sums.reshape(rates.shape[1], -1)).reshape(sums.shape)
            flow = np.moveaxis(flow, range(len(inner)), inner)
            for axis, (kind, change, probe) in enumerate(zip(kinds, step, probes)):
                rows = np.moveaxis(flow, axis, 0)
                flat = rows.reshape(len(rows), -1)
                if kind == "step":
                    flat = _shifted(flat, asked[axis], probe, change, self._table.depth[axis])
                else:
                    flat = _weights(probe, landings(np.arange(len(rows)), change)) @ flat
                flow = np.moveaxis(flat.reshape(probe.size, *rows.shape[1:]), 0, axis)
            total = total + flow
        return total


class EventLaw(Law):
    """A flow, divided by its total."""

    def __init__(self, flow: Flow, table: MoveTable) -> None:
        self._flow, self._phases, self._total = flow, table.phases, flow.total()
        self.method, self.size, self.tol = flow.method, flow.size, flow.tol
        if not self._total:
            raise ValueError(
                f"{flow.name} has rate 0 under this law, so there is no law at such a moment"
            )
        self._is_rare = bool(table.axes) and flow.is_rare

    def sums(self, probes: Sequence[Probe]) -> Array:
        if not self._is_rare:
            return self._flow.sums(probes) / self._total

        def suffices(found: Estimated) -> bool:
            return found.errors.max() <= SOUGHT * max(np.abs(found.values).max(), 1.0)

        return refined(self, probes, np.eye(self._phases), suffices).values

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        for values, errors in self._flow.estimates(probes, phases):
            yield Estimated(values / self._total, errors / self._total)

    @property
    def residual(self) -> float:
        return self._flow.residual

    @property
    def error_estimate(self) -> float:
        return min(2 * self._flow.error_estimate / self._total, 2.0)

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return self._flow.decay_rates


def _check_events(table: MoveTable, events: Sequence[Hashable]) -> None:
    cells = table.distinct_cells
    known = dict.fromkeys(m.event for cell in cells for moves in cell.values() for m in moves)
    known.pop(None, None)
    for event in events:
        if not (isinstance(event, Hashable) and event in known):
            shown = ", ".join(map(repr, list(known)[:_EVENTS_SHOWN]))
            raise ValueError(
                f"no move of this model has the event {event!r}; "
                + (f"its events are {shown}" if known else "name one as a move's third entry")
            )


def _gathered(
    table: MoveTable, events: set[Hashable], landed: bool
) -> tuple[dict[Kinds, list[_Moves]], float]:
    """The events' moves by kinds and step, and their largest total rate out of a state."""
    chosen: dict[int, dict[Changes, list[Any]]] = {}
    fastest, still = 0.0, (0,) * len(table.axes)
    for cell in table.distinct_cells:
        by_step = chosen[id(cell)] = defaultdict(list)
        for phase, moves in cell.items():
            own = [(move, rate) for move, rate in moves.items() if move.event in events]
            fastest = max(fastest, sum(rate for _, rate in own))
            for move, rate in own:
                step, entered = move[:2] if landed else (still, phase)
                by_step[step].append((rate, entered, phase))
    entries: dict[tuple[Any, Changes, int], list[Any]] = defaultdict(list)
    for counts, cell in table.faces():
        near = [count < depth for count, depth in zip(counts, table.depth)]
        offset, size = 0, table.phases
        for count, depth in zip(counts[::-1], table.depth[::-1]):
            if count < depth:
                offset, size = offset + count * size, size * depth
        for step, triples in chosen[id(cell)].items():
            kinds = tuple(
                "near" if is_near else "reset" if isinstance(change, to) else "step"
                for is_near, change in zip(near, step)
            )
            entries[kinds, step, size] += [(r, offset + i, offset + j) for r, i, j in triples]
    found = defaultdict(list)
    for (kinds, step, size), triples in entries.items():
        rates, rows, columns = zip(*triples)
        found[kinds].append(_Moves(step, _matrix(rates, rows, columns, (size, size))))
    return dict(found), fastest


def _better(old: Estimated, new: Estimated) -> Estimated:
    return Estimated(*(np.where(new.errors < old.errors, *pair) for pair in zip(new, old)))


def _next_cell(count: int, change: Change, depth: int) -> int | None:
    if isinstance(change, to):
        return min(change.state, depth)
    return None if count == depth and change < 0 else min(count + change, depth)


def _weights(probe: Probe, values: Array) -> Any:
    """A matrix whose columns are the probe's answers for a count that has these values."""
    starts, A, b = probe
    near = np.flatnonzero(starts <= values.max())
    gaps = values - starts[near, None]
    rows, columns = np.nonzero(gaps == 0 if probe.is_pointwise else gaps >= 0)
    gaps = gaps[rows, columns]
    vectors = [b]
    for _ in range(gaps.max(initial=0)):
        vectors.append(A @ vectors[-1])
    rows = (rows[:, None] * len(b) + np.arange(len(b))).ravel()
    entries = np.array(vectors)[gaps].ravel()
    return _matrix(entries, rows, columns.repeat(len(b)), (probe.size, len(values)))


def _matrix(entries: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    if math.prod(shape) > _MOST_DENSE:
        return csr_array((entries, (rows, columns)), shape)
    places = np.multiply(rows, shape[1]) + columns
    return np.bincount(places, entries, math.prod(shape)).astype(float).reshape(shape)


def _shifted(sums: Array, asked: Probe, probe: Probe, change: Any, depth: int) -> Array:
    """The probe's answer for count + change, where count >= depth, from the answer to ``asked``."""
    starts = np.maximum(probe.starts - change, depth)
    out = sums.reshape(len(asked.starts), len(probe.b), -1)[np.searchsorted(asked.starts, starts)]
    gaps = starts + change - probe.starts
    for place in np.flatnonzero(gaps):
        out[place] = np.linalg.matrix_power(probe.A, gaps[place]) @ out[place]
    return out.reshape(probe.size, -1)
