"""Solve in a frame, check the true residual, and take more poles if it is too large."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from qtoeplitz import QT, ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import check_length, current_tolerance

from ...blocks.qt_parts import corner_shape
from ..control import Control, Estimate, Outcome, converge, known
from ..qt_residuals import passage_residual, rate_residual
from .frame import Frame
from .galerkin import Galerkin
from .kernel import Kernel
from .poles import Singularities, symbol_reach
from .side import Side

PROJECTION = "projection"
# What the bases may miss, in tolerances, at each attempt. On random walks the first leaves no
# more than rounding does, unless an eigenvalue of G or R adds a pole.
_MISSED = 1e-1, 1e-3, 1e-6
_ACCEPTED = 10  # tolerances: G is cut at one, in three parts, and enters the residual three times
_MOST_STEPS = 60  # each doubles the levels covered, and 2^60 of them are past any drift
_LONGEST_JUMP = 200  # of the phase; the branch points then take a second to find
_LARGEST_BASIS = 1000  # where a solve takes about ten seconds
_POLES_PER_JUMP = 5  # about the fewest that batches of 10 to 40 took, for each unit of their size
# Bases of order n cost n^3, and cyclic reduction band * rank^2. Timed on batches, bulk services,
# resets and many servers, they break even at this ratio, and never below this order.
_EVEN_RATIO, _EVEN_ORDER = 12, 170
_USUAL_RANK = 20  # of G, when the blocks have a shallow boundary
_logger = logging.getLogger("markov")


class Projection(NamedTuple):
    """A finished solve, of which the user has been told nothing yet."""

    blocks: Sequence[QT]
    galerkin: Galerkin
    steps: list[tuple[Array, float]]
    checked: Outcome

    def outcome(self, control: Control) -> Outcome:
        """Go through the steps again, now for the history, the callback and the tolerance."""
        *earlier, (last, error) = self.steps
        estimates = [Estimate(partial(self.galerkin.G, core), each) for core, each in earlier]
        estimates.append(Estimate(known(self.checked.value), error))
        outcome = converge(iter(estimates), PROJECTION, control, current_tolerance(), _MOST_STEPS)
        R = partial(_checked_R, self.blocks, self.galerkin, last, current_tolerance())
        return outcome._replace(error=max(outcome.error, self.checked.error), R=R)


def project(
    blocks: Sequence[QT],
    shift_row: Array,
    tol: float | None,
    verified: Callable[[Outcome], Outcome],
    only_if_quicker: bool,
) -> Projection:
    """Raises ConvergenceError or SizeLimitError unless it has a G that passes every check."""
    precision, kernel = current_tolerance(), Kernel([block.symbol for block in blocks])
    has_limit = bool(len(shift_row)) or any(len(block.limit) for block in blocks)
    if (jump := max(kernel.fall, kernel.rise)) > _LONGEST_JUMP:
        raise _failure(f"takes jumps of the phase up to {_LONGEST_JUMP}, and these reach {jump}")
    with _breakdowns():
        below, above = symbol_reach(kernel)
        check_length((below + above) // 2, "the symbol of G")  # a bound, often a third too long
        most = _even_order(blocks, below + above) if only_if_quicker else _LARGEST_BASIS
        if _POLES_PER_JUMP * jump > most:
            raise _too_large(most)
        singularities, symbols = Singularities(kernel, blocks, shift_row), None
        for missed in _MISSED:
            poles = singularities.poles(missed * precision, most)
            if poles is None:
                raise _too_large(most)
            symbols = symbols or kernel.solved(below, above)
            frame = Frame(Side(poles[0]), Side(poles[1]), has_limit)
            galerkin = Galerkin(frame, blocks, symbols, shift_row)
            steps = _steps(galerkin, min(tol or precision, precision))
            G = galerkin.G(core := steps[-1][0])
            residual = passage_residual(blocks, G)
            _logger.debug("%s: order %s, residual %.1e", PROJECTION, frame.shape, residual)
            if residual <= _ACCEPTED * precision:
                checked = verified(Outcome(G, (), max(residual, precision)))
                return Projection(blocks, galerkin, steps, checked)
            singularities.refine(*galerkin.eigenvalues(core))
    raise _failure(f"left a residual of {residual:.1e}")


def _even_order(blocks: Sequence[QT], band: int) -> int:
    """The order of a basis past which cyclic reduction on the blocks themselves is quicker."""
    rank = _USUAL_RANK + max(min(corner_shape(block)) for block in blocks)
    return min(max(int((_EVEN_RATIO * band * rank**2) ** (1 / 3)), _EVEN_ORDER), _LARGEST_BASIS)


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


def _too_large(most: int) -> ConvergenceError:
    return _failure(f"needs a basis of more than {most} sequences")


def _failure(reason: str) -> ConvergenceError:
    return ConvergenceError(f"{PROJECTION} {reason}; use method='auto' or 'cr'")
