"""Solve in a frame, check the true residual, and take more poles if it is too large."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice

import numpy as np

from qtoeplitz import QT, ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import check_length, current_tolerance

from ..control import Control, Estimate, Outcome, converge, known
from .frame import Frame
from .galerkin import Galerkin
from .kernel import Kernel
from .poles import Singularities
from .residuals import passage_residual, rate_residual
from .side import Side

PROJECTION = "projection"
# What the bases may miss, in tolerances, at each attempt. On random walks the first leaves no
# more than rounding does, unless an eigenvalue of G or R adds a pole.
_MISSED = 1e-2, 1e-4, 1e-8
_ACCEPTED = 10  # tolerances: G is cut at one, in three parts, and enters the residual three times
_WIDEST_BAND = 48
_LARGEST_BASIS = 400
_MOST_STEPS = 60  # each doubles the levels covered, and 2^60 of them are past any drift
_logger = logging.getLogger("markov")


class Projection:
    """A checked G. Raises ConvergenceError or SizeLimitError, having told the user nothing."""

    def __init__(
        self,
        blocks: Sequence[QT],
        shift_row: Array,
        tol: float | None,
        verified: Callable[[Outcome], Outcome],
    ) -> None:
        self._blocks, precision = blocks, current_tolerance()
        kernel = Kernel([block.symbol for block in blocks])
        if (band := kernel.terms.shape[1]) > _WIDEST_BAND:
            raise _failure(f"takes blocks of up to {_WIDEST_BAND} diagonals, and these have {band}")
        has_limit = bool(len(shift_row)) or any(len(block.limit) for block in blocks)
        with _breakdowns():
            singularities = Singularities(kernel, blocks, shift_row)
            check_length(sum(singularities.band), "the symbol of G")
            symbols = kernel.solved(*singularities.band)
            for missed in _MISSED:
                frame = Frame(*_sides(singularities, missed * precision), has_limit)
                self._galerkin = Galerkin(frame, blocks, symbols, shift_row)
                self._steps = _steps(self._galerkin, min(tol or precision, precision))
                core = self._steps[-1][0]
                G = self._galerkin.G(core)
                residual = passage_residual(blocks, G)
                _logger.debug("%s: order %s, residual %.1e", PROJECTION, frame.shape, residual)
                if residual <= _ACCEPTED * precision:
                    break
                singularities.refine(*self._galerkin.eigenvalues(core))
            else:
                raise _failure(f"left a residual of {residual:.1e}")
        self._checked = verified(Outcome(G, (), max(residual, precision)))

    @property
    def steps(self) -> int:
        return len(self._steps)

    def outcome(self, control: Control) -> Outcome:
        """Go through the steps again, now for the history, the callback and the tolerance."""
        *earlier, (last, error) = self._steps
        estimates = [Estimate(partial(self._galerkin.G, core), each) for core, each in earlier]
        estimates.append(Estimate(known(self._checked.value), error))
        outcome = converge(iter(estimates), PROJECTION, control, current_tolerance(), _MOST_STEPS)
        R = partial(_checked_R, self._blocks, self._galerkin, last, current_tolerance())
        return outcome._replace(error=max(outcome.error, self._checked.error), R=R)


def _sides(singularities: Singularities, error: float) -> tuple[Side, Side]:
    poles = singularities.poles(error, _LARGEST_BASIS)
    if poles is None:
        raise _failure(f"needs a basis of more than {_LARGEST_BASIS} sequences")
    return Side(poles[0]), Side(poles[1])


def _steps(galerkin: Galerkin, tol: float) -> list[tuple[Array, float]]:
    steps = []
    for core, error in islice(galerkin.cores(), _MOST_STEPS):
        steps.append((core, error))
        if error <= tol:
            return steps
    raise _failure(f"had not converged after {_MOST_STEPS} steps")


def _checked_R(blocks: Sequence[QT], galerkin: Galerkin, core: Array, tol: float) -> QT | None:
    with suppress(ConvergenceError), _breakdowns():
        R = galerkin.R(core)
        if rate_residual(blocks, R) <= _ACCEPTED * max(tol, current_tolerance()):
            return R
    return None


@contextmanager
def _breakdowns() -> Iterator[None]:
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise _failure(f"broke down ({error})") from error


def _failure(reason: str) -> ConvergenceError:
    return ConvergenceError(f"{PROJECTION} {reason}; use method='auto' or 'cr'")
