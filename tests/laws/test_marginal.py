"""Marginals against scipy.stats and closed forms, in both tails."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import signal, stats

import markov
from markov.laws.masses import Tabulated


def geometric(load):
    return markov.QBD(1, -1 - load, load).stationary().marginal()


def birth_death(up, down, **options):
    def row(n):
        return {1: up(n), 0: -up(n) - (n and down(n)), -1: n and down(n)}

    return markov.LevelDependent(row, **options)


def queue(load, **options):
    return birth_death(lambda n: load, lambda n: 1.0, **options)


LAWS = {
    "geometric": lambda: (geometric(0.5), stats.geom(0.5, loc=-1)),
    "heavy": lambda: (geometric(1 - 2**-9), stats.geom(2**-9, loc=-1)),
    "poisson": lambda: (
        birth_death(lambda n: 900.0, float).stationary().marginal(),
        stats.poisson(900),
    ),
    "binomial": lambda: (
        birth_death(lambda n: 0.25 * (40 - n), lambda n: 0.75 * n).stationary().marginal(),
        stats.binom(40, 0.25),
    ),
}


@pytest.fixture(scope="module", params=LAWS)
def pair(request):
    return LAWS[request.param]()


def test_quantiles_in_both_tails(pair):
    ours, theirs = pair
    q = np.array([1e-15, 1e-9, 1e-3, 0.3, 0.55, 0.9, 1 - 1e-6, 1 - 1e-12, 1])
    assert_array_equal(ours.ppf(q), theirs.ppf(q))
    k = ours.isf(q[:-1])
    assert (theirs.sf(k) <= q[:-1]).all() and (theirs.sf(k - 1) > q[:-1]).all()
    assert (ours.ppf(0), ours.isf(1), ours.isf(0)) == (0, 0, theirs.support()[1])
    assert (ours.support(), ours.interval(0.9)) == (theirs.support(), theirs.interval(0.9))


def test_quantiles_undo_the_tails(pair):
    ours, _ = pair
    k = np.unique(np.linspace(ours.ppf(1e-11), ours.isf(1e-11), 60).round())
    assert_array_equal(ours.ppf(ours.cdf(k)), k)
    assert_array_equal(ours.isf(ours.sf(k)), k)


def test_logarithms_and_summaries(pair):
    ours, theirs = pair
    k = np.array([-1, theirs.median() + 0.5, *theirs.ppf([1e-13, 0.2, 0.8, 1 - 1e-13])])
    assert_allclose(ours.logpmf(k), theirs.logpmf(k), rtol=1e-9)
    tails = theirs.sf(k), theirs.cdf(k)
    for found, tail, other in (ours.logsf(k), *tails), (ours.logcdf(k), *tails[::-1]):
        with np.errstate(divide="ignore"):  # scipy's own logarithm of a tail near 1 has cancelled
            truth = np.where(tail < 0.5, np.log(tail), np.log1p(-other))
        assert_allclose(found, truth, rtol=1e-9, atol=1e-22)
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), rtol=1e-8)
    assert (ours.stats(), ours.stats("v")) == ((ours.mean(), ours.var()), ours.var())
    assert ours.entropy() == approx(stats.entropy(theirs.pmf(np.arange(30_000))), rel=1e-10)


@pytest.mark.parametrize("conditional", [False, True])
def test_expectations_between_bounds(pair, conditional):
    ours, theirs = pair
    low, high = theirs.ppf([0.6, 0.99])
    for lb, ub in (low, high), (None, high), (low - 0.5, None):
        k = np.arange(math.ceil(lb or 0), (ub or 30_000) + 1)
        masses = theirs.pmf(k) / (theirs.pmf(k).sum() if conditional else 1)
        options = {"lb": lb, "ub": ub, "conditional": conditional}
        assert ours.expect(**options) == approx(k @ masses, rel=1e-10)
        assert ours.expect(func=np.sqrt, **options) == approx(np.sqrt(k) @ masses, rel=1e-10)
    assert (ours.expect(), ours.expect(lb=5, ub=4)) == (ours.mean(), 0)


def test_draws_follow_the_law_and_leave_the_global_generator_alone(pair):
    ours, theirs = pair
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    for size in 50, 20_000:
        uniform = np.random.default_rng(3).random(size)
        assert_array_equal(ours.rvs(size, random_state=3), theirs.ppf(uniform))
    assert type(ours.rvs()) is int
    assert ours.rvs((2, 3), np.random.RandomState(0)).shape == (2, 3)
    assert ours.rvs(0).shape == (0,)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 1, 7, 10**6]), min_size=1, max_size=60).filter(any))
def test_quantiles_of_laws_with_gaps(counts):
    masses, q = np.array(counts) / sum(counts), np.array([1e-9, 0.013, 0.4142, 0.777, 1 - 1e-9])
    law = markov.Marginal(Tabulated(masses))
    assert_array_equal(law.ppf(q), masses.cumsum().searchsorted(q))
    assert_array_equal(law.isf(1 - q), law.ppf(q))
    assert law.support() == tuple(np.flatnonzero(masses)[[0, -1]])


def test_the_last_digits_under_1_count():
    assert geometric(0.5).ppf([1 - 1e-14, 1 - 1e-15]).tolist() == [46, 49]


def test_logarithms_do_not_underflow():
    k = np.array([900, 1100, 10**6, 10**15])
    assert_allclose(geometric(0.5).logsf(k), -math.log(2) * (k + 1), rtol=1e-13)
    assert geometric(1e-9).logpmf(50) == approx(50 * math.log(1e-9) - 1e-9, rel=1e-13)
    poisson = LAWS["poisson"]()[0]
    assert [poisson.logpmf(0), poisson.logcdf(1)] == approx([-900, math.log(901) - 900], rel=1e-13)
    finite = queue(0.1, last_level=500).stationary().marginal()
    assert (finite.ppf(1), finite.logsf(500)) == (500, -math.inf)
    assert finite.logsf(499) == approx(math.log(0.9) + 500 * math.log(0.1), rel=1e-13)


def test_far_levels_of_a_chain_with_phases_and_batches():
    down, up = np.diag([4.2, 2.0]), np.array([[0.5, 0.1], [0.2, 0.5]])
    pi = markov.MG1({-1: down, 0: [[-6.4, 1], [1, -4.4]], 1: up, 3: up}).stationary()
    law, k = pi.marginal(), np.arange(1000, 1600)
    masses = np.sum(pi[1000:6000], axis=1)
    assert_allclose(law.pmf(k), masses[:600], rtol=1e-11)
    assert_allclose(law.sf(k), masses[::-1].cumsum()[::-1][1:601], rtol=1e-11)
    for logarithm in law.logpmf, law.logsf:
        straight = logarithm(1500) + 10**6 * math.log(law.decay_rate)
        assert logarithm(10**6 + 1500) == approx(straight, rel=1e-11)


class Counted:
    """The geometric law, which counts what it is asked, and knows no logarithms."""

    floor = 1e-30

    def __init__(self, load):
        self.decay_rate, self.calls, self.points = load, 0, 0

    def sf(self, points):
        self.calls, self.points = self.calls + 1, self.points + len(points)
        return self.decay_rate ** (points + 1.0)

    def pmf(self, points):
        return self.sf(points - 1) * (1 - self.decay_rate)


def test_a_mean_of_5e8_takes_a_few_tails_and_is_refused_a_sum_at_once():
    masses = Counted(1 - 2**-29)
    law = markov.Marginal(masses)
    assert law.ppf(0.9) == stats.geom(2**-29, loc=-1).ppf(0.9)
    assert masses.calls <= 3
    with pytest.raises(markov.ConvergenceError, match="limit of 4194304 terms"):
        law.expect(np.sqrt)
    assert masses.points < 10**4
    assert geometric(1 - 2**-29).ppf(0.9) == approx(law.ppf(0.9), rel=1e-6)


def test_a_logarithm_that_the_law_cannot_give_warns():
    with pytest.warns(RuntimeWarning, match="not resolved") as caught:
        markov.Marginal(Counted(0.5)).logsf(5000)
    assert caught[0].filename == __file__


def test_the_expectation_of_a_rare_event():
    law = geometric(0.5)
    assert law.expect(lambda k: k >= 600) == approx(0.5**600, rel=1e-12, abs=0)
    assert law.expect(lb=600, conditional=True) == approx(601, rel=1e-12)
    with pytest.raises(ValueError, match="no probability"):
        law.expect(lb=5000, conditional=True)


def test_a_tail_that_the_last_level_cuts_warns_and_one_that_is_whole_does_not():
    pi = queue(0.9).stationary()
    law, last = pi.marginal(), pi.last_level
    assert law.sf(last - 200) == approx(0.9 ** (last - 199), rel=1e-6, abs=0)
    assert (law.cdf(2 * last), law.ppf(1)) == (1, math.inf)
    for ask in (
        lambda: law.sf(last - 100),
        lambda: law.pmf([0, last + 1]),
        lambda: law.logsf(2 * last),
        lambda: law.isf(1e-200),
        lambda: law.moment(90),
        lambda: law.expect(lambda k: k > last),
    ):
        with pytest.warns(RuntimeWarning, match=f"up to level {last}.*min_levels"):
            ask()
    longer = pi.refine(1e-13, min_levels=2 * last).marginal()
    assert longer.sf(last) == approx(0.9 ** (last + 1), rel=1e-9, abs=0)


def test_an_infinite_moment_warns():
    """The masses fall as n**-5."""
    pi = birth_death(lambda n: n + 1.0, lambda n: n + 5.0).stationary(tol=1e-9)
    assert pi.mean() == approx(1 / 3, rel=1e-6)
    with pytest.warns(RuntimeWarning, match="order 4"):
        pi.moment(4)


def test_phases_that_grow_with_the_level_are_cut_too():
    pi = markov.gallery.batch_infinite_servers().stationary()
    with pytest.warns(RuntimeWarning, match="cut short"):
        pi.marginal(1).sf(pi.last_level)
    assert pi.marginal(1).support() == (0, math.inf)


def test_bad_arguments():
    law = geometric(0.5)
    for ask in lambda: law.interval(1.5), lambda: law.stats("x"), lambda: law.expect(lb=math.nan):
        with pytest.raises(ValueError, match="give"):
            ask()
    with pytest.raises(markov.SizeLimitError, match="sample"):
        law.rvs(10**12)


def test_long_batches_at_heavy_load():
    """With N a batch's size, a busy queue's length is a geometric sum of uniforms on 1 ... N."""
    phases, size, load, eye = 5, 210, 0.999, np.eye(5)
    local = 1 - phases * eye - (1 + size / load) * eye
    pi = markov.MG1({-1: size / load * eye, 0: local, size: eye}).stationary()
    law, inflow = pi.marginal(), np.r_[1 - load, np.zeros(10**4)]
    masses = signal.lfilter([1], np.r_[1, np.full(size, -load / size)], inflow)
    k = np.arange(0, len(masses), 7)
    assert_allclose(law.pmf(k), masses[k], rtol=1e-10)
    assert_allclose(law.sf(k), 1 - masses.cumsum()[k], rtol=1e-10)
    far = law.isf(1e-12)
    straight = math.log(law.sf(k[-1])) + (far - k[-1]) * math.log(law.decay_rate)
    assert (straight, law.logsf(far)) == approx((math.log(1e-12),) * 2, abs=1e-4)
    assert law.logpmf(10**12) == approx(10**12 * math.log(law.decay_rate), rel=1e-5)


def test_long_jumps_that_skip_every_other_level():
    """The even levels have the law of the chain with half the jumps."""
    halved, law = (
        markov.NonSkipFree({-k: 520, 0: -521, 513 * k: 1}).stationary().marginal() for k in (1, 2)
    )
    k = np.array([2000, 10**5, 10**6 + 1])
    assert_allclose([law.pmf(2 * k), law.sf(2 * k + 1)], [halved.pmf(k), halved.sf(k)], rtol=1e-9)
    assert not law.pmf(2 * k + 1).any()


def test_a_plot_goes_as_far_as_the_law_is_resolved():
    ax = geometric(0.5).plot(Figure().subplots(), down_to=0)
    assert 0 < ax.lines[0].get_ydata()[-1] <= 1e-250
    ax = geometric(1e-5).plot(Figure().subplots())
    assert (ax.get_xticks() % 1 == 0).all()


@pytest.mark.parametrize("gap", [1e-5, 1e-8])
def test_a_tail_too_long_to_sum_has_an_entropy(gap):
    law = markov.QBD(1, gap - 2, 1 - gap).stationary().marginal()
    assert law.entropy() == approx(-math.log(gap) - (1 - gap) * math.log1p(-gap) / gap, rel=1e-7)


def test_a_long_tail_that_alternates_is_not_taken_for_geometric():
    down, up = [[0, 1], [3, 0]], [[0, 1 - 1e-7], [3, 0]]  # the phase is the level's parity
    chain = markov.QBD(
        down,
        np.zeros((2, 2)),
        up,
        local0=0,
        up0=[[0, 1]],
        down1=[[1], [1]],
        time="continuous",
        normalize=True,
    )
    with pytest.raises(markov.ConvergenceError):
        chain.stationary().marginal().entropy()
