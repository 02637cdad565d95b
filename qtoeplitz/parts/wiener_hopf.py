"""The Wiener-Hopf factorization a = u l, by splitting the Fourier series of log a."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..kernels import fft, unit_circle
from ..kernels.hankel_toeplitz import full_product
from ..support.arrays import Array, euclidean
from ..support.errors import NotInvertibleError
from ..support.immutable import Frozen, cached_property
from ..support.truncation import EPS, check_length, current_tolerance
from .polishing import polished_inverses
from .symbol import Symbol, as_symbol, laurent

_VANISHING = 16 * EPS  # of the norm: a sample this small is the rounding of its FFT
HARMLESS_CONDITION = 400
"""The factors leave a misfit of eps condition^2 at worst. Up to here, that passes every check."""
_SOUND = 100  # tolerances; a tenth of the backward error that an inverse may have in all
_FIRST_GRID = 256  # points; a smaller FFT costs as much, in calls
_GRID_PER_REACH = 6  # 1 / a is seldom over twice as long as a, and needs room for its plateau
_SPARE_POINTS = 512  # a short symbol gets up to this many more, since they cost next to nothing
_GRID_PER_BAND = 2.7  # both tails of 1 / a, and a last quarter of each for the plateau
_FFT_NOISE = 8 * EPS  # of the norm, in each sample of a
_NOISE_MARGIN = 8  # 1 / u and 1 / l add the rounding of three more transforms
_MIDDLE = 7 / 16, 9 / 16  # of the grid: where the series of log a must have died out
_SEARCHED_SPACINGS = 4  # a zero that spoils the grid lies this near the least sample
_SEARCHED_DECAY = 8  # and z^band changes by at most exp of this, so that no term overflows
_ZERO_STEPS = 60  # a multiple zero gains a bit or so in each
_ZERO_PLACE = 1e-9  # of its distance from the circle


class VanishingSymbolError(NotInvertibleError):
    """The one cause that leaves a large finite matrix with a moderate condition number."""


class WienerHopf(Frozen):
    """The factors of a(z) = u(z) l(z), so that T(a) = T(u) T(l) and T(a)^-1 = T(1/l) T(1/u).

    u has no negative powers, and no zero inside the unit circle. l has no positive powers, no
    zero outside the circle, and constant term 1. `wiener_hopf` makes one.
    """

    symbol: Symbol
    """a."""
    inverse: Symbol
    """1 / a."""
    upper_inverse: Symbol
    """1 / u."""
    lower_inverse: Symbol
    """1 / l."""

    @cached_property
    def upper(self) -> Symbol:
        """u."""
        return (self.symbol * self.lower_inverse)._between(0, self.symbol.highest)

    @cached_property
    def lower(self) -> Symbol:
        """l."""
        return (self.symbol * self.upper_inverse)._between(self.symbol.lowest, 0)

    def __repr__(self) -> str:
        return f"<WienerHopf: a of band {self.symbol.band}, 1/a of band {self.inverse.band}>"


def wiener_hopf(symbol: Symbol | Mapping[int, complex]) -> WienerHopf:
    """Factor a(z) = u(z) l(z), with T(u) upper and T(l) lower triangular, both invertible.

    The factorization exists exactly when a has no zero on the unit circle and winding number 0;
    NotInvertibleError says which of the two fails. SizeLimitError means that a zero lies so
    near the circle that the band of 1/a passes the size limit.
    """
    factors, winding = factors_and_winding(as_symbol(symbol))
    if winding:
        raise NotInvertibleError(
            f"the symbol has winding number {winding} around 0, so the matrix has no inverse "
            f"whatever its correction; if the diagonals are misplaced, shift them by {-winding}"
        )
    return factors if _inverts(factors) else _polished(factors)


def _inverts(factors: WienerHopf) -> bool:
    """Whether a (1 / a) = 1 to the tolerance, relative to |a| |1 / a|."""
    a, inverse = factors.symbol, factors.inverse
    condition = a.norm * inverse.norm
    if condition <= HARMLESS_CONDITION:
        return True
    misfit = full_product(a.coefficients, inverse.coefficients)
    misfit[-a.lowest - inverse.lowest] -= 1
    return bool(np.abs(misfit).sum() <= _SOUND * current_tolerance() * condition)


def _polished(rough: WienerHopf) -> WienerHopf:
    a = rough.symbol
    if (inverses := polished_inverses(a, rough.inverse.band)) is None:
        raise VanishingSymbolError(
            f"the symbol comes within about {1 / rough.inverse.norm:.1e} of 0 on the unit circle, "
            f"beside a norm of {a.norm:.1e}, and rounding spoils its factors; add a multiple of "
            "the identity, or take a finite shape"
        )
    upper, lower = inverses
    return WienerHopf._of(symbol=a, inverse=upper * lower, upper_inverse=upper, lower_inverse=lower)


def factors_and_winding(a: Symbol) -> tuple[WienerHopf, int]:
    """The winding number w of a, and the factors of a / z**w."""
    # A small grid costs less than a second attempt does.
    points = _GRID_PER_REACH * max(-a.lowest, a.highest)
    length = fft.fast_length(max(_FIRST_GRID, points + min(points, _SPARE_POINTS)))
    while True:
        values = unit_circle.samples(a.coefficients, a.lowest, length)
        modulus = np.abs(values)
        angle = -2 * math.pi * int(modulus.argmin()) / length
        _refuse_zero(a, float(modulus.min()), angle)
        factors = _split(a, values, modulus, length)
        if factors is not None:
            return factors
        band = _band_of_inverse(a, angle, 2 * math.pi / length)
        check_length(
            max(band, length // 2), "the inverse of a symbol with a zero this near |z| = 1"
        )
        length = fft.fast_length(max(2 * length, int(_GRID_PER_BAND * band)))


def _split(a: Symbol, values: Array, modulus: Array, length: int) -> tuple[WienerHopf, int] | None:
    """The factors and the winding number, or None if the grid is too coarse for it."""
    real = len(values) < length
    phase = np.angle(values)
    jumps = np.rint((phase[1:] - phase[:-1]) / (2 * np.pi))
    if jumps.any():
        phase[1:] -= 2 * np.pi * jumps.cumsum()
    # The grid runs clockwise, and a real symbol's covers half of the circle.
    winding = -round((phase[-1] - phase[0]) / (np.pi if real else 2 * np.pi))
    if winding:
        phase += 2 * np.pi * winding / length * np.arange(len(values))
    # Rounding moves a by about eps |a|, and so moves log a by that over a.
    condition = a.norm / modulus
    noise = _FFT_NOISE * euclidean(condition) / math.sqrt(len(condition))
    logarithm = fft.inverse_transform(1j * (phase - phase[0]) - np.log(condition), length)
    middle = logarithm[int(_MIDDLE[0] * length) : int(_MIDDLE[1] * length)]
    if np.abs(middle).max() > max(noise, current_tolerance()):
        return None
    if winding:
        values = values * unit_circle.grid(length, real) ** -winding
        a = Symbol(a.coefficients, a.lowest - winding)
    logarithm[: length // 2 + 1] = 0
    lower_inverse = np.exp(-fft.transform(logarithm, length))
    inverse = 1 / values
    symbols = []
    for samples in (inverse, inverse / lower_inverse, lower_inverse):
        series = unit_circle.resolved(samples, length, _NOISE_MARGIN * noise)
        if series is None:
            return None
        symbols.append(laurent(series[0], series[1]))
    factors = WienerHopf._of(
        symbol=a,
        inverse=symbols[0],
        upper_inverse=symbols[1]._between(0, length),
        lower_inverse=symbols[2]._between(-length, 0),
    )
    return factors, winding


def _refuse_zero(a: Symbol, modulus: float, angle: float) -> None:
    if modulus <= _VANISHING * a.norm:
        point = np.round(np.exp(1j * angle), 6) + 0
        raise VanishingSymbolError(
            f"the symbol vanishes on the unit circle, at z = {point:.6g}, so the matrix has no "
            "bounded inverse; add a multiple of the identity, or take a finite shape"
        )


def _band_of_inverse(a: Symbol, angle: float, spacing: float) -> float:
    """The band of 1/a that the zero near this angle calls for; 0 if none is that near.

    It saves doubling the grid all the way to the size limit when a zero lies on the circle.
    """
    powers = np.arange(a.lowest, a.highest + 1)
    reach = min(_SEARCHED_SPACINGS * spacing, _SEARCHED_DECAY / a.band)
    zero = complex(angle)
    for _ in range(_ZERO_STEPS):
        terms = a.coefficients * np.exp(1j * zero * powers)
        value, weighted = terms.sum(), terms * powers
        slope, curvature = 1j * weighted.sum(), -(weighted * powers).sum()
        root = np.sqrt(slope / a.norm * slope / a.norm - 2 * value / a.norm * curvature / a.norm)
        divisor = max(slope / a.norm + root, slope / a.norm - root, key=abs)
        if not divisor:  # a is flat here, as beside a zero of high order
            return 0.0
        step = 2 * value / a.norm / divisor
        zero -= step
        if abs(zero - angle) > reach:
            return 0.0
        if abs(step) <= _ZERO_PLACE * abs(zero.imag) or abs(value) <= EPS * a.norm:
            break
    on_circle = abs((a.coefficients * np.exp(1j * zero.real * powers)).sum())
    _refuse_zero(a, on_circle / math.sqrt(a.band), zero.real)
    return -math.log(current_tolerance()) / max(abs(zero.imag), EPS)
