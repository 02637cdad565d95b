"""Pictures of a QT matrix. Each takes matplotlib's axes, or makes a figure, and returns them."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from .finite.parts import LARGEST_DENSE
from .matrix.quasi_toeplitz import QT, require_square
from .matrix.sections import patches_of
from .spectrum.curve import symbol_curve
from .spectrum.eigenvalues import eigvals
from .support.arrays import Array
from .support.display import axes
from .support.errors import ConvergenceError, SizeLimitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["decay", "spectrum", "structure"]
_PIXELS = 400  # along a side of the image: about what a figure of the default size has
_SMALLEST_HALF_SIDE = 6  # enough rows to see that the diagonals repeat
_FAINTEST = 1e-16  # of the largest entry: what is smaller is lost in its rounding
_MOST_GAPS = 4  # between ticks, whose labels then fit a panel two inches wide
_MOST_MARKERS = 40  # past this many, dots merge into a line
_SQUASHED = 8  # a curve this many times shorter than the longest reads as a vertical line
_LINEAR_TERMS = 10  # stay on a linear scale, since a logarithm has no room for k = 0
_HEADROOM = 0.3  # of the curve's height, for the legend
_CURVE_POINTS = 20_000  # evenly spread along the curve, they lie closer than pixels


def structure(A: QT, ax: Axes | None = None, *, size: int | None = None) -> Axes:
    """The moduli of the entries on a log scale, with the correction's support outlined.

    ``size`` is the side of the leading block; by default it shows the band and the correction.
    """
    if size is not None and not (isinstance(size, Integral) and size > 0):
        raise ValueError(f"size is {size!r}; give a positive number of rows, or None")
    ax = axes(ax)
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle
    from matplotlib.ticker import EngFormatter

    patches, limits = patches_of(A)
    near = [max(p.rows.stop, p.columns.stop) for p in patches + limits if p.row < A.shape[0] / 2]
    if size is None:
        size = (
            max(A.shape)
            if max(A.shape) <= LARGEST_DENSE
            else 2 * max([_SMALLEST_HALF_SIDE, A.symbol.band // 2, *near])
        )
    n, m = (min(size, length) for length in A.shape)
    step = -(-size // _PIXELS)
    block = np.abs(A[:n:step, :m:step])
    top = block.max() or 1.0
    floor = max(block[block > 0].min(initial=top / 10), _FAINTEST * top)
    shown = np.ma.masked_less(block, floor)
    edges = -0.5, m - 0.5, n - 0.5, -0.5
    image = ax.imshow(shown, norm=LogNorm(floor, top), extent=edges, interpolation="nearest")
    for patch in patches:
        corner, width, height = (
            (patch.column - 0.5, patch.row - 0.5),
            len(patch.columns),
            len(patch.rows),
        )
        ax.add_patch(Rectangle(corner, width, height, fill=False, edgecolor="C3"))
    ax.figure.colorbar(image, ax=ax, label="modulus")
    ax.set(xlabel="column", ylabel="row", xlim=edges[:2], ylim=edges[2:])
    ax.locator_params(nbins=_MOST_GAPS, integer=True, min_n_ticks=1)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(EngFormatter(sep=""))
    return ax


def decay(A: QT, ax: Axes | None = None) -> Axes:
    """The symbol's coefficients and the correction's row and column norms, on a log scale.

    If the curves differ much in length, the index has a log scale too, from 10 on.
    """
    ax = axes(ax)
    a, E = A.symbol, A.correction
    series = {
        "symbol, z^k": np.abs(a.coefficients[-a.lowest :]),
        "symbol, z^-k": np.abs(a.coefficients[: 1 - a.lowest][::-1]),
    }
    if E.rank:
        for name, side, other in ("row", E.U, E.V), ("column", E.V, E.U):
            series[f"correction, {name} k"] = np.linalg.norm(
                side @ np.linalg.qr(other)[1].T, axis=1
            )
    if len(A.limit):
        series["limit row, entry k"] = np.abs(A.limit)
    for label, moduli in series.items():
        marker = "." if len(moduli) < _MOST_MARKERS else None
        dashes = "-" if label.startswith("symbol") else "--"  # the two often fall together
        ax.plot(np.ma.masked_equal(moduli, 0), label=label, marker=marker, linestyle=dashes)
    lengths = [len(moduli) for moduli in series.values()]
    if max(lengths) > _SQUASHED * max(min(lengths), _LINEAR_TERMS):
        ax.set_xscale("symlog", linthresh=_LINEAR_TERMS, linscale=0.5)
        ax.set_xlim(left=-0.5)
    else:
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    is_zero = not any(moduli.any() for moduli in series.values())
    ax.set(xlabel="k", ylabel="modulus", yscale="linear" if is_zero else "log")
    ax.legend(loc="lower left" if ax.get_xscale() == "symlog" else "upper right", fontsize="small")
    return ax


def spectrum(A: QT, ax: Axes | None = None, *, eigenvalues: bool = True) -> Axes:
    """The symbol's curve, the regions that it winds round, and the eigenvalues of `eigvals`.

    Their cost is the cube of the correction's rows, and ``eigenvalues=False`` spares it. If
    `eigvals` refuses the matrix, the curve is drawn alone, and the legend says so.
    """
    require_square(A, "spectrum")
    ax, curve = axes(ax), _thinned(symbol_curve(A))
    if not A._is_finite:
        ax.fill(curve.real, curve.imag, alpha=0.15, linewidth=0)
    ax.plot(curve.real, curve.imag, label="symbol's curve")
    if eigenvalues:
        values, label = _labelled_eigenvalues(A)
        marker = "o" if len(values) else ""
        ax.plot(values.real, values.imag, marker=marker, ls="", ms=4, color="C3", label=label)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal", adjustable="datalim")
    ax.update_datalim([(curve[0].real, curve.imag.max() + _HEADROOM * np.ptp(curve.imag))])
    ax.legend(loc="upper right", fontsize="small")
    return ax


def _labelled_eigenvalues(A: QT) -> tuple[Array, str]:
    name = "eigenvalues" if A._is_finite else "isolated eigenvalues"
    try:
        values = eigvals(A)
    except SizeLimitError:
        return np.zeros(0), "too large to seek eigenvalues"
    except ConvergenceError:
        return np.zeros(0), "the search for eigenvalues failed"
    return values, name if len(values) else f"no {name} found"


def _thinned(curve: Array) -> Array:
    """The closed curve, thinned by length and not by angle, which would cut its quick loops."""
    closed = np.append(curve, curve[0])
    if len(closed) <= _CURVE_POINTS:
        return closed
    along = np.cumsum(np.abs(np.diff(closed, prepend=closed[0])))
    return closed[np.unique(np.searchsorted(along, np.linspace(0, along[-1], _CURVE_POINTS)))]
