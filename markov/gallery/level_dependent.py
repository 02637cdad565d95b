"""Chains whose rates grow with the level, in continuous time."""

from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array

from ..errors import ModelError
from ..level_dependent.chain import LevelDependent


def retrial_queue(
    arrival: float = 2.0, service: float = 1.0, retrial: float = 0.5, servers: int = 3
) -> LevelDependent:
    """One who finds every server busy joins an orbit, and tries again at the rate ``retrial``.

    The level is the size of the orbit, and the phase is the number of busy servers. For a sojourn
    time, follow one customer among the others. With ``pi = chain.stationary()``::

        def tagged(orbit, busy, place):
            is_free = busy < servers
            yield (orbit + (not is_free), busy + is_free, place), arrival
            yield (orbit, busy - 1, place), busy * service
            if is_free:
                yield (orbit - 1, busy + 1, place), orbit * retrial
                yield (0, 0, "served"), retrial * (place == "orbit")
            yield (0, 0, "gone"), service * (place == "served")

        found = pi[: int(pi.marginal().isf(1e-15)) + 1]
        start = {(n, servers, "orbit"): row[-1] for n, row in enumerate(found)}
        start[0, 0, "served"] = sum(row[:-1].sum() for row in found)
        followed = Chain(tagged, start=(0, servers, "orbit"), homogeneous_from={"orbit": math.inf})
        sojourn = followed.first_passage(lambda place: place == "gone", start=start)
    """
    return LevelDependent(partial(_retrial_row, arrival, service, retrial, _servers(servers)))


def erlang_a(
    arrival: float = 10.0, service: float = 1.0, abandonment: float = 0.5, servers: int = 10
) -> LevelDependent:
    """M/M/c + M: each one who waits leaves at the rate ``abandonment``.

    The level is the number of customers, waiting or in service. There is one phase. For the sojourn
    time, until served or giving up, follow one customer. With ``pi = chain.stationary()``::

        def tagged(ahead, present):
            if ahead >= servers:
                yield (ahead - 1, present), servers * service + (ahead - servers) * abandonment
            yield (ahead, False), abandonment if ahead >= servers else service

        found = pi[: int(pi.marginal().isf(1e-15)) + 1]
        start = {(n, True): chance for n, (chance,) in enumerate(found)}
        followed = Chain(tagged, start=(0, True), homogeneous_from={"ahead": math.inf})
        sojourn = followed.first_passage(lambda present: not present, start=start)
    """
    return LevelDependent(partial(_erlang_row, arrival, service, abandonment, _servers(servers)))


def batch_infinite_servers(
    batches: Mapping[tuple[int, int], float] | None = None,
    services: tuple[float, float] = (1.0, 0.5),
    routing: float = 0.3,
) -> LevelDependent:
    """Two infinite-server stations. ``batches`` maps the sizes of an arrival at each to its rate.

    By default it is {(1, 0): 1, (2, 0): 0.5, (1, 2): 0.2}. One goes on from the first station
    to the second with probability ``routing``. The level is the whole population, and the phase is
    that of the second station.

    No one waits, so the sojourn time of one who enters at the first station is::

        def tagged(station):
            if station == 1:
                yield 2, services[0] * routing
                yield "gone", services[0] * (1 - routing)
            elif station == 2:
                yield "gone", services[1]

        sojourn = Chain(tagged, start=1).first_passage(lambda station: station == "gone")
    """
    rates = dict({(1, 0): 1.0, (2, 0): 0.5, (1, 2): 0.2} if batches is None else batches)
    for sizes in rates:
        if not all(isinstance(size, Integral) and size >= 0 for size in sizes):
            raise ModelError(f"batches has the sizes {sizes}; give two integers from 0 up")
    return LevelDependent(partial(_stations_row, rates, services, routing))


def _servers(count: int) -> int:
    if not (isinstance(count, Integral) and count > 0):
        raise ModelError(f"servers is {count!r}; give a positive integer")
    return count


def _balanced(blocks: dict[int, Array]) -> dict[int, Array]:
    blocks[0] -= np.diag(sum(block.sum(axis=1) for block in blocks.values()))
    return blocks


def _retrial_row(
    arrival: float, service: float, retrial: float, servers: int, n: int
) -> dict[int, Array]:
    seizing = np.eye(servers + 1, k=1)
    local = arrival * seizing + np.diag(service * np.arange(1.0, servers + 1), -1)
    blocked = np.diag(arrival * (np.arange(servers + 1.0) == servers))
    return _balanced({-1: n * retrial * seizing, 0: local, 1: blocked})


def _erlang_row(
    arrival: float, service: float, abandonment: float, servers: int, n: int
) -> dict[int, float]:
    leaving = min(n, servers) * service + max(n - servers, 0) * abandonment
    return {-1: leaving, 0: -leaving - arrival, 1: arrival}


def _stations_row(
    batches: dict[tuple[int, int], float], services: tuple[float, float], routing: float, n: int
) -> dict[int, Array]:
    second = np.arange(n + 1.0)[:, None]
    first = services[0] * (n - second)
    moves: list[tuple[tuple[int, int], Any]] = [
        *batches.items(),
        ((-1, 0), first * (1 - routing)),
        ((-1, 1), first * routing),
    ]
    blocks: dict[int, Array] = {}
    for (a, b), rate in [*moves, ((0, -1), services[1] * second)]:
        if n + a + b >= 0:
            blocks[a + b] = blocks.get(a + b, 0.0) + rate * np.eye(n + 1, n + a + b + 1, k=b)
    return _balanced(blocks)
