"""From G to the stationary law, for any finite boundary and blocks of any kind.

The levels that repeat are censored through G. The boundary levels are then censored one at a time,
until one is left with a generator of its own. Where long jumps down link them all, they are taken
together, as one tall row of dense blocks.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..blocks.dense import LARGEST_GRID
from ..blocks.interface import (
    Block,
    Row,
    each_times,
    factor,
    fused,
    identity,
    null_row,
    series,
    sojourn,
    weighted_sum,
)
from ..solvers.equation import folded
from .balance import Generator
from .censoring import add_product, boundary_vectors
from .recurrence import Recurrence

_CALL = 1e6  # multiplications that a large solve does in the time of one small product's calls


def stationary_law(
    chain: Generator,
    ladder: Sequence[Block],
    weights: Sequence[Row],
    lowest: int = 0,
    N: Block | None = None,
) -> Recurrence:
    """The law, given ladder[j - 1], the first passage below a level that ends j levels down.

    ``weights`` has e for each boundary level, and then for the levels that repeat. The levels under
    ``lowest`` are transient. N is the sojourn at a level before the one below, if it is known.
    """
    first, like = len(chain.rows), ladder[0]
    longest = max(max(chain.steps), 1)
    steps = [chain.steps[k] if k in chain.steps else 0.0 * like for k in range(longest + 1)]
    rises = folded(steps[1:], ladder)
    if N is None:
        exits = [block for k, block in chain.steps.items() if k < 0]
        exits += [rise @ g for j, rise in enumerate(rises[: len(ladder)], 1) for g in ladder[j:]]
        N = sojourn(fused(like, steps[:1], list(zip(rises, ladder))), exits)
    ratios = each_times(series(like, rises), N)
    total = (sojourn if chain.restarts else factor)(
        weighted_sum(ratios, [1.0] * longest) - identity(like)
    )

    together = len(ladder) > 1 and _are_all_linked(chain.rows, weights[:first], len(ladder))
    rows, entries = [], []
    for row in [_stacked(chain.rows, weights)] if together else chain.rows:
        kept = {n: block for n, block in row.items() if n < first}
        rising = _into_repeating_levels(row, first, ladder)
        for offset, block in enumerate(rising[: len(ladder)]):
            for drop in range(offset + 1, len(ladder) + 1):
                add_product(kept, first + offset - drop, block, ladder[drop - 1])
        if rising and chain.restarts:
            time_above = fused(like, rising, []) @ N @ total
            for target, block in chain.restarts.items():
                add_product(kept, target, time_above, block)
        rows.append(kept)
        entries.append(rising)

    if together:
        generator = np.hstack([rows[0][n] for n in range(first)])
        vectors = [null_row(generator.view(type(like)), np.concatenate(weights[:first]))]
        head = np.split(vectors[0], np.cumsum([len(weight) for weight in weights[: first - 1]]))
    else:
        head = vectors = boundary_vectors(rows, weights, lowest)
    inflows = [0.0 * weights[-1]] * max(1, *map(len, entries))
    for vector, rising in zip(vectors, entries):
        for offset, block in enumerate(rising):
            inflows[offset] = inflows[offset] + vector @ block
    sources = each_times(series(inflows[0], inflows), N)
    return Recurrence(head, weights, sources, ratios, total, weights[-1])


def _are_all_linked(rows: Sequence[Mapping[int, Block]], weights: Sequence[Row], fall: int) -> bool:
    """Whether one solve for all the levels costs less than a product for each pair of links."""
    order = sum(map(len, weights))
    products = sum(len(row) ** 2 for row in rows) + fall**2 // 2  # a first passage links them
    return order <= LARGEST_GRID and order**3 < products * (_CALL + (order / len(rows)) ** 3)


def _stacked(rows: Sequence[Mapping[int, Block]], weights: Sequence[Row]) -> dict[int, Block]:
    ends = np.cumsum([len(weight) for weight in weights[: len(rows)]]).tolist()
    tall: dict[int, Block] = {}
    for row, end in zip(rows, ends):
        for n, block in row.items():
            if n not in tall:
                tall[n] = np.zeros((ends[-1], block.shape[1]))
            tall[n][end - len(block) : end] = block
    return tall


def _into_repeating_levels(
    row: Mapping[int, Block], first: int, ladder: Sequence[Block]
) -> list[Block]:
    top = max(row)
    if top < first:
        return []
    zero = 0.0 * row[top]
    return folded([row.get(n, zero) for n in range(first, top + 1)], ladder)
