"""The parts of a QT block that its public interface would cut or blur, for the layers above."""

from typing import NamedTuple

from qtoeplitz import QT
from qtoeplitz.support.arrays import Array, padded_sum


def seen_from(block: QT, last: bool) -> QT:
    """A large finite block as a semi-infinite one: from its first phase, or back from its last."""
    return block._seen_from(last)


def corner_shape(block: QT) -> tuple[int, int]:
    """The support of the correction of a semi-infinite block."""
    return block._parts.corner.shape


def corner_entries(block: QT) -> Array:
    """That correction as it was given, where its factors would blur slow rates with fast ones."""
    return block._parts.corner.toarray()


class Columns(NamedTuple):
    """Several infinite columns, one in each row: ``heads``, and a constant added to every entry."""

    heads: Array
    constants: Array


def columns_times(block: QT, x: Columns) -> Columns:
    """block @ x for each column, with nothing cut."""
    parts = block._parts
    heads, common = parts.times(x.heads), min(len(parts.limit), x.heads.shape[1])
    constants = x.heads[:, :common] @ parts.limit[:common, None]
    if not x.constants.any():
        return Columns(heads, constants)
    deficit, total = parts.row_sums()
    return Columns(padded_sum(heads, x.constants * deficit), constants + x.constants * total)
