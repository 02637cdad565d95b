"""Matrices from a column, a row or a diagonal."""

import numpy as np
from numpy.typing import ArrayLike

from ..infinite.parts import InfiniteParts
from ..kernels.hankel_toeplitz import Hankel
from ..parts.compression import compress
from ..parts.symbol import Symbol, scalar
from ..support.arrays import finite_series
from ..support.truncation import check_entries
from .quasi_toeplitz import QT
from .sections import section


def toeplitz(
    c: ArrayLike, r: ArrayLike | None = None, *, shape: tuple[int, int] | None = None
) -> QT:
    """The Toeplitz matrix whose first column starts with c and first row with r; the rest is 0.

    As in ``scipy.linalg.toeplitz``, r[0] is ignored, and r is the conjugate of c by default.
    Raises ValueError if c is empty, or an entry is not finite.
    """
    column = finite_series(c, "c")
    row = column.conj() if r is None else finite_series(r, "r")
    if not len(column):
        raise ValueError("c is empty; give at least the diagonal's value")
    return QT(Symbol(np.concatenate((column[::-1], row[1:])), 1 - len(column)), shape=shape)


def hankel(c: ArrayLike, *, shape: tuple[int, int] | None = None) -> QT:
    """The Hankel matrix with c[i + j] at (i, j), and 0 beyond c: a correction, compressed.

    Raises ValueError if an entry is not finite.
    """
    series = finite_series(c, "c")
    corner = compress([Hankel(series)], float(np.abs(series).sum()), 1)
    matrix = QT._of(_parts=InfiniteParts(Symbol([series.dtype.type(0)]), corner))
    return matrix if shape is None else section(matrix, shape)


def diag(d: ArrayLike, *, then: complex = 0.0, shape: tuple[int, int] | None = None) -> QT:
    """The diagonal matrix that starts with the entries d, and goes on with the value ``then``.

    Raises ValueError if an entry is not finite, or d is longer than the shape allows.
    """
    start = finite_series(d, "d")
    check_entries(len(start), len(start), f"a diagonal matrix with {len(start)} given entries")
    return QT(then, np.diag(start - scalar(then)), shape=shape)
