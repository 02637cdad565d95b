"""Every method on dense blocks: against each other, high precision, and their own theory."""

import logging
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import markov
from tests.truth import exact_g, random_blocks, seeds, with_diagonal

LINEAR = ["natural", "traditional", "u-based"]
METHODS = [
    "auto",
    "cr",
    "doubling",
    "ramaswami",
    "newton",
    "invariant-subspace",
    "matrix-sign",
    *LINEAR,
]
fewer = settings(max_examples=settings().max_examples // 2)


def qbd(blocks):
    return markov.QBD(blocks[-1], blocks[0], blocks[1])


def by_iteration(blocks):
    G = 0 * blocks[0]
    for _ in range(1500):
        G = sum(block @ np.linalg.matrix_power(G, k + 1) for k, block in blocks.items())
    return G


@fewer
@given(
    seeds,
    st.integers(1, 6),
    st.sampled_from([0.3, 0.65]),
    st.sampled_from([1, 2, 5]),
    st.sampled_from([0.3, 1.0]),
)
def test_all_methods_find_the_minimal_solution(seed, m, down, jump, density):
    weights = {-1: down, 0: 0.2, 1: 0.5 * (jump == 1 and down < 0.5)} | {jump: (1 - down) / jump}
    blocks = random_blocks(np.random.default_rng(seed), m, weights, density)
    exact, chain = by_iteration(blocks), markov.MG1(blocks)
    for method in METHODS + ["lr"] * (jump == 1):
        # For a positive drift the shift is sure to work only with a QBD's reductions.
        sure = chain.drift < 0 or (jump == 1 and method not in LINEAR)
        for shift in [None, True] if sure else [None]:
            solution = chain.solve(method=method, shift=shift)
            error = np.abs(solution.G - exact).sum(axis=1).max()
            assert error < min(1e-11, 30 * solution.error_estimate + 1e-14), (method, shift)
            assert solution.residual < 1e-12


@fewer
@given(seeds, st.integers(1, 5), st.sampled_from([0.25, 0.7]), st.sampled_from([1.0, 0.9]))
def test_r_of_a_gm1_chain_by_every_method(seed, m, up, mass):
    blocks = random_blocks(
        np.random.default_rng(seed), m, {1: up, 0: 0.1, -1: 0.1, -3: 0.9 - up - 0.1}
    )
    blocks = {k: mass * block for k, block in blocks.items()}
    exact = by_iteration({-k: block.T for k, block in blocks.items()}).T
    for method in METHODS:
        solution = markov.GM1(blocks).solve(method=method)
        assert_allclose(solution.R, exact, rtol=0, atol=1e-10, err_msg=method)
        assert_allclose(solution.R @ (np.eye(m) - solution.U), blocks[1], atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "first-row", "cr", "newton", "u-based"])
def test_non_skip_free_first_passage(method):
    blocks = random_blocks(np.random.default_rng(0), 2, {-3: 0.3, -1: 0.2, 0: 0.1, 1: 0.25, 4: 0.1})
    big = {
        k: np.block(
            [[blocks.get(3 * k + j - i, np.zeros((2, 2))) for j in range(3)] for i in range(3)]
        )
        for k in (-1, 0, 1, 2)
    }
    assert_allclose(
        markov.NonSkipFree(blocks).solve(method=method).G, by_iteration(big), atol=1e-12
    )


@given(seeds, st.integers(2, 5), st.sampled_from([0.4, 1.0]))
def test_rates_over_twelve_orders_keep_ten_digits_in_each_entry(seed, m, density):
    rng = np.random.default_rng(seed)
    masks = {k: (rng.random((m, m)) < density) | np.eye(m, dtype=bool) for k in (-1, 0, 1)}
    blocks = with_diagonal(
        {k: mask * 10 ** rng.uniform(-6, 6, (m, m)) for k, mask in masks.items()}
    )
    exact = exact_g(blocks)
    for method in "auto", "cr", "lr", "doubling":
        assert_allclose(
            qbd(blocks).solve(method=method).G, exact, rtol=1e-10, atol=1e-45, err_msg=method
        )
    for method in "newton", "invariant-subspace", "u-based":
        try:
            G = qbd(blocks).solve(method=method, max_iter=300).G
        except markov.ConvergenceError:
            continue
        assert_allclose(G, exact, rtol=0, atol=2e-9, err_msg=method)


