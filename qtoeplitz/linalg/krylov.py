"""Rough solves of a finite system by GMRES, in memory that is linear in its size.

Products go by FFT. The preconditioner inverts the Toeplitz part: nearly, as a circulant, or else
by Levinson's recursion, which needs no smooth symbol but has no pivoting.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg

from ..finite.parts import FiniteParts
from ..kernels import fft
from ..kernels.hankel_toeplitz import convolve
from ..support.arrays import Array
from ..support.truncation import EPS, entry_limit
from .elimination import fits_quadratic_time

Solve = Callable[[Array], Array]
_CYCLE = 60  # vectors that GMRES keeps; a preconditioner that fits needs 5 to 20
_GAIN = 1e-8  # of one cycle, so that two of them reach rounding
_VANISHING = 16 * EPS  # of the largest sample: the rounding of its FFT
NUDGE = 1e-7
"""A relative change that moves a zero minor off 0: about the root of eps, since it costs GMRES
that much, and Levinson's recursion eps over that much."""


def by_circulant(a: FiniteParts) -> Solve | None:
    """With Strang's circulant if the diagonals die out early, and else with T. Chan's.

    Chan's weights smooth the jump where the matrix cuts its symbol off, and keep it definite.
    """
    n, symbol = a.shape[0], a.visible_symbol
    length, powers = fft.fast_length(n), np.arange(symbol.lowest, symbol.highest + 1)
    weights = 1 - np.abs(powers) / n if 2 * a.reach > n else 1
    eigenvalues = _circulant(weights * symbol.coefficients.astype(a.dtype), symbol.lowest, length)
    moduli = np.abs(eigenvalues)
    sound = moduli > _VANISHING * moduli.max()
    if not sound.any():
        return None
    inverses = 1 / np.where(sound, eigenvalues, moduli[sound].min())
    return _gmres(a, partial(_circulant_times, inverses, length))


def by_levinson(a: FiniteParts, nudge: float = 0.0) -> Solve | None:
    """With the inverse of T(a) from its first and last columns (Gohberg and Semencul)."""
    n = a.shape[0]
    if not fits_quadratic_time(n):
        return None
    lines = a.symbol._entries(np.outer([-1, 1], np.arange(n)))
    lines /= (size := np.abs(lines).max())
    # Tiny entries would fill the recursion with subnormal numbers, which are slow.
    lines[np.abs(lines) < EPS**2] = 0
    lines += nudge * np.random.default_rng(0).standard_normal(lines.shape)
    symmetric = np.array_equal(*lines)
    ends = np.zeros((n, 1 if symmetric else 2), lines.dtype)
    ends[-1, -1], ends[0, 0] = not symmetric, 1
    try:
        columns = scipy.linalg.solve_toeplitz(tuple(lines), ends).T
    except np.linalg.LinAlgError:
        return None
    first, last = columns[0], columns[0, ::-1] if symmetric else columns[1]
    if not (np.isfinite(columns).all() and first[0]):
        return None

    def lower_times_upper(column: Array, reversed_row: Array, x: Array) -> Array:
        return convolve(column, convolve(reversed_row, x[None], n - 1, n), 0, n)[0]

    shifted = np.append(0, last[:-1]), np.append(first[1:], 0)
    return _gmres(
        a,
        lambda x: (
            (lower_times_upper(first, last, x) - lower_times_upper(*shifted, x)) / (first[0] * size)
        ),
    )


def _gmres(a: FiniteParts, precondition: Solve) -> Solve | None:
    """One cycle for each column, on rows of one size, with the preconditioner on the right."""
    from scipy.sparse.linalg import LinearOperator, gmres

    n, sizes, times = a.shape[0], a.row_sizes(), _product(a)
    least = sizes.min()
    operator = LinearOperator(
        (n, n), lambda y: times(precondition(y * least)) / sizes, dtype=a.dtype
    )
    cycle = min(_CYCLE, entry_limit() // n)

    def one(b: Array) -> Array:
        if b.dtype.kind == "c" and a.dtype.kind != "c":
            return one(b.real) + 1j * one(b.imag)
        b = (b / sizes).astype(a.dtype)
        unit = np.abs(b).max() or 1.0
        y, _ = gmres(operator, b / unit, rtol=_GAIN, restart=cycle, maxiter=1)
        return unit * precondition(y * least)

    return (lambda b: np.array([one(column) for column in b.T]).T) if cycle > 1 else None


def _product(a: FiniteParts) -> Solve:
    """x -> A x, with T(a) set in a circulant whose eigenvalues are found once."""
    n, symbol = a.shape[0], a.visible_symbol
    length = fft.fast_length(n + max(-symbol.lowest, symbol.highest))
    eigenvalues = _circulant(symbol.coefficients.astype(a.dtype), symbol.lowest, length)
    if not (a.patches or a.limits):
        return partial(_circulant_times, eigenvalues, length)
    rest = FiniteParts(a.shape, symbol._scaled(0.0), a.patches, a.limits)
    return lambda x: _circulant_times(eigenvalues, length, x) + rest.times(x[None])[0]


def _circulant(coefficients: Array, lowest: int, length: int) -> Array:
    """The eigenvalues of the circulant round which these diagonals wrap."""
    column = np.zeros(length, coefficients.dtype)
    np.add.at(column, -np.arange(lowest, lowest + len(coefficients)), coefficients)
    return fft.transform(column, length)


def _circulant_times(eigenvalues: Array, length: int, x: Array) -> Array:
    return fft.inverse_transform(eigenvalues * fft.transform(x, length), length)[: len(x)]
