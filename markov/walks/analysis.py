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

from ..errors import KINDS, ModelError
from ..laws.probes import Law
from . import decay, stability
from .far_side import FarSide
from .reachability import confined, descends, recurrent_states
from .table import MoveTable
from .theory import phased_decay
from .theory.flat_moves import FlatMoves
from .theory.fluid import fluid_verdict
from .theory.interior import Interior
from .theory.phased_side import PhasedSide
from .theory.verdicts import UNDECIDED, Verdict, driftless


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
    def _phased_sides(self) -> list[PhasedSide]:
        """With two counts, entry k is the far side of the count k."""
        return [PhasedSide(self._interior, level) for level in reversed(self.table.axes)]

    @cached_property
    def verdict(self) -> Verdict:
        found = self._verdict_on_all_states()
        if found.reason and self._flat.leaving(np.zeros((1, len(self.table.axes)), int))[0].size:
            self._refuse_if_stable_where_reached(found.reason)
        return found

    def _verdict_on_all_states(self) -> Verdict:
        names = self.table.coordinates.count_names
        if self.is_plain:
            return stability.verdict(*self.sides, names)
        if len(names) == 3:
            return Verdict(UNDECIDED, doubt="no criterion covers this model")
        regimes = [regime for _, regime in self._interior.regimes]
        if len(regimes) == 1 and len(regimes[0].having(0)) == 2:
            raise driftless()
        try:
            regimes += [regime for side in self._phased_sides for regime in side.regimes()]
        except (SizeLimitError, ConvergenceError) as error:
            found = fluid_verdict(regimes, names, self._flat.reset_counts)
            is_sure = found.reason and any(not regime.having(-1) for regime in regimes)
            return found if is_sure else Verdict(UNDECIDED, doubt=str(error))
        return fluid_verdict(regimes, names, self._flat.reset_counts)

    def _refuse_if_stable_where_reached(self, reason: str) -> None:
        for axis, name in enumerate(self.table.coordinates.count_names):
            if near := confined(self.table, axis):
                ceiling, mended = near
                if Analysis(mended, self._solve)._verdict_on_all_states().kind == KINDS[-1]:
                    raise ModelError(
                        f"the walk is reducible: from the origin it is stable, with {name} at most "
                        f"{ceiling}, but in the states beyond, {reason}; give those states only a "
                        f"step down in {name}, or use QBD with dense blocks"
                    )

    @cached_property
    def cautious_exponents(self) -> list[float] | None:
        """For each count, an a such that its tail falls at least like exp(-a k), to three digits.

        It is inf for a tail that ends. None is returned where theory does not give them.
        """
        if self.is_plain:
            return decay.cautious_exponents(self.sides)
        if len(self.table.axes) == 3:
            return None
        try:
            return phased_decay.cautious_exponents(self._interior, self._phased_sides)
        except (ModelError, SizeLimitError, ConvergenceError):
            return None

    @cached_property
    def decay_rates(self) -> tuple[float, ...] | None:
        """The exact rates, or None where theory does not give them."""
        if len(self.table.axes) == 3:
            return None
        recurrent, exponents = self._recurrent, None
        if self.is_plain:
            exponents = decay.exact_exponents(self.sides, recurrent[..., 0])
        else:
            with suppress(ModelError, SizeLimitError, ConvergenceError):
                exponents = phased_decay.exact_exponents(self._flat, recurrent)
        return None if exponents is None else tuple(math.exp(-a) for a in exponents)

    @cached_property
    def _recurrent(self) -> Array:
        return recurrent_states(self._flat)

    @cached_property
    def _lowest(self) -> list[int]:
        if descends(self.table):
            return [0] * len(self.table.axes)
        return [int(values.min()) for values in np.nonzero(self._recurrent)[:-1]]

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
