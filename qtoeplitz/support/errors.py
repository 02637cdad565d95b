"""The errors that the arithmetic raises, beside ValueError and TypeError for bad input."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class NotInvertibleError(np.linalg.LinAlgError):
    """A matrix has no bounded inverse, or none that double precision can tell from singular."""


class SizeLimitError(RuntimeError):
    """A result would outgrow a stated limit; the message says which, and how to raise it."""


class ConvergenceError(RuntimeError):
    """An iteration stopped short of its tolerance.

    ``iterate`` is the last iterate, and ``history`` has one record for each step taken.
    """

    def __init__(self, message: str, iterate: Any = None, history: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.iterate = iterate
        self.history = history


class BranchCutError(np.linalg.LinAlgError):
    """The spectrum meets the branch cut of a function, which so has no principal value."""
