"""What is known of a walk before any iteration: whether it is stable, and how its tails fall."""

import math
from collections.abc import Callable

from qtoeplitz.support.immutable import cached_property

from ..errors import ModelError
from ..laws.probes import Law
from .decay import cautious_exponents, exact_exponents
from .far_side import FarSide
from .reachability import confined, lowest_recurrent_level, recurrent_states
from .stability import UNDECIDED, Verdict, verdict
from .table import MoveTable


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
        return FarSide(self.table), FarSide(self.table.swapped)

    @cached_property
    def verdict(self) -> Verdict:
        if not self.is_plain:
            return Verdict(UNDECIDED, doubt="no criterion covers this model")
        found = verdict(*self.sides, self.table.coordinates.count_names)
        if found.reason and self.table.steps(0, 0):
            self._refuse_if_stable_where_reached(found.reason)
        return found

    def _refuse_if_stable_where_reached(self, reason: str) -> None:
        for table in self.table, self.table.swapped:
            name = table.coordinates.count_names[0]
            if near := confined(table):
                ceiling, mended = near
                if not verdict(FarSide(mended), FarSide(mended.swapped)).reason:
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
        return cautious_exponents(self.sides) if self.is_plain else None

    @cached_property
    def decay_rates(self) -> tuple[float, ...] | None:
        """The exact rates, or None where theory does not give them."""
        if not self.is_plain:
            return None
        exponents = exact_exponents(self.sides, recurrent_states(self.table))
        return tuple(math.exp(-exponent) for exponent in exponents)

    def lowest_recurrent(self, axis: int) -> int:
        """The least value of a count that has mass. Several closed classes raise ModelError."""
        if not self.is_plain:
            return 0
        return lowest_recurrent_level(self.table.swapped if axis else self.table)

    def pruned(self) -> "Analysis":
        """The same law, with no moves of note where it has no mass: their rounding would rule."""
        if not self.is_plain:
            return self
        table = self.table
        for _ in table.axes:
            table = (near[1] if (near := confined(table)) else table).swapped
        if table is self.table:
            return self
        self.lowest_recurrent(0)  # pruning would hide a second closed class
        return Analysis(table, self._solve)
