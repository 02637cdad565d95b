"""The QT matrix as users meet it: construction, operators and entries."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from functools import singledispatch
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..finite.arithmetic import combine_finite
from ..finite.parts import FiniteParts
from ..finite.patches import flipped
from ..infinite.arithmetic import combine
from ..parts.compression import revealed
from ..parts.lowrank import LowRank
from ..parts.symbol import Symbol, scalar
from ..parts.vector import Vector
from ..support.arrays import Array
from ..support.display import html_table, shape_name
from ..support.immutable import Frozen, cached_property
from ..support.indexing import axis_range, dropped
from ..support.truncation import check_entries, threshold
from .arguments import built, corner_of, limit_of
from .vector_products import times_vector, vector_times

_SHOWN = 5  # rows and columns in a repr: complex ones fill a line


class QT(Frozen):
    """The quasi-Toeplitz matrix A = T(a) + E + e v^T: semi-infinite, or finite with a ``shape``.

    ``symbol`` is a: a `Symbol`, or a mapping from powers to coefficients. Entry (i, j) of T(a) is
    the coefficient of z**(j - i). ``correction`` is E: a dense top-left corner, or a `LowRank`.
    ``limit`` is v, a row that is added to every row. A finite matrix may have an
    ``end_correction``, which sits bottom right as written.

    The parts are kept exactly as given. Results of ``+``, ``-``, ``@`` and ``**`` are truncated
    by the rule of `tolerance`. ``A[i, j]`` is a number and ``A[:n, :m]`` an array. In ``A @ x``
    and ``x @ A``, a semi-infinite matrix pads x with zeros and gives a `Vector`; a finite one
    takes and gives arrays.

    Raises ValueError for entries that are not finite or parts of the wrong shape, and
    SizeLimitError for a band or support past `size_limit`.
    """

    _parts: Any
    """InfiniteParts, or FiniteParts."""
    __array_ufunc__ = None

    def __init__(
        self,
        symbol: Symbol | Mapping[int, complex] | complex,
        correction: ArrayLike | LowRank | None = None,
        *,
        limit: ArrayLike | None = None,
        shape: tuple[int, int] | None = None,
        end_correction: ArrayLike | LowRank | None = None,
    ) -> None:
        self._set(_parts=built(symbol, correction, limit, shape, end_correction))

    @property
    def symbol(self) -> Symbol:
        """The symbol a of the Toeplitz part."""
        return self._parts.symbol

    @cached_property
    def correction(self) -> LowRank:
        """The top-left correction E, with as many terms as its numerical rank."""
        return corner_of(self._parts, at_end=False)

    @cached_property
    def end_correction(self) -> LowRank:
        """The bottom-right correction. Two corrections that have met are one, at the top left."""
        return corner_of(self._parts, at_end=True)

    @property
    def limit(self) -> Array:
        """The row v that is added to every row; empty if there is none."""
        return limit_of(self._parts)

    @cached_property
    def rank(self) -> int:
        """The numerical rank of the correction; with two corrections, the sum of their ranks."""
        if self._is_finite:
            return sum(revealed(patch.term).rank for patch in self._parts.patches)
        return self.correction.rank

    @property
    def shape(self) -> tuple[Any, Any]:
        """The numbers of rows and columns, which are ``math.inf`` for a semi-infinite matrix."""
        return self._parts.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """float64 or complex128."""
        return self._parts.dtype

    @property
    def _size(self) -> float:
        return self._parts.size

    @staticmethod
    def _sum_of_products(addends: Sequence[QT], products: Sequence[tuple[QT, QT]]) -> QT:
        return sum_of_products(addends, products)

    @property
    def _is_finite(self) -> bool:
        return isinstance(self._parts, FiniteParts)

    @property
    def T(self) -> QT:
        """The transpose. An infinite matrix with a limit row has none, and raises ValueError."""
        return QT._of(_parts=self._parts.transposed())

    @property
    def H(self) -> QT:
        """The conjugate transpose."""
        return self.T.conj()

    @property
    def real(self) -> QT:
        """The entrywise real part."""
        if self.dtype.kind != "c":
            return self
        parts = self._parts.mapped(self.symbol._real(), lambda corner: corner._real())
        return sum_of_products([QT._of(_parts=parts)], [])

    def conj(self) -> QT:
        """The entrywise complex conjugate."""
        parts = self._parts.mapped(self.symbol._conjugated(), lambda corner: corner._conjugated())
        return QT._of(_parts=parts)

    def __getitem__(self, index: tuple[int | slice, int | slice]) -> Any:
        if not (isinstance(index, tuple) and len(index) == 2):
            raise IndexError(
                f"A[{index!r}] does not name both rows and columns, and a whole row may be "
                "infinite; give both, as in A[3, :100]"
            )
        rows, columns = map(axis_range, index, ("rows", "columns"), self.shape)
        asked = f"a slice of {len(rows)} rows and {len(columns)} columns"
        check_entries(max(len(rows), 1), max(len(columns), 1), asked)
        return self._parts.entries(rows, columns)[dropped(*index)]

    def __add__(self, other: QT) -> QT:
        if isinstance(other, Number):
            if other == 0:  # the start of sum()
                return self
            raise TypeError(f"A + {other} is ambiguous; for the diagonal, add {other} * qt.eye()")
        return sum_of_products([self, other], []) if isinstance(other, QT) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: QT) -> QT:
        return self + -other if isinstance(other, QT | Number) else NotImplemented

    def __rsub__(self, other: QT) -> QT:
        return -self + other

    def __neg__(self) -> QT:
        return self * -1.0

    def __pos__(self) -> QT:
        return self

    def __mul__(self, factor: complex) -> QT:
        if isinstance(factor, QT):
            raise TypeError("* scales a matrix by a number; for the matrix product, write A @ B")
        if not isinstance(factor, Number):
            return NotImplemented
        number = scalar(factor)
        if number == 1 and isinstance(number, float):
            return self
        if number == 0:
            return QT(number, shape=self.shape)
        threshold(self._size * abs(number))
        parts = self._parts.mapped(self.symbol._scaled(number), lambda c: c._scaled(number))
        return QT._of(_parts=parts)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> QT:
        return self * (1 / scalar(divisor)) if isinstance(divisor, Number) else NotImplemented

    def __matmul__(self, other: Any) -> Any:
        other = self._as_operand(other)
        if isinstance(other, QT):
            return sum_of_products([], [(self, other)])
        return times_vector(self._parts, other)

    def __rmatmul__(self, other: Any) -> Any:
        other = self._as_operand(other)
        return other @ self if isinstance(other, QT) else vector_times(other, self._parts)

    def _as_operand(self, other: Any) -> Any:
        """Beside a semi-infinite matrix, a dense one is a corner."""
        if isinstance(other, QT | Vector) or self._is_finite or np.ndim(other) != 2:
            return other
        return QT(0.0, other)

    def __pow__(self, exponent: int) -> QT:
        try:
            count = operator.index(exponent)
        except TypeError:
            raise TypeError(
                f"the exponent is {exponent!r}; give an integer, or use qt.sqrtm or qt.funm"
            ) from None
        require_square(self, "a power")
        if count < 0:
            return inverse_of(self) ** -count
        if count <= 1:
            return self if count else QT(1.0, shape=self.shape)
        half = self ** (count // 2)
        return half @ half @ self if count % 2 else half @ half

    def __iter__(self) -> Iterator[Array]:
        return iter(self.__array__())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if not self._is_finite:
            raise TypeError(
                "the matrix has infinitely many entries; take a section, as in A[:9, :9]"
            )
        return np.asarray(self[:, :], dtype=dtype)

    def _seen_from(self, last: bool) -> QT:
        """The semi-infinite matrix that a large square one looks like from its first entry, or,
        backwards, from its last. A limit row at the other end is kept as its sum, in column 0."""
        self._parts.require_ends_apart()
        if not last:
            return QT(self.symbol, self.correction, limit=self.limit)
        return QT(self.symbol._transposed(), flipped(self.end_correction), limit=[self.limit.sum()])

    def _headline(self) -> str:
        if self._is_finite:
            corners = [patch.term.shape for patch in self._parts.patches]
            width = sum(len(row.columns) for row in self._parts.limits)
        else:
            corners, width = [self._parts.corner.shape], len(self.limit)
        support = " and ".join(f"{n} x {m}" for n, m in corners) or "0 x 0"
        return (
            f"QT, {shape_name(self.shape)}: band {self.symbol.band}, support {support}, "
            f"rank {self.rank}{f', limit row of {width}' if width else ''}"
        )

    def __repr__(self) -> str:
        corner = np.array2string(self[:_SHOWN, :_SHOWN], precision=4, max_line_width=120)
        return f"{self._headline()}\n{corner}"

    def _repr_html_(self) -> str:
        rows = [row + ["…"] * (self.shape[1] > _SHOWN) for row in self[:_SHOWN, :_SHOWN].tolist()]
        return html_table(
            self._headline(), rows + [["⋮"] * len(rows[0])] * (self.shape[0] > _SHOWN)
        )


def eye(n: int | None = None) -> QT:
    """The identity: semi-infinite, or n x n."""
    return QT(1.0, shape=None if n is None else (n, n))


def sum_of_products(addends: Sequence[QT], products: Sequence[tuple[QT, QT]]) -> QT:
    """The sum of the addends and of the pairs' products, recompressed once."""
    shapes = {a.shape for a in addends}
    for a, b in products:
        if a.shape[1] != b.shape[0]:
            raise ValueError(
                f"a {shape_name(a.shape)} matrix cannot multiply a {shape_name(b.shape)} one; "
                "the columns of the first must be as many as the rows of the second"
            )
        shapes.add((a.shape[0], b.shape[1]))
    if len(shapes) > 1:
        names = " and ".join(sorted(map(shape_name, shapes)))
        raise ValueError(f"matrices of the shapes {names} cannot be added; give them one shape")
    kernel: Any = combine if shapes.pop()[0] == math.inf else combine_finite
    pairs = [(a._parts, b._parts) for a, b in products]
    return QT._of(_parts=kernel([a._parts for a in addends], pairs))


def require_square(A: Any, what: str) -> None:
    if not isinstance(A, QT):
        raise TypeError(f"{what} takes a QT matrix, not a {type(A).__name__}; build one with qt.QT")
    if A.shape[0] != A.shape[1]:
        raise ValueError(f"{what} needs a square matrix, and this one is {shape_name(A.shape)}")


@singledispatch
def inverse_of(matrix: Any) -> Any:
    """The inverse, for negative powers. The layer above, which can factor, registers it."""
    raise TypeError(f"a {type(matrix).__name__} is not a QT matrix; build one with qt.QT")
