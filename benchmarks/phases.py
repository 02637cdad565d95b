"""Two queues with phases: a tandem with bursty input and Erlang services, beside sparse LU."""

from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse

from markov import Chain, JointDistribution
from qtoeplitz.support.arrays import Array

from .measure import cells, in_turn, once, ratio, table
from .truncation import stationary_vector

TOL = 1e-11
_BURSTS, _SWITCHING = (0.3, 0.9), 0.5  # a mean rate of 0.6


def solved(stages: int) -> JointDistribution:
    def moves(first: int, second: int, burst: int, s: int, t: int) -> Iterator[Any]:
        """s and t are the stages of service that are done."""
        yield (first, second, 1 - burst, s, t), _SWITCHING
        yield (first + 1, second, burst, s, t), _BURSTS[burst]
        if first:
            ends = s + 1 == stages
            yield (first - ends, second + ends, burst, (s + 1) % stages, t), stages
        if second:
            yield (first, second - (t + 1 == stages), burst, s, (t + 1) % stages), stages

    chain = Chain(moves, start=(0, 0, 0, 0, 0), homogeneous_from={"first": 1, "second": 1})
    pi = chain.stationary(tol=TOL)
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
        (*same, _SWITCHING * np.eye(2)[::-1]),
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


def run() -> str:
    rows = []
    for stages in 1, 2, 3, 4, 5:
        ours = once(partial(solved, stages))
        box = [int(ours.result.marginal(name).isf(TOL / 3)) + 1 for name in ("first", "second")]
        if ours.seconds < 1:
            ours, theirs = in_turn([partial(solved, stages), partial(sparse_lu, stages, box)])
        else:
            theirs = once(partial(sparse_lu, stages, box))
        wider = [n * 4 // 3 for n in box]
        exact = sparse_lu(stages, wider)
        lengths = ours.result[: wider[0], : wider[1], :, :, :].sum(axis=(2, 3, 4))
        padded = np.pad(theirs.result, [(0, n - own) for n, own in zip(wider, box)])
        errors = [np.abs(law - exact).sum() for law in (lengths, padded)]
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
