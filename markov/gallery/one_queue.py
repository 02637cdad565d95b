"""One queue, served in order of arrival. Its count n includes those in service."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import Any

from ..errors import ModelError
from ..models.chain import Chain
from .clocks import Activity, Clock, added, clocked, named, without_constants
from .durations import Duration


def map_map_1(arrival: Duration = 0.8, service: Duration = 1.0) -> Chain:
    """One server. Each time is a rate, (alpha, S) or (D0, D1).

    The coordinates are ``n``, then ``arrival_phase`` and ``service_phase`` for the times that have
    phases. The events are "arrival" and "departure". With ``pi = chain.stationary()``::

        start = pi.after("arrival")
        sojourn = chain.without("arrival").first_passage(lambda n: n == 0, start=start)
    """
    durations = named(arrival=arrival, service=service)
    return clocked(_one_server, {"n": 0}, {"n": 2}, durations)


def _one_server(n: int) -> Iterator[Activity]:
    yield Activity((n + 1,), "arrival", "arrival")
    if n:
        yield Activity((n - 1,), "service", "departure")


def map_ph_c(
    arrival: Duration = 2.4, service: Duration = 1.0, servers: int = 3, *, tagged: bool = False
) -> Chain:
    """Equal servers with one queue. A service is a rate or (alpha, S); arrivals may be (D0, D1).

    The coordinates are ``n``; ``arrival_phase``, if arrivals have phases; and, if services do,
    ``busy``, a tuple of how many servers are in each. The events are "arrival" and "departure".
    With ``pi = chain.stationary()``, a customer waits until all who are left have a server::

        start = pi.after("arrival")
        wait = chain.without("arrival").first_passage(lambda n: n <= servers, start=start)

    It may leave before those who came earlier, so its sojourn needs ``tagged=True``. That adds the
    coordinate ``newest``, for the last to arrive: "waiting", its phase of service, or "gone"::

        sojourn = chain.without("arrival").first_passage(
            lambda newest: newest == "gone", start=start
        )
    """
    if not (isinstance(servers, Integral) and servers >= 1):
        raise ModelError(f"servers is {servers!r}; give an integer from 1 up")
    arriving, serving = Clock(arrival, "arrival"), Clock(service, "service")
    if serving.alpha is None:
        raise ModelError(
            "service is (D0, D1), and these servers draw each time afresh; give a rate or "
            "(alpha, S), or use map_map_1 for one server"
        )
    start = {
        "n": 0,
        "arrival_phase": arriving.starts(0)[0][0],
        "busy": (0,) * len(serving.ticks),
        "newest": "gone",
    }
    needed = True, len(arriving.ticks) > 1, len(serving.ticks) > 1, tagged
    constant = [name for name, is_needed in zip(start, needed) if not is_needed]
    moves = _Servers(arriving, serving, int(servers))
    return without_constants(moves, start, {"n": int(servers) + 1 + bool(tagged)}, constant)


class _Servers:
    def __init__(self, arriving: Clock, serving: Clock, servers: int) -> None:
        self.arriving, self.serving, self.servers = arriving, serving, servers

    def __call__(self, n: int, phase: int, busy: tuple[int, ...], newest: Any) -> Iterator[Any]:
        arriving, serving = self.arriving, self.serving
        if len(busy) == 1:
            busy = (min(n, self.servers),)
        for entered, rate in arriving.ticks[phase]:
            yield (n, entered, busy, newest), rate
        for left, rate in arriving.rings[phase]:
            for entered, chance in arriving.starts(left):
                yield from self._filled((n + 1, entered, busy, "waiting"), rate * chance, "arrival")
        for own, count in enumerate(busy):
            fewer, is_newest = added(busy, own, -1), int(newest == own)
            for entered, rate in serving.ticks[own]:
                moved = added(fewer, entered, 1)
                yield (n, phase, moved, newest), (count - is_newest) * rate
                yield (n, phase, moved, entered), is_newest * rate
            for _, rate in serving.rings[own]:
                for after, share in (newest, count - is_newest), ("gone", is_newest):
                    yield from self._filled((n - 1, phase, fewer, after), share * rate, "departure")

    def _filled(self, state: tuple[Any, ...], rate: float, event: str) -> Iterator[Any]:
        """The move to a state, in which a free server takes the next customer."""
        n, phase, busy, newest = state
        if sum(busy) == min(n, self.servers):
            yield state, rate, event
            return
        for first, chance in self.serving.starts(0):
            own = first if n <= self.servers else newest
            yield (n, phase, added(busy, first, 1), own), rate * chance, event


def queue_with_setups(
    arrival: Duration = 0.8, service: Duration = 1.0, setup: Duration = 0.5
) -> Chain:
    """A server that turns off when idle, and needs a setup when the next customer comes.

    The coordinates are ``n`` and ``server``, which is "off", "setting up" or "serving"; then
    ``arrival_phase``, ``service_phase`` and ``setup_phase`` for the times that have phases. The
    events are "arrival", "departure" and "setup ends". With ``pi = chain.stationary()``::

        start = pi.after("arrival")
        sojourn = chain.without("arrival").first_passage(lambda n: n == 0, start=start)
    """
    durations = named(arrival=arrival, service=service, setup=setup)
    return clocked(_setups, {"n": 0, "server": "off"}, {"n": 2}, durations)


def _setups(n: int, server: str) -> Iterator[Activity]:
    yield Activity((n + 1, "setting up" if server == "off" else server), "arrival", "arrival")
    if server == "setting up":
        yield Activity((n, "serving"), "setup", "setup ends")
    elif server == "serving":
        yield Activity((n - 1, "serving" if n > 1 else "off"), "service", "departure")


def queue_with_vacations(
    arrival: Duration = 0.8, service: Duration = 1.0, vacation: Duration = 0.5
) -> Chain:
    """A server that leaves when idle, and leaves again if it comes back to an empty queue.

    The coordinates are ``n`` and ``server``, which is "away" or "serving"; then ``arrival_phase``,
    ``service_phase`` and ``vacation_phase`` for the times that have phases. The events are
    "arrival", "departure" and "vacation ends". With ``pi = chain.stationary()``::

        start = pi.after("arrival")
        sojourn = chain.without("arrival").first_passage(lambda n: n == 0, start=start)
    """
    durations = named(arrival=arrival, service=service, vacation=vacation)
    return clocked(_vacations, {"n": 0, "server": "away"}, {"n": 2}, durations)


def _vacations(n: int, server: str) -> Iterator[Activity]:
    yield Activity((n + 1, server), "arrival", "arrival")
    if server == "away":
        yield Activity((n, "serving" if n else "away"), "vacation", "vacation ends")
    else:
        yield Activity((n - 1, "serving" if n > 1 else "away"), "service", "departure")


def queue_with_breakdowns(
    arrival: Duration = 0.6,
    service: Duration = 1.0,
    failure: Duration = 0.1,
    repair: Duration = 0.5,
    *,
    fails_when_idle: bool = True,
) -> Chain:
    """A server that fails and is repaired. A service that is cut short goes on where it stopped.

    The coordinates are ``n`` and ``working``, which is True or False; then ``arrival_phase``,
    ``service_phase``, ``failure_phase`` and ``repair_phase`` for the times that have phases. The
    events are "arrival", "departure", "failure" and "repair". With ``pi = chain.stationary()``::

        start = pi.after("arrival")
        sojourn = chain.without("arrival").first_passage(lambda n: n == 0, start=start)
    """
    durations = named(arrival=arrival, service=service, failure=failure, repair=repair)
    activities = partial(_breakdowns, fails_when_idle)
    return clocked(activities, {"n": 0, "working": True}, {"n": 2}, durations)


def _breakdowns(fails_when_idle: bool, n: int, working: bool) -> Iterator[Activity]:
    yield Activity((n + 1, working), "arrival", "arrival")
    if n:
        yield Activity((n - 1, working), "service", "departure", working)
    if working:
        yield Activity((n, False), "failure", "failure", bool(n or fails_when_idle))
    else:
        yield Activity((n, True), "repair", "repair")
