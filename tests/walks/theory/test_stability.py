"""Verdicts with phases and three counts, against loads that are known and against boxes."""

import numpy as np
import pytest

from markov import Chain, ModelError, NotPositiveRecurrentError, QuarterPlaneWalk, gallery
from markov.walks.routes.choice import analysed
from markov.walks.theory.analysis import Analysis
from tests.walks.phased_models import (
    EXTRAS,
    boxed_law,
    random_table,
    rounds_that_sometimes_grow,
    three_queue_polling,
)

STABLE, NULL, TRANSIENT = "positive recurrent", "null recurrent", "transient"
ABC = {"a": 1, "b": 1, "c": 1}


def bursty(mean):
    return gallery.mmpp([mean / 2, 1.5 * mean], [[0, 0.25], [0.25, 0]])


def series(services):
    return gallery.three_stations((1.0, 0, 0), services)


def shared_server(load):
    """The server of c works only while a and b, which it polls, are both empty."""

    def moves(a, b, c, at_b):
        yield from [((a + 1, b, c, at_b), 0.25), ((a, b + 1, c, at_b), 0.25)]
        yield (a, b, c + 1, at_b), load - 0.5
        if a and not (at_b and b):
            yield (a - 1, b, c, False), 1
        elif b:
            yield (a, b - 1, c, True), 1
        elif c:
            yield (a, b, c - 1, at_b), 1

    return Chain(moves, start=(0, 0, 0, False), homogeneous_from=ABC)


AT_LOAD = {
    "low": lambda load: gallery.non_preemptive_priority((load / 2, load / 4), (1.0, 0.5)),
    "second": lambda load: gallery.tandem_with_phases(
        bursty(load), (gallery.erlang(2, mean=0.5), gallery.erlang(2, mean=1))
    ),
    "shorter": lambda load: gallery.shortest_queue(2.5 * load, (1.0, 1.5)),
    # The server is away for 1 in each cycle, and must come back once for each job of a.
    "a": lambda load: gallery.polling((load * 3 / 8, 0.25), discipline="1-limited"),
    "b": lambda load: series((2.0, 1 / load, 1.5)),
    "c": shared_server,
    "shortest": lambda load: gallery.shortest_of_three(3 * load),
}


@pytest.mark.parametrize("count", AT_LOAD)
def test_the_edge_of_stability_and_the_count_to_blame(count):
    kinds = [AT_LOAD[count](load).classify() for load in (0.9999, 1.0, 1.0001)]
    assert kinds == [STABLE, NULL, TRANSIENT]
    with pytest.raises(NotPositiveRecurrentError, match=rf"\b{count} has drift \+"):
        AT_LOAD[count](1.01).stationary()


@pytest.mark.parametrize(
    "model", [lambda load: gallery.polling((0.75, load - 0.75)), three_queue_polling]
)
def test_exhaustive_polling_is_decided_by_its_rounds(model):
    assert [model(load).classify() for load in (0.9999, 1.0001)] == [STABLE, TRANSIENT]
    for load, words in (1.0, "down in none"), (1.01, "emptied in turn"):
        with pytest.raises(NotPositiveRecurrentError, match=words):
            model(load).stationary()


def test_rounds_that_sometimes_grow_are_undecided():
    verdict = rounds_that_sometimes_grow()._analysis.verdict
    assert verdict[:2] == ("undecided", "") and "a and b are emptied in turn" in verdict.doubt


def test_equal_stations_have_faces_with_no_drift():
    assert [series([rate] * 3).classify() for rate in (1.01, 0.99)] == [STABLE, TRANSIENT]
    with pytest.raises(NotPositiveRecurrentError):
        series([1.0] * 3).stationary()


