"""The error of an iteration that is known only by its successive iterates."""

import math
from collections.abc import Iterator

from ..blocks.interface import Block, precision, size
from .control import Estimate, known

_DIVERGED = 1e50  # no step among probabilities is this large, and its sixth power is still finite
_STALL_CEILING = 1e-7  # near a double root, rounding leaves steps of about the root of EPS
_FALL = 10  # of the steps, over which their rate is taken
_PATIENCE = 3  # steps, and as many times those that should gain a factor e, before it has stalled
_CLEAR_OF_NOISE = 1e5  # steps this far above the noise have a ratio with five good digits


def from_differences(iterates: Iterator[Block]) -> Iterator[Estimate]:
    """Estimates for the iterates after the first.

    A small step is no proof: with the rate r, the error is r / (1 - r) steps. The rate is taken
    over the last tenfold decrease, where rounding cannot flatter it, or over the last step.
    """
    last = next(iterates)
    changes: list[float] = []
    anchor, best, best_rate, since_best = 0, math.inf, 0.0, 0
    for X in iterates:
        change, noise = size(X - last), precision(X) * size(X)
        last = X
        if not change < _DIVERGED:
            yield Estimate(known(X), math.nan)
        changes.append(change)
        while anchor + 2 < len(changes) and changes[anchor + 1] >= _FALL * change > 0:
            anchor += 1
        rate = best_rate if change <= noise else _rate(changes, anchor, noise)
        if change < best and rate < 1:
            best, best_rate, since_best = change, rate, 0
        else:
            since_best += 1
        stalled = best < _STALL_CEILING and since_best > _PATIENCE + _PATIENCE / (1 - best_rate)
        if change <= noise or stalled:
            error = max(change, noise / 4) / (1 - best_rate)
        else:
            error = max(change * rate / (1 - rate), noise / 4) if rate < 1 else math.inf
        yield Estimate(known(X), error, change <= noise or stalled, rate)


def _rate(changes: list[float], anchor: int, noise: float) -> float:
    steps = len(changes) - 1 - anchor
    if not steps:
        return 1.0
    rate = (changes[-1] / changes[anchor]) ** (1 / steps)
    return max(rate, changes[-1] / changes[-2]) if changes[-1] > _CLEAR_OF_NOISE * noise else rate
