"""Chains with finitely many phases, in continuous time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from qtoeplitz.support.arrays import Array

from ..chains.qbd import QBD
from ..errors import ModelError
from ..trees.chain import TreeQBD


def six_phases() -> QBD:
    """Example 1 of Bean, Latouche and Taylor's paper on Newton's method for QBDs.

    The level is a count, and the phase a place on a ring of six. As the phase goes round, the level
    climbs twice, falls, climbs and falls twice.
    """
    up, down = 0.05 * np.eye(6), 0.06 * np.eye(6)
    up[[0, 1, 3], [1, 2, 4]] = 1.0
    down[[2, 4, 5], [3, 5, 0]] = 3.0
    return _with_neighbours(down, 0.1, up)


def slow_and_fast_phases(
    half: int = 50, arrival: float = 1.5, service: float = 2.5, switching: float = 0.05
) -> QBD:
    """Example 3 of that paper: the phase wanders slowly over 2 * ``half`` states in a line.

    The level is a count. It only rises in the first half of the line, and almost only falls in the
    second, so excursions are very long.
    """
    up = np.diag(np.repeat([arrival, arrival / (2 * half)], half))
    return _with_neighbours(np.diag(np.repeat([0.0, service], half)), switching, up)


def _with_neighbours(down: Array, switching: float, up: Array) -> QBD:
    local = switching * (np.eye(len(up), k=1) + np.eye(len(up), k=-1))
    return QBD(down, local - np.diag((down + local + up).sum(axis=1)), up)


def last_come_first_served(
    arrivals: Sequence[float] = (0.3, 0.2),
    services: Sequence[tuple[ArrayLike, ArrayLike]] = (([1], [[-1]]), ([1, 0], [[-2, 2], [0, -2]])),
    *,
    preemptive: bool = False,
) -> TreeQBD:
    """One server, Poisson classes, and a phase-type service (start vector, generator) for each.

    A node is the stack of those who wait, so its depth is their number. Its children are the
    classes; with preemption, they are the phases in which service will resume. Phase 0 is an idle
    server, and the rest are the phases of service, class by class.

    With ``pi = chain.stationary()`` and the server's ``load``, the mean sojourn time is::

        sojourn = (pi.mean() + load) / sum(arrivals)

    A tree has no `first_passage`. For the whole law, type a `Chain` that follows one customer and
    counts those who came later.
    """
    starts = [np.atleast_1d(np.asarray(start, float)) for start, _ in services]
    moves = [np.atleast_2d(np.asarray(generator, float)) for _, generator in services]
    if len(arrivals) != len(services) or any(T.shape != 2 * s.shape for s, T in zip(starts, moves)):
        raise ModelError(
            f"there are {len(arrivals)} arrival rates, and services of the shapes "
            f"{[(s.shape, T.shape) for s, T in zip(starts, moves)]}; give each class one rate, a "
            "vector of n phases and an n x n generator"
        )
    # Away from the root no server is idle: that phase only has to lead somewhere.
    serving = block_diag([[-1.0]], *moves)
    entries = block_diag(np.zeros((0, 1)), *starts)
    done, busy = -serving.sum(axis=1), np.diag(np.arange(len(serving)) > 0)
    arriving = np.asarray(arrivals, float) @ entries
    if preemptive:
        resumed = np.eye(len(serving))[1:]
        up = [np.outer(phase, arriving) for phase in resumed]
    else:
        resumed, up = entries, [rate * busy for rate in arrivals]
    local = serving - sum(arrivals) * busy
    root = local.copy()
    root[:, 0] += done
    root[0] = arriving
    root[0, 0] = -arriving.sum()
    return TreeQBD(local, up=up, down=[np.outer(done, entry) for entry in resumed], root=root)
