"""What a joint law answers, against sums over the states of a truncation."""

import math
import pickle
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import markov
import qtoeplitz as qt
from markov import Chain, gallery
from markov.laws.probes import Estimated, Law, Probe
from markov.walks.routes.tilt import Route
from tests.truncation import truncated
from tests.truth import geometric

approx = pytest.approx


def mean_of(law, f):
    return sum(p * f(*state) for state, p in law.items())


def workshop(first, mode, second):
    """A finite coordinate between the counts, a deep boundary, jumps, a reset and a self-loop."""
    yield (first + 2, mode or "slow", second), 0.15, "pair"
    yield (first - 1, mode if first > 1 else None, second + 1), min(first, 3), "transfer"
    yield (first, mode, second - 2), 1.0 * (second > 1), "shipment"
    yield (first, mode, min(second, 1) if first else 3 * (second > 0)), 0.7, "clearing"
    yield (first, mode, second), 1 + (mode == "slow"), "inspection"
    yield (first, "fast", second), 0.5 * (mode == "slow")
    yield (first - 1, mode if first > 1 else None, second), 2.0 * (mode == "fast"), "transfer"
    yield (first, mode, second - 1), 0.5 * (second > 0)


@pytest.fixture(scope="module")
def laws():
    chain = Chain(workshop, start=(0, None, 0), homogeneous_from={"first": 3, "second": 2})
    return chain.stationary(), truncated(workshop, (0, None, 0), lambda x, _, y: x < 22 and y < 36)


@pytest.fixture(scope="module")
def tandem():
    return gallery.tandem(1, (1.5, 2)).stationary()


def test_states_and_slices(laws):
    pi, exact = laws
    modes = list(pi.marginal("mode"))
    whole = [[[exact.get((x, m, y), 0) for y in range(9)] for m in modes] for x in range(7)]
    assert_allclose(pi[:7, :, :9], whole, atol=1e-12)
    assert_allclose(pi[6:0:-2, "fast", 4], np.array(whole)[6:0:-2, modes.index("fast"), 4])
    assert pi[2, "slow", 1] == approx(exact[2, "slow", 1], rel=1e-10)
    assert pi[2, None, 1] == pi[0, "fast", 0] == pi[1, "off", 1] == 0
    assert not pi[1:9, None, :9].any()
    assert pi[:0, :, :3].shape == (0, 3, 3)


def test_moments_by_name(laws):
    pi, exact = laws
    x, y = mean_of(exact, lambda x, _, y: x), mean_of(exact, lambda x, _, y: y)
    assert [*pi.mean(), pi.mean("second"), pi.mean(2)] == approx([x, y, y, y], rel=1e-10)
    mixed = mean_of(exact, lambda x, _, y: x * y**2)
    assert [pi.moment(first=1, second=2), pi.moment(1, 2)] == approx([mixed] * 2, rel=1e-10)
    assert pi.moment("second", 2) - y**2 == approx(pi.var("second")) == pi.std()[1] ** 2
    covariance = mean_of(exact, lambda x, _, y: x * y) - x * y
    assert [pi.cov("first", "second"), pi.cov()[1, 0]] == approx([covariance] * 2, rel=1e-9)
    assert pi.marginal("mode")["fast"] == approx(mean_of(exact, lambda x, m, y: m == "fast"))


@pytest.mark.parametrize(
    "f",
    [
        lambda mode: mode is None,
        lambda second, mode: second * (mode == "fast"),
        lambda second, first, k=2: np.maximum(k * first, second),
        lambda first, mode: 1 / first if mode else 0,
        lambda first, mode, second: (
            {None: 1, "slow": 2, "fast": 3}[mode] * math.hypot(first, second)
        ),
        lambda *, second: 1j**second,
    ],
)
def test_expectations_over_any_coordinates(laws, f):
    pi, exact = laws

    def whole(*state):
        named = dict(zip(("first", "mode", "second"), state))
        return f(**{name: named[name] for name in named if name in f.__code__.co_varnames})

    assert pi.expect(f) == approx(mean_of(exact, whole), rel=1e-10)


