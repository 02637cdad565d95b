"""All eigenvalues of a finite matrix, after the similarities that make them well conditioned.

A Toeplitz matrix whose two sides differ has eigenvectors that grow exponentially. Rounding then
moves its eigenvalues far, and LAPACK's balancing does not see it, for each row is as large as its
column.
"""

import warnings

import numpy as np
import scipy.linalg

from ..support.arrays import Array
from ..support.truncation import EPS, TINY

_DOUBTFUL = 1e-7  # of the norm; a double eigenvalue, which is no surprise, moves by 1e-8
_SCALE_ERROR = 0.01  # in r^n, which the conditions of the eigenvalues then share
_LARGEST_EXPONENT = 700.0  # of exp, in floats


def finite_eigenvalues(matrix: Array) -> Array:
    """Warns if an eigenvalue may have lost over half its digits."""
    from scipy.sparse.csgraph import connected_components

    # The diagonal blocks of a block triangular matrix are separate problems.
    count, labels = connected_components(matrix != 0, connection="strong")
    places = (np.flatnonzero(labels == label) for label in range(count))
    values, errors = zip(*(_of_block(matrix[np.ix_(block, block)]) for block in places))
    if max(errors) > _DOUBTFUL * np.abs(matrix).sum(axis=1).max():
        warnings.warn(
            f"the eigenvalues of this {len(matrix)} x {len(matrix)} matrix are ill-conditioned, "
            f"even when it is scaled: rounding may move some by {max(errors):.0e}; they are exact "
            "only for a matrix within rounding of it, so compute in higher precision to know more",
            RuntimeWarning,
            stacklevel=3,
        )
    return np.concatenate(values)


def _of_block(block: Array) -> tuple[Array, float]:
    """The eigenvalues, and a first-order bound on their errors."""
    if len(block) == 1:
        return block[0], 0.0
    if max(scipy.linalg.bandwidth(block)) == 1:
        # Only the product of the two entries beside the diagonal matters, so they are made equal.
        below, above = block.diagonal(-1), block.diagonal(1)
        moduli = np.sqrt(np.abs(below)) * np.sqrt(np.abs(above))
        phases = (below / np.abs(below)) * (above / np.abs(above))
        if (phases == 1).all() and not block.diagonal().imag.any():
            return scipy.linalg.eigvalsh_tridiagonal(block.diagonal().real, moduli), 0.0
        block = np.diag(block.diagonal()) + np.diag(moduli, -1) + np.diag(phases * moduli, 1)
    elif np.array_equal(block, block.conj().T):
        return np.linalg.eigvalsh(block), 0.0
    else:
        block = _nearest_normal(block)
    block = scipy.linalg.get_lapack_funcs("gebal", (block,))(block, scale=True)[0]
    values, left, right = scipy.linalg.eig(block, left=True)
    cosine = float(np.abs((left.conj() * right).sum(axis=0)).min())
    return values, float(np.abs(block).sum(axis=1).max()) * min(EPS / (cosine + TINY), 1.0)


def _nearest_normal(block: Array) -> Array:
    """The entries times r^(j - i), for the r with the least Frobenius norm.

    The eigenvalues stay, so what the norm loses is departure from normality (Henrici).
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import logsumexp

    offsets = np.arange(1 - len(block), len(block))
    norms = np.array([scipy.linalg.norm(block.diagonal(k)) for k in offsets])
    used = (norms > 0) & (offsets != 0)
    slope = minimize_scalar(
        lambda s: logsumexp(2 * (np.log(norms[used]) + s * offsets[used])),
        bounds=(-_LARGEST_EXPONENT / 2, _LARGEST_EXPONENT / 2),
        options={"xatol": _SCALE_ERROR / len(block)},
    ).x
    factors = np.exp(np.minimum(slope * offsets, _LARGEST_EXPONENT)) * (norms > 0)
    return block * scipy.linalg.toeplitz(factors[len(block) - 1 :: -1], factors[len(block) - 1 :])
