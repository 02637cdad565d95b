"""The two ways of truncating a Jackson network, each told the least size that it needs."""

import math

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from qtoeplitz.support.arrays import Array

Network = tuple[tuple[float, float], tuple[float, float], tuple[float, float]]
LEFT_OUT = 1e-14


def loads(network: Network) -> Array:
    arrivals, services, (p, q) = network
    return np.linalg.solve([[1, -q], [-p, 1]], arrivals) / services


def box(network: Network) -> list[int]:
    return [math.ceil(math.log(LEFT_OUT) / math.log(load)) for load in loads(network)]


def _phase_blocks(network: Network, m: int) -> tuple[scipy.sparse.dia_array, ...]:
    """Down, local and up, with no diagonal."""
    (first, second), (x_rate, y_rate), (p, q) = network

    def diagonals(values: dict[int, float]) -> scipy.sparse.dia_array:
        return scipy.sparse.diags_array(
            list(values.values()), offsets=list(values), shape=(m, m), dtype=float
        )

    return (
        diagonals({0: x_rate * (1 - p), 1: x_rate * p}),
        diagonals({1: second, -1: y_rate * (1 - q)}),
        diagonals({0: first, -1: y_rate * q}),
    )


def sparse_lu(network: Network) -> Array:
    """The means, from SuperLU with its default ordering on the truncated chain."""
    n, m = box(network)
    steps = (scipy.sparse.eye_array(n, k=k) for k in (-1, 0, 1))
    rates = sum(scipy.sparse.kron(s, b, "csr") for s, b in zip(steps, _phase_blocks(network, m)))
    rates.eliminate_zeros()
    Q = (rates - scipy.sparse.diags_array(rates.sum(axis=1))).T.tocsc()
    law = np.r_[1, scipy.sparse.linalg.spsolve(Q[1:, 1:], -Q[1:, [0]].toarray().ravel())]
    law = law.reshape(n, m) / law.sum()
    return np.array([law.sum(axis=1) @ np.arange(n), law.sum(axis=0) @ np.arange(m)])


def dense_reduction(network: Network) -> Array:
    """The means, from shifted cyclic reduction with the phases cut off, and the levels not."""
    m = box(network)[1]
    down, local, up = (block.toarray() for block in _phase_blocks(network, m))
    first = local - np.diag((local + up).sum(axis=1))
    local, Q = first - np.diag(down.sum(axis=1)), np.full((m, m), 1 / m)
    A, B, C = down - down @ Q, local + up @ Q, up
    hat, start = B, A
    for _ in range(60):
        fall, rise = np.hsplit(scipy.linalg.solve(-B, np.hstack([A, C]), check_finite=False), 2)
        update = C @ fall
        hat = hat + update
        if np.abs(update).sum(axis=1).max() < 1e-14:
            break
        A, B, C = A @ fall, B + update + A @ rise, C @ rise
    G = np.linalg.solve(-hat, start) + Q
    R = np.linalg.solve(-(local + up @ G).T, up.T).T
    bottom = np.linalg.solve((first + up @ G + Q).T, np.ones(m))
    factors = scipy.linalg.lu_factor(np.eye(m) - R.T)
    phases = scipy.linalg.lu_solve(factors, bottom)
    return (
        np.array([scipy.linalg.lu_solve(factors, phases @ R).sum(), phases @ np.arange(m)])
        / phases.sum()
    )
