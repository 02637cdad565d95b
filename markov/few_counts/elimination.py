"""pi Q = 0 for a finite, irreducible generator whose states are numbered along its moves.

Where the band of Q allows, groups of states are censored in turn, with no subtraction, so that the
rarest state keeps its digits. A wider band takes a sparse solver, and a bound on its error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import gcrotmk, splu

from qtoeplitz import ConvergenceError, NotInvertibleError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS

from ..laws.censoring import boundary_vectors
from .graph import block_rows

_Result = TypeVar("_Result")

_GROUP = 32  # states that are censored at once, at least: smaller blocks cost more in calls
_WIDEST_GROUP = 256  # past this, wider blocks run no faster and only hold more zeros
_MOST_ENTRIES = 3e7  # in the blocks and their fill: 240 MB, and some seconds
_WIDEST_FACTORED = 700  # a square grid of any allowed size; past it the fill of LU takes minutes
_MOST_RESTARTS = 300  # of the Krylov method, with 40 products each
_KRYLOV_GAIN = 1e-9  # asked of one solve; two, with a fresh residual, then reach rounding
_PIN_STEPS = 400  # of the chain itself: several times across any box with so wide a band
_PINS = 3  # each is the likeliest state under the last, and the second is nearly always good
_ACCEPTED_BOUND = 1e-8  # in l1: the bound is a worst case, some thousand times the true error


class Solved(NamedTuple):
    vector: Array
    errors: Array
    """Of each entry."""
    residual: float
    method: str
    size: int


def in_groups(solve: Callable[[int], _Result]) -> _Result:
    """``solve(least)`` groups that many states, unless their masses pass a float's range."""
    try:
        with np.errstate(over="raise", invalid="raise"):
            return solve(_GROUP)
    except (FloatingPointError, NotInvertibleError):
        return solve(1)


def stationary_vector(rates: csr_array, tol: float | None = None) -> Solved:
    count, (sources, targets) = rates.shape[0], rates.nonzero()
    rise = int((targets - sources).max(initial=0))
    size = min(max(rise, _GROUP), _WIDEST_GROUP)
    if _fill(sources // size, targets // size) * size**2 > _MOST_ENTRIES:
        front = _widest_front(sources, targets)
        vector, errors, method = _by_sparse_solver(rates, front, max(tol or 0.0, _ACCEPTED_BOUND))
        size = count
    else:
        vector = in_groups(lambda least: _by_censoring(rates, max(min(rise, size), least)))
        errors, method = EPS * (8 + 2 * math.sqrt(count)) * vector, "gth"
    leaving = rates.sum(axis=1)
    residual = float(np.abs(vector @ rates - vector * leaving).sum() / (leaving.max() or 1.0))
    if not residual <= 2 * errors.sum():
        raise ConvergenceError(
            f"the law of these {count} states balances only to {residual:.1e}; their rates may "
            "span more than a float can hold",
            vector,
        )
    return Solved(vector, errors, residual, method, min(size, count))


def _fill(rows: Array, columns: Array) -> int:
    """The blocks in the envelope of a matrix, which holds all that elimination fills in."""
    own = np.arange(rows.max(initial=0) + 1)
    lowest, last = own.copy(), own.copy()
    np.maximum.at(lowest, columns, rows)
    np.maximum.at(last, rows, columns)
    return int((lowest + last - 2 * own + 1).sum())


def _widest_front(sources: Array, targets: Array) -> int:
    """The most states, before some point, that are linked to states after it. LU costs its cube."""
    last = np.arange(sources.max() + 1)
    np.maximum.at(last, np.minimum(sources, targets), np.maximum(sources, targets))
    return int((1 - np.bincount(last)).cumsum().max())


def _by_censoring(rates: csr_array, size: int) -> Array:
    ends = np.append(np.arange(size, rates.shape[0], size), rates.shape[0])
    weights = [np.ones(length) for length in np.diff(ends, prepend=0)]
    vector = np.concatenate(boundary_vectors(block_rows(rates, ends, len(ends)), weights, 0))
    return vector / vector.sum()


def _by_sparse_solver(rates: csr_array, front: int, allowed: float) -> tuple[Array, Array, str]:
    """With the flow out of one state pinned to 1, the flows out of the others solve (I - P') x = b.

    The inverse of I - P' is nonnegative, so applied to the residual's size it bounds the error.
    """
    leaving, pin, bound = rates.sum(axis=1), 0, math.inf
    jumps = (diags_array(1 / leaving) @ rates).T.tocsr()
    if front > _WIDEST_FACTORED:  # an iteration, unlike LU, learns nothing from a rare pin
        flows = np.ones(len(leaving))
        for _ in range(_PIN_STEPS):
            flows = (flows + jumps @ flows) / 2
        pin = int(flows.argmax())
    for _ in range(_PINS):
        others = np.delete(np.arange(len(leaving)), pin)
        P, b = jumps[others][:, others], jumps[:, [pin]].toarray()[others, 0]
        solve = (_factored if front <= _WIDEST_FACTORED else _iterated)(P)
        x = solve(b)
        for _ in range(2):
            x += solve(b + P @ x - x)
        slack = np.abs(solve(np.abs(b + P @ x - x) + 2 * EPS * np.abs(x)))
        flows = np.insert(np.abs(x), pin, 1.0)
        total = (flows / leaving).sum()
        vector, errors = flows / leaving / total, np.insert(slack, pin, 0.0) / leaving / total
        errors += errors.sum() * vector
        bound = errors.sum()
        if bound <= allowed:
            return vector, errors, "sparse"
        if pin == (pin := int(np.nan_to_num(flows).argmax())):
            break
    raise ConvergenceError(
        f"the sparse solver leaves an error of up to {bound:.1e} in the law of these "
        f"{len(leaving)} states, since the chain mixes too slowly; pass a larger tol, or name its "
        "longest coordinates as counts in homogeneous_from"
    )


def _factored(P: csr_array) -> Callable[[Array], Array]:
    # A pin that is very rare leaves I - P singular to rounding; the solve then shows a better pin.
    matrix = (diags_array(np.full(P.shape[0], 1 + 2 * EPS)) - P).tocsc()
    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options).solve


def _iterated(P: csr_array) -> Callable[[Array], Array]:
    matrix = (diags_array(np.ones(P.shape[0])) - P).tocsr()

    def solve(b: Array) -> Array:
        scale = np.abs(b).max() or 1.0
        x, failed = gcrotmk(matrix, b / scale, rtol=_KRYLOV_GAIN, maxiter=_MOST_RESTARTS)
        if failed:
            raise ConvergenceError(
                f"the sparse solver does not converge on these {len(b) + 1} states; start the "
                "chain in a likely state, or name its longest coordinates in homogeneous_from"
            )
        return x * scale

    return solve
