"""Tree-like processes."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import markov
from tests.truth import random_blocks, seeds, stationary_of

METHODS = ["newton", "fixed-point", "cr"]


def random_tree(rng, m, children, rise):
    weights = {"local": 0.2, "down": 0.8 - rise} | dict.fromkeys(range(children), rise / children)
    blocks = random_blocks(rng, m, weights, 0.5)
    leaving = blocks["down"].sum(axis=1, keepdims=True)
    down = [leaving * rng.dirichlet(np.full(m, 0.5), m) for _ in range(children)]
    return blocks["local"], [blocks[i] for i in range(children)], down


@settings(max_examples=settings().max_examples // 2)
@given(seeds, st.integers(1, 4), st.integers(1, 3), st.sampled_from([0.25, 0.6]))
def test_all_methods_find_the_minimal_solution(seed, m, children, rise):
    local, up, down = random_tree(np.random.default_rng(seed), m, children, rise)
    G = np.zeros((children, m, m))
    for _ in range(400):
        G = np.linalg.inv(np.eye(m) - local - (np.array(up) @ G).sum(axis=0)) @ np.array(down)
    chain = markov.TreeQBD(local, up=up, down=down)
    assert chain.classify() == ("transient" if rise > 0.4 else "positive recurrent")
    for method in METHODS:
        solution = chain.solve(method=method)
        assert_allclose(solution.G, G, rtol=0, atol=1e-12)
        assert_allclose(-solution.S @ solution.G, down, atol=1e-12)


@pytest.mark.parametrize("rate", [None, 5.0])
def test_several_phases_against_a_truncated_tree(rate):
    m, depth = 3, 9
    local, up, down = random_tree(np.random.default_rng(1), m, 2, 0.03)
    root = local + down[1]
    nodes = [node for n in range(depth + 1) for node in product(range(2), repeat=n)]
    place = {node: m * k for k, node in enumerate(nodes)}
    edges = []
    for node in nodes:
        moves = [(node, local if node else root)] + [((*node, i), up[i]) for i in range(2)]
        moves += [(node[:-1], down[node[-1]])] if node else []
        for target, block in moves:
            if target in place:
                edges += [
                    (place[node] + i, place[target] + j, p) for (i, j), p in np.ndenumerate(block)
                ]
    exact = stationary_of(edges, m * len(nodes)).reshape(-1, m)
    if rate:
        local, root = (rate * (block - np.eye(m)) for block in (local, root))
        up, down = rate * np.array(up), rate * np.array(down)
    pi = pickle.loads(pickle.dumps(markov.TreeQBD(local, up=up, down=down, root=root).stationary()))
    assert np.abs(np.array([pi[node] for node in nodes]) - exact).sum() < 1e-11
    assert_allclose(pi[2], exact[3:7].sum(axis=0), rtol=1e-10)
    assert pi.moment(2) == pytest.approx(exact.sum(axis=1) @ [len(n) ** 2 for n in nodes], rel=1e-9)
    assert pi.residual < 1e-14


def test_a_hundred_phases_and_five_children():
    local, up, down = random_tree(np.random.default_rng(2), 100, 5, 0.39)
    solution = markov.TreeQBD(local, up=up, down=down).solve()
    assert solution.residual < 1e-14
    assert solution.iterations < 20
    assert_allclose(solution.G.sum(axis=2), 1, rtol=1e-13)


@pytest.mark.parametrize(
    ("excess", "kind"),
    [
        (-1e-7, "positive recurrent"),
        (0, "null recurrent"),
        (1e-7, "transient"),
        (1e-3, "transient"),
    ],
)
def test_the_edge_of_stability(excess, kind):
    a, b = np.array([[0.3, 0.7], [0.9, 0.1]]), np.array([[0.5, 0.5], [0.2, 0.8]])
    chain = markov.TreeQBD(
        (0.2 - excess) * a, up=[0.1 * a, (0.3 + excess) * b], down=[0.4 * a, 0.4 * b]
    )
    assert chain.classify() == kind
    if excess < 0:
        assert chain.stationary().mean() == pytest.approx((0.4 + excess) / -excess, rel=1e-6)
    else:
        with pytest.raises(markov.NotPositiveRecurrentError, match=kind):
            chain.stationary()


def test_last_come_first_served():
    load, second_moments = 0.5, 0.3 * 2 + 0.2 * 1.5
    waiting = markov.gallery.last_come_first_served().stationary()
    assert waiting[()][0] == pytest.approx(1 - load)
    assert waiting.mean() == pytest.approx(0.5 * second_moments / (2 * (1 - load)))
    # With preemption, the number present is geometric whatever the services are.
    preempted = markov.gallery.last_come_first_served(preemptive=True).stationary()
    assert preempted.marginal().sf(3) == pytest.approx(load**5)


def test_bad_trees():
    with pytest.raises(markov.ModelError, match=r"down\[1\]"):
        markov.TreeQBD(0.2, up=[0.1, 0.2], down=[0.5, 0.4])
    with pytest.raises(markov.ModelError, match="one block for each child"):
        markov.TreeQBD(0.2, up=[0.3], down=[0.5, 0.5])
    chain = markov.TreeQBD(0.2, up=[0.1, 0.2], down=[0.5, 0.5])
    with pytest.raises(IndexError, match="child 2"):
        chain.stationary()[0, 2]
    with pytest.raises(markov.ConvergenceError):
        chain.solve(method="fixed-point", max_iter=3)


@pytest.mark.parametrize("switching", [2.0**-20, 2.0**-30, 2.0**-40])
@pytest.mark.parametrize("second", [0.875, 1.375])
def test_phases_that_switch_slowly_keep_their_law(switching, second):
    up, down = np.diag([0.25, second]), np.eye(2)
    local = switching * np.array([[-1, 1], [1, -1]]) - up - down
    pi = markov.TreeQBD(local, up=[up / 4, 3 * up / 4], down=[down, down]).stationary()
    assert np.abs(pi.marginal(1).pmf([0, 1]) - 0.5).sum() < pi.error_estimate
    assert second > 1 or pi.error_estimate < 1e-12


@pytest.mark.parametrize("excess", [1e-4, 1e-8, 1e-11])
def test_a_barely_transient_tree_is_called_so(excess):
    up = (1 + excess) / 2
    chain = markov.TreeQBD([[-1 - 2 * up]], up=[[[up]], [[up]]], down=[[[1]], [[1]]])
    assert (chain.classify(), chain.load) == ("transient", 1)
