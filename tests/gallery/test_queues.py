"""The gallery's chains against closed forms, and against truncations that were typed apart."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from markov import gallery
from tests.truth import boxed_walk, erlang, stationary_of

approx = pytest.approx
SMOOTH, SPREAD = gallery.phase_type(mean=1, scv=0.6), gallery.phase_type(mean=2, scv=4)
"""Their second moments are 1.6 and 20."""
BURSTS = gallery.mmpp([0.9, 0.2], (0.5, 0.25))


def test_pollaczek_khinchine():
    for chain in gallery.map_map_1(0.4, SPREAD), gallery.map_ph_c(0.4, SPREAD, 1, tagged=True):
        assert chain.stationary().mean("n") == approx(0.8 + 0.16 * 20 / 0.4, rel=1e-11)


def test_renewal_arrivals_find_a_geometric_queue():
    found = gallery.map_map_1(gallery.hyperexponential([0.5, 0.5], [1, 3]), 2).stationary()
    root = min(np.roots([4, -16, 19, -7]))  # of z = E[exp(-2 (1 - z) T)]
    assert found.before("arrival").marginal("n").sf(5) == approx(root**6, rel=1e-11)


def test_correlated_arrivals_and_services():
    arrival = [[-8, 1, 2], [0, -6, 4], [3, 0, -3]], [[4, 1, 0], [0, 2, 0], [0, 0, 0]]
    pi = gallery.map_map_1(arrival, ([[-10, 4], [0, -7]], [[5, 1], [4, 3]])).stationary()
    assert pi.mean("n") == approx(0.54863953186413617, rel=1e-12)  # from the manual of BuTools


@pytest.mark.parametrize("tagged", [False, True])
def test_many_servers(tagged):
    pi = gallery.map_ph_c(9, 1, 12, tagged=tagged).stationary()
    assert_allclose(pi.marginal("n").pmf(range(60)), erlang(9, 12, 400)[:60], rtol=1e-10)
    service = gallery.hyperexponential([1 / 3, 1 / 2, 1 / 6], [2, 1, 6])
    pi = gallery.map_ph_c(gallery.erlang(2, mean=1 / 6), service, 5, tagged=tagged).stationary()
    assert pi.mean("n") == approx(6.896811, abs=5e-7)  # from the README of phph


def test_setups_and_vacations_add_to_the_queue():
    plain = 0.5 + 0.25 * 1.6
    pi = gallery.queue_with_vacations(0.5, SMOOTH, SPREAD).stationary()
    assert pi.mean("n") == approx(plain + 0.5 * 20 / 4, rel=1e-11)
    pi = gallery.queue_with_setups(0.5, SMOOTH, SPREAD).stationary()
    assert pi.mean("n") == approx(plain + 0.5 * (4 + 0.5 * 20) / 4, rel=1e-11)
    assert pi.marginal("server") == approx({"off": 0.25, "setting up": 0.25, "serving": 0.5})


def test_breakdowns():
    # With its repairs a service has the mean 1.2, and the second moment 1.2^2 * 1.6 + 0.1 * 20.
    busy_only = 0.6 + 0.25 * (1.44 * 1.6 + 2) / 0.8
    pi = gallery.queue_with_breakdowns(0.5, SMOOTH, 0.1, SPREAD, fails_when_idle=False).stationary()
    assert pi.mean("n") == approx(busy_only, rel=1e-11)
    pi = gallery.queue_with_breakdowns(0.5, SMOOTH, 0.1, SPREAD).stationary()
    assert pi.mean("n") == approx(busy_only + 0.5 * 0.1 * 20 / 2 / 1.2, rel=1e-11)
    assert pi.mean("working") == approx(1 / 1.2, rel=1e-12)


def test_non_preemptive_priority_has_cobhams_means():
    pi = gallery.non_preemptive_priority((0.3, 0.2), (SMOOTH, SPREAD)).stationary()
    wait = (0.3 * 1.6 + 0.2 * 20) / 2 / 0.7
    assert pi.mean() == approx([0.3 * (wait + 1), 0.2 * (wait / 0.3 + 2)], rel=1e-9)
    assert pi.marginal("serving") == approx({None: 0.3, "high": 0.3, "low": 0.4}, rel=1e-9)


@pytest.mark.parametrize("discipline", ["exhaustive", "1-limited"])
def test_polling_keeps_the_pseudo_conservation_law(discipline):
    """Of Boxma and Groenendijk. A round's switchovers have the mean 1.5, and second moment 3.1."""
    arrivals = loads = np.array([0.2, 0.1])
    chain = gallery.polling(arrivals, (SMOOTH, 1), (2, SMOOTH), discipline=discipline)
    waits, limited = chain.stationary().mean() / arrivals - 1, discipline == "1-limited"
    work = 0.3 * (0.2 * 1.6 + 0.1 * 2) / 1.4 + 0.3 * 3.1 / 3
    work += 1.5 / 1.4 * (0.09 + (2 * limited - 1) * loads @ loads)
    assert loads * (1 - limited * arrivals * 1.5 / 0.7) @ waits == approx(work, rel=1e-9)


