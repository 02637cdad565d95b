"""What follows from the moments of a random number, under the names of scipy.stats."""

import math
from collections.abc import Callable
from typing import Any

from qtoeplitz.support.display import Summarized


class Moments(Summarized):
    def moment(self, order: int) -> float:
        raise NotImplementedError

    def mean(self) -> float:
        """The mean."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        return max(self._central(2), 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def stats(self, moments: str = "mv") -> Any:
        """Those named of mean, variance, skewness and excess kurtosis, in the order "mvsk"."""
        if not (isinstance(moments, str) and moments and set(moments) <= set("mvsk")):
            raise ValueError(f"moments is {moments!r}; give some of the letters of 'mvsk'")
        known: dict[str, Callable[[], float]] = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standardized(3),
            "k": lambda: self._standardized(4) - 3,
        }
        found = tuple(value() for letter, value in known.items() if letter in moments)
        return found if len(found) > 1 else found[0]

    def _central(self, order: int) -> float:
        raw = [self.moment(j) for j in range(order, -1, -1)]
        if math.isinf(raw[0]):
            return math.inf
        return sum(math.comb(order, j) * raw[j] * (-raw[-2]) ** j for j in range(order + 1))

    def _standardized(self, order: int) -> float:
        scale = self.std() ** order
        return self._central(order) / scale if scale else math.nan
