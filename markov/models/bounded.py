"""Counts that were declared, but that the start keeps bounded, as in a closed network.

The far cells of their table stand for states that never occur, whose drifts mean nothing. A depth
past the bound leaves those cells out. Any larger depth is valid, so a bound may be a guess.
"""

import math

from ..errors import ModelError
from ..walks.table import Counts, MoveTable, landing
from .unreached import Place

_MOST_STATES = 4000  # searched in some 30 ms, which only a model that looks unstable pays
_LARGEST_BOX = 4000  # points, each of which needs a cell


def depth_past_bounds(table: MoveTable, start: Place, depth: Counts) -> Counts:
    """Raises ModelError if the states are finitely many, and too spread out for such a depth."""
    found, seen = [start], {start}
    for counts, phase in found:
        for step, entered, _ in table.cell(counts)[phase]:
            if (state := (tuple(map(landing, counts, step)), entered)) not in seen:
                seen.add(state)
                found.append(state)
        if len(found) > _MOST_STATES:
            break
    is_finite, deeper = len(found) <= _MOST_STATES, []
    for last, values in zip(depth, zip(*(counts for counts, _ in found))):
        is_bounded = is_finite or values.index(max(values)) < len(values) // 2
        deeper.append(max(last, max(values) + 1) if is_bounded else last)
    if math.prod(deeper) <= _LARGEST_BOX:
        return tuple(deeper)
    if is_finite:
        raise ModelError(
            f"only {len(found)} states can be reached from the start, so no count is unbounded; "
            "leave homogeneous_from out"
        )
    return depth
