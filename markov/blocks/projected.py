"""The operator interface for infinite blocks that were projected onto a few sequences.

They are small dense matrices, but have both signs and are no generator. So where dense blocks
rebuild a diagonal and never subtract, these take plain pivoted solves.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qtoeplitz import NotInvertibleError
from qtoeplitz.support.arrays import Array

from . import dense, interface

_RARE_SHARE = 1e-2  # of the largest mass: a balance that is dropped there costs two digits


class Projected(np.ndarray):
    """An array, marked as a projection. Sums and products keep the mark."""


def projected(block: Array) -> Projected:
    return block.view(Projected)


@interface.sojourn.register(Projected)
def _sojourn(local: Projected, exits: Sequence[Projected] = ()) -> Projected:
    return projected(dense.pivoted_sojourn(np.asarray(local)))


@interface.null_row.register(Projected)
def _null_row(generator: Projected, total: Array) -> Array:
    """One balance equation gives way to x @ total = 1. It gathers the others' rounding errors, so
    it is that of the entry with the most mass."""

    def without(dropped: int) -> Array:
        system, unit = np.array(generator), np.zeros(len(total))
        system[:, dropped], unit[dropped] = total, 1.0
        try:
            return np.linalg.solve(system.T, unit)
        except np.linalg.LinAlgError:
            raise NotInvertibleError("the boundary's generator has a second null vector") from None

    first = int(np.flatnonzero(total)[0])
    row = without(first)
    masses = abs(row * total)
    return row if masses[first] > _RARE_SHARE * masses.max() else without(int(masses.argmax()))


@interface.grid.register(Projected)
def _grid(like: Projected, cells: Sequence[Sequence[Any]]) -> Projected:
    return projected(interface.grid.dispatch(np.ndarray)(like, cells))


@interface.series.register(Projected)
def _series(like: Projected, terms: Sequence[Array]) -> Projected:
    return projected(np.asarray(terms))
