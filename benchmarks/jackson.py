"""G and R of the ten Jackson networks, beside cqt-toolbox."""

from functools import partial

import numpy as np

import qtoeplitz as qt
from markov import gallery

from .measure import cells, geometric_mean, ratio, table, timed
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
