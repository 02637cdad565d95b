"""Geometric programs: maximise a product of some z, where sums of exp(a . z + b) are at most 1."""

import numpy as np
from scipy.sparse import bmat, csr_array, diags_array

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

_MOST_STEPS = 100  # 15 to 40 are usual
_CENTRING = 0.2  # the share of the gap that a step aims to leave
_LONGEST_STEP = 2.0  # in any term's exponent, over which its tangent still says something
_SHORT_OF_BOUNDARY = 0.99
_JAMMED = 1e-8  # a step this short means that rounding has used up the slacks
_ANCHOR = 1e-2  # times the gap, pulls to 0 the variables that nothing else holds
_STIFFEST = 1e10  # of price over slack, which leaves six digits to the softer directions


class Program:
    def __init__(self) -> None:
        self.variables = self.sums = self.terms = 0
        self._parts: list[tuple[Array, ...]] = []

    def new(self, count: int) -> Array:
        self.variables += count
        return np.arange(self.variables - count, self.variables)

    def add(self, sums: Array, variables: Array, factors: Array, constants: Array) -> None:
        """Terms, one in each row of the arguments. Those with one number in ``sums`` add up."""
        numbers, sums = np.unique(sums, return_inverse=True)
        terms = np.repeat(self.terms + np.arange(len(sums)), variables.shape[1])
        self._parts.append((sums + self.sums, terms, variables.ravel(), factors.ravel(), constants))
        self.sums, self.terms = self.sums + len(numbers), self.terms + len(sums)

    def at_most(self, bound: float, *terms: tuple[float, int]) -> None:
        """A linear condition on the sum of these factors times variables."""
        factors, variables = zip(*terms)
        self.add(np.zeros(1), np.array([variables]), np.array([factors]), np.array([-bound]))

    def maximum(self, chosen: Array, rtol: float) -> Array:
        """These variables, where their product is largest. By a primal-dual interior method."""
        sums, terms, variables, factors, constants = map(np.concatenate, zip(*self._parts))
        A = csr_array((factors, (terms, variables)), shape=(self.terms, self.variables))
        A.eliminate_zeros()
        z, gains = np.zeros((2, self.variables))
        slacks, prices = np.ones((2, self.sums))
        z[chosen], moved = 1.0, np.inf
        for _ in range(_MOST_STEPS):
            weights = np.exp(A @ z + constants)
            totals = np.bincount(sums, weights)
            values, shares = np.log(totals), weights / totals[sums]
            # The prices say how much of the maximum is owed to sums that are still above 1.
            gap, owed = float(slacks @ prices), max(prices @ np.maximum(values, 0.0), values.max())
            if max(gap, owed, moved) < rtol:
                return z[chosen]
            # The gap must not close before the sums have come down to their slacks.
            lag = min(float(prices @ abs(values + slacks)), gap / _CENTRING)
            target = _CENTRING * max(gap, lag, rtol) / self.sums
            gains[chosen], anchor = 1 / z[chosen], _ANCHOR * target
            slopes = csr_array((shares, (sums, np.arange(self.terms)))) @ A
            bending = A.T @ diags_array(prices[sums] * shares) @ A + diags_array(gains**2 + anchor)
            forces = gains - anchor * z - slopes.T @ prices, -values - target / prices
            step, price_step = _newton_step(bending, slopes, prices, slacks, forces)
            slack_step = (target - slacks * (prices + price_step)) / prices
            moved = abs(step * gains).max()
            shrinking = -min((slack_step / slacks).min(), (price_step / prices).min())
            length = 1 / max(
                1.0,
                shrinking / _SHORT_OF_BOUNDARY,
                -2 * (step * gains).min(),  # at most halve a factor
                abs(A @ step).max() / _LONGEST_STEP,
            )
            if not length > _JAMMED:
                break
            z, slacks = z + length * step, slacks + length * slack_step
            prices = prices + length * price_step
        raise ConvergenceError("the geometric program did not converge")


def _newton_step(
    bending: csr_array, slopes: csr_array, prices: Array, slacks: Array, forces: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Of the variables and the prices. A price is eliminated, unless that would drown the rest."""
    from scipy.sparse.linalg import splu

    stiffness = prices / slacks
    kept = np.flatnonzero(stiffness > _STIFFEST)
    stiffness[kept] = 0.0
    matrix = bending + slopes.T @ diags_array(stiffness - prices) @ slopes
    matrix += diags_array(EPS * bending.diagonal())
    right = np.r_[forces[0] + slopes.T @ (stiffness * forces[1]), forces[1][kept]]
    try:
        if len(kept):
            corner = diags_array(-(slacks / prices)[kept])
            lu = splu(bmat([[matrix, slopes[kept].T], [slopes[kept], corner]], "csc"))
        else:
            lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    except RuntimeError as error:  # singular
        raise ConvergenceError("the geometric program broke down") from error
    step, stiff_steps = np.split(lu.solve(right), [slopes.shape[1]])
    price_step = stiffness * (slopes @ step - forces[1])
    price_step[kept] = stiff_steps
    return step, price_step
