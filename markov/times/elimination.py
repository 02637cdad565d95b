"""x (-Q) = b for a large sparse generator, with no subtraction.

In band order Q is block tridiagonal. Every other block is censored out at once, and so on. As in
the algorithm of Grassmann, Taksar and Heyman, each diagonal is rebuilt from the rates that leave,
so stiff rates, and waits of 1e20 jumps for a rare event, cost no digits.
"""

from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import current_size_limit

from ..blocks.gth import fundamental
from .space import Band

_ENTRIES_PER_STATE = 4  # times qtoeplitz.size_limit; ten such arrays are held, 700 MB in all


def is_affordable(band: Band) -> bool:
    width = band.width + len(band.hubs)
    return (len(band.order) + width) * width <= _ENTRIES_PER_STATE * current_size_limit()


class Elimination:
    """Q has these sparse ``rates`` off its diagonal, and the row sums -exits."""

    def __init__(self, rates: Any, exits: Array, band: Band) -> None:
        order, width, hubs = self._band = band
        rows = rates.tocsr()[order]
        self._to_hubs, inner = rows[:, hubs].toarray(), rows[:, order].tocoo()
        count = -(-len(order) // width)
        blocks = np.zeros((3, count, width, width))
        (level, row), (next_level, column) = divmod(inner.row, width), divmod(inner.col, width)
        blocks[next_level - level + 1, level, row, column] = inner.data
        leaving = np.ones(count * width)
        leaving[: len(order)] = exits[order] + self._to_hubs.sum(axis=1)
        with np.errstate(all="ignore"):  # a time past the largest float shows as inf or NaN
            self._levels = _Levels(blocks[0], blocks[1], blocks[2], leaving.reshape(count, width))
            if len(hubs):
                from_hubs = rates.tocsr()[hubs]
                self._visits = self._in_band(from_hubs[:, order].toarray())
                self._in_hubs = fundamental(
                    from_hubs[:, hubs].toarray() + self._visits @ self._to_hubs,
                    exits[hubs] + self._visits @ exits[order],
                )

    def solve(self, row: Array) -> Array:
        order, _, hubs = self._band
        out = np.empty_like(row)
        with np.errstate(all="ignore"):
            out[order] = found = self._in_band(row[None, order])[0]
            if len(hubs):
                out[hubs] = (row[hubs] + found @ self._to_hubs) @ self._in_hubs
                out[order] += out[hubs] @ self._visits
        return out

    def _in_band(self, rows: Array) -> Array:
        width, length = self._band.width, rows.shape[1]
        blocks = np.pad(rows, [(0, 0), (0, -length % width)]).reshape(len(rows), -1, width)
        found = self._levels.solve(blocks.swapaxes(0, 1))
        return found.swapaxes(0, 1).reshape(len(rows), -1)[:, :length]


class _Levels:
    """A stack of blocks for each change of level. The even levels are censored out."""

    def __init__(self, down: Array, local: Array, up: Array, exits: Array) -> None:
        self._down, self._up = down, up
        leaving = exits[::2] + down[::2].sum(axis=2) + up[::2].sum(axis=2)
        self._stays = stays = _fundamentals(local[::2], leaving)
        if kept := len(local) // 2:
            below, above = down[1::2] @ stays[:kept], up[1:-1:2] @ stays[1:]
            fall, rise = below @ down[:-1:2], np.zeros_like(below)
            stay = local[1::2] + below @ up[:-1:2]
            ends = exits[1::2] + (below @ exits[:-1:2, :, None])[..., 0]
            rise[: len(above)] = above @ up[2::2]
            stay[: len(above)] += above @ down[2::2]
            ends[: len(above)] += (above @ exits[2::2, :, None])[..., 0]
            self._odd = _Levels(fall, stay, rise, ends)

    def solve(self, rows: Array) -> Array:
        """For an array (levels, right-hand sides, width)."""
        down, up, even = self._down, self._up, rows[::2].copy()
        out = np.empty_like(rows)
        if kept := len(rows) // 2:
            first = even @ self._stays
            entering = rows[1::2] + first[:kept] @ up[:-1:2]
            entering[: len(first) - 1] += first[1:] @ down[2::2]
            out[1::2] = odd = self._odd.solve(entering)
            even[:kept] += odd @ down[1::2]
            even[1:] += odd[: len(even) - 1] @ up[1:-1:2]
        out[::2] = even @ self._stays
        return out


def _fundamentals(rates: Array, exits: Array) -> Array:
    """`fundamental` of each in a stack, by halves."""
    half = rates.shape[1] // 2
    if not half:
        return 1 / exits[..., None]
    forth, back = rates[:, :half, half:], rates[:, half:, :half]
    first = _fundamentals(rates[:, :half, :half], exits[:, :half] + forth.sum(axis=2))
    arrival, visits = first @ forth, back @ first
    second = _fundamentals(
        rates[:, half:, half:] + back @ arrival,
        exits[:, half:] + (visits @ exits[:, :half, None])[..., 0],
    )
    out = np.empty_like(rates)
    out[:, half:, half:], out[:, half:, :half] = second, second @ visits
    out[:, :half, half:] = arrival @ second
    out[:, :half, :half] = first + out[:, :half, half:] @ visits
    return out
