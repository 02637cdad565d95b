"""Laurent series on the unit circle: the Toeplitz part of a QT matrix."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..kernels import unit_circle
from ..kernels.hankel_toeplitz import HankelProduct, convolve, full_product, toeplitz_view
from ..support.arrays import Array, finite_array, finite_series, is_complex_number
from ..support.immutable import Frozen, cached_property
from ..support.truncation import EPS, check_length, energies, kept, threshold

_FUNCTION_NOISE = 1000 * EPS  # the rounding that a user's formula may have in each value
_FIRST_GRID = 64  # points; a coarser grid has too few coefficients to show a plateau
_FFT_NOISE = 8 * EPS  # an imaginary part under this is the transform's rounding
_GRID_PER_BAND = 8  # a band this far inside its grid cannot be aliased
_SETTLED_GROWTH = 1.25  # a band that grows less than this, when the grid doubles, has settled
_DROP_MARGIN = 16  # a whole symbol is dropped only this far under the matrix's threshold
# Angles that lie on no grid, where aliasing cannot hide.
_OFF_GRID = np.exp(1j * np.array([0.7390851332, 2.2360679775, -1.3247179572]))


class Symbol(Frozen):
    """The Laurent polynomial a(z) = sum over k of coefficients[k] z**(lowest + k).

    ``coefficients`` is a sequence, or a mapping from powers to numbers. They are kept exactly,
    over a range of powers that includes 0. ``a[k]`` is the coefficient of z**k, and ``a(z)`` the
    value. Symbols add and multiply, with each other and with numbers; the results are truncated.
    Raises ValueError for a coefficient that is not finite, or a power that is not an integer.
    """

    coefficients: Array
    lowest: int
    highest: int
    """The highest power that is stored."""
    __array_ufunc__ = None
    __iter__ = None

    def __init__(self, coefficients: ArrayLike | Mapping[int, complex], lowest: int = 0) -> None:
        if isinstance(coefficients, Mapping):
            powers = [_power(key) + _power(lowest) for key in coefficients]
            values = _mapped_values(coefficients)
            runs = [(powers[k], values[k : k + 1]) for k in np.flatnonzero(values)]
        else:
            values, first = finite_series(coefficients, "the symbol"), _power(lowest)
            used = np.flatnonzero(values)
            runs = [(first + int(used[0]), values[used[0] : used[-1] + 1])] if len(used) else []
        low = min([0, *(power for power, _ in runs)])
        high = max([0, *(power + len(run) - 1 for power, run in runs)])
        check_length(high - low + 1, f"a symbol whose band spans the powers {low} to {high}")
        dense = np.zeros(high - low + 1, values.dtype)
        for power, run in runs:
            dense[power - low : power - low + len(run)] = run
        self._set(coefficients=dense, lowest=low, highest=high)

    @classmethod
    def from_function(cls, f: Callable[[Array], ArrayLike]) -> Symbol:
        """The Laurent series of f, which takes an array of points z on the unit circle.

        The grid doubles until the coefficients reach their noise, and the series is then checked
        off the grid. It is real if f(conj z) = conj f(z). Raises ValueError where f is not
        finite, and SizeLimitError if it is too rough for its series to end within the limit.
        """
        length, last_band = _FIRST_GRID, 0
        while True:
            check_length(length // 2, "the series of this function (is it smooth on the circle?)")
            values = _sampled(f, unit_circle.grid(length))
            size = float(np.abs(values).max())
            found = unit_circle.resolved(values, length, _FUNCTION_NOISE * length**0.5)
            if found is not None:
                coefficients, lowest = found
                if np.abs(coefficients.imag).max() <= threshold(size, _FFT_NOISE * size):
                    coefficients = coefficients.real.copy()
                symbol = laurent(coefficients, lowest)
                misfit = np.abs(symbol(_OFF_GRID) - _sampled(f, _OFF_GRID)).max()
                # A rough function's aliased tail is flat too, but its band grows with the grid.
                settled = symbol.band <= max(length / _GRID_PER_BAND, _SETTLED_GROWTH * last_band)
                if settled and misfit <= length * threshold(size, _FUNCTION_NOISE * size):
                    return symbol
                last_band = symbol.band
            length *= 2

    @property
    def band(self) -> int:
        """The number of diagonals that are stored."""
        return len(self.coefficients)

    @cached_property
    def norm(self) -> float:
        """The Wiener norm: the sum of the coefficients' absolute values."""
        return float(np.abs(self.coefficients).sum())

    def __getitem__(self, power: int) -> Any:
        place = _power(power) - self.lowest
        return self.coefficients[place] if 0 <= place < self.band else self.coefficients[0] * 0

    def __call__(self, z: ArrayLike) -> Any:
        points = np.asarray(z)
        value = np.polyval(self.coefficients[-self.lowest :][::-1], points)
        if self.lowest:
            value = value + np.polyval(self.coefficients[: -self.lowest], 1 / points) / points
        return value

    def __add__(self, other: Symbol | complex) -> Symbol:
        if isinstance(other, Number):
            other = as_symbol(other)
        return symbol_sum([self, other], []) if isinstance(other, Symbol) else NotImplemented

    def __mul__(self, other: Symbol | complex) -> Symbol:
        if isinstance(other, Symbol):
            return symbol_sum([], [(self, other)])
        return self._scaled(scalar(other)) if isinstance(other, Number) else NotImplemented

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Symbol:
        return self._scaled(-1.0)

    def __sub__(self, other: Symbol | complex) -> Symbol:
        return self + -other

    def __rsub__(self, other: complex) -> Symbol:
        return -self + other

    def __truediv__(self, other: complex) -> Symbol:
        return self * (1 / scalar(other)) if isinstance(other, Number) else NotImplemented

    def __repr__(self) -> str:
        shown = np.array2string(self.coefficients, precision=4, threshold=8, separator=", ")
        return f"Symbol({shown}, lowest={self.lowest})"

    # The rest is T(a) as an operator. Matrices ask for these, and never read a coefficient.

    def _scaled(self, factor: complex) -> Symbol:
        if factor == 0:
            return laurent(np.array([factor]), 0)
        threshold(self.norm * abs(factor))
        return laurent(self.coefficients * factor, self.lowest)

    def _transposed(self) -> Symbol:
        """a(1/z)."""
        return laurent(self.coefficients[::-1], -self.highest)

    def _conjugated(self) -> Symbol:
        return laurent(self.coefficients.conj(), self.lowest)

    def _real(self) -> Symbol:
        return laurent(self.coefficients.real.copy(), self.lowest)

    def _between(self, lowest: int, highest: int) -> Symbol:
        """The terms with these powers, which include 0."""
        if lowest <= self.lowest and self.highest <= highest:
            return self
        lowest = max(lowest, self.lowest)
        kept = self.coefficients[lowest - self.lowest : highest - self.lowest + 1]
        return laurent(kept, lowest)

    def _view(self, rows: int, columns: int, power: int) -> Array:
        """The Toeplitz block, not to be written, that starts at the coefficient of this power."""
        return toeplitz_view(self.coefficients, power - self.lowest, rows, columns)

    def _block(self, rows: range, columns: range) -> Array:
        """The entries of T(a) at these indices."""
        if rows.step == columns.step == 1:
            return self._view(len(rows), len(columns), columns.start - rows.start).copy()
        i, j = (np.arange(r.start, r.stop, r.step) for r in (rows, columns))
        return self._entries(j - i[:, None])

    def _spread(self, vectors: Array) -> Array:
        """x T(a) for each row x, away from any edge: it starts ``lowest`` places before x."""
        return convolve(self.coefficients, vectors, 0, vectors.shape[1] + self.band - 1)

    def _entries(self, powers: Array) -> Array:
        places = powers - self.lowest
        inside = (places >= 0) & (places < self.band)
        return np.where(inside, self.coefficients.take(places, mode="clip"), 0)

    def _times(self, vectors: Array) -> Array:
        """T(a) x for each row x."""
        count = vectors.shape[1] - self.lowest if vectors.shape[1] else 0
        return convolve(self.coefficients[::-1], vectors, self.highest, count)

    def _left_times(self, vectors: Array) -> Array:
        """x T(a) for each row x."""
        count = vectors.shape[1] + self.highest if vectors.shape[1] else 0
        return convolve(self.coefficients, vectors, -self.lowest, count)

    def _row_sums(self) -> tuple[Array, Any]:
        """(d, a(1)), where T(a) e = d + a(1) e and d has finite support."""
        return -self.coefficients[: -self.lowest].cumsum()[::-1], self.coefficients.sum()

    def _product_defect(self, other: Symbol) -> HankelProduct:
        """T(a) T(b) - T(ab) = -H(a-) H(b+)."""
        below = self.coefficients[: -self.lowest][::-1]
        return HankelProduct(-below, other.coefficients[1 - other.lowest :])


