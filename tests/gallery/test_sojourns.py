"""Each docstring's lines for a sojourn time run as written, and agree with Little's law."""

import inspect
import math
import re
import textwrap

import numpy as np
import pytest
from scipy.integrate import fixed_quad
from scipy.stats import poisson

from markov import Chain, gallery

approx = pytest.approx
SMOOTH, SPREAD = gallery.erlang(2, mean=1), gallery.phase_type(mean=1, scv=3)
BURSTS = gallery.mmpp([0.9, 0.2], (0.5, 0.25))


def lines(function):
    blocks = re.findall(r"::\n\n((?:    .*\n*)+)", inspect.getdoc(function))
    return [textwrap.dedent(block) for block in blocks]


def run(function, model, block=None, **names):
    names |= {"chain": model, "walk": model, "pi": model.stationary(), "Chain": Chain, "math": math}
    for code in lines(function) if block is None else [lines(function)[block]]:
        exec(code, names)
    return names


def first_of_two(pi):
    return pi.expect(lambda shorter, gap, longer: shorter + gap * (longer == "a"))


def total(pi):
    return np.sum(pi.mean())


@pytest.mark.parametrize(
    ("name", "arguments", "event", "length"),
    [
        ("map_map_1", (BURSTS, gallery.mmpp([2, 0.5], (1, 1))), "arrival", total),
        ("queue_with_setups", (BURSTS, SPREAD, SMOOTH), "arrival", total),
        ("queue_with_vacations", (BURSTS, SMOOTH, SPREAD), "arrival", total),
        ("queue_with_breakdowns", (BURSTS, SMOOTH, 0.1, SPREAD), "arrival", total),
        ("non_preemptive_priority", ((0.2, BURSTS), (1, 2)), "low arrives", lambda pi: pi.mean(1)),
        ("polling", (), "a arrives", lambda pi: pi.mean("a")),
        ("tandem_with_phases", (BURSTS, (1.5, 2)), "arrival", total),
        ("shortest_queue", (1.2,), "a arrives", first_of_two),
        ("three_way_fork_join", (0.05,), "arrival", lambda pi: pi.expect(lambda *n: np.max(n, 0))),
        ("three_priority_classes", ((0.1, 0.1, 0.1),), "low arrives", lambda pi: pi.mean("low")),
        ("tandem", (), (1, 0), total),
        ("preemptive_priority", (), (0, 1), lambda pi: pi.mean("y")),
        ("fork_join", (), (1, 1), lambda pi: pi.expect(np.maximum)),
        ("coupled_processors", (), (1, 0), lambda pi: pi.mean("x")),
    ],
)
def test_littles_law(name, arguments, event, length):
    function = getattr(gallery, name)
    found = run(function, function(*arguments))
    assert found["sojourn"].mean() * found["pi"].rate(event) == approx(length(found["pi"]))


def test_polling_one_at_a_time():
    found = run(gallery.polling, gallery.polling(discipline="1-limited"))
    assert 0.2 * found["sojourn"].mean() == approx(found["pi"].mean("a"))


@pytest.mark.parametrize("name", ["tandem_with_resets", "tandem_with_catastrophes"])
def test_customers_who_may_be_thrown_out(name):
    found = run(gallery.tandem, getattr(gallery, name)())
    assert found["sojourn"].mean() * found["pi"].rate((1, 0)) == approx(total(found["pi"]))


def test_a_tagged_customer_among_several_servers():
    found = run(gallery.map_ph_c, gallery.map_ph_c(BURSTS, SPREAD, 2, tagged=True), servers=2)
    pi, wait, sojourn = found["pi"], found["wait"], found["sojourn"]
    assert sojourn.mean() * pi.rate("arrival") == approx(pi.mean("n"))
    assert [sojourn.mean(), sojourn.var()] == approx([wait.mean() + 1, wait.var() + 3])


def test_a_series_and_a_visit_of_three_stations():
    found = run(gallery.three_stations, gallery.three_stations((0.1, 0, 0)), 0)
    assert 0.1 * found["sojourn"].mean() == approx(total(found["pi"]))
    chain = gallery.three_stations((0.05, 0.05, 0), routing=[[0, 1, 0], [0, 0, 0.5], [1, 0, 0]])
    found = run(gallery.three_stations, chain, 1, entries=["out to b", "a to b"])
    assert 0.2 * found["visit"].mean() == approx(found["pi"].mean("b"))


def test_a_visit_in_a_network_of_two():
    found = run(gallery.jackson, gallery.motyer_taylor(5), entries=[(1, 0), (1, -1)])
    assert found["visit"].sf(10) == approx(np.exp(-10 * (2 - 1.8 / 0.92)))


@pytest.mark.parametrize(
    ("function", "weights"),
    [(gallery.join_the_shortest_queue, (2, 1)), (gallery.shortest_of_three, (3, 2, 1))],
)
def test_equal_servers_give_the_tail_as_an_expectation(function, weights):
    pi, (code,) = function(1.2, 1.5).stationary(), lines(function)
    tail = np.vectorize(
        lambda t: eval(code, {"pi": pi, "poisson": poisson, "service": 1.5, "t": t})
    )
    assert 1.2 * fixed_quad(tail, 0, 10, n=14)[0] == approx(pi.mean() @ weights, rel=1e-5)


def test_the_delay_in_a_switch():
    pi, (p, q) = gallery.switch((0.8, 0.6), (0.5, 0.7)).stationary(), (0.4, 0.42)
    tails = eval(
        lines(gallery.switch)[0], {"pi": pi, "second": p * q / (p + q), "k": np.arange(99)}
    )
    assert (p + q) * tails.sum() == approx(pi.mean("x"))


def test_a_customer_who_retries():
    given = {"arrival": 2.0, "service": 1.25, "retrial": 0.5, "servers": 3}
    found = run(gallery.retrial_queue, gallery.retrial_queue(**given), **given)
    assert 2 * found["sojourn"].mean() == approx(found["pi"].mean() + 2 / 1.25)


def test_a_customer_who_may_give_up():
    given = {"arrival": 12.0, "service": 1.25, "abandonment": 0.5, "servers": 8}
    found = run(gallery.erlang_a, gallery.erlang_a(**given), **given)
    assert 12 * found["sojourn"].mean() == approx(found["pi"].mean())


def test_a_customer_who_never_waits():
    function, given = gallery.batch_infinite_servers, {"services": (2.0, 0.5), "routing": 0.3}
    found = run(function, function({(2, 0): 0.5}, **given), **given)
    assert found["sojourn"].mean() == approx(found["pi"].mean())


@pytest.mark.parametrize(("preemptive", "mean"), [(False, 1.9), (True, 2)])
def test_the_mean_when_the_last_is_served_first(preemptive, mean):
    function = gallery.last_come_first_served
    found = run(function, function(preemptive=preemptive), load=0.5, arrivals=(0.3, 0.2))
    assert found["sojourn"] == approx(mean)
