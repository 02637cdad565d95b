"""Where theory gives no decay rates: rough solves, until they assume the tails that they see."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qtoeplitz import ConvergenceError

from ....solvers.control import Control
from ...theory.analysis import Analysis
from ..observed_decay import observed_exponent
from ..refinement import FAILURES
from .cost import routes_by_cost
from .growth import Grown
from .poles import Poles, segment
from .solve import ProjectedSolve
from .walk import ProjectedWalk

_ROUGH = 1e-4  # the predicted error of a solve that only looks for the tails
_MOST_ROUGH_POLES = 18
_MOST_GUESSES = 12  # each lengthens a tail up to tenfold
_GUESSED_CAUTION = 0.7  # a moment sees a tail with a power in front as up to this much too steep
_AFTER_FAILURE = 0.25  # of an exponent: a solve fails when its tilt is too steep
_LONGEST_TAIL = 1e-6  # an exponent under this leaves a law no digits


def guessed_tails(analysis: Analysis) -> list[float]:
    """For each count, the exponent of a tail that is no shorter than its own."""
    tails = [1.0 for _ in analysis.table.axes]
    for attempt in range(_MOST_GUESSES):
        pairs = list(zip(tails, _seen(analysis, tails)))
        if attempt and all(assumed <= seen for assumed, seen in pairs):
            return [max(assumed, _GUESSED_CAUTION * seen) for assumed, seen in pairs]
        tails = [
            min(max(_GUESSED_CAUTION * seen, assumed / 10), 2 * assumed) for assumed, seen in pairs
        ]
        if min(tails) < _LONGEST_TAIL:
            break
    name = analysis.table.coordinates.count_names[tails.index(min(tails))]
    raise ConvergenceError(
        f"the tail of {name} grows with every solve, so the model is unstable or too close to it "
        "to tell, and no drift decides which; lower the load"
    )


def _seen(analysis: Analysis, tails: Sequence[float]) -> list[float]:
    table = analysis.table
    for route in routes_by_cost(table, tails, _ROUGH):
        walk = ProjectedWalk(analysis, route, tails)
        searches = [Poles(segment(end), [theta]) for end, theta in zip(walk.ends, walk.thetas)]
        orders = [each.order(_ROUGH, _MOST_ROUGH_POLES) + 1 for each in searches]
        if not walk.cost(orders).fits(table):
            return list(tails)  # the solve itself is refused, in its own words
        with suppress(*FAILURES), np.errstate(all="ignore"):
            law = walk.law([p.first(n) for p, n in zip(searches, orders)], Control())
            solve = ProjectedSolve(walk, Grown(law, [], _ROUGH), 0.0)
            seen = [observed_exponent(solve, axis, table) for axis in table.axes]
            return [each if each > 0 else math.inf for each in seen]
    return [assumed * _AFTER_FAILURE for assumed in tails]
