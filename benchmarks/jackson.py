"""G and R of QT blocks: the ten Jackson networks beside cqt-toolbox, and our own two routes."""

from functools import partial
from typing import Any

import numpy as np

import qtoeplitz as qt
from markov import QBD, QuarterPlaneWalk, gallery

from .measure import cells, geometric_mean, in_turn, ratio, table, timed
from .toolbox import ABSENT, Toolbox

_STALLING = 3, 5, 9
"""G has a limit row here, and the toolbox runs on to its limit of iterations."""
_ROWS, _COLUMNS = 700, 2400


def g_and_r(case: int) -> list[qt.QT]:
    solution = gallery.motyer_taylor(case).to_qbd().solve()
    return [solution.G, solution.R]


def residual(case: int, matrices: list[qt.QT]) -> float:
    """Of both equations, on dense sections, relative to the largest rate."""
    chain = gallery.motyer_taylor(case).to_qbd()
    down, local, up, G, R = (
        x[:_COLUMNS, :_COLUMNS] for x in (chain.down, chain.local, chain.up, *matrices)
    )
    n = _ROWS
    sides = down[:n] + local[:n] @ G + up[:n] @ G @ G, up[:n] + R[:n] @ local + R[:n] @ R @ down
    return max(np.abs(side).sum(axis=1).max() for side in sides) / np.abs(local).max()


def run(toolbox: Toolbox) -> str:
    rows, speedups, gains = [], [], []
    for case in gallery.MOTYER_TAYLOR:
        ours = timed(partial(g_and_r, case))
        setup = f"[down, local, up] = cqtgallery('jackson', {case});"
        theirs = toolbox.timed(setup, "[G, R] = cr(down, local, up)", ["G", "R"])
        error = residual(case, ours.result)
        their_error = theirs and residual(case, theirs.result)
        if theirs and their_error and case not in _STALLING:
            speedups.append(theirs.seconds / ours.seconds)
            gains.append(their_error / error)
        speedup = theirs and theirs.seconds / ours.seconds
        rows.append([case, *cells(ours, error), *cells(theirs, their_error), ratio(speedup)])
    note = ABSENT
    if speedups:
        note = (
            f"Over the {len(speedups)} networks other than 3, 5 and 9, the geometric mean is "
            f"{ratio(geometric_mean(speedups))} times as fast. The residuals are "
            f"{geometric_mean(gains):.0f} times smaller in that mean, and {min(gains):.0f} times "
            f"at the least. A dash is a job that had not finished after {toolbox.time_limit:.0f} s."
        )
    header = ["case", "ours", "residual", "MB", "toolbox", "residual", "MB", "ratio"]
    return table(header, rows, note)


def _feeding(arrival: float, servers: int = 1, batch: int = 0) -> QBD:
    """A tandem whose second station has several servers, or also takes batches from outside."""

    def moves(x: int, y: int) -> dict[tuple[int, int], float]:
        rates = {(1, 0): arrival, (-1, 1): 1.5 * (x > 0), (0, -1): 2 * min(y, servers) / servers}
        rates |= {(0, batch): 0.25 / batch} if batch else {}
        return {move: rate for move, rate in rates.items() if rate}

    return QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, servers)).to_qbd()


def _solved(chain: QBD, method: str) -> tuple[Any, qt.QT]:
    solution = chain.solve(method=method)
    return solution, solution.R


def routes() -> str:
    """Projection beside cyclic reduction, also where it loses."""
    chains = {f"tandem, load {load}": _feeding(1.5 * load) for load in (0.5, 0.9, 0.98)}
    chains |= {f"load 0.5, {count} servers": _feeding(0.75, servers=count) for count in (20, 150)}
    chains |= {f"load 0.5, batches of {size}": _feeding(0.75, batch=size) for size in (5, 40)}
    rows = []
    for name, chain in chains.items():
        works = [partial(_solved, chain, method) for method in ("projection", "cr")]
        ours, plain = in_turn(works, repeats=1)
        both = [cell for each in (ours, plain) for cell in cells(each, each.result[0].residual)]
        band, chosen = ours.result[0].G.symbol.band, chain.solve().method
        rows.append([name, band, *both, ratio(plain.seconds / ours.seconds), chosen])
    columns = "projection", "residual", "MB", "cr", "residual", "MB"
    return table(["model", "band of G", *columns, "ratio", "auto takes"], rows)
