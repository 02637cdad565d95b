"""Models whose moves are set off by clocks, each of which may pass through phases before it rings.

A model says which clocks run in a state, and where each leads. The phases are added here.
"""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from qtoeplitz.support.arrays import Array

from ..errors import ModelError
from ..models.chain import Chain
from .durations import SLACK, Duration, checked_chances, numbers, off_diagonal

State = tuple[Any, ...]
Branches = list[tuple[int, float]]
"""Phases, each with a rate or a chance."""


class Clock:
    """A `Duration`, checked. Between its runs a phase-type clock rests in phase 0.

    A clock given as (D0, D1) keeps the phase that its last run left, so its runs are correlated.
    """

    def __init__(self, duration: Duration, name: str) -> None:
        self.alpha: Branches | None = None
        if np.iterable(duration) and not isinstance(duration, str):
            silent, ringing = self._read_matrices(duration, name)
        else:
            ringing = numbers(duration, name).reshape(1, 1)
            if ringing < 0:
                raise ModelError(f"{name} is the negative rate {duration}; give one from 0 up")
            silent, self.alpha = np.zeros((1, 1)), [(0, 1.0)]
        self.ticks, self.rings = ([_branches(row) for row in M] for M in (silent, ringing))

    def starts(self, phase: int) -> Branches:
        return self.alpha or [(phase, 1.0)]

    def _read_matrices(self, pair: Any, name: str) -> tuple[Array, Array]:
        parts = [numbers(part, f"a part of {name}") for part in pair]
        order = len(parts[1]) if len(parts) == 2 and parts[1].ndim == 2 else 0
        if (
            not order
            or parts[1].shape[1] != order
            or parts[0].shape not in [(order,), (order,) * 2]
        ):
            raise ModelError(
                f"{name} has parts of the shapes {[part.shape for part in parts]}; give a rate, or "
                "(alpha, S) with a vector and a square matrix, or (D0, D1) with two square matrices"
            )
        if parts[0].ndim == 1:
            label, S = "S", parts[1]
            self.alpha = _branches(checked_chances(parts[0], f"alpha of {name}"))
            ringing, exits = np.zeros_like(S), -S.sum(axis=1)
            ringing[:, 0] = np.where(exits > SLACK * np.abs(S.diagonal()), exits, 0.0)
        else:
            label, (S, ringing) = "D0 + D1", parts
        silent = off_diagonal(S)
        if (least := min(silent.min(), ringing.min())) < 0:
            raise ModelError(
                f"{name} has the negative rate {least:g}; only the diagonal of S or D0 is negative"
            )
        sums = (S + ringing).sum(axis=1)
        for row in np.flatnonzero(np.abs(sums) > SLACK * np.abs(S.diagonal())):
            raise ModelError(
                f"row {row} of {label} in {name} sums to {sums[row]:g}; make its diagonal entry "
                "minus the total rate out of that phase"
            )
        leads = np.block([[silent, ringing.sum(axis=1)[:, None]], [np.zeros((1, order + 1))]]) > 0
        for phase in set(range(order)) - set(breadth_first_order(leads.T, order, True, False)):
            raise ModelError(
                f"from its phase {phase}, {name} never ends; give that phase a way out"
            )
        return silent, ringing


class Activity(NamedTuple):
    """A clock that is under way, and the state that follows when it rings."""

    target: State
    clock: str
    event: Hashable
    chance: float = 1.0
    """Of this outcome. A clock whose chances are all 0 is held, and later goes on where it was."""


def clocked(
    activities: Callable[..., Iterable[Activity]],
    start: Mapping[str, Any],
    homogeneous_from: Mapping[str, int],
    durations: Mapping[str, tuple[Duration, str]],
) -> Chain:
    """``durations`` has each clock's time, and the argument that it came in.

    A clock of several phases adds the coordinate "<clock>_phase".
    """
    clocks = {name: Clock(*given) for name, given in durations.items()}
    moves, state = _Clocked(activities, clocks), tuple(start.values())
    running = {activity.clock for activity in activities(*state)}
    phases = {
        f"{name}_phase": clock.starts(0)[0][0] if name in running else 0
        for name, clock in clocks.items()
    }
    constant = [name for name, clock in zip(phases, clocks.values()) if len(clock.ticks) == 1]
    return without_constants(moves, {**start, **phases}, homogeneous_from, constant)