@pytest.mark.parametrize(
    "events", [["pair"], ["transfer"], ["shipment"], ["inspection"], ["clearing", "transfer"]]
)
def test_events(laws, events):
    pi, exact = laws
    before, after = defaultdict(float), defaultdict(float)
    for state, p in exact.items():
        for target, rate, *event in workshop(*state):
            if rate and event and event[0] in events:
                before[state] += p * rate
                after[target] += p * rate
    rate = sum(before.values())
    assert pi.rate(*events) == approx(rate, rel=1e-10)
    rng = np.random.default_rng(1)
    probes = [Probe(np.array([0, 2, 5]), rng.normal(size=(2, 2)) / 4, rng.normal(size=2))] * 2

    def probed(x, _, y):
        starts, A, b = probes[0]
        power = np.linalg.matrix_power
        sides = ([(n >= k) * power(A, max(n - k, 0)) @ b for k in starts] for n in (x, y))
        return np.outer(*sides)

    for law, flow in (pi.before(*events), before), (pi.after(*events), after):
        found = law[:8, "slow", :8] * rate
        assert_allclose(
            found, [[flow[x, "slow", y] for y in range(8)] for x in range(8)], atol=1e-12
        )
        assert law.moment(2, 1) * rate == approx(mean_of(flow, lambda x, _, y: x * x * y))
        assert law.marginal("second").sf(2) * rate == approx(mean_of(flow, lambda x, _, y: y > 2))
        near = {state: p for state, p in flow.items() if p > 1e-13}
        assert_allclose(law._law.sums(probes).sum(axis=2) * rate, mean_of(near, probed), atol=1e-10)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.integers(1, 6), st.integers(1, 4), st.floats(0.1, 0.9))
def test_what_arrivals_find_departures_leave(servers, stages, load):
    arrival = gallery.erlang(stages, mean=1 / (load * servers))
    pi = gallery.map_ph_c(arrival, gallery.phase_type(mean=1, scv=2), servers).stationary()
    found, left = pi.before("arrival").marginal("n"), pi.after("departure").marginal("n")
    assert_allclose(found.pmf(range(12)), left.pmf(range(12)), rtol=1e-8)
    assert found.decay_rate == approx(pi.decay_rates[0])


def test_a_finite_chain_with_a_rare_event():
    def moves(n):
        yield min(n + 1, 60), 1, "loss" if n == 60 else "entry"
        yield n - 1, 2 * (n > 0)

    pi, exact = Chain(moves, start=0).stationary(), geometric(0.5, 61)
    assert_allclose(pi[:], exact, rtol=1e-12)
    assert_allclose(pi[58:63], [*exact[58:], 0, 0], rtol=1e-12)
    assert pi.rate("loss") == approx(exact[60], rel=1e-12, abs=0)
    assert [pi.mean(), pi.var("n"), pi.after("entry").mean(), pi.before("loss")[60]] == approx(
        [1, 2, 2, 1]
    )
    assert pi.expect(lambda n: n > 50) == approx(exact[51:].sum(), rel=1e-12, abs=0)


def test_the_law_at_a_rare_event():
    def moves(x, y):
        yield (x + 1, y), 1
        yield (x - 1, y + 1), 1.5 * (x > 0), "alarm" if y >= 60 else None
        yield (x, y - 1), 2 * (y > 0)

    pi = Chain(moves, start=(0, 0), homogeneous_from={"x": 1, "y": 60}).stationary()
    assert pi.rate("alarm") == approx(0.5**60, rel=1e-6, abs=0)
    assert pi.after("alarm").mean() == approx([2, 62], rel=1e-6)


def test_rare_events_keep_six_digits(tandem):
    assert tandem[60, 40] == approx((2 / 3) ** 60 * 0.5**40 / 6, rel=1e-6, abs=0)
    rare = tandem.expect(lambda x, y: (x >= 30) & (y >= 60))
    assert rare == approx((2 / 3) ** 30 * 0.5**60, rel=1e-6, abs=0)
    assert tandem.expect(lambda x, y: x < 0) == 0


