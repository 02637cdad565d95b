"""The rows of a level-dependent chain, read from the user's function one level at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qtoeplitz.support.arrays import Array

from ..blocks.reading import Time, as_block, check_shape, keyed, read_row
from ..errors import ModelError


class LevelRows:
    """row(n), checked and in generator form. It remembers the size of each level met."""

    def __init__(
        self,
        row: Callable[[int], Any],
        time: Time | None,
        last_level: int | None,
        normalize: bool,
        longest_jump: float = math.inf,
    ) -> None:
        self.row, self.time, self.last_level = row, time, last_level
        self.normalize, self.longest_jump = normalize, longest_jump
        self._sizes: dict[int, int] = {}

    @property
    def highest(self) -> int:
        return max(self._sizes)

    def assumed(self) -> list[str]:
        """What is done with the jumps that would leave the chain."""
        falls = as_block(self.row(0).get(-1, 0), "row(0)[-1]").any()
        words = ["a step down from level 0 stays there"] if falls else []
        if self.last_level is not None:
            words.append(f"jumps past level {self.last_level} are not taken")
        return words

    def limited(self, longest_jump: float) -> "LevelRows":
        return LevelRows(self.row, self.time, self.last_level, self.normalize, longest_jump)

    def __call__(self, n: int) -> dict[int, Array]:
        given = self.row(n)
        try:
            return self._checked(n, given)
        except ModelError as error:
            raise ModelError(f"at level {n}, {error}") from None

    def _checked(self, n: int, given: Any) -> dict[int, Array]:
        hint = "; the level falls by 1 at most, and with 'bright-taylor' rises by 1 at most"
        named = {}
        for k, value in keyed(given, f"row({n})", -1, self.longest_jump, hint).items():
            name = f"row({n})[{k}]"
            block = as_block(value, name)
            height = self._sizes.setdefault(n, len(block))
            width = self._sizes.setdefault(n + k, block.shape[1])
            named[k] = name, check_shape(block, (height, width), name)
        self.time, blocks = read_row(named, 0, self.time, self.normalize)
        if n == 0 and -1 in blocks:
            down = blocks.pop(-1)
            if down.any():
                blocks[0] = blocks[0] + check_shape(down, blocks[0].shape, "row(0)[-1]")
        if self.last_level is not None:
            for k in [k for k in blocks if n + k > self.last_level]:
                blocks[0] = blocks[0] + np.diag(blocks.pop(k).sum(axis=1))
        return blocks


class PhaseVectors:
    """A function of the level that gives a nonnegative vector over its phases, checked."""

    def __init__(self, function: Callable[[int], Any], name: str) -> None:
        self.function, self.name = function, name

    def __call__(self, n: int, size: int) -> Array:
        vector = np.asarray(self.function(n), dtype=float)
        vector = np.full(size, vector) if vector.ndim == 0 else vector
        if vector.shape != (size,) or not (vector.min() >= 0 and 0 < vector.max() < np.inf):
            raise ModelError(
                f"{self.name}({n}) is {np.array2string(vector, threshold=6)}; give one for each "
                f"of the {size} phases of level {n}: finite, none negative, and not all 0"
            )
        return vector
