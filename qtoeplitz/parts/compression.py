"""One truncated correction from a sum of terms, by the cheapest of three routes.

Small supports are added entry by entry. Factors are stacked and recompressed by QR and SVD. When
a term is known only by its action, as a Hankel product is, the whole sum is sampled at once by a
randomized range finder (Halko, Martinsson and Tropp), with a fixed seed.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs, svd

from ..kernels.blas import matmul
from ..support.arrays import Array, stacked, unit_column
from ..support.truncation import (
    EPS,
    check_entries,
    check_length,
    energies,
    kept,
    plateau,
    threshold,
)
from .lowrank import NO_CORNER, Corner, Dense, LowRank, factored


class Term(Protocol):
    """A matrix with finite support, of which only the action need be known."""

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def T(self) -> "Term": ...
    def _times(self, vectors: Array) -> Array: ...
    def toarray(self) -> Array: ...


DENSE_ENTRIES = 150 * 150  # up to here, adding entries costs less than the calls of a QR and an SVD
_ALL_DENSE_ENTRIES = 3 * DENSE_ENTRIES  # or up to here, if no term has factors yet
_OVERSAMPLING = 6  # probes beyond the rank; Halko, Martinsson and Tropp advise 5 to 10
_USUAL_RANK = 12  # the least that is expected, for a second round of probes costs more than a few
_RANK_GROWTH = 2  # room for a product's rank to pass that of its largest term
_PROBE_BATCH = 8  # the FFT's largest batch
_THIN = 24  # the first round of probes: a corner with no more rows is its own factor
_QR_BLOCK = 16  # reflectors applied at once; ranks are seldom over twice this
_NOISE_CEILING = 200 * EPS  # of the operands' size: the most that rounding in FFTs and QR explains
_SEED = 20190722  # any fixed one makes results repeat
_STORED_PROBES = 64, 4096  # 2 MB, which serves all but heavy loads without drawing again


def compress(terms: Sequence[Term], size: float, expected_rank: int = 0) -> Corner:
    """The sum of ``terms``, truncated relative to operands of the given size."""
    level = threshold(size)
    terms = [term for term in terms if 0 not in term.shape]
    if not terms:
        return NO_CORNER
    rows, columns = max([term.shape[0] for term in terms]), max([term.shape[1] for term in terms])
    if rows * columns <= DENSE_ENTRIES or (
        rows * columns <= _ALL_DENSE_ENTRIES and all(isinstance(term, Dense) for term in terms)
    ):
        return _trimmed_dense(_dense_sum(terms, rows, columns), level)
    check_length(max(rows, columns) // 2, "a result whose correction reaches this far")
    factors = [term for term in terms if isinstance(term, LowRank)]
    if len(factors) == len(terms) and not expected_rank:
        return _recompressed(factors, size)
    return _sampled(terms, size, expected_rank)


def as_factors(corner: Corner) -> LowRank:
    """The correction as U V^T, for arithmetic with large operands."""
    if isinstance(corner, LowRank):
        return corner
    if min(corner.shape) > _THIN:
        return _sampled([corner], corner._size, 0, corner.noise)
    return exact_factors(corner)


def exact_factors(corner: Corner) -> LowRank:
    """The correction as U V^T, with nothing dropped."""
    if isinstance(corner, LowRank):
        return corner
    rows, columns = corner.shape
    if rows <= columns:
        return factored(np.eye(rows), corner.array)
    return factored(corner.array.T, np.eye(columns))


def revealed(corner: Corner) -> LowRank:
    """The correction with as few terms as its numerical rank."""
    noise = corner.noise / 2 if isinstance(corner, Dense) else 0.0
    return _recompressed([as_factors(corner)], corner._size, noise)


def retrimmed(corner: Corner, level: float) -> Corner:
    """The correction without its negligible last rows and columns."""
    if isinstance(corner, Dense):
        return _trimmed_dense(corner.array, level)
    return _trimmed(corner._left, corner._right, level)


def _trimmed(left: Array, right: Array, level: float) -> LowRank:
    unit = float(np.abs(left).max(initial=0.0)) or 1.0
    left_energy, right_energy = energies(left, unit), energies(right, level / unit)
    rows = kept(matmul(right_energy.sum(axis=1)[None], left_energy)[0])
    columns = kept(matmul(left_energy.sum(axis=1)[None], right_energy)[0])
    if not (rows and columns):
        return factored(left[:0, :0].copy(), right[:0, :0].copy())
    return factored(left[:, :rows].copy(), right[:, :columns].copy())


def _dense_sum(terms: Sequence[Term], rows: int, columns: int) -> Array:
    if len(terms) == 1:
        return terms[0].toarray()
    out = np.zeros((rows, columns), np.result_type(*[term.dtype for term in terms]))
    for term in terms:
        height, width = term.shape
        out[:height, :width] += term.toarray()
    return out


def _trimmed_dense(array: Array, level: float) -> Dense:
    energy = energies(array, level)
    rows, columns = (
        kept(energy.dot(unit_column(array.shape[1]))),
        kept(unit_column(len(array)).dot(energy)),
    )
    return Dense(array[:rows, :columns].copy(), level) if rows and columns else NO_CORNER


def _rank(spectrum: Array, size: float, noise: float) -> int:
    """How many of these decreasing singular values, or pivots, stand above the noise."""
    level = threshold(size, noise)
    rank = kept(energies(spectrum, level))
    if rank > len(spectrum) - _OVERSAMPLING:
        floor = plateau(spectrum, _NOISE_CEILING * size)
        if floor is not None:
            return kept(energies(spectrum, max(level, 2 * floor)))
    return rank


class _Reflectors:
    """The QR factorization of tall vectors, with Q left as LAPACK's block reflectors."""

    def __init__(self, vectors: Array) -> None:
        geqrt, self._gemqrt = get_lapack_funcs(("geqrt", "gemqrt"), (vectors,))
        count = min(vectors.shape)
        packed, self._blocks, _ = geqrt(min(count, _QR_BLOCK), vectors.T, overwrite_a=True)
        self._packed = packed[:, :count]
        self.triangle = np.triu(packed[:count])

    def expand(self, coordinates: Array) -> Array:
        """The columns of Q @ coordinates, as rows."""
        out = np.zeros((coordinates.shape[1], len(self._packed)), self._packed.dtype)
        out[:, : len(coordinates)] = coordinates.T
        return self._gemqrt(self._packed, self._blocks, out.T, overwrite_c=True)[0].T


