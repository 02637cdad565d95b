"""Quasi-Toeplitz matrices: a symbol, a low-rank correction and a limit row."""

from . import plot
from .constructors import diag, hankel, toeplitz
from .contour import funm
from .curve import symbol_curve, winding_number
from .eigenvalues import eig_near, eigvals
from .equations import solve_lyapunov, solve_stein, solve_sylvester
from .errors import BranchCutError, ConvergenceError, NotInvertibleError, SizeLimitError
from .factors import WienerHopf, wiener_hopf
from .functions import expm, logm, sqrtm
from .io import load, save
from .linalg import Factorization, factorize, inv, solve, ul
from .lowrank import LowRank
from .matrix import QT, eye
from .norms import cond, norm
from .polynomials import polyval
from .quadratic import solve_quadratic
from .sections import diagonal, section, to_operator, to_sparse
from .symbol import Symbol
from .truncation import size_limit, tolerance
from .vector import Vector, ones

__all__ = [
    "QT",
    "BranchCutError",
    "ConvergenceError",
    "Factorization",
    "LowRank",
    "NotInvertibleError",
    "SizeLimitError",
    "Symbol",
    "Vector",
    "WienerHopf",
    "cond",
    "diag",
    "diagonal",
    "eig_near",
    "eigvals",
    "expm",
    "eye",
    "factorize",
    "funm",
    "hankel",
    "inv",
    "load",
    "logm",
    "norm",
    "ones",
    "plot",
    "polyval",
    "save",
    "section",
    "size_limit",
    "solve",
    "solve_lyapunov",
    "solve_quadratic",
    "solve_stein",
    "solve_sylvester",
    "sqrtm",
    "symbol_curve",
    "to_operator",
    "to_sparse",
    "toeplitz",
    "tolerance",
    "ul",
    "wiener_hopf",
    "winding_number",
]
