"""A picture of the moves of a model with one count or two."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

from ..errors import ModelError
from ..walks.table import Changes, Counts, MoveTable, landing, to

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BEND = 0.2  # of an arrow's length: enough to clear the straight ones on its way


def check_drawable(table: MoveTable) -> None:
    if len(table.axes) not in (1, 2):
        raise ModelError(
            f"plot() draws the moves of one count or two, and this model has {len(table.axes)}; "
            "stationary().plot() draws its law"
        )


def draw_moves(table: MoveTable, ax: Axes) -> Axes:
    """One state of each face, with an arrow for each step. Two counts sum up their phases."""
    far = [table.boundary[k] + table.rise[k] - min(table.jumps[k][0], -1) for k in table.axes]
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
    ends = [n + rise + 0.5 for n, rise in zip(far, table.rise)]
    ax.set(xlim=(-0.5, ends[0]), xlabel=names[0])
    if len(far) == 2:
        ax.set(ylim=(-0.5, ends[1]), ylabel=names[1], aspect="equal")
    else:
        ax.set(ylim=(-ends[0] / 4, ends[0] / 4), yticks=[], aspect="equal")
    ax.locator_params(axis="both" if len(far) == 2 else "x", integer=True)
    ax.grid(alpha=0.3)
    title = "rates, over the phases" if table.phases > 1 else None
    ax.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1))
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
    bend, share = (_BEND, 0.5) if is_bent else (0.0, 0.7)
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
    place = x + share * across + bend / 2 * along, y + share * along - bend / 2 * across
    ax.annotate(text, place, (4, 4), textcoords="offset points", color=colour)
