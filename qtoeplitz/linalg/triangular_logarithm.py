"""The logarithm of a triangular array, by inverse scaling and squaring (Kenney and Laub).

scipy's logm estimates norms with numpy's global generator, and so moves the user's seeded stream.
"""

import numpy as np
import scipy.linalg

from ..support.arrays import Array

_PADE_RADIUS, _PADE_DEGREE = 0.5, 10  # the error of that approximant is 3e-17 at that norm


def triangular_logarithm(T: Array, root: Array) -> Array:
    """log T = 2^s log T^(1 / 2^s), given the square root of T."""
    eye, logarithms, roots = np.eye(len(T)), np.log(T.diagonal()), 1
    while np.linalg.norm(root - eye, 1) > _PADE_RADIUS:
        root, roots = scipy.linalg.sqrtm(root), roots + 1
    X = np.triu(root, 1) + np.diag(np.expm1(logarithms / 2**roots))
    # Gauss's rule on log(I + X) = the integral of X (I + t X)^-1 over [0, 1] is Pade's approximant.
    nodes, weights = np.polynomial.legendre.leggauss(_PADE_DEGREE)
    terms = (scipy.linalg.solve_triangular(eye + (t + 1) / 2 * X, X) for t in nodes)
    return 2.0 ** (roots - 1) * sum((w * term for w, term in zip(weights, terms)), 0 * X)
