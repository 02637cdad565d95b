"""The inverse of a large finite QT matrix, at a cost that does not depend on its size.

The Wiener-Hopf factors give the inverse X of T(a) at each end, up to terms that vanish when the
ends are apart. Then A X = I + F with F of low rank, and A^-1 = X (I + F)^-1 by Woodbury's formula.
"""

from itertools import accumulate

import numpy as np

from ..infinite.inverse import capacitance_inverse
from ..kernels.blas import row_norms
from ..parts.compression import as_factors
from ..parts.lowrank import Dense, factored
from ..parts.symbol import Symbol
from ..parts.wiener_hopf import WienerHopf
from .arithmetic import combine_finite
from .parts import FiniteParts
from .patches import Patch, compressed, flipped, meet, moved, picked


def invert_finite(a: FiniteParts, factors: WienerHopf) -> FiniteParts:
    n = a.shape[0]
    lower, upper = factors.lower_inverse, factors.upper_inverse
    end = flipped(upper._transposed()._product_defect(lower._transposed()))
    ends = [
        Patch(0, 0, lower._product_defect(upper)),
        Patch(n - end.shape[0], n - end.shape[1], end),
    ]
    guess = FiniteParts(a.shape, factors.inverse, compressed(ends, a.shape, factors.inverse.norm))
    product = combine_finite([], [(a, guess)])
    if not (product.patches or product.limits):
        return guess
    return combine_finite([], [(guess, _woodbury(product))])


def _woodbury(a: FiniteParts) -> FiniteParts:
    """(I + F)^-1, where F is the patches and the limit row of a."""
    terms = [(patch, as_factors(patch.term)) for patch in a.patches]
    # Each term of F is a column times a row. A column of None is e.
    columns = [(p.rows, t._left * row_norms(t._right)[:, None]) for p, t in terms]
    rows = [(p.columns, t._right / (row_norms(t._right)[:, None] + 1e-300)) for p, t in terms]
    rows += [(row.columns, row.term.toarray()) for row in a.limits]
    ends = list(accumulate(len(vectors) for _, vectors in rows))
    spans = [slice(end - len(vectors), end) for end, (_, vectors) in zip(ends, rows)]

    coupling = np.zeros((ends[-1], ends[-1]), a.dtype)
    for span, (places, vectors) in zip(spans, rows):
        coupling[span, ends[len(terms) - 1] if terms else 0 :] = vectors.sum(axis=1)[:, None]
        for other, (support, column) in zip(spans, columns):
            if shared := meet(places, support):
                left = picked(vectors, moved(shared, -places.start))
                coupling[span, other] = left @ picked(column, moved(shared, -support.start)).T
    core = -capacitance_inverse(coupling)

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
