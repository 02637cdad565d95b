"""A walk with one count as its level and the others tilted: its candidates for poles, and its law
on any basis."""

import math
from collections.abc import Sequence

import numpy as np

from qtoeplitz.support.arrays import Array

from ....laws.boundary import stationary_law
from ....solvers.control import Control
from ....solvers.ladder import dense_passage, ladder
from ...table import to
from ...theory.analysis import Analysis
from ..jump_chain import extreme_chances, layers
from ..tilt import EVEN_SHARE, FLAT_SHARE, Route, tilt_exponent
from .axis import Axis
from .blocks import ProjectedChain, square
from .cost import Cost, cost
from .law import ProjectedLaw
from .poles import kernel_roots

_HEAVY = 0.05  # an exponent of the level under which doing without the shift costs three digits


class ProjectedWalk:
    """``tails`` has the exponent with which each count's tail falls, in the model's order.

    Rare values need the error to be small in the tilted norm. The bulk needs it in l1 alone.
    """

    def __init__(
        self, analysis: Analysis, route: Route, tails: Sequence[float], for_rare: bool = False
    ) -> None:
        self.route, self.for_rare = route, for_rare
        self.order = [route.level] + [axis for axis in analysis.table.axes if axis != route.level]
        self.table = analysis.table.reordered(self.order)
        self.tails = [tails[axis] for axis in self.order]
        self._layers = layers(self.table)
        self.rarest, chances = extreme_chances(self._layers)
        shares = [min(1 - route.share, EVEN_SHARE)] + [route.share] * (len(tails) - 1)
        if len(tails) > 2:
            shares[0] = min(max(1 - 2 * route.share, FLAT_SHARE), EVEN_SHARE)
        self._tilts = [
            tilt_exponent(chances, k, tail, share)
            for k, (tail, share) in enumerate(zip(self.tails, shares))
        ]
        self.thetas = [math.exp(-tilt) for tilt in self._tilts[1:]]
        self.ends = [math.exp(tilt - tail) for tilt, tail in zip(self._tilts, self.tails)][1:]
        """For each projected count, the modulus of its tilted law's largest singularity."""
        self._lowest = analysis.lowest_recurrent(route.level)

    def roots(self, k: int, angles: int) -> Array:
        """The kernel's candidates for the poles of the k-th projected count."""
        layer, end = self._layers[-1], self.ends[k]
        occurs = np.flatnonzero(layer.stays[-1])
        rates = {
            step: chances[-1]
            if len(occurs) == chances.shape[1]
            else chances[-1][np.ix_(occurs, occurs)]
            for step, chances in layer.chances.items()
            if chances[-1].any()
        }
        still = (0,) * len(self.order)
        rates[still] = rates.get(still, 0.0) - np.eye(len(occurs))
        radii = [math.exp(-tilt) for tilt in self._tilts]
        roots = kernel_roots(rates, k + 1, radii, self._tilts[0], angles)
        # Counts that grow together use up each other's room, so the level's circle must do without.
        if ((end < abs(roots)) & (abs(roots) < self.thetas[k] ** -0.5)).any():
            roots = kernel_roots(rates, k + 1, [1.0, *radii[1:]], self._tilts[0], angles)
        return roots[abs(roots) <= end]

    @property
    def moves_together(self) -> bool:
        """Whether two counts are reset, or tend to change the same way, far from the axes."""
        together = 0.0
        for (dx, dy), chances in self._layers[-1].chances.items():
            if chance := chances[-1].sum():
                together += (
                    math.inf if isinstance(dx, to) or isinstance(dy, to) else chance * dx * dy
                )
        return together > 0

    def cost(self, orders: Sequence[int]) -> Cost:
        return cost(self.table, 0, orders, self.tails[0])

    def law(
        self, poles: Sequence[Sequence[complex]], control: Control, leak: float = 0.0
    ) -> ProjectedLaw:
        table = self.table
        axes = [Axis(*each) for each in zip(table.boundary[1:], poles, table.rise[1:])]
        chain = ProjectedChain(table, self._layers, axes)
        whole = chain.generator(max(table.boundary[0], self._lowest + 1))
        blocks = square(whole, leak)
        ones = [chain.ones * (stays > 0) for stays in chain.stays(len(whole.rows) + 1)]
        # The shift spreads rounding errors over every entry, even those that should be 0.
        is_shifted = not whole.restarts and not (self.for_rare and self.tails[0] > _HEAVY)
        shift = (ones[-1], ones[-1] / (ones[-1] @ ones[-1])) if is_shifted else None
        rungs, N = ladder(blocks.steps, shift, control, dense_passage)
        jumps = stationary_law(blocks, rungs, ones, self._lowest, N)
        return ProjectedLaw(chain, whole, jumps, self.order)
