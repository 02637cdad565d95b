"""How much work each way of solving may take, in units of about a nanosecond."""

import math

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.truncation import current_size_limit

from .process import Process

MODERATE = 4e8  # worth a try before anything long
FEW_JUMPS = 3e4  # up to here uniformization is quicker than stretches on the same box
_MOST_PER_STATE = 5000  # times qtoeplitz.size_limit: some ten seconds
_OVERHEAD = 2e7  # of two projections, however small
_USUAL_POLES = 0, 25, 25, 15  # by the number of counts
_PER_UNKNOWN = 0, 5e3, 3e4, 2e5  # of two projections with one phase, by the number of counts

FAILURES = ConvergenceError, SizeLimitError, np.linalg.LinAlgError
"""What ends one way of solving, and leaves the others."""


def cheap(process: Process) -> float:
    """About what two projections would cost."""
    phases = process.table.phases
    unknowns = (
        math.prod(depth + _USUAL_POLES[len(process.depth)] for depth in process.depth)
        * phases
        * (1 + phases)
        / 2
    )
    return min(_OVERHEAD + unknowns * _PER_UNKNOWN[len(process.depth)], most_work() / 4)


def most_work() -> float:
    return _MOST_PER_STATE * current_size_limit()


class Work:
    """A running total, which stops an attempt that would go on for too long."""

    def __init__(self, share: float = 1.0) -> None:
        self._left = share * most_work()

    def spend(self, amount: float, at_risk: float = 0.0) -> None:
        if self._left < max(amount, at_risk):
            raise SizeLimitError(
                "the work is past the size limit, which qtoeplitz.size_limit raises"
            )
        self._left -= amount
