"""Dense QBD and M/G/1-type chains, beside line-solver."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import markov
from qtoeplitz.support.arrays import Array

from .measure import cells, in_turn, ratio, table

ABSENT = "line-solver was skipped: `pip install line-solver==3.0.8` brings it."
_CORRECT = 1e-8


def _peers() -> tuple[Any, Any] | None:
    try:
        from line_solver.lib.thirdparty import smc
        from line_solver.lib.thirdparty.butools import mam
    except ImportError:
        return None
    return smc, mam


def _random(m: int, weights: list[float]) -> list[Array]:
    blocks = np.random.default_rng(m).random((len(weights), m, m))
    return [w * block / block.sum(axis=1, keepdims=True) for w, block in zip(weights, blocks)]


def qbd_blocks(m: int, mixing: str) -> list[Array]:
    """Quick: every entry is positive. Slow: the phase moves to its neighbours, once in 25 steps."""
    if mixing == "quick":
        return _random(m, [0.4, 0.25, 0.35])
    down, up = np.diag(np.linspace(0.3, 0.5, m)), np.diag(np.linspace(0.4, 0.3, m))
    local = 0.02 * (np.eye(m, k=1) + np.eye(m, k=-1))
    return [down, local + np.diag(1 - (down + local + up).sum(axis=1)), up]


def mg1_blocks(m: int, degree: int) -> list[Array]:
    """Geometric batches, at load 0.9."""
    sizes = np.arange(1, degree)
    batches = 0.001 ** (sizes / degree)
    batches *= 0.45 / (batches @ sizes)
    return _random(m, [0.5, 0.5 - batches.sum(), *batches])


def g_error(blocks: list[Array], G: Any) -> float:
    """The larger of the residual and the row sums' distance from 1."""
    G, value = np.asarray(G), blocks[-1]
    for block in blocks[-2::-1]:
        value = block + value @ G
    return max(np.abs(value - G).sum(axis=1).max(), np.abs(G.sum(axis=1) - 1).max())


def _row(
    work: Callable[[], Any], routes: dict[str, Callable[[], Any]], error: Callable[[Any], float]
) -> list[str]:
    ours, *peers = in_turn([work, *routes.values()], repeats=8)
    correct = [(name, t) for name, t in zip(routes, peers) if error(t.result) < _CORRECT]
    name, theirs = min(correct, key=lambda item: item[1].seconds, default=("-", None))
    peer = cells(theirs, theirs and error(theirs.result))
    return [
        *cells(ours, error(ours.result)),
        name,
        *peer,
        ratio(theirs and theirs.seconds / ours.seconds),
    ]


_HEADER = ["ours", "error", "MB", "fastest correct peer", "time", "error", "MB", "ratio"]


def qbd_g(blocks: list[Array]) -> Array:
    return markov.QBD(*blocks).solve().G


def _qbd_routes(blocks: list[Array]) -> dict[str, Callable[[], Any]]:
    if not (peers := _peers()):
        return {}
    (smc, mam), matrices = peers, [np.matrix(block) for block in blocks]
    return {
        "qbd_cr": lambda: smc.qbd_cr(*blocks)["G"],
        "BuTools": lambda: mam.QBDFundamentalMatrices(*matrices, "G"),
    }


def qbd() -> str:
    rows = []
    for mixing in "quick", "slow":
        for m in 10, 100, 500:
            blocks = qbd_blocks(m, mixing)
            ours = partial(qbd_g, blocks)
            rows.append([mixing, m, *_row(ours, _qbd_routes(blocks), partial(g_error, blocks))])
    return table(["mixing", "m", *_HEADER], rows, "" if _peers() else ABSENT)


def mg1_law(blocks: list[Array]) -> tuple[Array, float]:
    chain = markov.MG1(dict(enumerate(blocks, -1)))
    return chain.solve().G, chain.stationary()[0].sum()


def _mg1_routes(blocks: list[Array]) -> dict[str, Callable[[], Any]]:
    """ETAQA gives levels 0 and 1 and the sum of the rest: less than the law, and the least work."""
    if not (peers := _peers()):
        return {}
    (smc, mam), wide, m = peers, np.hstack(blocks), len(blocks[0])
    first = np.hstack([blocks[0] + blocks[1], *blocks[2:]])

    def route(find_g: Callable[[], Any]) -> tuple[Array, float]:
        G = np.asarray(find_g())
        return G, np.ravel(smc.mg1_pi_etaqa(first, wide, G))[:m].sum()

    finders = {
        name: partial(getattr(smc, name), wide) for name in ("mg1_g", "mg1_fi", "mg1_cr", "mg1_ni")
    }
    finders["BuTools"] = partial(mam.MG1FundamentalMatrix, [np.matrix(block) for block in blocks])
    return {f"{name}, ETAQA": partial(route, finder) for name, finder in finders.items()}


def _mg1_error(blocks: list[Array], result: tuple[Array, float]) -> float:
    """Every phase has the same law of jumps, so level 0 has the mass 1 - load."""
    return max(g_error(blocks, result[0]), abs(result[1] - 0.1))


def mg1() -> str:
    rows = []
    for m, degree in (10, 200), (50, 50):
        blocks = mg1_blocks(m, degree)
        ours = partial(mg1_law, blocks)
        rows.append([m, degree, *_row(ours, _mg1_routes(blocks), partial(_mg1_error, blocks))])
    return table(["m", "degree", *_HEADER], rows, "" if _peers() else ABSENT)