class Blurred(Law):
    """A law whose estimates claim a fixed absolute error each."""

    method, size, decay_rates = "blurred", 0, (2 / 3, 1 / 2)

    def __init__(self, law, errors, tol=0.0):
        self.sums, self.errors, self.tol, self.asked = law.sums, errors, tol, 0

    @property
    def error_estimate(self):
        return 100 * self.errors[0]

    def estimates(self, probes, phases):
        values = self.sums(probes) @ phases
        for number, error in enumerate(self.errors):
            self.asked = max(self.asked, number)
            yield Estimated(values, np.full(values.shape, error))


@pytest.mark.parametrize(
    "ask",
    [
        lambda pi, k: pi[0, k],
        lambda pi, k: pi.marginal("y").sf(k),
        lambda pi, k: pi.expect(lambda y: y == k),
    ],
)
def test_further_solves_and_warnings_come_only_when_digits_lack(tandem, ask):
    law = Blurred(tandem._law, [1e-16, 1e-22, 1e-20])
    pi = markov.JointDistribution(law, tandem._table, "Blurred")
    for k, solves in (3, 0), (40, 1):
        assert ask(pi, k) == approx(ask(tandem, k), rel=1e-3)
        assert law.asked == solves
    with pytest.warns(RuntimeWarning, match="fewer than six digits") as caught:
        ask(pi, 60)
    assert caught[0].filename == __file__
    loose = markov.JointDistribution(Blurred(tandem._law, [1e-6], 1e-5), tandem._table, "Blurred")
    assert ask(loose, 3) == approx(ask(tandem, 3))
    with pytest.warns(RuntimeWarning, match="smaller tol"):
        ask(loose, 25)


@pytest.mark.parametrize("load", [0.1, 0.8])
def test_states_that_are_never_reached_are_exactly_zero(load):
    """y never passes x."""
    walk = markov.QuarterPlaneWalk(
        {(1, 1): load, (-1, -1): 1, (0, -1): 1}, x_axis={(1, 1): load, (-1, 0): 1}
    )
    pi = walk.stationary()
    assert pi[0, 1] == pi[3, 5] == 0
    assert pi.expect(lambda x, y: y > x) == approx(0, abs=1e-25)
    assert pi[5, 5] == approx(pi[:9, :9][5, 5], rel=1e-6, abs=0)


def test_searches_and_sums_of_a_marginal_need_no_far_digits(tandem):
    steep = tandem._law._solve(Route(0, 0.85))  # which has the digits that the second claims
    law = Blurred(steep, [1e-16, 1e-40])
    marginal = markov.JointDistribution(law, tandem._table, "Blurred").marginal("y")
    assert [*marginal.ppf([0.1, 0.99]), marginal.isf(1e-6), marginal.cdf(99)] == [0, 6, 19, 1]
    assert marginal.expect(np.square) == approx(3)
    assert law.asked == 0
    assert marginal.isf(1e-20) == 66
    assert marginal.expect(lambda k: k > 69) == approx(0.5**70, rel=1e-6, abs=0)
    assert tandem.marginal("y").expect(lambda k: k > 69) == approx(0.5**70, rel=1e-6, abs=0)
    assert law.asked == 1


def test_a_logarithm_warns_only_if_it_may_be_wrong(tandem):
    queue = gallery.map_map_1(1, 2).stationary().marginal("n")
    assert [queue.logsf(499), queue.logpmf(499)] == approx([500 * math.log(0.5)] * 2)
    blurred = markov.JointDistribution(Blurred(tandem._law, [1e-40]), tandem._table, "Blurred")
    for marginal, k in (queue, 2000), (blurred.marginal("y"), 150):
        with pytest.warns(RuntimeWarning):
            marginal.logsf(k)


def test_calls_of_walks_go_by_position(tandem):
    assert tandem.moment(x_order=2, y_order=1) == approx(10)
    assert tandem.marginal(axis=1).mean() == approx(1)
    for f in lambda i, j: i - j, np.subtract, lambda *state: state[0] - state[1]:
        assert tandem.expect(f=f) == approx(1)
    with pytest.warns(UserWarning, match="in order"):
        assert tandem.expect(lambda y, x: y - x) == approx(1)
    assert pickle.loads(pickle.dumps(tandem.after((1, 0)))).mean() == approx([3, 1])


