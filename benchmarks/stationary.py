"""The stationary law and its means, beside truncation."""

from functools import partial
from pathlib import Path

import numpy as np

from markov import gallery
from qtoeplitz.support.arrays import Array

from .measure import cells, geometric_mean, in_turn, ratio, table
from .truncation import Network, box, dense_reduction, loads, sparse_lu

LOADS = 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.999
_MOST_STATES, _MOST_PHASES = 1_200_000, 1100


def symmetric(load: float) -> Network:
    return (0.6 * load, 0.6 * load), (1, 1), (0.4, 0.4)


def means(network: Network) -> Array:
    return gallery.jackson(*network).stationary().mean()


def _compared(network: Network) -> tuple[list[float | None], list[str]]:
    (n, m), exact = box(network), loads(network) / (1 - loads(network))
    fits = {means: True, sparse_lu: n * m <= _MOST_STATES, dense_reduction: m <= _MOST_PHASES}
    solvers = [solver for solver in fits if fits[solver]]
    timings = dict(zip(solvers, in_turn([partial(s, network) for s in solvers], repeats=2)))
    seconds: list[float | None] = []
    row = [f"{n} x {m}"]
    for solver in fits:
        timing = timings.get(solver)
        seconds.append(timing and timing.seconds)
        row += cells(timing, timing and np.abs(timing.result / exact - 1).max())
        if solver is not means:
            row.append(ratio(timing and timing.seconds / timings[means].seconds))
    return seconds, row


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
    heavy, heavier = in_turn([partial(means, symmetric(load)) for load in (0.99, 0.999)], repeats=5)
    factor = ratio(heavier.seconds / heavy.seconds)
    note = f"Timed in turn with load 0.99, load 0.999 takes {factor} times as long."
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