def test_a_tandem_with_bursts_against_a_truncation():
    (D0, D1), (alpha, S), size = BURSTS, gallery.phase_type(mean=0.5, scv=0.6), 40
    up, down = np.eye(size, k=1), np.eye(size, k=-1)
    same, busy, two = np.eye(size), np.diag(np.arange(size) > 0), np.eye(2)
    terms = [
        (same, same, D0, two),
        (up, same, D1, two),
        (busy, same, two, S),
        (down, up, two, np.outer(-S.sum(axis=1), alpha)),
        (same, 1.5 * down, two, two),
    ]
    Q = sum(reduce(scipy.sparse.kron, term) for term in terms).tocoo()
    exact = stationary_of(zip(Q.row, Q.col, Q.data), Q.shape[0]).reshape(size, size, 2, 2)
    pi = gallery.tandem_with_phases(BURSTS, ((alpha, S), 1.5)).stationary()
    assert np.abs(pi[:size, :size, :, :].sum(axis=3) - exact.sum(axis=3)).sum() < 1e-9


def test_the_shortest_queue_against_its_own_coordinates():
    def moves(a, b):
        to_a = 0.25 if a == b else a < b
        return {(1, 0): 1.5 * to_a, (0, 1): 1.5 * (1 - to_a), (-1, 0): 1, (0, -1): 2}

    exact, pi = boxed_walk(moves, 30, 30), gallery.shortest_queue(1.5, (1, 2), ties_to_a=0.25)
    pi = pi.stationary()
    assert [pi[1, 2, "a"], pi[1, 2, "b"], pi[2, 0, None]] == approx(exact[[3, 1, 2], [1, 3, 2]])
    assert pi.rate("a arrives") == approx(exact[1:].sum(), rel=1e-10)


def test_three_stations_have_a_product_form():
    arrivals, routing = (0.2, 0.1, 0), [[0.1, 0.5, 0.2], [0, 0, 0.6], [0.3, 0, 0]]
    pi = gallery.three_stations(arrivals, (1, 1, 0.8), routing).stationary()
    flows = np.linalg.solve(np.eye(3) - np.transpose(routing), arrivals)
    assert pi.mean() == approx(flows / ((1, 1, 0.8) - flows), rel=1e-7)
    assert pi.rate("out to b", "a to b") == approx(flows[1], rel=1e-7)


def test_any_two_of_three_forked_queues_are_a_pair():
    pi = gallery.three_way_fork_join(0.3, (1, 2, 1)).stationary()
    assert pi.expect(lambda a, c: np.maximum(a, c)) == approx(0.3 * 11.7 / 8 / 0.7, rel=1e-7)
    assert pi.mean("b") == approx(0.3 / 1.7, rel=1e-7)


def test_three_classes_resume_their_services():
    loads, work = np.cumsum([0, 0.1, 0.1, 0.05]), np.cumsum([0.1 * 2, 0.1 * 1.6, 0.1 * 0.5]) / 2
    sojourns = ([1, 1, 0.5] + work / (1 - loads[1:])) / (1 - loads[:-1])
    pi = gallery.three_priority_classes((0.1, 0.1, 0.1), (1, SMOOTH, 2)).stationary()
    assert pi.mean() == approx(0.1 * sojourns, rel=1e-7)


def test_the_shortest_of_three_against_its_own_coordinates():
    shape, edges = (10, 10, 10), []
    for source, state in enumerate(np.ndindex(shape)):
        first = np.argmin(state)
        edges += [(source, source + 10 ** (2 - first), 1.2 * (state[first] < 9))]
        edges += [(source, source - 10 ** (2 - k), 1.0 * (state[k] > 0)) for k in range(3)]
    exact = stationary_of(edges, 1000) @ np.sort(list(np.ndindex(shape)))
    assert gallery.shortest_of_three(1.2).stationary().mean().cumsum() == approx(exact, rel=1e-6)
