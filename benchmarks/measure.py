"""Timing, memory and tables."""

import gc
import math
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

_ENOUGH_SECONDS = 2.0
_TURNS = 40


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    result: Any


def timed(work: Callable[[], Any], threads: int = 1, repeats: int = 3) -> Timing:
    """The best of several runs: in CPU time on one thread, and in wall time on more."""
    return in_turn([work], threads, repeats)[0]


def in_turn(works: Sequence[Callable[[], Any]], threads: int = 1, repeats: int = 3) -> list[Timing]:
    """As `timed`, with the works taking turns, so that a slow spell of the machine hits all."""
    clock = time.process_time if threads == 1 else time.perf_counter
    times: list[list[float]] = [[] for _ in works]
    with threadpool_limits(threads):
        peaks = [_peak(work) for work in works]
        for turn in range(1, _TURNS + 1):
            for work, taken in zip(works, times):
                share = turn / _TURNS
                while len(taken) < share * repeats or sum(taken) < share * _ENOUGH_SECONDS:
                    start = clock()
                    work()
                    taken.append(clock() - start)
    return [Timing(min(taken), *peak) for taken, peak in zip(times, peaks)]


def once(work: Callable[[], Any], threads: int = 1) -> Timing:
    """One run, for work of seconds in large arrays, which tracing their memory does not slow."""
    clock = time.process_time if threads == 1 else time.perf_counter
    with threadpool_limits(threads):
        start = clock()
        peak = _peak(work)
        return Timing(clock() - start, *peak)


def _peak(work: Callable[[], Any]) -> tuple[float, Any]:
    """The larger of what numpy allocates and the growth of the process, which sees SuperLU too."""
    gc.collect()
    status, resettable = Path("/proc/self/status"), Path("/proc/self/clear_refs")

    def resident(field: str) -> float:
        lines = status.read_text().splitlines() if status.exists() else []
        return next((1024.0 * int(x.split()[1]) for x in lines if x.startswith(field)), 0.0)

    if resettable.exists():
        resettable.write_text("5")
    before = resident("VmHWM")
    tracemalloc.start()
    result = work()
    traced = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return max(traced, resident("VmHWM") - before) / 1e6, result


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def cells(timing: Timing | None, error: float | None) -> list[str]:
    """Time, accuracy and memory; dashes for a peer that is absent or out of time."""
    if timing is None:
        return ["-"] * 3
    return [
        duration(timing.seconds),
        f"{error:.0e}",
        f"{timing.megabytes:.{timing.megabytes < 10:d}f}",
    ]


def ratio(value: float | None) -> str:
    return "-" if value is None else f"**{value:.0f}**" if value >= 100 else f"**{value:.3g}**"


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> str:
    lines = [header, ["---"] * len(header), *rows]
    body = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    return f"{body}\n\n{note}".strip()
