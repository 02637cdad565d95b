"""``python -m markov``: models whose answers are known, solved with no use of those answers."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from . import gallery


class Question(NamedTuple):
    model: str
    asked: str
    answer: Callable[[], float]
    known: float


def _variable_service() -> float:
    service = gallery.phase_type(mean=1.0, scv=4.0)
    return gallery.map_map_1(0.9, service).stationary().mean("n")


def _low_class() -> float:
    return gallery.non_preemptive_priority((0.3, 0.34), (1.0, 0.5)).stationary().mean("low")


def _polling() -> float:
    return gallery.polling((0.45, 0.45), (1.0, 1.0), (2.0, 2.0)).stationary().mean("a")


def _heavy_tandem() -> float:
    return gallery.tandem_with_phases(0.999, (1.5, 1.0)).stationary().mean("second")


def _late_fraction() -> float:
    chain = gallery.tandem_with_phases(0.9, (1.0, 1.0))
    start = chain.stationary().after("arrival")
    sojourn = chain.without("arrival").first_passage(
        lambda first, second: first + second == 0, start=start
    )
    return sojourn.sf(60)


def _three_stations() -> float:
    return gallery.three_stations((0.9, 0.0, 0.0), (1.0, 1.5, 1.25)).stationary().mean().sum()


# Each known mean of a queue is the load, plus the rate of arrivals times a formula's mean wait.
QUESTIONS = (
    Question(  # Pollaczek and Khinchine
        "one server, variable service, load 0.9",
        "mean queue",
        _variable_service,
        0.9 + 0.9 * 0.9 * (1 + 4) / (2 * (1 - 0.9)),
    ),
    Question(  # Cobham
        "two priority classes, load 0.98",
        "mean low queue",
        _low_class,
        0.68 + 0.34 * (0.3 + 0.34 / 0.5**2) / ((1 - 0.3) * (1 - 0.98)),
    ),
    Question(  # symmetric exhaustive polling, with moves of mean 1/2
        "polling of two queues, load 0.9",
        "mean queue",
        _polling,
        0.45 + 0.45 * (0.25 + (0.9 * 2 + (1 - 0.45)) / (2 * (1 - 0.9))),
    ),
    Question(  # Burke: each station of a series is an M/M/1 queue
        "two in series, load 0.999", "mean second queue", _heavy_tandem, 0.999 / (1 - 0.999)
    ),
    Question(  # Reich: the stays are independent, and exponential with the rate 0.1
        "two in series, load 0.9", "P(stay > 60)", _late_fraction, (1 + 6) * math.exp(-6)
    ),
    Question(  # Burke again
        "three in series, load 0.9",
        "mean total",
        _three_stations,
        sum(0.9 / (service - 0.9) for service in (1.0, 1.5, 1.25)),
    ),
)


def show_questions() -> None:
    print("Queues with no cap on their length. The solver does not know the formulas.\n")
    print(f"{'model':40}{'question':18}{'answer':>13}{'by formula':>13}{'time (s)':>10}")
    for model, asked, answer, known in QUESTIONS:
        start = time.perf_counter()
        found = answer()
        seconds = time.perf_counter() - start
        print(f"{model:40}{asked:18}{found:#13.8g}{known:#13.8g}{seconds:10.3f}", flush=True)


def product_form(case: int) -> Array:
    """The exact law, on a box that leaves out less than 1e-16 of each marginal."""
    arrivals, services, (p, q) = gallery.MOTYER_TAYLOR[case]
    loads = np.linalg.solve([[1, -q], [-p, 1]], arrivals) / services
    first, second = ((1 - r) * r ** np.arange(np.log(1e-16) / np.log(r) + 1) for r in loads)
    return np.outer(first, second)


def show_networks() -> None:
    print("Motyer and Taylor's ten networks of two queues. The time is for the law and its means.")
    print("The error is summed over the states, against the exact law. The last three columns give")
    print("the size of the infinite matrix G: its diagonals, and its corner's side and rank.\n")
    print("case  time (s)  residual     error   band  support  rank")
    for case in gallery.MOTYER_TAYLOR:
        start = time.perf_counter()
        walk = gallery.motyer_taylor(case)
        pi = walk.stationary()
        pi.mean()
        seconds = time.perf_counter() - start
        exact = product_form(case)
        error = np.abs(pi[: exact.shape[0], : exact.shape[1]] - exact).sum()
        G = walk.to_qbd().solve().G
        print(
            f"{case:4d}  {seconds:8.3f}  {pi.residual:8.1e}  {error:8.1e}  {G.symbol.band:5d}  "
            f"{max(G.correction.shape):7d}  {G.rank:4d}"
        )


def main() -> None:
    show_questions()
    print()
    show_networks()


if __name__ == "__main__":
    main()
