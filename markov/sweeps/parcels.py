"""How a record travels between processes."""

import pickle
from typing import Any

from .records import Record, described, failed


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
