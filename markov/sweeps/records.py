"""What becomes of one point, and how that travels between processes."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

from qtoeplitz import size_limit, tolerance
from qtoeplitz.support.truncation import current_size_limit, current_tolerance

from ..errors import NotPositiveRecurrentError

Record = dict[str, Any]
RESERVED = "status", "reason"


def failed(reason: str) -> Record:
    return {"status": "failed", "reason": reason}


def untried(reason: str) -> Record:
    return {"status": "untried", "reason": reason}


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def dumps(value: Any) -> bytes:
    """A pickle that can hold lambdas, and what a notebook or a script has defined."""
    import cloudpickle

    return cloudpickle.dumps(value)


class Parcel:
    """A record that is pickled on its own, if at all, so that a fault in that spoils no other.

    Left to the executor, a result that cannot be pickled hangs Dask, and one that cannot be
    unpickled breaks a process pool.
    """

    def __init__(self, content: Record | bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Parcel, (self._sealed(),)

    def _sealed(self) -> bytes:
        if isinstance(self._content, bytes):
            return self._content
        for dump in pickle.dumps, dumps:
            try:
                return dump(self._content)
            except Exception as error:
                reason = f"the result cannot be pickled ({described(error)}); return plain data"
        return pickle.dumps(failed(reason))

    def opened(self) -> Record:
        if not isinstance(self._content, bytes):
            return self._content
        try:
            return pickle.loads(self._content)
        except Exception as error:
            return failed(f"the result cannot be unpickled ({described(error)}); return plain data")


class Task:
    """The user's function, with the settings of the thread that began the sweep."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._tolerance, self._size_limit = current_tolerance(), current_size_limit()

    def __call__(self, point: Record) -> Parcel:
        try:
            return Parcel(self._fields(point) | {"status": "ok", "reason": None})
        except NotPositiveRecurrentError as error:
            return Parcel({"status": "unstable", "reason": described(error)})
        except (Exception, SystemExit) as error:
            return Parcel(failed(described(error)))

    def _fields(self, point: Record) -> Record:
        with tolerance(self._tolerance), size_limit(self._size_limit):
            result = self._function(**point)
        fields = dict(result) if isinstance(result, Mapping) else {"value": result}
        for name in fields:
            if name in RESERVED or name in point:
                raise ValueError(f"the result has the field {name!r}, which is taken; rename it")
        return fields
