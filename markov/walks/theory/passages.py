"""First passages down in a QBD, in the two forms that a far side needs.

The general solvers take chains, and check each step. Here the blocks leak, or are weighted so that
they are no chain, and are solved a dozen times for one exponent.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ...blocks import gth

_MOST_DOUBLINGS = 80  # a passage of 2**80 steps has a drift that no float can tell from none


def passage(down: Array, local: Array, up: Array, gains: Array, exits: int) -> tuple[Array, Array]:
    """G, and the mean totals until then of the columns of ``gains``, all given as rates.

    The first ``exits`` of those end the passage. Logarithmic reduction, with no subtraction.
    """
    size = len(local)
    row = np.hstack((down, up, gains))
    row = gth.fundamental(local, row[:, : 2 * size + exits].sum(axis=1)) @ row
    found, climb = row, row[:, size : 2 * size]
    for _ in range(_MOST_DOUBLINGS):
        if climb.max() < EPS**2:
            return found[:, :size], found[:, 2 * size :]
        fallen, risen = row[:, :size] @ row, row[:, size : 2 * size] @ row
        returning = fallen[:, size : 2 * size] + risen[:, :size]
        gains = row[:, 2 * size :] + fallen[:, 2 * size :] + risen[:, 2 * size :]
        row = np.hstack((fallen[:, :size], risen[:, size : 2 * size], gains))
        row = gth.fundamental(returning, row[:, : 2 * size + exits].sum(axis=1)) @ row
        update = climb @ row
        found, climb = found + update, update[:, size : 2 * size]
    raise ConvergenceError("a count does not come back to 0 from afar, though its drift says so")


def weighted_stay(down: Array, local: Array, up: Array) -> Array | None:
    """I - local - up G, for the least G = down + local G + up G^2; None if that is infinite.

    Cyclic reduction, with the blocks up and down kept to one size, as their product alone matters.
    """
    size = len(local)
    middle = np.eye(size) - local
    stay, sides = middle.copy(), np.hstack((down, up))
    for _ in range(_MOST_DOUBLINGS):
        *_, solved, singular = dgesv(middle, sides)
        fall, rise = solved[:, :size].max(), solved[:, size:].max()
        if singular or not fall * rise < 1 / EPS**4:
            return None
        if fall * rise < EPS:
            return stay
        fallen, risen = sides[:, :size].dot(solved), sides[:, size:].dot(solved)
        stay -= risen[:, :size]
        middle -= risen[:, :size] + fallen[:, size:]
        np.multiply(fallen[:, :size], rise / fall, sides[:, :size])
        np.multiply(risen[:, size:], fall / rise, sides[:, size:])
    return None
