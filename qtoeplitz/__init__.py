"""Quasi-Toeplitz matrices: a symbol, a low-rank correction and a limit row."""

from .errors import ConvergenceError, NotInvertibleError, SizeLimitError
from .linalg import inv, solve
from .lowrank import LowRank
from .matrix import QT, eye
from .norms import norm
from .symbol import Symbol
from .truncation import size_limit, tolerance
from .vector import Vector, ones
from .wiener_hopf import WienerHopf, wiener_hopf

__all__ = [
    "QT",
    "ConvergenceError",
    "LowRank",
    "NotInvertibleError",
    "SizeLimitError",
    "Symbol",
    "Vector",
    "WienerHopf",
    "eye",
    "inv",
    "norm",
    "ones",
    "size_limit",
    "solve",
    "tolerance",
    "wiener_hopf",
]
