"""The work of one point, which always ends in a record."""

from collections.abc import Callable, Mapping
from typing import Any

from qtoeplitz import size_limit, tolerance
from qtoeplitz.support.truncation import current_size_limit, current_tolerance

from ..errors import NotPositiveRecurrentError
from .parcels import Parcel
from .records import RESERVED, Record, described, failed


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
