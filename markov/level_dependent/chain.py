"""Upper block-Hessenberg chains, whose blocks change with the level."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from qtoeplitz import NotInvertibleError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import Summarized

from ..blocks.reading import Time, checked_time, described_boundary
from ..errors import ModelError
from ..solvers.control import Control, Outcome, Step
from ..solvers.solution import Solution
from . import methods
from .law import LevelDependentDistribution
from .rows import LevelRows, PhaseVectors
from .stopping import Progress, grown

_METHODS = "mip", "mip-lyapunov", "bright-taylor"


class LevelDependentSolution(Solution):
    """The iterations are levels, and the result is the stationary law itself."""

    @property
    def distribution(self) -> LevelDependentDistribution:
        """The stationary law."""
        return self._value

    @property
    def residual(self) -> float:
        return self.distribution.residual


@dataclass(frozen=True)
class _Computation:
    rows: LevelRows
    name: str
    progress: Progress

    def row(self, n: int) -> dict[int, Array]:
        return self.rows(n)

    def resumed(
        self, tol: float, max_levels: int | None, min_levels: int
    ) -> LevelDependentSolution:
        return self.run(Control(tol, _count(max_levels, "max_levels", 1)), min_levels)

    def run(self, control: Control, min_levels: int) -> LevelDependentSolution:
        try:
            progress = grown(
                self.progress,
                self.rows,
                self.name,
                control,
                _count(min_levels, "min_levels", 0) or 0,
                self.rows.last_level or 0,
            )
        except NotInvertibleError as error:
            fault = (
                "never lead down, which 'bright-taylor' needs; use method='mip'"
                if self.name == "bright-taylor"
                else "never lead up while others do; remove the phases that cannot occur, or "
                "try method='bright-taylor'"
            )
            raise ModelError(
                f"the chain is reducible: by level {self.rows.highest}, some phases {fault}"
            ) from error
        assert progress.last is not None
        level, error_estimate, _ = progress.history[-1]
        logging.getLogger("markov").info("%s stopped at level %d", self.name, level)
        source = replace(self, progress=progress)
        law = LevelDependentDistribution(
            progress.last, error_estimate, source, self.rows.last_level
        )
        return LevelDependentSolution(self.name, Outcome(law, progress.history, error_estimate))


class LevelDependent(Summarized):
    """A chain given by ``row(n)``, which maps each change of level, from -1 up, to its block.

    The levels may differ in size, and jumps up may have any bounded length. The chain ends at the
    first level that nothing leaves or passes upward; with ``last_level``, jumps past that level
    are not taken. A step down from level 0 stays there. Blocks are dense; ``time`` and
    ``normalize`` are as for `QBD`. A bad block raises ModelError, with its level, when it is read.
    """

    time: Time
    """Either "continuous" or "discrete"."""
    _rows: LevelRows

    def __init__(
        self,
        row: Callable[[int], Mapping[int, Any]],
        *,
        last_level: int | None = None,
        time: Time | None = None,
        normalize: bool = False,
    ) -> None:
        if not callable(row):
            raise ModelError(f"row is a {type(row).__name__}; give a function from n to its blocks")
        rows = LevelRows(row, checked_time(time), _count(last_level, "last_level", 0), normalize)
        rows(0)
        self._set(_rows=rows, time=rows.time)

    def solve(
        self,
        *,
        method: str = "mip",
        tol: float | None = None,
        K: Iterable[int] = (0,),
        phase: Callable[[int], Any] | None = None,
        lyapunov: Callable[[int], Any] | None = None,
        min_levels: int = 0,
        max_levels: int | None = None,
        keep_iterates: bool = False,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> LevelDependentSolution:
        """Add levels until the law changes by less than ``tol`` in l1, which is 1e-13 by default.

        "mip" is Masuyama's matrix-infinite-product form. It re-enters the top level in the phase
        that spends the most time in the levels ``K``, or by the vector ``phase(n)``.
        "mip-lyapunov" chooses that phase by the vectors ``lyapunov(n)``. "bright-taylor" is the
        product form for jumps of one level.

        The search looks past the point of agreement, in case the law rises again: to twice that
        level and to level 1000, unless the blocks are large or the mass is under 1e-300.
        ``min_levels`` sends it farther. At ``max_levels``, 50,000 by default, ConvergenceError says
        where the mass is going. The other options are as for `QBD.solve`.
        """
        control = Control(
            tol, _count(max_levels, "max_levels", 1), keep_iterates, callback, progress
        )
        method = "mip" if method == "auto" else method
        if method not in _METHODS:
            raise ValueError(f"method is {method!r}; give one of {', '.join(map(repr, _METHODS))}")
        if (lyapunov is None) == (method == "mip-lyapunov"):
            raise ValueError(
                "method='mip-lyapunov' and lyapunov= go together; give both or neither"
            )
        if phase is not None and method != "mip":
            raise ValueError(f"{method!r} takes no phase vector; give method='mip'")
        levels = frozenset(_count(n, "a level of K", 0) or 0 for n in K)
        if not levels:
            raise ValueError("K is empty; give at least one level, such as K=[0]")

        choice: methods.Choice = methods.most_time_in_K
        if lyapunov is not None:
            choice = methods.LeastLyapunov(PhaseVectors(lyapunov, "lyapunov"))
        elif phase is not None:
            choice = methods.GivenPhase(PhaseVectors(phase, "phase"))
        state: methods.Method = methods.MatrixInfiniteProduct(choice, levels)
        if method == "bright-taylor":
            state = methods.BrightTaylor()
        rows = self._rows.limited(1 if method == "bright-taylor" else math.inf)
        return _Computation(rows, method, Progress(state)).run(control, min_levels)

    def stationary(self, **options: Any) -> LevelDependentDistribution:
        """The stationary law. It takes the options of `solve`, and raises as that does."""
        return self.solve(**options).distribution

    def _summary(self) -> tuple[str, dict[str, Any]]:
        facts = {"phases at level 0": len(self._rows(0)[0]), "time": self.time}
        return "LevelDependent", facts | {"boundary": described_boundary(self._rows.assumed())}


def _count(value: Any, name: str, least: int) -> int | None:
    if value is not None and not (isinstance(value, Integral) and int(value) >= least):
        raise ValueError(f"{name} is {value!r}; give an integer from {least} up")
    return None if value is None else int(value)
