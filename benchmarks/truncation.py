"""The two ways of truncating a walk, each told the least size that it needs."""

from collections.abc import Mapping

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from qtoeplitz.support.arrays import Array

Steps = Mapping[tuple[int, int], float]
Faces = Mapping[str, Steps]
"""The arguments of a walk with single steps."""
LEFT_OUT = 1e-14


def _phase_blocks(faces: Faces, is_first: bool, m: int) -> list[scipy.sparse.dia_array]:
    """Down, local and up out of level 0 or a later one, with no diagonal."""
    near, far = (
        faces.get(name, faces["interior"])
        for name in (("origin", "y_axis") if is_first else ("x_axis", "interior"))
    )
    diagonals = np.zeros((3, 3, m))  # by dx, dy and the phase entered
    for (dx, dy), rate in far.items():
        diagonals[dx + 1, dy + 1, dy + 1 :] = rate
    for (dx, dy), rate in near.items():
        if dy >= 0:
            diagonals[dx + 1, dy + 1, dy] = rate
    return [scipy.sparse.dia_array((each, (-1, 0, 1)), shape=(m, m)) for each in diagonals]


def _balance(rates: scipy.sparse.sparray) -> scipy.sparse.csc_array:
    rates = scipy.sparse.csr_array(rates)
    rates.eliminate_zeros()
    return (rates - scipy.sparse.diags_array(rates.sum(axis=1))).T.tocsc()


def stationary_vector(rates: scipy.sparse.sparray) -> Array:
    """By SuperLU with its default ordering. State 0 must have mass."""
    Q = _balance(rates)
    law = np.r_[1, scipy.sparse.linalg.spsolve(Q[1:, 1:], -Q[1:, [0]].toarray().ravel())]
    return law / law.sum()


def with_row_of_ones(rates: scipy.sparse.sparray) -> Array:
    """The textbook form, where the total mass replaces one balance. Its full row fills the LU."""
    Q = _balance(rates)
    size = Q.shape[0]
    system = scipy.sparse.vstack([scipy.sparse.csr_array(np.ones((1, size))), Q[1:]], "csc")
    return scipy.sparse.linalg.spsolve(system, np.eye(1, size)[0])


def means_of(law: Array, counts: int) -> Array:
    return np.array([(law.swapaxes(k, -1) @ np.arange(law.shape[k])).sum() for k in range(counts)])


def sparse_lu(faces: Faces, box: list[int]) -> Array:
    """The means of the chain that is cut to the box."""
    n, m = box
    steps = (scipy.sparse.eye_array(n - 1, n, k=k + 1) for k in (-1, 0, 1))
    later = sum(
        scipy.sparse.kron(*pair, "csr") for pair in zip(steps, _phase_blocks(faces, False, m))
    )
    first = scipy.sparse.hstack(_phase_blocks(faces, True, m)[1:], "csr")
    first.resize(m, n * m)
    return means_of(stationary_vector(scipy.sparse.vstack([first, later], "csr")).reshape(box), 2)


def dense_reduction(faces: Faces, box: list[int]) -> Array:
    """The means, from shifted cyclic reduction with the phases cut off, and the levels not."""
    m = box[1]
    down, local, up = (block.toarray() for block in _phase_blocks(faces, False, m))
    first, up0 = (block.toarray() for block in _phase_blocks(faces, True, m)[1:])
    first -= np.diag((first + up0).sum(axis=1))
    local, Q = local - np.diag((down + local + up).sum(axis=1)), np.full((m, m), 1 / m)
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
    R, entry = np.vsplit(np.linalg.solve(-(local + up @ G).T, np.vstack([up, up0]).T).T, 2)
    bottom = np.linalg.solve((first + up0 @ G + Q).T, np.ones(m))
    factors = scipy.linalg.lu_factor(np.eye(m) - R.T)
    above = scipy.linalg.lu_solve(factors, bottom @ entry)
    phases = bottom + above
    return (
        np.array([scipy.linalg.lu_solve(factors, above).sum(), phases @ np.arange(m)])
        / phases.sum()
    )
