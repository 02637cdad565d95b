"""Three queues. Each is served in order of arrival, and its count includes the one in service."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

from numpy.typing import ArrayLike

from ..errors import ModelError
from ..models.chain import Chain
from .clocks import Activity, Clock, added, clocked, each, named
from .durations import SLACK, Duration, numbers

Three = tuple[Duration, Duration, Duration]
_QUEUES, _CLASSES = ("a", "b", "c"), ("high", "middle", "low")


def three_stations(
    arrivals: Three = (0.5, 0.0, 0.0),
    services: Three = (1.0, 1.5, 1.25),
    routing: ArrayLike = ((0, 1, 0), (0, 0, 1), (0, 0, 0)),
) -> Chain:
    """Three single servers. After station i a customer goes to j with the chance ``routing[i][j]``.

    With the chance that is left it goes out. The default is a series. The coordinates are ``a``,
    ``b`` and ``c``; then ``a_arrival_phase`` to ``c_service_phase`` for the times that have phases.
    The events are "out to a", "a to b", "a to out" and so on, for the routes that are used. With
    ``pi = chain.stationary()``, the time through the default series is::

        sojourn = chain.without("out to a").first_passage(
            lambda a, b, c: a + b + c == 0, start=pi.after("out to a")
        )

    With other routes, later customers can get ahead. The mean is then ``pi.mean().sum()`` over the
    rate of arrivals. If b sends none straight back to itself, one visit there has this law, where
    ``entries`` are the events that end in b::

        visit = chain.without(*entries).first_passage(lambda b: b == 0, start=pi.after(*entries))
    """
    chances = numbers(routing, "routing")
    if chances.shape != (3, 3) or chances.min() < 0 or chances.sum(axis=1).max() > 1 + SLACK:
        raise ModelError(
            f"routing is {routing!r}; give 3 rows of 3 probabilities, each with a sum of at most 1"
        )
    durations = _each(arrivals, "arrival", _QUEUES) | _each(services, "service", _QUEUES)
    return _from_empty(partial(_network, chances.tolist()), _QUEUES, durations)


def _network(routing: list[list[float]], *counts: int) -> Iterator[Activity]:
    for i, own in enumerate(_QUEUES):
        yield Activity(added(counts, i, 1), f"{own}_arrival", f"out to {own}")
        if counts[i]:
            fewer, leaves = added(counts, i, -1), 1 - sum(routing[i])
            yield Activity(fewer, f"{own}_service", f"{own} to out", leaves * (leaves > SLACK))
            for j, (other, chance) in enumerate(zip(_QUEUES, routing[i])):
                yield Activity(added(fewer, j, 1), f"{own}_service", f"{own} to {other}", chance)


def three_way_fork_join(arrival: Duration = 0.5, services: Three = (1.0, 1.0, 1.0)) -> Chain:
    """Each job puts a task in all three queues; max(a, b, c) jobs are unfinished.

    The coordinates are ``a``, ``b`` and ``c``; then ``arrival_phase`` and ``a_service_phase`` to
    ``c_service_phase`` for the times that have phases. The events are "arrival", "a leaves", "b
    leaves" and "c leaves". With ``pi = chain.stationary()``, a job takes::

        sojourn = chain.without("arrival").first_passage(
            lambda a, b, c: a + b + c == 0, start=pi.after("arrival")
        )
    """
    durations = named(arrival=arrival) | _each(services, "service", _QUEUES)
    return _from_empty(_fork_join, _QUEUES, durations)


def _fork_join(*counts: int) -> Iterator[Activity]:
    yield Activity(tuple(count + 1 for count in counts), "arrival", "arrival")
    for i, own in enumerate(_QUEUES):
        if counts[i]:
            yield Activity(added(counts, i, -1), f"{own}_service", f"{own} leaves")


def three_priority_classes(
    arrivals: Three = (0.2, 0.2, 0.2), services: Three = (1.0, 1.0, 1.0)
) -> Chain:
    """One server, on the highest class present. A service that is cut short goes on from there.

    The coordinates are ``high``, ``middle`` and ``low``; then ``high_arrival_phase`` to
    ``low_service_phase`` for the times that have phases. The events are "high arrives", "high
    leaves" and so on. With ``pi = chain.stationary()``, and likewise for the other classes::

        start = pi.after("low arrives")
        sojourn = chain.without("low arrives").first_passage(lambda low: low == 0, start=start)
    """
    durations = _each(arrivals, "arrival", _CLASSES) | _each(services, "service", _CLASSES)
    return _from_empty(_priority, _CLASSES, durations)


def _priority(*counts: int) -> Iterator[Activity]:
    for i, own in enumerate(_CLASSES):
        yield Activity(added(counts, i, 1), f"{own}_arrival", f"{own} arrives")
        if counts[i]:
            is_first = not any(counts[:i])
            yield Activity(added(counts, i, -1), f"{own}_service", f"{own} leaves", is_first)


def shortest_of_three(arrival: Duration = 2.0, service: float = 1.0) -> Chain:
    """Three servers of the rate ``service``, each with its own queue. Customers join the shortest.

    The coordinates are ``shortest``, its length; ``gap``, by how much the middle queue is longer;
    and ``top_gap``, by how much the longest is longer again; then ``arrival_phase`` if arrivals
    have phases. The events are "arrival" and "departure".

    A customer who finds k in the shortest queue stays for k + 1 services. So, with
    ``pi = chain.stationary()`` and `scipy.stats.poisson`, P(sojourn > t) is::

        pi.before("arrival").expect(lambda shortest: poisson.cdf(shortest, service * t))
    """
    if len(Clock(service, "service").ticks) > 1:
        raise ModelError(
            "service has phases, and these coordinates do not tell the servers apart; give a rate"
        )
    durations = named(arrival=arrival) | {f"service_{k}": (service, "service") for k in range(3)}
    return _from_empty(_shortest, ("shortest", "gap", "top_gap"), durations)


def _shortest(shortest: int, gap: int, top_gap: int) -> Iterator[Activity]:
    def changed(k: int, change: int) -> tuple[int, ...]:
        return tuple(high - low for low, high in pairwise([0, *sorted(added(lengths, k, change))]))

    lengths = shortest, shortest + gap, shortest + gap + top_gap
    yield Activity(changed(0, 1), "arrival", "arrival")
    for k, length in enumerate(lengths):
        if length:
            yield Activity(changed(k, -1), f"service_{k}", "departure")


def _each(given: Three, kind: str, queues: Sequence[str]) -> dict[str, tuple[Duration, str]]:
    return each(given, f"{kind}s", *(f"{queue}_{kind}" for queue in queues))


def _from_empty(
    activities: Callable[..., Iterator[Activity]],
    counts: Sequence[str],
    durations: dict[str, tuple[Duration, str]],
) -> Chain:
    return clocked(activities, dict.fromkeys(counts, 0), dict.fromkeys(counts, 2), durations)
