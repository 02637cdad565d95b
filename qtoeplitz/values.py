"""Immutable values, and the arrays inside them."""

from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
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


def finite_array(value: Any, name: str, ndim: int) -> Array:
    """A private float64 or complex128 copy of the user's ``value``, checked."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind in "USMm":
            raise TypeError(f"its entries are of type {array.dtype}")
        array = np.array(array, dtype=complex if array.dtype.kind == "c" else float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a {ndim}-dimensional array of numbers: {error}") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} has shape {array.shape}; give a {ndim}-dimensional array")
    if not np.isfinite(array).all():
        place = tuple(int(k) for k in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name} has {array[place]} at {list(place)}; entries must be finite")
    return array


_ONES = freeze(np.ones(4096))


def unit_column(length: int) -> Array:
    """Ones, to be read only. A product with them sums rows faster than ``sum`` does."""
    return _ONES[:length] if length <= len(_ONES) else np.ones(length)


def fitted(array: Array, length: int) -> Array:
    """``array`` cut, or padded with zeros, to ``length`` along its last axis."""
    if array.shape[-1] >= length:
        return array[..., :length]
    out = np.zeros((*array.shape[:-1], length), array.dtype)
    out[..., : array.shape[-1]] = array
    return out


def padded_sum(*arrays: Array) -> Array:
    """The sum of arrays that share their first entry and are zero beyond their last."""
    shape = tuple(map(max, zip(*(array.shape for array in arrays))))
    out = np.zeros(shape, np.result_type(*arrays))
    for array in arrays:
        out[tuple(map(slice, array.shape))] += array
    return out


def stacked(blocks: list[Array]) -> Array:
    """The rows of all ``blocks`` in one array, padded with zeros to the longest."""
    width = max(block.shape[1] for block in blocks)
    out = np.zeros((sum(map(len, blocks)), width), np.result_type(*blocks))
    start = 0
    for block in blocks:
        out[start : start + len(block), : block.shape[1]] = block
        start += len(block)
    return out
