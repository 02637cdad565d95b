"""Chains with no count or one, at their awkward ends, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom, poisson

import markov
from markov import Chain
from markov.few_counts import elimination

from ..truncation import explored, truncated

pytestmark = pytest.mark.filterwarnings("error")


def servers(load, count):
    return lambda n: [(n + 1, load, "arrival"), (n - 1, min(n, count))]


def one(moves, depth, start=0, **options):
    return Chain(moves, start=start, homogeneous_from={"n": depth}, **options)


@pytest.mark.parametrize("load, count", [(0.9999, 1), (13.993, 14), (1, 1000), (11_900, 12_000)])
def test_both_tails_of_many_servers(load, count):
    pi = one(servers(load, count), count).stationary()
    weights, ratio = poisson.pmf(np.arange(count + 1), load), load / count
    total = weights[:-1].sum() + weights[-1] / (1 - ratio)
    rare = np.flatnonzero(weights > 1e-200)[[0, -1]]
    assert pi.marginal("n").pmf(rare) == approx(weights[rare] / total, rel=1e-9, abs=0)
    far = int(-200 / math.log(ratio))
    tail = weights[-1] * ratio**far / (1 - ratio) / total
    assert pi.marginal("n").sf(count + far - 1) == approx(tail, rel=1e-8, abs=0)
    assert pi.decay_rates == approx((ratio,), rel=1e-13)
    assert pi.rate("arrival") == approx(load, rel=1e-12)


def test_long_batches_up():
    pi = one(lambda n: [(n + 400, 0.002), (n - 1, n > 0)], 1).stationary()
    assert (pi.method, pi.mean(), pi[0]) == ("mg1", approx(802, rel=1e-11), approx(0.2, rel=1e-11))


@pytest.mark.parametrize("reset", [0, 0.01])
def test_long_batches_down(reset):
    pi = one(lambda n: [(n + 1, 200), (max(n - 250, 0), 1), (0, reset)], 250).stationary()
    [ratio] = pi.decay_rates
    assert ratio < 1 and ratio**251 + 200 == approx((201 + reset) * ratio, rel=1e-14)
    assert (pi.method, pi.mean()) == ("gm1", approx(ratio / (1 - ratio), rel=1e-10))


def test_an_overloaded_queue_with_a_rare_reset():
    pi = one(lambda n: [(n + 1, 2), (n - 1, n > 0), (0, 1e-7)], 1).stationary()
    empty = 1e-7 * (1 - 2e-7)
    assert abs(pi[0] / empty - 1) <= pi.error_estimate < 1e-7


def test_a_reset_far_past_the_depth():
    def moves(n):
        return [(n + 1, 1), (n - 1, 2 * (n > 0)), (300, 0.01)]

    exact = truncated(moves, 0, lambda n: n < 450)
    assert one(moves, 1).stationary()[:400] == approx([exact[n,] for n in range(400)], rel=1e-11)


@pytest.mark.parametrize("size, first", [(2, 0), (3, 1)])
def test_customers_who_come_and_go_in_groups(size, first):
    def moves(n):
        assert n % size == first or n >= size
        return [(n + size, 1), (n - size, 2 * (n >= size))]

    pi = one(moves, size, first).stationary()
    assert pi[first:30:size] == approx(0.5 ** np.arange(1, 30 // size + 1), rel=1e-13)
    assert pi[first + 1] == 0


def test_a_phase_that_goes_with_the_parity():
    def moves(n, odd):
        assert n or not odd
        return [((n + 1, not odd), 1), ((n - 1, not odd), 2 * (n > 0))]

    pi = one(moves, 1, (0, False)).stationary()
    assert pi.marginal("odd") == approx({False: 2 / 3, True: 1 / 3})
    assert pi[4, True] == 0


def test_pairs_beside_a_second_count():
    def moves(a, b):
        return [((a + 2, b), 1), ((a - 2, b + 1), 2 * (a > 0)), ((a, b - 1), 3 * (b > 0))]

    pi = Chain(moves, start=(0, 0), homogeneous_from={"a": 1, "b": 1}).stationary()
    assert pi.mean() == approx([2, 0.5], rel=1e-10)


def test_two_counts_that_keep_to_a_part_of_the_plane():
    def floors(a, b):
        return [((a + 1, b), 1), ((a - 1, b + 1), 2 * (a > 2)), ((a, b - 1), 3 * (b > 1))]

    def unused(a, b):
        return [((a + 1, b), 1), ((a - 1, b), 2 * (a > 0))]

    for moves, start, means in (floors, (2, 1), [3, 1.5]), (unused, (0, 0), [1, 0]):
        pi = Chain(moves, start=start, homogeneous_from={"a": 3, "b": 2}).stationary()
        assert pi.mean() == approx(means, rel=1e-10)


def test_states_that_are_left_for_good():
    assert one(lambda n: [(n + 1, 1), (n - 1, 2 * (n > 50))], 51).stationary().mean() == approx(51)
    assert one(servers(0.5, 1), 1, 100_000).stationary().mean() == approx(1)
    assert one(lambda n: [(n + 1, 1), (n - 1, n)] * (n < 10), 10).stationary()[10] == 1


def test_a_count_that_turns_out_to_be_bounded():
    for depth in 10, math.inf:
        pi = one(lambda n: [(n + 1, max(10 - n, 0)), (n - 1, min(n, 10))], depth).stationary()
        assert pi[:12] == approx(binom.pmf(range(12), 10, 0.5), rel=1e-13)


@pytest.mark.parametrize("arrivals, kind", [(1.9, "positive"), (2, "null"), (3, "transient")])
def test_phases_that_are_reducible_far_out(arrivals, kind):
    def moves(n, rush):
        yield (n + 1, rush), arrivals if rush else 1
        yield (n - 1, rush) if n else (0, not rush), 2

    chain = one(moves, 1, (0, False))
    assert chain.classify().startswith(kind)
    if kind == "positive":
        assert chain.stationary().marginal("rush")[True] == approx(20 / 22)
    else:
        with pytest.raises(markov.NotPositiveRecurrentError, match=r"n has drift .* rush=True"):
            chain.stationary()


def test_infinitely_many_servers():
    pi = one(servers(300, math.inf), math.inf).stationary()
    assert [pi[150], pi[480]] == approx(poisson.pmf([150, 480], 300), rel=1e-10, abs=0)
    assert pi.before("arrival").mean() == approx(300, rel=1e-12)


def test_retrials():
    def chain(load):
        def moves(n, busy):
            yield (n + 1, True) if busy else (n, True), load
            yield ((n, False), 1) if busy else ((n - 1, True), n / 2)

        return one(moves, math.inf, (0, False))

    assert chain(0.8).stationary().mean() == approx(9.6, rel=1e-12)
    with pytest.raises(markov.NotPositiveRecurrentError, match="n has drift"):
        chain(1.1).stationary()


def test_a_phase_that_climbs_for_long_and_then_ends_is_stable():
    def moves(n, on):
        return [((n + 1, on or n + 1 == 200), 1), ((n - 1, n > 1), n * on)]

    exact = truncated(moves, (0, False), lambda n, _: n < 240)
    assert one(moves, math.inf, (0, False)).stationary()[100, True] == approx(exact[100, True])


def test_a_tail_like_a_power_warns_where_the_last_level_matters():
    pi = one(lambda n: [(n + 1, 1), (n - 1, n and 1 + 8 / n)], math.inf).stationary(tol=1e-10)
    assert pi.mean() == approx(1 / 6, rel=1e-9)
    with pytest.warns(RuntimeWarning, match="order 6.*cut short"):
        pi.moment("n", 6)


def test_an_event_that_starts_high_up_can_be_removed():
    chain = one(lambda n: [(n + 1, 150), (n - 1, n), (0, n > 140, "purge")], math.inf)
    assert chain.without("purge").stationary().mean() == approx(150, rel=1e-12)


def test_a_drift_that_fades_is_undecided():
    chain = one(lambda n: [(n + 1, 1), (n - 1, n / (n + 1))], math.inf)
    assert chain.classify() == "undecided"
    with pytest.raises(markov.ConvergenceError, match="with n as the level"):
        chain.stationary(max_iter=300)


def test_a_finite_chain_whose_masses_span_more_than_a_float():
    pi = Chain(lambda n: [(n + 1, 1e30 * (n < 300)), (n - 1, n > 0)], start=0).stationary()
    assert [pi[300], pi[295]] == approx([1, 1e-150], rel=1e-12, abs=0)


@pytest.mark.parametrize("widest", [700, 0], ids=["factored", "iterated"])
@pytest.mark.parametrize("load", [0.5, 1.5])
def test_the_sparse_solvers(monkeypatch, widest, load):
    def moves(a, b):
        yield from [((a + 1, b), load * (a < 29)), ((a - 1, b), a > 0)]
        yield from [((a, b + 1), 0.9 * (b < 29)), ((a, b - 1), b > 0)]

    monkeypatch.setattr(elimination, "_MOST_ENTRIES", 0)
    monkeypatch.setattr(elimination, "_WIDEST_FACTORED", widest)
    pi, exact = Chain(moves, start=(0, 0)).stationary(), np.outer(*np.vander([load, 0.9], 30, True))
    assert pi.method == "sparse"
    assert abs(pi[:, :] - exact / exact.sum()).sum() <= pi.error_estimate < 1e-8


def test_two_classes_that_only_parity_keeps_apart():
    def moves(n, started):
        if not started:
            return [((0, True), 1), ((1, True), 1)]
        return [((n + 2, True), 1), ((n - 2, True), n // 2)]

    def capped(n, started):
        return [(state, min(rate, 2)) for state, rate in moves(n, started)]

    for depth, chain in (math.inf, moves), (6, capped):
        with pytest.raises(markov.ModelError, match="closed classes"):
            one(chain, depth, (0, False)).stationary()


def test_a_jump_to_a_state_that_is_never_left():
    assert one(lambda n: [(n + 3, n < 5)], 5, 4).stationary()[7] == 1


@pytest.mark.parametrize("order", [7, 3000])
def test_a_stock_that_is_refilled_far_past_the_first_levels(order):
    def moves(n):
        return [(n - 1 if n else order, 1 + n)]

    stays = 1 / np.arange(1, order + 2)
    assert one(moves, math.inf).stationary()[: order + 1] == approx(stays / stays.sum(), rel=1e-12)


def test_a_threshold_that_sets_off_a_long_climb():
    def moves(n, flood):
        if flood:
            return [((n + 1, True) if n < 400 else (0, False), 5)]
        return [((n + 1, n == 20), 1), ((n - 1, False), n > 0)]

    exact = truncated(moves, (0, False), lambda n, _: True)
    assert one(moves, math.inf, (0, False)).stationary()[300, True] == approx(exact[300, True])


@pytest.mark.parametrize("start", [1000, 1001])
def test_a_high_start_keeps_its_parity(start):
    pi = one(lambda n: [(n + 2, 1), (n - 2, 2 * (n > 1))], 2, start).stationary()
    assert pi[start % 2] == approx(0.5)


def test_a_cube_is_judged_by_its_cross_section():
    """Its states are numbered so that each move leads only a third of a cross-section ahead."""

    def moves(a, b, c):
        yield from [((a + 1, b, c), a < 9), ((a - 1, b + 1, c), a > 0 and b < 9)]
        yield from [((a, b - 1, c + 1), b > 0 and c < 9), ((a, b, c - 1), c > 0)]

    _, edges = explored(moves, (0, 0, 0), lambda *_: True)
    sources, targets = np.array([edge[:2] for edge in edges]).T
    assert (targets - sources).max() < 50 < 90 < elimination._widest_front(sources, targets) < 120


@pytest.mark.parametrize("fall", [600, 900])
def test_a_long_fall_in_heavy_traffic(fall):
    def moves(n):
        return [(n + 1, 2.999), (n - 1, 2 * (n > 0)), (n - fall, (n >= fall) / fall)]

    pi = Chain(moves, start=0, homogeneous_from={"n": fall}).stationary()
    idle = 2 * pi[0] + pi.marginal("n").cdf(fall - 1)  # the flow down that the boundary forgoes
    assert abs(idle / (3 - 2.999) - 1) <= pi.error_estimate < 1e-7


@pytest.mark.parametrize("rise, fall, turn, load", [(5, 7, 1e-6, 0.9), (900, 1, 1e-6, 0.9)])
def test_the_estimate_covers_batches_on_two_time_scales(rise, fall, turn, load):
    def moves(n, busy):
        yield (n + rise, busy), load / rise * (0.5 + busy)
        yield (n - fall, busy), (n >= fall) / fall
        yield (n, 1 - busy), turn

    pi = Chain(moves, start=(0, 0), homogeneous_from={"n": fall}).stationary()
    assert abs(pi[:fall, :].sum() / (1 - load) - 1) <= pi.error_estimate < 1e-6
