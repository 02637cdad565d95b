"""The equation of a tree-like process: S = C + the sum of A_i G_i, with G_i = (-S)^-1 D_i.

Each iteration yields S, and increases to the minimal solution from S = C (Latouche and Ramaswami;
Bini, Latouche and Meini).
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qtoeplitz import NotInvertibleError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import DEFAULT_TOLERANCE

from ..blocks.interface import norm, sojourn
from ..blocks.perron import perron_root
from ..solvers.cyclic_reduction import cyclic_reduction
from ..solvers.equation import Equation

NO_MARGIN = 1e-13
"""A load or a row sum this near to 1 is taken for 1: the rounding of some hundred operations."""
ESTIMATE_MARGIN = 10  # an error that is estimated from the last steps may be this much too low
_NEARLY_STOCHASTIC = 1e-5  # from this near, two or three of Newton's steps reach rounding
_RESTING = 0.9  # Newton's method at least halves what is missing, unless it has come to rest
_NEARLY_RETURNS = 0.99  # a radius of G from which a stochastic solution is worth a try
_INNER_STEPS = 64  # of cyclic reduction, which then has covered 2**64 levels
_STOCHASTIC_STEPS = 15  # quadratic convergence that has not shown by then will not
_LONG_DESCENT = 10  # squarings: 1024 levels, after which the phase has forgotten its start
_SETTLED, _ASTRAY = 1e-9, 10  # changes of G: one whose square is under rounding, and one past any G
_SMALL_TERM, _GROWING_TERM = 1e-3, 1e6  # in the preconditioner: GMRES mends it; it diverges
_MOST_DOUBLINGS = 40  # of its series: 2**40 terms serve a load within 1e-11 of 1
_STEP_ERROR = 1e-8  # of GMRES: the root of EPS keeps Newton's method quadratic
_KRYLOV_SIZE, _RESTARTS = 80, 5  # bound its memory and time; Newton's next step mends a rough one


class TreeEquation(NamedTuple):
    """In generator form, with one block of ``ups`` and of ``downs`` for each child."""

    local: Array
    ups: Array
    downs: Array

    def returns(self, passages: Array) -> Array:
        return self.local + (self.ups @ passages).sum(axis=0)


def fixed_point(equation: TreeEquation) -> Iterator[Array]:
    S = equation.local
    while True:
        yield S
        S = equation.returns(sojourn(S) @ equation.downs)


def reduction_by_child(equation: TreeEquation) -> Iterator[Array]:
    """With the other children held fixed, each G_i solves a QBD's equation."""
    G = np.zeros_like(equation.downs)
    while True:
        yield equation.returns(G)
        for i, (up, down) in enumerate(zip(equation.ups, equation.downs)):
            G[i] = 0.0
            quadratic = Equation((down, equation.returns(G), up), False)
            for step, estimate in enumerate(cyclic_reduction(quadratic)):
                if estimate.error <= DEFAULT_TOLERANCE or step == _INNER_STEPS:
                    G[i] = estimate.iterate()
                    break


def newton(equation: TreeEquation) -> Iterator[Array]:
    """From below; then, if G turns out to be stochastic, among stochastic matrices.

    From below, a stiff chain's iterates can rest for good well short of stochastic. A stochastic
    solution whose load is at most 1 is the minimal one, however it was found.
    """
    tried, before = False, 2.0
    for S in _steps(equation, equation.local, False):
        yield S
        missing = lack(equation, S)
        rests, before = _RESTING * before < missing, missing
        if not tried and (
            missing < _NEARLY_STOCHASTIC
            or (rests and passage_radius(equation, S) > _NEARLY_RETURNS)
        ):
            tried = missing < _NEARLY_STOCHASTIC
            found = stochastic_solution(equation, S)
            if found is not None and load(equation, found) <= 1 + NO_MARGIN:
                yield from _steps(equation, found, True)


