"""Decay exponents with phases, three counts and deep boundaries."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from markov import Chain, ModelError, QuarterPlaneWalk, gallery, to
from markov.walks.routes.choice import analysed
from markov.walks.theory.kernel import Kernel
from tests.walks.phased_models import (
    EXTRAS,
    boxed_law,
    marginal,
    random_table,
    three_queue_polling,
)

TANDEM = {(1, 0): 1, (-1, 1): 1.5, (0, -1): 2}


def check(model, exponents, exact=1e-9):
    """The first exponents are these, and the cautious ones lie just under them."""
    analysis = model._analysis
    shares = np.divide(analysis.cautious_exponents[: len(exponents)], exponents)
    assert (shares < 1).all() and (shares > 0.99).all()
    if exact:
        found = -np.log(analysis.decay_rates[: len(exponents)])
        assert found == pytest.approx(exponents, rel=exact)


@pytest.mark.parametrize("load", [0.8, 0.9999])
def test_exhaustive_polling_decays_as_its_total_does(load):
    check(gallery.polling((load / 2, load / 2)), [-math.log(load)] * 2, 1e-7)
    check(three_queue_polling(load), [-math.log(load)] * 3, None)


@pytest.mark.parametrize("load", [0.9, 0.9999])
def test_the_low_class_decays_as_the_workload_does(load):
    """Its tail is that of the arrivals during a wait whose exponent is the workload's."""
    high, low = load / 2, load / 4
    wait = brentq(lambda s: high / (1 - s) + low / (0.5 - s) - 1, 0, 0.49, xtol=1e-18)
    exponents = [math.log(min(1, high + 0.5) / high), math.log(0.5 / (0.5 - wait))]
    check(gallery.non_preemptive_priority((high, low), (1.0, 0.5)), exponents, 1e-7)


@pytest.mark.parametrize("stages, load", [(2, 0.5), (4, 0.9999), (50, 0.9)])
def test_erlang_input_to_a_tandem(stages, load):
    def balance(a):
        return stages * math.log1p(-math.expm1(-a) / (stages * load)) - a

    model = gallery.tandem_with_phases(gallery.erlang(stages, mean=1 / load), (1.0, 2.0))
    check(model, [brentq(balance, 1e-6, 9, xtol=1e-18)], 1e-7)


def test_a_slow_setup_sets_the_tail():
    def moves(a, b, on):
        yield (a + 1, b, on), 0.5
        yield (a - 1, b + 1, a > 1) if on else (a, b, True), (1 if on else 0.05) * (a > 0)
        yield (a, b - 1, on), 1.1 * (b > 0)

    check(Chain(moves, start=(0, 0, False), homogeneous_from={"a": 2, "b": 1}), [math.log(1.1)])


@pytest.mark.parametrize("loads", [(0.9, 0.6, 0.95), (0.01, 0.999, 0.5)])
def test_three_queues_that_are_each_geometric(loads):
    services = tuple(1 / load for load in loads)
    check(gallery.three_stations((1.0, 0, 0), services), -np.log(loads), 1e-6)
    check(gallery.three_way_fork_join(1.0, services), -np.log(loads), 1e-6)


def test_the_shortest_of_three_decays_as_the_cube_of_the_load():
    check(gallery.shortest_of_three(2.7), [-3 * math.log(0.9)], 1e-6)


def light_tables(kind, phases, counts, flattest, number):
    for seed in range(200):
        analysis = analysed(random_table(np.random.default_rng(seed), kind, phases, counts))
        try:
            is_usable = analysis.recurrent.mean() > 0.9 and not analysis.verdict.reason
        except ModelError:
            continue
        if is_usable and min(analysis.cautious_exponents) > flattest:
            yield analysis
            if not (number := number - 1):
                return
    raise AssertionError("too few light models")


@pytest.mark.parametrize("kind", EXTRAS)
def test_exponents_with_phases_are_the_slopes_of_a_box(kind):
    for analysis in light_tables(kind, 3, 2, 0.5, 2):
        law = boxed_law(analysis.table, 48)
        for axis, cautious in enumerate(analysis.cautious_exponents):
            masses = marginal(law, axis)
            slope = math.log(masses[18:24].sum() / masses[30:36].sum()) / 12
            # A factor from k^-1.5 to k in the tail moves the slope at k by its power over k.
            assert cautious < slope + 1 / 27
            if analysis.decay_rates:
                exact = -math.log(analysis.decay_rates[axis])
                assert cautious < exact == pytest.approx(slope, abs=2 / 27)


@pytest.mark.parametrize("kind", ["neighbours", "resets"])
def test_exponents_of_three_counts_are_near_the_slopes_of_a_box(kind):
    for analysis in light_tables(kind, 1, 3, 0.8, 2):
        law = boxed_law(analysis.table, 16)
        for axis, cautious in enumerate(analysis.cautious_exponents):
            masses = marginal(law, axis)
            slope = math.log(masses[7:9].sum() / masses[11:13].sum()) / 4
            assert -1 / 9.5 < slope - cautious < 3 / 9.5  # here the factor can be k^-2.5


@pytest.mark.parametrize("move", [(0, to(1990)), (0, -2000), (to(200), to(200))])
def test_a_deep_boundary_leaves_the_first_queue_geometric(move):
    restart = 1e-3 * (move[0] != 0)
    ratio = (2.5 + restart - math.sqrt((2.5 + restart) ** 2 - 6)) / 3
    check(QuarterPlaneWalk(TANDEM | {move: 1e-3}), [-math.log(ratio)])


def test_many_servers_with_phases():
    """The phase does nothing, and the second station sees a Poisson stream."""

    def moves(a, b, phase):
        yield from [((a + 1, b, phase), 270), ((a, b, 1 - phase), 1)]
        yield from [((a - 1, b + 1, phase), min(a, 300)), ((a, b - 1, phase), last * min(b, 1))]

    last = 271
    model = Chain(moves, start=(0, 0, 0), homogeneous_from={"a": 300, "b": 1})
    check(model, [math.log(300 / 270), math.log(271 / 270)], 1e-7)
    last = 269
    model = Chain(moves, start=(0, 0, 0), homogeneous_from={"a": 300, "b": 1})
    assert model._analysis.verdict.reason.startswith("b has drift +1,")


@pytest.mark.parametrize(
    "rates", [{-90: 0.1, -1: 1, 1: 2}, {-70: 0.1, 1: 1, 3: 0.5}, {-3: 1, 2: 1}]
)
def test_the_ladder_is_where_a_first_passage_ends(rates):
    fall, size = -min(rates), 900
    Q = sum(rate * np.eye(size, k=k) for k, rate in rates.items())
    Q -= (sum(rates.values()) + 0.05) * np.eye(size)
    exact = np.linalg.solve(-Q[fall:, fall:], Q[fall:, :fall])[0, ::-1]
    ladder = Kernel([(0, k, rate) for k, rate in rates.items()], 0.05, 0.0).ladder()
    assert ladder == pytest.approx(exact, abs=1e-13)