def laurent(coefficients: Array, lowest: int) -> Symbol:
    """A symbol that takes over valid coefficients, whose powers include 0."""
    coefficients.setflags(write=False)
    symbol = object.__new__(Symbol)
    highest = lowest + len(coefficients) - 1
    symbol.__dict__.update(coefficients=coefficients, lowest=lowest, highest=highest)
    return symbol


def symbol_sum(
    addends: Sequence[Symbol], products: Sequence[tuple[Symbol, Symbol]], whole: float = 0.0
) -> Symbol:
    """The sum of the addends and of the products, truncated once, relative to them alone.

    It is dropped only if all of it is negligible in a matrix of size ``whole``.
    """
    size = max([a.norm for a in addends] + [a.norm * b.norm for a, b in products])
    if size <= threshold(whole) / _DROP_MARGIN:
        kind = np.result_type(*(a.coefficients for a in (*addends, *chain(*products))))
        return laurent(np.zeros(1, kind), 0)
    level = threshold(size)
    terms = [(a.coefficients, a.lowest) for a in addends]
    terms += [
        (full_product(a.coefficients, b.coefficients), a.lowest + b.lowest) for a, b in products
    ]
    total, lowest = terms[0]
    if len(terms) > 1:
        lowest = min(low for _, low in terms)
        end = max(low + len(term) for term, low in terms)
        total = np.zeros(end - lowest, np.result_type(*(term for term, _ in terms)))
        for term, low in terms:
            total[low - lowest : low - lowest + len(term)] += term
    energy = energies(total, level)
    below, above = kept(energy[:-lowest][::-1]), kept(energy[1 - lowest :])
    check_length(below + above + 1, "a result with this many diagonals")
    total = total[-lowest - below : 1 - lowest + above].copy()
    if below == above == 0 and energy[-lowest] <= 1:
        total[0] = 0
    return laurent(total, -below)


