"""Pictures of a joint law: a heat map of two coordinates, or the probabilities of one."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from qtoeplitz.support.arrays import Array

from ...laws.probes import Law, Probe
from .blocks import block
from .count_masses import extent
from .states import States

_MOST_POINTS = 300  # along a count: about one for each two pixels
_MOST_LABELS = 20  # along a finite coordinate, so that they do not collide
_MOST_MARKERS = 60  # past this many, dots merge into a line
_PAST_THE_CORNER = 0.01  # an extent is up to a tenth too long, which is a decade for each count


class _Resolved(Law):
    """A law with 0 in place of what is lost in its rounding, which would show as speckles."""

    def __init__(self, law: Law, phases: int) -> None:
        self._law, self._phases = law, phases

    def sums(self, probes: Sequence[Probe]) -> Array:
        values, errors = next(self._law.estimates(probes, np.eye(self._phases)))
        return np.where(errors < values, values, 0.0)


def draw(law: Law, states: States, places: Sequence[int], down_to: float, ax: Axes) -> Axes:
    picked = {place: _shown(law, states, place, down_to) for place in places}
    masses = block(_Resolved(law, states.table.phases) if states.counts else law, states, picked)
    values = list(picked.values())
    if len(places) == 2:
        # Where both counts are as rare as down_to, at the far corner, the state is as rare as its
        # square. Colours that stopped short of that would leave half the box blank.
        floor = masses.max() * down_to**2 * _PAST_THE_CORNER
        image = ax.imshow(
            np.ma.masked_less_equal(masses.T, floor),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            norm=LogNorm(),
            extent=(*_edges(values[0]), *_edges(values[1])),
        )
        ax.figure.colorbar(image, ax=ax, label="probability")
    elif isinstance(values[0], range):
        marker = "." if len(masses) <= _MOST_MARKERS else ""
        ax.semilogy(values[0], np.ma.masked_equal(masses, 0.0), marker=marker)
    else:
        ax.bar(range(len(masses)), masses)
    ax.set(ylabel="probability")
    for axis, place in zip((ax.xaxis, ax.yaxis), places):
        _label(axis, states.names[place], picked[place])
    return ax


def _shown(law: Law, states: States, place: int, down_to: float) -> Sequence[Any]:
    if place in states.counts:
        end = max(extent(law, states.table, states.axis(place), down_to), 2)
        return range(0, end, -(-end // _MOST_POINTS))
    values = states.distinct(place)
    if all(isinstance(value, Integral) and not isinstance(value, bool) for value in values):
        whole = range(values[0], values[-1] + 1)
        return whole if len(whole) == len(values) else values
    return values


def _edges(values: Sequence[Any]) -> tuple[float, float]:
    """Of a row of pixels that are centred on the values, or on their positions."""
    if isinstance(values, range):
        return values[0] - values.step / 2, values[-1] + values.step / 2
    return -0.5, len(values) - 0.5


def _label(axis: Axis, name: str, values: Sequence[Any]) -> None:
    axis.set_label_text(name)
    if isinstance(values, range):
        axis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
    else:
        ticks = range(0, len(values), -(-len(values) // _MOST_LABELS))
        axis.set_ticks(ticks, [str(values[tick]) for tick in ticks])
