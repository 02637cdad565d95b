"""Inverses, factorizations and linear systems."""

from typing import Any

import numpy as np

from ..finite.parts import LARGEST_DENSE
from ..infinite.inverse import FactoredInverse
from ..matrix.quasi_toeplitz import QT, inverse_of, require_square, sum_of_products
from ..matrix.sections import from_dense
from ..parts.vector import Vector, as_vector, truncated_vector
from ..parts.wiener_hopf import wiener_hopf
from ..support.arrays import finite_array
from ..support.errors import SizeLimitError
from ..support.immutable import Frozen, cached_property
from ..support.truncation import current_size_limit
from .backward_error import refined, relative
from .checked_inverses import semi_infinite_inverse, spoilt_by_rounding
from .finite_systems import FiniteSystem


class Factorization(Frozen):
    """A square matrix, made ready for many right-hand sides. `factorize` makes one."""

    matrix: QT
    """The matrix A."""
    _factors: FactoredInverse | FiniteSystem

    @cached_property
    def _inverse(self) -> QT | None:
        if isinstance(self._factors, FiniteSystem):
            return self._factors.inverse
        return semi_infinite_inverse(self.matrix, self._factors)

    def solve(self, B: Any) -> Any:
        """The solution X of A X = B, where B is a QT matrix, a vector, or an array of columns."""
        n, system = self.matrix.shape[0], self._factors
        if not isinstance(B, QT | Vector):
            B = finite_array(B, "the right-hand side", 2 if np.ndim(B) == 2 else 1)
        if isinstance(B, QT):
            return self._solve_matrix(B)
        if isinstance(system, FactoredInverse):
            is_vector = isinstance(B, Vector) or B.ndim == 1
            return self._solve_vector(as_vector(B)) if is_vector else self._solve_matrix(QT(0.0, B))
        is_short = isinstance(B, Vector) or (B.ndim == 1 and len(B) < n)
        if is_short and n > current_size_limit() and self._inverse is not None:
            return self._solve_vector(as_vector(B))
        B = B[:n] if isinstance(B, Vector) else B
        if len(B) != n:
            raise ValueError(f"the right-hand side has shape {B.shape}; it needs {n} rows")
        return system.solve(B[:, None])[:, 0] if B.ndim == 1 else system.solve(B)

    def _solve_left(self, b: Vector) -> Vector:
        """The solution of x A = b, for a semi-infinite A."""
        return self._solve_vector(b, left=True)

    def _solve_vector(self, b: Vector, left: bool = False) -> Vector:
        A, factors = self.matrix, self._factors

        def rough(b: Vector) -> Vector:
            if isinstance(factors, FactoredInverse) and not (factors.has_limit or b.limit):
                x = factors.solve(b.head, left)  # a vector that decays needs no more than these
                return truncated_vector(x, 0.0, float(np.abs(x).max(initial=0.0)))
            assert self._inverse is not None
            return b @ self._inverse if left else self._inverse @ b

        x = refined(rough, lambda x: relative(b - (x @ A if left else A @ x), A, x, b), b)
        if x is None:
            raise spoilt_by_rounding()
        return x

    def _solve_matrix(self, B: QT) -> QT:
        A, inverse, n = self.matrix, self._inverse, self.matrix.shape[0]
        if inverse is not None:
            X = refined(
                inverse.__matmul__, lambda X: relative(sum_of_products([B], [(-A, X)]), A, X, B), B
            )
            if X is not None:
                return X
            if not A._is_finite:
                raise spoilt_by_rounding()
        assert isinstance(self._factors, FiniteSystem)
        if B.shape[0] != n:
            raise ValueError(f"the right-hand side has shape {B.shape}; it needs {n} rows")
        if n <= LARGEST_DENSE < B.shape[1]:
            return from_dense(self.solve(np.eye(n))) @ B
        if n * B.shape[1] > LARGEST_DENSE**2:
            self._factors.first_route()
            raise SizeLimitError(
                f"this {n} x {n} matrix is invertible, but its inverse is dense, and those stop at "
                f"{LARGEST_DENSE} rows; solve for vectors"
            )
        return from_dense(self.solve(np.asarray(B)))

    def __repr__(self) -> str:
        system = self._factors
        kind = system.first_route() if isinstance(system, FiniteSystem) else "Wiener-Hopf"
        return f"<Factorization: {kind}, of {self.matrix._headline()}>"


def factorize(A: QT) -> Factorization:
    """Factor A once, for many calls of ``solve``.

    The Wiener-Hopf factorization of the symbol serves, with Woodbury's formula for the corrections.
    A finite matrix that it cannot serve gets a pivoted LU factorization, and one with a wide band
    gets GMRES with FFTs. Each solution is refined until it is exact for a system within 1000
    tolerances of the given one; if it cannot be, another route is taken, or the call raises.

    Raises NotInvertibleError, which names the cause: a zero of the symbol on the unit circle, a
    nonzero winding number, or a matrix that is singular. Raises SizeLimitError if a finite matrix
    is too large for every route that could solve it.
    """
    factorization = _unprepared(A)
    if isinstance(factorization._factors, FiniteSystem):
        factorization._factors.first_route()  # a singular matrix is refused now, not at a solve
    return factorization


def _unprepared(A: QT) -> Factorization:
    require_square(A, "an inverse")
    factors = FiniteSystem(A) if A._is_finite else FactoredInverse(A._parts)
    return Factorization._of(matrix=A, _factors=factors)


def inv(A: QT) -> QT:
    """The inverse X, with |I - A X| under 1000 tolerances of |A| |X|. Raises as `factorize`."""
    factorization = _unprepared(A)
    X, n = factorization._inverse, A.shape[0]
    if X is None and n <= LARGEST_DENSE:
        return from_dense(factorization.solve(np.eye(n)))
    return factorization.solve(A**0) if X is None else X


def solve(A: QT, B: Any) -> Any:
    """The solution X of A X = B, for a QT matrix, a vector or an array B. Raises as `factorize`."""
    return _unprepared(A).solve(B)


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
