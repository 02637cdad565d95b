"""Operator norms and condition numbers."""

import math

import numpy as np

from ..finite.patches import hull, meet
from ..matrix.quasi_toeplitz import QT
from ..matrix.sections import patches_of
from ..support.indexing import LARGEST_INDEX
from ..support.truncation import check_entries
from .spectral_norm import spectral_norm
from .systems import inv

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_CHUNK_ENTRIES = 2**18  # 2 MB, which stays in the processor's cache
_ARRAYS_SUMMED = 256  # chunks cost time, not memory: this many of the largest arrays take minutes


def norm(A: QT, ord: float | str = np.inf) -> float:
    """The operator norm of A for ``ord`` 1, 2 or inf, or its QT norm for "qt".

    The QT norm is phi |a|_W + |A - T(a)|_inf, with phi the golden ratio and |a|_W the sum of the
    symbol's absolute coefficients. An infinite matrix with a limit row is unbounded in the norms 1
    and 2, which are then inf. Raises ValueError for any other ``ord``.
    """
    if not isinstance(A, QT):
        raise TypeError(f"norm takes a QT matrix, not a {type(A).__name__}; build one with qt.QT")
    if ord == np.inf:
        return _largest_row_sum(A)
    if ord == "qt":
        rest = QT._of(_parts=A._parts.mapped(A.symbol * 0, lambda corner: corner))
        return _GOLDEN_RATIO * A.symbol.norm + _largest_row_sum(rest)
    if ord not in (1, 2):
        raise ValueError(f"ord is {ord!r}; give 1, 2, numpy.inf or 'qt'")
    if not A._is_finite and len(A.limit):
        return math.inf
    return _largest_row_sum(A.T) if ord == 1 else spectral_norm(A)


def cond(A: QT, ord: float | str = np.inf) -> float:
    """The condition number |A| |A^-1|, in any `norm`; inf if A has no bounded inverse."""
    size = norm(A, ord)
    try:
        return size * norm(inv(A), ord)
    except np.linalg.LinAlgError:
        return math.inf


def _largest_row_sum(A: QT) -> float:
    """Only rows near an edge, a correction or the limit's columns differ from the next."""
    symbol, (patches, limits) = A.symbol, patches_of(A)
    n, m = (int(min(length, LARGEST_INDEX)) for length in A.shape)
    marks = [range(0), range(m, m)] + [row.columns for row in limits]
    near = [range(mark.start - symbol.highest - 1, mark.stop - symbol.lowest + 1) for mark in marks]
    near += [range(patch.row - 1, patch.rows.stop + 1) for patch in patches]
    partial_sums = np.append(0.0, np.abs(symbol.coefficients).cumsum())

    def toeplitz_sums(rows: range, columns: range) -> np.ndarray:
        first = np.arange(rows.start, rows.stop) + symbol.lowest
        ends = (
            partial_sums.take(edge - first, mode="clip") for edge in (columns.stop, columns.start)
        )
        return np.subtract(*ends)

    largest = 0.0
    for rows in _merged([meet(span, range(n)) for span in near]):
        spans = [p.columns for p in patches if meet(p.rows, rows)] + [row.columns for row in limits]
        width = sum(map(len, spans))
        check_entries(len(rows) // _ARRAYS_SUMMED, width, "the norm of a correction this large")
        step = max(1, _CHUNK_ENTRIES // max(width, 1))
        for first in rows[::step]:
            chunk = meet(range(first, first + step), rows)
            sums = toeplitz_sums(chunk, range(m))
            for columns in _merged(spans):
                sums -= toeplitz_sums(chunk, columns)
                sums += np.abs(A._parts.entries(chunk, columns)).sum(axis=1)
            largest = max(largest, float(sums.max()))
    return largest


def _merged(spans: list[range]) -> list[range]:
    out: list[range] = []
    for span in sorted(filter(None, spans), key=lambda span: span.start):
        if out and span.start <= out[-1].stop:
            out[-1] = hull([out[-1], span])
        else:
            out.append(span)
    return out
