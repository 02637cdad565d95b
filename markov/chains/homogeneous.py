"""What the chains with repeating levels share: reading, drift, stability and the stationary law."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from qtoeplitz import QT, NotInvertibleError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.display import Summarized
from qtoeplitz.support.immutable import cached_property, freeze
from qtoeplitz.support.truncation import check_entries

from ..blocks.interface import Block, identity, ones
from ..blocks.reading import (
    Named,
    Time,
    as_block,
    check_shape,
    checked_time,
    generator_row,
    read_row,
)
from ..errors import KINDS, ModelError, NotPositiveRecurrentError
from ..laws.balance import Generator, residual
from ..laws.boundary import stationary_law
from ..laws.distribution import Distribution
from ..laws.matrix_analytic import MatrixAnalyticDistribution
from ..laws.recurrence import Recurrence
from ..solvers.choice import Phases, solve_passage
from ..solvers.control import Control, Outcome, Step
from ..solvers.equation import Equation
from ..solvers.solution import PassageSolution, Solution
from .dense_phases import DensePhases
from .drifts import Drifts
from .infinite_phases import InfinitePhases
from .qt_phases import NamedRow, QTPhases, qt_rows
from .strip_phases import NARROW, NarrowStrip, WideStrip


class Homogeneous(Summarized):
    """A chain whose blocks depend on the change of level alone, except into and out of level 0."""

    time: Time
    """Either "continuous" or "discrete"."""
    _blocks: Any
    """In generator form, for the changes of level from -_depth up: at least -1, 0 and 1."""
    _depth: int
    _rate: float
    _leak: Array | None = None
    _given_rows: dict[int, dict[int, Block]]
    """The boundary rows that differ from the default, by level and then by target."""
    _qt: QTPhases | None = None

    def _read(
        self,
        blocks: Mapping[int, Named],
        first_row: Mapping[int, Named],
        first_column: Mapping[int, Named],
        time: Time | None,
        normalize: bool,
        may_leak: bool = False,
    ) -> None:
        """``first_row`` is keyed by the level entered, and ``first_column`` by the level left."""
        depth, height = max(-min(blocks), 1), max(max(blocks), 1)
        everything = (*blocks.values(), *first_row.values(), *first_column.values())
        if any(isinstance(block, QT) for _, block in everything):
            self._read_qt(qt_rows(blocks, first_row, first_column), checked_time(time), normalize)
            return
        dense = {k: as_block(block, name) for k, (name, block) in blocks.items()}
        m = len(dense.get(0, next(iter(dense.values()))))
        check_entries(depth + height + 1, m * m, "this range of jumps")
        wide = np.zeros((m, depth + height + 1, m))
        for k, block in dense.items():
            wide[:, depth + k] = check_shape(block, (m, m), blocks[k][0])
        names = [(blocks[k][0] if k in blocks else "", m) for k in range(-depth, height + 1)]
        time, leak = generator_row(
            wide.reshape(m, -1), names, depth * m, checked_time(time), normalize, may_leak
        )
        stack = wide.transpose(1, 0, 2).copy()
        rate = 1.0 if time == "discrete" else -float(stack[depth].diagonal().min())
        self._set(time=time, _blocks=stack, _depth=depth, _rate=rate or 1.0, _given_rows={})
        if may_leak and leak.any():
            self._set(_leak=leak)
        if first_row or first_column:
            self._read_boundary(first_row, first_column, normalize)

    def _read_qt(self, rows: list[NamedRow], time: Time | None, normalize: bool) -> None:
        if normalize:
            raise ModelError("normalize takes dense blocks; make the QT rows sum exactly")
        phases: QTPhases
        count = rows[2][0][1].shape[0]
        if count <= NARROW:
            first, second, far = (
                {k: (name, np.asarray(block)) for k, (name, block) in row.items()} for row in rows
            )
            dense = Homogeneous._of()
            dense._read(far, first, {1: second[-1]}, time, normalize)
            phases = NarrowStrip(rows, dense)
        else:
            phases = InfinitePhases(rows, time) if count == math.inf else WideStrip(rows, time)
        self._set(_qt=phases, _blocks=phases.equation.blocks, time=phases.time, _depth=1)

    def _read_boundary(
        self, first_row: Mapping[int, Named], first_column: Mapping[int, Named], normalize: bool
    ) -> None:
        m = self._blocks.shape[1]
        row = {n: (name, as_block(block, name)) for n, (name, block) in first_row.items()}
        column = {n: (name, as_block(block, name)) for n, (name, block) in first_column.items()}
        m0 = len(next(iter(row.values()))[1]) if row else m
        rows = {}
        for n, (name, block) in row.items():
            if block.shape == (m, m) and m0 != m:
                raise ModelError(
                    f"level 0 has {m0} phases, so {name} must be given, with {m0} rows"
                )
            check_shape(block, (m0, m if n else m0), name)
        if row:
            rows[0] = read_row(row, 0, self.time, normalize)[1]
        for n in range(1, max([self._depth, *column]) + 1):
            blocks = {t: (f"the block for {t - n:+d}", b) for t, b in self._default_row(n).items()}
            if n in column:
                blocks[0] = column[n][0], check_shape(column[n][1], (m, m0), column[n][0])
            elif m0 == m:
                continue
            elif blocks.pop(0)[1].any():
                raise ModelError(
                    f"level 0 has {m0} phases and the others have {m}, so the block from level {n} "
                    f"to level 0 must be given, with shape {(m, m0)}"
                )
            blocks[n] = blocks[n][0], self._in_own_time(blocks[n][1])
            rows[n] = read_row(blocks, n, self.time, normalize)[1]
        self._set(_given_rows=rows)

    def _in_own_time(self, local: Block) -> Block:
        return freeze(local + identity(local)) if self.time == "discrete" else local

    def _default_row(self, n: int) -> dict[int, Array]:
        """A jump below level 0 stops at level 0."""
        stopping = max(self._depth - n + 1, 0)
        row = dict(enumerate(self._blocks[stopping:], n - self._depth + stopping))
        row[0] = self._blocks[:stopping].sum(axis=0)
        if self._leak is not None:
            row[0] = row[0] + np.diag(self._leak)
        return row

    def _row(self, n: int) -> dict[int, Array]:
        return self._given_rows.get(n) or self._default_row(n)

    @cached_property
    def _generator(self) -> Generator:
        repeats_from = max(self._depth, max(self._given_rows, default=0) + 1)
        rows = [self._row(n) for n in range(repeats_from)]
        return Generator(rows, dict(enumerate(self._blocks, -self._depth)), {})

    @cached_property
    def _phases(self) -> Phases:
        return self._qt or DensePhases(Equation(self._blocks, True, self._rate))

    @cached_property
    def _drifts(self) -> Drifts:
        return Drifts(self._blocks, -self._depth)

    @property
    def drift(self) -> float:
        """The mean change of level, per step or unit of time, far from level 0.

        Negative is stable. If the phases fall into several closed classes, it is the largest.
        """
        return self._qt.drift if self._qt else max(self._drifts.drifts)

    @property
    def decay_rate(self) -> float:
        """The limit of P(level > n) ** (1 / n). Raises as `stationary` does."""
        return self.stationary().decay_rate

    def classify(self) -> str:
        """One of "positive recurrent", "null recurrent" and "transient", with no iteration."""
        return self._qt.classify() if self._qt else KINDS[max(self._drifts.signs)]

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
        "traditional", "u-based", "invariant-subspace" or "matrix-sign". Each stops when its
        estimated error is under ``tol``, which by default is as small as rounding allows.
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
        return self._solution(*solve_passage(self._phases, method, control, shift, start))

    def _solution(self, method: str, outcome: Outcome) -> Solution:
        return PassageSolution(
            method,
            outcome,
            _equation=self._phases.equation,
            _discrete=self.time == "discrete",
            _stochastic=self._phases.is_stochastic,
        )

    def stationary(
        self,
        *,
        max_iter: int | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool = False,
    ) -> Distribution:
        """The stationary law, over all levels. The options are those of `solve`.

        Raises NotPositiveRecurrentError, with the drift, if there is none, and ModelError if the
        chain is reducible and has more than one.
        """
        control = Control(None, max_iter, False, callback, progress)
        return self._qt.stationary(control) if self._qt else self._law(control)

    def _law(self, control: Control) -> Distribution:
        self._require_stable()
        try:
            return self._stationary(control)
        except NotInvertibleError as error:
            raise ModelError(
                f"the chain is reducible: level 0 cannot be reached from every state ({error}); "
                "check the blocks that lead down to it"
            ) from error

    def _stationary(self, control: Control) -> Distribution:
        solution = self._solve("auto", control, None, None)
        chain, m = self._generator, self._blocks.shape[1]
        ladder = np.split(solution.G[:m], self._depth, axis=1)[::-1]
        weights = [ones(row[n]) for n, row in enumerate(chain.rows)] + [ones(ladder[0])]
        return self._distribution(stationary_law(chain, ladder, weights), chain, solution)

    def _distribution(self, law: Recurrence, chain: Generator, solution: Solution) -> Distribution:
        misfit = partial(residual, law, chain, self._rate)
        return MatrixAnalyticDistribution(law, misfit, solution.error_estimate)

    def _require_stable(self) -> None:
        kind, drifts = self.classify(), self._drifts
        if kind == KINDS[-1]:
            return
        cause = f"its drift is {self.drift:.6g}"
        if len(drifts.classes) > 1:
            worst = drifts.classes[int(np.argmax(drifts.relative))]
            cause = (
                f"its phases are reducible, with {len(drifts.classes)} closed classes, and the "
                f"class {worst[:8].tolist()} has drift {self.drift:.6g}"
            )
        raise NotPositiveRecurrentError(
            f"the chain is {kind}: {cause}, and a stationary law needs a negative drift; "
            "lower the rates up or raise the rates down"
        )

    def _summary(self) -> tuple[str, dict[str, Any]]:
        return type(self).__name__, {
            "phases": self._blocks[0].shape[0],
            "jumps": f"{-self._depth} to {len(self._blocks) - self._depth - 1}",
            "time": self.time,
        }
