"""Walks with known answers."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import markov
import qtoeplitz as qt
from markov import QuarterPlaneWalk, gallery, to
from tests.truth import boxed_walk, by_faces, erlang, geometric

approx = pytest.approx
TANDEM = {(1, 0): 1, (-1, 1): 1.5, (0, -1): 2}


def loads(arrivals, services, routing):
    return np.linalg.solve([[1, -routing[1]], [-routing[0], 1]], arrivals) / services


def symmetric(load):
    return (0.6 * load, 0.6 * load), (1, 1), (0.4, 0.4)


@pytest.mark.parametrize(
    "network", [*gallery.MOTYER_TAYLOR.values(), *map(symmetric, [1e-6, 0.01, 0.97, 0.99])]
)
def test_product_form_and_an_honest_error_estimate(network):
    pi, rho = gallery.jackson(*network).stationary(), loads(*network)
    exact = np.outer(*(geometric(r, int(-38 / np.log(r)) + 2) for r in rho))
    error = np.abs(pi[: len(exact), : exact.shape[1]] - exact).sum()
    assert error < (1e-11 if rho.min() < 0.9 else 1e-8)
    assert error < pi.error_estimate < 1000 * error + 1e-12
    assert_allclose(
        pi.cov(), np.diag(rho / (1 - rho) ** 2), rtol=1e-7, atol=1e-8 / (1 - rho.max()) ** 2
    )
    assert [pi.marginal(axis).decay_rate for axis in (0, 1)] == approx(rho, rel=1e-10)


@pytest.mark.parametrize("load", [0.3, 0.5, 0.9])
def test_join_the_shortest_queue(load):
    pi = gallery.join_the_shortest_queue(2 * load).stationary()
    idle = pi.expect(lambda x, y: 1.0 * (x == 0) + (x + y == 0))
    assert idle == approx(2 * (1 - load), rel=1e-11)
    assert pi.marginal(0).decay_rate == approx(load**2, rel=1e-10)
    assert pi.marginal(1).decay_rate == approx(load**2 / (2 + load), rel=1e-10)


def test_gallery_against_closed_forms():
    assert gallery.preemptive_priority().stationary().mean() == approx((3 / 7, 47 / 63))
    assert gallery.fork_join(0.8).stationary().expect(max) == approx(0.8 * (12 - 0.8) / 8 / 0.2)
    assert gallery.coupled_processors().stationary().mean().sum() == approx(1)
    assert gallery.switch().stationary().mean() == approx((0.8, 0.8))
    assert gallery.tandem_with_resets().stationary().mean()[0] == approx(1)
    ratio = (3.7 - np.sqrt(3.7**2 - 12)) / 3
    assert gallery.tandem_with_catastrophes().stationary().marginal(0).sf(9) == approx(ratio**10)


@pytest.mark.parametrize("servers", [(3, 5), (40, 2), (30, 60)])
def test_multi_server_tandem(servers):
    def moves(x, y):
        return {(1, 0): 1, (-1, 1): min(x, a) / (0.7 * a), (0, -1): min(y, b) / (0.6 * b)}

    a, b = servers
    pi = QuarterPlaneWalk.from_function(moves, homogeneous_from=servers).stationary()
    exact = np.outer(erlang(0.7 * a, a, 200), erlang(0.6 * b, b, 200))
    assert np.abs(pi[:200, :200] - exact).sum() < 1e-11


def test_a_tail_that_is_rare_inside_a_deep_boundary():
    def moves(x, y):
        return {(1, 0): 1, (-1, 1): 1.2 * (x > 0), (0, -1): min(y, 30) / 2}

    pi = QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, 30)).stationary()
    k = np.arange(40)
    assert_allclose(pi.marginal(1).pmf(k), erlang(2, 30, 80)[:40], rtol=1e-6)


def test_a_finite_buffer():
    def moves(x, y):
        return {(1, 0): 1, (-1, 0): 2 * (x > 0), (0, 1): 1.0 * (y < 4), (0, -1): 0.5 * (y > 0)}

    pi = QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, 4)).stationary()
    assert_allclose(pi.marginal(1).pmf(range(7)), np.array([1, 2, 4, 8, 16, 0, 0]) / 31, atol=1e-14)
    assert [pi.marginal(axis).decay_rate for axis in (0, 1)] == approx([0.5, 0])


@pytest.mark.parametrize(
    "faces",
    [
        {"interior": {(1, 0): 1, (0, 1): 0.7, (to(0), to(0)): 1}},
        {"interior": {(1, 0): 1, (0, 1): 1, (0, -1): 2, (to(3), to(2)): 0.7, (to(5), 0): 0.2}},
        {
            "interior": {
                (1, 0): 1,
                (-1, 0): 1,
                (0, 1): 1,
                (0, -1): 1,
                (to(0), 0): 2,
                (-1, to(0)): 4,
            }
        },
        {"interior": {(1, 0): 1, (0, -1): 2}, "x_axis": {(to(0), 2): 2, (1, 0): 0.5}},
        {"interior": {(-1, 0): 1, (0, -1): 1}, "origin": {(7, 2): 1, (0, 12): 1}},
        {"interior": {(-1, 1): 5}, "y_axis": {(0, -1): 1}, "origin": {(to(30), 0): 1}},
        {"interior": {(1, 0): 1, (-1, 0): 2, (0, -1): 1}},
        {
            "interior": {(k, 0): 0.3**k for k in range(1, 9)}
            | {(0, k): 0.3**k for k in range(1, 9)}
            | {(-1, 0): 2.5, (0, -1): 2.5}
        },
        {"interior": {(-3, 1): 0.5, (-1, 0): 0.2, (2, 0): 0.2, (0, -1): 1.5}},
    ],
    ids=[
        "only up",
        "level 0 transient",
        "no drift, with resets",
        "reset on an axis",
        "only down",
        "all at once",
        "y stays 0",
        "long batches",
        "long in x",
    ],
)
def test_odd_walks_against_a_truncated_chain(faces):
    exact = boxed_walk(by_faces(**faces), 70, 70)
    assert np.abs(QuarterPlaneWalk(**faces).stationary()[:70, :70] - exact).sum() < 1e-11


def test_states_that_are_never_visited_do_not_set_the_decay_rate():
    walk = QuarterPlaneWalk(
        {(0, -1): 4, (1, -1): 0.25},
        x_axis={(-1, 0): 2, (1, 0): 1},
        y_axis={(0, 1): 0.8, (1, 1): 0.2},
        origin={(1, 0): 1},
    )
    assert [walk.stationary().marginal(axis).decay_rate for axis in (0, 1)] == approx([0.5, 0])


def test_states_that_are_never_visited_do_not_drown_a_rare_event():
    walk = QuarterPlaneWalk(
        {(0, -1): 0.7, (0, 1): 0.2, (1, -1): 0.2, (1, 0): 0.5},
        x_axis={(-1, 0): 2.5, (1, 0): 0.5},
        origin={(1, 0): 0.5},
    )
    assert walk.stationary().marginal(0).sf(30) == approx(0.2**31, rel=1e-9, abs=0)


@pytest.mark.parametrize("axis", [0, 1])
def test_rare_events_when_the_queues_move_together(axis):
    marginal, rho = gallery.fork_join(1, (1.25, 3)).stationary().marginal(axis), (0.8, 1 / 3)[axis]
    k = (np.log([1e-5, 1e-20, 1e-35]) / np.log(rho)).astype(int)
    assert_allclose(marginal.sf(k), rho ** (k + 1.0), rtol=1e-6)


def test_rare_events_of_a_coordinate_that_cannot_be_the_level():
    walk = QuarterPlaneWalk({(1, 0): 1, (-1, 0): 3, (0, 1): 1, (0, -2): 1, (0, -1): 0.01})
    exact = boxed_walk(lambda x, y: {(0, 1): 1, (0, -2): 1, (0, -1): 0.01}, 1, 400)[0]
    assert walk.stationary().marginal(1).sf(100) == approx(exact[101:].sum(), rel=1e-6, abs=0)


@pytest.mark.parametrize("unit", [1e-200, 1e-3, 1e200])
def test_the_unit_of_time_changes_nothing(unit):
    pi = QuarterPlaneWalk({move: unit * rate for move, rate in TANDEM.items()}).stationary()
    assert pi.mean() == approx((2, 1), rel=1e-13)
    assert pi.marginal(1).decay_rate == approx(0.5, rel=1e-12)


def test_two_time_scales_are_solved_or_refused():
    def walk(slow):
        return QuarterPlaneWalk({(1, 0): 1, (-1, 0): 2, (0, 1): slow, (0, -1): 3 * slow})

    pi = walk(1e-6).stationary()
    assert abs(pi[0, 0] - 1 / 3) < pi.error_estimate < 1e-6
    with pytest.raises(markov.ConvergenceError, match="double precision"):
        walk(1e-13).stationary()


@pytest.mark.parametrize("fast", [1e3, 1e6])
def test_a_fast_station_that_feeds_a_slow_one(fast):
    walk = QuarterPlaneWalk({(1, 0): 1, (-1, 1): fast, (0, -1): 1.05})
    exact, pi = np.outer(geometric(1 / fast, 8), geometric(1 / 1.05, 900)), walk.stationary()
    assert np.abs(pi[:8, :900] - exact).sum() < pi.error_estimate < 1e-7


def test_a_level_that_rises_in_bursts_keeps_its_mass():
    pi = QuarterPlaneWalk({(0, 1): 1, (1, -1): 1e6, (-1, 0): 1.05}).to_qbd().stationary()
    error = np.abs(pi.marginal().pmf(np.arange(900)) - geometric(1 / 1.05, 900)).sum()
    assert error < min(1e-8, pi.error_estimate)


@pytest.mark.parametrize("arrival", [1e-2, 1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("routing", [(1, 0), (0.3, 0.7)])
def test_rare_events_in_light_traffic(arrival, routing):
    network = (arrival, 0), (1, 2), routing
    pi = gallery.jackson(*network).stationary()
    for axis, rho in enumerate(loads(*network)):
        k = np.arange(int(np.log(1e-25) / np.log(rho)))
        assert_allclose(pi.marginal(axis).sf(k), rho ** (k + 1.0), rtol=1e-6)


@pytest.mark.parametrize("axis", [0, 1])
def test_an_expectation_that_rests_on_unresolved_masses_is_refused(axis):
    marginal, rho = QuarterPlaneWalk(TANDEM).stationary().marginal(axis), (2 / 3, 1 / 2)[axis]
    assert marginal.expect(lambda k: (0.8 / rho) ** k) == approx((1 - rho) / 0.2, rel=1e-9)
    for ratio in 0.99, 1.02:
        with pytest.raises(markov.ConvergenceError, match="not resolved"):
            marginal.expect(lambda k, ratio=ratio: (ratio / rho) ** k)


def test_states_that_the_origin_never_reaches_are_not_blamed_on_the_load():
    def walk(elsewhere):
        def moves(x, y):  # the server works at y = 0, and is broken at y = 1
            working = {(1, 0): 1, (0, 1): 0.1, (-1, 0): 2 * (x > 0)}
            return [working, {(1, 0): 1, (0, -1): 1}, elsewhere][min(y, 2)]

        return QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, 2))

    with pytest.raises(markov.ModelError, match="stable, with y at most 1"):
        walk({(1, 0): 1}).classify()
    assert walk({(0, -1): 1}).stationary().mean()[1] == approx(1 / 11)


def test_indexing_moments_and_expectations():
    pi = QuarterPlaneWalk(TANDEM).stationary()
    exact = np.outer(geometric(2 / 3, 20), geometric(0.5, 20))
    assert_allclose(pi[15:2:-3, 4], exact[15:2:-3, 4])
    assert_allclose(pi[3, 1:9:2], exact[3, 1:9:2])
    assert pi[10**9, 0] == pi[0, 10**9] == 0
    assert pi.moment(2, 1) == approx(10)
    assert pi.expect(lambda x, y: 1.2**x * 1.1**y) == approx(1 / 0.6 / 0.9)
    assert pi.expect(lambda x, y: 1 if x > y else 0) == approx(0.5)
    with pytest.raises(markov.ConvergenceError, match="grows too fast"):
        pi.expect(lambda x, y: 3.0**x + 3.0**y)
    with pytest.raises(IndexError, match="infinitely many"):
        pi[:, 0]


def test_a_law_is_shared_between_threads_and_pickled():
    pi = gallery.motyer_taylor(7).stationary()
    with ThreadPoolExecutor(4) as pool:
        blocks = list(pool.map(lambda n: pi[n : n + 300, :5], [200] * 4))
    copy = pickle.loads(pickle.dumps(pi))
    assert_array_equal(blocks, [gallery.motyer_taylor(7).stationary()[200:500, :5]] * 4)
    assert copy.error_estimate == pi.error_estimate
    assert "decay rates" in copy._repr_html_()


@pytest.mark.parametrize(
    ("faces", "kind", "words"),
    [
        ({"interior": {(1, 0): 2, (-1, 1): 1, (0, -1): 3}}, "transient", r"x has drift \+1"),
        ({"interior": {(1, 0): 1, (-1, 1): 3, (0, -1): 0.5}}, "transient", r"y has drift \+0.5"),
        ({"interior": {(1, 0): 1, (-1, 1): 3, (0, -1): 1}}, "null recurrent", r"y has drift \+0"),
        ({"interior": {(1, 0): 1, (0, 1): 1}}, "transient", "in the interior"),
        ({"interior": {(1, 0): 2, (-1, 0): 1, (0, 1): 1, (0, to(0)): 1}}, "transient", "x has"),
        ({"interior": {(-1, 0): 1, (0, -1): 1}, "x_axis": {(1, 0): 1}}, "transient", "x has"),
        (
            {"interior": {(1, 0): 1, (0, 1): 1, (0, -1): 1}, "x_axis": {(to(0), 1): 1}},
            "null recurrent",
            "x has",
        ),
    ],
)
def test_unstable_walks_name_the_coordinate(faces, kind, words):
    walk = QuarterPlaneWalk(**faces)
    assert walk.classify() == kind
    with pytest.raises(markov.NotPositiveRecurrentError, match=words):
        walk.stationary()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (
            lambda: QuarterPlaneWalk({(1, 0): 1, (-1, 0): 1, (0, 1): 1, (0, -1): 1}),
            "no interior drift",
        ),
        (lambda: QuarterPlaneWalk({(1, 0): 1, (-1, 0): 2, (0, 2): 1, (0, -2): 2}), "reducible"),
        (lambda: QuarterPlaneWalk(TANDEM, y_axis={(-1, 0): 1}), r"y_axis has the move \(-1, 0\)"),
        (lambda: QuarterPlaneWalk(TANDEM, origin={(1, 0): -2}), "origin has the negative rate -2"),
        (lambda: QuarterPlaneWalk({(1, 0): np.nan}), "finite"),
        (lambda: QuarterPlaneWalk({(1.5, 0): 1}), "pair of integers"),
        (lambda: QuarterPlaneWalk([1]), "mapping"),
        (lambda: QuarterPlaneWalk(TANDEM, time="discrete"), "interior sum to 4.5"),
        (lambda: QuarterPlaneWalk({(0, to(-1)): 1}), "names no state"),
        (
            lambda: QuarterPlaneWalk.from_function(lambda x, y: TANDEM, homogeneous_from=(1, 1)),
            r"moves\(0, 0\)",
        ),
        (
            lambda: QuarterPlaneWalk.from_function(
                lambda x, y: {(1, 0): 1 + (x == 7)}, homogeneous_from=(1, 1)
            ),
            r"not homogeneous.*\(7, 0\)",
        ),
        (
            lambda: QuarterPlaneWalk.from_function(
                lambda x, y: {(1, 0): 1 + (y > 50)}, homogeneous_from=(1, 1)
            ),
            "not homogeneous",
        ),
    ],
)
def test_bad_walks_are_named(build, words):
    with pytest.raises(markov.ModelError, match=words):
        build().stationary()


def test_work_past_the_size_limit_is_refused_at_once():
    with pytest.raises(qt.SizeLimitError, match="size_limit"):
        gallery.jackson(*symmetric(1 - 1e-7)).stationary()
