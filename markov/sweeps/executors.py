"""Points on an executor, which may be cancelled, closed or broken while they wait."""

import pickle
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from queue import Empty, SimpleQueue
from typing import Any

from .parcels import Parcel
from .records import Record, described, failed, untried

Results = Generator[tuple[int, Record], None, None]
"""Each point's place and result, in the order in which they arrive."""

_PATIENCE = 0.2  # seconds between two looks at a silent executor: too short for a person to mind
_PICKLING_ERRORS = pickle.PicklingError, TypeError, AttributeError


def on_executor(task: Callable[[Record], Parcel], points: list[Record], executor: Any) -> Results:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    waiting: dict[Future[Parcel], int] = {}
    # Not as_completed(), which never hears of the futures that a shutdown has cancelled.
    done: SimpleQueue[Future[Parcel]] = SimpleQueue()
    lost: dict[int, BaseException] = {}
    try:
        for place, point in enumerate(points):
            try:
                future = executor.submit(task, point)
            except _PICKLING_ERRORS as error:
                yield place, failed(described(error))
            except Exception as error:
                yield place, untried(f"the executor did not take it ({described(error)})")
            else:
                waiting[future] = place
                future.add_done_callback(done.put)
        while waiting:
            try:
                future = done.get(timeout=_PATIENCE)
            except Empty:
                if done.empty() and (_is_closed_dask(executor) or _is_cancelled_dask(executor)):
                    break
                continue
            place = waiting.pop(future)
            if not future.cancelled() and isinstance(fault := future.exception(), BrokenExecutor):
                lost[place] = fault
            else:
                yield place, _result(future)
        for place in waiting.values():
            yield place, untried("the Dask client was closed, or its work cancelled, first")
        yield from _after_break(lost, getattr(executor, "_max_workers", 1))
    finally:
        if not _is_closed_dask(executor):
            for future in waiting:
                future.cancel()


def _is_closed_dask(executor: Any) -> bool:
    """A client that is closed leaves some of its futures pending for ever."""
    return getattr(getattr(executor, "_client", None), "status", None) == "closed"


def _is_cancelled_dask(executor: Any) -> bool:
    """Dask never reports on a point that is cancelled while its result is being fetched."""
    try:
        return hasattr(executor, "_client") and all(own.cancelled() for own in executor._futures)
    except (AttributeError, RuntimeError):  # not Dask's, or another thread is submitting
        return False


def _result(future: Future[Parcel]) -> Record:
    if future.cancelled() or isinstance(error := future.exception(), CancelledError):
        return untried("the executor was cancelled first")
    if isinstance(error, KeyboardInterrupt):
        raise error
    return future.result().opened() if error is None else failed(described(error))


def _after_break(lost: dict[int, BaseException], workers: int) -> Results:
    """A pool hands out its points in order, so those that were running are the first it lost."""
    remedy = "pass workers=n in place of the executor, and only the point at fault is lost"
    for rank, place in enumerate(sorted(lost)):
        name = type(lost[place]).__name__
        if rank < workers:
            yield place, failed(f"{name}: this point, or one beside it, lost its worker; {remedy}")
        else:
            yield place, untried(f"{name}: the executor broke first; {remedy}")
