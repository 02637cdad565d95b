"""How a Chain and a walk read their moves, and how they name a mistake."""

import copy
import math
import pickle
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

from markov import (
    Chain,
    ModelError,
    NotPositiveRecurrentError,
    QuarterPlaneWalk,
    SizeLimitError,
    to,
)
from markov.models import exploring
from qtoeplitz import size_limit


def queue(jobs):
    return [(jobs + 1, 1), (jobs - 1, min(jobs, 7))]


def shortest(a, b):
    return [((a + 1, b) if a <= b else (a, b + 1), 1), ((a - 1, b), a > 0), ((a, b - 1), b > 0)]


def soonest(a, b):
    return [((a + 1, b) if a <= 2 * b else (a, b + 1), 1), *shortest(a, b)[1:]]


def gated(a, b):
    return [((a + 1, b), 1), ((a, b - 1) if b else (0, a), 3)]


def tandem(a, b):
    return [((a + 1, b), 1), ((a - 1, b + 1), min(a, 4)), ((a, b - 1), min(b, 3))]


def threshold(n, on):
    return [((n + 1, on or n + 1 == 20), 1), ((n - 1, n > 1), 2 * on)]


def forked(n, side):
    return [((n + 1, side), 1), ((n - 1, side), n)] if side else [((0, "a"), 1), ((0, "b"), 1)]


def tied(a, b):
    return [((a + 1, b + 1), 1), ((a - 1, b - 1), 2 * (a > 0))]


def failing(n, up):
    return [((n + 1, up), 1), ((n - 1, up), 2 * (n > 0)), ((n, False), 0.1)] * up


N, BOTH = {"n": 1}, {"a": 1, "b": 1}
MISTAKES = [
    (queue, 0, {"jobs": 3}, r"jobs=3.*homogeneous_from=\{'jobs': 7\} would pass"),
    (tandem, (0, 0), BOTH, r"\{'a': 4, 'b': 3\} would pass"),
    (threshold, (0, False), {"n": 2}, r"n=19, on=False.*\{'n': 20\} would pass"),
    (lambda n: [(n + 1, n < 3000), (n - 1, n > 0)], 0, N, r"\{'n': 3000\} would pass"),
    (lambda n: [(n + 1, 1), (n - 1, n)], 0, N, r"No depth can work.*\{'n': math.inf\}"),
    (lambda n: [(n + 1, 1 + n % 2), (n - 1, 5 * (n > 0))], 0, N, "never settle"),
    (lambda n: [(n + 3000, 1e-5), (n - 1, n > 0)], 0, N, "n jumps by more than"),
    (shortest, (0, 0), BOTH, r"No depth can work.*Change the coordinates.*min\(a, b\)"),
    (shortest, (0, 0), {"a": 20, "b": 5}, "No depth can work.*Change the coordinates"),
    (soonest, (0, 0), BOTH, "No depth can work.*Change the coordinates"),
    (gated, (0, 0), BOTH, "No depth can work: b jumps by an amount that grows with a"),
    (lambda a, b: [(a + 1, b, 0.5)], (0, 0), BOTH, r"gives \(1, 0, 0.5\); each move is"),
    (lambda a, b: [((a + 1, b), 1), ((a - 1, b), a)], (0, 0), BOTH, "never settle as a grows"),
    (lambda n: [(n + 1, 1), (n - 1, 2)], 0, N, r"moves\(n=0\) leads to -1, where n is below zero"),
    (lambda n: [(n + 1, 1), (n - 2, 2 * (n > 0))], 0, N, r"moves\(n=1\) leads to -1"),
    (lambda n: [(n + 0.5, 1)], 0, N, "n is a count; give an integer"),
    (lambda n: [(n + 1, 2 - n), (0, 1), (3, 1)], 0, {"n": 9}, r"n=3\) has the negative rate -1"),
    (lambda n: [(n + 1, math.nan)], 0, N, "has the rate nan"),
    (lambda n: [(n + 1, "1")], 0, N, r"gives \(1, '1'\); each move is"),
    (lambda n: (n + 1, 1), 0, N, "gives 1; each move is"),
    (lambda n, s: [((n + 1,), 1)], (0, 0), N, r"n=0, s=0.*\(1,\).*length 2; give \(n, s\)"),
    (lambda n, s: [((n, [s]), 1)], (0, 0), N, "cannot be hashed"),
    (tandem, 0, BOTH, r"start is 0.*give \(a, b\)"),
    (queue, -1, {"jobs": 7}, "start is -1, where jobs is below zero"),
    (queue, 0, N, "names 'n', but the parameters of moves are jobs"),
    (queue, 0, 7, r"such as \{'jobs': 1\}"),
    (queue, 0, {"jobs": 2.5}, "gives 2.5 for jobs"),
    (lambda *state: [], 0, None, "no named parameter"),
    (tandem, (0, 0), {"a": math.inf, "b": 3}, "math.inf for a, beside another count"),
    (lambda a, b, c, d: [], (0,) * 4, dict.fromkeys("abcd", 1), "4 counts, a, b, c, d"),
    (lambda s: [(s - 1, 1), (s + 1, 1)] * (0 < s < 9), 5, None, r"2 closed.*s=9.*s=0"),
    (lambda n: [(n - 1, 1), (n + 1, 1)] * (0 < n < 9), 5, {"n": 9}, r"2 closed.*n=0.*n=9"),
    (forked, (0, None), {"n": math.inf}, "2 or more closed classes.*side=.*side="),
    (tied, (0, 0), BOTH, "could not be ruled out; if the counts are tied"),
    (failing, (0, True), N, "closed classes.*up=False"),
]


