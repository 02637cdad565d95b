"""The iteration on the first block row of G, for jumps of up to N levels down (Gail, Hantler and
Taylor). The row [G_N, ..., G_1] fixes the companion matrix C, and G = C^N."""

from collections.abc import Iterator

import numpy as np

from qtoeplitz.support.arrays import Array


def first_row(blocks: Array, depth: int, rate: float) -> Iterator[Array]:
    """``blocks`` holds the generator's blocks for the changes of level from ``-depth`` upward."""
    downs = np.hstack(list(blocks[:depth]))
    row = np.zeros_like(downs)
    while True:
        yield row
        value = downs + sum(A @ passage for A, passage in zip(blocks[depth:], _passages(row)))
        row = row + value / rate


def whole_matrix(row: Array) -> Array:
    """G, from its first block row."""
    depth = row.shape[1] // len(row)
    return np.vstack([passage for _, passage in zip(range(depth), _passages(row))])


def _passages(row: Array) -> Iterator[Array]:
    """row C^k for k = 0, 1, ...: the first passage from k levels higher."""
    m, passage = len(row), row
    while True:
        yield passage
        passage = np.hstack([np.zeros((m, m)), passage[:, :-m]]) + passage[:, -m:] @ row
