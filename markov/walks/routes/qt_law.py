"""One solve of a walk on QT blocks: its law, with the tilt undone, and the errors of its values."""

from collections.abc import Iterator, Sequence

import numpy as np

from qtoeplitz import Vector
from qtoeplitz.support.arrays import Array, euclidean, padded_sum
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import current_tolerance

from ...blocks.interface import size
from ...laws import balance
from ...laws.level_sums import ByStepping
from ...laws.probes import Estimated, Probe
from ...laws.recurrence import Recurrence
from ...laws.sums import Geometric, continued_sums, tabulated_sums
from .tilt import Tilt

_TRACED_LEVELS = 64  # past these, an inherited error has settled into a constant multiple


def _head(row: Vector) -> Array:
    return row.head


def _times(row: Array, factors: Array) -> Array:
    """The last factor goes on for ever."""
    return row * factors.take(np.arange(row.shape[-1]), mode="clip")


class QTLaw:
    """``jumps`` is the tilted law of the chain of jumps. ``stays`` has a row for each level.

    ``ends`` says whether the tail of the level ends, and whether that of the phase does.
    """

    def __init__(
        self,
        jumps: Recurrence,
        chain: balance.Generator,
        stays: Sequence[Array],
        tilt: Tilt,
        level: int,
        ends: tuple[bool, bool],
    ) -> None:
        self._jumps, self._chain, self.tilt, self.level = jumps, chain, tilt, level
        self._level_ends, self._phase_ends = ends
        self._precision = current_tolerance()
        # The recurrence goes on in visits, so all its rows are held in the far levels' units.
        self._stays = far = stays[-1]
        near = (stays[min(x, len(stays) - 1)] / far for x in range(jumps.first))
        head = [Vector(_times(row.head, stay)) for row, stay in zip(jumps.head, near)]
        weights = Vector(_times(jumps.weights.head, far))
        self._law = Recurrence(
            head, [weights] * len(head), jumps.sources, jumps.ratios, jumps.total, weights
        )
        self._levels = ByStepping(self._law, _head)
        self.size = len(self._law.summed(0).head)
        self.spread = float(np.max(stays) * self._law.scale)
        """The longest stay over the mean one, by which an error in visits may grow."""

    @cached_property
    def noise(self) -> float:
        """The error of an entry of a tilted vector, relative to that vector."""
        return 2 * self._precision * (2 + abs(self._law.moment(1)))

    @property
    def amplification(self) -> float:
        """The mass of the tilted law, where the law's own is 1."""
        return float(np.abs(self._jumps.summed(0).head).sum())

    @cached_property
    def gain(self) -> float:
        """How much one step up can magnify an error. A level that rises in bursts has a lot."""
        return sum(map(size, self._law.ratios))

    def _undone(self, rows: Array) -> Array:
        return _times(rows, self._stays) * self.tilt.scale(rows.shape[-1])

    def residual(self) -> float:
        flows = [flow.head for flow in balance.imbalances(self._jumps, self._chain)]
        return float(sum(abs(flow) @ self.tilt.scale(len(flow)) for flow in flows))

    def distance(self, other: "QTLaw") -> float:
        """The l1 distance of the laws, as three moments of the level show it, phase by phase."""
        total = 0.0
        for order in range(3):
            mine, theirs = (side._undone(side._law.summed(order).head) for side in (self, other))
            total += np.abs(padded_sum(mine, -theirs)).sum() / max(mine.sum(), 1.0)
        return float(total)

    def _rows(self, probe: Probe) -> Array:
        if probe.sums_out:
            return self._law.summed(0).head[None]
        return self._levels(probe).reshape(probe.size, -1)

    def _across(self, rows: Array, probe: Probe) -> Array:
        undone = self._undone(rows)
        if probe.sums_out:
            return undone.sum(axis=1, keepdims=True)
        return tabulated_sums(undone.T, probe).reshape(probe.size, -1).T

    def _ordered(self, values: Array) -> Array:
        return (values.T if self.level else values)[..., None]

    def sums(self, probes: Sequence[Probe]) -> Array:
        return self._ordered(self._across(self._rows(probes[self.level]), probes[1 - self.level]))

    def estimates(self, probes: Sequence[Probe], phases: Array) -> Iterator[Estimated]:
        along, across = probes[self.level], probes[1 - self.level]
        rows = self._rows(along)
        values, reach = self._ordered(self._across(rows, across)) @ phases, self._reach(across)
        own = self.noise * np.array([euclidean(row) for row in rows])

        def spread(errors: Array) -> Array:
            return self._ordered(np.outer(errors, reach)) @ abs(phases)

        yield Estimated(
            values, spread(own + self.noise * (1 + self.gain) * size(self._law.summed(0)))
        )
        inherited, growth = self._inherited_errors
        levels = along.starts.repeat(len(along.b))
        errors = own * growth.take(levels, mode="clip")
        if not self._level_ends:  # so a level that reads 0 was cut off
            errors = np.maximum(errors, np.append(inherited, 0.0).take(levels, mode="clip"))
        yield Estimated(values, spread(errors))

    def _reach(self, probe: Probe) -> Array:
        """The probe's answers for a tilted vector of ones."""
        count = max(self.tilt.start + 2, len(self._stays), self.size if self._phase_ends else 0)
        scale, theta = self._undone(np.ones(count + 1)), self.tilt.ratio(count + 1, count)
        last = scale[-1:] * (not self._phase_ends)
        tail = Geometric(last, np.array([[theta]]), (1 / (1 - theta) * np.eye(1)).__rmatmul__)
        positive = Probe(probe.starts, abs(probe.A), abs(probe.b))
        return continued_sums(scale[:-1, None], tail, positive).ravel()

    @cached_property
    def _inherited_errors(self) -> tuple[Array, Array]:
        """The errors that reach the first levels from below, and their ratios to the levels' own.

        In light traffic a high level is reached from a high phase, whose digits a mild tilt loses.
        """
        law, levels = self._law, range(self._law.first + _TRACED_LEVELS)
        sizes = np.array([euclidean(row.head) for row in law.vectors(levels)])
        reach = np.array([size(column) for column in law.descendants_by_level(_TRACED_LEVELS + 1)])
        reach /= reach[0] / size(self._jumps.weights)
        made = np.maximum(sizes, self.gain * np.append(0.0, sizes[:-1]))[law.first - 1 :]
        worst = [(made[: k + 1] * reach[k::-1]).max() for k in range(1, len(made))]
        own, inherited = self.noise * sizes, self.noise * np.append(sizes[: law.first], worst)
        growth = np.divide(inherited, own, out=np.ones(len(own)), where=own > 1e-100 * inherited)
        return inherited, np.maximum(growth, 1.0)
