"""Sums and products of finite QT matrices.

With m the inner size, T(a) T(b) = T(ab) - (the terms with inner index k < 0) - (those with k >= m).
Both are products of Hankel matrices, at the two ends.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..kernels.blas import matmul
from ..kernels.hankel_toeplitz import HankelProduct
from ..parts.compression import DENSE_ENTRIES, as_factors
from ..parts.lowrank import Dense, LowRank, factored
from ..parts.symbol import Symbol, symbol_sum
from ..support.arrays import euclidean
from ..support.errors import SizeLimitError
from ..support.truncation import check_length, current_size_limit
from .parts import LARGEST_DENSE, FiniteParts
from .patches import Patch, compressed, flipped, meet

_NARROW = 2000  # an inner size up to this lets the band be written out, in about 32 MB
_PROBES = 4  # random vectors, which give a norm to within a factor of about 2
_OVERSTATED = 4  # parts this many times the size of their sum are cancelling, beyond that doubt
_DROWNED = 1e-4  # of the parts' size: four digits are lost, and each product would lose as many
_NEGLIGIBLE = 1e-6  # of the operands' size: a result this small is a residual, and needs no digits


def combine_finite(
    addends: Sequence[FiniteParts], products: Sequence[tuple[FiniteParts, FiniteParts]] = ()
) -> FiniteParts:
    """The sum of the addends and of the products of the pairs, whose shapes agree."""
    shape = addends[0].shape if addends else (products[0][0].shape[0], products[0][1].shape[1])
    products = [(_without_lost_diagonals(a, shape), b) for a, b in products]
    size = max([a.size for a in addends] + [a.size * b.size for a, b in products])
    pairs = [(a.symbol, b.symbol) for a, b in products]
    symbol = symbol_sum([a.symbol for a in addends], pairs, size)
    patches = [patch for a in addends for patch in a.patches]
    limits = [row for a in addends for row in a.limits]
    for a, b in products:
        patches += _end_defects(a, b)
        patches += [_times_toeplitz(q.T, a.symbol._transposed()).T for q in b.patches]
        patches += [part for p in a.patches for part in times_matrix(p, b)]
        limits += [part for row in a.limits for part in times_matrix(row, b)]
        if b.limits:
            deficits, total = _row_sums(a)
            patches += [part for d in deficits for row in b.limits for part in _joined(d, row)]
            limits += [row._replace(term=row.term._scaled(total)) for row in b.limits]
    rows = compressed(limits, (1, shape[1]), size)
    return _uncancelled(FiniteParts(shape, symbol, compressed(patches, shape, size), rows), size)


def _uncancelled(a: FiniteParts, size: float) -> FiniteParts:
    """Parts that span the matrix can cancel, and would then overstate it and drown its digits."""
    (n, m), terms = _occupied(a), [patch.term for patch in a.patches]
    filled = sum(min(t.shape) if isinstance(t, Dense) else t.rank for t in terms) > min(n, m) / 2
    spanning = -a.symbol.lowest >= n or a.symbol.highest >= m
    if (
        not ((filled or spanning) and (a.symbol.norm or a.limits))
        or max(n, m) > current_size_limit()
    ):
        return a
    block = FiniteParts((n, m), a.symbol, a.patches, a.limits)
    seen = euclidean(block.times(np.random.default_rng(0).standard_normal((_PROBES, m))))
    seen /= _PROBES**0.5
    if seen < a.size / _OVERSTATED and n * m <= LARGEST_DENSE**2:
        whole = Patch(0, 0, Dense(a.entries(range(n), range(m))))
        return FiniteParts(a.shape, a.symbol._scaled(0.0), compressed([whole], a.shape, size))
    if seen < _DROWNED * a.size and a.size > _NEGLIGIBLE * size:
        raise SizeLimitError(
            f"the band of this result is wider than its {n} x {m} shape, and its symbol and its "
            f"corrections cancel; it must be dense, and that stops at {LARGEST_DENSE} rows"
        )
    return a


def _occupied(a: FiniteParts) -> tuple[int, int]:
    """The shape without the last rows or columns, which are 0 if it is far from square."""
    (n, m), patches = a.shape, a.patches + a.limits
    rows = n if a.limits else max([m - a.symbol.lowest] + [p.rows.stop for p in patches])
    return min(n, rows), min(m, max([n + a.symbol.highest] + [p.columns.stop for p in patches]))


def _without_lost_diagonals(a: FiniteParts, shape: tuple[int, int]) -> FiniteParts:
    """Through a narrow inner size, the product has no diagonal that runs its length."""
    inner = a.shape[1]
    if not a.symbol.norm or inner > _NARROW or 2 * inner > min(shape):
        return a
    rows = range(min(a.shape[0], inner - a.symbol.lowest))
    band = Patch(0, 0, Dense(a.symbol._block(rows, range(inner))))
    return FiniteParts(a.shape, a.symbol._scaled(0.0), (*a.patches, band), a.limits)


def _end_defects(left: FiniteParts, right: FiniteParts) -> list[Patch]:
    a, b, (n, m), p = left.symbol, right.symbol, left.shape, right.shape[1]
    if not (a.norm and b.norm):
        return []
    # The last row and column that an inner index from m up still reaches.
    last_row = max(min(n, p - a.lowest - b.lowest), m) - 1
    last_column = max(min(p, n + a.highest + b.highest), m) - 1
    check_length(max(last_row, last_column) - m, "the product of matrices this far from square")
    end = HankelProduct(
        -a._entries(np.arange(m - last_row, a.highest + 1)),
        b._entries(np.arange(last_column - m, b.lowest - 1, -1)),
    )
    height, width = end.shape
    bottom = Patch(last_row + 1 - height, last_column + 1 - width, flipped(end))
    return [Patch(0, 0, a._product_defect(b)), bottom]


def _times_toeplitz(patch: Patch, b: Symbol) -> Patch:
    term, (height, width) = patch.term, patch.term.shape
    if isinstance(term, Dense) and height * (width + b.band) <= 2 * DENSE_ENTRIES:
        return Patch(patch.row, patch.column + b.lowest, Dense(b._spread(term.array)))
    factors = as_factors(term)
    return Patch(
        patch.row, patch.column + b.lowest, factored(factors._left, b._spread(factors._right))
    )


def times_matrix(patch: Patch, b: FiniteParts) -> Iterator[Patch]:
    """The patch times b, less b's limit row."""
    if b.symbol.norm:
        yield _times_toeplitz(patch, b.symbol)
    for other in b.patches:
        yield from _joined(patch, other)


