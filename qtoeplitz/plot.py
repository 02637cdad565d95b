"""Pictures of a QT matrix. Each takes matplotlib's axes, or makes a figure, and returns them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .finite.parts import LARGEST_DENSE
from .matrix.quasi_toeplitz import QT
from .matrix.sections import patches_of
from .spectrum.curve import symbol_curve
from .spectrum.eigenvalues import eigvals
from .support.display import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["decay", "spectrum", "structure"]
_PIXELS = 400


def structure(A: QT, ax: Axes | None = None, *, size: int | None = None) -> Axes:
    """The moduli of the entries on a log scale, with the correction's support outlined.

    ``size`` is the side of the leading block; by default it shows the band and the correction.
    """
    ax = axes(ax)
    from matplotlib.colors import LogNorm
    from matplotlib.patches import Rectangle

    patches, limits = patches_of(A)
    near = [max(p.rows.stop, p.columns.stop) for p in patches + limits if p.row < A.shape[0] / 2]
    if size is None:
        size = (
            max(A.shape)
            if max(A.shape) <= LARGEST_DENSE
            else 2 * max([6, A.symbol.band // 2, *near])
        )
    n, m = (min(size, length) for length in A.shape)
    step = -(-size // _PIXELS)
    block = np.abs(A[:n:step, :m:step])
    top = block.max() or 1.0
    floor = max(block[block > 0].min(initial=top / 10), 1e-16 * top)
    shown = np.ma.masked_less(block, floor)
    image = ax.imshow(shown, norm=LogNorm(floor, top), extent=(-0.5, m - 0.5, n - 0.5, -0.5))
    for patch in patches:
        corner, width, height = (
            (patch.column - 0.5, patch.row - 0.5),
            len(patch.columns),
            len(patch.rows),
        )
        ax.add_patch(Rectangle(corner, width, height, fill=False, edgecolor="C3"))
    ax.figure.colorbar(image, ax=ax, label="modulus")
    ax.set(xlabel="column", ylabel="row", xlim=(-0.5, m - 0.5), ylim=(n - 0.5, -0.5))
    return ax


def decay(A: QT, ax: Axes | None = None) -> Axes:
    """The symbol's coefficients and the correction's row and column norms, on a log scale."""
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
        ax.plot(
            np.ma.masked_equal(moduli, 0), label=label, marker="." if len(moduli) < 40 else None
        )
    ax.set(xlabel="k", ylabel="modulus", yscale="log")
    ax.legend()
    return ax


def spectrum(A: QT, ax: Axes | None = None) -> Axes:
    """The symbol's curve, the regions that it winds round, and the eigenvalues of `eigvals`."""
    ax = axes(ax)
    curve, values = symbol_curve(A), eigvals(A)
    curve = np.append(curve, curve[0])
    if not A._is_finite:
        ax.fill(curve.real, curve.imag, alpha=0.15, linewidth=0)
    ax.plot(curve.real, curve.imag, label="symbol's curve")
    label = "eigenvalues" if A._is_finite else "isolated eigenvalues"
    ax.plot(values.real, values.imag, "o", markersize=4, color="C3", label=label)
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal", adjustable="datalim")
    ax.legend()
    return ax
