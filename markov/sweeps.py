"""One function over many parameter values, on any executor."""

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import closing
from typing import Any

from qtoeplitz import SizeLimitError, size_limit, tolerance
from qtoeplitz.support.truncation import current_size_limit, current_tolerance

from .errors import NotPositiveRecurrentError
from .solvers.control import progress_bar

Record = dict[str, Any]
MOST_POINTS = 10**6
_RESERVED = "status", "reason"
_logger = logging.getLogger("markov")


def sweep(
    function: Callable[..., Any],
    points: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]],
    *,
    executor: Executor | Any = None,
    callback: Callable[[Record], object] | None = None,
    progress: bool = False,
) -> list[Record]:
    """Call ``function(**point)`` at each point, and return one record for each, in order.

    ``points`` is a mapping from names to values, of which every combination is taken, or a
    sequence of mappings. A record has the point, what the function returned (a mapping's items, or
    else "value"), a "status" of "ok", "unstable" or "failed", and the "reason" for the last two.
    One point's error never stops the others. ``pandas.DataFrame(records)`` makes the table.

    ``executor`` is any ``concurrent.futures`` executor, or a Dask client; without one, the points
    run here in turn. The caller's `qtoeplitz.tolerance` and size limit go with each point.
    ``callback`` gets each record as it arrives, and ``progress`` shows a tqdm bar.
    Raises ValueError if the points are malformed, and SizeLimitError past a million of them.
    """
    todo = _listed(points)
    records: list[Record] = [{}] * len(todo)
    bar = progress_bar("sweep", len(todo)) if progress else None
    try:
        with closing(_results(function, todo, executor)) as results:  # type: ignore[type-var]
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


def _results(function: Any, todo: list[Record], executor: Any) -> Iterator[tuple[int, Record]]:
    settings = current_tolerance(), current_size_limit()
    if executor is None:
        yield from enumerate(_evaluated(function, point, settings) for point in todo)
        return
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    futures = {}
    try:
        for place, point in enumerate(todo):
            try:
                futures[executor.submit(_evaluated, function, point, settings)] = place
            except Exception as error:
                yield place, _failure(error)
        for future in as_completed(futures):
            try:
                result = future.result()
            except Exception as error:  # the executor's own: a lost worker, a failed pickle
                result = _failure(error)
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()


def _evaluated(function: Any, point: Record, settings: tuple[float, int]) -> Record:
    try:
        with tolerance(settings[0]), size_limit(settings[1]):
            result = function(**point)
        fields = dict(result) if isinstance(result, Mapping) else {"value": result}
        for name in fields:
            if name in _RESERVED or name in point:
                raise ValueError(f"the result has the field {name!r}, which is taken; rename it")
    except Exception as error:
        return _failure(error)
    return fields | {"status": "ok", "reason": None}


def _failure(error: Exception) -> Record:
    status = "unstable" if isinstance(error, NotPositiveRecurrentError) else "failed"
    return {"status": status, "reason": f"{type(error).__name__}: {error}"}


def _listed(points: Any) -> list[Record]:
    count = 0
    if isinstance(points, Mapping):
        axes = {}
        for name, values in points.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ValueError(f"points[{name!r}] is {values!r}; give a list, as in [{values!r}]")
            axes[name] = list(itertools.islice(values, MOST_POINTS + 1))
        count = math.prod(map(len, axes.values()))
        points = (dict(zip(axes, values)) for values in itertools.product(*axes.values()))
    todo = list(itertools.islice(points, MOST_POINTS + 1 if count <= MOST_POINTS else 0))
    if max(count, len(todo)) > MOST_POINTS:
        raise SizeLimitError(f"the sweep has more than {MOST_POINTS} points; run it in parts")
    for place, point in enumerate(todo):
        if not isinstance(point, Mapping) or any(name in point for name in _RESERVED):
            raise ValueError(
                f"point {place} is {point!r}; give a mapping from argument names to values, "
                f"without the names {_RESERVED}"
            )
    return [dict(point) for point in todo]
