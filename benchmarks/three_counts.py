"""Three queues: fork-join beside sparse LU on a box, and heavy loads."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import scipy.sparse

from markov import JointDistribution, gallery
from qtoeplitz.support.arrays import Array

from .measure import cells, once, ratio, table, timed
from .truncation import means_of, stationary_vector, with_row_of_ones

SIDE = 28  # leaves out 4e-9 of each queue at load 0.5


def fork_join(load: float, tol: float | None = None) -> JointDistribution:
    pi = gallery.three_way_fork_join(load).stationary(tol=tol)
    pi.mean()
    return pi


def _series(load: float, tol: float | None = None) -> JointDistribution:
    pi = gallery.three_stations((load, 0, 0), (1, 1, 1)).stationary(tol=tol)
    pi.mean()
    return pi


def sparse_lu(load: float, solve: Callable[[scipy.sparse.sparray], Array]) -> Array:
    same, up, down = (scipy.sparse.eye_array(SIDE, k=k) for k in (0, 1, -1))
    terms = [(load * up, up, up), (down, same, same), (same, down, same), (same, same, down)]
    return solve(sum(reduce(scipy.sparse.kron, term) for term in terms)).reshape([SIDE] * 3)


def beside_sparse_lu() -> str:
    forms = {"one state's mass fixed": stationary_vector, "a row of ones": with_row_of_ones}
    ours, rows, apart = timed(partial(fork_join, 0.5)), [], 0.0
    for name, solve in forms.items():
        theirs = once(partial(sparse_lu, 0.5, solve))
        errors = [np.abs(m - 1).max() for m in (ours.result.mean(), means_of(theirs.result, 3))]
        both = *cells(ours, errors[0]), name, *cells(theirs, errors[1])
        rows.append([*both, ratio(theirs.seconds / ours.seconds)])
        apart = max(apart, np.abs(ours.result[:SIDE, :SIDE, :SIDE] - theirs.result).sum())
    note = f"On the box, the laws differ by {apart:.0e} in ℓ¹."
    return table(
        ["ours", "error", "MB", "sparse LU with", "time", "error", "MB", "ratio"], rows, note
    )


def heavy() -> str:
    cases = [("series", _series, load, 1e-8) for load in (0.9, 0.99)]
    cases += [("fork-join", fork_join, *each) for each in ((0.9, 1e-5), (0.9, 1e-8), (0.99, 1e-5))]
    rows = []
    for name, solve, load, tol in cases:
        timing = once(partial(solve, load, tol))
        pi = timing.result
        error = np.abs(pi.mean() * (1 - load) / load - 1).max()
        rows.append(
            [name, load, f"{tol:.0e}", pi.size, *cells(timing, error), f"{pi.error_estimate:.0e}"]
        )
    return table(
        ["model", "load", "tol", "block size", "time", "error", "MB", "error_estimate"], rows
    )
