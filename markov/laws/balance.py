"""How well a law balances its chain."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..blocks.interface import Block, Row, norm
from .recurrence import Recurrence

_LONGEST_CHECKED = 8  # levels of a jump that are balanced one by one; the rest are, as one sum


class Generator(NamedTuple):
    """A chain in generator form: its first rows, and the row that all later levels repeat."""

    rows: Sequence[Mapping[int, Block]]
    """For each boundary level, the block to each level."""
    steps: Mapping[int, Block]
    """The block for each change of level."""
    restarts: Mapping[int, Block]
    """The block to each fixed level."""

    def row(self, n: int) -> list[tuple[int, Block]]:
        if n < len(self.rows):
            return list(self.rows[n].items())
        return [(n + k, block) for k, block in self.steps.items()] + list(self.restarts.items())


def imbalances(law: Recurrence, chain: Generator) -> list[Row]:
    """(pi Q)[n] on each level that the boundary affects, and its sum over all later levels."""
    depth, first = -min(min(chain.steps), 0), max(len(chain.rows), law.first)
    near = first + min(max(max(chain.steps), 1), _LONGEST_CHECKED) + 2
    vectors = list(law.vectors(range(near + depth)))
    rest = law.tail_moment(0) - sum(vectors[law.first + 1 :], vectors[law.first])
    flows: dict[int, Row] = {}
    for n, vector in enumerate([*vectors, rest]):
        for target, block in chain.row(n):
            place, flow = min(target, near), vector @ block
            flows[place] = flows[place] + flow if place in flows else flow
    nothing = 0.0 * next(iter(flows.values()))
    return [flows.get(n, nothing) for n in range(near + 1)]


def residual(law: Recurrence, chain: Generator, rate: float) -> float:
    return sum(map(norm, imbalances(law, chain))) / rate