@pytest.mark.parametrize("moves, start, depths, words", MISTAKES)
def test_mistakes_are_named(moves, start, depths, words):
    with pytest.raises(ModelError, match=words):
        Chain(moves, start=start, homogeneous_from=depths).stationary()


def test_a_count_that_was_not_declared_is_named(monkeypatch):
    with pytest.raises(SizeLimitError, match=r"5000 phases.*b has taken.*homogeneous_from"):
        Chain(tandem, start=(0, 0), homogeneous_from={"a": 4})
    monkeypatch.setattr(exploring, "MOST_PHASES", (1000,))
    with pytest.raises(SizeLimitError, match="jobs has taken 1000 values"):
        Chain(queue, start=0)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="exceptions have no notes")
def test_an_error_in_the_function_names_the_state():
    with pytest.raises(IndexError, match=r"came from moves\(n=10003\)"):
        Chain(lambda n: [(n + 1, 1), (n - 1, [0, 1, 2, 3][n])], start=0, homogeneous_from={"n": 3})


def test_rates_may_overflow_where_there_is_no_mass():
    def moves(n):
        return [(n + 1, 1 / 2.0**n), (n - 1, n > 0)]

    pi = Chain(moves, start=0, homogeneous_from={"n": math.inf}).stationary()
    assert 1 / pi[0] == approx(sum(0.5 ** math.comb(n, 2) for n in range(20)), rel=1e-14)


def test_too_deep_a_boundary_is_refused_at_once():
    with pytest.raises(SizeLimitError, match="1000000 levels deep"):
        Chain(queue, start=0, homogeneous_from={"jobs": 10**6})


def test_the_ways_to_write_moves():
    def whole_rows(mode, n, service=2):
        yield [mode, np.int64(n + 1)], np.float32(0.5)
        yield (mode, n + 1.0), 0.5
        yield (mode, n - 1), service * (n > 0)
        yield (mode, n), -1 - service * (n > 0)
        yield "nowhere", 0

    for chain in (
        Chain(whole_rows, start=("on", 0), homogeneous_from=N),
        Chain(lambda n: {n + 1: 1, max(n - 1, 0): 2}, start=0, homogeneous_from=N),
    ):
        assert chain.stationary().mean("n") == approx(1, rel=1e-14)


def test_moves_are_asked_only_of_states_that_occur():
    def moves(high, low, serving):
        assert serving or high == low == 0
        yield (high + 1, low, serving) if serving else (0, 0, "high"), 0.2
        yield (high, low + 1, serving) if serving else (0, 0, "low"), 0.3
        after = (high - 1, low, "high") if high else (0, low - 1, "low") if low else (0, 0, None)
        yield after, serving is not None

    chain = Chain(moves, start=(0, 0, None), homogeneous_from={"low": 1, "high": 1})
    assert chain.stationary().marginal("serving") == approx({None: 0.5, "high": 0.2, "low": 0.3})


