"""Operator norms."""

import math

import numpy as np

from .matrix import QT
from .parts import Parts
from .truncation import check_entries

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_CHUNK_ENTRIES = 2**18


def norm(A: QT, ord: float | str = np.inf) -> float:
    """The operator norm of A for ``ord`` 1 or inf, or its QT norm for "qt".

    The QT norm is phi |a|_W + |E + e v^T|_inf, with phi the golden ratio and |a|_W the sum of the
    symbol's absolute coefficients. With a limit row, A is unbounded in the 1-norm.
    """
    parts = A._parts
    if ord == np.inf:
        return _largest_row_sum(parts)
    if ord == 1:
        return math.inf if len(parts.limit) else _largest_row_sum(parts.transposed())
    if ord == "qt":
        rest = Parts(parts.symbol * 0, parts.corner, parts.limit)
        return _GOLDEN_RATIO * parts.symbol.norm + _largest_row_sum(rest)
    raise ValueError(f"ord is {ord!r}; give 1, 2, numpy.inf or 'qt'")


def _largest_row_sum(parts: Parts) -> float:
    """Rows below the correction approach |a|_W + |v|_1 from beneath, so only its own count."""
    rows, columns = parts.corner.shape
    columns = max(columns, len(parts.limit))
    check_entries(rows // 256, columns, "the norm of this correction")
    largest = parts.symbol.norm + float(np.abs(parts.limit).sum())
    beyond = np.append(np.abs(parts.symbol.coefficients[::-1]).cumsum()[::-1], 0.0)
    step = max(1, _CHUNK_ENTRIES // max(columns, 1))
    for first in range(0, rows, step):
        chunk = range(first, min(first + step, rows))
        sums = np.abs(parts.entries(chunk, range(columns))).sum(axis=1)
        sums += beyond.take(columns - np.array(chunk) - parts.symbol.lowest, mode="clip")
        largest = max(largest, float(sums.max()))
    return largest
