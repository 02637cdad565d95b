"""Values that cannot change once they are built."""

from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np

_Value = TypeVar("_Value", bound="Frozen")


def freeze(value: Any) -> Any:
    """Make an array read-only, or the arrays in a tuple; leave anything else as it is."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple):
        for item in value:
            freeze(item)
    return value


if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """As in functools, whose version makes all instances share one lock before Python 3.12.

        The values are deterministic, so two threads that race only repeat some work.
        """

        def __init__(self, method):
            self.method, self.__doc__ = method, method.__doc__

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.method.__name__, self.method(instance))


class Frozen:
    """A value whose attributes are set once, and stay read-only through pickling."""

    def _set(self, **fields: Any) -> None:
        self.__setstate__(fields)

    @classmethod
    def _of(cls: type[_Value], **fields: Any) -> _Value:
        """Build from fields that are already valid and that nobody else can write to."""
        value = object.__new__(cls)
        value.__setstate__(fields)
        return value

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for field in fields.values():
            if isinstance(field, (np.ndarray, tuple)):
                freeze(field)
        self.__dict__.update(fields)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one to set {name}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: {name} cannot be deleted")
