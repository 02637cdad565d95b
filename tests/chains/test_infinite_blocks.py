"""Chains whose blocks are QT matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import markov
import qtoeplitz as qt
from markov import QuarterPlaneWalk, gallery, to
from tests.truth import boxed_walk, geometric

METHODS = ["cr", "lr", "doubling", "newton", "natural", "traditional", "u-based"]
WALKS = {
    "drifts down": {(1, 0): 1, (-1, 1): 5, (0, -1): 6},
    "drifts up": {(0, 1): 1, (0, -1): 0.5, (1, -1): 6, (-1, 0): 4},
    "resets": {(1, 0): 1, (-1, 1): 4, (0, -1): 2, (0, to(0)): 1},
}


def residuals(chain, solution, n=150, size=1000):
    blocks = chain.down, chain.local, chain.up, solution.G, solution.R
    down, local, up, G, R = (block[:size, :size] for block in blocks)
    sides = down[:n] + local[:n] @ G + up[:n] @ G @ G, up[:n] + R[:n] @ local + R[:n] @ R @ down
    return max(np.abs(side).sum(axis=1).max() for side in sides) / np.abs(local).max()


@pytest.mark.parametrize("case", gallery.MOTYER_TAYLOR)
def test_g_and_r_of_the_jackson_networks(case):
    chain = gallery.motyer_taylor(case).to_qbd()
    solution = chain.solve()
    assert residuals(chain, solution) < 1e-12
    assert solution.residual < 1e-12
    assert_allclose((solution.G @ qt.ones())[:2000], 1, rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", WALKS)
def test_every_method(name, method):
    chain = QuarterPlaneWalk(WALKS[name]).to_qbd()
    solution = chain.solve(method=method)
    assert qt.norm(solution.G - chain.solve().G) < 1e-11
    assert residuals(chain, solution, 60, 500) < 1e-11
    assert solution.history[-1].error_estimate < 1e-10


def test_starts():
    chain = QuarterPlaneWalk(WALKS["drifts up"]).to_qbd()
    G = chain.solve().G
    assert qt.norm(chain.solve(method="u-based", start="stochastic").G - G) < 1e-11
    assert chain.solve(method="newton", start=G).iterations <= 6
    with pytest.raises(markov.ModelError, match="limit row"):
        chain.solve(method="u-based", start="zero")
    with pytest.raises(TypeError, match="needs dense blocks"):
        chain.solve(method="invariant-subspace")


def test_the_shift_when_the_first_phase_only_leads_up():
    faces = [
        {(1, 1): 0.2},
        {(-1, 0): 50, (0, -1): 1, (0, 1): 0.2},
        {(1, -1): 2, (-1, -1): 0.1, (0, 1): 0.1},
    ]

    def moves(x, y):
        table = faces[min(y, 2)]
        return {move: rate for move, rate in table.items() if x + move[0] >= 0}

    walk = QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, 2))
    assert residuals(walk.to_qbd(), walk.to_qbd().solve()) < 1e-12
    assert np.abs(walk.stationary()[:50, :50] - boxed_walk(moves, 50, 50)).sum() < 1e-11


def test_a_transient_level_has_a_substochastic_g():
    chain = QuarterPlaneWalk({(1, 0): 2, (-1, 1): 1, (0, -1): 3}).to_qbd()
    assert (chain.drift, chain.classify()) == (pytest.approx(1), "transient")
    assert_allclose((chain.solve().G @ qt.ones())[:50], 0.5)


def test_g_with_no_drift_is_refused_but_the_law_is_not():
    chain = gallery.join_the_shortest_queue(1.0).to_qbd()
    with pytest.raises(markov.ModelError, match="branch point"):
        chain.solve()
    assert chain.stationary().decay_rate == pytest.approx(0.25)


def test_hand_built_blocks_in_discrete_time():
    local = qt.QT({-1: 0.3, 0: 0.1}, [[0.3]], limit=[0.02, 0.03])
    chain = markov.QBD(qt.QT({1: 0.35}), local, 0.2)
    moves = {(1, 0): 0.2, (-1, 1): 0.35, (0, -1): 0.3, (0, to(0)): 0.02, (0, to(1)): 0.03}
    exact = boxed_walk(lambda x, y: moves | ({} if x else {(0, 1): 0.35}), 70, 200)
    pi = chain.stationary()
    assert chain.time == "discrete"
    assert np.abs(pi[:70, :200] - exact).sum() < 1e-10
    assert pi.marginal(1).mean() == pytest.approx(exact.sum(axis=0) @ np.arange(200))
    assert_allclose((chain.solve().U - local - 0.2 * chain.solve().G)[:9, :9], 0, atol=1e-14)


def test_blocks_that_were_computed():
    """The phase moves as a queue does in one unit of time, whatever the level does."""
    P = qt.expm(qt.QT({-1: 2, 0: -3, 1: 1}, [[2]]))
    pi = markov.QBD(0.5 * P, 0.3 * P, 0.2 * P).stationary()
    assert_allclose(pi[:20, :30], np.outer(geometric(0.4, 20), geometric(0.5, 30)), atol=1e-12)


def test_batches_with_qt_blocks():
    local = qt.QT({-1: 3, 0: -5.2}, [[3]])
    chain = markov.MG1({-1: qt.QT({1: 2}), 0: local, 3: 0.2})
    assert chain.solve().residual < 1e-13
    assert chain.stationary()[0].sum() == pytest.approx(0.7)


def test_bad_blocks():
    local = qt.QT({-1: 2, 0: -4.5}, [[2]])
    with pytest.raises(markov.ModelError, match=r"row 0 of .* sums to -2"):
        markov.QBD(qt.QT({1: 1.5}), qt.QT({-1: 2, 0: -4.5}), 1)
    with pytest.raises(markov.ModelError, match="down has -1 in row 0, column 0"):
        markov.QBD(qt.QT({1: 1.5}, [[-1, 1]]), local, 1)
    with pytest.raises(markov.ModelError, match="one shape"):
        markov.QBD(np.eye(2), local, 1)
    with pytest.raises(markov.ModelError, match=r"changes x by to\(0\)"):
        gallery.tandem_with_catastrophes().to_qbd()


def finite_blocks(n, down, up, back, forth):
    """The level moves down with a step of the phase, as in a tandem queue with a finite buffer."""
    shape = n, n
    fall = qt.QT({1: down}, shape=shape, end_correction=[[down]])
    rise = qt.QT({-1: up}, [[up]], shape=shape)
    local = qt.QT(
        {-1: back, 0: -down - up - back - forth, 1: forth},
        [[back]],
        shape=shape,
        end_correction=[[forth]],
    )
    return fall, local, rise


@pytest.mark.parametrize("rates", [(3, 1, 4, 0.5), (3, 1, 0.5, 4), (1, 3, 1, 1)])
def test_finite_blocks_with_a_million_phases(rates):
    G = markov.QBD(*finite_blocks(10**6, *rates)).solve().G
    small = markov.QBD(*map(np.asarray, finite_blocks(500, *rates))).solve().G
    for end in slice(40), slice(-40, None):
        assert_allclose(G[end, end], small[end, end], rtol=0, atol=1e-12)


@pytest.mark.parametrize("backwards", [False, True])
def test_finite_blocks_whose_g_has_a_limit_row(backwards):
    def blocks(n):
        step, edge = (1, "end_correction") if backwards else (-1, "correction")
        other = "correction" if backwards else "end_correction"
        local = qt.QT({0: -11, -step: 1}, shape=(n, n), **{edge: [[6]], other: [[1]]})
        return 4 * qt.eye(n), local, qt.QT({step: 6}, shape=(n, n))

    chain, small = markov.QBD(*blocks(10**6)), markov.QBD(*map(np.asarray, blocks(700)))
    assert chain.drift == pytest.approx(small.drift)
    G, g = chain.solve().G, small.solve().G
    for rows in slice(30), slice(-30, None):
        for columns in slice(30), slice(-30, None):
            assert_allclose(G[rows, columns], g[rows, columns], rtol=0, atol=1e-12)


@pytest.mark.parametrize("n", [3, 150])
def test_finite_blocks_with_few_phases_have_a_stationary_law(n):
    blocks = finite_blocks(n, 3, 1, 4, 0.5)
    chain, same = markov.QBD(*blocks), markov.QBD(*map(np.asarray, blocks))
    assert_allclose(np.asarray(chain.solve().G), same.solve().G, atol=1e-12)
    assert_allclose(chain.stationary()[2], same.stationary()[2], atol=1e-14)
