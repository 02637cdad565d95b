"""A finite phase process: what its classes and drift imply for the solvers."""

from contextlib import suppress
from typing import Any

import numpy as np

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array, unit_column
from qtoeplitz.support.immutable import cached_property

from ..blocks.interface import norm, sojourn
from ..blocks.perron import growth_rate, perron_root
from ..blocks.reading import as_block, check_shape
from ..blocks.root_finding import root_between
from ..errors import ModelError
from ..solvers.choice import LINEAR, REDUCTIONS, SUBSPACE, run
from ..solvers.control import ACCEPTABLE_ERROR, Control, Outcome
from ..solvers.equation import Equation, folded
from ..solvers.newton import correction
from ..solvers.shift import shifted_to_infinity, shifted_to_zero
from .drifts import Drifts

NEAR_CRITICAL = 1e-2  # drift over speed; nearer to 0, an unshifted method loses two digits or more
_LARGEST_DOUBLING = 600  # rows in all; beyond, point-wise reduction is faster
_QUICK_STEPS = 100  # reach rounding at a rate of 0.7; a slower iteration loses to a reduction
_MIXING = 1e-2  # of the fastest rate: Doeblin's bound then magnifies rounding by 100 at most
_SMALLEST_SHIFTED = 1e-4  # times 1 / m: an entry this large keeps twelve digits under the shift
_POINTWISE_TOLERANCE = 1e-13  # what the transforms' rounding leaves of a well-conditioned G
_MOST_HALVINGS = 50  # of the distance to 1, which a float then no longer holds
_TOL_MARGIN = 10  # a method stops by an estimate of its error, which may be this much too low
_RADIUS_SLACK = 1e3  # how far an error of G may be magnified in the spectral radius of R


