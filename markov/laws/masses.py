"""What a law must supply to have a `Marginal`, and the simplest thing that does."""

from typing import Protocol, runtime_checkable

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import cached_property

FARTHEST = 2**62  # points are 64-bit integers, and a search adds two of them
UNDERFLOW = 1e-280  # under this, a sum may have lost terms that count to the least float


class Masses(Protocol):
    """The numbers behind a marginal. Points come as increasing integers, none negative."""

    floor: float
    """Masses up to this size may have no digits, or lie where the law was cut."""

    def pmf(self, points: Array) -> Array: ...
    def sf(self, points: Array) -> Array: ...
    def moment(self, order: int) -> float: ...
    @property
    def decay_rate(self) -> float:
        """0 if the support is finite, and NaN if the rate is not known."""


@runtime_checkable
class Logarithms(Protocol):
    """What `Masses` may add, if they know the values that underflow."""

    def logpmf(self, points: Array) -> Array: ...
    def logsf(self, points: Array) -> Array: ...


def log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0.0))


class Tabulated:
    """Masses that are all in one array. ``logs`` has their logarithms, if some underflow."""

    def __init__(self, masses: Array, decay_rate: float = 0.0, logs: Array | None = None) -> None:
        self._masses, self.decay_rate = np.append(masses, 0.0), decay_rate
        self.floor = float(np.trim_zeros(masses)[-1]) if decay_rate else 0.0
        self._tails = np.append(self._masses[:0:-1].cumsum()[::-1], 0.0)
        self._logs = log(self._masses) if logs is None else np.append(logs, -np.inf)

    def pmf(self, points: Array) -> Array:
        return self._masses.take(points, mode="clip")

    def sf(self, points: Array) -> Array:
        return self._tails.take(points, mode="clip")

    def cdf(self, points: Array) -> Array:
        return self._masses.cumsum().take(points, mode="clip")

    def logpmf(self, points: Array) -> Array:
        return self._logs.take(points, mode="clip")

    def logsf(self, points: Array) -> Array:
        return self._logs_from.take(points + 1, mode="clip")

    def logcdf(self, points: Array) -> Array:
        return np.logaddexp.accumulate(self._logs).take(points, mode="clip")

    def moment(self, order: int, about: float = 0.0) -> float:
        return float((np.arange(len(self._masses)) - about) ** order @ self._masses)

    @cached_property
    def _logs_from(self) -> Array:
        return np.logaddexp.accumulate(self._logs[::-1])[::-1]
