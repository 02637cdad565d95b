"""The operator interface for QT matrices."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

import qtoeplitz as qt
from qtoeplitz import QT, Vector
from qtoeplitz.support.truncation import current_tolerance, relaxed

from . import interface
from .grid import Grid


@interface.sojourn.register(QT)
def _sojourn(local: QT, exits: Sequence[QT] = ()) -> QT:
    return -qt.inv(local)


@interface.factor.register(QT)
class _Factored:
    def __init__(self, local: QT) -> None:
        self._factors = qt.factorize(-local)

    def __matmul__(self, column: Vector) -> Vector:
        return self._factors.solve(column)

    def __rmatmul__(self, row: Vector) -> Vector:
        return self._factors._solve_left(row)


@interface.null_row.register(QT)
def _null_row(generator: QT, total: Vector) -> Vector:
    """x (M - total u^T) is a multiple of u^T, and the term removes the eigenvalue 0."""
    first = Vector([1.0])
    moved = generator - _size(generator) * _rank_one(generator, total, first)
    return first @ _Factored(moved)


@interface.solve_linearized.register(QT)
def _solve_linearized(point: QT, coefficients: Sequence[QT], rhs: QT) -> QT:
    if len(coefficients) > 2:
        raise TypeError(
            "Newton's method on QT blocks needs jumps of at most one level; use method='auto'"
        )
    N = _sojourn(coefficients[0])
    return qt.solve_stein(N @ coefficients[1], point, -(N @ rhs))


@interface.norm.register(QT)
def _norm(block: QT) -> float:
    return qt.norm(block, np.inf)


@interface.norm.register(Vector)
def _vector_norm(vector: Vector) -> float:
    return float(np.abs(vector.head).sum()) if vector.limit == 0 else np.inf


@interface.size.register(Vector)
@interface.size.register(QT)
def _size(block: QT | Vector) -> float:
    return block._size


@interface.entrywise_change.register(QT)
def _entrywise_change(update: QT, total: QT) -> float:
    return _size(update) / (_size(total) or 1.0)


@interface.precision.register(QT)
def _precision(block: QT) -> float:
    return current_tolerance()


@interface.relaxation.register(QT)
def _relaxation(block: QT) -> Callable[[float], AbstractContextManager[None]]:
    return relaxed


@interface.identity.register(QT)
def _identity(block: QT) -> QT:
    return block**0


@interface.ones.register(QT)
def _ones(block: QT) -> Vector:
    return qt.ones()


@interface.rank_one.register(QT)
def _rank_one(block: QT, column: Any, row: Any) -> QT:
    if block._is_finite:  # where they are QT matrices of one column and of one row
        return column @ row
    correction = qt.LowRank(column.head[:, None], row.head[:, None])
    return QT(0.0, correction, limit=column.limit * row.head)


@interface.fused.register(QT)
def _fused(like: QT, addends: Sequence[QT], products: Sequence[tuple[QT, QT]]) -> QT:
    return QT._sum_of_products(addends, products)


@interface.grid.register(QT)
def _grid(like: QT, cells: Sequence[Sequence[Any]]) -> Grid:
    return Grid(cells)
