"""Whether a chain with one count, whose moves repeat, is stable.

It is, if the count has a negative drift in each closed class of the far phases that has no reset.
A class that is entered only near the boundary does not count: the boundary then takes it in.
"""

import heapq
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from qtoeplitz.support.immutable import cached_property

from ..errors import KINDS
from ..laws.probes import Law
from ..solvers.control import Control
from ..walks.table import MoveTable, landing
from ..walks.theory.plain_stability import Verdict
from .far_moves import FarMoves, TightClass
from .graph import reached, reducible, shown_state
from .repeating_law import repeating_law


class OneCount:
    """``start`` is a level and a phase."""

    def __init__(self, table: MoveTable, start: tuple[int, int]) -> None:
        self.table, self.start = table, start
        self._far = far = FarMoves(table.interior, sorted(table.interior), table.phases)
        self._unstable = [tight for tight in far.tight_classes() if tight.sign >= 0]
        entry = max(table.boundary[0] + table.rise[0], start[0])
        self._high = entry + len(far.phases) * (far.rise + far.fall)
        """A path that gets this far has repeated a phase on the way up, and can do so again."""

    @cached_property
    def verdict(self) -> Verdict:
        escaping = [t for t in self._unstable if self._highest(t.phases.tolist()) >= self._high]
        if not escaping:
            return Verdict(KINDS[-1])
        worst = max(escaping, key=lambda tight: tight.sign)
        coordinates, phase = self.table.coordinates, int(worst.phases[0])
        if self._stays_put(worst):
            levels = self._high, 2 * self._high
            raise reducible("endless", *(shown_state(coordinates, (n,), phase) for n in levels))
        [name] = coordinates.count_names
        reason = f"{name} has drift {worst.sign * abs(worst.drift):+.6g} when it is large"
        if len(worst.phases) < len(self._far.phases):
            state = shown_state(coordinates, (self._high,), phase)
            reason += f", in the phases that follow {state}"
        return Verdict(KINDS[worst.sign], reason)

    def law(self, control: Control) -> tuple[Law, MoveTable]:
        self.verdict.require_stable()
        table, far, depth = self.table, self._far, self.table.boundary[0]
        if self._unstable:
            back = csr_array(far.links.T)
            firsts = far.phases.searchsorted([tight.phases[0] for tight in self._unstable])
            confined = far.phases[np.concatenate([reached(back, first) for first in firsts])]
            depth = max(depth, self._highest(confined.tolist(), np.inf) + 1)
            far = FarMoves(
                table.interior, np.setdiff1d(far.phases, confined).tolist(), table.phases
            )
        return repeating_law(table, self.start, far, depth, control), table

    def _highest(self, phases: Sequence[int], enough: float | None = None) -> int:
        """The highest level at which a search from the start meets these phases, up to enough."""
        enough, wanted = enough or self._high, set(phases)
        ceiling, highest = 3 * self._high, -1
        seen, waiting = {self.start}, [(-self.start[0], self.start[1])]
        while waiting and highest < enough:
            negated, phase = heapq.heappop(waiting)
            if phase in wanted:
                highest = max(highest, -negated)
            for (change,), entered, _ in self.table.cell((-negated,))[phase]:
                level = landing(-negated, change)
                if level <= ceiling and (level, entered) not in seen:
                    seen.add((level, entered))
                    heapq.heappush(waiting, (-level, entered))
        return highest

    def _stays_put(self, tight: TightClass) -> bool:
        """Whether the count comes back to the same value whenever the phase does."""
        phases = [int(tight.phases[0])]
        heights = {phases[0]: 0}
        for phase in phases:
            for (change,), entered, _ in self.table.interior[phase]:
                height = landing(heights[phase], change)
                if entered not in heights:
                    phases.append(entered)
                if heights.setdefault(entered, height) != height:
                    return False
        return True
