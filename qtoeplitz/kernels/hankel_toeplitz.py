"""Hankel and Toeplitz matrices as operators on plain arrays: direct when small, else by FFT.

A set of vectors is an array with one vector in each *row*, so that each is contiguous.
"""

import numpy as np

from ..support.arrays import Array, fitted
from . import fft
from .blas import matmul

# Where direct sums cost what an FFT's calls and its three transforms do.
_SHORT_KERNEL = 4  # terms, each one pass over many rows
_SHORT_SINGLE_ROW = 16  # terms, for numpy's convolution of one row
_DIRECT_ENTRIES = 160 * 160  # of a Toeplitz block that multiplies many rows
_DIRECT_SINGLE_ROW = 500 * 500  # products in that convolution


def _window(series: Array, first: int, length: int) -> Array:
    """series[first : first + length], with zeros wherever the series has no entry."""
    out = np.zeros(length, series.dtype)
    low, high = max(first, 0), min(first + length, len(series))
    if low < high:
        out[low - first : high - first] = series[low:high]
    return out


def hankel_section(series: Array, rows: int, columns: int) -> Array:
    """The matrix with series[i + j] at (i, j)."""
    line = _window(series, 0, rows + columns)
    return np.ndarray((rows, columns), line.dtype, line, 0, line.strides * 2).copy()


def toeplitz_view(series: Array, diagonal: int, rows: int, columns: int) -> Array:
    """The matrix with series[diagonal + j - i] at (i, j), whose rows overlap in memory."""
    line = _window(series, diagonal - rows, rows + columns + 1)
    step = line.itemsize
    return np.ndarray((rows, columns), line.dtype, line, rows * step, (-step, step))


def full_product(a: Array, b: Array) -> Array:
    """The coefficients of the product of two polynomials."""
    if len(a) * len(b) <= _DIRECT_SINGLE_ROW:
        return np.convolve(a, b)
    return convolve(a, b[None], 0, len(a) + len(b) - 1)[0]


def convolve(kernel: Array, rows: Array, start: int, count: int) -> Array:
    """Entries ``start`` to ``start + count`` of the convolution of each row with ``kernel``."""
    width = rows.shape[1]
    unused = max(start - width + 1, 0)
    kernel, start = kernel[unused : start + count], start - unused
    if not (rows.size and count and len(kernel)):
        return np.zeros((len(rows), count), np.result_type(kernel, rows))
    if len(rows) == 1 and (
        len(kernel) * width <= _DIRECT_SINGLE_ROW or min(len(kernel), width) <= _SHORT_SINGLE_ROW
    ):
        return fitted(np.convolve(kernel, rows[0])[start:], count)[None]
    if width * count <= _DIRECT_ENTRIES or width <= _SHORT_KERNEL:
        return matmul(rows, toeplitz_view(kernel, start, width, count).copy())
    if len(kernel) <= _SHORT_KERNEL:
        full = np.zeros((len(rows), width + len(kernel) - 1), np.result_type(kernel, rows))
        for shift, coefficient in enumerate(kernel):
            full[:, shift : shift + width] += coefficient * rows
        return fitted(full[:, start:], count)
    return fft.convolve(kernel, rows, start, count)


def hankel_times(series: Array, vectors: Array, count: int) -> Array:
    """The first ``count`` entries of H x for each vector x, where H[i, j] = series[i + j]."""
    vectors = vectors[:, : len(series)]
    return convolve(series, vectors[:, ::-1], vectors.shape[1] - 1, count)


class HankelProduct:
    """H(left) H(right), known by its action, so that a large one is never formed."""

    def __init__(self, left: Array, right: Array) -> None:
        self.left, self.right = left, right
        self.inner = min(len(left), len(right))
        self.shape = (len(left), len(right)) if self.inner else (0, 0)
        self.dtype = np.result_type(left, right)

    @property
    def T(self) -> "HankelProduct":
        return HankelProduct(self.right, self.left)

    def _times(self, vectors: Array) -> Array:
        middle = hankel_times(self.right, vectors, self.inner)
        return hankel_times(self.left, middle, len(self.left))

    def toarray(self) -> Array:
        rows, columns = self.shape
        left = hankel_section(self.left, rows, self.inner)
        return matmul(left, hankel_section(self.right, self.inner, columns))


class Hankel:
    """H(series), known by its action."""

    def __init__(self, series: Array) -> None:
        self.series, self.shape, self.dtype = series, (len(series), len(series)), series.dtype

    @property
    def T(self) -> "Hankel":
        return self

    def _times(self, vectors: Array) -> Array:
        return hankel_times(self.series, vectors, len(self.series))

    def toarray(self) -> Array:
        return hankel_section(self.series, *self.shape)
