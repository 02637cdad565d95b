"""Chains whose blocks change with the level."""

import pickle

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import markov
import qtoeplitz as qt
from markov import gallery
from tests.truth import first_levels, seeds


def birth_death(births, deaths):
    return lambda n: {-1: deaths(n), 0: -births(n) - deaths(n), 1: births(n)}


def random_rows(seed, jump, discrete):
    def size(n):
        return 1 + (n + seed) % 3

    def row(n):
        rng = np.random.default_rng([seed, n])
        weights = {-1: n * 0.4, 0: 1.0} | dict.fromkeys(range(1, jump + 1), 1.5 / jump)
        blocks = {k: w * rng.dirichlet(np.ones(size(n + k)), size(n)) for k, w in weights.items()}
        total = sum(weights.values())
        if discrete:
            return {k: block / total for k, block in blocks.items()}
        return blocks | {0: blocks[0] - total * np.eye(size(n))}

    return row


@settings(max_examples=settings().max_examples // 2)
@given(seeds, st.sampled_from([1, 3]), st.booleans())
def test_every_method_against_a_truncated_chain(seed, jump, discrete):
    row = random_rows(seed, jump, discrete)
    exact = first_levels(lambda n: {n + k: b for k, b in row(n).items() if n + k >= 0}, 90)
    choices = [
        {},
        {"K": [2, 5]},
        {"phase": lambda n: 1.0},
        {"method": "mip-lyapunov", "lyapunov": lambda n: n + 1},
    ]
    for options in choices + [{"method": "bright-taylor"}] * (jump == 1):
        pi = markov.LevelDependent(row).stationary(**options)
        assert sum(np.abs(a - b).sum() for a, b in zip(pi[:90], exact)) < 1e-11
    assert pi.residual < 1e-14


@pytest.mark.parametrize("method", ["mip", "bright-taylor"])
def test_infinite_servers_with_a_mean_of_1000(method):
    pi = gallery.erlang_a(1000, 1, 1, 1).stationary(method=method)
    k = np.arange(2000)
    assert_allclose(pi.marginal().pmf(k), scipy.stats.poisson.pmf(k, 1000), rtol=1e-10, atol=1e-300)
    assert pi.marginal().cdf(700) == pytest.approx(
        scipy.stats.poisson.cdf(700, 1000), rel=1e-9, abs=0
    )
    assert (pi.mean(), pi.var()) == pytest.approx((1000, 1000), rel=1e-10)


@pytest.mark.parametrize("method", ["mip", "bright-taylor"])
def test_a_law_that_dips_to_1e_90_and_rises_again(method):
    def births(n):
        return 0.5 if n < 300 or n > 620 else 2.0

    pi = markov.LevelDependent(birth_death(births, lambda n: 1.0)).stationary(method=method)
    weights = np.cumprod([1.0] + [births(n) for n in range(900)])
    assert_allclose(pi.marginal().pmf(np.arange(901)), weights / weights.sum(), rtol=1e-10)


def test_min_levels_finds_a_second_mode_past_the_look_ahead():
    chain = markov.LevelDependent(
        birth_death(lambda n: 0.9 if not 2500 < n < 2900 else 2.0, lambda n: 1.0)
    )
    assert chain.stationary(min_levels=3000).mean() > 2800


def test_refining_goes_on_from_where_it_stopped():
    levels = []

    def row(n):
        levels.append(n)
        return {-1: 1.0, 0: -1.995, 1: 0.995}

    rough = markov.LevelDependent(row).stationary(tol=1e-2)
    levels.clear()
    fine = rough.refine(1e-11)
    assert min(levels) > rough.last_level
    assert abs(rough.mean() - 199) > 1e-8 > abs(fine.mean() - 199)
    assert abs(rough[0][0] / 0.005 - 1) < rough.error_estimate < 1e-2
    assert rough.refine(1e-11).mean() == fine.mean()


@pytest.mark.parametrize("method", ["mip", "bright-taylor"])
def test_a_last_level(method):
    weights = 2.0 ** np.arange(6)
    for chain in (
        markov.LevelDependent(birth_death(lambda n: 2.0 * (n < 5), lambda n: 1.0)),
        markov.LevelDependent(birth_death(lambda n: 2.0, lambda n: 1.0), last_level=5),
    ):
        pi = chain.stationary(method=method)
        assert_allclose(pi.marginal().pmf(range(7)), [*weights / 63, 0])
        assert (pi.last_level, pi.decay_rate, pi.marginal().ppf(1)) == (5, 0, 5)


@pytest.mark.parametrize("births", [1.0, 2.0])
def test_an_unstable_chain_says_where_its_mass_goes(births):
    chain = markov.LevelDependent(birth_death(lambda n: births, lambda n: 1.0))
    with pytest.raises(markov.ConvergenceError, match=r"higher levels: .* above level 1500"):
        chain.stationary(max_levels=3000)


def test_an_unstable_chain_with_growing_blocks_stops_by_itself():
    with pytest.raises(markov.ConvergenceError, match="higher levels"):
        gallery.batch_infinite_servers(services=(1e-9, 1e-9)).stationary()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({1: -1.0}, r"level 7, row\(7\)\[1\] has -1"),
        ({0: -9.0}, "level 7, row 0 of"),
        ({-1: [[1.0, 1.0]]}, r"level 7, row\(7\)\[-1\] has shape"),
        ({-2: 0.0}, "level 7, .* the key -2"),
    ],
)
def test_a_bad_block_is_named_with_its_level(fault, words):
    chain = markov.LevelDependent(lambda n: {-1: 2.0, 0: -3.0, 1: 1.0} | (fault if n == 7 else {}))
    with pytest.raises(markov.ModelError, match=words):
        chain.stationary()


