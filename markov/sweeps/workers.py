"""Processes that a sweep owns. Each runs one point at a time, so a death names the point at fault.

They are plain subprocesses, since `multiprocessing` can give a child no environment of its own, and
either forks our threads or runs the user's script again. A thread waits on each.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from queue import LifoQueue

from .executors import Results, on_executor
from .parcels import Parcel, dumps
from .records import Record, described, failed, untried
from .task import Task

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM")
}
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_GRACE = 5.0  # seconds for a process that is done to flush its files; it needs a tenth of that
_SILENCE = EOFError, OSError, pickle.UnpicklingError


def on_workers(task: Task, points: list[Record], count: int) -> Results:
    try:
        sealed = dumps(task)
    except Exception as error:
        raise TypeError(
            f"the function cannot be sent to a worker ({described(error)}); let it create that "
            "object itself, or pass a ThreadPoolExecutor as the executor"
        ) from error
    workers = [_Worker(sealed) for _ in range(min(count, len(points)))]
    idle: LifoQueue[_Worker] = LifoQueue()
    for worker in workers:
        idle.put(worker)

    def evaluate(point: Record) -> Parcel:
        worker = idle.get()
        try:
            return worker.evaluate(point)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        yield from on_executor(evaluate, points, threads)
    except BaseException:
        for worker in workers:
            worker.kill()
        raise
    finally:
        threads.shutdown(cancel_futures=True)
        with ThreadPoolExecutor(count) as closers:
            list(closers.map(_Worker.stop, workers))


class _Worker:
    """One process, which is started when a point needs it, and again after it has died."""

    def __init__(self, task: bytes) -> None:
        self._task, self._killed, self._lock = task, False, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def evaluate(self, point: Record) -> Parcel:
        request = dumps(point)
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
        except _SILENCE as error:
            self.stop()
            return Parcel(untried(f"its worker did not start ({described(error)})"))
        try:
            return self._ask(request)
        except _SILENCE:
            return Parcel(failed(f"its worker {_cause_of_death(self.stop())}"))

    def _start(self) -> None:
        self.stop()
        with self._lock:
            if self._killed:
                raise EOFError("the sweep has ended")
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
            )
        self._ask(self._task)

    def _ask(self, request: bytes) -> Parcel:
        assert self._process and self._process.stdin and self._process.stdout
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def kill(self) -> None:
        """For good, and from any thread."""
        with self._lock:
            self._killed = True
            if self._process is not None:
                self._process.kill()

    def stop(self) -> int:
        """Let the process end, and return its exit code."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return 0
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_GRACE)
        process.kill()
        return process.wait()


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"ended with exit code {code}"
    hint = ", as happens when memory runs out" if -code == signal.SIGKILL else ""
    return f"was ended by signal {-code} ({signal.strsignal(-code)}){hint}"


def serve() -> None:
    """The worker's side: take the task, then answer each point, until the pipe is closed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the sweep, which then ends us
    with open(os.dup(0), "rb") as requests, open(os.dup(1), "wb") as answers:
        # The user's function must not read or print into these pipes.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sealed, answer = pickle.load(requests), Parcel({})
        task = cache(lambda: pickle.loads(sealed))
        while True:
            sys.stdout.flush()
            pickle.dump(answer, answers)
            answers.flush()
            if not requests.peek(1):
                return
            request = pickle.load(requests)
            try:
                answer = task()(pickle.loads(request))
            except Exception as error:
                answer = Parcel(failed(f"a worker cannot load the function or the point ({error})"))
