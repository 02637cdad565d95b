"""What a solve on projected blocks will cost, before any of it is done, and the limits on that.

Work is counted in multiplications, of which a core does some ten thousand million a second.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qtoeplitz import SizeLimitError
from qtoeplitz.support.truncation import DEFAULT_SIZE_LIMIT, current_size_limit

from ....solvers.ladder import LARGEST_DOUBLED
from ...table import MoveTable
from ..tilt import EVEN_SHARE, THREE_COUNT_SHARE, Route

MOST_WORK = 2e12  # a few minutes
MOST_PLAIN_WORK = 2e11  # for two counts with no phases, which are promised seconds
MOST_ENTRIES = 2.5e8  # 2 GB
_CALL = 4e4  # the time of one call to numpy
_FIRST_STEPS = 5  # of a reduction at a light load; each doubling of the tail adds one
_REDUCTION_PRODUCTS = 8  # in a step, with the inverse as two
_MIXED_STEPS = 50  # about, of the iteration that takes over where doubling is too dear
_LEVEL_PRODUCTS = 8  # to assemble, censor and check a boundary level, for each of its links
_HELD_BLOCKS = 30  # by the reduction, and as powers of R
_COMPLEX_POLES = 1.5  # times as many as the real segment needs: the usual, over seeded walks


class Cost(NamedTuple):
    order: int
    work: float
    entries: float

    def fits(self, table: MoveTable) -> bool:
        most = MOST_PLAIN_WORK if table.is_plain else MOST_WORK
        return self.work <= scaled_limit(most) and self.entries <= scaled_limit(MOST_ENTRIES)


def scaled_limit(limit: float) -> float:
    """The limits grow and shrink with `qtoeplitz.size_limit`."""
    return limit * current_size_limit() / DEFAULT_SIZE_LIMIT


def _expected_poles(exponent: float, rise: int, error: float) -> int:
    """By Zolotarev's rate on a segment. A jump of k spreads the candidates over k arcs."""
    span = math.log(4 / math.tanh(min(exponent, 60.0) / 4))
    single = _COMPLEX_POLES * -math.log(error) * 2 * span / math.pi**2
    return math.ceil(single * math.sqrt(rise) + 3 * rise)


def cost(table: MoveTable, level: int, poles: Sequence[int], exponent: float) -> Cost:
    """``poles`` has the order of each other count's basis, and ``exponent`` is the level's."""
    others = [axis for axis in table.axes if axis != level]
    lengths = [table.boundary[axis] + n for axis, n in zip(others, poles)]
    order = math.prod(lengths) * max(len(table.interior), 1)
    wide = order * math.prod(1 + table.rise[axis] / n for axis, n in zip(others, lengths))
    fall, rise = max(-table.jumps[level][0], 1), table.rise[level]
    joined = min(fall, rise) * order
    jump = math.ceil(max(fall, rise) / min(fall, rise))
    steps = _FIRST_STEPS + math.log2(1 + 1 / exponent)
    if jump == 1 or jump * joined <= LARGEST_DOUBLED:
        reduction = steps * _REDUCTION_PRODUCTS * (max(jump / 2, 1) ** 3 * joined**3 + 4 * _CALL)
        held = _HELD_BLOCKS * (jump * joined) ** 2 / min(jump, 3)
    else:
        reduction = _MIXED_STEPS * ((jump + _REDUCTION_PRODUCTS / 2) * joined**3 + jump * _CALL / 8)
        held = (3 * _HELD_BLOCKS + 3 * jump) * joined**2
    levels = table.boundary[level]
    links = levels * min(rise, levels) + rise + fall
    boundary = _LEVEL_PRODUCTS * (links * (order**3 / 2 + _CALL))
    blocks = (table.depth[level] + 1) * (2 + min(rise + fall, len(table.distinct_steps)))
    return Cost(order, reduction + boundary, held + links * order**2 + blocks * order * wide)


def expected_work(table: MoveTable, level: int, tails: Sequence[float], tol: float) -> float:
    """Before any poles are picked."""
    poles = [_expected_poles(tails[k], table.rise[k], tol) for k in table.axes if k != level]
    return cost(table, level, poles, tails[level]).work


def check_boundary(table: MoveTable) -> None:
    """Refuse what passes the limits with one pole a count, before its tails are looked for."""
    costs = [cost(table, level, [1] * (len(table.axes) - 1), math.inf) for level in table.axes]
    if not any(each.fits(table) for each in costs):
        raise SizeLimitError(
            f"a boundary of {' by '.join(map(str, table.boundary))} states needs blocks of over "
            f"{min(each.order for each in costs)} rows, which with these phases and jumps is past "
            "the limits on work and memory, at any tol; make it shallower, or raise "
            "qtoeplitz.size_limit"
        )


def routes_by_cost(table: MoveTable, tails: Sequence[float], tol: float) -> list[Route]:
    levels = sorted(table.axes, key=lambda level: expected_work(table, level, tails, tol))
    share = EVEN_SHARE if len(table.axes) == 2 else THREE_COUNT_SHARE
    return [Route(level, share) for level in levels]
