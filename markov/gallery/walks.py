"""Pairs of queues. Rates are those of exponential times, and a negative one raises ModelError."""

from collections import defaultdict
from itertools import product
from types import MappingProxyType
from typing import Any

from ..errors import ModelError
from ..models.quarter_plane import QuarterPlaneWalk
from ..walks.table import to

Pair = tuple[float, float]

MOTYER_TAYLOR = MappingProxyType(
    {
        1: ((1, 0), (1.5, 2), (1, 0)),
        2: ((1, 0), (2, 1.5), (1, 0)),
        3: ((0, 1), (1.5, 2), (0, 1)),
        4: ((0, 1), (2, 1.5), (0, 1)),
        5: ((1, 1), (2, 2), (0.1, 0.8)),
        6: ((1, 1), (2, 2), (0.8, 0.1)),
        7: ((1, 1), (2, 2), (0.4, 0.4)),
        8: ((1, 1), (10, 10), (0.5, 0.5)),
        9: ((1, 5), (10, 15), (0.4, 0.9)),
        10: ((5, 1), (15, 10), (0.9, 0.4)),
    }
)
"""The arguments of `jackson` for the ten networks of Motyer and Taylor (2006)."""


def jackson(arrivals: Pair, services: Pair, routing: Pair) -> QuarterPlaneWalk:
    """Two single-server stations; ``routing`` has the chances of going from 1 to 2, and back.

    x and y are their lengths, and the events are the steps. A customer who is routed back can be
    overtaken, so the mean time in the network is ``pi.mean().sum() / sum(arrivals)``, with
    ``pi = walk.stationary()``. One visit to the first station has this law, where ``entries`` are
    those of the steps (1, 0) and (1, -1) that occur::

        visit = walk.without(*entries).first_passage(lambda x: x == 0, start=pi.after(*entries))
    """
    (first, second), (p, q) = services, _probabilities(routing, "routing")
    return QuarterPlaneWalk(
        {
            (1, 0): arrivals[0],
            (0, 1): arrivals[1],
            (-1, 0): first * (1 - p),
            (-1, 1): first * p,
            (0, -1): second * (1 - q),
            (1, -1): second * q,
        }
    )


def motyer_taylor(case: int) -> QuarterPlaneWalk:
    """The Jackson network with this number, from 1 to 10, in `MOTYER_TAYLOR`.

    `jackson` gives its coordinates, and its sojourn times.
    """
    if case not in MOTYER_TAYLOR:
        raise ModelError(f"case is {case!r}; the networks are numbered 1 to 10")
    return jackson(*MOTYER_TAYLOR[case])


def tandem(arrival: float = 1.0, services: Pair = (1.5, 2.0)) -> QuarterPlaneWalk:
    """Two queues in series: x is the first, and y the second.

    The events are the steps, and (1, 0) is an arrival. With ``pi = walk.stationary()``::

        start = pi.after((1, 0))
        sojourn = walk.without((1, 0)).first_passage(lambda x, y: x + y == 0, start=start)
    """
    return QuarterPlaneWalk(_tandem(arrival, services))


def tandem_with_resets(
    arrival: float = 1.0, services: Pair = (2.0, 0.8), reset: float = 0.2
) -> QuarterPlaneWalk:
    """A `tandem` whose second queue is emptied at the rate ``reset``.

    That is the event ``(0, to(0))``. The lines in `tandem` give the time until a customer is served
    or thrown out.
    """
    return QuarterPlaneWalk(_tandem(arrival, services) | {(0, to(0)): reset})


def tandem_with_catastrophes(
    arrival: float = 2.0, services: Pair = (1.5, 2.0), catastrophe: float = 0.2
) -> QuarterPlaneWalk:
    """A `tandem` whose two queues are emptied together at the rate ``catastrophe``.

    That is the event ``(to(0), to(0))``. The lines in `tandem` give the time until a customer is
    served or thrown out.
    """
    return QuarterPlaneWalk(_tandem(arrival, services) | {(to(0), to(0)): catastrophe})


