"""A picture of the moves of a model with one count or two."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from ..walks.table import Changes, Counts, MoveTable, landing, to

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BEND = 0.2  # of an arrow's length: enough to clear the straight ones on its way
_HEADROOM = 1.3  # the legend stands over the arrows: beside the axes it would squeeze a small panel
_MARGIN = 0.9  # of a step, for the rate at the tip of the outermost arrow
_GAP = 2  # points between an arrow and its rate


def check_drawable(table: MoveTable) -> None:
    if len(table.axes) not in (1, 2):
        raise ModelError(
            f"plot() draws the moves of one count or two, and this model has {len(table.axes)}; "
            "stationary().plot() draws its law"
        )


def draw_moves(table: MoveTable, ax: Axes) -> Axes:
    """One state of each face, with an arrow for each step. Two counts sum up their phases."""
    far = [table.boundary[k] + table.rise[k] - min(table.jumps[k][0], -1) + 1 for k in table.axes]
    names, fastest = table.coordinates.count_names, table.rate or 1.0
    for colour, counts in enumerate(product(*((n, 0) for n in far))):
        label = ", ".join(f"{name} {'large' if n else '= 0'}" for name, n in zip(names, counts))
        start = (*counts, 0)[:2]
        ax.plot(*start, "o", color=f"C{colour}", label=label)
        for step, rates in _rates_by_phase(table, counts).items():
            end = (*map(landing, counts, step), 0)[:2]
            if end != start:
                least, most = (f"{rate:.3g}" for rate in (min(rates), max(rates)))
                text = most if least == most else f"{least} to {most}"
                is_reset = any(isinstance(change, to) for change in step)
                is_bent = is_reset or len(far) == 1
                _arrow(ax, start, end, text, f"C{colour}", max(rates) / fastest, is_reset, is_bent)
    ends = [n + rise + _MARGIN for n, rise in zip(far, table.rise)]
    ax.set(xlim=(-_MARGIN, ends[0]), xlabel=names[0])
    if len(far) == 2:
        ax.set(ylim=(-_MARGIN, _HEADROOM * ends[1]), ylabel=names[1])
    else:
        ax.set(ylim=(-ends[0] / 5, ends[0] / 3), yticks=[], aspect="equal")
    ax.locator_params(axis="both" if len(far) == 2 else "x", integer=True)
    ax.grid(alpha=0.3)
    title = "rates, over the phases" if table.phases > 1 else None
    ax.legend(
        title=title,
        loc="upper center",
        ncols=2,
        columnspacing=0.5,
        fontsize="small",
        title_fontsize="small",
    )
    return ax


def _rates_by_phase(table: MoveTable, counts: Counts) -> dict[Changes, list[float]]:
    cell, out = table.cell(counts), {}
    for step in dict.fromkeys(move.step for moves in cell.values() for move in moves):
        out[step] = [sum(r for m, r in moves.items() if m.step == step) for moves in cell.values()]
    return out


def _arrow(
    ax: Axes,
    start: Counts,
    end: Counts,
    text: str,
    colour: str,
    weight: float,
    is_dashed: bool,
    is_bent: bool,
) -> None:
    bend = _BEND if is_bent else 0.0
    arrow = {
        "arrowstyle": "-|>",
        "color": colour,
        "linewidth": 0.6 + 2.4 * weight,
        "linestyle": "--" if is_dashed else "-",
        "connectionstyle": f"arc3,rad={bend}",
    }
    (x, y), (end_x, end_y) = start, end
    ax.annotate("", (end_x, end_y), (x, y), arrowprops=arrow)
    across, along = end_x - x, end_y - y
    # A rate stands past the tip of a straight arrow, and outside the bow of a bent one.
    place = (x + (across + bend * along) / 2, y + (along - bend * across) / 2) if bend else end
    right, up = map(_sign, (along, -across) if bend else (across, along))
    sides = {"ha": ("center", "left", "right")[right], "va": ("center", "bottom", "top")[up]}
    offset = _GAP * right, _GAP * up
    style: dict[str, Any] = {"color": colour, "fontsize": "small"} | sides
    ax.annotate(text, (place[0], place[1]), offset, textcoords="offset points", **style)


def _sign(change: int) -> int:
    return (change > 0) - (change < 0)
