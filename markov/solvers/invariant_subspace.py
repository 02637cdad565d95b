"""The invariant subspace method (Akar and Sohraby), by the Schur form or by the matrix sign.

The columns of [I; G; G^2; ...] span the subspace of the companion pencil that belongs to its m
roots of least modulus. The equation comes shifted, which takes the root 1 off the dividing circle.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from qtoeplitz.support.arrays import Array

from ..blocks.dense import require_dense
from ..blocks.interface import grid, size
from .control import Estimate
from .differences import from_differences
from .equation import Equation


def by_schur_form(equation: Equation) -> Iterator[Estimate]:
    A, B = _companion_pencil(equation)
    m = len(equation.down)

    def least(alpha: Array, beta: Array) -> Array:
        angles = np.arctan2(np.abs(alpha), np.abs(beta))
        return angles <= np.sort(angles)[m - 1]

    basis = scipy.linalg.ordqz(A, B, sort=least, output="complex")[-1][:, :m]
    yield Estimate(lambda: _quotient(basis, m).real, 0.0, final=True)


def by_matrix_sign(equation: Equation) -> Iterator[Estimate]:
    A, B = _companion_pencil(equation)
    m = len(equation.down)

    def passage(sign: Array) -> Array:
        return _quotient(scipy.linalg.qr(np.eye(len(sign)) - sign, pivoting=True)[0][:, :m], m)

    # Cayley's transform takes the inside of the circle to the left half plane.
    for estimate in from_differences(_signs(np.linalg.solve(A + B, A - B))):
        yield estimate._replace(error=estimate.error / size(estimate.iterate())).mapped(passage)


def _signs(S: Array) -> Iterator[Array]:
    while True:
        yield S
        sign, logarithm = np.linalg.slogdet(S)
        if not sign:
            raise np.linalg.LinAlgError("a root lies on the unit circle, as in a periodic chain")
        S = S * np.exp(-logarithm / len(S))
        S = (S + np.linalg.inv(S)) / 2


def _companion_pencil(equation: Equation) -> tuple[Array, Array]:
    require_dense(equation.down, "the invariant subspace method")
    blocks = equation.blocks / np.abs(equation.blocks).sum(axis=(0, 2))[:, None]
    degree, eye = len(blocks) - 1, np.eye(len(equation.down))
    shift = [[eye if j == i + 1 else None for j in range(degree)] for i in range(degree - 1)]
    A = grid(eye, [*shift, list(-blocks[:-1])])
    B = scipy.linalg.block_diag(np.eye(len(A) - len(eye)), blocks[-1])
    return A, B


def _quotient(basis: Array, m: int) -> Array:
    return np.linalg.solve(basis[:m].T, basis[m : 2 * m].T).T
