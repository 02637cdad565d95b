"""The questions about time that every model answers."""

from __future__ import annotations


class Timing:
    """Passage times, hitting probabilities and transient laws, from a model's table of moves."""
