"""A picture of a walk's moves."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..walks.table import MoveTable, landing, to

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_moves(table: MoveTable, ax: Axes) -> Axes:
    far_x, far_y = (table.boundary[k] + table.rise[k] - min(table.jumps[k][0], -1) for k in (0, 1))
    rates = (rate for counts, _ in table.faces() for rate in table.steps(*counts).values())
    fastest = max(rates, default=1.0)
    for colour, (x, y) in enumerate([(far_x, far_y), (far_x, 0), (0, far_y), (0, 0)]):
        ax.plot(x, y, "o", color=f"C{colour}")
        for (dx, dy), rate in table.steps(x, y).items():
            end = landing(x, dx), landing(y, dy)
            if end == (x, y):
                continue
            bend = 0.2 if isinstance(dx, to) or isinstance(dy, to) else 0.0
            arrow = {
                "arrowstyle": "-|>",
                "color": f"C{colour}",
                "linewidth": 0.6 + 2.4 * rate / fastest,
                "linestyle": "--" if bend else "-",
                "connectionstyle": f"arc3,rad={bend}",
            }
            ax.annotate("", end, (x, y), arrowprops=arrow)
            share = 0.5 if bend else 0.7
            across, along = end[0] - x, end[1] - y
            place = x + share * across + bend / 2 * along, y + share * along - bend / 2 * across
            ax.annotate(
                f"{rate:.3g}", place, (4, 4), textcoords="offset points", color=f"C{colour}"
            )
    ax.set(
        xlim=(-0.5, far_x + table.rise[0] + 0.5),
        ylim=(-0.5, far_y + table.rise[1] + 0.5),
        xlabel="x",
        ylabel="y",
        aspect="equal",
    )
    ax.locator_params(integer=True)
    ax.grid(alpha=0.3)
    return ax
