"""Stationary laws of chains with finite blocks."""

import pickle

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import markov
from tests.truth import first_levels, random_blocks, seeds, stopped_at_zero, with_diagonal

WEIGHTS = {
    "MG1": {-1: 0.7, 0: 0.1, 1: 0.1, 3: 0.08},
    "GM1": {1: 0.45, 0: 0.1, -1: 0.2, -4: 0.2},
    "NonSkipFree": {-3: 0.3, -1: 0.2, 0: 0.1, 1: 0.2, 4: 0.08},
}


def assert_law(pi, row, count=260):
    exact = first_levels(row, count)
    masses = np.array([vector.sum() for vector in exact])
    assert sum(np.abs(a - b).sum() for a, b in zip(pi[:count], exact)) < 1e-11
    for order in 1, 2, 3:
        assert pi.moment(order) == pytest.approx(masses @ np.arange(count) ** order, rel=1e-9)
    assert_allclose(pi.marginal().sf(np.arange(30)), 1 - masses.cumsum()[:30], atol=1e-11)
    assert pi.residual < 1e-13
    return masses


@pytest.mark.parametrize("kind", WEIGHTS)
@given(seeds, st.integers(1, 4), st.sampled_from([0.3, 1.0]), st.booleans())
def test_default_boundary(kind, seed, m, density, continuous):
    blocks = random_blocks(np.random.default_rng(seed), m, WEIGHTS[kind], density)
    blocks = with_diagonal({k: 7 * b for k, b in blocks.items()}) if continuous else blocks
    chain = getattr(markov, kind)(blocks)
    assert chain.time == ("continuous" if continuous else "discrete")
    pi = chain.stationary()
    assert_law(pi, stopped_at_zero(blocks))
    far = pi.marginal().pmf([600, 601])
    assert far[1] / far[0] == pytest.approx(pi.decay_rate, rel=1e-9)


@pytest.mark.parametrize("kind", WEIGHTS)
@given(seeds, st.integers(1, 4))
def test_level_zero_of_its_own(kind, seed, m0):
    rng, m = np.random.default_rng(seed), 3
    blocks = random_blocks(rng, m, WEIGHTS[kind])
    default = stopped_at_zero(blocks)

    def spread(sums, width):
        return sums[:, None] * rng.dirichlet(np.ones(width), len(sums))

    shares = {0: 0.5, 1: 0.5} if kind == "GM1" else {0: 0.5, 1: 0.3, 7: 0.2}
    first = {n: spread(np.full(m0, share), m if n else m0) for n, share in shares.items()}
    column = {-n: spread(default(n)[0].sum(axis=1), m0) for n in range(1, 1 - min(blocks))}
    options = {
        "MG1": {"first_row": first, "down1": column[-1]},
        "GM1": {"first_column": column | {0: first[0]}, "up0": first[1]},
        "NonSkipFree": {"first_row": first, "first_column": column},
    }[kind]

    def row(n):
        return default(n) | ({0: column[-n]} if -n in column else {}) if n else first

    assert_law(getattr(markov, kind)(blocks, **options).stationary(), row)


@pytest.mark.parametrize("own_restart", [False, True])
def test_gm1_whose_rows_fall_short(own_restart):
    blocks = random_blocks(np.random.default_rng(1), 2, {1: 0.7, 0: 0.1, -1: 0.2})
    blocks = {k: 0.9 * block for k, block in blocks.items()}
    restart = np.array([[0, 0.1], [0, 0.1]]) if own_restart else 0.1 * np.eye(2)

    def row(n):
        out = stopped_at_zero(blocks)(n)
        return out | {0: out.get(0, 0) + restart}

    chain = markov.GM1(
        blocks, first_column={-n: row(n)[0] for n in range(3)} if own_restart else None
    )
    assert (chain.drift, chain.classify()) == (-np.inf, "positive recurrent")
    assert_law(chain.stationary(), row)


def test_the_marginal_answers_as_scipy_stats_does():
    marginal, exact = markov.QBD(2, -3, 1).stationary().marginal(), scipy.stats.geom(0.5, loc=-1)
    points = [-np.inf, -1, 0, 0.5, 3, 200, np.inf]
    for name in "pmf", "cdf", "sf":
        assert_allclose(
            getattr(marginal, name)(points[:-1]), getattr(exact, name)(points[:-1]), rtol=1e-12
        )
    assert marginal.cdf(np.inf) == 1
    assert_allclose(marginal.ppf([0.3, 0.5, 0.99, 1]), exact.ppf([0.3, 0.5, 0.99, 1]))
    assert marginal.isf(1e-30) == 99
    assert (marginal.var(), marginal.std(), marginal.median()) == pytest.approx((2, 2**0.5, 0))
    assert marginal.expect(lambda k: 1.5**k) == pytest.approx(2, rel=1e-12)
    assert marginal.expect(lambda k: max(k - 300, 0)) == pytest.approx(0.5**300, rel=1e-9)
    with pytest.raises(markov.ConvergenceError, match="may be infinite"):
        marginal.expect(lambda k: 2.0**k)
    with pytest.raises(ValueError, match="between 0 and 1"):
        marginal.ppf(2)


