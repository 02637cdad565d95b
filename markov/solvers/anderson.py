"""The U-based iteration, with the last few steps mixed so that their misfits cancel (Anderson).

It takes about the root of the plain iteration's number of steps. It is not monotone, and so could
reach a root other than the least: whoever calls it must check what it returns.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from qtoeplitz.support.arrays import Array

from ..blocks.interface import precision, size
from .control import Estimate, known
from .equation import Equation
from .functional import u_based_step

_MEMORY = 24  # steps; more gain little, and each holds two blocks
_PLAIN_STEPS = 5  # at first, which bring the iterate near the least root
_DEPENDENT = 1e-13  # of the products of the misfits' changes: such a direction is rounding
_STALLED_STEPS = 12  # with no smaller misfit, once that is small, show that rounding has taken over
_SMALL = 1e-11


def anderson(equation: Equation) -> Iterator[Estimate]:
    """For blocks that are arrays."""
    X = 0.0 * equation.down
    for _ in range(_PLAIN_STEPS):
        X = u_based_step(equation, X)
    changes: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    last, least, since = None, np.inf, 0
    while True:
        image = u_based_step(equation, X)
        misfit, noise = np.asarray(image - X).ravel(), precision(X) * size(image)
        if not np.isfinite(misfit @ misfit):
            yield Estimate(known(image), np.nan)
        if last and (length := np.linalg.norm(misfit - last[1])):
            changes.append(((image - last[0]) / length, (misfit - last[1]) / length))
        last, mixed = (image, misfit), image
        if changes:
            moved = np.array([change for _, change in changes])
            weights = np.linalg.lstsq(moved @ moved.T, moved @ misfit, _DEPENDENT)[0]
            mixed = image - sum(weight * change for weight, (change, _) in zip(weights, changes))
        step = size(image - X)
        least, since = (step, 0) if step < least else (least, since + 1)
        is_final = step <= noise or (least < _SMALL and since > _STALLED_STEPS)
        yield Estimate(known(image), step if is_final else max(step, size(mixed - X)), is_final)
        X = mixed
