"""What `solve` returns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from qtoeplitz.support.display import Summarized, axes
from qtoeplitz.support.immutable import cached_property, freeze
from qtoeplitz.support.truncation import EPS, tolerance

from ..blocks.interface import Block, identity, norm, polynomial
from .control import Outcome, Step
from .equation import Equation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 60  # past this many, dots merge into a line
_PLOT_FLOOR = EPS / 10  # where an estimate of 0 is drawn, under all that rounding leaves


class Solution(Summarized):
    """The matrices of a chain, and how they were reached. Those it does not define are None.

    R, U and the residual are computed when they are first read.
    """

    method: str
    """The method that ran; for "auto", the one that it chose."""
    history: tuple[Step, ...]
    """One `Step` for each iteration."""
    error_estimate: float
    """The estimated error of the solution, in the largest absolute row sum."""
    _value: Any
    _known_sojourn: Any
    _own_R: Callable[[], Any] | None

    def __init__(self, method: str, outcome: Outcome, **fields: Any) -> None:
        self._set(method=method, history=outcome.history, error_estimate=outcome.error, **fields)
        self._set(_value=outcome.value, _known_sojourn=outcome.sojourn, _own_R=outcome.R)

    @property
    def iterations(self) -> int:
        """The number of steps taken."""
        return self.history[-1].iteration

    @property
    def G(self) -> Any:
        """The probabilities of the phase in which the level below is first reached."""
        return None

    @property
    def R(self) -> Any:
        """The expected time in the level above, per unit of time here, before a return."""
        return None

    @property
    def U(self) -> Any:
        """The moves of the chain watched on one level, until it falls below that level."""
        return None

    @property
    def residual(self) -> float:
        """The norm of the equation at the solution, relative to that of the local block."""
        raise NotImplementedError

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the error estimate against the step, on a log scale. Returns the axes."""
        ax = axes(ax)
        steps, errors, _ = zip(*self.history)
        style = {
            "label": self.method,
            "marker": "." if len(steps) < _MOST_MARKERS else None,
        } | style
        ax.semilogy(steps, [max(error, _PLOT_FLOOR) for error in errors], **style)
        ax.set(xlabel="step", ylabel="estimated error")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        ax.legend()
        return ax

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return "Solution", {
            "method": self.method,
            "iterations": self.iterations,
            "residual": self.residual,
            "error estimate": self.error_estimate,
        }


class PassageSolution(Solution):
    """G, from an equation in generator form."""

    _equation: Equation
    _discrete: bool
    _stochastic: Callable[[], bool]

    @property
    def G(self) -> Block:
        return self._value

    @cached_property
    def _returns(self) -> Block:
        """U in generator form."""
        return polynomial(self._equation.blocks[1:], self.G)

    @cached_property
    def U(self) -> Block:
        return freeze(self._returns + identity(self.G) if self._discrete else self._returns)

    @cached_property
    def R(self) -> Block | None:
        if self._equation.longest_jump > 1:
            return None
        if self._own_R is not None and (R := self._own_R()) is not None:
            return R
        down, _, up = self._equation.blocks
        if self._known_sojourn is not None:
            return freeze(up @ self._known_sojourn)
        escapes = self._equation.conservative and not self._stochastic()
        exits = (down, up - up @ self.G) if escapes else (down,)
        return freeze(up @ self._equation.sojourn(self._returns, *exits))

    @cached_property
    def residual(self) -> float:
        with tolerance(EPS):
            return norm(self._equation.value(self.G)) / norm(self._equation.local)
