"""The operator interface, and its dense and QT implementations."""

from . import dense, quasi_toeplitz

__all__ = ["dense", "quasi_toeplitz"]