def test_probabilities_sum_to_one_as_nearly_as_their_precision_allows():
    up, down, stay = np.float32([0.1, 0.2, 0.7])

    def chain(stay):
        def moves(n):
            return [(n + 1, up), (max(n - 1, 0), down), (n, stay)]

        return Chain(moves, start=0, homogeneous_from=N, time="discrete")

    steps = {(1, 0): up, (-1, 1): down, (0, -1): stay}
    assert chain(stay).stationary().mean() == approx(1, rel=1e-6)
    assert QuarterPlaneWalk(steps, time="discrete").stationary().mean() == approx([1, 1 / 6])
    with pytest.raises(ModelError, match=r"moves\(n=0\) sum to 0.9"):
        chain(0.6)


@pytest.mark.parametrize("depth", [7, math.inf])
def test_a_chain_of_a_lambda_is_pickled_with_what_it_has_read(depth):
    chain = Chain(lambda jobs: queue(jobs), start=0, homogeneous_from={"jobs": depth})
    duplicate, unread = copy.deepcopy(chain), pickle.loads(pickle.dumps(chain))
    pi = chain.stationary()
    assert pickle.loads(pickle.dumps(chain)).stationary().mean() == pi.mean()
    assert pickle.loads(pickle.dumps(pi)).mean() == duplicate.stationary().mean() == pi.mean()
    if depth == math.inf:
        with pytest.raises(ModelError, match="top level of a module"):
            unread.stationary()


def test_a_walk_with_matrices_is_the_chain_with_that_phase():
    switch, arrivals = np.array([[-0.5, 0.5], [0.2, -0.2]]), np.array([[1, 0.2], [0, 0.25]])
    steps = {(1, 0): arrivals, (0, 0): switch, (-1, 1): 1.5, (0, -1): 1.25, (0, to(0)): 0.1}

    def moves(x, y, phase):
        for entered in 0, 1:
            yield (x + 1, y, entered), arrivals[phase, entered], "arrival"
            yield (x, y, entered), switch[phase, entered]
        yield from [((x - 1, y + 1, phase), 1.5 * (x > 0)), ((x, y - 1, phase), 1.25 * (y > 0))]
        yield (x, 0, phase), 0.1

    def steps_at(x, y):
        return {s: rate for s, rate in steps.items() if (x or s[0] != -1) and (y or s[1] != -1)}

    pi = Chain(moves, start=(0, 0, 0), homogeneous_from={"x": 1, "y": 1}).stationary()
    function = QuarterPlaneWalk.from_function(steps_at, homogeneous_from=(1, 1))
    for law in QuarterPlaneWalk(steps).stationary(), function.stationary():
        assert law[:9, :9, :] == approx(pi[:9, :9, :], rel=1e-9)
        assert law.marginal("phase") == approx(pi.marginal("phase"))
        assert law.rate((1, 0)) == approx(pi.rate("arrival"))
        assert law.rate((0, 0)) == approx(np.dot(list(pi.marginal("phase").values()), [0.5, 0.2]))


@pytest.mark.parametrize(
    "steps, words",
    [
        ({(1, 0): np.eye(2), (-1, 0): np.eye(3)}, "3 rows"),
        ({(1, 0): np.ones((2, 3))}, "square"),
        ({(1, 0): [1, 2]}, "square"),
        ({(1, 0): -np.eye(2)}, "negative rate -1.0 for \\(1, 0\\), from phase 0"),
    ],
)
def test_bad_matrices_are_named(steps, words):
    with pytest.raises(ModelError, match=words):
        QuarterPlaneWalk(steps)


def test_an_origin_that_absorbs_because_none_was_given():
    walk = QuarterPlaneWalk(
        {(1, -1): 1.8, (-1, 1): 1, (0, -1): 1}, x_axis={(0, 1): 1.8, (-1, 1): 2}
    )
    with pytest.warns(UserWarning, match="origin"):
        assert walk.stationary()[0, 0] == approx(1)


def test_plots_name_the_counts():
    ax = Chain(tandem, start=(0, 0), homogeneous_from={"a": 4, "b": 3}).plot(Figure().subplots())
    assert "a large, b = 0" in [text.get_text() for text in ax.get_legend().get_texts()]
    ax = Chain(threshold, start=(0, False), homogeneous_from={"n": 20}).plot(Figure().subplots())
    assert ax.get_xlabel() == "n"
    with pytest.raises(ModelError, match="one count or two"):
        Chain(lambda on: [(not on, 1)], start=False).plot()


