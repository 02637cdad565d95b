"""The Riccati equation F + P C + Q C (S + M C) = 0, by doubling (Lin and Xu's first form).

Of its solutions, this finds the one that gives S + M C the eigenvalues of least modulus.
"""

from collections.abc import Iterator

import numpy as np

from qtoeplitz.support.arrays import Array, euclidean


def riccati(F: Array, P: Array, Q: Array, S: Array, M: Array) -> Iterator[tuple[Array, float]]:
    """Each approximation of C, with an estimate of its error."""
    solved = -np.linalg.solve(P, np.hstack((F, Q)))
    C, up = solved[:, : len(S)], solved[:, len(S) :]
    down, dual, eye = S + M @ C, M @ up, np.eye(len(S))
    while True:
        # The error is up @ C @ (S + M C)^(2^k) at the solution, and ``down`` follows that power.
        carried = up @ C
        yield C, euclidean(carried @ down)
        N = np.linalg.inv(eye - dual @ C)
        falling, rising = N @ down, N @ dual @ up
        C, up = C + carried @ falling, up @ up + carried @ rising
        down, dual = down @ falling, dual + down @ rising
