"""The operator interface, and its dense, QT and projected implementations."""

from . import dense, projected, quasi_toeplitz

__all__ = ["dense", "projected", "quasi_toeplitz"]
