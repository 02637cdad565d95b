"""The stationary law of a walk and its means, beside truncation."""

from functools import partial
from pathlib import Path

import numpy as np

from markov import QuarterPlaneWalk, gallery
from qtoeplitz.support.arrays import Array

from .measure import Timing, cells, geometric_mean, in_turn, ratio, table
from .truncation import LEFT_OUT, Faces, dense_reduction, sparse_lu

LOADS = 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.99, 0.999, 0.9999
_MOST_STATES, _MOST_PHASES, _HEAVIEST_QT = 400_000, 1100, 0.999
_PEERS = "sparse LU", "dense CR"
Pair = tuple[float, float]


def network(arrivals: Pair, services: Pair, routing: Pair) -> tuple[Faces, Array]:
    """A Jackson network, and its means."""
    (first, second), (p, q) = services, routing
    steps = {(1, 0): arrivals[0], (-1, 0): first * (1 - p), (-1, 1): first * p}
    steps |= {(0, 1): arrivals[1], (0, -1): second * (1 - q), (1, -1): second * q}
    loads = np.linalg.solve([[1, -q], [-p, 1]], arrivals) / services
    return {"interior": steps}, loads / (1 - loads)


def fork_join(load: float) -> Faces:
    return {"interior": {(1, 1): load, (-1, 0): 1.0, (0, -1): 1.0}}


def _others(load: float) -> dict[str, Faces]:
    arrivals = {(1, 0): 0.4 * load, (0, 1): 0.6 * load}
    first, second = arrivals | {(-1, 0): 1.0}, arrivals | {(0, -1): 1.0}
    shared = arrivals | {(-1, 0): 0.5, (0, -1): 0.5}
    return {
        "fork-join": fork_join(load),
        "coupled processors": {"interior": shared, "x_axis": first, "y_axis": second},
        "priority": {"interior": first, "y_axis": second},
        "shortest queue": {
            "interior": {(1, -1): 2 * load, (-1, 1): 1.0, (0, -1): 1.0},
            "x_axis": {(0, 1): 2 * load, (-1, 1): 2.0},
            "origin": {(0, 1): 2 * load},
        },
    }


def means(faces: Faces, method: str = "auto") -> Array:
    return QuarterPlaneWalk(**faces).stationary(method=method).mean()


class _Race:
    """Our solve and the peers that fit, in turn."""

    def __init__(self, faces: Faces, exact: Array, with_qt: bool = False) -> None:
        pi, self._exact = QuarterPlaneWalk(**faces).stationary(), exact
        self._box = n, m = [int(pi.marginal(axis).isf(LEFT_OUT)) + 1 for axis in (0, 1)]
        works = {"ours": partial(means, faces)}
        works |= {"full QT": partial(means, faces, "qt")} if with_qt else {}
        works |= {"sparse LU": partial(sparse_lu, faces, [n, m])} if n * m <= _MOST_STATES else {}
        works |= {"dense CR": partial(dense_reduction, faces, [n, m])} if m <= _MOST_PHASES else {}
        self.timings: dict[str, Timing] = dict(zip(works, in_turn(list(works.values()), repeats=2)))

    def ratio(self, peer: str) -> float | None:
        theirs = self.timings.get(peer)
        return theirs and theirs.seconds / self.timings["ours"].seconds

    def _cells(self, name: str) -> list[str]:
        timing = self.timings.get(name)
        return cells(timing, timing and np.abs(timing.result / self._exact - 1).max())

    def row(self, peers: tuple[str, ...] = _PEERS) -> list[str]:
        theirs = [cell for peer in peers for cell in (*self._cells(peer), ratio(self.ratio(peer)))]
        return [" x ".join(map(str, self._box)), *self._cells("ours"), *theirs]


def _header(peers: tuple[str, ...] = _PEERS) -> list[str]:
    theirs = [column for peer in peers for column in (peer, "error", "MB", "ratio")]
    return ["box", "ours", "error", "MB", *theirs]


def _summed_up(races: dict[object, _Race], title: str, note: str = "") -> str:
    lu, cr = (
        ratio(geometric_mean(filter(None, (race.ratio(peer) for race in races.values()))))
        for peer in _PEERS
    )
    rows = [[name, *race.row()] for name, race in races.items()]
    note = f"Geometric means: {lu} beside sparse LU, and {cr} beside dense CR. {note}"
    return table([title, *_header()], rows, note)


def networks() -> str:
    races: dict[object, _Race] = {
        case: _Race(*network(*arguments)) for case, arguments in gallery.MOTYER_TAYLOR.items()
    }
    heavy = _Race(*network((0.582, 0.582), (1, 1), (0.4, 0.4)))
    note = f"Apart, a symmetric network at load 0.97: {ratio(heavy.ratio('dense CR'))} beside CR."
    return _summed_up(races, "case", note)


def other_walks() -> str:
    races: dict[object, _Race] = {
        f"{name}, {load}": _Race(faces, means(faces, "qt"))
        for load in (0.5, 0.9)
        for name, faces in _others(load).items()
    }
    return _summed_up(races, "walk, load")


def against_load(picture: Path) -> str:
    peers = "full QT", *_PEERS
    races = {
        load: _Race(fork_join(load), np.full(2, load / (1 - load)), load <= _HEAVIEST_QT)
        for load in LOADS
    }
    _draw(races, picture)
    usual, heavy = in_turn([partial(means, fork_join(load)) for load in (0.9, 0.9999)])
    factor = ratio(heavy.seconds / usual.seconds)
    note = f"Timed in turn with load 0.9, load 0.9999 takes {factor} times as long."
    rows = [[load, *race.row(peers)] for load, race in races.items()]
    return table(["load", *_header(peers)], rows, note)


def _draw(races: dict[float, _Race], picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.8), layout="constrained")
    ax = figure.subplots()
    labels = {
        "ours": "projection, the default",
        "full QT": "full QT arithmetic",
        "sparse LU": "sparse LU, told the box",
        "dense CR": "dense cyclic reduction, told the phases",
    }
    for name, label in labels.items():
        times = {
            load: race.timings[name].seconds for load, race in races.items() if name in race.timings
        }
        ax.loglog([1 / (1 - load) for load in times], list(times.values()), "o-", label=label)
    ticks = [load for load in races if load not in (0.3, 0.7, 0.8, 0.95)]
    ax.set_xticks([1 / (1 - load) for load in ticks], map(str, ticks))
    ax.set_xticks([], minor=True)
    ax.set(xlabel="load", ylabel="CPU time (s)", title="Fork-join, from the moves to the means")
    ax.grid(alpha=0.3)
    ax.legend(loc="center right", fontsize="small")
    figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
