"""Two queues with phases. Each serves in order of arrival, and counts the one in service."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from numbers import Real

from ..errors import ModelError
from ..models.chain import Chain
from .clocks import Activity, clocked, each, named
from .durations import Duration

Two = tuple[Duration, Duration]


def non_preemptive_priority(arrivals: Two = (0.3, 0.2), services: Two = (1.0, 0.5)) -> Chain:
    """One server, which takes the high class first, but finishes any service that it has begun.

    The coordinates are ``high``, ``low`` and ``serving``, which is "high", "low" or None; then
    ``high_arrival_phase``, ``low_arrival_phase``, ``high_service_phase`` and ``low_service_phase``
    for the times that have phases. The events are "high arrives", "low arrives", "high leaves" and
    "low leaves". With ``pi = chain.stationary()``, and likewise for the high class::

        start = pi.after("low arrives")
        sojourn = chain.without("low arrives").first_passage(lambda low: low == 0, start=start)
    """
    durations = each(arrivals, "arrivals", "high_arrival", "low_arrival")
    durations |= each(services, "services", "high_service", "low_service")
    return clocked(
        _priority, {"high": 0, "low": 0, "serving": None}, {"high": 2, "low": 2}, durations
    )


def _priority(high: int, low: int, serving: str | None) -> Iterator[Activity]:
    yield Activity((high + 1, low, serving or "high"), "high_arrival", "high arrives")
    yield Activity((high, low + 1, serving or "low"), "low_arrival", "low arrives")
    if serving:
        high, low = high - (serving == "high"), low - (serving == "low")
        after = high, low, "high" if high else "low" if low else None
        yield Activity(after, f"{serving}_service", f"{serving} leaves")


def polling(
    arrivals: Two = (0.2, 0.1),
    services: Two = (1.0, 1.0),
    switchovers: Two = (2.0, 2.0),
    *,
    discipline: str = "exhaustive",
) -> Chain:
    """One server that visits the queues a and b in turn, and keeps moving when both are empty.

    It stays until the queue is empty if the ``discipline`` is "exhaustive", and for at most one
    service if it is "1-limited". ``switchovers`` are the times of the moves to a, and to b.

    The coordinates are ``a``, ``b`` and ``server``, which is "to a", "at a", "to b" or "at b"; then
    ``a_arrival_phase``, ``a_service_phase``, ``a_switchover_phase`` and those of b, in the order of
    the arguments, for the times that have phases. The events are "a arrives", "a leaves" and "a is
    polled", and those of b. With ``pi = chain.stationary()``, and likewise for b::

        start = pi.after("a arrives")
        sojourn = chain.without("a arrives").first_passage(lambda a: a == 0, start=start)
    """
    if discipline not in ("exhaustive", "1-limited"):
        raise ModelError(f"discipline is {discipline!r}; give 'exhaustive' or '1-limited'")
    durations = each(arrivals, "arrivals", "a_arrival", "b_arrival")
    durations |= each(services, "services", "a_service", "b_service")
    durations |= each(switchovers, "switchovers", "a_switchover", "b_switchover")
    activities = partial(_polling, discipline == "exhaustive")
    return clocked(activities, {"a": 0, "b": 0, "server": "to a"}, {"a": 2, "b": 2}, durations)


def _polling(is_exhaustive: bool, a: int, b: int, server: str) -> Iterator[Activity]:
    yield Activity((a + 1, b, server), "a_arrival", "a arrives")
    yield Activity((a, b + 1, server), "b_arrival", "b arrives")
    own, count, onward = ("a", a, "to b") if server.endswith("a") else ("b", b, "to a")
    if server.startswith("to"):
        after = a, b, f"at {own}" if count else onward
        yield Activity(after, f"{own}_switchover", f"{own} is polled")
    else:
        stays = is_exhaustive and count > 1
        after = a - (own == "a"), b - (own == "b"), server if stays else onward
        yield Activity(after, f"{own}_service", f"{own} leaves")


def tandem_with_phases(arrival: Duration = 1.0, services: Two = (1.5, 2.0)) -> Chain:
    """Two single servers in series. Each time is a rate, (alpha, S) or (D0, D1).

    The coordinates are ``first`` and ``second``; then ``arrival_phase``, ``first_service_phase``
    and ``second_service_phase`` for the times that have phases. The events are "arrival",
    "transfer" and "departure". With ``pi = chain.stationary()``, the time through both is::

        sojourn = chain.without("arrival").first_passage(
            lambda first, second: first + second == 0, start=pi.after("arrival")
        )
    """
    durations = named(arrival=arrival) | each(
        services, "services", "first_service", "second_service"
    )
    return clocked(_tandem, {"first": 0, "second": 0}, {"first": 2, "second": 2}, durations)


def _tandem(first: int, second: int) -> Iterator[Activity]:
    yield Activity((first + 1, second), "arrival", "arrival")
    if first:
        yield Activity((first - 1, second + 1), "first_service", "transfer")
    if second:
        yield Activity((first, second - 1), "second_service", "departure")


def shortest_queue(
    arrival: Duration = 2.0, services: Two = (1.0, 1.5), *, ties_to_a: float = 0.5
) -> Chain:
    """Two unequal servers a and b, each with its own queue. A customer joins the shorter and stays.

    If they are equal it joins a with the chance ``ties_to_a``. The coordinates are ``shorter``, the
    length of the shorter queue; ``gap``, by how much the other is longer; and ``longer``, which is
    "a", "b" or None; then ``arrival_phase``, ``a_service_phase`` and ``b_service_phase`` for the
    times that have phases. The events are "a arrives", "b arrives", "a leaves" and "b leaves". With
    ``pi = chain.stationary()``, one who joins a stays for::

        sojourn = chain.without("a arrives", "b arrives").first_passage(
            lambda shorter, longer: shorter == 0 and longer != "a", start=pi.after("a arrives")
        )

    Likewise for b. The law for all customers mixes the two in the ratio of their `rate`s.
    """
    if not (isinstance(ties_to_a, Real) and 0 <= ties_to_a <= 1):
        raise ModelError(f"ties_to_a is {ties_to_a!r}; give a probability, between 0 and 1")
    durations = named(arrival=arrival) | each(services, "services", "a_service", "b_service")
    start = {"shorter": 0, "gap": 0, "longer": None}
    return clocked(partial(_shortest, ties_to_a), start, {"shorter": 2, "gap": 2}, durations)


def _shortest(ties_to_a: float, shorter: int, gap: int, longer: str | None) -> Iterator[Activity]:
    def state(a: int, b: int) -> tuple[int, int, str | None]:
        return min(a, b), abs(a - b), "a" if a > b else "b" if b > a else None

    a, b = shorter + gap * (longer == "a"), shorter + gap * (longer == "b")
    to_a = ties_to_a if a == b else float(a < b)
    yield Activity(state(a + 1, b), "arrival", "a arrives", to_a)
    yield Activity(state(a, b + 1), "arrival", "b arrives", 1 - to_a)
    if a:
        yield Activity(state(a - 1, b), "a_service", "a leaves")
    if b:
        yield Activity(state(a, b - 1), "b_service", "b leaves")
