"""An array of probabilities, at chosen values of some coordinates, with the others summed out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import check_entries

from ...laws.probes import Law, points
from .count_masses import LONGEST_RUN, probing
from .states import States, spread

_STATES_AT_ONCE = 2**22  # 32 MB, where all the phases of a slice could be fifty times its size


def block(law: Law, states: States, picked: Mapping[int, Sequence[Any]]) -> Array:
    """It has an axis for each place in ``picked``, in that order. Counts are picked by ranges."""
    table = states.table
    check_entries(math.prod(max(len(own), 1) for own in picked.values()), 1, "this slice")
    counts = [place for place in states.counts if place in picked]
    finite = [place for place in states.finite if place in picked]
    out = np.zeros([len(picked[place]) for place in counts + finite])
    if out.size:
        axes = [states.axis(place) for place in counts]
        box: Any = states.box.any(axis=tuple(axis for axis in table.axes if axis not in axes))
        phases, columns = _columns(states, {place: picked[place] for place in finite})
        ranges = [_increasing(picked[place]) for place in counts]
        flat = out.reshape(*map(len, ranges), -1)
        for run in _runs(flat.shape[:-1], table.phases):
            values = [own[part] for own, part in zip(ranges, run)]
            sums = law.sums(probing(table, dict(zip(axes, map(points, values)))))
            sums = sums.reshape(*map(len, values), -1).clip(0.0)
            if not box.all():
                sums = sums * spread(box, values)
            for phase, column in zip(phases, columns):
                flat[run][..., column] += sums[..., phase]
        backward = [k for k, place in enumerate(counts) if picked[place][0] > picked[place][-1]]
        out = np.flip(out, tuple(backward)) if backward else out
    return out.transpose([(counts + finite).index(place) for place in picked])


def _increasing(values: Any) -> Array:
    ordered = values if values.step > 0 else values[::-1]
    return np.arange(len(ordered)) * ordered.step + ordered.start


def _columns(states: States, picked: Mapping[int, Sequence[Any]]) -> tuple[list[int], list[int]]:
    """The phases that are picked, and the place of each in the flattened finite axes."""
    columns, kept = np.zeros(states.table.phases, int), np.ones(states.table.phases, bool)
    for place, values in picked.items():
        positions = {value: k for k, value in enumerate(values)}
        own = np.array([positions.get(value, -1) for value in states.values(place)])
        columns, kept = columns * len(values) + own, kept & (own >= 0)
    return np.flatnonzero(kept).tolist(), columns[kept].tolist()


def _runs(shape: Sequence[int], phases: int) -> list[tuple[slice, ...]]:
    """Parts of a block, cut along its longest axis."""
    if not shape:
        return [()]
    longest = max(shape)
    width = min(max(_STATES_AT_ONCE * longest // (math.prod(shape) * phases), 1), LONGEST_RUN)
    axis, whole = shape.index(longest), (slice(None),) * len(shape)
    return [
        (*whole[:axis], slice(k, k + width), *whole[axis + 1 :]) for k in range(0, longest, width)
    ]
