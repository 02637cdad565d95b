"""The operator interface for ndarrays."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from scipy.linalg import rsf2csf, schur, solve_triangular
from scipy.linalg.blas import idamax
from scipy.linalg.lapack import dgetrf, dgetri, dlange

from qtoeplitz import NotInvertibleError, SizeLimitError
from qtoeplitz.support.arrays import LAPACK_BLOCK, Array, unit_column
from qtoeplitz.support.truncation import DEFAULT_TOLERANCE, TINY

from . import gth, interface

LARGEST_GRID = 5000  # rows: 200 MB for one matrix, and a reduction holds several
_NEGLIGIBLE = 1e-40  # of the norm: six digits of an entry of 1e-25 are still far above it
_SHORT_SUM = 25  # terms, whose rounding stays within the tolerance; it grows with their root
_NUDGE = 1e-30  # classes that never meet leave 0 H = 0; any other pivot is blind to this
_SHORT_POLYNOMIAL = 8  # terms; up to here, forming the powers costs what they would save
_UNCHANGED: AbstractContextManager[None] = nullcontext()


def require_dense(block: Any, what: str) -> None:
    if not isinstance(block, np.ndarray):
        raise TypeError(f"{what} needs dense blocks, and these are QT; use method='auto'")


def _row_sums(block: Array) -> Array:
    return block.dot(unit_column(block.shape[1])) if block.ndim == 2 else block


@interface.sojourn.register(np.ndarray)
def _sojourn(local: Array, exits: Sequence[Array] = ()) -> Array:
    if exits:
        leaving = _row_sums(exits[0])
        for block in exits[1:]:
            leaving = leaving + _row_sums(block)
        return gth.fundamental(local, leaving)
    return pivoted_sojourn(local)


def pivoted_sojourn(local: Array) -> Array:
    if len(local) > gth.SINGLE_THREADED:
        if (_row_sums(abs(local)) < 2 * abs(local.diagonal())).all():
            return _by_halves(local)
        try:
            return np.linalg.inv(-local)
        except np.linalg.LinAlgError:
            raise NotInvertibleError("a block is singular") from None
    lu, pivots, singular = dgetrf((-local).T, True)
    if singular:
        raise NotInvertibleError(f"a block is singular at phase {singular - 1}")
    return dgetri(lu, pivots, LAPACK_BLOCK * len(lu), True)[0].T


def _by_halves(local: Array) -> Array:
    """A dominant diagonal needs no pivots, so products can do the work, at twice LAPACK's speed."""
    if len(local) <= gth.SINGLE_THREADED:
        return _sojourn(local)
    half = len(local) // 2
    first, back = _by_halves(local[:half, :half]), local[half:, :half]
    arrival = first @ local[:half, half:]
    second = _by_halves(local[half:, half:] + back @ arrival)
    return gth.joined(first, second, arrival, back @ first)


@interface.null_row.register(np.ndarray)
def _null_row(generator: Array, total: Array) -> Array:
    return gth.stationary_vector(generator)


@interface.solve_linearized.register(np.ndarray)
def _solve_linearized(point: Array, coefficients: Array, rhs: Array) -> Array:
    """Column by column, in the Schur basis of the point (Bartels and Stewart).

    With two coefficients, a second Schur form makes every column's system triangular: O(m^3) in
    all. With more, each column takes a full solve.
    """
    m = len(point)
    T, Z = rsf2csf(*schur(point))
    N = _sojourn(coefficients[0])
    ratios, known = N @ coefficients[1:], -N @ rhs @ Z
    triangular = len(ratios) == 1
    if triangular:
        S, Y = rsf2csf(*schur(ratios[0]))
        ratios, known = S[None], Y.conj().T @ known
    powers = [T]
    while len(powers) < len(ratios):
        powers.append(powers[-1] @ T)
    by_column = np.array(powers[: len(ratios)]).transpose(2, 0, 1)
    wide = ratios.transpose(1, 0, 2).reshape(m, -1).astype(complex)
    columns = np.zeros((m, m), complex)
    solve = solve_triangular if triangular else np.linalg.solve
    for k in range(m):
        earlier = wide @ (by_column[k, :, :k] @ columns[:k]).ravel()
        system = np.eye(m) - np.tensordot(by_column[k, :, k], ratios, 1)
        system[np.diag_indices(m)] += _NUDGE
        columns[k] = solve(system, known[:, k] + earlier)
    return ((Y @ columns.T if triangular else columns.T) @ Z.conj().T).real


