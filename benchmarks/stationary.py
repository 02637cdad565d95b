"""The stationary law and its means, beside truncation."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from markov import gallery
from qtoeplitz.values import Array

from .measure import Timing, cells, geometric_mean, ratio, table, timed
from .truncation import Network, box, dense_reduction, loads, sparse_lu

LOADS = 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.999
_MOST_STATES, _MOST_PHASES = 1_200_000, 1100


def symmetric(load: float) -> Network:
    return (0.6 * load, 0.6 * load), (1, 1), (0.4, 0.4)


def means(network: Network) -> Array:
    return gallery.jackson(*network).stationary().mean()


def _measured(solver: Callable[[Network], Array], network: Network) -> tuple[Timing, list[str]]:
    timing, exact = (
        timed(partial(solver, network), repeats=2),
        loads(network) / (1 - loads(network)),
    )
    return timing, cells(timing, np.abs(timing.result / exact - 1).max())


def _compared(network: Network) -> tuple[list[float | None], list[str]]:
    n, m = box(network)
    ours, row = _measured(means, network)
    seconds: list[float | None] = [ours.seconds]
    for solver, feasible in (
        (sparse_lu, n * m <= _MOST_STATES),
        (dense_reduction, m <= _MOST_PHASES),
    ):
        peer, columns = _measured(solver, network) if feasible else (None, cells(None, None))
        seconds.append(peer and peer.seconds)
        row += [*columns, ratio(peer and peer.seconds / ours.seconds)]
    return seconds, [f"{n} x {m}", *row]


_HEADER = ["box", "ours", "error", "MB"] + [
    column for peer in ("sparse LU", "dense CR") for column in (peer, "error", "MB", "ratio")
]


def networks() -> str:
    results = {case: _compared(network) for case, network in gallery.MOTYER_TAYLOR.items()}
    lu, cr = (
        geometric_mean(s[k] / s[0] for s, _ in results.values() if s[k] and s[0]) for k in (1, 2)
    )
    note = f"Geometric means: {ratio(lu)} beside sparse LU, and {ratio(cr)} beside dense CR."
    return table(["case", *_HEADER], [[case, *row] for case, (_, row) in results.items()], note)


def against_load(picture: Path) -> str:
    results = {load: _compared(symmetric(load)) for load in LOADS}
    _draw({load: seconds for load, (seconds, _) in results.items()}, picture)
    heavy, heavier = (results[load][0][0] or np.nan for load in (0.99, 0.999))
    note = f"Load 0.999 takes {ratio(heavier / heavy)} times as long as load 0.99."
    return table(["load", *_HEADER], [[load, *row] for load, (_, row) in results.items()], note)


def _draw(seconds: dict[float, list[float | None]], picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.8), layout="constrained")
    ax, slack = figure.subplots(), [1 / (1 - load) for load in seconds]
    names = "qtoeplitz", "sparse LU, told the box", "dense cyclic reduction, told the phases"
    for name, times in zip(names, np.array(list(seconds.values()), float).T):
        ax.loglog(slack, times, "o-", label=name)
    ticks = [load for load in seconds if load not in (0.3, 0.7, 0.95)]
    ax.set_xticks([1 / (1 - load) for load in ticks], map(str, ticks))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="load", ylabel="CPU time (s)")
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