def without_constants(
    moves: Callable[..., Iterable[Any]],
    start: Mapping[str, Any],
    homogeneous_from: Mapping[str, int],
    constant: Sequence[str],
) -> Chain:
    """The chain over the coordinates of ``start``, less some that the moves never need."""
    shown = _Shown(moves, start, constant)
    return Chain(shown, start=shown.part(tuple(start.values())), homogeneous_from=homogeneous_from)


def added(counts: tuple[int, ...], place: int, change: int) -> tuple[int, ...]:
    return (*counts[:place], counts[place] + change, *counts[place + 1 :])


def named(**given: Duration) -> dict[str, tuple[Duration, str]]:
    """The durations of clocks that are called as their arguments are."""
    return {name: (duration, name) for name, duration in given.items()}


def each(given: Any, name: str, *clocks: str) -> dict[str, tuple[Duration, str]]:
    """The durations of several clocks, from an argument that has one for each."""
    if not (np.iterable(given) and len(given) == len(clocks)):  # type: ignore[arg-type]
        raise ModelError(
            f"{name} is {given!r}; give {len(clocks)} times, each a rate, (alpha, S) or (D0, D1)"
        )
    return {clock: (own, f"{name}[{k}]") for k, (clock, own) in enumerate(zip(clocks, given))}


class _Clocked:
    """The moves of a state that ends with the phase of each clock."""

    def __init__(self, activities: Callable[..., Iterable[Activity]], clocks: dict[str, Clock]):
        self._activities, self._clocks = activities, clocks
        self._phased = {name for name, clock in clocks.items() if len(clock.ticks) > 1}

    def __call__(self, *whole: Any) -> Iterator[tuple[State, float, Hashable]]:
        state = whole[: -len(self._clocks)]
        phases = dict(zip(self._clocks, whole[len(state) :]))
        activities, speeds = list(self._activities(*state)), defaultdict[str, float](float)
        for activity in activities:
            speeds[activity.clock] += activity.chance
        for name, speed in speeds.items():
            for phase, rate in self._clocks[name].ticks[phases[name]]:
                yield (*state, *(phases | {name: phase}).values()), speed * rate, None
        for target, name, event, chance in activities:
            rings = self._clocks[name].rings[phases[name]]
            if not (chance and rings):
                continue
            running = {own.clock for own in self._activities(*target)} if self._phased else set()
            fresh = sorted((running - (speeds.keys() - {name})) & self._phased)
            for phase, rate in rings:
                left = phases | {name: phase}
                for drawn in product(*(self._clocks[own].starts(left[own]) for own in fresh)):
                    after = left | {own: first for own, (first, _) in zip(fresh, drawn)}
                    share = chance * math.prod(p for _, p in drawn)
                    yield (*target, *after.values()), share * rate, event


class _Shown:
    """Moves in some of their coordinates, with the signature from which a Chain reads the names."""

    def __init__(
        self, moves: Callable[..., Iterable[Any]], start: Mapping[str, Any], constant: Sequence[str]
    ) -> None:
        self._moves, self._start = moves, dict(start)
        self._names = [name for name in start if name not in constant]
        self._places = [list(start).index(name) for name in self._names]
        kind = inspect.Parameter.POSITIONAL_ONLY
        self.__signature__ = inspect.Signature([inspect.Parameter(n, kind) for n in self._names])

    def part(self, whole: State) -> Any:
        shown = tuple([whole[place] for place in self._places])
        return shown if len(shown) > 1 else shown[0]

    def __call__(self, *state: Any) -> list[tuple[Any, ...]]:
        whole = self._start | dict(zip(self._names, state))
        return [(self.part(target), *rest) for target, *rest in self._moves(*whole.values())]


def _branches(row: Array) -> Branches:
    return [(int(phase), float(row[phase])) for phase in np.flatnonzero(row)]
