"""The QT matrix as users meet it: construction, operators and entries."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from functools import cached_property, singledispatch
from numbers import Number
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .arithmetic import combine
from .compression import revealed
from .indexing import axis_range, dropped
from .lowrank import NO_CORNER, Corner, Dense, LowRank
from .parts import NO_LIMIT, Parts
from .symbol import Symbol, as_symbol, scalar
from .truncation import check_entries, check_length, threshold
from .values import Array, Frozen, finite_array, padded_sum
from .vector import Vector, as_vector, truncated_vector


class QT(Frozen):
    """The semi-infinite quasi-Toeplitz matrix A = T(a) + E + e v^T.

    ``symbol`` is a: a `Symbol`, or a mapping from powers to coefficients. Entry (i, j) of T(a) is
    the coefficient of z**(j - i). ``correction`` is E: a dense top-left corner, or a `LowRank`.
    ``limit`` is v, a row that is added to every row.

    The parts are kept exactly as given. Results of ``+``, ``-``, ``@`` and ``**`` are truncated
    by the rule of `tolerance`. ``A[i, j]`` is a number and ``A[:n, :m]`` an array. In ``A @ x``
    and ``x @ A`` the vector is padded with zeros, and the result is a `Vector`.

    Raises ValueError for entries that are not finite or parts of the wrong shape, and
    SizeLimitError for a band or support past `size_limit`.
    """

    _parts: Parts
    __array_ufunc__ = None

    def __init__(
        self,
        symbol: Symbol | Mapping[int, complex] | complex,
        correction: ArrayLike | LowRank | None = None,
        *,
        limit: ArrayLike | None = None,
    ) -> None:
        row = NO_LIMIT if limit is None else np.trim_zeros(finite_array(limit, "limit", 1), "b")
        check_length(len(row), "the limit row")
        self._set(_parts=Parts(as_symbol(symbol), as_corner(correction, "correction"), row))

    @property
    def symbol(self) -> Symbol:
        """The symbol a of the Toeplitz part."""
        return self._parts.symbol

    @cached_property
    def correction(self) -> LowRank:
        """The top-left correction E, with as many terms as its numerical rank."""
        return revealed(self._parts.corner)

    @property
    def limit(self) -> Array:
        """The row v that is added to every row; empty if there is none."""
        return self._parts.limit

    @property
    def rank(self) -> int:
        """The numerical rank of the correction."""
        return self.correction.rank

    @property
    def shape(self) -> tuple[Any, Any]:
        """The numbers of rows and columns, which are ``math.inf`` for a semi-infinite matrix."""
        return math.inf, math.inf

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        return self._parts.dtype

    @property
    def _size(self) -> float:
        return self._parts.size

    @property
    def T(self) -> QT:
        """The transpose. A matrix with a limit row has none, and raises ValueError."""
        return QT._of(_parts=self._parts.transposed())

    @property
    def H(self) -> QT:
        """The conjugate transpose."""
        return self.T.conj()

    def conj(self) -> QT:
        """The entrywise complex conjugate."""
        return QT._of(_parts=self._parts.conjugated())

    def __getitem__(self, index: tuple[int | slice, int | slice]) -> Any:
        if not (isinstance(index, tuple) and len(index) == 2):
            raise IndexError(
                f"A[{index!r}] does not name rows and columns, and a whole row is infinite; "
                "give both, as in A[3, :100]"
            )
        rows, columns = axis_range(index[0], "rows"), axis_range(index[1], "columns")
        check_entries(max(len(rows), 1), max(len(columns), 1), "this slice")
        return self._parts.entries(rows, columns)[dropped(*index)]

    def __add__(self, other: QT) -> QT:
        if isinstance(other, Number):
            if other == 0:  # the start of sum()
                return self
            raise TypeError(f"A + {other} is ambiguous; for the diagonal, add {other} * qt.eye()")
        return sum_of_products([self, other], []) if isinstance(other, QT) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: QT) -> QT:
        return self + -other

    def __rsub__(self, other: QT) -> QT:
        return -self + other

    def __neg__(self) -> QT:
        return QT._of(_parts=self._parts.scaled(-1.0))

    def __pos__(self) -> QT:
        return self

    def __mul__(self, factor: complex) -> QT:
        if isinstance(factor, QT):
            raise TypeError("* scales a matrix by a number; for the matrix product, write A @ B")
        if not isinstance(factor, Number):
            return NotImplemented
        threshold(self._parts.size * abs(scalar(factor)))
        return QT._of(_parts=self._parts.scaled(scalar(factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> QT:
        return self * (1 / scalar(divisor)) if isinstance(divisor, Number) else NotImplemented

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, QT):
            return sum_of_products([], [(self, other)])
        x, parts = as_vector(other), self._parts
        head = parts.times(x.head[None])[0]
        shared = min(len(x.head), len(parts.limit))
        limit = parts.limit[:shared] @ x.head[:shared]
        if x.limit:
            deficit, total = parts.row_sums()
            head, limit = padded_sum(head, x.limit * deficit), limit + x.limit * total
        return truncated_vector(head, limit, parts.size * x._size)

    def __rmatmul__(self, other: Vector | ArrayLike) -> Vector:
        x, parts = as_vector(other), self._parts
        if x.limit:
            return self.T @ x
        head = parts.left_times(x.head[None])[0]
        if len(parts.limit):
            head = padded_sum(head, x.head.sum() * parts.limit)
        return truncated_vector(head, 0.0, parts.size * x._size)

    def __pow__(self, exponent: int) -> QT:
        try:
            count = operator.index(exponent)
        except TypeError:
            raise TypeError(
                f"the exponent is {exponent!r}; give an integer, or use qt.sqrtm or qt.funm"
            ) from None
        if count < 0:
            return inverse_of(self) ** -count
        if count <= 1:
            return self if count else eye()
        half = self ** (count // 2)
        return half @ half @ self if count % 2 else half @ half

    def __iter__(self) -> NoReturn:
        raise TypeError("the matrix has infinitely many entries; take a section, as in A[:9, :9]")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NoReturn:
        self.__iter__()

    def __repr__(self) -> str:
        rows, columns = self.correction.shape
        limit = f", limit row of {len(self.limit)}" if len(self.limit) else ""
        corner = np.array2string(
            self[:5, :5], precision=4, suppress_small=False, max_line_width=120
        )
        return (
            f"QT, inf x inf: band {self.symbol.band} (powers {self.symbol.lowest} to "
            f"{self.symbol.highest}), support {rows} x {columns}, rank {self.rank}{limit}\n{corner}"
        )


def eye() -> QT:
    """The semi-infinite identity."""
    return QT({0: 1.0})


def sum_of_products(addends: Sequence[QT], products: Sequence[tuple[QT, QT]]) -> QT:
    """The sum of the addends and of the pairs' products, recompressed once."""
    pairs = [(a._parts, b._parts) for a, b in products]
    return QT._of(_parts=combine([a._parts for a in addends], pairs))


@singledispatch
def inverse_of(matrix: Any) -> Any:
    """The inverse, for negative powers. The layer above, which can factor, registers it."""
    raise TypeError(f"a {type(matrix).__name__} is not a QT matrix; build one with qt.QT")


def as_corner(correction: ArrayLike | LowRank | None, name: str) -> Corner:
    if correction is None:
        return NO_CORNER
    if isinstance(correction, LowRank):
        return correction if correction.rank and 0 not in correction.shape else NO_CORNER
    array = finite_array(correction, name, 2)
    check_length(max(array.shape), f"the support of {name}")
    rows, columns = np.flatnonzero(array.any(axis=1)), np.flatnonzero(array.any(axis=0))
    return Dense(array[: rows[-1] + 1, : columns[-1] + 1].copy()) if len(rows) else NO_CORNER
