"""How results show themselves: as text, as HTML in a notebook, and on matplotlib's axes."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING, Any

from .immutable import Frozen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
_MERE_ERROR = 1e-7  # a fact this small is a residual or an estimate, of which two digits tell all


class Summarized(Frozen):
    """A value whose repr is a title and a few named facts."""

    def _summary(self) -> tuple[str, dict[str, Any]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, facts = self._summary()
        return f"<{title}: {', '.join(f'{name} {shown(fact)}' for name, fact in facts.items())}>"

    def _repr_html_(self) -> str:
        title, facts = self._summary()
        return html_table(title, [[name, fact] for name, fact in facts.items()])


def shown(fact: Any) -> str:
    if isinstance(fact, tuple):
        return f"({', '.join(map(shown, fact))})"
    if isinstance(fact, float | complex):
        return f"{fact:.1e}" if 0 < abs(fact) < _MERE_ERROR else f"{fact:.6g}"
    return str(fact)


def shape_name(shape: tuple[float, float]) -> str:
    return "semi-infinite" if shape[0] == math.inf else f"{shape[0]} x {shape[1]}"


def html_table(caption: str, rows: list[list[Any]]) -> str:
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(shown(entry))}</td>" for entry in row) + "</tr>"
        for row in rows
    )
    return f"<div><b>{escape(caption)}</b><table>{body}</table></div>"


def axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install 'qtoeplitz[plot]'") from None
    return pyplot.subplots(layout="constrained")[1]
