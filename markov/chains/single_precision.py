"""QT blocks whose entries were held in single precision, with their rows made to sum exactly."""

import math

import numpy as np

import qtoeplitz as qt
from qtoeplitz import QT
from qtoeplitz.support.arrays import Array

from ..blocks.reading import ROW_SUM_TOLERANCE, Time, time_of
from ..blocks.rounding import in_single_precision
from ..walks.routes.qt_blocks import phase_depth
from .qt_phases import NamedRow


def mended(row: NamedRow, time: Time | None) -> NamedRow:
    """The row itself, unless single precision is all that is wrong with it."""
    blocks = {k: block for k, (_, block) in row.items()}
    if any(block.dtype.kind == "c" for block in blocks.values()):
        return row
    height, width = _window(list(blocks.values()))
    entries = np.hstack([block[:height, :width] for block in blocks.values()])
    sums, diagonal = entries.sum(axis=1), blocks[0][:height, :height].diagonal()
    discrete = (time or time_of(diagonal, sums)) == "discrete"
    scale, errors = 1.0 if discrete else abs(diagonal), abs(sums - discrete)
    off = errors > ROW_SUM_TOLERANCE * scale
    if not off.any() or (errors > in_single_precision(entries, scale))[off].any():
        return row
    shape = blocks[0].shape
    if discrete:
        factors = _diagonal(1 / sums, shape)
        return {k: (name, factors @ block) for k, (name, block) in row.items()}
    return row | {0: (row[0][0], blocks[0] - _diagonal(sums, shape))}


def _window(blocks: list[QT]) -> tuple[int, int]:
    """The rows up to the first that all later ones repeat, and the columns that they reach."""
    if blocks[0].shape[0] < math.inf:
        return blocks[0].shape
    height = phase_depth(blocks) + 1
    widths = (max(height + b.symbol.highest, b.correction.shape[1], len(b.limit)) for b in blocks)
    return height, max(widths)


def _diagonal(values: Array, shape: tuple[int, int]) -> QT:
    usual = values[-1] if shape[0] == math.inf else np.median(values)
    return qt.diag(values, then=usual, shape=shape)
