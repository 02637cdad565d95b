"""Laws at a time, against closed forms."""

import math
import pickle

import numpy as np
import pytest
import scipy.special
import scipy.stats
from pytest import approx

from markov import Chain, QuarterPlaneWalk, SizeLimitError, gallery
from markov.times import transient

from .truth import queue


def test_infinite_servers_stay_poisson_into_both_tails():
    chain = Chain(lambda n: [(n + 1, 50), (n - 1, n)], start=0, homogeneous_from={"n": math.inf})
    times = [4, 0.1, 0, 4, 1e5]
    for t, law in zip(times, chain.transient(times)):
        exact = scipy.stats.poisson(-50 * math.expm1(-t))
        assert law[:150] == approx(exact.pmf(np.arange(150)), abs=1e-12)
        assert [law[0], law.marginal("n").sf(110)] == approx(
            [exact.pmf(0), exact.sf(110)], 1e-6, 1e-25
        )


@pytest.mark.parametrize("t", [3, 1e3, 1e7])
def test_a_queue_at_load_one(t):
    law, n = queue(1.0).transient(t), np.arange(0, 4 * t**0.5, dtype=int)
    exact = scipy.special.ive(n, 2 * t) + scipy.special.ive(n + 1, 2 * t)
    assert abs(law[: len(n)] - exact).sum() <= law.error_estimate + 1e-13 < 1e-7


def test_a_count_that_stays_even():
    chain = Chain(lambda n: [(n + 2, 1), (n - 2, int(n > 1))], start=0, homogeneous_from={"n": 2})
    assert chain.transient(1e5)[:2000:2] == approx(queue(1.0).transient(1e5)[:1000], abs=1e-10)


def test_a_walk_that_stays_put_only_at_zero():
    def moves(n):
        return [(n + 1, 0.499), (max(n - 1, 0), 0.501)]

    walk = Chain(moves, start=0, homogeneous_from={"n": 1}, time="discrete")
    early, late = walk.transient([40_001, 10**10], start=1)
    row = np.eye(1, 2500, 1)[0]
    for _ in range(40_001):
        row = 0.499 * np.append(0, row[:-1]) + 0.501 * np.r_[row[0] + row[1], row[2:], 0]
    assert abs(early[:2500] - row).sum() < 1e-9
    assert late.mean() == approx(249.5, rel=1e-9)


def test_an_unstable_walk():
    law = QuarterPlaneWalk({(1, 0): 2, (1, 1): 0.5}).transient(30, start=(3, 1))
    assert law.mean() == approx([78, 16], rel=1e-12)
    assert law.cov() == approx(np.array([[75, 15], [15, 15]]), rel=1e-10)
    assert law.marginal("x").ppf(1) == math.inf
    assert law[3, 1] == approx(math.exp(-75), rel=1e-9, abs=0)


def test_the_first_of_two_queues_is_one_queue():
    law, alone = gallery.tandem(0.99, (1, 1.5)).transient(1e4), queue(0.99).transient(1e4)
    assert law[:900, :99].sum(axis=1) == approx(alone[:900], abs=1e-10)
    assert pickle.loads(pickle.dumps(law)).mean("x") == approx(alone.mean(), rel=1e-9)


def test_laws_carry_on_from_each_other():
    chain = queue(0.99)
    again = chain.transient(3e4, start=chain.transient(2e4, start=40))
    assert again[:2000] == approx(chain.transient(5e4, start=40)[:2000], abs=1e-11)
    walk = gallery.tandem(0.5, (1, 2))
    assert walk.transient(7, start=walk.stationary()).mean() == approx([1, 1 / 3], rel=1e-10)


def test_the_work_ends_once_the_chain_has_settled(monkeypatch):
    stretches, advance = [], transient.next_stretch
    monkeypatch.setattr(transient, "next_stretch", lambda *a: stretches.append(0) or advance(*a))
    counts = []
    for t in 1e9, 1e200:
        stretches.clear()
        assert queue(0.99).transient(t, start=5).mean() == approx(99, rel=1e-10)
        counts.append(len(stretches))
    assert 0 < counts[0] == counts[1] < 30


@pytest.mark.parametrize("most_squared", [0, 200])
def test_a_chain_that_only_seems_to_have_settled(most_squared, monkeypatch):
    monkeypatch.setattr(transient, "MOST_STATES", most_squared)

    def moves(well, spot):
        return [((well, 1 - spot), 1.0), ((1 - well, spot), 1e-18)]

    laws = Chain(moves, start=(0, 0)).transient([1e9, 1e18, 1e25])
    exact = -np.expm1([-2e-9, -2, -2e7]) / 2
    assert [law.mean("well") for law in laws] == approx(exact, rel=1e-6)


def test_a_rare_failure_keeps_its_digits():
    chain = Chain(lambda k: [(k + 1, 1e-6 * (k < 4)), (k - 1, int(0 < k < 4))], start=0)
    assert chain.transient(1e12)[4] == approx(1e-12 / (1 + 2e-6), rel=1e-9, abs=0)


def test_steps_of_a_chain_with_a_period():
    ring = Chain(lambda spot: [((spot + 1) % 3, 1.0)], start=0, time="discrete")
    assert [law[1] for law in ring.transient([1, 2, 10**9])] == approx([1, 0, 1], abs=1e-14)


@pytest.mark.parametrize("t", [-1, math.inf, math.nan, [[1.0]]])
def test_bad_times(t):
    with pytest.raises(ValueError, match="none negative"):
        queue(0.5).transient(t)


def test_a_hopeless_time_is_refused():
    with pytest.raises(SizeLimitError, match="shorter time"):
        queue(2.0).transient(1e12)
