"""The one truncation rule, and the limit on sizes.

Every series here is infinite: coefficients, rows and columns of a correction, singular values.
Each is cut by the same rule: **drop the longest tail whose Euclidean norm is at most
max(tolerance * size of the operands, twice the measured rounding noise).**

The operands set the scale, not the result, so a difference that cancels leaves no noise behind.
The noise is measured where the series has flattened into a plateau; cutting below it would keep
rounding errors as band and rank, and every later operation would pay for them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

import numpy as np

from .arrays import Array
from .errors import SizeLimitError

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)  # the least normal float; it keeps a divisor from being 0
DEFAULT_TOLERANCE = 1e-15  # a few roundings: what one sum or FFT leaves behind
DEFAULT_SIZE_LIMIT = 2**21  # an operation on a band this long takes seconds
ENTRIES_PER_SIZE = 64  # a usual rank, so that a correction's factor fits in one array
_LOOSEST = 1e-5  # however light a term is, five digits keep its symbol's zeros in place
_PLATEAU_FALL = 3  # the most that the energy of mere noise falls from a quarter to the next

_tolerance = ContextVar("tolerance", default=DEFAULT_TOLERANCE)
_size_limit = ContextVar("size_limit", default=DEFAULT_SIZE_LIMIT)


@contextmanager
def tolerance(value: float) -> Iterator[None]:
    """Truncate results at ``value`` times the size of their operands, inside a ``with`` block.

    The default is 1e-15. A larger value gives narrower bands and lower ranks. Nothing is cut
    below the rounding noise, so a value under machine precision acts as machine precision.
    The setting belongs to the current thread or task. Raises ValueError unless 0 < value < 1.
    """
    if not (isinstance(value, Real) and 0 < value < 1):
        raise ValueError(f"tolerance is {value!r}; give a number between 0 and 1, such as 1e-10")
    token = _tolerance.set(max(float(value), EPS))
    try:
        yield
    finally:
        _tolerance.reset(token)


@contextmanager
def size_limit(length: int) -> Iterator[None]:
    """Allow bands and supports of up to ``length`` entries, inside a ``with`` block.

    The default is 2**21. One array may hold 64 times as many numbers: 1 GiB of reals by default.
    Work past either limit raises SizeLimitError before it allocates.
    """
    if not (isinstance(length, Integral) and length > 0):
        raise ValueError(f"size_limit is {length!r}; give a positive integer, such as 2**23")
    token = _size_limit.set(int(length))
    try:
        yield
    finally:
        _size_limit.reset(token)


class relaxed:
    """The tolerance for terms that enter a result with this small relative weight."""

    def __init__(self, weight: float) -> None:
        self._weight = weight

    def __enter__(self) -> None:
        base = _tolerance.get()
        self._token = _tolerance.set(max(base, base / max(self._weight, base / _LOOSEST)))

    def __exit__(self, *error: object) -> None:
        _tolerance.reset(self._token)


def current_tolerance() -> float:
    return _tolerance.get()


def current_size_limit() -> int:
    return _size_limit.get()


def check_length(length: float, what: str) -> None:
    """Refuse a band or support past the limit. ``what`` names the request in the user's terms."""
    if length > _size_limit.get():
        raise SizeLimitError(
            f"{what} needs about {length:.3g} terms, past the limit of {_size_limit.get():,}; "
            f"ask for less, or {_allowing(length)}"
        )


def check_entries(rows: int, columns: int, what: str) -> None:
    """Refuse an array past the limit. ``what`` names the request in the user's terms."""
    count, limit = int(rows) * int(columns), entry_limit()
    if count > limit:
        raise SizeLimitError(
            f"{what} needs about {_memory(count)} of memory, past the limit of {_memory(limit)}; "
            f"ask for less, or {_allowing(count / ENTRIES_PER_SIZE)}"
        )


def entry_limit() -> int:
    """The most numbers that one array may hold."""
    return ENTRIES_PER_SIZE * _size_limit.get()


def _allowing(length: float) -> str:
    limit = f"2**{math.ceil(math.log2(length))}" if length < math.inf else "n"
    return f"allow it by `with qtoeplitz.size_limit({limit}):`"


def _memory(reals: int) -> str:
    units = "bytes", "kB", "MB", "GB", "TB"
    power = min((len(str(8 * reals)) - 1) // 3, len(units) - 1)
    return f"{8 * reals / 1000**power:.4g} {units[power]}"


def threshold(size: float, noise: float = 0.0) -> float:
    """The norm that a dropped tail may have, for operands of the given size."""
    if not math.isfinite(size):
        raise OverflowError("the result overflows double precision; scale the operands down")
    return max(_tolerance.get() * size, 2 * noise, TINY)


def energies(array: Array, unit: float) -> Array:
    """|array / unit|^2. Dividing first keeps the squares clear of underflow and overflow."""
    scaled = array * (1 / unit)
    if scaled.dtype.kind == "c":
        return np.square(scaled.real) + np.square(scaled.imag)
    return np.square(scaled, out=scaled)


def kept(energy: Array) -> int:
    """How many leading terms stay, given their energies in units of the threshold."""
    return len(energy) - int(energy[::-1].cumsum().searchsorted(1.0, "right"))


def cut(series: Array, level: float) -> Array:
    """``series`` without the longest tail whose norm is at most ``level``."""
    return series[: kept(energies(series, level))]


def plateau(series: Array, ceiling: float) -> float | None:
    """The norm of the noise in a decaying series, or None if it has not reached its noise.

    The last two quarters are a plateau when they are about level and lie under ``ceiling``.
    """
    quarter = len(series) // 4
    if quarter < 2:
        return None
    energy = energies(series[-2 * quarter :], max(ceiling, TINY))
    earlier, last = energy[:quarter].sum(), energy[quarter:].sum()
    if 4 * last <= 1 and earlier <= _PLATEAU_FALL * last:
        return 2 * math.sqrt(last) * ceiling
    return None