def join_the_shortest_queue(arrival: float = 1.8, service: float = 1.0) -> QuarterPlaneWalk:
    """Two equal servers. x is the shorter queue, and y is the difference.

    The events are the steps, of which (1, -1) and (0, 1) are arrivals. A customer who finds x in
    the shorter queue stays for x + 1 services. So, with ``pi = walk.stationary()`` and
    `scipy.stats.poisson`, the sojourn time exceeds t with the chance::

        pi.expect(lambda x: poisson.cdf(x, service * t))
    """
    return QuarterPlaneWalk(
        {(1, -1): arrival, (-1, 1): service, (0, -1): service},
        x_axis={(0, 1): arrival, (-1, 1): 2 * service},
        origin={(0, 1): arrival},
    )


def preemptive_priority(
    arrivals: Pair = (0.3, 0.2), services: Pair = (1.0, 0.8)
) -> QuarterPlaneWalk:
    """One server, which serves the class y only while there is none of the class x.

    The events are the steps, of which (1, 0) and (0, 1) are arrivals. With
    ``pi = walk.stationary()``, and likewise for the class x::

        sojourn = walk.without((0, 1)).first_passage(lambda y: y == 0, start=pi.after((0, 1)))
    """
    moves = {(1, 0): arrivals[0], (0, 1): arrivals[1]}
    return QuarterPlaneWalk(moves | {(-1, 0): services[0]}, y_axis=moves | {(0, -1): services[1]})


def fork_join(arrival: float = 0.5, services: Pair = (1.0, 1.0)) -> QuarterPlaneWalk:
    """Each job puts a task in both queues; max(x, y) jobs are unfinished.

    The events are the steps, and (1, 1) is an arrival. With ``pi = walk.stationary()``::

        start = pi.after((1, 1))
        sojourn = walk.without((1, 1)).first_passage(lambda x, y: x + y == 0, start=start)
    """
    return QuarterPlaneWalk({(1, 1): arrival, (-1, 0): services[0], (0, -1): services[1]})


def coupled_processors(
    arrivals: Pair = (0.2, 0.3), shared: Pair = (0.4, 0.6), alone: Pair = (1.0, 1.0)
) -> QuarterPlaneWalk:
    """Two servers that work at the rates ``shared`` while both are busy, and else ``alone``.

    x and y are their queues. The events are the steps, of which (1, 0) and (0, 1) are arrivals.
    With ``pi = walk.stationary()``, and likewise for y::

        sojourn = walk.without((1, 0)).first_passage(lambda x: x == 0, start=pi.after((1, 0)))
    """
    moves = {(1, 0): arrivals[0], (0, 1): arrivals[1]}
    return QuarterPlaneWalk(
        moves | {(-1, 0): shared[0], (0, -1): shared[1]},
        x_axis=moves | {(-1, 0): alone[0]},
        y_axis=moves | {(0, -1): alone[1]},
    )


def switch(arrivals: Pair = (0.8, 0.8), to_first: Pair = (0.5, 0.5)) -> QuarterPlaneWalk:
    """The output queues of a clocked 2 x 2 switch, just after each has sent one packet.

    In a slot, input i brings a packet with probability arrivals[i], which is for the first output
    with probability to_first[i]. x and y are the two queues, and the events are their steps.

    A packet for the first output waits a slot for each of the x that it finds, and one more if it
    is second of two that come together. With p and q the chances that each input brings one, that
    has the chance ``second = p * q / (p + q)``. With ``pi = walk.stationary()``, it waits more than
    k slots with the chance::

        (1 - second) * pi.marginal("x").sf(k) + second * pi.marginal("x").sf(k - 1)
    """
    inputs = [
        {(0, 0): 1 - busy, (1, 0): busy * first, (0, 1): busy * (1 - first)}.items()
        for busy, first in zip(
            _probabilities(arrivals, "arrivals"), _probabilities(to_first, "to_first")
        )
    ]

    def moves(x: int, y: int) -> dict[tuple[int, int], float]:
        out: dict[tuple[int, int], float] = defaultdict(float)
        for (one, p), (other, q) in product(*inputs):
            out[max(one[0] + other[0] - 1, -x), max(one[1] + other[1] - 1, -y)] += p * q
        return out

    return QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, 1), time="discrete")


def _tandem(arrival: float, services: Pair) -> dict[Any, float]:
    return {(1, 0): arrival, (-1, 1): services[0], (0, -1): services[1]}


def _probabilities(pair: Pair, name: str) -> Pair:
    if not all(0 <= p <= 1 for p in pair):
        raise ModelError(f"{name} is {pair}; give two probabilities, between 0 and 1")
    return pair
