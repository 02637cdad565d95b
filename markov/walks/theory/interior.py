"""The phases where every count is far: their classes, their drifts and their kernels."""

import math

import numpy as np
from scipy.linalg.lapack import dgeev

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from .flat_moves import FlatMoves
from .fluid import Regime
from .links import Links, classes, closure
from .verdicts import Drift

_GENTLE = 1e-2  # up to this exponent, the root's distance from 1 is found from the row sums


class Interior:
    """``used`` marks the phases to consider, which are by default all that exist there."""

    def __init__(self, flat: FlatMoves, used: Array | None = None) -> None:
        self.flat, self.phases = flat, flat.table.phases
        self.used = flat.occurs(np.array([flat.table.depth]))[0] if used is None else used
        moves = flat.interior
        self.moves = moves[self.used[flat.source[moves]]]

    def _leads(self, moves: Array) -> Array:
        linked = np.zeros((self.phases, self.phases), bool)
        linked[self.flat.source[moves], self.flat.target[moves]] = True
        return closure(linked)

    def _final_classes(self, leads: Array) -> list[Array]:
        return [c for c in classes(leads) if self.used[c[0]] and leads[c[0]].sum() == len(c)]

    @cached_property
    def regimes(self) -> list[tuple[Array, Regime]]:
        """Each closed class of phases, with the drifts of the counts in it."""
        flat, moves, out = self.flat, self.moves, []
        links = Links(flat.source[moves], flat.target[moves], flat.rate[moves], self.phases)
        for phases in self._final_classes(self._leads(moves)):
            law = np.zeros(self.phases)
            law[phases] = links.among(phases).stationary()
            totals = (law[links.sources] * links.weights) @ tallies(flat, moves)
            out.append((phases, regime_of(list(flat.table.axes), totals)))
        return out

    @cached_property
    def leads(self) -> Array:
        """Which phases lead to which, with no reset on the way."""
        moves = self.moves[self.used[self.flat.target[self.moves]]]
        return self._leads(moves[~self.flat.resets[moves].any(axis=1)])

    @cached_property
    def basins(self) -> list[Array]:
        """For each class that only a reset leaves, the phases that lead to it."""
        return [np.flatnonzero(self.leads[:, c[0]]) for c in self._final_classes(self.leads)]

    @cached_property
    def kernels(self) -> list["Kernel"]:
        """Of each class in which the walk can stay."""
        found = (Kernel(self.flat, self.moves, phases) for phases in classes(self.leads))
        return [kernel for kernel in found if len(kernel.shares)]


def tallies(flat: FlatMoves, moves: Array) -> Array:
    """For each move: how far it takes each count up, how far down, and whether it resets it."""
    resets = flat.resets[moves]
    steps = np.where(resets, 0, flat.steps[moves])
    return np.hstack((np.maximum(steps, 0), np.maximum(-steps, 0), resets)).astype(float)


def regime_of(far: list[int], rates: Array) -> Regime:
    """From the mean rates of the `tallies`."""
    up, down, resets = rates.reshape(3, -1).tolist()
    drifts = {k: Drift(up[k] - down[k], up[k] + down[k]) for k in far}
    return Regime(drifts, frozenset(k for k in far if resets[k]))


class Kernel:
    """gamma(t) = log of the Perron root of the sum over steps s of P_s exp(s . t), in one class.

    P_s has the chances of the next move. gamma is convex, and has the sign of the largest
    eigenvalue of the weighted rates, however much the phases differ in speed.
    """

    def __init__(self, flat: FlatMoves, moves: Array, phases: Array) -> None:
        self.phases = phases
        place = np.full(flat.table.phases, -1)
        place[phases] = np.arange(len(phases))
        moves = moves[place[flat.source[moves]] >= 0]
        sources, targets = place[flat.source[moves]], place[flat.target[moves]]
        stays = (targets >= 0) & ~flat.resets[moves].any(axis=1)
        self.leaks = np.bincount(sources, flat.share[moves] * ~stays, len(phases))
        self.sources, self.targets = sources[stays], targets[stays]
        self.shares, self.steps = flat.share[moves[stays]], flat.steps[moves[stays]].astype(float)
        self._places = self.sources * len(phases) + self.targets

    def __call__(self, point: tuple[float, ...]) -> tuple[float, list[float]]:
        """The value and the gradient."""
        size, exponents = len(self.phases), self.steps.dot(point)
        weights = self.shares * np.exp(exponents)
        matrix = np.bincount(self._places, weights, size * size).reshape(size, size)
        roots, _, lefts, rights, _ = dgeev(matrix)
        k = roots.argmax()
        left = lefts[:, k][self.sources]
        flows = left * weights * rights[:, k][self.targets]
        total, root = flows.sum(), float(roots[k])
        if root <= 0 or not total:  # the weights have underflowed
            return -1.0, [0.0] * len(point)
        value = math.log(root)
        if max(point) < _GENTLE and abs(value) < _GENTLE:
            gain = left.dot(self.shares * np.expm1(exponents)) - lefts[:, k].dot(self.leaks)
            value = math.log1p(gain / lefts[:, k].sum())
        return value, (flows.dot(self.steps) / total).tolist()
