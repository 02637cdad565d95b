"""Quasi-Toeplitz matrices: a symbol, a low-rank correction and a limit row."""

from . import plot
from .linalg.contour import funm
from .linalg.determinant import slogdet
from .linalg.equations import solve_lyapunov, solve_stein, solve_sylvester
from .linalg.exponential import expm
from .linalg.norms import cond, norm
from .linalg.polynomials import polyval
from .linalg.quadratic import solve_quadratic
from .linalg.root_and_logarithm import logm, sqrtm
from .linalg.systems import Factorization, factorize, inv, solve, ul
from .matrix.constructors import diag, hankel, toeplitz
from .matrix.files import load, save
from .matrix.quasi_toeplitz import QT, eye
from .matrix.sections import diagonal, section, to_operator, to_sparse
from .parts.lowrank import LowRank
from .parts.symbol import Symbol
from .parts.vector import Vector, ones
from .parts.wiener_hopf import WienerHopf, wiener_hopf
from .projection.basis import RationalBasis
from .spectrum.curve import symbol_curve, winding_number
from .spectrum.eigenvalues import eig_near, eigvals
from .support.errors import BranchCutError, ConvergenceError, NotInvertibleError, SizeLimitError
from .support.truncation import size_limit, tolerance

__all__ = [
    "QT",
    "BranchCutError",
    "ConvergenceError",
    "Factorization",
    "LowRank",
    "NotInvertibleError",
    "RationalBasis",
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
    "slogdet",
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