def _recompressed(terms: Sequence[LowRank], size: float, noise: float = 0.0) -> LowRank:
    dtype = np.result_type(*(term.dtype for term in terms))
    left = stacked([term._left for term in terms]).astype(dtype, copy=False)
    right = stacked([term._right for term in terms]).astype(dtype, copy=False)
    if not (left.size and right.size):
        return factored(left[:0, :0], right[:0, :0])
    rows, columns = _Reflectors(left), _Reflectors(right)
    core = matmul(rows.triangle, columns.triangle.T)
    y, spectrum, zh = svd(core, full_matrices=False, check_finite=False, lapack_driver="gesvd")
    rank = _rank(spectrum, size, noise)
    if not rank:
        return factored(left[:0, :0].copy(), right[:0, :0].copy())
    left, right = rows.expand(y[:, :rank]), columns.expand(zh[:rank].T * spectrum[:rank])
    return _trimmed(left, right, threshold(size, noise))


@cache
def _stored_probes() -> Array:
    probes = np.random.default_rng(_SEED).standard_normal(_STORED_PROBES)
    probes.setflags(write=False)
    return probes


def probes(first: int, count: int, length: int) -> Array:
    """Rows of independent numbers with variance 1, the same on every call."""
    if first + count <= _STORED_PROBES[0] and length <= _STORED_PROBES[1]:
        return _stored_probes()[first : first + count, :length]
    return np.random.default_rng([_SEED, first]).uniform(-(3**0.5), 3**0.5, (count, length))


def _action(terms: Sequence[Term], vectors: Array) -> Array:
    length = max(term.shape[0] for term in terms)
    out = np.zeros((len(vectors), length), np.result_type(vectors, *(t.dtype for t in terms)))
    for term in terms:
        out[:, : term.shape[0]] += term._times(vectors)
    return out


def _sampled(terms: Sequence[Term], size: float, expected_rank: int, noise: float = 0.0) -> LowRank:
    rows, columns = map(max, zip(*(term.shape for term in terms)))
    level = threshold(size, noise / 2)
    count = max(expected_rank, _USUAL_RANK) + _RANK_GROWTH + _OVERSAMPLING
    count += -count % _PROBE_BATCH
    images = _action(terms, probes(0, count, columns))
    while True:
        count = len(images)
        # The images estimate the norms of the rows, so negligible rows never reach the QR.
        support = kept(energies(images, level).sum(axis=0) / count)
        if not support:
            return factored(images[:0, :0].copy(), images[:0, :0].copy())
        basis = _Reflectors(images[:, :support].copy())
        geqp3, orgqr = get_lapack_funcs(("geqp3", "orgqr"), (images,))
        packed, _, scalars, _, _ = geqp3(basis.triangle)
        rank = _rank(np.abs(packed.diagonal()) / 2, size, noise / 2)
        if rank <= count - _OVERSAMPLING // 2 or count >= min(support, columns + _OVERSAMPLING):
            break
        more = count // 2 if count < _STORED_PROBES[0] else count
        asked = f"a result whose correction has {rows} rows and a rank over {count}"
        check_entries(count + more, 2 * max(rows, columns), asked)
        images = np.concatenate((images, _action(terms, probes(count, more, columns))))
    rank = max(rank, 1)
    left = basis.expand(orgqr(packed[:, :rank], scalars[:rank])[0])
    right = _action([term.T for term in terms], left.conj())
    return _trimmed(left, right, level)
