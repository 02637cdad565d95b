"""Where a chain starts: in a few given states, or in a law that was solved for."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS

from ..laws.expectation import DIGITS
from ..laws.probes import Estimated, Law, Probe, points, tails
from ..walks.joint.count_masses import probing
from ..walks.table import Coordinates, Counts, MoveTable

_TAIL_POINTS = np.unique(np.round(2.0 ** np.arange(0, 25, 1 / 3)).astype(np.int64) - 1)
_MOST_JOINED = 16  # exact values that ride on another probe
_FAR_TAIL = 1e-200  # where a decay rate that is not known is read off
_NOISE = 64 * EPS  # the mass that a projected law may show in states that have none


class Start:
    noise = 0.0
    """A mass up to this may stand for none."""
    reach: Counts
    """For each count, the values that a projection must keep exactly for the sake of the start."""
    decay_rates: tuple[float, ...]

    def entries(self, exact: Counts, beyond: Sequence[Probe]) -> Array:
        """Along each count, the first probabilities and then a probe's answer; last, the phase."""
        raise NotImplementedError

    def extent(self, mass: float) -> Counts:
        """The sides of a box, each of which leaves out at most about this mass."""
        raise NotImplementedError

    def errors(self, chances: Array, smallest: float = 1.0) -> Array:
        """What the start's own errors add to the errors of events with these probabilities.

        More work is done if the first estimate leaves one above ``smallest`` short of digits.
        """
        return np.zeros_like(chances)

    def masses(self, sides: Counts) -> Array:
        """The probabilities in a box, and in one more layer all that lies beyond it."""
        return self.entries(sides, [tails([side]) for side in sides])


class StatesStart(Start):
    def __init__(self, chances: Mapping[tuple[Any, ...], float], coordinates: Coordinates) -> None:
        numbers = {values: phase for phase, values in enumerate(coordinates.phases)}
        self._phases, self._chances = len(numbers), list(chances.values())
        counts = [[state[place] for state in chances] for place in coordinates.counts]
        phases = [numbers[tuple(state[p] for p in coordinates.finite)] for state in chances]
        self._states = (*counts, phases)
        self.reach = tuple(max(own) + 1 for own in counts)
        self.decay_rates = (0.0,) * len(counts)

    def entries(self, exact: Counts, beyond: Sequence[Probe]) -> Array:
        out = np.zeros([*(n + probe.size for n, probe in zip(exact, beyond)), self._phases])
        out[self._states] = self._chances
        return out

    def extent(self, mass: float) -> Counts:
        return self.reach


