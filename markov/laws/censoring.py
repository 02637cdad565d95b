"""The stationary vectors of finitely many levels, by censoring them one at a time.

Censoring a level magnifies the errors made so far by the mass that lies behind it. So the levels go
from both ends, always at the end with less behind it, and the last one is near the median. A hub,
which is linked to most levels, goes after the others: its neighbours would inherit its links.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median

from qtoeplitz import NotInvertibleError

from ..blocks.interface import Block, Row, fused, norm, null_row, sojourn

_HUB_LINKS = 16  # above four times the median: fewer are cheap to inherit
_TOP_BIAS = 16.0  # the low levels may hold all the mass, and then have no sojourn: let them wait
_LARGEST_MASS = 1e100  # a product of three stays finite


def add_product(row: dict[int, Block], target: int, left: Block, right: Block) -> None:
    row[target] = fused(left, [row[target]] if target in row else [], [(left, right)])


class _Levels:
    """The chain watched on the levels that are left."""

    def __init__(
        self, rows: Sequence[dict[int, Block]], weights: Sequence[Row], lowest: int
    ) -> None:
        levels = range(lowest, len(rows))
        self.rows = {n: {k: block for k, block in rows[n].items() if k >= lowest} for n in levels}
        self.sources: dict[int, set[int]] = {n: set() for n in levels}
        for n, row in self.rows.items():
            for target in row.keys() - {n}:
                self.sources[target].add(n)
        self.behind = {n: weights[n] for n in levels}
        """The mass that a unit in each phase stands for, with that of the censored levels."""
        self.visits: list[tuple[int, list[tuple[int, Block]]]] = []

    def hubs(self) -> set[int]:
        links = {n: len(row) + len(self.sources[n]) for n, row in self.rows.items()}
        most = 4 * median(links.values()) + _HUB_LINKS
        return {n for n, count in links.items() if count > most}

    def censor(self, level: int) -> None:
        exits = {n: block for n, block in self.rows[level].items() if n != level}
        N = sojourn(self.rows[level][level], list(exits.values()))
        visits = [(n, self.rows[n].pop(level) @ N) for n in sorted(self.sources.pop(level))]
        for target in exits:
            self.sources[target].remove(level)
            self.sources[target].update(n for n, _ in visits if n != target)
        for n, block in visits:
            if len(self.rows) > 2:
                self.behind[n] = self.behind[n] + block @ self.behind[level]
            for target, leaving in exits.items():
                add_product(self.rows[n], target, block, leaving)
        del self.rows[level]
        self.visits.append((level, visits))

    def censor_to_one(self, levels: list[int]) -> int:
        left, closed = deque(levels), None
        while len(left) > 1:
            if closed is not None:
                end = -1 - closed
            else:
                end = (
                    0
                    if norm(self.behind[left[-1]]) > _TOP_BIAS * norm(self.behind[left[0]])
                    else -1
                )
            try:
                self.censor(left[end])
                del left[end]
            except NotInvertibleError:
                if closed is not None:
                    raise
                closed = end  # the other levels have no mass
        return left[0]


def boundary_vectors(
    rows: Sequence[dict[int, Block]], weights: Sequence[Row], lowest: int
) -> list[Row]:
    """Up to a common factor. rows[n][k] leads from level n to k; those under ``lowest`` are 0."""
    chain = _Levels(rows, weights, lowest)
    hubs = chain.hubs() if len(rows) > _HUB_LINKS else set()
    last = chain.censor_to_one(sorted(chain.rows.keys() - hubs))
    root = chain.censor_to_one(sorted(hubs | {last}))
    head = [0.0 * weight for weight in weights[: len(rows)]]
    head[root] = null_row(chain.rows[root][root], weights[root])
    for level, visits in reversed(chain.visits):
        head[level] = sum((head[n] @ block for n, block in visits), head[level])
        mass = norm(head[level])
        if mass > _LARGEST_MASS:  # a valley between two modes can be rarer than a float can say
            head = [vector / mass for vector in head]
    return head
