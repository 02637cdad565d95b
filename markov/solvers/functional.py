"""The three functional iterations, which converge linearly (Neuts; Latouche; Meini).

From 0 they increase to G. Step n of the U-based iteration on a QBD gives the first passages down
that stay under n levels above their start.
"""

from collections.abc import Iterator

from ..blocks.interface import Block, fused, polynomial, sojourn
from .equation import Equation


def natural(equation: Equation, X: Block) -> Iterator[Block]:
    while True:
        yield X
        X = X + equation.value(X) / equation.rate


def traditional(equation: Equation, X: Block) -> Iterator[Block]:
    down, local, *ups = equation.blocks
    N = equation.sojourn(local, down, *ups)
    while True:
        yield X
        X = N @ fused(down, [down], [(polynomial(equation.blocks[2:], X), X @ X)])


def u_based(equation: Equation, X: Block) -> Iterator[Block]:
    while True:
        yield X
        X = u_based_step(equation, X)


def u_based_step(equation: Equation, X: Block) -> Block:
    return sojourn(polynomial(equation.blocks[1:], X)) @ equation.down