def _joined(p: Patch, q: Patch) -> Iterator[Patch]:
    """The product of two patches, unless they miss each other."""
    inner = meet(p.columns, q.rows)
    if not inner:
        return
    left, right = p.over(p.rows, inner).term, q.over(inner, q.columns).term
    term: Dense | LowRank
    if isinstance(left, LowRank):
        term = factored(left._left, right.T._times(left._right))
    elif isinstance(right, LowRank):
        term = factored(left._times(right._left), right._right)
    elif left.shape[0] * right.shape[1] > max(DENSE_ENTRIES, left.array.size, right.array.size):
        term = factored(left.array.T, right.array)
    else:
        term = Dense(matmul(left.array, right.array))
    yield Patch(p.row, q.column, term)


def _row_sums(a: FiniteParts) -> tuple[list[Patch], complex]:
    """(d, s), where A e = d + s e, with d as patches of one column."""
    (n, m), symbol = a.shape, a.symbol
    top, total = symbol._row_sums()
    first = max(m - symbol.highest, 0) if symbol.norm else n
    check_length(n - first, "the row sums of a matrix this far from square")
    beyond = -symbol.coefficients[::-1].cumsum()
    bottom = beyond.take(np.arange(first, n) - m + symbol.highest, mode="clip")
    pieces = [(0, top), (first, bottom)]
    pieces += [(p.row, p.term._times(np.ones((1, p.term.shape[1])))[0]) for p in a.patches]
    total += sum(row.term.toarray().sum() for row in a.limits)
    return [Patch(start, 0, Dense(sums[:, None])) for start, sums in pieces if len(sums)], total
