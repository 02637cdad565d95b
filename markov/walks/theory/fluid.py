"""Stability from the fluid path (Malyshev and Menshikov).

Seen from afar the counts move along straight lines. On each line, a regime, some counts are far
from 0, while the others and the phase are in equilibrium and give them their drifts. When a count
reaches 0, another regime takes over. The model is stable if every such path ends at the origin.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from ...errors import KINDS
from .links import classes, closure
from .verdicts import NO_DRIFT, UNDECIDED, Drift, Verdict

_LEVEL = 100 * NO_DRIFT  # a weighted sum of the counts with a relative drift below this has none


class Regime(NamedTuple):
    drifts: dict[int, Drift]
    """Of each count that is far."""
    resets: frozenset[int] = frozenset()
    """Those of them that are reset."""

    def having(self, sign: int) -> set[int]:
        """The far counts whose drift has this sign. One that is reset falls."""
        return {k for k, d in self.drifts.items() if (-1 if k in self.resets else d.sign) == sign}

    def direction(self, counts: int) -> Array:
        """A reset takes no time, so the other counts stand still meanwhile."""
        out = np.zeros(counts)
        for k, drift in self.drifts.items():
            out[k] = -(k in self.resets) if self.resets else drift.sign * abs(drift.value)
        return out / np.linalg.norm(out)

    def can_lead_to(self, other: "Regime") -> bool:
        """Whether some falling counts can reach 0, and leave the path on a face of the other."""
        falling, needed = self.having(-1), other.having(-1)
        shared = self.drifts.keys() & other.drifts.keys()
        return any(
            (left := shared - {hit}) and needed <= left and self.drifts.keys() - left <= falling
            for hit in falling
        )


def fluid_verdict(
    regimes: Sequence[Regime], names: Sequence[str], reset: set[int], doubt: str = ""
) -> Verdict:
    """``reset`` holds the counts that have a reset. ``doubt`` says why regimes may be missing."""
    endless = [regime for regime in regimes if not regime.having(-1)]
    if endless:
        found = [_never_returning(regime, regimes, names, reset) for regime in endless]
        return max(found, key=lambda each: (each.kind == KINDS[1], bool(each.reason)))
    if doubt:
        return Verdict(UNDECIDED, doubt=doubt)
    leads = _successions(regimes, len(names))
    directions = np.array([regime.direction(len(names)) for regime in regimes])
    for cycle in classes(leads):
        if len(cycle) == 1 or _common_descent(directions[cycle]):
            continue
        turns = (
            f"{listed([names[k] for k in sorted(_emptied(regimes, cycle))])} are emptied in turn"
        )
        if not reset and _common_descent(-directions[leads[cycle[0]]]):
            return Verdict(KINDS[1], f"{turns}, and each round leaves more than the one before")
        doubt = f"{turns}, and their drifts do not show whether the rounds grow or shrink"
    return Verdict(UNDECIDED, doubt=doubt) if doubt else Verdict(KINDS[-1])


def _successions(regimes: Sequence[Regime], counts: int) -> Array:
    """Which regimes may come after which, sooner or later."""
    steps = np.array([[a.can_lead_to(b) for b in regimes] for a in regimes], bool)
    leads = closure(steps.reshape(len(regimes), len(regimes)))
    # Two counts that are emptied in turn can spiral in to the axis of the third.
    for cycle in classes(leads) if counts == 3 else ():
        for axis in range(counts):
            if len(cycle) > 1 and len(_emptied(regimes, cycle) - {axis}) == 2:
                leads[cycle] |= [axis in r.drifts and r.having(-1) <= {axis} for r in regimes]
    return closure(leads)


def _emptied(regimes: Sequence[Regime], cycle: Array) -> set[int]:
    return set().union(*(regimes[k].having(-1) for k in cycle))


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _never_returning(
    regime: Regime, regimes: Sequence[Regime], names: Sequence[str], reset: set[int]
) -> Verdict:
    rising, level = sorted(regime.having(1)), sorted(regime.having(0))
    near = [name for k, name in enumerate(names) if k not in regime.drifts]
    where = f", averaged over {listed(near)}" if near else " in the interior"
    if len(level) > 1:  # such a walk can reach the faces in a finite mean time
        doubt = f"{listed([names[k] for k in level])} have no drift{where}"
        return Verdict(UNDECIDED, doubt=doubt)
    if not rising:
        return Verdict(KINDS[0], f"{names[level[0]]} has drift +0{where}")
    # A count with no drift comes back to 0, though in no finite mean time, and may end the rise.
    sure = [
        k
        for k in rising
        if not level or not (k in reset or any(k in each.having(-1) for each in regimes))
    ]
    blamed = (sure or rising)[0]
    reason = f"{names[blamed]} has drift {regime.drifts[blamed].value:+.6g}{where}"
    return Verdict(KINDS[1] if sure else UNDECIDED, reason)


def _common_descent(directions: Array) -> bool:
    """Whether some sum of the counts, with weights from 0 up, falls in all these directions.

    The weights for which none rises form a cone, and the sum of its edges lies inside it.
    """
    walls = np.vstack((np.unique(directions, axis=0), -np.eye(directions.shape[1])))
    edges = np.array(list(_perpendiculars(walls)))
    edges = np.vstack((edges, -edges))
    weights = edges[(edges @ walls.T <= NO_DRIFT).all(axis=1)].sum(axis=0)
    return bool((directions @ weights < -_LEVEL).all())


def _perpendiculars(walls: Array) -> Iterator[Array]:
    for chosen in combinations(walls, walls.shape[1] - 1):
        edge = np.cross(*chosen) if len(chosen) == 2 else chosen[0][::-1] * (1, -1)
        if (length := np.linalg.norm(edge)) > NO_DRIFT:
            yield edge / length
