"""Where the spectrum lies: the symbol's curve, its winding numbers, and sample points."""

from numbers import Integral

import numpy as np

from ..kernels import fft, unit_circle
from ..matrix.quasi_toeplitz import QT
from ..matrix.sections import patches_of
from ..parts.symbol import Symbol, as_symbol, scalar
from ..parts.wiener_hopf import factors_and_winding
from ..support.arrays import Array
from ..support.indexing import LARGEST_INDEX
from ..support.truncation import check_length

_FEWEST_POINTS = 512  # a curve that looks smooth in a plot
_POINTS_PER_BAND = 8  # to each turn of the fastest term, at the least
_MOST_SAMPLED = 2048  # points of the curve that outline it; the choices that they guide are checked
_LARGEST_HINT = 400  # rows of a block whose eigenvalues take about a tenth of a second
SPARE_ROWS = 40  # past the correction, for its eigenvectors to decay in


def symbol_curve(A: QT | Symbol, points: int | None = None) -> Array:
    """a(z) at equally spaced points z of the unit circle, anticlockwise from 1.

    The curve is the essential spectrum of a semi-infinite matrix. By default there are enough
    points to follow it.
    """
    a = A.symbol if isinstance(A, QT) else as_symbol(A)
    if points is not None:
        if not (isinstance(points, Integral) and points > 0):
            raise ValueError(f"points is {points!r}; give a positive integer, or None")
        check_length(points, f"a curve of {points} points")
        return a(unit_circle.grid(points).conj())
    length = fft.fast_length(max(_FEWEST_POINTS, _POINTS_PER_BAND * a.band))
    return np.roll(unit_circle.samples(a.coefficients.astype(complex), a.lowest, length)[::-1], 1)


def winding_number(A: QT | Symbol, at: complex = 0.0) -> int:
    """How many times the symbol's curve goes anticlockwise round the point ``at``.

    Where it is not 0, the point is in the spectrum; where it is positive, it is an eigenvalue.
    Raises NotInvertibleError if the point lies on the curve.
    """
    a = A.symbol if isinstance(A, QT) else as_symbol(A)
    return factors_and_winding(a - scalar(at))[1]


def spectrum_sample(A: QT) -> Array:
    """Points that outline the spectrum: the curve, and the eigenvalues of a block at each end.

    They only guide the choice of a contour or a shift, and the results are checked.
    """
    patches, limits = patches_of(A)
    n = int(min(A.shape[0], LARGEST_INDEX))
    reach = [min(max(p.rows.stop, p.columns.stop), n - min(p[:2])) for p in patches + limits]
    curve = symbol_curve(A)
    points = [curve[:: max(len(curve) // _MOST_SAMPLED, 1)]]
    if reach:
        k = min(n, _LARGEST_HINT, 2 * max(reach) + 2 * A.symbol.band + SPARE_ROWS)
        blocks = [A[:k, :k], A[n - k :, n - k :]] if A._is_finite else [A[:k, :k]]
        points += [np.linalg.eigvals(block) for block in blocks]
    return np.concatenate(points)
