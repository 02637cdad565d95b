"""Passage times against closed forms, at their awkward ends."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.stats
from pytest import approx

import qtoeplitz as qt
from markov import Chain, ModelError, QuarterPlaneWalk, SizeLimitError, gallery, to

from .truth import Truncation, busy_density, queue, time_until


def empty(n):
    return n == 0


def close(expected, rel=1e-7):
    return approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("load", [0.01, 0.9, 0.9999])
def test_the_sojourn_in_one_queue_is_exponential(load):
    time, exact = time_until(queue(load), "arrival", empty), scipy.stats.expon(scale=1 / (1 - load))
    t = exact.isf(np.geomspace(1e-9, 1, 20)).reshape(4, 5)
    for name in "sf", "cdf", "pdf", "logsf":
        assert getattr(time, name)(t) == approx(getattr(exact, name)(t), rel=1e-7, abs=1e-17)
    shares = [1e-9, 0.3, 0.99]
    assert time.ppf(shares) == close(exact.ppf(shares))
    assert time.isf(shares) == close(exact.isf(shares))
    assert time.stats("mvsk") == close(exact.stats("mvsk"))
    assert abs(time.cdf(t) - exact.cdf(t)).max() <= 10 * time.error_estimate < 1e-7
    assert list(time.sf([-1, 1e15, math.inf])) == [1, 0, 0]
    assert list(time.ppf([0, 1])) == [0, math.inf]


def test_a_wait_behind_many_servers_has_an_atom():
    wait = time_until(queue(280, 300), "arrival", lambda n: n <= 300)
    blocked = scipy.stats.poisson.pmf(300, 280) / scipy.stats.poisson.cdf(300, 280)
    waits = blocked / (1 - 280 / 300 * (1 - blocked))
    assert wait.sf([0, 0.1, 0.9]) == close(waits * np.exp(-20 * np.array([0, 0.1, 0.9])))
    assert wait.mean() == close(waits / 20, 1e-10)
    assert list(wait.ppf([0.5, 1 - waits / 2])) == close([0, math.log(2) / 20])


@pytest.mark.parametrize("load", [0.5, 0.999, 1.0, 1.25])
def test_busy_periods_on_both_sides_of_stability(load):
    busy = queue(load).first_passage(empty, start=1)
    t = np.geomspace(0.01, 6 / max((1 - load**0.5) ** 2, 1e-6), 12)
    assert busy.pdf(t) == close(busy_density(load, t), 1e-6)
    assert [busy.cdf(math.inf), busy.sf(math.inf)] == close(
        [min(1 / load, 1), max(1 - 1 / load, 0)]
    )
    moments = [1 / (1 - load), (1 + load) / (1 - load) ** 3] if load < 1 else [math.inf] * 2
    assert [busy.mean(), busy.var()] == close(moments, 1e-8)
    assert (busy.ppf(0.9) == math.inf) == (load > 1)
    assert ("never ends" in repr(busy)) == (load > 1)


def test_a_time_that_may_never_end_is_followed_far():
    assert queue(1.25).first_passage(empty, start=2).sf([1e5, 1e12]) == close([0.36] * 2, 1e-9)


def test_the_busy_period_of_two_classes_is_that_of_one():
    walk = gallery.preemptive_priority((0.5, 0.49), (1, 1))
    busy, t = walk.first_passage(lambda x, y: x + y == 0, start=(1, 0)), np.geomspace(1, 2e5, 9)
    assert busy.pdf(t) == close(busy_density(0.99, t))
    assert busy.mean() == close(100, 1e-9)


def test_a_queue_may_run_away_while_the_time_stays_finite():
    """The first station never empties again, so in the end the second is fed at its rate."""
    walk = QuarterPlaneWalk({(1, 0): 3, (-1, 0): 1, (0, 1): 0.5, (0, -1): 1})
    assert walk.first_passage(lambda y: y == 0, start=(0, 4)).mean() == close(8, 1e-9)
    assert walk.first_passage(lambda x: x == 0, start=(2, 4)).cdf(math.inf) == close(1 / 9, 1e-9)


def test_paths_that_run_away_may_still_hit():
    """Once x has run off, y is sure to overflow, if only after 1e18 jumps."""
    walk = QuarterPlaneWalk({(1, 0): 2, (-1, 0): 1, (0, 1): 0.5, (0, -1): 1})
    assert walk.hitting_probability(lambda y: y >= 60, start=(0, 59)) == 1
    chance = walk.hitting_probability(lambda y: y >= 60, before=lambda x: x == 0, start=(2, 0))
    assert chance == close(0.75, 1e-9)


def test_a_slow_count_reaches_its_target_while_a_fast_one_runs_off():
    walk = QuarterPlaneWalk({(1, 0): 1.0, (0, 1): 0.2, (0, -1): 0.01})
    time = walk.first_passage(lambda y: y == 0 or y >= 80, start=(0, 1))
    assert time.mean() == close((80 * 0.95 - 1) / 0.19, 1e-9)


def test_a_long_way_round_is_not_taken_for_an_escape():
    """All of x moves to y before any is served."""
    walk = QuarterPlaneWalk({(-1, 1): 1.0}, y_axis={(0, -1): 2.0})
    assert walk.first_passage(lambda x, y: x + y == 0, start=(150, 0)).mean() == close(225, 1e-10)
    servers = Chain(lambda n: [(n + 1, 100), (n - 1, n)], start=0, homogeneous_from={"n": math.inf})
    assert servers.hitting_probability(empty, start=3) == 1


def test_two_queues_on_the_edge_of_stability():
    busy = gallery.tandem(1.0, (1, 2)).first_passage(lambda x, y: x + y == 0, start=(1, 0))
    assert [busy.cdf(math.inf), busy.mean()] == [1, math.inf]


def test_draining_many_jobs_keeps_both_tails():
    time, exact = (
        queue(0.5).without("arrival").first_passage(empty, start=200),
        scipy.stats.gamma(200),
    )
    t = np.linspace(exact.ppf(1e-12), exact.isf(1e-12), 9)
    assert time.cdf(t) == close(exact.cdf(t))
    assert time.sf(t) == close(exact.sf(t))
    assert time.var() == close(200, 1e-11)
    t = np.linspace(400, 9000, 5)
    assert queue(0.9).first_passage(empty, start=200).pdf(t) == close(
        busy_density(0.9, t, 200), 1e-6
    )


def test_the_wait_for_a_rare_overflow():
    time = queue(0.5).first_passage(lambda n: n >= 60, start=0)
    mean = float(sum(2 ** (n + 2) - 2 for n in range(60)))
    assert [time.mean(), time.std()] == close([mean, mean], 1e-12)
    shares = np.array([1e-8, 1, 20])
    assert time.cdf(shares * mean) == close(-np.expm1(-shares))
    assert time.sf(shares * mean) == close(np.exp(-shares))


def test_the_wait_for_a_rare_overflow_among_resets():
    def moves(n):
        return [(n + 1, 1.0), (0, 0.25)]

    time = Chain(moves, start=0, homogeneous_from={"n": 1}).first_passage(lambda n: n >= 200)
    assert time.mean() == close((1.25**200 - 1) / 0.25, 1e-11)


@pytest.mark.parametrize("speed", [1e4, 1e11])
def test_a_fast_phase_that_does_not_matter_changes_nothing(speed):
    def moves(n, phase):
        yield (n + 1, phase), 0.7, "arrival"
        yield (n - 1, phase), min(n, 1)
        yield (n, 1 - phase), speed * (1 + phase)

    time = time_until(Chain(moves, start=(0, 0), homogeneous_from={"n": 1}), "arrival", empty)
    t = np.array([0.1, 5, 65])
    assert time.sf(t) == close(np.exp(-0.3 * t))
    assert time.mean() == close(1 / 0.3, 1e-9)


@pytest.mark.parametrize("load", [0.6, 0.999])
def test_the_low_class_against_its_transform(load):
    def transform(s):
        high = mpmath.mpf(load) / 2
        root = mpmath.sqrt(s + (1 - high**0.5) ** 2) * mpmath.sqrt(s + (1 + high**0.5) ** 2)
        busy = (1 + high + s - root) / (2 * high)
        return (1 - (1 - 2 * high) * busy / (1 - 2 * high * busy)) / s

    walk = gallery.preemptive_priority((load / 2, load / 2), (1, 1))
    t = np.array([0.1, 3, 20]) / (1 - load) / (1 - load / 2)
    with mpmath.workdps(25):
        exact = [float(mpmath.invertlaplace(transform, own)) for own in t]
    assert time_until(walk, (0, 1), lambda y: y == 0).sf(t) == close(exact)


def test_a_reset_ends_a_time():
    walk = QuarterPlaneWalk({(1, 0): 2, (0, 1): 2, (to(0), to(0)): 0.1})
    time = walk.first_passage(lambda x, y: x == y == 0, start=(5, 1))
    assert time.sf([1, 30]) == close(np.exp([-0.1, -3]))
    assert time.mean() == close(10, 1e-9)


def test_moves_that_never_repeat():
    def moves(n):
        yield n + 1, 40, "arrival"
        yield n - 1, n

    chain, t = Chain(moves, start=0, homogeneous_from={"n": math.inf}), np.array([2.0, 5, 24])
    emptying = chain.without("arrival").first_passage(empty, start=chain.stationary())
    assert emptying.sf(t) == close(-np.expm1(-40 * np.exp(-t)))
    masses = scipy.stats.poisson(40)
    mean = sum(masses.cdf(n) / masses.pmf(n) for n in range(100)) / 40
    assert chain.first_passage(lambda n: n >= 100).mean() == close(mean, 1e-10)


def test_a_finite_chain_with_a_trap():
    def moves(state):
        return {"new": [("old", 2), ("lost", 1)], "old": [("done", 5)]}.get(state, [])

    time = Chain(moves, start="new").first_passage(lambda state: state == "done")
    assert time.cdf([1, math.inf]) == close(
        [2 / 3 * (1 - 2.5 / math.e**3 + 1.5 / math.e**5), 2 / 3]
    )
    assert time.mean() == time.ppf(0.7) == math.inf


def test_a_stable_queue_with_a_target_that_it_cannot_reach():
    def moves(n, mode):
        yield (n + 2, mode), 0.5
        yield (n - 2, mode), int(n > 1)
        if mode == "new":
            yield from [((n, "good"), 3), ((n, "bad"), 1)]

    chain = Chain(moves, start=(0, "new"), homogeneous_from={"n": 2})
    assert chain.hitting_probability(lambda n, mode: n == 8 and mode == "good") == close(0.75)
    assert chain.hitting_probability(lambda n: n == 1) == 0
    never = chain.first_passage(lambda n: n < 0)
    assert [never.sf(1e9), never.mean(), never.ppf(0.1)] == [1, math.inf, math.inf]


def walk_of_steps(up, down):
    def moves(n):
        return [(n + 1, up), (n, 1 - up - down), (max(n - 1, 0), down)]

    return Chain(moves, start=0, homogeneous_from={"n": 1}, time="discrete")


def test_steps_keep_their_parity():
    steps, pairs = walk_of_steps(0.5, 0.5).first_passage(empty, start=1), np.array([0, 3, 10**6])
    returns = scipy.stats.binom.pmf(pairs, 2 * pairs, 0.5)
    assert steps.pmf(2 * pairs + 1) == close(returns / (2 * pairs + 2))
    assert list(steps.pmf([0, 1.5, 2 * 10**6])) == [0, 0, 0]
    assert steps.sf(2 * pairs + 0.5) == close(returns)
    assert list(steps.ppf([0.5, 0.6])) == [1, 3]


def test_many_steps():
    steps = walk_of_steps(0, 1e-6).first_passage(empty, start=3)
    exact, k = scipy.stats.nbinom(3, 1e-6, loc=3), np.array([3, 10**5, 2 * 10**7])
    assert steps.pmf(k) == close(exact.pmf(k))
    assert steps.sf(k) == close(exact.sf(k))
    assert [steps.mean(), steps.var()] == close(exact.stats(), 1e-9)
    assert steps.median() == exact.median()


def test_a_tagged_customer_starts_from_a_law_that_lacks_its_tag():
    """Processor sharing; the variance is that of Coffman, Muntz and Trotter."""

    def sharing(n, present):
        yield (n + 1, present), 0.5
        yield (n - 1, present), n / (n + 1)
        yield (n, False), present / (n + 1)

    tagged = Chain(sharing, start=(0, True), homogeneous_from={"n": math.inf})
    time = tagged.first_passage(lambda present: not present, start=queue(0.5).stationary())
    assert [time.mean(), time.var()] == close([2, 4 * 2.5 / 1.5], 1e-9)


def test_starts_of_every_kind():
    chain = queue(0.5)
    assert chain.first_passage(empty, start={0: 0.25, 2: 0.75}).mean() == close(3, 1e-12)
    at_once = chain.first_passage(empty)
    assert [at_once.mean(), at_once.cdf(0), at_once.sf(3), at_once.ppf(1)] == [0, 1, 0, 0]
    later = chain.transient(3, start=2)
    assert chain.first_passage(empty, start=later).mean() == close(2 * later.mean(), 1e-10)
    assert chain.first_passage(lambda n: n == 5000, start=4990).cdf(1) > 0
    assert chain.without("arrival").first_passage(lambda n: n > 9, start=2).sf(1e6) == 1


def test_overflows_keep_their_digits():
    chance = queue(0.5).hitting_probability(lambda n: n >= 300, before=empty, start=1)
    assert chance == close(1 / (2.0**300 - 1), 1e-11)
    full = 5000
    assert queue(1.5).hitting_probability(lambda n: n == 0 or n == full, start=1) == 1
    assert queue(2).hitting_probability(empty, start=70) == close(2.0**-70, 1e-9)
    assert queue(0.5).hitting_probability(lambda n: n < 3, before=lambda n: n > 1, start=2) == 1

    def moves(x, y):
        return [((x + 1, y), 0.4), ((x - 1, y + 1), min(x, 1)), ((x, y - 1), 1.5 * min(y, 1))]

    truth = Truncation(moves, (1, 0), lambda x, y: x < 120 and y <= 36)
    exact = truth.chance(truth.where(lambda x, y: y == 36), truth.where(lambda x, y: x + y == 0))
    chance = gallery.tandem(0.4, (1, 1.5)).hitting_probability(
        lambda y: y >= 36, before=lambda x, y: x + y == 0, start=(1, 0)
    )
    assert chance == close(exact) and chance < 1e-20


def test_a_law_is_a_value():
    time = time_until(queue(0.999), "arrival", lambda n: n == 0)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(time.sf, [1e3, 1e4, 1])) == close(np.exp([-1, -10, -1e-3]))
    assert pickle.loads(pickle.dumps(time)).sf(2e4) == close(math.exp(-20))
    with pytest.raises(AttributeError):
        time.time = "discrete"


def test_a_law_plots_itself_and_gives_samples():
    time = time_until(queue(0.5), "arrival", empty)
    t, chances = time.plot().lines[0].get_data()
    assert chances == close(np.exp(-t / 2)) and chances[-1] == close(1e-6)
    assert scipy.stats.kstest(time.rvs(500, random_state=1), "expon", (0, 2)).pvalue > 0.01


def test_too_few_digits_bring_a_warning_and_too_much_work_an_error():
    with qt.size_limit(2**15):
        with pytest.warns(RuntimeWarning, match=r"sf\(1e\+11\) may have fewer than six digits"):
            rough = queue(1.0).first_passage(empty, start=1).sf(1e11)
        assert rough == close(1 / math.sqrt(math.pi * 1e11), 1e-3)
        with pytest.raises(SizeLimitError, match="t = 1e"):
            walk_of_steps(0.5, 0.5).first_passage(empty, start=1).pmf(10**9 + 1)


@pytest.mark.parametrize(
    "target, start, error, words",
    [
        (lambda x, y: x == y, None, ModelError, "never repeats"),
        (lambda x, y: x > y + 3, None, ModelError, "never repeats"),
        (lambda y: y % 7 == 3, None, ModelError, "changes with y"),
        (lambda x: x >= 10**12, None, SizeLimitError, "does not repeat until"),
        (lambda z: z == 0, None, TypeError, "x, y"),
        ((0, 0), None, TypeError, "give a function"),
        (None, None, TypeError, "give a function"),
        (lambda x: x == 0, 3, ModelError, r"give a state \(x, y\)"),
        (lambda x: x == 0, (1, -1), ModelError, "y = -1"),
        (lambda x: x == 0, (10**6, 10**6), SizeLimitError, "a start at"),
        (lambda x: x == 0, {(1, 1): 0.5}, ValueError, "sum to 0.5"),
    ],
)
def test_bad_questions(target, start, error, words):
    with pytest.raises(error, match=words):
        gallery.tandem().first_passage(target, start=start)


def test_bad_arguments():
    time = queue(0.5).first_passage(empty, start=1)
    for call, argument in (time.sf, math.nan), (time.ppf, 1.5), (time.moment, -1):
        with pytest.raises(ValueError, match="give"):
            call(argument)
    with pytest.raises(OverflowError, match="order 200"):
        time.moment(200)
    with pytest.warns(RuntimeWarning, match="too small for a float"):
        queue(0.5).without("arrival").first_passage(empty, start=1).logsf(1000)
    with pytest.raises(TypeError, match="pdf"):
        time.pmf(1)
    with pytest.raises(ModelError, match="arrival"):
        queue(0.5).without("arival")
    with pytest.raises(ModelError, match="has no n"):
        gallery.tandem().first_passage(lambda x: x == 0, start=queue(0.5).stationary())