@pytest.mark.parametrize("kind", ["MG1", "GM1", "NonSkipFree"])
def test_a_drift_of_minus_1e_8(kind):
    load = 1 - 2.0**-27
    mixing = np.array([[0, 1], [2, 0]])
    pi = getattr(markov, kind)(
        with_diagonal({-1: np.eye(2), 0: mixing, 1: load * np.eye(2)})
    ).stationary()
    assert pi.mean() == pytest.approx(load / (1 - load), rel=1e-6)
    assert pi.marginal().sf(10**9) == pytest.approx(load ** (10**9 + 1), rel=1e-5)
    assert abs(pi[0].sum() / (1 - load) - 1) < pi.error_estimate < 1e-5


def test_far_levels_of_a_batch_queue():
    chain = markov.MG1({-1: 0.6005, 0: 0.1995, 3: 0.2})
    with mpmath.workdps(40):
        rate = float(1 / mpmath.findroot(lambda z: 0.6005 - 0.2 * (z + z**2 + z**3), 1.0))
    pi = chain.stationary()
    assert pi.decay_rate == pytest.approx(rate, rel=1e-13)
    assert pi[50_000][0] / pi[1000][0] == pytest.approx(rate**49_000, rel=1e-8)


def test_the_decay_rate_when_r_is_far_from_normal():
    """With the first queue of a tandem capped, the rate makes a tridiagonal matrix singular."""
    m = 160
    blocks = with_diagonal({-1: 2 * np.eye(m), 0: np.eye(m, k=1), 1: 1.5 * np.eye(m, k=-1)})

    def largest_eigenvalue(z):
        coupling = np.full(m - 1, np.sqrt(1.5 / z))
        return scipy.linalg.eigvalsh_tridiagonal(blocks[0].diagonal() + 2 * z, coupling)[-1]

    exact = scipy.optimize.brentq(largest_eigenvalue, 0.3, 0.6, xtol=1e-15)
    assert markov.MG1(blocks).decay_rate == pytest.approx(exact, rel=1e-11)


def test_ramaswamis_formula_by_fft():
    pi = markov.MG1(random_blocks(np.random.default_rng(2), 3, WEIGHTS["MG1"])).stationary()
    assert_allclose(pi.levels(700, fft=True), pi.levels(700), rtol=1e-10)
    assert_allclose(pi.marginal(1).pmf(range(3)), np.sum(pi.levels(700), axis=0), rtol=1e-12)


def test_transient_phases_have_no_mass_and_no_say_in_the_decay():
    blocks = with_diagonal({-1: np.diag([2, 1]), 0: [[0, 0], [0.01, 0]], 1: np.diag([1, 5])})
    for kind in markov.MG1, markov.GM1:
        pi = kind(blocks).stationary()
        assert_allclose(pi[3], [1 / 16, 0], atol=1e-15)
        assert pi.decay_rate == pytest.approx(0.5)


def test_classes_that_level_zero_joins_have_one_law():
    down, up = np.diag([2.0, 3.0]), np.eye(2)
    blocks, local0 = with_diagonal({-1: down, 1: up}), np.array([[-2.0, 1], [1, -2]])
    pi = markov.QBD(down, blocks[0], up, local0=local0).stationary()
    assert_law(pi, lambda n: stopped_at_zero(blocks)(n) if n else {0: local0, 1: up})
    with pytest.raises(markov.ModelError, match="reducible"):
        markov.QBD(down, blocks[0], up).stationary()


def test_phases_whose_probabilities_span_more_than_a_float():
    m = 900
    switching = np.diag(np.full(m - 1, 800.0), 1) + np.diag(np.arange(1.0, m), -1)
    blocks = with_diagonal({-1: 2 * np.eye(m), 0: switching, 1: np.eye(m)})
    assert markov.MG1(blocks).drift == pytest.approx(-1)


