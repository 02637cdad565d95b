"""Finding G: which method, whether to shift, where to start, and whether to believe the result."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from numpy.linalg import LinAlgError

from qtoeplitz import ConvergenceError

from ..blocks.interface import Block, precision
from ..errors import ModelError
from . import functional
from .control import PATIENCE, Control, Estimate, Outcome, converge
from .correction.route import PROJECTION
from .cyclic_reduction import cyclic_reduction
from .differences import from_differences
from .doubling import doubling
from .equation import Equation
from .invariant_subspace import by_matrix_sign, by_schur_form
from .logarithmic_reduction import logarithmic_reduction
from .newton import newton
from .pointwise_reduction import pointwise_reduction
from .ramaswami_reduction import ramaswami_reduction

LINEAR: dict[str, Callable[[Equation, Block], Iterator[Block]]] = {
    "natural": functional.natural,
    "traditional": functional.traditional,
    "u-based": functional.u_based,
}
STARTED = LINEAR | {"newton": newton}
SUBSPACE = {"invariant-subspace": by_schur_form, "matrix-sign": by_matrix_sign}
REDUCTIONS: dict[str, Callable[[Equation], Iterator[Estimate]]] = {
    "cr": cyclic_reduction,
    "lr": logarithmic_reduction,
    "doubling": doubling,
    "ramaswami": ramaswami_reduction,
}
METHODS = ("auto", PROJECTION, *REDUCTIONS, *STARTED, *SUBSPACE)
LINEAR_STEPS = 50_000  # enough to reach rounding at a rate of 0.999
QUADRATIC_STEPS = 150  # at null recurrence a step gains one bit, and stiffness adds as many again
_SHORT_JUMP = 3  # up to here, doubling takes no more products than a few dozen linear steps
_LONGEST_DOUBLED_JUMP = 24  # beyond, one step of doubling takes over ten thousand products
_UNRIVALLED_STEPS = 5000  # for an iteration with no fallback: rounding, at a rate of 0.99
_TRIAL_PATIENCE = 5  # steps that show the rate of a method which is only being tried


class Phases(Protocol):
    """What a chain knows of its phase process that a solver must not have to."""

    equation: Equation

    def is_stochastic(self) -> bool:
        """Whether the level below is reached with probability 1."""

    def automatic(self, control: Control, shift: bool | None) -> tuple[str, Outcome]:
        """Solve by a method that is fast and safe for this chain."""

    def wants_shift(self, method: str) -> bool: ...

    def shifted(self) -> tuple[Equation, Block | None]:
        """The shifted equation, and what to add to its solution."""

    def start(self, start: Any, shifted: bool) -> Block | None:
        """The first iterate that the user's ``start`` stands for; None is the equation's own 0."""

    def verified(self, outcome: Outcome, method: str, shifted: bool, tol: float | None) -> Outcome:
        """The outcome with an error estimate that does not rest on the method; or raise."""


def solve_passage(
    phases: Phases, method: str, control: Control, shift: bool | None = None, start: Any = None
) -> tuple[str, Outcome]:
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; give one of {', '.join(map(repr, METHODS))}")
    if start is not None and method not in STARTED:
        raise ValueError(f"{method!r} takes no start; these do: {', '.join(map(repr, STARTED))}")
    if method == "auto":
        return phases.automatic(control, shift)
    if method == PROJECTION:
        raise TypeError(f"{method!r} needs QT blocks, and these are dense; use method='auto'")
    if method == "lr" and phases.equation.longest_jump > 1:
        raise ValueError("'lr' needs jumps of one level; 'ramaswami' reduces longer ones to those")
    if shift is not None:
        return method, _solved(phases, method, control, shift, start)
    # A chosen start is iterated as it is, except by Newton, whose step can need the shift.
    from_zero = isinstance(start, str) and start == "zero"
    shift = (start is None or (method == "newton" and not from_zero)) and phases.wants_shift(method)
    try:
        return method, _solved(phases, method, control, shift, start)
    except ConvergenceError as error:
        if not shift or control.max_iter:
            raise
        try:  # shifted iterations converge only locally
            return method, _solved(phases, method, control, False, start)
        except (ConvergenceError, ModelError):
            raise error from None


def _solved(phases: Phases, method: str, control: Control, shift: bool, start: Any) -> Outcome:
    start = phases.start(start, shift)
    equation, offset = phases.shifted() if shift else (phases.equation, None)
    outcome = run(equation, offset, method, control, start)
    return phases.verified(outcome, method, shift, control.tol)


def quickest_passage(
    equation: Equation, offset: Block | None, control: Control
) -> tuple[str, Outcome]:
    """For blocks whose products are dear: doubling costs the cube of the longest jump in them."""
    jump = equation.longest_jump
    if jump > _SHORT_JUMP:
        budget = 4 * jump**2 if jump <= _LONGEST_DOUBLED_JUMP else _UNRIVALLED_STEPS
        try:
            return "u-based", run(equation, offset, "u-based", control, None, budget)
        except ConvergenceError:
            if control.max_iter or jump > _LONGEST_DOUBLED_JUMP:
                raise
    method = "cr" if jump == 1 else "doubling"
    return method, run(equation, offset, method, control)


def run(
    equation: Equation,
    offset: Block | None,
    method: str,
    control: Control,
    start: Block | None = None,
    max_iter: int | None = None,
) -> Outcome:
    """One method, unverified, with ``offset`` added to undo a shift.

    With ``max_iter``, give up as soon as that looks out of reach.
    """
    if start is not None and offset is not None:
        start = start - offset
    estimates = _estimates(equation, method, 0.0 * equation.down if start is None else start)
    if offset is not None:
        estimates = (each.mapped(lambda X: X + offset) for each in estimates)
    limit = max_iter or (LINEAR_STEPS if method in LINEAR else QUADRATIC_STEPS)
    patience = _TRIAL_PATIENCE if max_iter else PATIENCE
    try:
        return converge(estimates, method, control, precision(equation.down), limit, patience)
    except LinAlgError as error:
        raise ConvergenceError(
            f"{method} broke down: {error}. Check that the level can change from every phase, "
            "by any amount in the long run; or try another method"
        ) from error


def _estimates(equation: Equation, method: str, start: Block) -> Iterator[Estimate]:
    if method in STARTED:
        return from_differences(STARTED[method](equation, start))
    if method == "cr" and equation.longest_jump > 1:
        return pointwise_reduction(equation)
    return (REDUCTIONS | SUBSPACE)[method](equation)
