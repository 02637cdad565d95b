"""Geometric programs: maximise c . z, where sums of terms exp(a . z + b) are each at most 1."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from qtoeplitz import ConvergenceError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

_MOST_STEPS = 100  # some twenty-five are usual
_CENTRING = 0.2  # the share of the gap that a step aims to leave
_LONGEST_STEP = 2.0  # in any term's exponent, over which its tangent still says something
_SHORT_OF_BOUNDARY = 0.99
_ANCHOR = 1e-2  # times the gap, pulls to 0 the variables that nothing else holds
_DAMPING = 16 * EPS  # of the diagonal, whose rounding would otherwise hide the anchor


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
        """These variables, where their sum is largest. By a primal-dual interior-point method."""
        from scipy.sparse.linalg import splu

        sums, terms, variables, factors, constants = map(np.concatenate, zip(*self._parts))
        A = csr_array((factors, (terms, variables)), shape=(self.terms, self.variables))
        A.eliminate_zeros()
        z, gains = np.zeros((2, self.variables))
        gains[chosen] = 1.0
        slacks, prices = np.ones((2, self.sums))
        for _ in range(_MOST_STEPS):
            weights = np.exp(A @ z + constants)
            totals = np.bincount(sums, weights)
            values, shares = np.log(totals), weights / totals[sums]
            gap = float(slacks @ prices)
            slopes = csr_array((shares, (sums, np.arange(self.terms)))) @ A
            # The prices say how much of the maximum is owed to sums that are still above 1.
            allowed = rtol * z[chosen].min()
            owed = max(prices @ np.maximum(values, 0.0), values.max() / max(z[chosen].min(), EPS))
            if max(gap, owed) < allowed:
                return z[chosen]
            target = _CENTRING * max(gap, allowed) / self.sums
            anchor = _ANCHOR * target
            curvature = A.T @ diags_array(prices[sums] * shares) @ A
            curvature += slopes.T @ diags_array(prices / slacks - prices) @ slopes
            curvature += diags_array(anchor + _DAMPING * curvature.diagonal())
            right = gains - anchor * z - slopes.T @ ((target + prices * (values + slacks)) / slacks)
            try:
                step = splu(curvature.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(right)
            except RuntimeError:  # singular
                break
            if not np.isfinite(step).all():
                break
            slack_step = -values - slacks - slopes @ step
            price_step = (target - prices * (slacks + slack_step)) / slacks
            shrinking = max((-slack_step / slacks).max(), (-price_step / prices).max())
            length = 1 / max(
                1.0, shrinking / _SHORT_OF_BOUNDARY, abs(A @ step).max() / _LONGEST_STEP
            )
            z, slacks = z + length * step, slacks + length * slack_step
            prices = prices + length * price_step
        raise ConvergenceError("the geometric program did not converge")