def as_symbol(value: Symbol | Mapping[int, complex] | complex) -> Symbol:
    if isinstance(value, Symbol):
        return value
    if isinstance(value, Mapping):
        return Symbol(value)
    if isinstance(value, Number):
        return laurent(finite_array([value], "the symbol", 1), 0)
    raise TypeError(
        f"the symbol is a {type(value).__name__}, which does not say where the diagonal is; "
        "give a mapping such as {-1: 0.3, 0: 0.5}, or Symbol(coefficients, lowest=-1)"
    )


def scalar(value: Any) -> Any:
    """A finite float or complex."""
    number = complex(value) if is_complex_number(value) else float(value)
    if number - number != 0:
        raise ValueError(f"the scalar is {number}; it must be finite")
    return number


def _power(value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise ValueError(f"the symbol has the power {value!r}; powers must be integers") from None


def _mapped_values(coefficients: Mapping[int, complex]) -> Array:
    for power, value in coefficients.items():
        if isinstance(value, Number) and not np.isfinite(complex(value)):
            raise ValueError(f"the symbol has {value} at the power {power}; it must be finite")
    values = finite_series(list(coefficients.values()), "the symbol's coefficients")
    if len(values) != len(coefficients):
        raise ValueError(f"the symbol has {len(values)} numbers at one power; give one for each")
    return values


def _sampled(f: Callable[[Array], ArrayLike], points: Array) -> Array:
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(f(points.copy()), dtype=complex), points.shape)
    if not np.isfinite(values).all():
        place = np.flatnonzero(~np.isfinite(values))[0]
        raise ValueError(
            f"the function is {values[place]} at z = {points[place]:.6g}; "
            "it must be finite on the whole unit circle"
        )
    return values