class LawStart(Start):
    """A law of some of the coordinates, matched by name; the others have the values ``fixed``."""

    def __init__(
        self, law: Law, own: MoveTable, coordinates: Coordinates, fixed: Mapping[str, Any]
    ) -> None:
        self._law, self._own, self._phases = law, own, len(coordinates.phases)
        names = own.coordinates.count_names
        self._axes = [coordinates.count_names.index(name) for name in names]
        self._fixed = {a: fixed[n] for a, n in enumerate(coordinates.count_names) if n not in names}
        self.reach = self._spread([0] * len(names), lambda count: count + 1)
        self.noise = _NOISE + law.tol if len(names) > 1 or law.tol else 0.0
        numbers = {values: phase for phase, values in enumerate(coordinates.phases)}
        finite = [coordinates.names[place] for place in coordinates.finite]
        found = [numbers.get(_picked(finite, own, k, fixed), -1) for k in range(own.phases)]
        self._numbers = np.array(found)
        self._sharpened: dict[int, Estimated] = {}

    @property
    def decay_rates(self) -> tuple[float, ...]:  # type: ignore[override]
        rates = list(self._law.decay_rates)
        for axis in (axis for axis, rate in enumerate(rates) if not rate > 0):
            values = np.abs(self._tails[axis].values)
            last = np.flatnonzero(values > _FAR_TAIL)[-1]
            rates[axis] = float(values[last] ** (1 / _TAIL_POINTS[last])) if last else 0.0
        return self._spread(rates, lambda _: 0.0)

    def entries(self, exact: Counts, beyond: Sequence[Probe]) -> Array:
        out = np.zeros([*(n + probe.size for n, probe in zip(exact, beyond)), self._phases])
        inner = out[tuple(self._fixed.get(axis, slice(None)) for axis in range(len(exact)))]
        inner = inner.transpose(*np.argsort(np.argsort(self._axes)), len(self._axes))
        known = np.flatnonzero(self._numbers >= 0)
        halves = [_probes(exact[axis], beyond[axis]) for axis in self._axes]
        for parts in product(*halves):
            found = self._law.sums([probe for _, probe in parts])
            inner[(*(span for span, _ in parts), self._numbers[known])] = found[..., known]
        return out

    def extent(self, mass: float) -> Counts:
        sides = []
        for values, _ in self._tails:
            small = np.flatnonzero(np.abs(values) <= mass)
            sides.append(int(_TAIL_POINTS[small[0] if len(small) else -1]))
        return self._spread(sides, lambda count: count + 1)

    def errors(self, chances: Array, smallest: float = 1.0) -> Array:
        out = np.zeros_like(chances)
        for axis, first in enumerate(self._tails):
            found = _errors_like(first, chances)
            if (found > DIGITS / 2 * np.maximum(chances, smallest)).any():
                found = _errors_like(self._sharper(axis), chances)
            out = np.maximum(out, found)
        return out

    @cached_property
    def _tails(self) -> list[Estimated]:
        return [next(self._tail_estimates(axis)) for axis in self._own.axes]

    def _sharper(self, axis: int) -> Estimated:
        if axis not in self._sharpened:
            first, *later = islice(self._tail_estimates(axis), 2)
            errors = [own.errors + abs(own.values - first.values) for own in (first, *later)]
            self._sharpened[axis] = first._replace(errors=np.min(errors, axis=0))
        return self._sharpened[axis]

    def _tail_estimates(self, axis: int) -> Iterator[Estimated]:
        probes = probing(self._own, {axis: tails(_TAIL_POINTS)})
        for values, errors in self._law.estimates(probes, np.ones(self._own.phases)):
            yield Estimated(values.ravel(), errors.ravel())

    def _spread(self, own: Sequence[Any], of_fixed: Any) -> tuple[Any, ...]:
        found = dict(zip(self._axes, own)) | {a: of_fixed(n) for a, n in self._fixed.items()}
        return tuple(found[axis] for axis in range(len(found)))


def _probes(exact: int, beyond: Probe) -> list[tuple[slice, Probe]]:
    """The probes for one count, with the places of their answers."""
    if not 0 < exact < min(beyond.size, _MOST_JOINED):
        return [(slice(exact), points(range(exact))), (slice(exact, None), beyond)]
    # A few exact values are a shift that feeds the other probe, and one call costs less than two.
    A = np.eye(exact + beyond.size, k=-1)
    A[exact:, exact - 1], A[exact:, exact:] = beyond.b, beyond.A
    return [(slice(None), Probe(np.zeros(1, np.int64), A, np.eye(1, len(A))[0]))]


def _errors_like(tail: Estimated, chances: Array) -> Array:
    """An event is taken to be as uncertain as a tail of the start that is as likely."""
    sizes = np.minimum.accumulate(np.maximum(np.abs(tail.values), tail.errors))
    sizes, errors = sizes[sizes > 0][::-1], tail.errors[sizes > 0][::-1]
    shares = np.interp(np.log(chances + 1e-308), np.log(sizes), np.log(errors / sizes + EPS))
    return np.exp(shares) * np.maximum(chances, tail.errors.min())


def _picked(
    names: Sequence[str], table: MoveTable, phase: int, fixed: Mapping[str, Any]
) -> tuple[Hashable, ...]:
    own = table.coordinates
    values = {**fixed, **dict(zip((own.names[p] for p in own.finite), own.phases[phase]))}
    return tuple(values[name] for name in names)