def test_fast_switching_beside_slow_level_changes():
    blocks = with_diagonal(
        {-1: np.diag([3e-6, 1e-6]), 0: [[0, 1e6], [1e6, 0]], 1: np.diag([1e-6, 2e-6])}
    )
    for method in "auto", "lr", "doubling":
        assert_allclose(qbd(blocks).solve(method=method).G, exact_g(blocks), rtol=1e-12)
    assert qbd(blocks).stationary().mean() == pytest.approx(3, rel=1e-10)


@pytest.mark.parametrize("method", ["auto", "cr", "lr", "doubling", "ramaswami"])
def test_periodic_and_null_recurrent(method):
    cycle = np.roll(np.eye(4), 1, axis=1)
    assert_allclose(
        markov.QBD(cycle / 2, 0 * cycle, cycle.T / 2).solve(method=method).G, cycle, atol=1e-13
    )


@pytest.mark.parametrize("method", ["auto", "newton", "cr", "doubling"])
@pytest.mark.parametrize("tilt", [-1e-9, 0, 1e-9])
def test_near_null_recurrence(method, tilt):
    stay = np.array([[0.3, 0.7], [0.6, 0.4]])
    chain = markov.MG1({-1: (0.5 - tilt) * stay, 0: (0.25 + tilt) * stay, 2: 0.25 * stay})
    assert chain.drift == pytest.approx(tilt, abs=1e-15)
    sums = chain.solve(method=method).G.sum(axis=1)
    assert_allclose(sums, 1 - max(tilt, 0) / 0.75, rtol=0, atol=1e-13)


@pytest.mark.parametrize("method", ["auto", "cr", "lr", "doubling", "newton", "u-based"])
def test_two_closed_classes_and_a_transient_phase(method):
    blocks = with_diagonal(
        {-1: np.diag([2, 1, 1]), 0: [[0, 0, 0], [0, 0, 0], [1, 1, 0]], 1: np.diag([1, 2, 1])}
    )
    assert_allclose(qbd(blocks).solve(method=method).G, exact_g(blocks), atol=1e-12)


def test_point_wise_reduction_says_when_the_shift_breaks_it():
    chain = markov.MG1({-1: 0.83, 5: 0.17})
    with pytest.raises(markov.ConvergenceError, match="broke down"):
        chain.solve(method="cr", shift=True)
    assert_allclose(chain.solve(method="cr").G, chain.solve().G, rtol=1e-12)


def test_a_solution_that_is_not_minimal_is_refused():
    with pytest.raises(markov.ConvergenceError, match="not the minimal one"):
        markov.QBD(1, -3, 2).solve(method="newton", start=[[1.2]])
    with pytest.raises(markov.ModelError, match="reducible"):
        markov.QBD(np.diag([2, 1]), -3 * np.eye(2), np.diag([1, 2])).solve(shift=True)


def test_r_and_u():
    blocks = random_blocks(np.random.default_rng(3), 4, {-1: 0.3, 0: 0.2, 1: 0.5})
    for method in "auto", "lr":
        solution = qbd(blocks).solve(method=method)
        R, U = solution.R, solution.U
        assert_allclose(blocks[1] + R @ blocks[0] + R @ R @ blocks[-1], R, atol=1e-14)
        assert_allclose(blocks[0] + R @ blocks[-1], U, atol=1e-14)
    assert markov.MG1({-1: 0.8, 2: 0.2}).solve().R is None


@pytest.mark.parametrize(
    ("method", "ceiling"),
    [
        ("u-based", lambda n: n),
        ("cr", lambda n: 2**n),
        ("doubling", lambda n: 2**n),
        ("lr", lambda n: 2 ** (n + 1) - 1),
    ],
)
def test_iterates_are_first_passages_under_a_ceiling(method, ceiling):
    blocks = random_blocks(np.random.default_rng(4), 3, {-1: 0.42, 0: 0.18, 1: 0.4})
    for step in qbd(blocks).solve(method=method, keep_iterates=True).history[:4]:
        n = ceiling(step.iteration)
        inside = sum(np.kron(np.eye(n, k=k), block) for k, block in blocks.items())
        assert_allclose(
            step.iterate, np.linalg.inv(np.eye(3 * n) - inside)[:3, :3] @ blocks[-1], atol=1e-13
        )


def test_newtons_first_iterate_has_the_paths_with_one_peak():
    blocks = random_blocks(np.random.default_rng(4), 3, {-1: 0.5, 0: 0.2, 1: 0.3})
    down, up = (np.linalg.solve(np.eye(3) - blocks[0], blocks[k]) for k in (-1, 1))
    power = np.linalg.matrix_power
    first = qbd(blocks).solve(method="newton", keep_iterates=True).history[0].iterate
    assert_allclose(first, sum(power(up, k) @ power(down, k + 1) for k in range(60)), atol=1e-14)


