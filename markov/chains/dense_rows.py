"""The block rows of a chain with finitely many phases: those that repeat, and the boundary's."""

from collections.abc import Mapping

import numpy as np

from qtoeplitz.support.arrays import Array
from qtoeplitz.support.immutable import freeze
from qtoeplitz.support.truncation import check_entries

from ..blocks.reading import (
    Leak,
    Named,
    Time,
    as_block,
    borrowed,
    check_shape,
    generator_row,
    read_row,
)
from ..errors import ModelError
from ..laws.balance import Generator


class DenseRows:
    """The user's blocks, checked and in generator form.

    ``blocks`` holds the changes of level from -``depth`` up. ``leak`` is what their rows lack, if
    they may and do. ``given`` has the rows that differ from the default, by level and by target.
    """

    def __init__(
        self,
        blocks: Mapping[int, Named],
        time: Time | None,
        normalize: bool,
        leaks: Leak = "refused",
    ) -> None:
        depth, height = max(-min(blocks), 1), max(max(blocks), 1)
        dense = {k: as_block(block, name) for k, (name, block) in blocks.items()}
        m = len(dense.get(0, next(iter(dense.values()))))
        what = f"a chain with {m} phases and jumps of {-depth} to {height} levels"
        check_entries(depth + height + 1, m * m, what)
        wide = np.zeros((m, depth + height + 1, m))
        for k, block in dense.items():
            wide[:, depth + k] = check_shape(block, (m, m), blocks[k][0])
        names = [(blocks[k][0] if k in blocks else "", m) for k in range(-depth, height + 1)]
        self.time, leak = generator_row(
            wide.reshape(m, -1), names, depth * m, time, normalize, leaks
        )
        self.blocks: Array = freeze(wide.transpose(1, 0, 2).copy())
        self.depth, self._normalize, self._named_time = depth, normalize, time
        fastest = -float(self.blocks[depth].diagonal().min())
        self.rate = fastest if self.time == "continuous" and fastest else 1.0
        self.leak = leak if leak.any() else None
        self.given: dict[int, dict[int, Array]] = {}

    def read_boundary(
        self,
        repeating: Mapping[int, Named],
        first_row: Mapping[int, Named],
        first_column: Mapping[int, Named],
    ) -> None:
        """``first_row`` is keyed by the level entered, and ``first_column`` by the level left.

        A row is checked with the ``repeating`` blocks as the user gave them, so that its rounding,
        or its missing diagonal, still shows.
        """
        if not (first_row or first_column):
            return
        m = self.blocks.shape[1]
        row = {n: (name, as_block(block, name)) for n, (name, block) in first_row.items()}
        column = {n: (name, as_block(block, name)) for n, (name, block) in first_column.items()}
        m0 = len(next(iter(row.values()))[1]) if row else m
        for n, (name, block) in row.items():
            if block.shape == (m, m) and m0 != m:
                raise ModelError(
                    f"level 0 has {m0} phases, so {name} must be given, with {m0} rows"
                )
            check_shape(block, (m0, m if n else m0), name)
        if row:
            self.given[0] = read_row(row, 0, self.time, self._normalize)[1]
        steps = dict.fromkeys(
            range(-self.depth, len(self.blocks) - self.depth), ("", np.zeros((m, m)))
        )
        steps |= {k: (name, as_block(block, name)) for k, (name, block) in repeating.items()}
        steps[0] = steps[0][0], borrowed(steps[0][1], self._named_time, self._normalize)
        for n in range(1, max([self.depth, *column]) + 1):
            blocks = {n + k: block for k, block in steps.items() if n + k > 0}
            if n in column:
                blocks[0] = column[n][0], check_shape(column[n][1], (m, m0), column[n][0])
            elif m0 == m:
                continue
            elif self.default_row(n)[0].any():
                raise ModelError(
                    f"level 0 has {m0} phases and the others have {m}, so the block from level {n} "
                    f"to level 0 must be given, with shape {(m, m0)}"
                )
            self.given[n] = read_row(blocks, n, self.time, self._normalize)[1]

    def default_row(self, n: int) -> dict[int, Array]:
        """A jump below level 0 stops at level 0."""
        stopping = max(self.depth - n + 1, 0)
        row = dict(enumerate(self.blocks[stopping:], n - self.depth + stopping))
        row[0] = self.blocks[:stopping].sum(axis=0)
        if self.leak is not None:
            row[0] = row[0] + np.diag(self.leak)
        return row

    def row(self, n: int) -> dict[int, Array]:
        return self.given.get(n) or self.default_row(n)

    def generator(self) -> Generator:
        repeats_from = max(self.depth, max(self.given, default=0) + 1)
        rows = [self.row(n) for n in range(repeats_from)]
        return Generator(rows, dict(enumerate(self.blocks, -self.depth)), {})
