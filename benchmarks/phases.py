"""Two queues with phases: a tandem with bursty input and Erlang services, beside sparse LU."""

from functools import partial, reduce

import numpy as np
import scipy.sparse

from markov import JointDistribution, gallery
from qtoeplitz.support.arrays import Array

from .measure import cells, in_turn, once, ratio, table
from .truncation import stationary_vector

TOL = 1e-11
_BURSTS, _SWITCHING = (0.3, 0.9), ((0.0, 0.5), (0.5, 0.0))  # a mean rate of 0.6


def solved(stages: int, tol: float | None = TOL) -> JointDistribution:
    service = gallery.erlang(stages, mean=1.0)
    pi = gallery.tandem_with_phases(
        gallery.mmpp(_BURSTS, _SWITCHING), (service, service)
    ).stationary(tol=tol)
    pi.mean()
    return pi


def sparse_lu(stages: int, box: list[int]) -> Array:
    """The law of the two lengths. A station's state is its work, in stages; 0 has mass."""
    sizes = [1 + stages * (n - 1) for n in box]
    same = [scipy.sparse.eye_array(size) for size in sizes]
    arrive = [scipy.sparse.eye_array(size, k=stages) for size in sizes]
    serve = [stages * scipy.sparse.eye_array(size, k=-1) for size in sizes]
    is_last = scipy.sparse.diags_array((np.arange(sizes[0]) - 1) % stages == 0, dtype=float)
    terms = [
        (*same, np.array(_SWITCHING)),
        (arrive[0], same[1], np.diag(_BURSTS)),
        (serve[0] - is_last @ serve[0], same[1], np.eye(2)),
        (is_last @ serve[0], arrive[1], np.eye(2)),
        (same[0], serve[1], np.eye(2)),
    ]
    rates = sum(reduce(scipy.sparse.kron, map(scipy.sparse.csr_array, term)) for term in terms)
    law = stationary_vector(rates).reshape(*sizes, 2).sum(axis=2)
    for axis, size in enumerate(sizes):
        law = np.add.reduceat(law, [0, *range(1, size, stages)], axis)
    return law


def _lengths(pi: JointDistribution, stages: int, box: list[int]) -> Array:
    block = pi[(slice(box[0]), slice(box[1]), *[slice(None)] * (3 if stages > 1 else 1))]
    return block.reshape(*box, -1).sum(axis=2)


def run() -> str:
    rows = []
    for stages in 1, 2, 3, 4, 5:
        ours = once(partial(solved, stages))
        box = [int(ours.result.marginal(name).isf(TOL)) + 1 for name in ("first", "second")]
        if ours.seconds < 1:
            ours, theirs = in_turn([partial(solved, stages), partial(sparse_lu, stages, box)])
        else:
            theirs = once(partial(sparse_lu, stages, box))
        wider = [n * 4 // 3 for n in box]
        exact = sparse_lu(stages, wider)
        padded = np.pad(theirs.result, [(0, n - own) for n, own in zip(wider, box)])
        errors = [
            np.abs(law - exact).sum() for law in (_lengths(ours.result, stages, wider), padded)
        ]
        speedup = ratio(theirs.seconds / ours.seconds)
        both = *cells(ours, errors[0]), *cells(theirs, errors[1])
        rows.append([2 * stages**2, " x ".join(map(str, box)), ours.result.size, *both, speedup])
    header = [
        "phases",
        "box",
        "block size",
        "ours",
        "error",
        "MB",
        "sparse LU",
        "error",
        "MB",
        "ratio",
    ]
    return table(header, rows)