@pytest.mark.parametrize("start", ["zero", "identity"])
@pytest.mark.parametrize("down", [0.5, 0.3])
def test_predicted_rates_are_observed(start, down):
    lazy = 0.85 * np.eye(2) + 0.15 * np.array([[0, 1], [1, 0]])
    chain = markov.MG1(
        {-1: down * lazy, 0: np.diag([0.75 - down, 0.82 - down]), 2: np.diag([0.25, 0.18])}
    )
    G = chain.solve().G
    for method, rate in chain.convergence_rates(start=start).items():
        history = chain.solve(method=method, start=start, keep_iterates=True).history
        errors = [e for step in history if 1e-11 < (e := np.abs(step.iterate - G).max()) < 1e-6]
        assert errors[-1] / errors[-2] == pytest.approx(rate, rel=1e-2)


def test_a_loose_tolerance_is_met_though_the_steps_are_tiny():
    chain = markov.QBD(1, -1.99, 0.99)
    solution = chain.solve(method="natural", tol=1e-4)
    assert 1e-5 < 1 - solution.G[0, 0] < 2e-4


def test_canonical_factorization():
    blocks = random_blocks(np.random.default_rng(5), 3, {-1: 0.6, 0: 0.2, 1: 0.1, 3: 0.1})
    (U, G), z, eye = markov.MG1(blocks).canonical_factorization(), np.exp(0.7j), np.eye(3)
    left = eye - sum(block * z**k for k, block in blocks.items())
    assert_allclose(
        (eye - sum(u * z**k for k, u in enumerate(U))) @ (eye - G / z), left, atol=1e-14
    )


@pytest.mark.parametrize("method", ["auto", "cr", "newton", "natural"])
def test_the_iteration_limit_raises_with_the_last_iterate(method):
    with pytest.raises(markov.ConvergenceError, match="max_iter = 2") as caught:
        markov.gallery.six_phases().solve(method=method, max_iter=2)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.iterate.shape, len(error.history)) == ((6, 6), 2)


def test_a_hopeless_linear_iteration_gives_up():
    with pytest.raises(markov.ConvergenceError, match="too slowly"):
        markov.QBD(1, -2, 1).solve(method="u-based")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "qr"}, "give one of"),
        ({"tol": 0}, "between 0 and 1"),
        ({"max_iter": 0}, "positive integer"),
        ({"method": "cr", "start": "zero"}, "takes no start"),
        ({"method": "natural", "start": "ones"}, "give 'zero'"),
        ({"method": "lr"}, "ramaswami"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        markov.MG1({-1: 0.8, 2: 0.2}).solve(**options)


def test_progress_reaches_the_callback_the_log_and_the_bar(caplog, capsys):
    steps = []
    with caplog.at_level(logging.DEBUG, "markov"):
        solution = markov.gallery.six_phases().solve(callback=steps.append, progress=True)
    assert tuple(steps) == solution.history
    assert len(caplog.records) == solution.iterations + 1
    assert "error" in capsys.readouterr().err


def test_an_interrupt_stops_the_work_at_once():
    def interrupt(step):
        steps.append(step)
        raise KeyboardInterrupt

    steps = []
    with pytest.raises(KeyboardInterrupt):
        markov.gallery.tandem().stationary(callback=interrupt)
    assert len(steps) == 1


def test_gallery_examples_match_their_paper():
    G = markov.gallery.six_phases().solve().G
    assert_allclose(G[5], [0.9489, 0.0002, 0.0000, 0.0017, 0.0006, 0.0485], atol=1.5e-4)
    slow = markov.gallery.slow_and_fast_phases().solve(method="cr")
    assert 22 <= slow.iterations <= 24
    for method in "cr", "lr", "doubling":
        G = markov.gallery.slow_and_fast_phases().solve(method=method).G
        assert_allclose(G.sum(axis=1), 1, rtol=1e-13)


def test_the_matrix_sign_names_a_root_on_the_circle():
    with pytest.raises(markov.ConvergenceError, match="unit circle"):
        markov.NonSkipFree({-2: 1, 0: -1}).solve(method="matrix-sign")


def test_large_quickly_mixing_blocks_agree_with_the_subtraction_free_route():
    blocks = np.random.default_rng(3).random((3, 150, 150))
    blocks *= np.array([0.4, 0.25, 0.35])[:, None, None] / blocks.sum(axis=2, keepdims=True)
    chain = markov.QBD(*blocks)
    assert np.abs(chain.solve().G / chain.solve(method="lr").G - 1).max() < 1e-12
