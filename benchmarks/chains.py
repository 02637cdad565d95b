"""Chains with one count: a deep boundary, and a queue with phases beside line-solver."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import markov

from .finite_blocks import ABSENT
from .measure import cells, in_turn, ratio, table, timed

_LOAD = 0.95
_CHANCES, _RATES = np.array([1 / 3, 1 / 2, 1 / 6]), np.array([2.0, 1.0, 6.0])
_ARRIVALS = 1.2  # for each server


def many_servers(servers: int) -> tuple[float, float]:
    """The mean, and the chance of waiting."""

    def moves(n: int) -> list[tuple[int, float]]:
        return [(n + 1, _LOAD * servers), (n - 1, min(n, servers))]

    pi = markov.Chain(moves, start=0, homogeneous_from={"n": servers}).stationary()
    return pi.mean(), pi.marginal("n").sf(servers - 1)


def erlang_c(servers: int) -> float:
    load, blocked = _LOAD * servers, 1.0
    for k in range(1, servers + 1):
        blocked = load * blocked / (k + load * blocked)
    return blocked / (1 - _LOAD * (1 - blocked))


def e2_h3(servers: int) -> markov.JointDistribution:
    """``busy`` counts the servers in each branch of the service."""
    chances, rates, stage_rate = _CHANCES.tolist(), _RATES.tolist(), 2 * _ARRIVALS * servers

    def changed(busy: tuple[int, ...], branch: int, by: int) -> tuple[int, ...]:
        return (*busy[:branch], busy[branch] + by, *busy[branch + 1 :])

    def filled(n: int, stage: int, busy: tuple[int, ...], rate: float) -> list[Any]:
        if sum(busy) == min(n, servers):
            return [((n, stage, busy), rate)]
        return [((n, stage, changed(busy, i, 1)), rate * p) for i, p in enumerate(chances)]

    def moves(n: int, stage: int, busy: tuple[int, ...]) -> Iterator[Any]:
        yield from filled(n + 1, 0, busy, stage_rate) if stage else [((n, 1, busy), stage_rate)]
        for i, rate in enumerate(rates):
            if busy[i]:
                yield from filled(n - 1, stage, changed(busy, i, -1), busy[i] * rate)

    chain = markov.Chain(moves, start=(0, 0, (0, 0, 0)), homogeneous_from={"n": servers + 1})
    pi = chain.stationary()
    pi.mean()
    return pi


def _peer(servers: int) -> Callable[[], Any] | None:
    try:
        from line_solver.api.qsys.mapphc import qsys_mapphc
    except ImportError:
        return None
    D0, D1 = 2 * _ARRIVALS * servers * np.array([[[-1.0, 1], [0, -1]], [[0, 0], [1, 0]]])
    return partial(qsys_mapphc, D0, D1, _CHANCES, -np.diag(_RATES), servers, num_w_moms=1)


def _depths() -> str:
    rows = []
    for servers in 100, 1000, 10_000, 100_000:
        timing = timed(partial(many_servers, servers), repeats=1 if servers > 10_000 else 3)
        error = abs(timing.result[1] / erlang_c(servers) - 1)
        rows.append(
            [f"M/M/{servers}", *cells(timing, error), f"{timing.seconds / servers * 1e6:.0f}"]
        )
    return table(["queue", "time", "error", "MB", "µs a level"], rows)


def _phases(servers: int) -> list[str]:
    peer, verdict = _peer(servers), "-"
    try:
        with np.errstate(all="ignore"):
            if peer:
                peer()
    except ValueError:
        peer, verdict = None, "it overflows"
    ours, *theirs = in_turn([partial(e2_h3, servers), *([peer] if peer else [])])
    busy = _ARRIVALS * servers * (_CHANCES / _RATES).sum()
    row = [
        f"E2/H3/{servers}",
        *cells(ours, abs(ours.result.expect(lambda busy: sum(busy)) / busy - 1)),
    ]
    if not theirs:
        return [*row, *cells(None, None), verdict]
    masses = theirs[0].result.queueLengthDist
    found = servers - masses[:servers] @ np.arange(servers, 0, -1)
    return [*row, *cells(theirs[0], abs(found / busy - 1)), ratio(theirs[0].seconds / ours.seconds)]


def run() -> str:
    header = ["queue", "ours", "error", "MB", "line-solver", "error", "MB", "its time over ours"]
    rows = [_phases(servers) for servers in (3, 5, 10)]
    return f"{_depths()}\n\n{table(header, rows, '' if _peer(1) else ABSENT)}"
