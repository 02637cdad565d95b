"""One function over many parameter values: here, on any executor, or on processes of our own."""

from .running import sweep

__all__ = ["sweep"]
