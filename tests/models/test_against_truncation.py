"""Seeded random models of each kind, against a truncation that never subtracts."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from markov import Chain, NotPositiveRecurrentError

from ..truncation import truncated
from . import random_models

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = st.integers(0, 10**6)


def check_levels(pi, moves, exact, top):
    """Each probability below ``top`` keeps its digits, and so do the mean, a tail and a rate."""
    block, phases = pi[:top, :], list(pi.marginal("phase"))
    near = {state: p for state, p in exact.items() if state[0] < top}
    found, truth = np.array([(block[n, phases.index(i)], p) for (n, i), p in near.items()]).T
    assert found == approx(truth, rel=1e-10, abs=1e-40)
    assert abs(found - truth).sum() <= pi.error_estimate < 1e-11
    assert block.sum() == approx(truth.sum(), rel=1e-12)
    assert pi.mean("n") == approx(sum(n * p for (n, _), p in exact.items()), rel=1e-11)
    tail = sum(p for (n, _), p in exact.items() if n > top // 2)
    assert pi.marginal("n").sf(top // 2) == approx(tail, rel=1e-10, abs=1e-40)
    flows = (p * m[1] for state, p in exact.items() for m in moves(*state) if m[2:] == ("up",))
    assert pi.rate("up") == approx(sum(flows), rel=1e-11)
    assert pi.residual < 1e-14


@settings(max_examples=10)
@given(SEEDS, st.integers(2, 300))
def test_no_count(seed, size):
    moves = random_models.finite(seed, size)
    pi, exact = Chain(moves, start=0).stationary(), truncated(moves, 0, lambda _: True)
    found, truth = pi[:], np.array([exact[state,] for state in range(size)])
    assert found == approx(truth, rel=1e-12, abs=0)
    assert abs(found - truth).sum() <= pi.error_estimate < 1e-13


@pytest.mark.parametrize("fall, rise", [(1, 1), (1, 4), (4, 1), (3, 3), (2, 5)])
@settings(max_examples=6)
@given(seed=SEEDS, resets=st.booleans(), stiff=st.booleans())
def test_one_count(fall, rise, seed, resets, stiff):
    moves, depth = random_models.one_count(seed, fall, rise, resets, stiff)
    chain = Chain(moves, start=(0, 0), homogeneous_from={"n": depth})
    assert chain.classify() == "positive recurrent"
    check_levels(chain.stationary(), moves, truncated(moves, (0, 0), lambda n, _: n < 260), 60)


@settings(max_examples=6)
@given(SEEDS)
def test_rates_that_never_settle(seed):
    moves = random_models.never_settling(seed)
    chain = Chain(moves, start=(0, 0), homogeneous_from={"n": math.inf})
    assert chain.classify() == "positive recurrent"
    check_levels(chain.stationary(), moves, truncated(moves, (0, 0), lambda n, _: n < 160), 50)


@pytest.mark.parametrize("seed", range(4))
def test_two_counts(seed):
    moves, depths = random_models.two_counts(seed)
    pi = Chain(moves, start=(0, 0, 0), homogeneous_from=depths).stationary()
    block, exact = pi[:22, :22, :], truncated(moves, (0, 0, 0), lambda a, b, _: a + b < 22)
    assert sum(abs(block[state] - p) for state, p in exact.items()) < 1e-11


@pytest.mark.parametrize("counts, total, tol", [(2, 30, None), (3, 17, 1e-6)])
@settings(max_examples=6)
@given(seed=SEEDS)
def test_stable_networks(counts, total, tol, seed):
    moves, depths = random_models.network(seed, counts)
    start = ("low", *[0] * counts)
    chain = Chain(moves, start=start, homogeneous_from=depths)
    assert chain.classify() == "positive recurrent"
    pi, exact = chain.stationary(tol=tol), truncated(moves, start, lambda _, *n: sum(n) < total)
    block, phases = pi[(slice(None), *[slice(total)] * counts)], list(pi.marginal("phase"))
    error = sum(abs(block[(phases.index(i), *n)] - p) for (i, *n), p in exact.items())
    cut = sum(p for (_, *n), p in exact.items() if sum(n) == total - 1)
    assert error - 10 * cut <= pi.error_estimate < 10 * (tol or 1e-11)  # the cut errs too
    assert pi.mean() == approx(
        sum(p * np.array(n) for (_, *n), p in exact.items()), abs=tol or 1e-11
    )
    flows = (p * m[1] for state, p in exact.items() for m in moves(*state) if m[2:] == ("out",))
    assert pi.rate("out") == approx(sum(flows), abs=tol or 1e-11)


@pytest.mark.parametrize("counts, total", [(2, 16), (3, 10)])
@settings(max_examples=6)
@given(seed=SEEDS)
def test_unstable_networks(counts, total, seed):
    overloaded, start = seed % counts, ("low", *[0] * counts)
    moves, depths = random_models.network(seed, counts, overloaded)
    chain = Chain(moves, start=start, homogeneous_from=depths)
    assert chain.classify() == "transient"
    with pytest.raises(NotPositiveRecurrentError, match=f"{'abc'[overloaded]} has drift"):
        chain.stationary()
    exact = truncated(moves, start, lambda _, *n: sum(n) < total)
    assert sum(p for (_, *n), p in exact.items() if 2 * sum(n) >= total) > 0.4