def test_a_sum_over_too_many_states_is_refused():
    with pytest.raises(qt.SizeLimitError, match=r"moment\(\)"):
        gallery.fork_join(0.9999).stationary().expect(np.maximum)


@pytest.mark.parametrize("ratio", [1.0, 1.01, 3.0])
def test_a_sum_that_does_not_converge_is_refused(tandem, ratio):
    for pi in tandem, gallery.map_map_1(1, 2).stationary():
        with pytest.raises(markov.ConvergenceError, match="grows too fast"):
            pi.expect(lambda *state: (2 * ratio) ** state[-1])


@pytest.mark.parametrize(
    ("ask", "error", "words"),
    [
        (lambda pi: pi[1, 2], IndexError, r"pi\[first, mode, second\]"),
        (lambda pi: pi[1, :2, 2], IndexError, "only slice"),
        (lambda pi: pi[:, None, 2], IndexError, "values of first has no end"),
        (lambda pi: pi[: 10**6, :, : 10**6], qt.SizeLimitError, "this slice"),
        (lambda pi: pi.mean("third"), ValueError, "'third'.*'first' or 0"),
        (lambda pi: pi.mean("mode"), TypeError, "mode takes the value None"),
        (lambda pi: pi.moment(2), TypeError, r"moment\('first', 2\)"),
        (lambda pi: pi.cov("first"), TypeError, "two coordinates"),
        (lambda pi: pi.expect(lambda first, mood: 1), TypeError, "takes mood"),
        (lambda pi: pi.expect(lambda i, j: 1), TypeError, "first, mode, second"),
        (lambda pi: pi.expect(np.exp), TypeError, "exp takes 1"),
        (lambda pi: pi.expect(lambda first: np.nan * first), markov.ConvergenceError, "not finite"),
        (lambda pi: pi.rate("pairs"), ValueError, "'pairs'.*'pair'"),
        (lambda pi: pi.plot(down_to=0), ValueError, "down_to is 0"),
        (lambda pi: pi.plot(coordinates=[0, 1, 2]), ValueError, "one or two"),
        (lambda pi: pi.table("first", "first"), ValueError, "twice"),
    ],
)
def test_bad_questions_are_named(laws, ask, error, words):
    with pytest.raises(error, match=words):
        ask(laws[0])


def test_a_table_for_pandas(laws):
    pi, exact = laws
    frame = pd.DataFrame(pi.table())
    assert list(frame) == ["first", "mode", "second", "probability"]
    assert frame.probability.sum() == approx(1, abs=3e-8)
    rows = zip(*pi.table(down_to=1e-3).values())
    assert all(p == approx(exact[tuple(state)]) for *state, p in rows)
    frame = pd.DataFrame(pi.table("second", "first", down_to=1e-13))
    assert (frame["second"] * frame.probability).sum() == approx(pi.mean("second"))


@pytest.mark.parametrize("load", [0.02, 0.98])
def test_a_heat_map_is_sharp_and_full(load):
    ax = Figure().subplots()
    gallery.tandem(load, (1, 1.01)).stationary().plot(ax)
    (image,) = ax.images
    assert image.get_interpolation() == "nearest"
    assert image.get_array().count() > 0.75 * image.get_array().size
    assert not (np.concatenate([ax.get_xticks(), ax.get_yticks()]) % 1).any()


def test_pictures_of_other_coordinates(laws):
    pi, (both, count, finite) = laws[0], Figure().subplots(3)
    pi.plot(both, coordinates=("second", "mode"))
    assert [label.get_text() for label in both.get_yticklabels()] == ["None", "slow", "fast"]
    curve = pi.plot(count, coordinates="first").lines[0]
    assert curve.get_ydata()[2] == approx(pi.marginal("first").pmf(2))
    bars = pi.plot(finite, coordinates="mode").patches
    assert [bar.get_height() for bar in bars] == approx(list(pi.marginal("mode").values()))
