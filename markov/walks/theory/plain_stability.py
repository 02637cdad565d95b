"""Whether a walk with no phases is positive recurrent (Fayolle, Malyshev and Menshikov).

Far along x, y is a chain of its own. Where that chain is positive recurrent, the mean drift of x
under its law must be negative; likewise with the axes swapped; and one of the two must be positive
recurrent. A coordinate that is reset needs no drift.
"""

from ...errors import KINDS
from ..table import to
from .far_side import FarSide
from .verdicts import Verdict, driftless


def comes_back(side: FarSide) -> bool:
    """Whether x returns from the interior in a finite mean time, by drift or by a reset."""
    return side.ends or side.interior_drift.sign < 0


def verdict(along_x: FarSide, along_y: FarSide, names: tuple[str, ...] = ("x", "y")) -> Verdict:
    x, y = names
    sides = (along_x, along_y, x, y), (along_y, along_x, y, x)
    faults = []
    if not (comes_back(along_x) or comes_back(along_y)):
        if along_x.interior_drift.sign == along_y.interior_drift.sign == 0:
            raise driftless()
        for side, other, name, _ in sides:
            if side.interior_drift.sign > 0:
                drift = side.interior_drift.value
                reason = f"{name} has drift {drift:+.6g} in the interior"
                faults.append((0 if _is_reset_on_the_axis(side, other) else 1, reason))
    for side, other, name, other_name in sides:
        for mean in side.drifts(comes_back(other)):
            if mean.sign >= 0:
                drift = mean.sign * abs(mean.value)
                reason = f"{name} has drift {drift:+.6g}, averaged over {other_name}"
                faults.append((mean.sign, reason))
    sign, reason = max(faults, key=lambda fault: fault[0], default=(-1, ""))
    return Verdict(KINDS[sign], reason)


def _is_reset_on_the_axis(side: FarSide, other: FarSide) -> bool:
    """A driftless y still reaches its axis, though in no finite mean time."""
    wanders = other.interior_drift.sign == 0 and other.interior_drift.speed > 0
    return wanders and any(isinstance(dx, to) for dx in side.changes)
