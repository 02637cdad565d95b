"""Six digits down to 1e-25, or a warning: when a law's estimate is enough, and when it is not."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array

from ...errors import warn
from ...laws.expectation import DIGITS
from ...laws.probes import Estimated, Law, Probe, refined

SOUGHT = DIGITS / 10  # errors are only estimated, so another solve is tried a little early
SMALLEST = 1e-25  # the least probability whose digits are promised


def lacking(found: Estimated, tol: float, relative: float, smallest: float = SMALLEST) -> Any:
    """Where a value that may reach ``smallest`` has too large an error.

    A law that was solved to ``tol`` owes the values above it only half the digits of ``tol``.
    """
    sizes, errors = np.abs(found.values), found.errors
    allowed = np.where(sizes >= tol, max(relative, math.sqrt(tol)), relative) * sizes
    return ~((errors <= allowed) | (sizes + errors < smallest))


def resolved(
    law: Law,
    probes: Sequence[Probe],
    phases: Array,
    subject: Callable[[int], str],
    smallest: float = SMALLEST,
    promised: float = SMALLEST,
) -> Array:
    """Probabilities with six digits: sought down to ``smallest``, and warned of to ``promised``.

    Between the two, one that has no digit reads 0. ``subject`` names one, from its flat index.
    """
    found = refined(law, probes, phases, lambda e: not lacking(e, law.tol, SOUGHT, smallest).any())
    vouch(found, law.tol, subject, promised)
    values, errors = found
    is_noise = (errors > values / 10) & (values + errors < promised) & (smallest < promised)
    return np.where(is_noise, 0.0, values.clip(0.0))


def vouch(
    found: Estimated, tol: float, subject: Callable[[int], str], promised: float = SMALLEST
) -> None:
    lost = np.flatnonzero(lacking(found, tol, DIGITS, promised))
    if len(lost):
        value, error = (np.ravel(part)[lost[0]] for part in found)
        warn(
            f"{subject(int(lost[0]))} may have fewer than six digits: it came out as {value:.1e}, "
            f"and its error may be {error:.0e}" + ("; a smaller tol gives more" if tol else "")
        )
