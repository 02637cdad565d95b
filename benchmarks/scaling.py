"""How our own time moves with the size, with a second core, and in a new process."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import markov
import qtoeplitz as qt
from markov import gallery

from . import arithmetic, finite_blocks, jackson, stationary, three_counts
from .measure import cells, duration, ratio, table, timed

_FIRST_CALL = """
import time
start = time.perf_counter()
import markov
imported = time.perf_counter()
markov.QuarterPlaneWalk({(1, 0): 1, (-1, 1): 1.5, (0, -1): 2}).stationary().mean()
print(imported - start, time.perf_counter() - imported)
"""


def levels() -> str:
    rows = []
    for mean in 1000, 10_000, 100_000:
        chain = gallery.erlang_a(mean, 1.0, 1.0, 1)  # M/M/infinity
        timing = timed(partial(chain.stationary, max_levels=4 * mean), repeats=1)
        pi = timing.result
        # scipy's Poisson masses lose digits at large means; their ratios do not.
        k = np.arange(mean // 2, 3 * mean // 2)
        exact = np.exp(np.r_[0, np.log(mean / k[1:]).cumsum()] - mean / 6.5)
        error = np.abs(pi.marginal().pmf(k) - exact / exact.sum()).sum()
        count = pi.last_level + 1
        per_level = f"{timing.seconds / count * 1e6:.0f}", f"{timing.megabytes / count * 1e6:.0f}"
        rows.append([mean, count, *cells(timing, error), *per_level])
    return table(["mean", "levels", "time", "error", "MB", "µs a level", "bytes a level"], rows)


def second_core() -> str:
    heavy = stationary.fork_join(0.99)
    works = {
        "G and R, Jackson case 7": partial(jackson.g_and_r, 7),
        "fork-join at load 0.99, by projection": partial(stationary.means, heavy),
        "the same, by full QT arithmetic": partial(stationary.means, heavy, "qt"),
        "three-way fork-join, load 0.5": partial(three_counts.fork_join, 0.5),
        "expm, band 8192": partial(qt.expm, arithmetic.matrix(arithmetic.operand(8192, 1))),
        "dense QBD, m = 100": partial(finite_blocks.qbd_g, finite_blocks.qbd_blocks(100, "slow")),
        "dense QBD, m = 500": partial(finite_blocks.qbd_g, finite_blocks.qbd_blocks(500, "slow")),
    }
    rows = []
    for name, work in works.items():
        one, two = (timed(work, threads).seconds for threads in (1, 2))
        rows.append([name, duration(one), duration(two), ratio(one / two)])
    return table(["work", "one thread", "two threads, wall time", "gain"], rows)


def startup() -> str:
    command = [sys.executable, "-c", _FIRST_CALL]
    with tempfile.TemporaryDirectory() as folder:  # for the bytecode that an install would have
        env = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [subprocess.check_output(command, text=True, env=env).split() for _ in range(6)]
    imported, called = min(np.array(runs, float).tolist(), key=sum)
    row = [duration(imported), duration(called), duration(imported + called)]
    return table([f"`import {markov.__name__}`", "first `stationary()`", "together"], [row])
