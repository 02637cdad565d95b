"""Ramaswami's formula as one division of power series."""

import math

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import check_entries

_PADDED = 8  # a transform has up to this many points for each level


def levels_by_fft(sources: Array, ratios: Array, count: int, decay: float) -> Array:
    """The coefficients of S(z) (I - R(z))^-1, by Newton's doubling of the inverse (Meini)."""
    m = ratios.shape[1]
    check_entries(_PADDED * count, m * m, f"finding {count} levels by FFT")

    def scaled(terms: Array) -> Array:
        with np.errstate(divide="ignore"):
            logarithms = np.log(np.maximum(terms[:count], 0.0))
        return np.exp(logarithms - math.log(decay) * np.arange(len(logarithms))[:, None, None])

    def product(a: Array, b: Array, length: int) -> Array:
        points = 2 << length.bit_length()
        spectra = [np.fft.rfft(terms[:length], points, axis=0) for terms in (a, b)]
        return np.fft.irfft(spectra[0] @ spectra[1], axis=0)[:length]

    rises = scaled(np.concatenate((np.zeros((1, m, m)), ratios)))
    inverse = np.eye(m)[None]
    while len(inverse) < count:
        known = len(inverse)
        overflow = product(rises, inverse, 2 * known)[known:]
        inverse = np.concatenate((inverse, product(inverse, overflow, known)))
    rows = product(scaled(sources[:, None, :]), inverse, count)[:, 0]
    return np.maximum(rows, 0.0) * (decay ** np.arange(count))[:, None]
