"""Logarithmic reduction for a QBD (Latouche and Ramaswami; without subtraction, after Ye).

Step n adds the first passages down that climb at least 2**n - 1 levels above their start, and
fewer than 2**(n + 1) - 1.
"""

from collections.abc import Iterator

from ..blocks.interface import algebra, fused, identity, size
from .control import Estimate, known
from .equation import Equation


def logarithmic_reduction(equation: Equation) -> Iterator[Estimate]:
    A, B, C = equation.blocks
    rules = algebra(A, equation.conservative)
    N = equation.sojourn(B, A, C)
    down, up = N @ A, N @ C
    G, climb, error = down, up, 1.0
    while True:
        with rules.relaxed(max(error, min(1.0, size(down) * size(up)) ** 2)):
            returning = fused(down, [-identity(A)], [(down, up), (up, down)])
            down, up = down @ down, up @ up
            N = equation.sojourn(returning, down, up)
            down, up = N @ down, N @ up
            update, climb = climb @ down, climb @ up
        G = G + update
        error = rules.change(update, G) * min(1.0, 4 * size(down) * size(up))
        yield Estimate(known(G), error)
