"""What is known of a model with two or three counts before it is solved.

That is: whether it is stable, how its tails fall, and where it has mass.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

from ...errors import KINDS, ModelError
from ...laws.probes import Law
from ..table import MoveTable, leaving_rate
from . import phased_decay, plain_decay, plain_stability, three_count_decay
from .axis_side import AxisSide, Undecided
from .balance_bounds import StateDrifts
from .far_side import FarSide
from .flat_moves import FlatMoves, box
from .fluid import Regime, fluid_verdict, listed
from .interior import Interior
from .phased_side import PhasedSide
from .reachability import confined, descends, fills_table, folded, recurrent_states
from .verdicts import UNDECIDED, Verdict, driftless


class Analysis:
    """``solve`` gives the law of a walk with one count fewer, such as the chain along a face."""

    def __init__(self, table: MoveTable, solve: Callable[[MoveTable], Law] | None = None) -> None:
        self.table, self._solve = table, solve

    @property
    def is_plain(self) -> bool:
        """Whether there are two counts and no phases."""
        return len(self.table.axes) == 2 and self.table.phases == 1

    @cached_property
    def sides(self) -> tuple[FarSide, FarSide]:
        """Of a plain walk."""
        return FarSide(self.table), FarSide(self.table.swapped)

    @cached_property
    def _flat(self) -> FlatMoves:
        return FlatMoves(self.table)

    @cached_property
    def _interior(self) -> Interior:
        return Interior(self._flat)

    @cached_property
    def verdict(self) -> Verdict:
        found = self.last_resort(self._verdict_by_drifts())
        origin = self.table.cells.flat[0]
        if found.reason and any(leaving_rate(*state) for state in origin.items()):
            self._refuse_if_stable_where_reached(found.reason)
        return found

    def _verdict_by_drifts(self) -> Verdict:
        names = self.table.coordinates.count_names
        if self.is_plain:
            return plain_stability.verdict(*self.sides, names)
        regimes, doubt = [regime for _, regime in self._interior.regimes], ""
        if len(names) == 2 and len(regimes) == 1 and len(regimes[0].having(0)) == 2:
            raise driftless()
        for axis in self.table.axes:
            for find in self._regimes_near, self._regimes_along:
                try:
                    regimes += find(axis)
                except (Undecided, SizeLimitError, ConvergenceError) as error:
                    doubt = str(error)
        return fluid_verdict(regimes, names, self._flat.reset_counts, doubt)

    def _regimes_near(self, axis: int) -> list[Regime]:
        """Those in which this count alone is not far."""
        return PhasedSide(self._interior, axis).regimes()

    def _regimes_along(self, axis: int) -> list[Regime]:
        """Those in which this count alone, of three, is far."""
        if len(self.table.axes) < 3 or not self.table.cells.take(-1, axis).any():
            return []
        return AxisSide(self._flat, axis, Analysis).regimes(self._solve)

    def last_resort(self, found: Verdict) -> Verdict:
        """This decides a cycle that neither grows nor shrinks."""
        if found.kind == UNDECIDED and not found.reason:
            with suppress(ModelError, SizeLimitError):  # no one closed class is known
                return found._replace(reason=self._sum_that_never_falls())
        return found

    def _sum_that_never_falls(self) -> str:
        shape = list(self.table.cells.shape)
        drifts = StateDrifts(self._flat, box(shape))
        weights = drifts.never_falling(folded(self.recurrent, shape).ravel()[drifts.states])
        if weights is None:
            return ""
        names = [name for name, w in zip(self.table.coordinates.count_names, weights) if w]
        subject = names[0] if len(names) == 1 else f"a weighted sum of {listed(names)}"
        return f"{subject} drifts up in some states, and down in none"

    def _refuse_if_stable_where_reached(self, reason: str) -> None:
        for axis, name in enumerate(self.table.coordinates.count_names):
            if near := confined(self.table, axis):
                ceiling, mended = near
                if Analysis(mended, self._solve)._verdict_by_drifts().kind == KINDS[-1]:
                    raise ModelError(
                        f"the walk is reducible: from the origin it is stable, with {name} at most "
                        f"{ceiling}, but in the states beyond, {reason}; give those states only a "
                        f"step down in {name}, or use QBD with dense blocks"
                    )

    @cached_property
    def cautious_exponents(self) -> list[float] | None:
        """For each count, an a such that its tail falls at least like exp(-a k).

        It is within half a percent where theory is exact, and inf for a tail that ends. None is
        returned where theory does not give them.
        """
        if self.is_plain:
            return plain_decay.cautious_exponents(self.sides)
        with suppress(ModelError, SizeLimitError, ConvergenceError):
            if len(self.table.axes) == 2:
                return phased_decay.cautious_exponents(self._interior)
            found = three_count_decay.cautious_exponents(self._flat)
            return [math.inf if confined(self.table, k) else a for k, a in enumerate(found)]
        return None

    @cached_property
    def decay_rates(self) -> tuple[float, ...] | None:
        """The exact rates, or None where theory does not give them."""
        recurrent, exponents = self.recurrent, None
        if self.is_plain:
            exponents = plain_decay.exact_exponents(self.sides, recurrent[..., 0])
        else:
            with suppress(ModelError, SizeLimitError, ConvergenceError):
                if len(self.table.axes) == 2:
                    exponents = phased_decay.exact_exponents(self._flat, recurrent)
                elif len(self._interior.kernels) == 1 and fills_table(self._flat, recurrent):
                    exponents = three_count_decay.exact_exponents(self._flat)
        return None if exponents is None else tuple(math.exp(-a) for a in exponents)

    @cached_property
    def recurrent(self) -> Array:
        """Which states have mass, in a box. Several closed classes raise ModelError."""
        return recurrent_states(self._flat)

    @cached_property
    def _lowest(self) -> list[int]:
        if descends(self.table):
            return [0] * len(self.table.axes)
        return [int(values.min()) for values in np.nonzero(self.recurrent)[:-1]]

    def lowest_recurrent(self, axis: int) -> int:
        """The least value of a count that has mass. Several closed classes raise ModelError."""
        return self._lowest[axis]

    def pruned(self) -> "Analysis":
        """The same law, with no moves of note where it has no mass: their rounding would rule."""
        table = self.table
        for axis in table.axes:
            table = near[1] if (near := confined(table, axis)) else table
        if table is self.table:
            return self
        self.lowest_recurrent(0)  # pruning would hide a second closed class
        return Analysis(table, self._solve)
