"""The residuals of G and R as they are returned, on all rows and columns, and in no basis.

Forming a residual would cost more than the solve. Its action on a few random columns gives the
Euclidean norm of each of its rows.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from qtoeplitz import QT
from qtoeplitz.support.arrays import Array, fitted, padded_sum
from qtoeplitz.support.truncation import energies

from ..blocks.interface import size
from ..blocks.qt_parts import Columns, columns_times, corner_entries, corner_shape

_PROBES = 4  # they understate a row's norm a hundred times with a chance of 2e-8
_SEED = 19070979


def passage_residual(blocks: Sequence[QT], G: QT) -> float:
    """Each row counts against its own rates, so that fast rows cannot hide slow ones."""
    local, x = blocks[1], _probes([*blocks, G])
    interior = local.symbol.norm
    powers = accumulate(blocks[1:], lambda power, _: columns_times(G, power), initial=x)
    norms = _row_norms(_sum(*map(columns_times, blocks, powers)), interior)
    rates = fitted(abs(corner_entries(local)).sum(axis=1), len(norms))
    return float((norms / (1 + rates / interior)).max())


def rate_residual(blocks: Sequence[QT], R: QT) -> float:
    """Relative to the sizes of the terms."""
    x = _probes([*blocks, R])
    down, local, up = (columns_times(block, x) for block in blocks)
    inner = _sum(local, columns_times(R, down))
    residual = _sum(up, columns_times(R, inner))
    return float(_row_norms(residual, size(blocks[1]) * max(1.0, size(R))).max())


def _probes(matrices: Sequence[QT]) -> Columns:
    """Long enough for a row of the residual to meet every part of every matrix."""
    reach = [max(corner_shape(A)[1], len(A.limit), A.symbol.highest) for A in matrices]
    shape = _PROBES, max(reach) + max(reach[:-1]) + 1
    return Columns(np.random.default_rng(_SEED).standard_normal(shape), np.zeros((_PROBES, 1)))


def _sum(*terms: Columns) -> Columns:
    heads, constants = zip(*terms)
    return Columns(padded_sum(*heads), sum(constants[1:], constants[0]))


def _row_norms(x: Columns, unit: float) -> Array:
    """In this unit. The last stands for all the rows past the heads."""
    entries = fitted(x.heads, x.heads.shape[1] + 1) + x.constants
    return np.sqrt(energies(entries, unit).sum(axis=0) / _PROBES)
