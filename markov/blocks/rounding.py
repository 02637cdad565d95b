"""How far from 1, or from 0, rounding alone can put the sum of a row.

Each function takes the rows' entries, and ``scale``: 1 for probabilities, or each row's total rate.
"""

import numpy as np

from qtoeplitz.support.arrays import Array

ROUNDED_BY_HAND = 2e-3  # of the scale: four entries, each cut to three digits
_COARSEST = 0.05  # of the scale: ten entries of two decimals. More is a slip, whatever the digits
_SINGLE = 16 * float(np.finfo(np.float32).eps)  # each entry's rounding, and that of a long sum
_ROUND_BITS = 12  # of a mantissa: 3 / 1024 is exact in any precision, and so is no sign of single
_MOST_DIGITS = 4  # after a row's first; with more, only thousands of entries pass ROUNDED_BY_HAND
_FINE_DECIMAL = 1e-3  # of the scale: entries this fine may have been cut off, and not rounded
_DECIMAL_NOISE = 1e-2  # of the last place: what five digits in single precision are off by


def in_single_precision(entries: Array, scale: Array | float) -> Array:
    """0 for a row with no sign of it. The values tell, since a cast may have hidden the type."""
    with np.errstate(over="ignore"):
        fits = entries.astype(np.float32) == entries
    long = np.ldexp(np.frexp(entries)[0], _ROUND_BITS) % 1 != 0
    return _SINGLE * scale * (fits & long & (entries % 1 != 0)).any(axis=-1)


def could_be_by_hand(entries: Array, errors: Array, scale: Array | float) -> Array:
    """For each row: its error is small, or no more than the last decimals of its entries allow."""
    small = errors <= ROUNDED_BY_HAND * scale
    doubtful = ~small & (errors <= _COARSEST * scale)
    if doubtful.any():
        rows = entries[doubtful]
        units, scales = _last_decimals(rows), np.broadcast_to(scale, errors.shape)[doubtful]
        each = np.where(units <= _FINE_DECIMAL * scales * (1 + _DECIMAL_NOISE), units, units / 2)
        possible = np.count_nonzero(rows, axis=1) * each
        small[doubtful] = errors[doubtful] <= possible * (1 + _DECIMAL_NOISE)
    return small


def _last_decimals(rows: Array) -> Array:
    """The largest power of 10 of which a row's entries are all multiples, such as 0.01."""
    units, largest = np.zeros(len(rows)), 10 ** np.floor(np.log10(abs(rows).max(axis=1)))
    for digits in range(_MOST_DIGITS, -1, -1):
        multiples = rows / largest[:, None] * 10**digits
        whole = (abs(multiples - multiples.round()) <= _DECIMAL_NOISE).all(axis=1)
        units[whole] = largest[whole] / 10**digits
    return units
