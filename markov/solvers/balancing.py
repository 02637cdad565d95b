"""Bring the boundary rows of semi-infinite QT blocks to the speed of the interior.

QT arithmetic cuts each result relative to its largest row, so a fast row costs the others their
digits. Dividing a row of every block by one number leaves G as it is.
"""

from collections.abc import Sequence

import numpy as np

from qtoeplitz import QT

from ..blocks.qt_parts import corner_entries, corner_shape

_UNEVEN = 16  # rows this much faster or slower than the interior cost cyclic reduction a digit
_STILL = 1e-13  # of the interior's speed: what rounding may leave of a phase that is never left


def balanced(blocks: Sequence[QT]) -> tuple[list[QT], QT] | None:
    """Each D @ block, and the diagonal D; or None, if the rows are even enough as they are."""
    local, depth = blocks[1], min(corner_shape(blocks[1]))
    interior = local.symbol[0]
    limit = np.zeros(depth)
    limit[: len(local.limit)] = local.limit[:depth]
    speeds = (interior + corner_entries(local).diagonal() + limit) / interior
    speeds[speeds <= _STILL] = 1.0
    if ((speeds >= 1 / _UNEVEN) & (speeds <= _UNEVEN)).all():
        return None
    scales = 2.0 ** -np.round(np.log2(speeds))

    def scaled(block: QT) -> QT:
        height, width = corner_shape(block)
        shape = max(height, depth), max(width, depth + block.symbol.highest, len(block.limit))
        rows, far = block[: shape[0], : shape[1]], QT(block.symbol, limit=block.limit)
        rows[:depth] *= scales[:, None]
        return QT(block.symbol, rows - far[: shape[0], : shape[1]], limit=block.limit)

    return [scaled(block) for block in blocks], QT(1.0, np.diag(scales - 1))
