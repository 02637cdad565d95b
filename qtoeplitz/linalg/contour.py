"""Any analytic function of a matrix, by Cauchy's integral."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..finite.parts import ALWAYS_DENSE
from ..matrix.quasi_toeplitz import QT, require_square, sum_of_products
from ..spectrum.curve import spectrum_sample
from ..support.arrays import Array
from ..support.errors import BranchCutError, ConvergenceError, NotInvertibleError
from ..support.truncation import TINY, current_tolerance
from .systems import inv

Function = Callable[[Array], Any]
_GROWTH = 300.0
"""How much larger f may be on the contour than on the spectrum: the sum loses that factor."""
_FEWEST_NODES, _MOST_NODES = 16, 4096  # each node costs an inverse, so the most take a minute
_NODES_PER_SUM = 8  # inverses held at once; each sum of them costs one compression
_SAMPLE_POINTS = 1000  # of the spectrum: with the most nodes, their table takes 32 MB
_SPAN_OF_NORM = 0.05  # a point spectrum can hide a large norm, which the ellipse must keep clear of
_SPAN_OF_CENTRE = 1e-3  # nearer than this, z - A would cancel three digits
_THINNEST = 1e-9  # of the span: keeps the ellipse round a segment from dividing by 0
_MARGINS = [0.7**k for k in range(-1, 15)]  # of the span; the last, 0.7%, needs the most nodes
_FFT_NOISE = 1e-15  # of the largest coefficient; the derivative would magnify what lies under it
_MIRRORED = 1e-14  # rounding in the nodes and in f, relative to their size
_SCALAR_MISFIT = 100  # tolerances, for the rule on numbers: the rounding of a sum of many nodes
_MATRIX_MISFIT = 300  # tolerances of the terms' total size: that, and their truncations
_WORST_MISFIT = 1e5  # tolerances, however large the terms are: ten digits are left


def funm(A: QT, f: Function, *, contour: Function | None = None) -> QT:
    """f(A): the integral of f(z) (z I - A)^-1 / (2 pi i) round the spectrum, by the trapezoid rule.

    f takes an array of complex numbers, and must be analytic on and inside the contour. By default
    that is an ellipse round the spectrum. ``contour`` gives another: a smooth function from angles
    in [0, 2 pi) to points, anticlockwise. The result is real if A is and f(conj z) = conj f(z).

    Raises BranchCutError if f is not analytic inside the contour, as when a pole or branch cut
    meets the spectrum, and ConvergenceError if the contour misses a part of the spectrum.
    """
    require_square(A, "funm")
    small = A.shape[0] <= ALWAYS_DENSE
    points = np.linalg.eigvals(np.asarray(A)) if small else spectrum_sample(A)
    points = points[:: max(len(points) // _SAMPLE_POINTS, 1)].astype(complex)
    for candidate in [contour] if contour else _ellipses(points, A):
        count = _nodes_needed(f, candidate, points, math.inf if contour else _GROWTH)
        if count:
            return _integral(A, f, candidate, count)
    raise BranchCutError(
        f"f is not analytic inside {'this contour' if contour else 'any ellipse'} round the "
        "spectrum: a pole or a branch cut meets the spectrum or lies too near it, or the contour "
        "leaves a part out; give a contour that encloses the spectrum and avoids them"
    )


def _ellipses(points: Array, A: QT) -> list[Function]:
    """Confocal ones, from wide, where the rule converges fast, to tight."""
    low, high = (complex(edge(points.real), edge(points.imag)) for edge in (np.min, np.max))
    centre = (low + high) / 2 if A.dtype.kind == "c" else (low + high).real / 2
    span = (
        max(
            abs(high - low) / 2,
            _SPAN_OF_NORM * (A - centre * A**0)._size,
            _SPAN_OF_CENTRE * abs(centre),
        )
        or 1.0
    )
    width, height = (
        max(side / 2, _THINNEST * span) for side in ((high - low).real, (high - low).imag)
    )
    offsets = points - centre
    stretch = np.hypot(offsets.real / width, offsets.imag / height).max()
    width, height = stretch * width, stretch * height

    def ellipse(margin: float) -> Function:
        growth = margin * (margin + 2 * min(width, height))
        a, b = math.sqrt(width**2 + growth), math.sqrt(height**2 + growth)
        return lambda angles: centre + a * np.cos(angles) + 1j * b * np.sin(angles)

    return [ellipse(span * margin) for margin in _MARGINS]


def _rule(contour: Function, count: int) -> tuple[Array, Array]:
    """Nodes, and weights dz / (2 pi i), with the derivative taken by FFT."""
    nodes = np.asarray(contour(2 * np.pi / count * np.arange(count)), complex)
    spectrum = np.fft.fft(nodes)
    spectrum[np.abs(spectrum) < _FFT_NOISE * np.abs(spectrum).max()] = 0
    return nodes, np.fft.ifft(spectrum * np.fft.fftfreq(count, 1 / count)) / count


def _values(f: Function, points: Array) -> Array:
    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(np.asarray(f(points.copy()), complex), points.shape)
        except TypeError:
            return np.array([f(z) for z in points.tolist()], complex)


def _nodes_needed(f: Function, contour: Function, points: Array, growth: float) -> int:
    """How many nodes reproduce f at the sample points of the spectrum; 0 if none do."""
    exact, count = _values(f, points), _FEWEST_NODES
    while count <= _MOST_NODES // 2:
        nodes, weights = _rule(contour, count)
        values = _values(f, nodes)
        size = np.abs(values).max()
        if not size <= growth * max(np.abs(exact).max(), TINY) and np.abs(exact).max() > 0:
            return 0
        with np.errstate(all="ignore"):
            kernel = weights / (nodes - points[:, None])
            misfit = max(
                np.abs(kernel @ values - exact).max(), size * np.abs(kernel.sum(1) - 1).max()
            )
        if misfit <= _SCALAR_MISFIT * current_tolerance() * size:
            return count
        count *= 2
    return 0


def _integral(A: QT, f: Function, contour: Function, count: int) -> QT:
    """The same sum for the function 1 must give I: that shows the whole spectrum to be inside."""
    eye, misfit = A**0, math.inf
    while count <= _MOST_NODES:
        nodes, weights = _rule(contour, count)
        values = _values(f, nodes)
        mirrored = (
            np.allclose(np.roll(v[::-1], 1), v.conj(), 0, _MIRRORED * abs(v).max())
            for v in (nodes, values)
        )
        real = A.dtype.kind != "c" and all(mirrored)
        if real:
            weights = weights[: count // 2 + 1] * np.r_[1, np.full(count // 2 - 1, 2), 1]
        total, unit, scale = 0 * eye, 0 * eye, 0.0
        for first in range(0, len(weights), _NODES_PER_SUM):
            try:
                terms = [
                    w * inv(z * eye - A)
                    for z, w in zip(nodes[first:], weights[first : first + _NODES_PER_SUM])
                ]
            except NotInvertibleError as error:
                raise ConvergenceError(f"the contour meets the spectrum ({error})") from error
            total = sum_of_products([total, *(v * t for v, t in zip(values[first:], terms))], [])
            unit, scale = sum_of_products([unit, *terms], []), scale + sum(t._size for t in terms)
        total, unit = (total.real, unit.real) if real else (total, unit)
        misfit, last = (unit - eye)._size, misfit
        if misfit <= min(_MATRIX_MISFIT * scale, _WORST_MISFIT) * current_tolerance():
            return total
        if misfit > last / 2:
            break
        count *= 2
    raise ConvergenceError(
        f"the contour leaves out part of the spectrum, or passes too near it: the integral of the "
        f"resolvent is {misfit:.1e} from the identity; give a wider contour",
        total,
    )
