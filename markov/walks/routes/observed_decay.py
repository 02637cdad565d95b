"""How the tails of a solved law fall, for models whose decay rates theory does not give."""

import math

import numpy as np

from qtoeplitz.support.arrays import Array

from ...laws.probes import Estimated, Law, Probe, refined, tails
from ..table import MoveTable

_ORDER = 3  # of the moment, which looks at the tail near three decay lengths
_FARTHEST = 25.0  # decay lengths: near 1e-11, which most solves still resolve
_DIGITS = 1e-5  # that the two tails must have, for a rate to be read from them


def _along(axis: int, probe: Probe, table: MoveTable) -> list[Probe]:
    return [probe if k == axis else tails() for k in table.axes]


def observed_exponent(law: Law, axis: int, table: MoveTable) -> float:
    """From the ratio of two binomial moments, which is tau / (1 - tau) in a geometric tail.

    It is NaN if the law is too rough to have them.
    """
    binomials = np.eye(_ORDER + 1) + np.eye(_ORDER + 1, k=-1)
    probe = Probe(np.array([table.boundary[axis]]), binomials, np.eye(_ORDER + 1)[0])
    *_, lower, upper = law.sums(_along(axis, probe, table)).sum(axis=-1).ravel().tolist()
    return math.log1p(lower / upper) if min(lower, upper) > 0 else math.nan


def observed_rate(law: Law, axis: int, table: MoveTable) -> float:
    """The slope of the tail, as far out as it has digits; NaN if it has none."""
    exponent = observed_exponent(law, axis, table)
    if math.isnan(exponent):
        return math.nan
    gap = math.ceil(2 / exponent)
    gap += gap % 2  # a tail may alternate
    starts = table.boundary[axis] + gap * np.arange(2 + int(_FARTHEST / (gap * exponent)))

    def known(found: Estimated) -> Array:
        return np.logical_and.accumulate((found.errors < _DIGITS * found.values).ravel())

    probes = _along(axis, tails(starts), table)
    is_dear = len(table.axes) > 2  # so the first solve must do
    found = refined(
        law, probes, np.ones(table.phases), lambda each: is_dear or bool(known(each).all())
    )
    values = found.values.ravel()[known(found)]
    return float(values[-1] / values[-2]) ** (1 / gap) if len(values) > 1 else math.nan
