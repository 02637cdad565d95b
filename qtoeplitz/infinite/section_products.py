"""Products of matrices whose corrections are small, by dense sections.

At these sizes a call costs more than its arithmetic, so each formula takes as few as it can.
"""

import math

import numpy as np

from ..kernels.blas import matmul
from ..parts.compression import DENSE_ENTRIES
from ..parts.lowrank import Dense
from ..parts.symbol import Symbol
from ..support.arrays import Array, unit_column
from ..support.truncation import energies, kept
from .parts import InfiniteParts

_WORTH_BOUNDING = 80  # with fewer rows, the bound costs more than the rows that it saves
_SHORT_FACTOR = 16  # and if one of the two is this short, it can save few
_LONGEST_SIDE = 2 * math.isqrt(DENSE_ENTRIES)  # sections of T(a) are square in the longer side


def is_small(*shapes: tuple[int, int]) -> bool:
    """Whether dense arithmetic is the faster for corrections with these supports."""
    rows, columns = max([shape[0] for shape in shapes]), max([shape[1] for shape in shapes])
    return rows * columns <= DENSE_ENTRIES and max(rows, columns) <= _LONGEST_SIDE


def section_with(a: InfiniteParts, rows: int, columns: int) -> Array:
    """The leading block of T(a) + E."""
    corner = a.corner.toarray()[:rows, :columns]
    out = a.symbol._view(rows, columns, 0).astype(
        np.result_type(a.symbol.coefficients, corner), "C"
    )
    out[: len(corner), : corner.shape[1]] += corner
    return out


def product_terms(a: InfiniteParts, b: InfiniteParts, level: float) -> list[Dense]:
    """The correction of A0 B0: T(a) E_b - H(a-) H(b+) as one product, and E_a B0 as another."""
    (a_rows, a_columns), (b_rows, b_columns) = a.corner.shape, b.corner.shape
    below, above = -a.symbol.lowest, b.symbol.highest
    inner, terms = min(below, above), []
    if inner or b_rows:
        # The Hankel product is the part of the doubly infinite product with negative inner index.
        width = max(above if inner else 0, b_columns)
        right = np.zeros(
            (inner + b_rows, width), np.result_type(b.symbol.coefficients, b.corner.dtype)
        )
        np.negative(b.symbol._view(inner, width, inner), right[:inner])
        right[inner:, :b_columns] = b.corner.toarray()
        rows = max(below, reach(a.symbol, right[inner:], level))
        terms.append(Dense(matmul(a.symbol._view(rows, inner + b_rows, -inner).copy(), right)))
    if a_rows:
        left = a.corner.toarray()
        columns = max(b_columns, reach(b.symbol._transposed(), left.T, level))
        terms.append(Dense(matmul(left, section_with(b, a_columns, columns))))
    return terms


def reach(a: Symbol, corner: Array, level: float) -> int:
    """The rows of T(a) @ corner that can matter. Both decay, so that is about half of them."""
    rows = len(corner) - a.lowest
    if rows < _WORTH_BOUNDING or min(len(corner), -a.lowest) < _SHORT_FACTOR:
        return rows
    unit = level / a.norm
    norms = np.sqrt(energies(corner, unit).dot(unit_column(corner.shape[1])))
    bound = np.correlate(norms, np.abs(a.coefficients[: len(corner) - a.lowest]) / a.norm, "full")
    return kept(np.square(bound[-rows:]))
