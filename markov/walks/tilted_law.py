"""One solve of a walk in the quarter plane: its tilt, and its law with the tilt undone."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from qtoeplitz import Vector
from qtoeplitz.support.arrays import Array, euclidean, fitted, padded_sum
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import EPS, check_length, current_tolerance

from ..blocks.interface import size
from ..laws import balance
from ..laws.masses import Tabulated
from ..laws.recurrence import Recurrence

_TRACED_LEVELS = 64
_RARE = 1e-5


class Tilt:
    """D = diag(exp(-exponent * (j - start))), held at 1 up to phase ``start``.

    Mass can pile up anywhere inside a deep boundary, and a tilt there would drown its low phases.
    """

    def __init__(self, exponent: float = 0.0, start: int = 0) -> None:
        self.exponent, self.start = exponent, start

    def scale(self, count: int) -> Array:
        return np.exp(-self.exponent * np.maximum(np.arange(count) - self.start, 0))

    def ratio(self, source: int, target: int) -> float:
        return math.exp(self.exponent * (max(target, self.start) - max(source, self.start)))

    @cached_property
    def weights(self) -> Vector:
        """D e, as far as it matters."""
        length = self.start + 2 - math.log(EPS) / self.exponent
        check_length(length, "a phase whose tail is this long")
        return Vector(self.scale(int(length)))

    def undone(self, row: Vector) -> Array:
        return row.head * self.scale(len(row.head))


class TiltedLaw:
    """The law with one axis as the level. Rounding errors are even in its tilted level vectors."""

    def __init__(
        self,
        law: Recurrence,
        chain: balance.Generator,
        tilt: Tilt,
        route: tuple[int, float],
        ends: tuple[bool, bool],
    ) -> None:
        self.law, self.chain, self.tilt = law, chain, tilt
        self.axis, self.share = route
        self.level_ends, self.phase_ends = ends
        self._precision = current_tolerance()

    @cached_property
    def noise(self) -> float:
        """The error of an entry of a tilted vector, relative to that vector."""
        return 2 * self._precision * (2 + self.law.moment(1))

    @property
    def amplification(self) -> float:
        """The mass of the tilted law, where the law's own is 1."""
        return float(np.abs(self.law.summed(0).head).sum())

    @cached_property
    def gain(self) -> float:
        """How much one step up can magnify an error. A level that rises in bursts has a lot."""
        return sum(map(size, self.law.ratios))

    def rows(self, levels: range) -> Iterator[Array]:
        return map(self.tilt.undone, self.law.vectors(levels))

    def moment(self, level_order: int, phase_order: int) -> float:
        if not phase_order:
            return self.law.moment(level_order)
        row = self.tilt.undone(self.law.summed(level_order))
        return float(row @ np.arange(len(row), dtype=float) ** phase_order)

    def residual(self) -> float:
        flows = balance.imbalances(self.law, self.chain)
        return float(sum(np.abs(self.tilt.undone(flow)).sum() for flow in flows))

    def distance(self, other: "TiltedLaw") -> float:
        """The l1 distance of the laws, as three moments of the level show it, phase by phase."""
        total = 0.0
        for order in range(3):
            mine, theirs = (side.tilt.undone(side.law.summed(order)) for side in (self, other))
            total += np.abs(padded_sum(mine, -theirs)).sum() / max(mine.sum(), 1.0)
        return float(total)

    def masses(self, axis: int, points: Array, tail: bool) -> tuple[Array, Array]:
        """P(X > k) or P(X = k) for one axis, and the sizes of their rounding errors."""
        return (self._of_level if axis == self.axis else self._of_phase)(points, tail)

    def _of_level(self, points: Array, tail: bool) -> tuple[Array, Array]:
        law, found = self.law, []
        for n, state in law.walk(points.tolist()):
            row = law.head[n] if state is None else state[0]
            mass, error = row @ law.weights, self.noise * euclidean(row.head)
            value = law.mass_above(n, state) if tail else mass
            found.append((value, error * abs(value) / mass if mass > error else error))
        values, errors = np.array(found).T
        if values.min() > _RARE:
            return values, errors
        inherited, growth = self._inherited_errors
        errors = errors * growth.take(points + tail, mode="clip")
        if not self.level_ends:  # so a level that reads 0 was cut off
            errors = np.maximum(errors, np.append(inherited, 0.0).take(points + tail, mode="clip"))
        return values, errors

    @cached_property
    def _inherited_errors(self) -> tuple[Array, Array]:
        """The errors that reach the first levels from below, and their ratios to the levels' own.

        In light traffic a high level is reached from a high phase, whose digits a mild tilt loses.
        """
        law, levels = self.law, range(self.law.first + _TRACED_LEVELS)
        sizes = np.array([euclidean(row.head) for row in law.vectors(levels)])
        reach = np.array([size(column) for column in law.descendants_by_level(_TRACED_LEVELS + 1)])
        made = np.maximum(sizes, self.gain * np.append(0.0, sizes[:-1]))[law.first - 1 :]
        worst = [(made[: k + 1] * reach[k::-1]).max() for k in range(1, len(made))]
        own, inherited = self.noise * sizes, self.noise * np.append(sizes[: law.first], worst)
        growth = np.divide(inherited, own, out=np.ones(len(own)), where=own > 1e-100 * inherited)
        return inherited, np.maximum(growth, 1.0)

    @cached_property
    def _phases(self) -> tuple[Tabulated, float, int]:
        row = self.law.summed(0)
        return Tabulated(self.tilt.undone(row)), self.noise * euclidean(row.head), len(row.head)

    def _of_phase(self, points: Array, tail: bool) -> tuple[Array, Array]:
        table, noise, support = self._phases
        errors = noise * np.exp(-self.tilt.exponent * np.maximum(points - self.tilt.start, 0))
        if self.phase_ends:
            errors[points + tail >= max(support, self.tilt.start + 2)] = 0.0
        if tail:
            return table.sf(points), errors / math.sqrt(-math.expm1(-2 * self.tilt.exponent))
        return table.pmf(points), errors

    def block(self, levels: range, phases: range) -> Array:
        out = np.zeros((len(levels), len(phases)))
        columns = np.arange(phases.start, phases.stop, phases.step)
        ordered = slice(None, None, 1 if levels.step > 0 else -1)
        for line, row in zip(out[ordered], self.rows(levels[ordered])):
            line[:] = fitted(row, len(row) + 1).take(columns, mode="clip")
        return np.maximum(out, 0.0, out=out)


class Solver(Protocol):
    """A walk that can be solved again, another way round or with another tilt."""

    names: tuple[str, str]

    @property
    def decay_rates(self) -> tuple[float, ...]: ...
    @property
    def spread(self) -> float: ...
    def can_be_level(self, axis: int) -> bool: ...
    def solve(self, axis: int, share: float, *, roughness: float = ...) -> TiltedLaw: ...
