"""The scalar equation down(z) + local(z) g + up(z) g^2 = 0, of the symbols of the blocks.

On the unit circle its smaller root is the symbol of G (Bini, Meini and Meng). Off the circle, the
points where its roots tie in modulus are where g is singular, and so say how G decays.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtoeplitz import Symbol
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

_ROUNDED_SUM = 4 * EPS  # of the diagonal: what rounding leaves of rates that sum to 0


class Diagonals(NamedTuple):
    """A Toeplitz matrix, by its first column and its first row."""

    column: Array
    row: Array

    @staticmethod
    def of(symbol: Symbol) -> "Diagonals":
        terms, centre = symbol.coefficients, -symbol.lowest
        return Diagonals(terms[centre::-1], terms[centre:])


class Kernel:
    """The three symbols as rows of ``terms``, for the powers from -fall to rise, over ``rate``."""

    def __init__(self, symbols: Sequence[Symbol]) -> None:
        self.fall = max(-symbol.lowest for symbol in symbols)
        self.rise = max(symbol.highest for symbol in symbols)
        self.band = self.fall + 1 + self.rise
        self.terms = np.zeros((3, self.band))
        for row, symbol in zip(self.terms, symbols):
            row[self.fall + symbol.lowest :][: symbol.band] = symbol.coefficients
        self.rate = 2.0 ** math.frexp(symbols[1].norm)[1]  # a power of 2, which divides exactly
        self.terms /= self.rate

    def ties(self, shares: Array) -> Array:
        """The z with local^2 = 4 t up down, for each share t; t = 1 gives the branch points."""
        down, local, up = self.terms
        sides = np.convolve(local, local) - 4 * shares[:, None] * np.convolve(up, down)
        return _roots(sides, shares)[1]

    def column_poles(self, eigenvalues: Array) -> Array:
        """The p for which G may have p^i in its columns, if it has these eigenvalues.

        An eigenvector is made of such sequences. T(g) explains those at which the eigenvalue is
        the smaller root of the equation; the others must come from the correction.
        """
        return _poles(self.terms, eigenvalues)

    def row_poles(self, eigenvalues: Array) -> Array:
        """The same for the rows, given eigenvalues of R, which solves the mirrored equation."""
        return _poles(self.terms[::-1, ::-1], eigenvalues)

    def solved(self, below: int, above: int) -> list[Diagonals]:
        """The symbols of G, U and R, which must be negligible past these many diagonals."""
        from scipy.fft import next_fast_len

        length = next_fast_len(below + above + 1, real=True)
        down, up, total = self._samples(length)
        # The discriminant, in a form that does not cancel near z = 1, where the total vanishes.
        root = np.sqrt((up - down) ** 2 + total * (total - 2 * (up + down)))
        local = total - up - down
        u = (local + np.where((local * root.conj()).real < 0, -root, root)) / 2
        wrapped = np.fft.irfft([-down / u, u * self.rate, -up / u], length)
        return [Diagonals(np.append(w[0], w[: -below - 1 : -1]), w[: above + 1]) for w in wrapped]

    def _samples(self, length: int) -> tuple[Array, Array, Array]:
        """down, up and the sum of all three, on the first half of the grid of the DFT."""
        fall, total = self.fall, self.terms.sum(axis=0)
        leak = math.fsum(self.terms.ravel())
        if abs(leak) <= -_ROUNDED_SUM * self.terms[1, fall]:
            leak = 0.0
        # total(z) = leak + (z - 1) q(z), where q has the sums of the tails.
        quotient = np.concatenate((-total[:fall].cumsum(), total[:fall:-1].cumsum()[::-1], [0.0]))
        wrapped = np.zeros((3, length))
        wrapped[:, np.arange(-fall, self.rise + 1)] = self.terms[0], self.terms[2], quotient
        down, up, q = np.fft.rfft(wrapped)
        return down, up, leak + q * np.expm1(-2j * np.pi / length * np.arange(len(q)))


def _poles(terms: Array, eigenvalues: Array) -> Array:
    values, roots = _roots(eigenvalues[:, None] ** np.arange(3) @ terms, eigenvalues)
    inside = abs(roots) < 1
    values, roots = values[inside], roots[inside]
    down, _, up = terms @ roots ** np.arange(terms.shape[1])[:, None]
    return roots[abs(up * values**2) >= abs(down)]


def _roots(polynomials: Array, labels: Array) -> tuple[Array, Array]:
    """The roots of each row, which starts at the constant term, with the row's label for each."""
    sizes = abs(polynomials).max(axis=0)
    used = np.flatnonzero(sizes > EPS**2 * sizes.max())
    if len(used) < 2:
        return np.zeros(0), np.zeros(0)
    degree, regular = used[-1] - used[0], abs(polynomials[:, used[-1]]) > EPS * sizes[used[-1]]
    descending = polynomials[regular, used[0] : used[-1] + 1][:, ::-1]
    companions = np.zeros((len(descending), degree, degree), polynomials.dtype)
    companions[:, 1:, :-1] = np.eye(degree - 1)
    companions[:, 0] = descending[:, 1:] / -descending[:, :1]
    return labels[regular].repeat(degree), np.linalg.eigvals(companions).ravel()
