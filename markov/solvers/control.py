"""Running an iteration: when it stops, what it records, and whom it tells."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

from qtoeplitz import ConvergenceError

ACCEPTABLE_ERROR = 1e-10  # the worst that is returned unasked: ten digits of a probability
PATIENCE = 200  # steps, after which a linear iteration's rate has settled and can be believed
_CONFIRMED = 100  # roundings: what the dearer estimate may itself be off by
_STALLED = 1000  # roundings: what an iteration may have gathered by the time that it stalls
_logger = logging.getLogger("markov")


class Step(NamedTuple):
    """One step of an iteration, as `Solution.history` and callbacks see it."""

    iteration: int
    """Its number, from 1; for a level-dependent chain, the level reached."""
    error_estimate: float
    """The estimated distance to the limit, which is inf until there is a basis for one."""
    iterate: Any = None
    """The approximation, if ``keep_iterates`` was set."""


class Estimate(NamedTuple):
    """What a solver yields at each step."""

    iterate: Callable[[], Any]
    """Deferred, since most steps of a reduction need not form it."""
    error: float
    final: bool = False
    """Rounding errors have taken over: further steps gain nothing."""
    rate: float = 0.0
    """The factor by which a linear iteration is seen to shrink its error."""
    confirm: Callable[[], float] | None = None
    """A dearer estimate of the error, to be consulted before stopping."""
    sojourn: Callable[[], Any] | None = None
    """(-U)^-1, if the method has it on its way to G."""

    def mapped(self, function: Callable[[Any], Any]) -> "Estimate":
        """With a function of the iterate in place of the iterate."""
        return self._replace(iterate=lambda: function(self.iterate()))


def known(iterate: Any) -> Callable[[], Any]:
    """An iterate that is already formed, as `Estimate` takes it."""
    return lambda: iterate


class Outcome(NamedTuple):
    value: Any
    history: tuple[Step, ...]
    error: float
    sojourn: Any = None
    R: Callable[[], Any] | None = None
    """The method's own way to R, which may give None for a result that fails its check."""


@dataclass(frozen=True)
class Control:
    """The options that all iterations share."""

    tol: float | None = None
    max_iter: int | None = None
    keep_iterates: bool = False
    callback: Callable[[Step], object] | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if not (self.tol is None or (isinstance(self.tol, Real) and 0 < self.tol < 1)):
            raise ValueError(f"tol is {self.tol!r}; give a number between 0 and 1, or None")
        count = self.max_iter
        if not (count is None or (isinstance(count, Integral) and count > 0)):
            raise ValueError(f"max_iter is {count!r}; give a positive integer, or None")


class Reporter:
    """Passes each step to the log, the callback and the progress bar."""

    def __init__(self, name: str, control: Control) -> None:
        self._name, self._callback = name, control.callback
        self._logging = _logger.isEnabledFor(logging.DEBUG)
        self._bar = progress_bar(name) if control.progress else None

    def __call__(self, step: Step) -> None:
        if self._logging:
            _logger.debug("%s: step %d, error %.1e", self._name, *step[:2])
        if self._bar is not None:
            self._bar.set_postfix_str(f"error {step.error_estimate:.1e}", refresh=False)
            self._bar.update(step.iteration - self._bar.n)
        if self._callback is not None:
            self._callback(step)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def progress_bar(name: str, total: int | None = None) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install 'qtoeplitz[progress]'") from None
    return tqdm(desc=name, total=total)


def converge(
    estimates: Iterator[Estimate],
    name: str,
    control: Control,
    precision: float,
    max_iter: int,
    patience: int = PATIENCE,
) -> Outcome:
    """Run to the tolerance, or raise ConvergenceError with the last iterate.

    With no tolerance given, run until rounding errors take over. After ``patience`` steps, an
    iteration whose rate shows that it cannot finish within the limit is given up.
    """
    tol, limit = control.tol or precision, control.max_iter or max_iter
    history: list[Step] = []
    with closing(Reporter(name, control)) as report:
        for count, estimate in enumerate(estimates, 1):
            error, goal = estimate.error, tol
            if estimate.confirm is not None and error <= tol:
                error, goal = max(error, estimate.confirm()), max(tol, _CONFIRMED * precision)
            history.append(
                Step(count, error, estimate.iterate() if control.keep_iterates else None)
            )
            report(history[-1])
            if estimate.final and control.tol is None:
                goal = max(ACCEPTABLE_ERROR, _STALLED * precision)
            if error <= goal:
                _logger.info("%s converged in %d steps, to an error of %.1e", name, count, error)
                sojourn = estimate.sojourn() if estimate.sojourn else None
                return Outcome(estimate.iterate(), tuple(history), max(error, precision), sojourn)
            if math.isnan(error):
                reason = "broke down"
            elif estimate.final:
                reason = "stalled in rounding errors"
            elif count >= limit:
                reason = f"reached max_iter = {limit}"
            elif count >= patience and _steps_left(estimate, tol) > 2 * limit:
                reason = f"converges too slowly for max_iter = {limit} (rate {estimate.rate:.6f})"
            else:
                continue
            raise ConvergenceError(
                f"{name} {reason} at step {count}, with an estimated error of {error:.1e} against "
                f"a tolerance of {goal:.1e}; raise max_iter or tol, or try method='auto'",
                estimate.iterate(),
                tuple(history),
            )
    raise AssertionError(f"{name} ended without a final estimate")


def _steps_left(estimate: Estimate, tol: float) -> float:
    if not 0 < estimate.rate < 1:
        return 0.0
    return math.log(tol / estimate.error) / math.log(estimate.rate)