def test_bad_options():
    chain = gallery.batch_infinite_servers()
    with pytest.raises(markov.ModelError, match="bright-taylor"):
        chain.stationary(method="bright-taylor")
    with pytest.raises(ValueError, match="go together"):
        chain.stationary(method="mip-lyapunov")
    with pytest.raises(markov.ModelError, match=r"phase\(7\)"):
        chain.stationary(phase=lambda n: [1, 2])


def test_gallery():
    assert gallery.retrial_queue(0.7, 1, 0.5, 1).stationary().mean() == pytest.approx(4.9)
    assert gallery.retrial_queue().stationary().marginal(1).mean() == pytest.approx(2.0)
    assert gallery.erlang_a(5, 2, 2, 3).stationary().var() == pytest.approx(2.5)
    solution = gallery.batch_infinite_servers().solve()
    assert solution.distribution.mean() == pytest.approx(2.2 + (0.4 + 0.3 * 2.2) / 0.5)
    assert solution.residual < 1e-14


def test_laws_pickle_even_when_their_chain_cannot():
    pi = markov.LevelDependent(lambda n: {-1: n, 0: -n - 2, 1: 2}).stationary()
    copy = pickle.loads(pickle.dumps(pi))
    assert (copy.mean(), copy.residual) == (pi.mean(), pi.residual)
    with pytest.raises(ValueError, match="pickled without"):
        copy.refine(1e-14)
    whole = pickle.loads(pickle.dumps(gallery.erlang_a().stationary(tol=1e-3)))
    assert whole.refine(1e-13).error_estimate < 1e-13


def test_an_expectation_that_reaches_past_the_last_level_is_refused():
    chain = markov.LevelDependent(lambda n: {0: -1, 1: 1} if n == 0 else {-1: 2, 0: -3, 1: 1})
    marginal = chain.stationary().marginal()
    assert marginal.expect(lambda k: 1.5**k) == pytest.approx(2)
    with pytest.raises(markov.ConvergenceError, match="not resolved"):
        marginal.expect(lambda k: 1.999**k)


def test_a_named_last_level_is_reached():
    def row(n):
        up, down = (0.9 if n < 1500 else 1.5), float(n > 0)
        return {-1: down, 0: -up - down, 1: up}

    assert markov.LevelDependent(row, last_level=3000).stationary().mean() == pytest.approx(2998)


def test_a_fall_that_slackens_is_followed_to_its_rise():
    def row(n):
        up, down = 1 + n / 1000, 2 * (n > 0)
        return {-1: down, 0: -up - down, 1: up}

    with pytest.raises(markov.ConvergenceError, match="ever higher"):
        markov.LevelDependent(row).stationary(max_levels=5000)


def modulated_queue(phases, load):
    """M/M/1 beside a phase that wanders on its own, so the law is geometric times uniform."""
    eye, wander = np.eye(phases), np.eye(phases, k=1) + np.eye(phases, k=-1)
    blocks = {-1: eye, 0: wander - np.diag(wander.sum(axis=1) + 1 + load), 1: load * eye}
    return markov.LevelDependent(lambda n: blocks)


@pytest.mark.parametrize("method", ["mip", "bright-taylor"])
def test_large_sparse_blocks(method):
    servers = 159
    pi = markov.gallery.retrial_queue(130, 1, 2, servers).stationary(method=method)
    assert pi.marginal(1).mean() == pytest.approx(130, rel=1e-12)
    assert pi.residual < 1e-14


@pytest.mark.parametrize("method, held", [("mip", 1), ("bright-taylor", 3)])
def test_the_memory_limit_is_met_in_the_models_terms(method, held):
    with qt.size_limit(held * 70):  # room for 70 levels of 8 phases
        with pytest.raises(markov.SizeLimitError, match=r"levels 0 to (69|70) .* 8 phases.*tol"):
            modulated_queue(8, 0.9).stationary(method=method)
        pi = modulated_queue(8, 0.3).stationary(method=method)  # only its look ahead is cut short
    assert pi[2] == pytest.approx(np.full(8, 0.7 * 0.3**2 / 8), rel=1e-12)
