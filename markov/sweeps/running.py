"""The sweep itself: it sends out the points, and gathers their records."""

import logging
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral
from typing import Any

from ..solvers.control import progress_bar
from .executors import Results, on_executor
from .points import listed
from .records import Record
from .task import Task
from .workers import on_workers

_logger = logging.getLogger("markov")


def sweep(
    function: Callable[..., Any],
    points: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | Any = None,
    workers: int | None = None,
    callback: Callable[[Record], object] | None = None,
    progress: bool = False,
) -> list[Record]:
    """Call ``function(**point)`` at each point, and return one record for each, in order.

    ``points`` is a mapping from names to values, of which every combination is taken, or a
    sequence of mappings. A record has the point, what the function returned (a mapping's items, or
    else "value"), a "status", and the "reason" for any status but "ok". The others are "unstable",
    "failed", and "untried" for a point whose executor was cancelled or broke first. One point's
    error never stops the others. ``pandas.DataFrame(records)`` makes the table.

    The points run here in turn, or on ``workers`` processes of the sweep's own, which have one BLAS
    thread each and are restarted if they die, or on ``executor``: one of ``concurrent.futures``, or
    a Dask client. The caller's `qtoeplitz.tolerance` and size limit go with each point.
    ``callback`` gets each record as it arrives, and ``progress`` shows a tqdm bar.
    Raises ValueError if the points are malformed, and SizeLimitError past a million of them.
    """
    _check_runners(executor, workers)
    todo = listed(points)
    records: list[Record] = [{}] * len(todo)
    bar = progress_bar("sweep", len(todo)) if progress else None
    try:
        with closing(_results(Task(function), todo, executor, workers)) as results:
            for place, result in results:
                records[place] = todo[place] | result
                _logger.info("sweep: point %d of %d is %s", place + 1, len(todo), result["status"])
                if bar is not None:
                    bar.update()
                if callback is not None:
                    callback(records[place])
    finally:
        if bar is not None:
            bar.close()
    return records


def _check_runners(executor: Any, workers: Any) -> None:
    if workers is not None and not (isinstance(workers, Integral) and int(workers) > 0):
        raise ValueError(f"workers is {workers!r}; give a number of processes, from 1 up")
    if workers is not None and executor is not None:
        raise ValueError("workers and executor are two ways to run the points; give one")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            f"executor is {executor!r}; give one of concurrent.futures or a Dask client, or give "
            "a number of processes as workers"
        )


def _results(task: Task, points: list[Record], executor: Any, workers: int | None) -> Results:
    if workers is not None:
        return on_workers(task, points, int(workers))
    if executor is not None:
        return on_executor(task, points, executor)
    return ((place, task(point).opened()) for place, point in enumerate(points))
