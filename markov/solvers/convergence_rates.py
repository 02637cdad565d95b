"""The rates at which the functional iterations converge (Meini).

The error along an eigenvector of G with eigenvalue s is multiplied, at each step, by a matrix made
of the sum over j of s^j A*_j. From 0 the largest eigenvalue rules; the start sigma I has no error
along it, and leaves only the others.
"""

import numpy as np

from qtoeplitz.support.arrays import Array

from ..blocks.interface import sojourn
from ..blocks.perron import perron_root
from .equation import Equation, folded


def _spectral_radius(matrix: Array, is_nonnegative: bool) -> float:
    return (
        perron_root(matrix.real) if is_nonnegative else float(abs(np.linalg.eigvals(matrix)).max())
    )


def predicted_rates(equation: Equation, G: Array, from_zero: bool) -> dict[str, float]:
    stars = np.array(folded(equation.blocks[1:], [G]))
    eigenvalues = np.linalg.eigvals(G)
    largest = int(eigenvalues.real.argmax())
    ruling = np.array([perron_root(G)]) if from_zero else np.delete(eigenvalues, largest)
    splittings = {
        "natural": np.eye(len(G)) / equation.rate,
        "traditional": sojourn(equation.local),
        "u-based": sojourn(stars[0]),
    }
    derivatives = [np.tensordot(s ** np.arange(len(stars)), stars, 1) for s in ruling]
    return {
        name: max(
            (_spectral_radius(np.eye(len(G)) + N @ D, from_zero) for D in derivatives), default=0.0
        )
        for name, N in splittings.items()
    }