@interface.norm.register(np.ndarray)
def _norm(value: Array) -> float:
    return _size(value) if value.ndim == 2 else float(np.abs(value).sum())


@interface.size.register(np.ndarray)
def _size(block: Array) -> float:
    if len(block) > gth.SINGLE_THREADED:
        return float(_row_sums(abs(block)).max())
    return dlange("1", block.T)


@interface.entrywise_change.register(np.ndarray)
def _entrywise_change(update: Array, total: Array) -> float:
    ratios = (update / (abs(total) + (_NEGLIGIBLE * _size(total) + TINY))).ravel()
    return float(abs(ratios[idamax(ratios)]))


@interface.precision.register(np.ndarray)
def _precision(block: Array) -> float:
    return DEFAULT_TOLERANCE * max(1.0, math.sqrt(len(block) / _SHORT_SUM))


@interface.relaxation.register(np.ndarray)
def _relaxation(block: Array) -> Callable[[float], AbstractContextManager[None]]:
    return lambda weight: _UNCHANGED


@interface.identity.register(np.ndarray)
def _identity(block: Array) -> Array:
    return np.eye(len(block))


@interface.ones.register(np.ndarray)
def _ones(block: Array) -> Array:
    return unit_column(block.shape[-1])


@interface.rank_one.register(np.ndarray)
def _rank_one(block: Array, column: Array, row: Array) -> Array:
    return column[:, None] * row


@interface.renormalized.register(np.ndarray)
def _renormalized(first: Array, second: Array) -> tuple[Array, Array]:
    totals = (_row_sums(first) + _row_sums(second))[:, None]
    return first / totals, second / totals


@interface.grid.register(np.ndarray)
def _grid(like: Array, cells: Sequence[Sequence[Array | None]]) -> Array:
    m = len(like)
    height = len(np.atleast_2d(next((c for row in cells for c in row if c is not None), like)))
    if m * max(len(cells), len(cells[0])) > LARGEST_GRID:
        raise SizeLimitError(
            f"jumps this long make this method take {max(len(cells), len(cells[0]))} levels of {m} "
            f"phases as one, past the limit of {LARGEST_GRID} phases in all; shorten the longest "
            "jumps, or if they all lead one way, use MG1 or GM1 with method='auto'"
        )
    out = np.zeros((len(cells), height, len(cells[0]), m))
    for i, row in enumerate(cells):
        for j, block in enumerate(row):
            if block is not None:
                out[i, :, j] = block
    return out.reshape(len(cells) * height, -1)


@interface.cell.register(np.ndarray)
def _cell(matrix: Array, like: Array, row: int, column: int) -> Array:
    height, m = len(np.atleast_2d(like)), like.shape[-1]
    block = matrix[row * height : (row + 1) * height, column * m : (column + 1) * m]
    return block.reshape(like.shape).copy()


@interface.series.register(np.ndarray)
def _series(like: Array, terms: Sequence[Array]) -> Array:
    return np.asarray(terms)


@interface.weighted_sum.register(np.ndarray)
def _weighted_sum(terms: Array, weights: Sequence[float]) -> Array:
    return (np.asarray(weights) @ terms.reshape(len(terms), -1)).reshape(terms.shape[1:])


@interface.each_times.register(np.ndarray)
def _each_times(terms: Array, factor: Array) -> Array:
    return terms @ factor


@interface.plus_rank_ones.register(np.ndarray)
def _plus_rank_ones(terms: Array, columns: Sequence[Array], row: Array) -> Array:
    out = terms.copy()
    out[: len(columns)] += np.asarray(columns)[:, :, None] * row
    return out


@interface.contract.register(np.ndarray)
def _contract(terms: Array, rows: Array) -> Array:
    return rows.ravel() @ terms.reshape(rows.size, *terms.shape[2:])


@interface.polynomial.register(np.ndarray)
def _polynomial(terms: Array, point: Array) -> Array:
    """Horner's rule on runs of terms (Paterson and Stockmeyer), so that few calls do the work."""
    count, m = len(terms), len(point)
    if count <= _SHORT_POLYNOMIAL:
        return interface.polynomial.dispatch(object)(terms, point)
    run = math.isqrt(count)
    powers = [np.eye(m), point]
    while len(powers) <= run:
        powers.append(powers[-1] @ point)
    leap, low = powers.pop(), np.array(powers)
    value = None
    for first in reversed(range(0, count, run)):
        chunk = terms[first : first + run]
        part = (chunk @ low[: len(chunk)]).sum(axis=0)
        value = part if value is None else part + value @ leap
    return np.asarray(value)
