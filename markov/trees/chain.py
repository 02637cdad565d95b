"""Tree-like processes: the level is a node of an infinite tree."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from qtoeplitz import ConvergenceError, NotInvertibleError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import Summarized
from qtoeplitz.support.immutable import cached_property
from qtoeplitz.support.truncation import DEFAULT_TOLERANCE, EPS

from ..blocks import gth
from ..blocks.interface import norm, ones, sojourn
from ..blocks.reading import Time, as_block, check_shape, checked_time, described_boundary, read_row
from ..errors import KINDS, ModelError, NotPositiveRecurrentError
from ..laws.recurrence import Recurrence
from ..solvers.choice import LINEAR_STEPS, QUADRATIC_STEPS
from ..solvers.control import ACCEPTABLE_ERROR, Control, Estimate, Outcome, Step, converge, known
from ..solvers.differences import from_differences
from . import iterations
from .iterations import ESTIMATE_MARGIN, NO_MARGIN, lack, load
from .law import TreeDistribution
from .solution import TreeSolution

_METHODS = "auto", "newton", "fixed-point", "cr"
_ROUGH_TOLERANCE = 1e-7  # near null recurrence, the root of EPS is all that can be had
_ROUNDED_DOWN = 1e-2  # relative: how far two rates that were rounded to three digits can differ


class TreeQBD(Summarized):
    """A chain on the nodes of a tree, each with the same phases.

    ``up[i]`` leads from a node to its child i, ``down[i]`` from a child i to its parent, and
    ``local`` stays. For every i, the rows of local + down[i] + the sum of ``up`` sum to 1, or in
    continuous time to 0. The root has the block ``root`` in place of local; by default a step down
    from it stays there, by the mean of ``down``. ``time``, ``normalize`` and the errors are as for
    `QBD`, with dense blocks.
    """

    time: Time
    """Either "continuous" or "discrete"."""
    _equation: iterations.TreeEquation
    _root: Array
    _assumed: tuple[str, ...]

    def __init__(
        self,
        local: Any,
        *,
        up: Sequence[Any],
        down: Sequence[Any],
        root: Any = None,
        time: Time | None = None,
        normalize: bool = False,
    ) -> None:
        m = len(as_block(local, "local"))

        def named(name: str, block: Any) -> tuple[str, Array]:
            return name, check_shape(as_block(block, name), (m, m), name)

        counts = [len(blocks) if hasattr(blocks, "__len__") else 0 for blocks in (up, down)]
        if not counts[0] == counts[1] > 0:
            raise ModelError(
                f"up has {counts[0]} blocks and down has {counts[1]}; give two lists with one "
                "block for each child"
            )
        ups = {1 + i: named(f"up[{i}]", block) for i, block in enumerate(up)}
        time, rows = checked_time(time), []
        for i, block in enumerate(down):
            row = {0: named("local", local), -1: named(f"down[{i}]", block)} | ups
            time, checked = read_row(row, 0, time, normalize)
            rows.append(checked)
        assert time is not None
        first, downs = rows[0], np.array([row[-1] for row in rows])
        downs *= _ratios(downs[0].sum(axis=1), downs.sum(axis=2), normalize)[:, :, None]
        equation = iterations.TreeEquation(
            first[0].copy(), np.array([first[k] for k in ups]), downs
        )
        if root is None:
            top = equation.local + downs.mean(axis=0)
        else:
            top = read_row({0: named("root", root)} | ups, 0, time, normalize)[1][0].copy()
        self._set(time=time, _equation=equation, _root=top)
        self._set(_assumed=("root = local + the mean of down",) * (root is None))

    def solve(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        keep_iterates: bool = False,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> TreeSolution:
        """S, with G[i] = (-S)^-1 down[i] and R[i] = up[i] (-S)^-1, stable chain or not.

        ``method`` is "newton", which "auto" takes, "fixed-point", or "cr" for cyclic reduction
        inside a fixed point. The iterates are those of S. The other options, and ConvergenceError,
        are as for `QBD.solve`.
        """
        if method not in _METHODS:
            raise ValueError(f"method is {method!r}; give one of {', '.join(map(repr, _METHODS))}")
        control = Control(tol, max_iter, keep_iterates, callback, progress)
        method, equation = "newton" if method == "auto" else method, self._equation
        limit = QUADRATIC_STEPS if method == "newton" else LINEAR_STEPS
        try:
            outcome = converge(self._estimates(method), method, control, DEFAULT_TOLERANCE, limit)
            outcome = self._verified(outcome, method, tol)
        except NotInvertibleError as error:
            raise ModelError(f"some phases of a node lead neither up nor down ({error})") from error
        return TreeSolution(method, outcome, _equation=equation, _discrete=self.time == "discrete")

    def _estimates(self, method: str) -> Iterator[Estimate]:
        """Changes of S are measured with each row in units of its own rate of leaving the node."""
        equation = self._equation
        steps = {
            "newton": lambda: iterations.newton(equation),
            "fixed-point": lambda: iterations.fixed_point(equation),
            "cr": lambda: iterations.reduction_by_child(equation),
        }[method]()
        N = sojourn(equation.local, [equation.downs[0], *equation.ups])
        last: list[Array] = []

        def scaled() -> Iterator[Array]:
            for S in steps:
                last[:] = [S]
                yield N @ (S - equation.local)

        for estimate in from_differences(scaled()):
            yield estimate._replace(iterate=known(last[0]))

    def _verified(self, outcome: Outcome, method: str, tol: float | None) -> Outcome:
        equation, S = self._equation, outcome.value
        limit = max(ACCEPTABLE_ERROR, ESTIMATE_MARGIN * (tol or 0.0))
        missing = lack(equation, S)
        stochastic = missing <= limit and load(equation, S) <= 1 + NO_MARGIN
        step = iterations.correction(equation, S, stochastic)
        error = norm(sojourn(S) @ step)
        if missing > limit:  # no shift helps then, and rounding is magnified
            error = max(error, EPS / 4 / max(1 - iterations.passage_radius(equation, S), EPS))
        if not error <= limit:
            raise ConvergenceError(
                f"{method} ended at an S that puts G off by about {error:.1e}: the chain is too "
                "stiff or too near null recurrence for it; try method='auto', or a larger tol",
                S,
                outcome.history,
            )
        # A step too small to count in norm still gives the slowest rates their digits.
        polished = S + step if stochastic and method == "newton" else S
        return outcome._replace(value=polished, error=max(error, outcome.error))

    @cached_property
    def _solution(self) -> TreeSolution:
        try:
            return self.solve()
        except ConvergenceError:
            rough = self.solve(tol=_ROUGH_TOLERANCE)
            if rough._is_stochastic:  # barely transient, if at all: a better load must confirm it
                S = iterations.stochastic_solution(self._equation, rough.S)
                if S is None or load(self._equation, S) <= 1 + NO_MARGIN or rough._kind != KINDS[1]:
                    raise
            return rough

    @property
    def load(self) -> float:
        """The spectral radius of the sum of the R[i]: under 1 if the chain is stable, else 1."""
        return self._solution._load if self.classify() == KINDS[-1] else 1.0

    def classify(self) -> str:
        """One of "positive recurrent", "null recurrent" and "transient". A tree needs S to tell."""
        return self._solution._kind

    def stationary(
        self,
        *,
        max_iter: int | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> TreeDistribution:
        """The stationary law. Raises NotPositiveRecurrentError if there is none."""
        watched = max_iter or callback or progress
        solution = (
            self.solve(max_iter=max_iter, callback=callback, progress=progress)
            if watched
            else self._solution
        )
        if solution._kind != KINDS[-1]:
            missed = lack(self._equation, solution.S) if solution._kind == KINDS[1] else 0.0
            raise NotPositiveRecurrentError(
                f"the chain is {solution._kind}: the parent is missed with probability "
                f"{missed:.3g}, and reached in no finite mean time; lower the rates up or raise "
                "those down"
            )
        ups, R = self._equation.ups, solution.R.sum(axis=0)
        censored = self._root + (ups @ solution.G).sum(axis=0)
        root, e = gth.stationary_vector(censored), ones(R)
        law = Recurrence([root], [e], (root @ R)[None], R[None], sojourn(R - np.eye(len(R))), e)
        misfit = norm(law.head[0] @ censored) / norm(self._equation.local) + solution.residual
        return TreeDistribution(law, solution.R, misfit, solution.error_estimate)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        children, m, _ = self._equation.ups.shape
        facts = {"phases": m, "children": children, "time": self.time}
        return "TreeQBD", facts | {"boundary": described_boundary(self._assumed)}


def _ratios(wanted: Array, found: Array, normalize: bool) -> Array:
    """Rescaling each child's row on its own must not leave them with different rates down."""
    if normalize and not np.allclose(found, wanted, rtol=_ROUNDED_DOWN, atol=0):
        child, row = np.argwhere(~np.isclose(found, wanted, rtol=_ROUNDED_DOWN, atol=0))[0]
        raise ModelError(
            f"row {row} sums to {found[child, row]:.6g} in down[{child}], and {wanted[row]:.6g} in "
            "down[0]; the rate of leaving a node downward cannot depend on which child it is"
        )
    return np.divide(wanted, found, out=np.ones_like(found), where=found > 0)
