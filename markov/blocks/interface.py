"""The operator interface: native +, -, @ and scalar *, and the functions declared here.

Each dispatches on its first argument. An ndarray and a QT satisfy the interface unwrapped, and no
solver asks which it has. Blocks are in generator form: probabilities have had I taken off.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import singledispatch
from typing import Any, NoReturn

from qtoeplitz.support.cyclic_reduction import Algebra

Block = Any
Row = Any
"""A vector over the phases."""
Series = Any
"""A sequence of blocks, or of vectors, as `series` packs it."""


def _unsupported(value: Any) -> NoReturn:
    raise TypeError(f"a {type(value).__name__} is not a block; give an array or a qtoeplitz.QT")


@singledispatch
def sojourn(local: Block, exits: Sequence[Block] = ()) -> Block:
    """(-local)^-1: the expected time in each phase before leaving.

    ``exits`` promises that local is a generator's block, and that these blocks, or their row sums,
    hold the rest of its rows. Dense blocks then rebuild the diagonal, and never subtract.
    """
    _unsupported(local)


@singledispatch
def factor(local: Block) -> Any:
    """(-local)^-1 for vectors alone, on either side of @, which can spare forming it."""
    return sojourn(local)


@singledispatch
def null_row(generator: Block, total: Row) -> Row:
    """A row x with x @ generator = 0, up to scale, given that generator @ total = 0."""
    _unsupported(generator)


@singledispatch
def solve_linearized(point: Block, coefficients: Series, rhs: Block) -> Block:
    """The solution H of: sum over j of coefficients[j] @ H @ point**j = rhs."""
    _unsupported(point)


@singledispatch
def norm(value: Block | Row) -> float:
    """The largest absolute row sum of a block, or the absolute sum of a vector."""
    _unsupported(value)


@singledispatch
def size(block: Block) -> float:
    """A stand-in for the norm that is cheap enough for every step."""
    _unsupported(block)


@singledispatch
def entrywise_change(update: Block, total: Block) -> float:
    """The relative size of a nonnegative update: entry by entry, where blocks can resolve that."""
    _unsupported(update)


@singledispatch
def precision(block: Block) -> float:
    """The relative error of one operation."""
    _unsupported(block)


@singledispatch
def relaxation(block: Block) -> Callable[[float], AbstractContextManager[None]]:
    """Scopes in which terms of a small relative weight may be computed more roughly."""
    _unsupported(block)


@singledispatch
def identity(block: Block) -> Block:
    _unsupported(block)


@singledispatch
def ones(block: Block) -> Row:
    """The column e that the block can multiply."""
    _unsupported(block)


@singledispatch
def rank_one(block: Block, column: Row, row: Row) -> Block:
    """The outer product, as a block like the given one."""
    _unsupported(block)


@singledispatch
def fused(like: Block, addends: Sequence[Block], products: Sequence[tuple[Any, Block]]) -> Block:
    """The sum of the addends and of the pairs' products; QT blocks recompress it once."""
    terms = [*addends, *(a @ b for a, b in products)]
    return sum(terms[1:], terms[0])


@singledispatch
def renormalized(first: Block, second: Block) -> tuple[Block, Block]:
    """Two blocks of probabilities whose rows together sum to 1, with rounding's drift taken out."""
    _unsupported(first)


@singledispatch
def grid(like: Block, cells: Sequence[Sequence[Any]]) -> Block:
    """A matrix of blocks that adds and multiplies as one block. None stands for zero."""
    _unsupported(like)


@singledispatch
def cell(matrix: Block, like: Block, row: int, column: int) -> Block:
    """One block of a grid."""
    _unsupported(matrix)


@singledispatch
def series(like: Block, terms: Sequence[Any]) -> Series:
    """Blocks, or vectors, packed for the functions below."""
    return tuple(terms)


@singledispatch
def weighted_sum(terms: Series, weights: Sequence[float]) -> Any:
    if len(terms) == 1:
        return weights[0] * terms[0]
    return fused(terms[0], [weight * term for weight, term in zip(weights, terms)], [])


@singledispatch
def each_times(terms: Series, factor: Block | Row) -> Series:
    """Each term @ factor."""
    return tuple(term @ factor for term in terms)


@singledispatch
def plus_rank_ones(terms: Series, columns: Sequence[Row], row: Row) -> Series:
    """The terms, with the outer product of a column and the row added to each of the first."""
    changed = [term + rank_one(term, column, row) for term, column in zip(terms, columns)]
    return (*changed, *terms[len(columns) :])


@singledispatch
def contract(terms: Series, rows: Series) -> Any:
    """The sum of rows[j] @ terms[j]."""
    return fused(rows[0], [], list(zip(rows, terms)))


@singledispatch
def polynomial(terms: Series, point: Block) -> Block:
    """The sum of terms[j] @ point**j."""
    value = terms[-1]
    for term in terms[-2::-1]:
        value = fused(term, [term], [(value, point)])
    return value


def algebra(like: Block, conservative: bool) -> Algebra:
    """The interface as cyclic reduction's recurrence takes it, with the dispatch done once."""
    kind = type(like)
    invert, add, measure = sojourn.dispatch(kind), fused.dispatch(kind), size.dispatch(kind)
    return Algebra(
        invert if conservative else lambda local, _: invert(local),
        lambda addends, a, b: add(like, addends, [(a, b)]),
        measure,
        entrywise_change.dispatch(kind)
        if conservative
        else lambda a, b: measure(a) / (measure(b) or 1.0),
        relaxation(like),
        precision(like),
        conservative,
    )
