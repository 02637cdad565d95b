"""A small matrix whose entries are blocks."""

from collections.abc import Sequence
from typing import Any

from . import interface
from .interface import Block


class Grid:
    """Rows of blocks, with None for zero. It adds and multiplies, and is never inverted."""

    __array_ufunc__ = None

    def __init__(self, cells: Sequence[Sequence[Any]]) -> None:
        self.cells = tuple(tuple(row) for row in cells)

    def __add__(self, other: "Grid") -> "Grid":
        return _fused(self, [self, other], [])

    def __matmul__(self, other: "Grid") -> "Grid":
        return _fused(self, [], [(self, other)])


@interface.fused.register(Grid)
def _fused(like: Grid, addends: Sequence[Grid], products: Sequence[tuple[Grid, Grid]]) -> Grid:
    def entry(i: int, j: int) -> Block:
        terms = [a.cells[i][j] for a in addends if a.cells[i][j] is not None]
        pairs = [
            (left, row[j])
            for a, b in products
            for left, row in zip(a.cells[i], b.cells)
            if left is not None and row[j] is not None
        ]
        if not pairs and len(terms) <= 1:
            return terms[0] if terms else None
        return interface.fused(terms[0] if terms else pairs[0][0], terms, pairs)

    first, last = (addends[0], addends[0]) if addends else products[0]
    return Grid([[entry(i, j) for j in range(len(last.cells[0]))] for i in range(len(first.cells))])


@interface.cell.register(Grid)
def _cell(matrix: Grid, like: Block, row: int, column: int) -> Block:
    block = matrix.cells[row][column]
    return 0 * like if block is None else block


@interface.size.register(Grid)
def _size(matrix: Grid) -> float:
    return max(sum(interface.size(b) for b in row if b is not None) for row in matrix.cells)


@interface.entrywise_change.register(Grid)
def _entrywise_change(update: Grid, total: Grid) -> float:
    return _size(update) / (_size(total) or 1.0)
