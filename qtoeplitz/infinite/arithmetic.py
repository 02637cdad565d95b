"""Sums and products of semi-infinite QT matrices, with one truncation for the whole expression.

With A0 = T(a) + E_a, and A0 e = d + a(1) e:

    A0 B0 = T(ab) - H(a-) H(b+) + T(a) E_b + E_a B0
    A B   = A0 B0 + d v_b^T + e (v_a^T B0 + (a(1) + v_a^T e) v_b^T)
"""

from collections.abc import Sequence

from ..parts.compression import Term, compress
from ..parts.lowrank import LowRank, factored
from ..parts.symbol import symbol_sum
from ..support.arrays import Array, padded_sum
from ..support.truncation import check_entries, cut, threshold
from .parts import NO_LIMIT, InfiniteParts
from .section_products import is_small, product_terms


def combine(
    addends: Sequence[InfiniteParts], products: Sequence[tuple[InfiniteParts, InfiniteParts]] = ()
) -> InfiniteParts:
    """The sum of the addends and of the products of the pairs."""
    size = max([a.size for a in addends] + [a.size * b.size for a, b in products])
    pairs = [(a.symbol, b.symbol) for a, b in products]
    symbol = symbol_sum([a.symbol for a in addends], pairs, size)
    terms: list[Term] = [a.corner for a in addends]
    limits = [a.limit for a in addends if len(a.limit)]
    for a, b in products:
        small = is_small(a.corner.shape, b.corner.shape, (-a.symbol.lowest, b.symbol.highest))
        terms += product_terms(a, b, threshold(size)) if small else _product_terms(a, b)
        if len(b.limit):
            deficit, total = a.row_sums()
            terms.append(factored(deficit[None], b.limit[None]))
            limits.append(total * b.limit)
        if len(a.limit):
            limits.append(b.left_times(a.limit[None])[0])
    ranks = [term.rank for term in terms if isinstance(term, LowRank)]
    corner = compress(terms, size, max([1, *ranks]) if products else 0)
    return InfiniteParts(symbol, corner, _limit(limits, size))


def _limit(terms: list[Array], size: float) -> Array:
    return cut(padded_sum(*terms), threshold(size)).copy() if terms else NO_LIMIT


def _product_terms(a: InfiniteParts, b: InfiniteParts) -> list[Term]:
    """The correction of A0 B0, term by term."""
    terms: list[Term] = [a.symbol._product_defect(b.symbol)]
    if 0 not in b.corner.shape:
        rows = b.corner.shape[0] - a.symbol.lowest
        check_entries(b.factors.rank, rows, "the product of these matrices")
        terms.append(factored(a.symbol._times(b.factors._left), b.factors._right))
    if 0 not in a.corner.shape:
        columns = a.corner.shape[1] + b.symbol.highest
        check_entries(a.factors.rank, columns, "the product of these matrices")
        terms.append(factored(a.factors._left, b.left_times(a.factors._right)))
    return terms
