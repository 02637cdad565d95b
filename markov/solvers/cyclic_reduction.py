"""Cyclic reduction for a QBD (Bini and Meini).

Step n gives the probabilities of a first passage down that stays under 2**n levels above its start.
"""

from collections.abc import Iterator

from qtoeplitz.support import cyclic_reduction as reduction

from ..blocks.interface import Block, algebra, ones, size
from .control import Estimate
from .equation import Equation


def cyclic_reduction(equation: Equation) -> Iterator[Estimate]:
    down, local, up = equation.blocks
    for step in reduction.cyclic_reduction(down, local, up, algebra(down, equation.conservative)):
        passage = _Passage(equation, step)
        yield Estimate(passage.G, step.error, confirm=passage.error, sojourn=passage.sojourn)


class _Passage:
    """G = (-hat)^-1 down at one step, formed only if it is asked for."""

    def __init__(self, equation: Equation, step: reduction.Reduced) -> None:
        self._equation, self._step, self._N = equation, step, None

    def sojourn(self) -> Block:
        if self._N is None:
            equation, C, N = self._equation, self._step.C, self._step.N
            exits = (equation.down, C @ (N @ (C @ ones(C)))) if equation.conservative else ()
            self._N = equation.sojourn(self._step.hat, *exits)
        return self._N

    def G(self) -> Block:
        return self.sojourn() @ self._equation.down

    def error(self) -> float:
        """An update that is small beside fast local rates may be large beside slow exits."""
        return size(self.sojourn()) * size(self._step.update) * self._step.contraction