def test_only_two_counts_have_a_choice_of_method():
    with pytest.raises(ValueError, match="only with two counts"):
        Chain(queue, start=0, homogeneous_from={"jobs": 7}).stationary(method="qt")


def test_counts_that_the_start_keeps_bounded_have_no_drift_to_blame():
    def closed(a, b):
        return [((a + 1, b - 1), b > 0), ((a - 1, b + 1), 2 * (a > 0))]

    def constant(a, b):
        return [((a + 1, b), 0.5), ((a - 1, b), a > 0)]

    pi = Chain(closed, start=(5, 0), homogeneous_from=BOTH).stationary()
    assert [pi[a, 5 - a] for a in range(6)] == approx(0.5 ** np.arange(6) * 32 / 63)
    assert Chain(constant, start=(0, 3), homogeneous_from=BOTH).stationary().mean() == approx(
        [1, 3]
    )
    with pytest.raises(ModelError, match=r"only 501 states.*leave homogeneous_from out"):
        Chain(closed, start=(500, 0), homogeneous_from=BOTH).stationary()


def test_a_chain_with_no_drift_at_all_is_undecided():
    def critical(a, b):
        return [((a + 1, b), 1), ((a - 1, b + 1), a > 0), ((a, b - 1), b > 0)]

    def pulled_back(a, b):
        steps = [(1, 0), (0, 1), (-1, 0), (0, -1)] if a and b else [(0, 1), (1, 0)]
        moves = [((a + da, b + db), 1) for da, db in steps]
        return [*moves, ((a - 1, b), 9 * (a > 0 == b)), ((a, b - 1), 9 * (b > 0 == a))]

    for moves, error in (critical, NotPositiveRecurrentError), (pulled_back, ModelError):
        chain = Chain(moves, start=(0, 0), homogeneous_from=BOTH)
        assert chain.classify() == "undecided"
        with pytest.raises(error, match="drift"):
            chain.stationary()


def test_counts_that_are_never_zero_beside_a_phase():
    def moves(a, b, side):
        yield from [((a + 1, b, side), 0.5), ((a - 1, b + 1, side), a > 1)]
        yield from [((a, b - 1, side), b > 2), ((a, b, 1 - side), 1)]

    pi = Chain(moves, start=(1, 2, 0), homogeneous_from={"a": 2, "b": 3}).stationary()
    assert (*pi.mean(), pi[1, 2, 0], pi[0, 2, 0]) == approx((2, 3, 1 / 8, 0))


@pytest.mark.filterwarnings("error")
def test_a_phase_that_is_left_for_good_has_no_mass():
    def moves(a, b, warm):
        yield from [((a + 1, b, warm), 0.4 if warm else 3), ((a, b, True), 0.1)]
        yield from [((a - 1, b + 1, warm), a > 0), ((a, b - 1, warm), b > 0)]

    pi = Chain(moves, start=(0, 0, False), homogeneous_from=BOTH).stationary()
    assert pi.marginal("warm") == approx({False: 0, True: 1}, rel=1e-12, abs=0)


def test_states_that_never_occur_do_not_hide_an_overload():
    def one_job_at_a_time(a, b, c):
        yield (a + 1, b, c), 0.35
        yield (a, b - 1, c + 1) if b else (a, b, c - 1) if c else (a - 1, b + 1, c), a + b + c > 0

    chain = Chain(one_job_at_a_time, start=(0, 0, 0), homogeneous_from=BOTH | {"c": 1})
    with pytest.raises(NotPositiveRecurrentError, match="transient: a has drift"):
        chain.stationary()


def test_a_boundary_that_no_tol_can_afford_is_refused_before_its_tails_are_sought():
    def stations(a, b, c):
        yield from [((a + 1, b, c), 1), ((a - 1, b + 1, c), min(a, 9))]
        yield from [((a, b - 1, c + 1), min(b, 9)), ((a, b, c - 1), min(c, 9))]

    chain = Chain(stations, start=(0, 0, 0), homogeneous_from=dict.fromkeys("abc", 9))
    with size_limit(100), pytest.raises(SizeLimitError, match="9 by 9 by 9 states"):
        chain.stationary()