class DensePhases:
    """The `Phases` of dense blocks. An equation that is not conservative is never shifted."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation

    @cached_property
    def drifts(self) -> Drifts:
        return Drifts(self.equation.blocks, -1)

    def is_stochastic(self) -> bool:
        return self.equation.conservative and max(self.drifts.signs) <= 0

    def _can_shift(self) -> bool:
        return self.equation.conservative and len(self.drifts.classes) == 1

    def automatic(self, control: Control, shift: bool | None) -> tuple[str, Outcome]:
        """The shift where mixing is quick enough to make it harmless; else no subtraction."""
        equation = self.equation
        m, jump = len(equation.down), equation.longest_jump
        if shift is None and self._mixes_quickly():
            method = "cr" if jump == 1 else "u-based"
            try:
                outcome = run(*self.shifted(), method, control, None, _QUICK_STEPS)
                # The shift errs by about eps / m in every entry, which a small entry cannot bear.
                if m * outcome.value.min() >= _SMALLEST_SHIFTED:
                    return method, outcome
            except ConvergenceError:
                if control.max_iter:
                    raise
        method = "cr" if jump == 1 or m * jump > _LARGEST_DOUBLING else "doubling"
        if shift is None and method == "cr" and jump > 1:
            # Batches of one size break the point-wise reduction. Newton's step takes m**4.
            for method in ("cr", "newton") if m <= jump else ("cr",):
                with suppress(ConvergenceError):
                    outcome = run(*self._posed(self._can_shift()), method, control)
                    tol = control.tol or _POINTWISE_TOLERANCE
                    return method, self.verified(outcome, method, True, tol)
            method = "doubling"
        outcome = run(*self._posed(bool(shift)), method, control)
        return method, self.verified(outcome, method, bool(shift), control.tol)

    def _mixes_quickly(self) -> bool:
        """Doeblin's condition on the phases, with rates that are all of one order."""
        equation = self.equation
        m = len(equation.down)
        if m == 1 or not equation.conservative:
            return False
        rates = equation.blocks.sum(axis=0)
        rates.ravel()[:: m + 1] = equation.rate
        floors = rates.min(axis=0)
        if floors.sum() < _MIXING * equation.rate:
            return False
        return bool(equation.down.sum(axis=0).min() > _MIXING * equation.rate)

    def wants_shift(self, method: str) -> bool:
        if method in LINEAR or self._is_subtraction_free(method) or not self._can_shift():
            return False
        return method in SUBSPACE or abs(self.drifts.relative[0]) < NEAR_CRITICAL

    def _is_subtraction_free(self, method: str) -> bool:
        pointwise = method == "cr" and self.equation.longest_jump > 1
        return self.equation.conservative and method in REDUCTIONS and not pointwise

    def _posed(self, shift: bool) -> tuple[Equation, Array | None]:
        return self.shifted() if shift else (self.equation, None)

    def shifted(self) -> tuple[Equation, Array | None]:
        if not self._can_shift():
            raise ModelError(
                "the shift needs stochastic blocks whose phases form one closed class, and this "
                "phase process is reducible or leaks; leave shift unset"
            )
        if self.drifts.relative[0] > 0:
            return shifted_to_infinity(self.equation, self.drifts.laws[0]), None
        e = unit_column(len(self.equation.down))
        return shifted_to_zero(self.equation, e, e / len(e))

    def start(self, start: Any, shifted: bool) -> Array | None:
        m = len(self.equation.down)
        if start is None:
            return None
        if not isinstance(start, str):
            block = check_shape(as_block(start, "start"), (m, m), "start").copy()
            if not np.isfinite(block).all():
                raise ModelError("start has an entry that is not finite; give a matrix near G")
            return block
        if start == "zero":
            return np.zeros((m, m))
        if start == "identity":
            return self._spectral_radius() * np.eye(m)
        if start == "stochastic" and self.is_stochastic():
            return np.full((m, m), 1 / m)
        raise ValueError(
            f"start is {start!r}; give 'zero', 'identity', a matrix, or, when the chain is "
            "recurrent, 'stochastic'"
        )

    def _spectral_radius(self) -> float:
        """That of G: the least z at which the sum of A_k z^k is singular."""
        if self.is_stochastic():
            return 1.0
        blocks = self.equation.blocks

        def growth(z: float) -> float:
            return growth_rate(np.tensordot(z ** np.arange(len(blocks)), blocks, 1))

        for halvings in range(1, _MOST_HALVINGS):
            if growth(1 - 0.5**halvings) < 0:
                return root_between(growth, 0.0, 1 - 0.5**halvings) if growth(0.0) > 0 else 0.0
        return 1.0

    def verified(self, outcome: Outcome, method: str, shifted: bool, tol: float | None) -> Outcome:
        """Newton's correction measures the error, and the spectrum of R shows G to be minimal."""
        if self._is_subtraction_free(method) and not shifted:
            return outcome
        G = outcome.value
        limit = max(ACCEPTABLE_ERROR, _TOL_MARGIN * (tol or 0.0))
        equation, offset = self._posed(self._can_shift())
        try:
            error = norm(correction(equation, G if offset is None else G - offset))
            stars = folded(self.equation.blocks[1:], [G])
            radius = perron_root(sum(stars[1:]) @ sojourn(stars[0]))
            minimal = radius <= 1 + _RADIUS_SLACK * limit
        except (np.linalg.LinAlgError, ValueError):
            error, minimal = np.inf, True
        if error <= limit and minimal and G.min() >= -limit:
            G = np.maximum(G, 0.0)
            if self.is_stochastic() and method not in LINEAR:
                G /= G.sum(axis=1, keepdims=True)  # a jump of k levels multiplies a defect by k
            return outcome._replace(value=G, error=max(outcome.error, error))
        fault = (
            f"is off by about {error:.1e}"
            if minimal and not error <= limit
            else "is not the minimal one"
        )
        raise ConvergenceError(
            f"{method} ended at a solution that {fault}: the chain is too stiff, too near null "
            "recurrence, or reducible, for this method and start; use method='auto'",
            G,
            outcome.history,
        )
