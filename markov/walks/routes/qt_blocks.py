"""From a table of moves to QT blocks, and back: x is the level, and y the phase."""

import math
from collections.abc import Mapping

import numpy as np

from qtoeplitz import QT, LowRank, Symbol
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import EPS, check_entries

from ...blocks.interface import size
from ...blocks.reading import ROW_SUM_TOLERANCE, Time, refuse_row_sum, time_of
from ...errors import ModelError
from ..table import Change, Changes, MoveTable, Steps, check_depth, landing, to
from .tilt import Tilt


def level_blocks(table: MoveTable, x: int, tilt: Tilt, of_jumps: bool = False) -> dict[Change, QT]:
    """The blocks out of level x, by change of level, of the generator or of its chain of jumps."""
    depth = table.depth[1]
    far = table.steps(x, depth)
    fall = max([0] + [-dy for _, dy in far if not isinstance(dy, to)])
    height = max(depth, tilt.start + fall)
    width = max(height + table.rise[1], table.boundary[1])
    check_entries(height, width, "the boundary of this walk")
    changes: set[Change] = {0} | {dx for y in range(depth + 1) for dx, _ in table.steps(x, y)}
    symbols: dict[Change, dict[int, float]] = {dx: {} for dx in changes}
    resets: dict[Change, dict[int, float]] = {dx: {} for dx in changes}
    corners = {dx: np.zeros((height, width)) for dx in changes}

    for (dx, dy), rate in _with_diagonal(far, of_jumps):
        if isinstance(dy, to):
            resets[dx][dy.state] = rate
        else:
            symbols[dx][dy] = symbols[dx].get(dy, 0.0) + rate * math.exp(tilt.exponent * dy)
    for y in range(height):
        for (dx, dy), rate in _with_diagonal(table.steps(x, y), of_jumps):
            target = landing(y, dy)
            corners[dx][y, target] += rate * tilt.ratio(y, target)
        for dx, corner in corners.items():
            for dy, coefficient in symbols[dx].items():
                if y + dy >= 0:
                    corner[y, y + dy] -= coefficient
            for target, rate in resets[dx].items():
                corner[y, target] -= rate * tilt.ratio(y, target)
    return {dx: _block(symbols[dx], corners[dx], resets[dx], tilt) for dx in _in_order(changes)}


def _with_diagonal(moves: Steps, of_jumps: bool) -> list[tuple[Changes, float]]:
    total = sum(moves.values())
    unit = total if of_jumps and total else 1.0
    return [(step, rate / unit) for step, rate in (*moves.items(), ((0, 0), -total))]


def _in_order(changes: set[Change]) -> list[Change]:
    return sorted(changes, key=lambda dx: (isinstance(dx, to), landing(0, dx)))


def _block(symbol: dict[int, float], corner: Array, resets: dict[int, float], tilt: Tilt) -> QT:
    if not resets:
        return QT(Symbol(symbol), corner)
    row = np.zeros(max(resets) + 1)
    row[list(resets)] = list(resets.values())
    if not tilt.exponent:
        return QT(Symbol(symbol), corner, limit=row)
    # Tilted, e v^T is an ordinary correction. No target lies past the start of the tilt.
    return QT(Symbol(symbol), corner) + QT(0.0, LowRank(tilt.weights.head[:, None], row[:, None]))


def phase_depth(blocks: list[QT]) -> int:
    """A phase from which the rows of all these blocks repeat, and their parts no longer overlap."""
    fall = max(-block.symbol.lowest for block in blocks)
    return max(1, *(max(b.correction.shape[0], fall + len(b.limit)) for b in blocks))


def level_moves(
    row: Mapping[int, tuple[str, QT]], depth: int, time: Time | None
) -> tuple[Time, list[Steps]]:
    """The checked moves out of phases 0 to ``depth`` of one level, and the kind of time."""
    check_depth(1, depth)
    blocks = [block for _, block in row.values()]
    width = max(depth + 1 + max(b.symbol.highest, 0) for b in blocks)
    width = max(width, *(max(b.correction.shape[1], len(b.limit)) for b in blocks))
    check_entries(len(row) * (depth + 1), width, "the boundary of these blocks")
    noise = 16 * EPS * max(map(size, blocks))
    sections = {k: _real_section(name, block, depth + 1, width) for k, (name, block) in row.items()}
    sums = np.sum([section.sum(axis=1) for section in sections.values()], axis=0)
    diagonal = sections[0].diagonal().copy()
    time = time or time_of(diagonal, sums)
    if time == "continuous":
        np.fill_diagonal(sections[0], 0.0)
    for k, section in sections.items():
        if section.min() < -100 * noise:
            y, target = np.argwhere(section < -100 * noise)[0]
            raise ModelError(
                f"{row[k][0]} has {section[y, target]:.6g} in row {y}, column {target}, which is "
                "negative; only a generator's diagonal may be"
            )
    wrong = abs(sums - (time == "discrete")) > ROW_SUM_TOLERANCE * (
        1.0 if time == "discrete" else abs(diagonal).max()
    )
    if wrong.any():
        names = [(name, width) for name, _ in row.values()]
        refuse_row_sum(int(wrong.argmax()), sums, abs(diagonal), time, names, can_normalize=False)

    cells: list[dict[Changes, float]] = [{} for _ in range(depth + 1)]
    for k, section in sections.items():
        resets = len(row[k][1].limit)
        for y, target in np.argwhere(section > noise).tolist():
            move = k, to(target) if y == depth and target < resets else target - y
            if move != (0, 0):
                cells[y][move] = float(section[y, target])
    return time, list(cells)


def _real_section(name: str, block: QT, rows: int, columns: int) -> Array:
    if block.dtype.kind == "c":
        raise ModelError(f"{name} is complex; rates and probabilities are real")
    return block[:rows, :columns]
