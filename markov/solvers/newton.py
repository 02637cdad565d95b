"""Newton's method on X = (-U(X))^-1 A_-1, where U(X) is the sum over k >= 0 of A_k X^k (Latouche).

From 0 it increases to G. Step 1 on a QBD gives the first passages with a single peak, of any
height; step n + 1 lets every level on the way up and down send out excursions of step n.
"""

from collections.abc import Iterator

from ..blocks.interface import Block, series, sojourn, solve_linearized
from .equation import Equation, folded


def newton(equation: Equation, X: Block) -> Iterator[Block]:
    while True:
        yield X
        X = X + correction(equation, X)


def correction(equation: Equation, X: Block) -> Block:
    """Newton's step from X, which is also an estimate of the error of X."""
    stars = folded(equation.blocks[1:], [X])
    U = stars[0]
    # With longer jumps, X stands in for (-U)^-1 A_-1: that is Newton's method on the polynomial.
    point = sojourn(U) @ equation.down if equation.longest_jump == 1 else X
    return solve_linearized(point, series(U, stars), -(equation.down + U @ X))
