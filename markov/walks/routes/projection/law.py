"""One solve on projected blocks: its law, and how well that balances the whole, infinite chain."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ....laws.balance import Generator, imbalances
from ....laws.level_sums import ByPowers, ByStepping, level_sums
from ....laws.probes import Probe, points, tails
from ....laws.recurrence import Recurrence
from .blocks import ProjectedChain

_SAMPLES_PER_OCTAVE = 6  # or so, of far values: about as many as an error has changes of sign
_NEAR, _LENGTHS = 8, 16  # values of a tail that are all sampled, and decay lengths that any are
_CHUNK = 2**18  # coefficients that are expanded at once


class ProjectedLaw:
    """``jumps`` is the law of the jump chain ``whole``. ``order`` has the level's axis first."""

    def __init__(
        self, chain: ProjectedChain, whole: Generator, jumps: Recurrence, order: Sequence[int]
    ) -> None:
        self.order, self.axes, self.shape = tuple(order), chain.axes, chain.shape
        self.size, self._kept = len(chain.kept), chain.kept
        stays = chain.stays(jumps.first + 1)
        # The recurrence goes on in visits, so all its rows are held in the far levels' units.
        far = np.where(stays[-1], stays[-1], 1.0)
        head = list(np.array(jumps.head) * stays[:-1] / far)
        weights = [chain.ones * far] * jumps.first
        law = Recurrence(head, weights, jumps.sources, jumps.ratios, jumps.total, weights[0])
        self.spread = float(stays.max() * abs(law.scale))
        """The longest stay over the mean one, by which an error in visits may grow."""
        self._levels, self._stays = level_sums(law), far
        to_visits = far / np.where(stays, stays, 1.0)[:-1]
        self._is_lumped = isinstance(self._levels, ByStepping)
        if isinstance(self._levels, ByPowers):
            near = law.first + len(law.sources) + len(law.ratios)
            self.samples, self.spacing = _sampled(near, self._levels.horizon())
            flows = self._imbalances(whole, law, to_visits)
        else:  # jumps so long that far levels are dear: the last sample is the sum of them all
            flows = np.array(imbalances(jumps, whole)) * law.scale
            self.samples, self.spacing = np.arange(len(flows)), np.ones(len(flows))
            self.sampled_rows = self._sample(self.samples, True)
        parts = np.sqrt(np.add.reduceat(flows**2, [0, *chain.margins[:-1]], axis=1))
        parts *= self.spacing[:, None] * math.sqrt(chain.ones @ chain.ones)
        self.residual = float(parts.sum())
        """A bound on the absolute sum of pi Q, in units of the fastest rate."""
        # What is misplaced in a state counts for as long as the state lasts.
        longest = stays.max(axis=1).take(self.samples, mode="clip")
        self.misfit, *self.defects = (longest @ parts).tolist()
        """The residual inside the basis; and for each projected count, that outside it."""

    def _imbalances(self, whole: Generator, law: Recurrence, to_visits: Array) -> Array:
        """(pi Q)[n] at the sampled levels n, of which the first are consecutive."""
        origins = self.samples - np.array(list(whole.steps))[:, None]
        needed = np.union1d(origins[origins >= 0], self.samples)
        rows = self._levels(points(needed))[:, 0]
        places = needed.searchsorted(origins)
        repeating = (origins >= law.first)[:, :, None]
        flows: Any = sum(
            (rows[place] * counts) @ block
            for place, counts, block in zip(places, repeating, whole.steps.values())
        )
        for visits, row in zip(rows[: law.first] * to_visits, whole.rows):
            for target, block in row.items():
                flows[target] += visits @ block
        for target, block in whole.restarts.items():
            flows[target] += np.asarray(law.tail_moment(0)) @ block
        self.sampled_rows = self._spread_out(rows[needed.searchsorted(self.samples)])
        return flows

    def _sample(self, levels: Array, lumped: bool) -> Array:
        if not lumped:
            return self.rows(points(levels))
        return np.concatenate((self.rows(points(levels[:-1])), self.rows(tails(levels[-1:]))))

    def _spread_out(self, rows: Array) -> Array:
        out = np.zeros((len(rows), math.prod(self.shape)))
        out[:, self._kept] = rows * self._stays
        return out.reshape(len(rows), *self.shape)

    def rows(self, probe: Probe) -> Array:
        """The level's probe alone: an array (answers, entries of each projected axis, phase)."""
        if probe.sums_out:
            return self._total
        return self._spread_out(self._levels(probe).reshape(probe.size, self.size))

    @cached_property
    def _total(self) -> Array:
        return self._spread_out(self._levels(tails())[0])

    def parts(self, probes: Sequence[Probe]) -> tuple[Array, list[Array]]:
        """The answer's factors: `rows`, and a matrix for each projected axis."""
        level, *others = (probes[axis] for axis in self.order)
        return self.rows(level), [axis.sums(probe) for axis, probe in zip(self.axes, others)]

    def joined(self, rows: Array, matrices: Sequence[Array]) -> Array:
        """The product of the factors, with the axes in the model's order and the phase last."""
        for k, matrix in enumerate(matrices, 1):
            turned = rows.swapaxes(k, -1)
            product = turned.reshape(-1, len(matrix)) @ matrix
            rows = product.reshape(*turned.shape[:-1], matrix.shape[1]).swapaxes(k, -1)
        return rows.transpose(*map(self.order.index, range(len(self.order))), -1)

    def envelope(self, rows: Array, matrices: Sequence[Array]) -> Array:
        """A bound on abs(`joined`) that has no chance zeros: a basis counts by its norm.

        Its first sequence counts apart, since it alone has mass.
        """
        rows, bounds = abs(rows), []
        for k, (axis, matrix) in enumerate(zip(self.axes, matrices), 1):
            starts = np.arange(axis.exact + 2)
            rows = np.hypot.reduceat(rows, starts, axis=k)  # squares would underflow
            bounds.append(np.hypot.reduceat(abs(matrix), starts))
        return self.joined(rows, bounds)

    def bound(self, rows: Array, matrices: Sequence[Array], phases: Array) -> Array:
        """What `joined` @ phases makes of an error of norm 1, relative to these rows and to all."""
        norms = np.sqrt((rows**2).reshape(len(rows), -1).sum(axis=1)) + np.linalg.norm(self._total)
        factors = [norms, *(abs(matrix).sum(axis=0) for matrix in matrices)]
        ordered = [factors[self.order.index(axis)] for axis in range(len(factors))]
        return reduce(np.multiply.outer, [*ordered, np.sqrt((abs(phases) ** 2).sum(axis=0))])

    def terms(self, k: int) -> Array:
        """For each sequence of the k-th projected count, a bound on its terms' absolute sum."""
        own, squares = self.axes[k], self.sampled_rows**2
        sizes = np.moveaxis(squares, k + 1, 1)[:, own.exact :]
        for other in self.axes[:k] + self.axes[k + 1 :]:
            grouped = np.add.reduceat(sizes, np.arange(other.exact + 1), axis=2)
            sizes = grouped * other.ones[: other.exact + 1, None] ** 2
        by_level = np.sqrt(sizes).reshape(*sizes.shape[:2], -1).sum(axis=2)
        return self.spacing @ by_level * own.ones[own.exact]

    def typical_pole(self, k: int) -> float:
        """That of the k-th projected count's marginal."""
        matrices = [np.eye(a.size) if j == k else a.ones[:, None] for j, a in enumerate(self.axes)]
        return self.axes[k].typical_pole(self.joined(self._total, matrices).sum(axis=-1).ravel())

    def minus(self, rows: Array, smaller: Array) -> Array:
        """The difference from rows on the leading part of this basis."""
        out = rows.copy()
        out[tuple(map(slice, smaller.shape))] -= smaller
        return out

    def distance(self, smaller: "ProjectedLaw") -> float:
        """The l1 distance from a law on the leading part of this basis, by a sample of states."""
        change = self.minus(self.sampled_rows, smaller._sample(self.samples, self._is_lumped))
        matrices = []
        for axis in self.axes:
            slowest = axis.theta * max(map(abs, axis.poles))
            values, spacing = _sampled(axis.exact + _NEAR, axis.exact + _LENGTHS / (1 - slowest))
            matrices.append(axis.sums(points(values)) * spacing)
        change *= self.spacing.reshape(-1, *[1] * len(self.shape))
        return float(
            sum(
                abs(self.joined(part, matrices)).sum()
                for part in np.array_split(change, 1 + change.size // _CHUNK)
            )
        )

    @cached_property
    def amplification(self) -> float:
        """How far the tilted norm of the law stands above its mass."""
        return float(self.envelope(self._total, [axis.ones[:, None] for axis in self.axes]).sum())

    def negative_mass(self) -> float:
        """How much the levels' masses, phase by phase, fall below 0."""
        masses = self.joined(self.sampled_rows, [axis.ones[:, None] for axis in self.axes])
        return float(-self.spacing @ np.minimum(masses, 0.0).sum(axis=-1).ravel())


def _sampled(near: int, horizon: float) -> tuple[Array, Array]:
    """Values, and how many each stands for: all up to ``near``, and ever fewer to the horizon."""
    values = list(range(near + 2))
    while values[-2] < horizon:
        values.append(values[-1] + 1 + (values[-1] - near) // _SAMPLES_PER_OCTAVE)
    edges = np.array(values)
    return edges[:-1], edges[1:] - edges[:-1]
