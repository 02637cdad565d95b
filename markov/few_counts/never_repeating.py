"""A chain with one count whose moves never repeat: a level-dependent chain, with any jumps.

It is solved up to ever higher levels, until the laws agree. A jump past the top is not taken.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import check_entries

from ..errors import KINDS, warn
from ..laws.expectation import DIGITS
from ..laws.masses import log
from ..laws.probes import Estimated, Law, Probe
from ..laws.sums import is_unipotent
from ..level_dependent.cut import Loss, extrapolated
from ..level_dependent.methods import Approximation, Rows
from ..level_dependent.stopping import MAX_LEVELS, Progress, grown
from ..solvers.control import Control
from ..walks.table import MoveTable
from ..walks.theory.verdicts import UNDECIDED, Verdict
from .elimination import Solved, stationary_vector
from .graph import Edges, closed_classes, joined, level_edges, reached, reducible, shown_state
from .levels_law import LevelsLaw

_LOST = math.log(1e-33)  # past the top: probabilities of 1e-25 then keep eight digits
_NO_LEAK = 1e-13  # of all moves: the default tolerance of level-dependent chains
_MORE_ROUNDS = 3  # to get there: with a geometric tail, thrice the levels of sixteen digits
_ENTRIES_PER_MOVE = 8  # what a move counts for beside an entry of a block: it is far dearer to read
_LOW_AND_HIGH = 0.25, 0.5  # shares of the way to the top: a count may triple at one jump
_SECOND_LOOK = 5000  # states, read in a tenth of a second
_STEADY = 1e-9  # relative: a drift that falls by less over a decade of the count is only rounded
_CLEAR = 1e-3  # of the speed; a drift that fades with the count leaves the question open


class Reading(Protocol):
    """The moves of such a chain, as far as they are asked for."""

    @property
    def start(self) -> tuple[int, int]: ...

    def table(self, top: int) -> MoveTable:
        """True up to the level ``top``, for the states that are reached without passing it."""

    def far_drifts(self, states: int) -> list[list[tuple[float, float]]]:
        """At three counts a decade apart, the drift and speed of each closed class of phases."""


class NeverRepeating:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading

    @cached_property
    def verdict(self) -> Verdict:
        # A phase that drifts up may yet end, as a vacation does: look farther before blaming it.
        for states in 0, _SECOND_LOOK:
            found = self.reading.far_drifts(states)
            if found and all(drift < -_CLEAR * speed for own in found[1:] for drift, speed in own):
                return Verdict(KINDS[-1])
        if found and all(drift > _CLEAR * speed for own in found for drift, speed in own):
            first, second, last = (min(drift for drift, _ in own) for own in found)
            # It must not be on its way to 0: its fall shrinks from decade to decade, and is small.
            if second - last <= min(max((first - second) / 2, _STEADY * last), last / 10):
                return Verdict(KINDS[1], f"{self._name} has drift {last:+.6g} when it is large")
        return Verdict(UNDECIDED, doubt=f"the drift of {self._name} keeps no clear sign far out")

    @property
    def _name(self) -> str:
        return self.reading.table(self.reading.start[0]).coordinates.count_names[0]

    def law(self, control: Control) -> tuple[Law, MoveTable]:
        self.verdict.require_stable()
        progress, levels, spare = (
            Progress(_Cut(self.reading)),
            0,
            0 if control.tol else _MORE_ROUNDS,
        )
        limit = control.max_iter or MAX_LEVELS
        while True:
            progress = self._grown(progress, control, levels)
            assert progress.last is not None and isinstance(progress.method, _Cut)
            cut, loss = progress.method, extrapolated(progress.last.log_masses)
            if progress.last.exact:
                loss = Loss(cut.level, -math.inf, math.inf)
            # The masses may end well short of the top, while a long jump leads on past it.
            leak, farthest = cut.leak()
            loss = loss._replace(log_mass=max(loss.log_mass, float(log(np.array(leak)))))
            levels = max(cut.level, farthest) + 1
            if leak <= (control.tol or _NO_LEAK):
                if loss.log_mass < _LOST or not spare or 2 * levels > limit:
                    break
                spare -= 1
            elif levels > limit:
                raise ConvergenceError(
                    f"a share of {leak:.1e} of all moves takes {self._name} up to {farthest} or "
                    f"on from there, and the limit is {limit}; check the drift, or raise max_iter"
                )
        if len(cut.classes) > 1:
            raise reducible("2 or more", *(cut.shown(int(own[0])) for own in cut.classes))
        masses, errors = cut.rows
        law = CutLaw(masses, errors, cut.solved[1], loss, progress.history[-1].error_estimate)
        law.tol = control.tol or 0.0
        return law, cut.table

    def _grown(self, progress: Progress, control: Control, levels: int) -> Progress:
        try:
            return grown(progress, _no_rows, "the search", control, levels, 0)
        except ConvergenceError as error:
            message = str(error).replace("max_levels", "max_iter")
            raise ConvergenceError(
                f"with {self._name} as the level, {message}", error.iterate, error.history
            ) from None


def _no_rows(level: int) -> dict[int, Array]:
    raise NotImplementedError("a cut reads its own moves")


@dataclass(frozen=True)
class _Cut:
    """The chain up to a level, as a `Method` of the level-dependent solver."""

    reading: Reading
    level: int = -1

    def advanced(self, row: Rows, level: int) -> "_Cut":
        return replace(self, level=max(level, self.reading.start[0]))

    @property
    def entries(self) -> int:
        return self._moves[0].nnz * _ENTRIES_PER_MOVE

    @cached_property
    def table(self) -> MoveTable:
        return self.reading.table(self.level)

    def shown(self, state: int) -> str:
        level, phase = divmod(state, self.table.phases)
        return shown_state(self.table.coordinates, (level,), phase)

    @cached_property
    def _moves(self) -> tuple[csr_array, Edges]:
        """The rates among the states up to the top, and the jumps past it."""
        table, count = self.table, self.level + 1
        check_entries(count, table.phases, "the law of this many levels, with these phases,")
        edges = level_edges(table, range(count))
        past = edges.targets >= count * table.phases
        return edges.where(~past).matrix(count * table.phases), edges.where(past)

    @cached_property
    def classes(self) -> list[Array]:
        """Those that are closed, or that span the levels and are left only high up, by the cut."""
        (rates, past), width = self._moves, self.table.phases
        first, phase = self.reading.start
        count, labels = connected_components(rates, connection="strong")
        sources, targets = rates.nonzero()
        exits = np.append(sources[labels[sources] != labels[targets]], past.sources)
        states = reached(rates, first * width + phase)

        def has(members: Array) -> Array:
            return np.bincount(labels[members], minlength=count) > 0

        low, high = ((first + share * (self.level - first)) * width for share in _LOW_AND_HIGH)
        spans = has(states[states < low]) & has(states[states >= high]) & ~has(exits[exits < low])
        closed = has(states) & ~has(exits)
        for label in np.flatnonzero(spans & ~closed):
            later = reached(rates, int(np.argmax(labels == label)))
            others = later[labels[later] != label]
            spans[label] = not ((others < low) | closed[labels[others]]).any()
        return [np.flatnonzero(labels == label) for label in np.flatnonzero(closed | spans)[:2]]

    def leak(self) -> tuple[float, int]:
        """The share of all moves that the cut has changed, and the highest level they enter."""
        (rates, past), (kept, _) = self._moves, self.solved
        masses, inside = self.rows[0].ravel(), rates.tocoo()
        edges = joined(Edges(inside.row, inside.col, inside.data), past)
        flows = masses[edges.sources] * edges.rates
        lost = (flows > 0) & ~np.isin(edges.targets, kept)
        farthest = int(edges.targets[lost].max(initial=0)) // self.table.phases
        return float(flows[lost].sum() / (flows.sum() or 1.0)), farthest

    @cached_property
    def solved(self) -> tuple[Array, Solved]:
        """The states that have mass, and their law. With no class, the top leads to the start."""
        rates, past = self._moves
        if self.classes:
            kept = self.classes[0]
        else:
            start = self.reading.start[0] * self.table.phases + self.reading.start[1]
            back = past._replace(targets=np.full_like(past.targets, start))
            rates = rates + back.matrix(rates.shape[0])
            kept = closed_classes(rates, start)[0]
        return kept, stationary_vector(rates[kept][:, kept])

    @cached_property
    def rows(self) -> Array:
        """The probabilities by level and phase, and their errors."""
        kept, solved = self.solved
        out = np.zeros((2, (self.level + 1) * self.table.phases))
        out[:, kept] = solved.vector, solved.errors
        return out.reshape(2, self.level + 1, -1)

    def approximation(self, row: Rows) -> Approximation:
        masses, exact = self.rows[0], not len(self._moves[1].sources)
        vectors = [masses[n, sorted(self.table.cell((n,)))] for n in range(len(masses))]
        return Approximation(vectors, log(masses.sum(axis=1)), exact)


class CutLaw(LevelsLaw):
    """The levels past the last are not computed, and what they may hold counts as an error."""

    def __init__(
        self, head: Array, errors: Array, solved: Solved, loss: Loss, error: float
    ) -> None:
        super().__init__(head, errors, solved.residual, "level-dependent", solved.size)
        self._loss, self._error = loss, error

    def sums(self, probes: Sequence[Probe]) -> Array:
        [probe], found = probes, super().sums(probes)
        order, last = len(probe.b) - 1, self._loss.level
        if order and is_unipotent(probe.A) and not probe.starts[0]:
            lost = self._loss.log_moment(order, max(last, 1))
            if lost > log(np.array(max(DIGITS, self._error) * found[order].sum())):
                warn(
                    f"the moment of order {order}, which may even be infinite, is cut short: the "
                    f"law was computed up to {last}, and its tail falls only like the power "
                    f"-{self._loss.power:.2g}"
                )
        return found

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        [(starts, A, b)] = probes
        [(values, errors)] = super().estimates(probes, phases)
        weight = np.abs(b) + np.abs(np.linalg.matrix_power(A, len(self._head)) @ b)
        lost = np.tile(weight, len(starts)) * math.exp(self._loss.log_mass)
        errors = errors + np.multiply.outer(lost, np.abs(phases).max(axis=0))
        yield Estimated(values, errors + self._error * np.abs(values))

    @property
    def error_estimate(self) -> float:
        return max(super().error_estimate, self._error) + 2 * math.exp(self._loss.log_mass)

    @property
    def decay_rates(self) -> tuple[float, ...]:
        return (math.nan,)