def _steps(equation: TreeEquation, S: Array, stochastic: bool) -> Iterator[Array]:
    while True:
        yield S
        S = S + correction(equation, S, stochastic)


def stochastic_solution(equation: TreeEquation, S: Array) -> Array | None:
    """One near S, if any. What never returns starts out in the phases where long descents end."""
    descent = _mean_passage(equation, S)
    for _ in range(_LONG_DESCENT):
        descent = descent @ descent
        descent /= descent.sum()
    deficits = -(S + equation.downs[0]).sum(axis=1)
    S = S + deficits[:, None] * descent.sum(axis=0)
    with suppress(NotInvertibleError):
        for _ in range(_STOCHASTIC_STEPS):
            step = correction(equation, S, True)
            S, change = S + step, norm(sojourn(S, [equation.downs[0]]) @ step)
            if change < _SETTLED:
                return S
            if not change < _ASTRAY:
                break
    return None


def lack(equation: TreeEquation, S: Array) -> float:
    """How far the G[i] are from stochastic."""
    return float(np.abs(1 - sojourn(S) @ equation.downs[0].sum(axis=1)).max())


def load(equation: TreeEquation, S: Array) -> float:
    return perron_root(equation.ups.sum(axis=0) @ sojourn(S, [equation.downs[0]]))


def passage_radius(equation: TreeEquation, S: Array) -> float:
    return perron_root(_mean_passage(equation, S))


def _mean_passage(equation: TreeEquation, S: Array) -> Array:
    return (sojourn(S) @ equation.downs).mean(axis=0).clip(0)


def correction(equation: TreeEquation, S: Array, stochastic: bool) -> Array:
    """Newton's step: H - the sum of R_i H G_i = C + the sum of A_i G_i - S.

    Among ``stochastic`` solutions H e = 0, so each G_i can lose its eigenvalue 1, as in the shift.
    The step then stays well-conditioned at null recurrence.
    """
    N = sojourn(S, [equation.downs[0]] if stochastic else [])
    G = N @ equation.downs
    misfit = equation.returns(G) - S
    if stochastic:
        # The diagonal's rounding would be spread over the row, and swamp its slow rates.
        np.fill_diagonal(misfit, 0.0)
        np.fill_diagonal(misfit, -misfit.sum(axis=1))
        G = G - 1 / len(S)
    return _solve_stein_sum(equation.ups @ N, G, misfit)


def _solve_stein_sum(R: Array, G: Array, rhs: Array) -> Array:
    """H - the sum of R_i H G_i = rhs, by GMRES on m x m matrices: O(m^3) a step.

    The preconditioner is the equation with every G_i replaced by their mean, summed by doubling.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    m, scale = len(rhs), norm(rhs)
    if not scale:
        return rhs
    shares = R.sum(axis=(1, 2)) + np.finfo(float).tiny
    powers: list[tuple[Array, Array]] = []
    left, right = R.sum(axis=0), np.tensordot(shares / shares.sum(), G, 1)
    while _SMALL_TERM < norm(left) * norm(right) < _GROWING_TERM and len(powers) < _MOST_DOUBLINGS:
        powers.append((left, right))
        balance = (norm(right) / norm(left)) ** 0.5
        left, right = balance**2 * left @ left, right @ right / balance**2
    if norm(left) * norm(right) >= _GROWING_TERM:
        powers = []

    def preconditioned(x: Array) -> Array:
        H = x.reshape(m, m)
        for left, right in powers:
            H = H + left @ H @ right
        return H

    def applied(x: Array) -> Array:
        H = preconditioned(x)
        return (H - (R @ H @ G).sum(axis=0)).ravel()

    operator = LinearOperator((m * m, m * m), applied, dtype=float)
    restart = min(m * m, _KRYLOV_SIZE)
    x, _ = gmres(
        operator, rhs.ravel() / scale, rtol=_STEP_ERROR, restart=restart, maxiter=_RESTARTS
    )
    return scale * preconditioned(x)
