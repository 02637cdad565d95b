"""What can be wrong with a model, or with an answer."""

import sys
import warnings

KINDS = {-1: "positive recurrent", 0: "null recurrent", 1: "transient"}
"""What the sign of a drift makes of a chain."""


class ModelError(ValueError):
    """The model is not a Markov chain, or is outside the class; the message names the place."""


class NotPositiveRecurrentError(ValueError):
    """The chain has no stationary law; the message gives the drift that is to blame."""


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """A warning that points at the user's own line however deep it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
