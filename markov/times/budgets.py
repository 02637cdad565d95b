"""How much work each way of solving may take, in units of about a nanosecond."""

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.truncation import current_size_limit

CHEAP = 2e7  # about what two projections of a small model cost
MODERATE = 4e8  # about what the stretches of a box cost
_MOST_PER_STATE = 6000  # times qtoeplitz.size_limit: some fifteen seconds

FAILURES = ConvergenceError, SizeLimitError, np.linalg.LinAlgError
"""What ends one way of solving, and leaves the others."""


def most_work() -> float:
    return _MOST_PER_STATE * current_size_limit()


class Work:
    """A running total, which stops an attempt that would go on for too long."""

    def __init__(self) -> None:
        self._left = most_work()

    def spend(self, amount: float) -> None:
        self._left -= amount
        if self._left < 0:
            raise SizeLimitError("the work is past the size limit")
