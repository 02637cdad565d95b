"""Inverses, factorizations and linear systems."""

from typing import Any

import numpy as np

from ..finite.inverse import invert_finite
from ..finite.parts import ALWAYS_DENSE, LARGEST_DENSE
from ..infinite.inverse import Inverse
from ..matrix.quasi_toeplitz import QT, inverse_of, require_square
from ..matrix.sections import from_dense
from ..parts.vector import Vector, truncated_vector
from ..parts.wiener_hopf import VanishingSymbolError, wiener_hopf
from ..support.arrays import finite_array
from ..support.errors import NotInvertibleError, SizeLimitError
from ..support.immutable import Frozen, cached_property
from ..support.truncation import current_size_limit, current_tolerance, size_limit
from .pivoted import PivotedLU


class Factorization(Frozen):
    """A square matrix, made ready for many right-hand sides. `factorize` makes one."""

    matrix: QT
    """The matrix A."""
    _semi_infinite: Inverse | None

    @cached_property
    def _inverse(self) -> QT | None:
        if self._semi_infinite is None:
            return _finite_inverse(self.matrix)
        return QT._of(_parts=self._semi_infinite.formed())

    def _by_factors(self, b: Any, left: bool) -> Vector | None:
        """A vector that decays needs no more than the factors."""
        inverse = self._semi_infinite
        if inverse is None or inverse.has_limit or not isinstance(b, Vector) or b.limit:
            return None
        x = inverse.solve(b.head, left)
        return truncated_vector(x, 0.0, float(np.abs(x).max(initial=0.0)))

    def _solve_left(self, b: Vector) -> Vector:
        """The solution of x A = b, for a semi-infinite A."""
        x = self._by_factors(b, left=True)
        return b @ inv(self.matrix) if x is None else x

    def solve(self, B: Any) -> Any:
        """The solution X of A X = B, where B is a QT matrix, a vector, or an array of columns."""
        if self._semi_infinite is not None and not isinstance(B, QT | Vector) and np.ndim(B) == 1:
            B = Vector(B)
        if (x := self._by_factors(B, left=False)) is not None:
            return x
        if self._inverse is not None:
            return self._inverse @ B
        n = self.matrix.shape[0]
        if isinstance(B, QT):
            if n <= LARGEST_DENSE < B.shape[1]:
                return self.solve(self.matrix**0) @ B
            if n * B.shape[1] > LARGEST_DENSE**2 and B.shape[0] == n:
                raise SizeLimitError(
                    f"this {n} x {n} matrix is invertible, but its symbol hardly or not, so its "
                    f"inverse is dense, and those stop at {LARGEST_DENSE} rows; solve for vectors"
                )
            return from_dense(self.solve(np.asarray(B)))
        B = B[:n] if isinstance(B, Vector) else B
        array = finite_array(B, "the right-hand side", 2 if np.ndim(B) == 2 else 1)
        if len(array) != n:
            raise ValueError(f"the right-hand side has shape {array.shape}; it needs {n} rows")
        return self._pivoted.solve(array)

    @cached_property
    def _pivoted(self) -> PivotedLU:
        return PivotedLU(self.matrix)

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__.items()
        return {key: value for key, value in state if key != "_pivoted"}  # SuperLU has no pickle

    def __repr__(self) -> str:
        kind = "Wiener-Hopf" if self._semi_infinite or self._inverse is not None else "pivoted LU"
        return f"<Factorization: {kind}, of {self.matrix._headline()}>"


def factorize(A: QT) -> Factorization:
    """Factor A once, for many calls of ``solve``.

    The Wiener-Hopf factorization of the symbol serves wherever it exists, with Woodbury's formula
    for the corrections. A finite matrix that it cannot serve gets a pivoted LU factorization.
    Raises NotInvertibleError, which names the cause: a zero of the symbol on the unit circle, a
    nonzero winding number, or a matrix that is singular.
    """
    require_square(A, "an inverse")
    inverse = None if A._is_finite else Inverse(A._parts)
    factorization = Factorization._of(matrix=A, _semi_infinite=inverse)
    if A._is_finite and factorization._inverse is None:
        _ = factorization._pivoted  # a singular matrix is refused now, not at the first solve
    return factorization


def _finite_inverse(A: QT) -> QT | None:
    n = A.shape[0]
    if n <= ALWAYS_DENSE:
        return None
    try:
        with size_limit(
            min(current_size_limit(), 4 * A.symbol.band + (2 if n <= LARGEST_DENSE else 32) * n)
        ):
            factors = wiener_hopf(A.symbol)
        inverse = QT._of(_parts=invert_finite(A._parts, factors))
    except (NotInvertibleError, SizeLimitError) as error:
        if n <= 4 * current_size_limit():
            return None
        if isinstance(error, VanishingSymbolError):
            raise SizeLimitError(
                f"the symbol vanishes on the unit circle, so this {n} x {n} matrix needs pivoted "
                f"LU, which stops at {4 * current_size_limit()} rows; raise qtoeplitz.size_limit"
            ) from error
        raise
    return _refined(A, inverse) if factors.inverse.band > n // 2 else inverse


def _refined(A: QT, inverse: QT) -> QT | None:
    """When the two ends interact their terms cancel, and Newton's method wins the digits back."""
    for _ in range(3):
        misfit = A**0 - A @ inverse
        if misfit._size <= min(1000 * current_tolerance() * A._size * inverse._size, 1e-6):
            return inverse
        if misfit._size > 1e-2:
            break
        inverse = inverse + inverse @ misfit
    return None


def inv(A: QT) -> QT:
    """The inverse of A. Raises as `factorize` does."""
    factorization = factorize(A)
    return factorization.solve(A**0) if factorization._inverse is None else factorization._inverse


def solve(A: QT, B: Any) -> Any:
    """The solution X of A X = B, for a QT matrix, a vector or an array B. Raises as `factorize`."""
    return factorize(A).solve(B)


def ul(A: QT) -> tuple[QT, QT, QT]:
    """(U, L, E), with A = U @ L + E: U and L are Toeplitz, upper and unit lower triangular.

    E has no symbol. Raises as `wiener_hopf` does.
    """
    require_square(A, "the UL factorization")
    factors = wiener_hopf(A.symbol)
    U, L = QT(factors.upper, shape=A.shape), QT(factors.lower, shape=A.shape)
    rest = A - U @ L
    return U, L, QT._of(_parts=rest._parts.mapped(rest.symbol * 0, lambda corner: corner))


inverse_of.register(QT, inv)
