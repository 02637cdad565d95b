"""Plain arrays: reading them from the user, padding them, and measuring them."""

import math
from contextlib import suppress
from numbers import Complex, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ddot, dnrm2, dznrm2

from .immutable import freeze

Array = NDArray[Any]
LAPACK_BLOCK = 64  # columns of workspace: what LAPACK itself asks for to invert by blocks
SAFE_SQUARES = 1e-280, 1e280
"""A sum of squares in this range has lost nothing to underflow or overflow."""


def finite_array(value: Any, name: str, ndim: int) -> Array:
    """A private float64 or complex128 copy of the user's ``value``, checked."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind in "USMm":
            raise TypeError(f"its entries are of type {array.dtype}")
        array = np.array(array, dtype=complex if is_complex(array) else float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a {ndim}-dimensional array of numbers: {error}") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} has shape {array.shape}; give a {ndim}-dimensional array")
    if not np.isfinite(array).all():
        place = tuple(int(k) for k in np.argwhere(~np.isfinite(array))[0])
        raise ValueError(f"{name} has {array[place]} at {list(place)}; entries must be finite")
    return array


def finite_series(value: Any, name: str) -> Array:
    """As `finite_array`, for a list of numbers that may come as one column or one row."""
    with suppress(ValueError):  # ragged rows, which `finite_array` names
        value = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if value.ndim == 2 and 1 in value.shape:
            value = value.ravel()
    return finite_array(value, name, 1)


def is_complex_number(value: Any) -> bool:
    """Whether ``float(value)`` would fail, or drop an imaginary part."""
    if isinstance(value, Real):
        return False
    return isinstance(value, Complex) or np.iscomplexobj(value) or _has_imaginary_part(value)


def _has_imaginary_part(value: Any) -> bool:
    """For numbers that Python's number classes do not know, such as sympy's."""
    return hasattr(value, "__complex__") and complex(value).imag != 0


def is_complex(array: Array) -> bool:
    """Beside a Fraction or a Decimal, numpy holds every number as an object."""
    if array.dtype == object:
        return any(map(is_complex_number, array.flat))
    return array.dtype.kind == "c"


_ONES = freeze(np.ones(4096))  # longer than a side of any dense correction in a product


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


def euclidean(array: Array) -> float:
    """The Frobenius norm, safe from overflow."""
    if not array.size:
        return 0.0
    flat = array.ravel("K")
    square = float(ddot(flat, flat)) if flat.dtype == float else 0.0
    if SAFE_SQUARES[0] < square < SAFE_SQUARES[1]:
        return math.sqrt(square)
    return float((dznrm2 if np.iscomplexobj(flat) else dnrm2)(flat))
