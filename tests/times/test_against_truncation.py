"""Random chains against a truncation, by each way of solving on its own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from markov import gallery
from markov.times import absorption, bases, curves, transient

from .truth import Truncation, random_chain, time_until

seeds, clocks = st.integers(0, 10**6), st.sampled_from(["continuous", "discrete"])
few = settings(max_examples=settings().max_examples // 10)


@pytest.fixture(params=["uniformization", "projection", "krylov"])
def way(request, monkeypatch):
    if request.param != "uniformization":
        for module in curves, transient:
            monkeypatch.setattr(module, "uniformized", lambda *_: None)
    if request.param == "projection":
        monkeypatch.setattr(absorption, "_SMALL_BOX", 0)
    else:
        monkeypatch.setattr(bases, "_surveyed", lambda *_: [])
    return request.param


def truncated(seed, counts, time):
    moves, chain = random_chain(seed, counts, time)
    start, side = (3,) * counts + (0,), 120 if counts == 1 else 36
    return chain, start, Truncation(moves, start, lambda *state: max(state) < side, time)


@pytest.mark.parametrize("counts", [1, 2])
@few
@given(seed=seeds, time=clocks)
def test_passage_times(way, counts, seed, time):
    chain, start, truth = truncated(seed, counts, time)
    found = chain.first_passage(lambda a, phase: a == 0 and phase == 0, start=start)
    kept = ~truth.where(lambda *state: state[0] == state[-1] == 0)
    assert found.mean() == approx(truth.stays(kept).sum(), rel=1e-9)
    times = [2, 30, 150]
    exact = [truth.law(t, kept).sum() for t in times]
    assert found.sf(times) == approx(exact, rel=1e-7)
    assert found.cdf(times) == approx(1 - np.array(exact), abs=1e-9)
    flow = truth.law(30, kept) @ (truth.Q[kept] @ ~kept)
    assert (found.pdf(30) if time == "continuous" else found.pmf(31)) == approx(flow, rel=1e-7)


@pytest.mark.parametrize("counts", [1, 2])
@few
@given(seed=seeds, time=clocks)
def test_transient_laws(way, counts, seed, time):
    chain, start, truth = truncated(seed, counts, time)
    for t, law in zip([3, 60], chain.transient([3, 60], start=start)):
        found = law[(slice(120),) * counts + (slice(None),)][tuple(np.transpose(truth.states))]
        error = abs(found - truth.law(t)).sum()
        assert law._law.method == way
        assert error <= law.error_estimate + 1e-11 < 1e-7


@pytest.mark.parametrize("way", ["projection", "krylov"], indirect=True)
@few
@given(seed=seeds, time=clocks)
def test_hitting_probabilities(way, seed, time):
    chain, start, truth = truncated(seed, 2, time)
    found = chain.hitting_probability(
        lambda b: b >= 20, before=lambda a, b: a + b == 0, start=start
    )
    sets = truth.where(lambda a, b, _: b >= 20), truth.where(lambda a, b, _: a + b == 0)
    assert found == approx(truth.chance(*sets), rel=1e-7, abs=0)


def test_three_stations_in_series():
    gaps = np.array([0.8, 1.3, 1.8])
    line = gallery.three_stations((0.2, 0, 0), gaps + 0.2, [[0, 1, 0], [0, 0, 1], [0, 0, 0]])
    time = time_until(line, "out to a", lambda a, b, c: a + b + c == 0)
    shares = [np.prod([g / (g - own) for g in gaps if g != own]) for own in gaps]
    t = np.array([0.5, 3, 10])
    assert time.sf(t) == approx(np.exp(-np.outer(t, gaps)) @ shares, rel=1e-6)
    assert time.mean() == approx((1 / gaps).sum(), rel=1e-7)
