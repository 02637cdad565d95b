"""What the chains with repeating levels share: their interface, and the choice of their phases."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from qtoeplitz import QT
from qtoeplitz.support.display import Summarized

from ..blocks.reading import Named, Time, checked_time, described_boundary
from ..errors import ModelError
from ..laws.distribution import Distribution
from ..solvers.control import Control, Step
from ..solvers.solution import Solution
from ..walks.routes.choice import check_method
from .dense_rows import DenseRows
from .finite_phases import FinitePhases
from .finite_qt_phases import DENSE_PHASES, FewQTPhases, ManyQTPhases
from .infinite_phases import InfinitePhases
from .phases import ChainPhases
from .qt_phases import qt_rows
from .single_precision import mended


def read_phases(
    blocks: Mapping[int, Named],
    first_row: Mapping[int, Named],
    first_column: Mapping[int, Named],
    time: Time | None,
    normalize: bool,
) -> ChainPhases:
    """``first_row`` is keyed by the level entered, and ``first_column`` by the level left."""
    time = checked_time(time)
    everything = (*blocks.values(), *first_row.values(), *first_column.values())
    if not any(isinstance(block, QT) for _, block in everything):
        return _finite(blocks, first_row, first_column, time, normalize)
    rows = qt_rows(blocks, first_row, first_column)
    if normalize:
        raise ModelError("normalize takes dense blocks; make the QT rows sum exactly")
    count = rows[2][0][1].shape[0]
    if count == math.inf:
        with suppress(ModelError):  # mending costs a second reading, and is seldom needed
            return InfinitePhases(rows, time)
        return InfinitePhases([mended(row, time) for row in rows], time)
    if count > DENSE_PHASES:
        return ManyQTPhases(rows, time)
    rows = [mended(row, time) for row in rows]
    first, second, far = (
        {k: (name, np.asarray(block)) for k, (name, block) in row.items()} for row in rows
    )
    return FewQTPhases(rows, _finite(far, first, {1: second[-1]}, time, normalize))


def _finite(
    blocks: Mapping[int, Named],
    first_row: Mapping[int, Named],
    first_column: Mapping[int, Named],
    time: Time | None,
    normalize: bool,
) -> FinitePhases:
    rows = DenseRows(blocks, time, normalize)
    rows.read_boundary(blocks, first_row, first_column)
    return FinitePhases(rows)


class Homogeneous(Summarized):
    """A chain whose blocks depend on the change of level alone, except into and out of level 0."""

    time: Time
    """Either "continuous" or "discrete"."""
    _phases: ChainPhases
    _assumed: tuple[str, ...]

    def __init__(self, phases: ChainPhases, defaults: Mapping[str, Any]) -> None:
        """``defaults`` maps the words for each default of the boundary to what the user gave."""
        assumed = tuple(words for words, given in defaults.items() if given is None)
        self._set(_phases=phases, time=phases.time, _assumed=assumed)

    @property
    def drift(self) -> float:
        """The mean change of level, per step or unit of time, far from level 0.

        Negative is stable. If the phases fall into several closed classes, it is the largest.
        """
        return self._phases.drift

    @property
    def decay_rate(self) -> float:
        """The limit of P(level > n) ** (1 / n). Raises as `stationary` does."""
        return self.stationary().decay_rate

    def classify(self) -> str:
        """One of "positive recurrent", "null recurrent" and "transient", with no iteration."""
        return self._phases.classify()

    def solve(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        shift: bool | None = None,
        start: Any = None,
        keep_iterates: bool = False,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> Solution:
        """The minimal nonnegative solution of the chain's matrix equation, stable chain or not.

        ``method`` is "auto", "cr", "lr", "doubling", "ramaswami", "newton", "natural",
        "traditional", "u-based", "invariant-subspace" or "matrix-sign"; or "projection", which
        takes semi-infinite QT blocks only, and is what "auto" tries first for those. Each stops
        when its estimated error is under ``tol``, which by default is as small as rounding allows.
        ``shift`` forces the shift on or off. Newton's method and the functional iterations take a
        ``start``: "zero", "identity" (sigma I, with sigma the spectral radius of G), "stochastic",
        or a matrix. ``keep_iterates`` stores each iterate in the history, ``callback`` is called
        with each `Step`, and ``progress`` shows a tqdm bar.

        Raises ConvergenceError, with the last iterate, at ``max_iter`` or if the result fails its
        checks, and TypeError if the method needs dense blocks and these are QT.
        """
        control = Control(tol, max_iter, keep_iterates, callback, progress)
        return self._solve(method, control, shift, start)

    def _solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
        return self._phases.solve(method, control, shift, start)

    def stationary(
        self,
        *,
        method: str = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> Distribution:
        """The stationary law, over all levels.

        With semi-infinite QT blocks, ``method`` and ``tol`` are those of a walk's `stationary`. The
        other options are those of `solve`.

        Raises NotPositiveRecurrentError, with the drift, if there is none, and ModelError if the
        chain is reducible and has more than one.
        """
        control = Control(None, max_iter, False, callback, progress)
        check_method(method, tol)
        return self._phases.stationary_by(method, tol, control)

    def _summary(self) -> tuple[str, dict[str, Any]]:
        blocks, depth = self._phases.blocks, self._phases.depth
        return type(self).__name__, {
            "phases": blocks[0].shape[0],
            "jumps": f"{-depth} to {len(blocks) - depth - 1}",
            "time": self.time,
            "boundary": described_boundary(self._assumed),
        }
