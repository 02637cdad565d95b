"""What can be wrong with a model."""

KINDS = {-1: "positive recurrent", 0: "null recurrent", 1: "transient"}
"""What the sign of a drift makes of a chain."""


class ModelError(ValueError):
    """The model is not a Markov chain, or is outside the class; the message names the place."""


class NotPositiveRecurrentError(ValueError):
    """The chain has no stationary law; the message gives the drift that is to blame."""
