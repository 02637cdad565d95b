"""The inverse of a large finite QT matrix, at a cost that does not depend on its size.

The Wiener-Hopf factors give the inverse X of T(a) at each end, up to terms that vanish when the
ends are apart. Then A X = I + F with F of low rank, and A^-1 = X (I + F)^-1 by Woodbury's formula.
"""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from ..infinite.inverse import capacitance_inverse
from ..kernels.blas import row_norms
from ..parts.compression import as_factors
from ..parts.lowrank import Corner, Dense, LowRank, factored
from ..parts.symbol import Symbol
from ..parts.wiener_hopf import WienerHopf
from ..support.arrays import Array
from ..support.truncation import TINY
from .arithmetic import combine_finite
from .parts import FiniteParts
from .patches import Patch, compressed, flipped, meet, moved, picked

Vectors = tuple[range, Array]
"""Where some vectors have their entries, and those entries, with one vector in each row."""


def invert_finite(a: FiniteParts, factors: WienerHopf) -> FiniteParts:
    ends = compressed(end_terms(a.shape[0], factors), a.shape, factors.inverse.norm)
    guess = FiniteParts(a.shape, factors.inverse, ends)
    product = combine_finite([], [(a, guess)])
    if not (product.patches or product.limits):
        return guess
    return combine_finite([], [(guess, _woodbury(product))])


def end_terms(n: int, factors: WienerHopf) -> tuple[Patch, Patch]:
    """T(a)^-1 - T(1 / a), at the two ends of a matrix of n rows."""
    lower, upper = factors.lower_inverse, factors.upper_inverse
    end = flipped(upper._transposed()._product_defect(lower._transposed()))
    return Patch(0, 0, lower._product_defect(upper)), Patch(n - end.shape[0], n - end.shape[1], end)


def low_rank_terms(
    a: FiniteParts, factorize: Callable[[Corner], LowRank] = as_factors
) -> tuple[list[Vectors], list[Vectors]]:
    """A - T(a) as columns times rows. The rows past the last columns are the limit's, times e."""
    terms = [(patch, factorize(patch.term)) for patch in a.patches]
    columns = [(p.rows, t._left * row_norms(t._right)[:, None]) for p, t in terms]
    rows = [(p.columns, t._right / (row_norms(t._right)[:, None] + TINY)) for p, t in terms]
    return columns, rows + [(row.columns, row.term.toarray()) for row in a.limits]


def coupling_of(columns: list[Vectors], rows: list[Vectors]) -> Array:
    """Each row times each column, with a column e for each row that has none."""
    spans = _spans(rows)
    kind = np.result_type(*(vectors for _, vectors in columns + rows))
    coupling = np.zeros((spans[-1].stop, spans[-1].stop), kind)
    for span, (places, vectors) in zip(spans, rows):
        coupling[span, spans[len(columns) - 1].stop if columns else 0 :] = vectors.sum(1)[:, None]
        for other, (support, column) in zip(spans, columns):
            if shared := meet(places, support):
                left = picked(vectors, moved(shared, -places.start))
                coupling[span, other] = left @ picked(column, moved(shared, -support.start)).T
    return coupling


def _spans(rows: list[Vectors]) -> list[slice]:
    ends = accumulate(len(vectors) for _, vectors in rows)
    return [slice(end - len(vectors), end) for end, (_, vectors) in zip(ends, rows)]


def _woodbury(a: FiniteParts) -> FiniteParts:
    """(I + F)^-1, where F is the patches and the limit row of a."""
    columns, rows = low_rank_terms(a)
    spans, core = _spans(rows), -capacitance_inverse(coupling_of(columns, rows))
    patches, limits = [], []
    for k, span in enumerate(spans):
        for other, (places, vectors) in zip(spans, rows):
            if core[span, other].any():
                row = core[span, other] @ vectors
                if k < len(columns):
                    patches.append(
                        Patch(columns[k][0].start, places.start, factored(columns[k][1], row))
                    )
                else:
                    limits.append(Patch(0, places.start, Dense(row)))
    return FiniteParts(a.shape, Symbol([1.0]), tuple(patches), tuple(limits))
