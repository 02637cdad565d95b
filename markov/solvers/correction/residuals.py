"""The residuals of G and R as they are returned, on all rows and columns, and in no basis.

Forming a residual would cost more than the solve. Its action on a few random columns gives the
Euclidean norm of each of its rows.
"""

from collections.abc import Sequence

import numpy as np

from qtoeplitz import QT
from qtoeplitz.support.arrays import Array, fitted

from ...blocks.interface import size
from ...blocks.quasi_toeplitz import corner_entries, corner_shape, each_column_times

_PROBES = 4  # they understate a row's norm a hundred times with a chance of 2e-8
_SEED = 19070979


def passage_residual(blocks: Sequence[QT], G: QT) -> float:
    """Each row counts against its own rates, so that fast rows cannot hide slow ones."""
    local, x = blocks[1], _probes([*blocks, G])
    once = each_column_times(G, x)
    twice = each_column_times(G, once)
    norms = _row_norms(*map(each_column_times, blocks, (x, once, twice)))
    rates = fitted(abs(corner_entries(local)).sum(axis=1), len(norms))
    return float((norms / (local.symbol.norm + rates)).max())


def rate_residual(blocks: Sequence[QT], R: QT) -> float:
    """Relative to the sizes of the terms."""
    x = _probes([*blocks, R])
    down, local, up = (each_column_times(block, x) for block in blocks)
    inner = _sum(local, each_column_times(R, down))
    norms = _row_norms(up, each_column_times(R, inner))
    return float(norms.max()) / (size(blocks[1]) * max(1.0, size(R)))


def _probes(matrices: Sequence[QT]) -> Array:
    """Long enough for a row of the residual to meet every part of every matrix."""
    reach = [max(corner_shape(A)[1], len(A.limit), A.symbol.highest) for A in matrices]
    length = max(reach) + max(reach[:-1]) + 1
    return fitted(np.random.default_rng(_SEED).standard_normal((_PROBES, length)), length + 1)


def _sum(*terms: Array) -> Array:
    """Of columns whose last entries repeat for ever."""
    total, *shorter = sorted(terms, key=lambda term: -term.shape[1])
    total = total.copy()
    for term in shorter:
        total[:, : term.shape[1]] += term
        total[:, term.shape[1] :] += term[:, -1:]
    return total


def _row_norms(*terms: Array) -> Array:
    return np.hypot.reduce(_sum(*terms)) / _PROBES**0.5