def test_an_escape_along_an_axis_whose_walk_is_unstable_elsewhere():
    """Far along c, a and b would grow if they were both positive, but they stay at 0."""

    def moves(a, b, c):
        yield from [((a - 1, b, c), 3 * (a > 0)), ((a, b - 1, c), 3 * (b > 0))]
        yield (a + 1, b + 1, c), 4 if a and b and c else 1 - min(c, 1)
        yield (a, b, c + 1), 2 * (a == b == 0)
        yield (a, b, c - 1), min(c, 1) * (9 if a or b else 1)

    with pytest.raises(NotPositiveRecurrentError, match=r"c has drift \+1,"):
        Chain(moves, start=(0, 0, 0), homogeneous_from=ABC).stationary()


@pytest.mark.parametrize("seed", range(12))
def test_a_jackson_network_is_stable_if_all_its_loads_are_under_1(seed):
    rng = np.random.default_rng(seed)
    routing = rng.dirichlet([0.5] * 4, 3)[:, :3] * (1 - np.eye(3))
    arrivals, loads = rng.random(3), rng.choice([0.3, 0.9, 0.995, 1.005], 3)
    flows = np.linalg.solve(np.eye(3) - routing.T, arrivals)
    network = gallery.three_stations(tuple(arrivals), tuple(flows / loads), routing)
    assert network.classify() == (STABLE if loads.max() < 1 else TRANSIENT)


class AsIfPhased(Analysis):
    is_plain = False


def decided_tables(kind, phases, counts, seeds):
    for seed in seeds:
        analysis = analysed(random_table(np.random.default_rng(seed), kind, phases, counts))
        try:
            analysis.lowest_recurrent(0)
        except ModelError:
            continue
        if analysis.verdict.kind != "undecided":
            yield analysis


@pytest.mark.parametrize("kind", ["neighbours", "resets", "jumps"])
def test_the_theory_for_phases_agrees_with_that_for_none(kind):
    for plain in decided_tables(kind, 1, 2, range(12)):
        phased = AsIfPhased(plain.table)
        assert phased.verdict.kind == plain.verdict.kind
        if not plain.verdict.reason:
            assert phased.decay_rates == pytest.approx(plain.decay_rates, rel=1e-9)


@pytest.mark.parametrize("kind, counts", [(kind, 2) for kind in EXTRAS] + [("neighbours", 3)])
def test_only_an_unstable_model_keeps_its_mass_at_the_edge_as_the_box_grows(kind, counts):
    kinds, lengths = set(), {2: (16, 32), 3: (6, 12)}[counts]
    for analysis in decided_tables(kind, 4 - counts, counts, range(12)):
        laws = [boxed_law(analysis.table, length) for length in lengths]
        near, far = (1 - law[(slice(len(law) // 2),) * counts].sum() for law in laws)
        kinds.add(analysis.verdict.kind)
        assert far > 0.45 if analysis.verdict.reason else far < max(near, 0.2)
    assert STABLE in kinds and (TRANSIENT in kinds or kind == "resets")


def test_a_face_that_is_shallower_than_the_model():
    """b has many servers, but only while a is empty."""

    def moves(a, b, c):
        yield from [((a + 1, b, c), 1), ((a, b + 1, c), 1), ((a, b, c + 1), 1)]
        yield (a - 1, b, c), min(a, 1) * (0.5 if b else 2)
        yield (a, b - 1, c), 2 * min(b, 1 if a else 40)
        yield (a, b, c - 1), 2 * min(c, 1)

    assert Chain(moves, start=(0, 0, 0), homogeneous_from=ABC | {"b": 40}).classify() == STABLE


def test_phases_with_no_drift_at_all_are_refused():
    flip = np.array([[0, 1], [1, 0]])
    walk = QuarterPlaneWalk({(1, 0): flip, (-1, 0): 1, (0, 1): 1, (0, -1): 1})
    with pytest.raises(ModelError, match="no interior drift"):
        walk.classify()


def test_jumps_too_long_for_the_drifts_are_undecided():
    flip = np.array([[0, 1], [1, 0]])
    walk = QuarterPlaneWalk({(1, 0): flip, (-1, 0): 2, (0, 400): 1e-3, (0, -1): 1})
    assert walk.classify() == "undecided" and "y jumps by 400" in walk._analysis.verdict.doubt
