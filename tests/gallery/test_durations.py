"""The gallery's times have the moments that they promise, and bad ones are named."""

import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import markov
from markov import gallery

approx = pytest.approx


def moments(alpha, S):
    first = np.linalg.solve(-S, np.ones(len(S)))
    return alpha @ first, 2 * alpha @ np.linalg.solve(-S, first)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(1e-6, 1e6), st.floats(-2, 8).map(lambda power: 10**power))
@example(2.0, 1.0)
@example(2.0, 1 / 3)
@example(2.0, 0.5 - 1e-9)
@example(2.0, 1 - 1e-9)
def test_a_mean_with_a_squared_coefficient_of_variation(mean, scv):
    alpha, S = gallery.phase_type(mean=mean, scv=scv)
    assert alpha.min() >= 0
    assert len(alpha) <= max(2, 1 / scv + 1)
    assert moments(alpha, S) == approx((mean, (1 + scv) * mean**2), rel=1e-9)


def test_erlang_hyperexponential_and_mmpp():
    assert moments(*gallery.erlang(4, mean=2)) == approx((2, 5))
    assert moments(*gallery.hyperexponential([0.25, 0.75], [1, 3])) == approx((0.5, 2 / 3))
    for switching in (0.1, 0.4), [[-0.1, 0.1], [0.4, 7]]:
        D0, D1 = gallery.mmpp([2, 0], switching)
        assert approx(np.array([[-2.1, 0.1], [0.4, -0.4]])) == D0
        assert approx(np.diag([2, 0])) == D1


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: gallery.erlang(1.5, mean=1), "stages is 1.5"),
        (lambda: gallery.erlang(2, mean=0), "mean is 0"),
        (lambda: gallery.phase_type(mean=1, scv=1e-9), "scv is 1e-09"),
        (lambda: gallery.hyperexponential([0.5, 0.4], [1, 2]), "sum to 1"),
        (lambda: gallery.hyperexponential([0.5, 0.5], [1]), "2 positive rates"),
        (lambda: gallery.mmpp([1, 2, 3], (1, 1)), "3 x 3"),
        (lambda: gallery.map_map_1(-1), "arrival is the negative rate -1"),
        (lambda: gallery.map_map_1(np.nan), "arrival is nan"),
        (lambda: gallery.map_map_1("fast"), "arrival is 'fast'"),
        (lambda: gallery.map_map_1(1, (2, 3)), "service has parts"),
        (lambda: gallery.map_map_1(1, ([0.5, 0.4], -np.eye(2))), "alpha of service"),
        (lambda: gallery.map_map_1(1, ([1, 0], [[-1, 2], [0, -1]])), "row 0 of S in service"),
        (lambda: gallery.map_map_1(1, ([1, 0], [[-1, 1], [1, -1]])), "service never ends"),
        (lambda: gallery.map_map_1(([[-1]], [[2]])), r"row 0 of D0 \+ D1 in arrival sums to 1"),
        (lambda: gallery.map_ph_c(1, gallery.mmpp([1, 2], (1, 1))), "map_map_1"),
        (lambda: gallery.map_ph_c(servers=0), "servers is 0"),
        (lambda: gallery.polling(services=1.0), "services is 1.0; give 2 times"),
        (lambda: gallery.polling(switchovers=(1, -2)), r"switchovers\[1\]"),
        (lambda: gallery.polling(discipline="gated"), "'1-limited'"),
        (lambda: gallery.shortest_queue(ties_to_a=2), "ties_to_a is 2"),
        (lambda: gallery.three_stations(routing=np.ones((3, 3))), "routing"),
        (lambda: gallery.shortest_of_three(1, gallery.erlang(2, mean=1)), "give a rate"),
    ],
)
def test_bad_arguments_are_named(build, words):
    with pytest.raises(markov.ModelError, match=words):
        build()


def test_only_times_with_phases_add_a_coordinate():
    chain = pickle.loads(pickle.dumps(gallery.polling(services=(1, gallery.erlang(3, mean=1)))))
    assert "coordinates (a, b, server, b_service_phase)" in repr(chain)
    assert "phases 6" in repr(chain)