@pytest.mark.parametrize(
    ("up", "kind", "drift"), [(1, "null recurrent", "0"), (3, "transient", "2")]
)
def test_unstable_chains_give_their_drift(up, kind, drift):
    for chain in markov.QBD(1, -1 - up, up), markov.GM1({-1: 1, 0: -1 - up, 1: up}):
        assert chain.classify() == kind
        with pytest.raises(markov.NotPositiveRecurrentError, match=f"{kind}: its drift is {drift}"):
            chain.stationary()


HALF = np.eye(2) / 2


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (
            lambda: markov.QBD(HALF, 0 * HALF, [[0.5, 0], [0, np.nan]]),
            "up has nan in row 1, column 1",
        ),
        (lambda: markov.QBD([[0.6, -0.1], [0, 0.5]], 0 * HALF, HALF), "down has -0.1 in row 0"),
        (lambda: markov.QBD(0.6, -0.2, 0.6), "local has -0.2"),
        (lambda: markov.QBD(HALF, 0, HALF), r"down has shape \(2, 2\)"),
        (
            lambda: markov.QBD(HALF, [[0, 0], [0, 0.3]], HALF),
            "row 1 of down . local . up sums to 1.3",
        ),
        (lambda: markov.QBD(0.3333, 0.3333, 0.3333), "normalize=True"),
        (lambda: markov.QBD(2, -3, 1, time="discrete"), "local has -3"),
        (lambda: markov.QBD(2, -3, 1, time="real"), "time is"),
        (lambda: markov.QBD(2, -3, 1j), "real numbers"),
        (lambda: markov.QBD(2, -3, 1, up0=5), "row 0 of local0 . up0 sums to 4"),
        (lambda: markov.QBD(2, -3, 1, down1=1), "down1"),
        (lambda: markov.QBD(HALF, 0 * HALF, HALF, local0=0, up0=[[1, 0]]), "must be given"),
        (lambda: markov.MG1([1, 2]), "mapping"),
        (lambda: markov.MG1({-2: 1}), "NonSkipFree"),
        (lambda: markov.GM1({1: 0.3333, 0: 0.3333, -1: 0.3333}), "normalize=True"),
        (lambda: markov.GM1({1: 0.6, -1: 0.6}), "sums to 1.2"),
    ],
)
def test_bad_blocks_are_named(build, words):
    with pytest.raises(markov.ModelError, match=words):
        build()


def test_inputs_of_any_kind_are_left_alone():
    blocks = [np.array(b, float) for b in ([[0, 0], [3, 4]], [[-6, 5], [3, -12]], [[1, 0], [2, 0]])]
    before = [block.copy() for block in blocks]
    for form in np.asarray, np.asfortranarray, np.ndarray.tolist, scipy.sparse.coo_matrix:
        chain = markov.QBD(*map(form, blocks))
        assert_allclose(chain.solve().G, [[3 / 7, 4 / 7]] * 2)
    assert_allclose([chain.down, chain.local, chain.up], before)
    assert all(block.flags.writeable for block in blocks)
    assert_allclose(blocks, before, rtol=0)


def test_results_are_immutable_and_picklable():
    chain = markov.gallery.six_phases()
    solution, pi = chain.solve(), chain.stationary()
    pi[3][0] = 7
    copies = pickle.loads(pickle.dumps((chain, solution, pi)))
    assert (copies[0].drift, copies[1].residual) == (chain.drift, solution.residual)
    assert copies[2][3, 0] == pi[3][0] < 1
    assert not any(x.flags.writeable for x in (solution.G, solution.R, solution.U, chain.down))
    assert "iterations" in solution._repr_html_()
    assert "mean level" in repr(pi)


def test_long_jumps_both_ways_against_a_truncated_chain():
    down, up, count = 60, 31, 1500
    Q = 2 * np.eye(count, k=-down) + np.eye(count, k=up)
    Q[:down, 0] += 2
    Q -= np.diag(Q.sum(axis=1))
    exact = np.linalg.solve(Q.T + 1, np.ones(count))
    pi = markov.NonSkipFree({-down: 2, 0: -3, up: 1}).stationary()
    assert np.abs(pi.marginal().pmf(np.arange(count)) - exact).sum() < 1e-10


def test_levels_by_fft_after_a_long_jump_from_level_zero():
    pi = markov.MG1({-1: 1, 0: -1.5, 1: 0.5}, first_row={0: -1, 100: 1}).stationary()
    first = np.ravel(pi.levels(300, fft=True))[:3]
    assert first == pytest.approx(np.array([1, 1, 1.5]) / 201, rel=1e-12)
