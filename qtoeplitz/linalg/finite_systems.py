"""A x = b for a finite QT matrix and an array b: the routes, from the cheapest to the surest.

A route gives a rough solve, and refinement does the rest. One that fails its check hands over to
the next. Only a route that pivots can find that the matrix is singular.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..finite.parts import LARGEST_DENSE, QUICKLY_DENSE
from ..matrix.quasi_toeplitz import QT
from ..parts.wiener_hopf import VanishingSymbolError
from ..support.arrays import Array, euclidean
from ..support.errors import NotInvertibleError, SizeLimitError
from ..support.immutable import Frozen, cached_property
from ..support.truncation import EPS, current_size_limit, current_tolerance
from .backward_error import ACCEPTED, SETTLED, refined
from .checked_inverses import finite_inverse
from .elimination import CauchyElimination, cauchy_elimination
from .krylov import NUDGE, Solve, by_circulant, by_levinson
from .pivoted import ROWS_PER_SIZE, PivotedLU, dense_lu, structured_lu

WIDE = 128
"""Past this reach from the diagonal, a few FFTs cost less than an inverse or a banded LU."""
SINGULAR = 1e-2
"""A matrix is singular to working precision if rounding moves a solution by this share."""
_PROBE_RESIDUAL = 1e-3  # a singular matrix leaves a standard normal number of a random b
_UNSTABLE = 1e-8  # a backward error that has lost half the digits to the growth of the pivots
_COLUMNS_PER_LU = 32  # a dense LU costs about as much as GMRES on one column in this many
_BATCH_ENTRIES = 2**22  # right-hand sides are solved and checked 32 MB at a time


class Route(NamedTuple):
    solve: Solve
    aim: float
    """The backward error, in tolerances, at which refinement ends."""


class FiniteSystem(Frozen):
    """Each route is prepared when it is first needed, and kept."""

    matrix: QT

    def __init__(self, A: QT) -> None:
        self._set(matrix=A)

    @cached_property
    def inverse(self) -> QT | None:
        """The inverse by the Wiener-Hopf factors, if they serve."""
        n, limit = self.matrix.shape[0], ROWS_PER_SIZE * current_size_limit()
        try:
            return finite_inverse(self.matrix)
        except (NotInvertibleError, SizeLimitError) as error:
            if n <= limit:
                return None
            if isinstance(error, VanishingSymbolError):
                raise SizeLimitError(
                    f"the symbol vanishes on the unit circle, so this {n} x {n} matrix needs "
                    f"pivoted LU, which stops at {limit} rows; raise qtoeplitz.size_limit"
                ) from error
            raise

    def first_route(self) -> str:
        """The name of the route that solves start with. Raises if there is none."""
        for name, _ in self._routes():
            return name
        raise self._no_route()

    def solve(self, b: Array) -> Array:
        """A^-1 b, for an array of columns."""
        n, count = b.shape
        x = np.empty(b.shape, np.result_type(b, self.matrix.dtype))
        step = max(_BATCH_ENTRIES // n, 1)
        for first in range(0, count, step):
            batch = slice(first, first + step)
            x[:, batch] = self._solved(b[:, batch], many=count * _COLUMNS_PER_LU > n)
        return x

    def _solved(self, b: Array, many: bool) -> Array:
        for _, route in self._routes(many):
            with np.errstate(all="ignore"):
                x = refined(route.solve, partial(self._judged, b), b, route.aim)
            if x is not None:
                return x
        raise self._no_route()

    def _judged(self, b: Array, x: Array) -> tuple[Array, float]:
        """Each row is judged by its own size, or a large correction would excuse all the others."""
        residual = b - self._times(x)
        scale = self._row_sizes * np.abs(x).max(axis=0) + np.abs(b)
        return residual, float((np.abs(residual) / np.where(scale, scale, 1)).max())

    def _times(self, x: Array) -> Array:
        return self._dense @ x if len(x) <= QUICKLY_DENSE else self.matrix._parts.times(x.T).T

    @cached_property
    def _dense(self) -> Array:
        return self.matrix._parts.toarray()

    @cached_property
    def _row_sizes(self) -> Array:
        return self.matrix._parts.row_sizes()[:, None]

    def _routes(self, many: bool = False) -> Iterator[tuple[str, Route]]:
        A, a, n = self.matrix, self.matrix._parts, self.matrix.shape[0]
        wide = WIDE < n <= ROWS_PER_SIZE * current_size_limit() and a.reach > WIDE
        if wide and (n <= QUICKLY_DENSE or (many and n <= LARGEST_DENSE)):
            yield from self._route("dense LU", lambda: self._pivoted(dense_lu(A)))
        if wide:
            yield from self._route("GMRES", lambda: self._iterative(by_circulant(a)))
        if (X := self.inverse) is not None:
            yield "Wiener-Hopf", Route(lambda b: X._parts.times(b.T).T, 1)
        yield from self._route("pivoted LU", lambda: self._pivoted(structured_lu(A)))
        if wide:
            yield from self._route("Levinson", lambda: self._iterative(by_levinson(a)))
            yield from self._route(
                "nudged Levinson", lambda: self._iterative(by_levinson(a, NUDGE))
            )
        yield from self._route("dense LU", lambda: self._pivoted(dense_lu(A)))
        yield from self._route("elimination", lambda: self._pivoted(cauchy_elimination(a)))

    def _route(self, name: str, make: Callable[[], Route | None]) -> Iterator[tuple[str, Route]]:
        if name not in self._made:
            with np.errstate(all="ignore"):
                self._made[name] = make()
        if (route := self._made[name]) is not None:
            yield name, route

    @cached_property
    def _made(self) -> dict[str, Route | None]:
        return {}

    def _iterative(self, solve: Solve | None) -> Route | None:
        """The route, if it solves for a random b: then it converges, and A is regular."""
        if solve is None:
            return None
        b = self._row_sizes * np.random.default_rng(0).standard_normal(self._row_sizes.shape)
        unit = _PROBE_RESIDUAL / (ACCEPTED * current_tolerance())

        def judged(x: Array) -> tuple[Array, float]:
            residual = b - self._times(x)
            return residual, euclidean(residual / self._row_sizes) / unit

        return None if refined(solve, judged, b, ACCEPTED) is None else Route(solve, 1)

    def _pivoted(self, lu: PivotedLU | CauchyElimination | None) -> Route | None:
        if lu is None:
            return None
        doubt = self.sensitivity(lu)
        if doubt is not None and not doubt < SINGULAR:
            n = self.matrix.shape[0]
            raise NotInvertibleError(
                f"this {n} x {n} matrix is singular to working precision (rounding would move a "
                f"solution by {doubt:.1e} of its size); check its corrections and its symbol"
            )
        return None if doubt is None else Route(lu.solve, SETTLED)

    def sensitivity(self, lu: PivotedLU | CauchyElimination) -> float | None:
        """How far rounding moves a solution, relative to it; None if the pivots grew too large.

        It is Skeel's condition by sampling, which a badly scaled triangular matrix does not fail.
        """
        if lu.singular:
            return np.inf
        b, signs = np.random.default_rng(0).standard_normal((2, self.matrix.shape[0], 2))
        b *= self._row_sizes
        with np.errstate(all="ignore"):
            x = lu.solve(b)
            if not np.isfinite(x).all():
                return np.inf
            if self._judged(b, x)[1] > _UNSTABLE:
                return None
            size = np.abs(self._dense) @ np.abs(x) if len(x) <= QUICKLY_DENSE else self._bound(x)
            return float(np.abs(lu.solve(EPS * signs * size)).max() / np.abs(x).max())

    def _bound(self, x: Array) -> Array:
        return self.matrix._parts.absolute_times(np.abs(x.T)).T

    def _no_route(self) -> Exception:
        n = self.matrix.shape[0]
        if cauchy_elimination(self.matrix._parts):
            return NotInvertibleError(
                f"no solution of this {n} x {n} system passes the check on its residual: it "
                "overflows, or the matrix is all but singular; add a multiple of the identity"
            )
        return SizeLimitError(
            f"this {n} x {n} system is too large to eliminate, and no iteration serves it; if it "
            "is near singular add a multiple of the identity, or else raise qtoeplitz.size_limit"
        )

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__.items()
        return {key: value for key, value in state if key in ("matrix", "inverse")}
