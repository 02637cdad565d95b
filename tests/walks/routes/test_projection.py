"""The two routes of a walk, against each other and against a truncation that never subtracts."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import markov
import qtoeplitz as qt
from markov import Chain, ModelError, QuarterPlaneWalk, gallery, to
from markov.laws.probes import Probe, points, powers, tails
from markov.walks.routes.projection.axis import Axis
from markov.walks.table import landing
from tests.truncation import truncated
from tests.truth import erlang, geometric, seeds
from tests.walks.phased_models import rounds_that_sometimes_grow
from tests.walks.test_random_walks import EXTRAS, random_faces

TANDEM = {(1, 0): 1, (-1, 1): 2, (0, -1): 3}
BOX, STEEPEST = 44, 0.4  # the box then leaves out 1e-17


def _scaled(faces, factor):
    return {
        name: {step: rate * factor(name, step) for step, rate in steps.items()}
        for name, steps in faces.items()
    }


def _by_faces(faces):
    names = {(1, 1): "interior", (1, 0): "x_axis", (0, 1): "y_axis", (0, 0): "origin"}
    return QuarterPlaneWalk(**faces), lambda x, y: faces[names[x > 0, y > 0]]


def _sparse(rng):
    return _by_faces(_scaled(random_faces(rng, []), lambda *_: rng.random() < 0.7))


def _upward(rng):
    """Only a restart brings it back."""
    steps = {(1, 0): 1, (0, 1): rng.random(), (1, 1): rng.random(), (-1, 0): rng.random()}
    steps[to(int(rng.integers(3))), to(0)] = rng.uniform(3, 6)
    return QuarterPlaneWalk(steps), lambda x, y: steps


def _stiff(rng):
    speeds = dict(zip(("interior", "x_axis", "y_axis", "origin"), 10 ** rng.uniform(-5, 5, 4)))
    return _by_faces(_scaled(random_faces(rng, []), lambda name, _: speeds[name]))


def _two_scales(rng):
    speed = 10 ** rng.uniform(2, 6)
    return _by_faces(_scaled(random_faces(rng, []), lambda _, step: 1 if step[0] else speed))


def _deep(rng):
    servers, load, onward = rng.integers(2, 9, 2).tolist(), rng.uniform(0.1, 0.3), rng.random()

    def steps(x, y):
        first, second = min(x, servers[0]) / servers[0], min(y, servers[1]) / servers[1]
        return {
            (1, 0): load,
            (-1, 1): first * onward,
            (-1, 0): first * (1 - onward),
            (0, -1): second,
        }

    return QuarterPlaneWalk.from_function(steps, homogeneous_from=servers), steps


KINDS = {
    "sparse": _sparse,
    "upward": _upward,
    "stiff faces": _stiff,
    "two time scales": _two_scales,
    "long jumps": lambda rng: _by_faces(random_faces(rng, EXTRAS["long jumps"])),
    "long jumps both ways": lambda rng: _by_faces(random_faces(rng, [(2, -2), (-3, 2), (0, -3)])),
    "resets": lambda rng: _by_faces(random_faces(rng, EXTRAS["resets"])),
    "deep": _deep,
}


def _drawn(kind, seed):
    rng = np.random.default_rng(seed)
    while True:
        walk, steps = KINDS[kind](rng)
        try:
            is_stable = any(steps(0, 0).values()) and walk.classify() == "positive recurrent"
            if is_stable and max((pi := walk.stationary()).decay_rates) < STEEPEST:
                return walk, steps, pi
        except ModelError as error:
            assert "reducible" in str(error) or "no interior drift" in str(error)


def _boxed(steps, side=BOX):
    """A move out of the box stops at its edge: left out, it could make a trap there."""

    def moves(*state):
        for step, rate in steps(*state).items():
            yield tuple(min(landing(n, change), side - 1) for n, change in zip(state, step)), rate

    law = np.zeros((side, side))
    for state, p in truncated(moves, (0, 0), lambda *s: min(s) >= 0).items():
        law[state] = p
    return law


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 6)
@given(seeds)
def test_both_routes_meet_a_truncation_within_their_estimates(kind, seed):
    walk, steps, pi = _drawn(kind, seed)
    exact, laws = _boxed(steps), [pi]
    assert pi.method == "projection"
    if kind != "long jumps both ways":
        laws.append(walk.stationary(method="qt"))
    for law in laws:
        assert abs(law[:BOX, :BOX] - exact).sum() <= law.error_estimate
    assert pi.error_estimate < (1e-6 if kind == "two time scales" else 1e-11)
    inner = exact[:24, :24]
    is_settled = abs(_boxed(steps, BOX - 8)[:24, :24] - inner) < 1e-7 * inner
    rare = np.argwhere(is_settled & (inner > 1e-25) & (inner < 1e-12))[::17]
    for state in map(tuple, rare.tolist()):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            found = pi[state]
        assert told or found == approx(exact[state], rel=1e-6, abs=0)


def test_a_projected_step_loses_nothing():
    axis, wider = Axis(3, [0.6, 0.2 + 0.4j, -0.3], 2), Axis(3, [0.6, 0.2 + 0.4j, -0.3, 0, 0], 0)
    entries = np.random.default_rng(0).normal(size=axis.size)
    values = entries @ axis.sums(points(range(90)))
    for change in -3, -1, 0, 1, 2:
        moved = entries @ axis.step(change) @ wider.sums(points(range(80)))
        assert moved == approx(np.r_[np.zeros(2), values][2 - change :][:80], abs=1e-14)
    assert (entries @ axis.step(to(1)))[1] == approx(values.sum())


@pytest.mark.parametrize("method", ["projection", "qt"])
@pytest.mark.parametrize("batch", [1, 3, 70])
def test_probes_are_the_sums_that_they_stand_for(method, batch):
    law = QuarterPlaneWalk(TANDEM | {(batch, 0): 0.1 / batch**2}).stationary(method=method)._law
    n, rotation = np.arange(25 * batch + 60), np.array([[0.5, 0.4], [-0.4, 0.5]])
    block = law.sums([points(n), points(n[:60])])[..., 0]
    for starts, A, b in (
        tails([0, 2, 9]),
        powers(2, [1]),
        Probe(np.array([3]), rotation, np.ones(2)),
    ):
        terms = np.array([np.linalg.matrix_power(A, k) @ b for k in n])
        for axis in 0, 1:
            masses, probes = block.sum(axis=1 - axis), [tails(), tails()]
            probes[axis] = Probe(starts, A, b)
            exact = [masses[s:] @ terms[: len(masses) - s] for s in starts]
            assert law.sums(probes).ravel() == approx(np.ravel(exact), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("load", [0.99, 0.9999])
def test_heavy_traffic_takes_a_small_basis(load):
    pi = gallery.fork_join(load).stationary()
    assert pi.size < 120
    assert pi.mean() == approx([load / (1 - load)] * 2, rel=1e-9)
    far = int(50 / (1 - load))
    assert pi.marginal(1).sf(far) == approx(load ** (far + 1), rel=1e-6, abs=0)


def test_a_tail_is_sought_past_what_is_promised():
    k = np.array([130, 200, 300])
    assert gallery.tandem().stationary().marginal(1).sf(k) == approx(
        0.5 ** (k + 1), rel=1e-6, abs=0
    )


def test_a_tail_with_no_digit_reads_zero():
    for k in 600, 900:
        assert gallery.tandem().stationary().marginal(1).sf(k) * 2.0 ** (k + 1) in (
            0,
            approx(1, 0.1),
        )


def test_a_looser_tol_takes_fewer_poles_and_is_met():
    walk = gallery.fork_join(0.8)
    fine, rough = walk.stationary(), walk.stationary(tol=1e-6)
    assert rough.size < 0.7 * fine.size
    assert abs(rough[:200, :200] - fine[:200, :200]).sum() < rough.error_estimate < 1e-6


def test_a_tol_that_rounding_denies_is_pointed_out():
    with pytest.warns(RuntimeWarning, match="above tol=1e-11"):
        gallery.fork_join(0.9999).stationary(tol=1e-11)


def test_qt_blocks_take_the_same_options():
    chain = QuarterPlaneWalk(TANDEM).to_qbd()
    for method in "projection", "qt":
        pi = chain.stationary(method=method, tol=1e-10)
        assert (pi.method, pi.mean()) == (method, approx(1.0, rel=1e-10))
    with pytest.raises(ModelError, match="finitely many"):
        gallery.six_phases().stationary(method="projection")


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="'cr'; give one of 'auto', 'projection', 'qt'"):
        QuarterPlaneWalk(TANDEM).stationary(method="cr")
    with pytest.raises(ValueError, match="tol is 0"):
        QuarterPlaneWalk(TANDEM).stationary(tol=0)
    with pytest.raises(ModelError, match="falls by up to 2 in one and 3"):
        QuarterPlaneWalk(TANDEM | {(-2, -3): 1}).stationary(method="qt")


def test_a_ridge_is_solved_or_refused_before_any_step():
    def ridge(reset):
        steps = {(1, 0): 1.5, (-1, 0): 1, (0, 1): 1.2, (0, -1): 1, (to(0), to(0)): reset}
        return QuarterPlaneWalk(steps)

    ratio = (2.501 - np.sqrt(2.501**2 - 6)) / 2
    assert ridge(1e-3).stationary().mean()[0] == approx(ratio / (1 - ratio), rel=1e-9)
    with pytest.raises(qt.SizeLimitError, match="limit"):
        ridge(1e-5).stationary(callback=lambda step: pytest.fail("it began"))


@pytest.mark.parametrize("axis", [0, 1])
def test_many_servers_become_the_level_and_keep_both_tails(axis):
    servers = [1, 1]
    servers[axis] = 200

    def steps(*state):
        first, second = (200 * min(n, c) / c for n, c in zip(state, servers))
        return {(1, 0): 50, (-1, 1): first, (0, -1): second}

    pi = QuarterPlaneWalk.from_function(steps, homogeneous_from=servers).stationary()
    k = np.array([0, 50, 135])
    assert pi.size < 60
    assert pi.marginal(axis).pmf(k) == approx(erlang(50, 200, 400)[k], rel=1e-6, abs=0)


def test_a_restart_far_from_both_axes():
    steps = TANDEM | {(to(25), to(25)): 0.05}
    pi = QuarterPlaneWalk(steps).stationary()
    assert abs(pi[:70, :70] - _boxed(lambda x, y: steps, 70)).sum() < 1e-11


def test_a_very_long_jump_down():
    """x alone is a queue whose tail falls by the root of its own equation."""
    pi = QuarterPlaneWalk({(1, 0): 2.5, (-1, 1): 2, (0, -1): 3, (-150, 0): 0.02}).stationary()

    def moves(x):
        return [(x + 1, 2.5), (x - 1, 2 * (x > 0)), (x - 150, 0.02 * (x >= 150))]

    exact = truncated(moves, 0, lambda x: x < 1500)
    assert pi.mean()[0] == approx(sum(x * p for (x,), p in exact.items()), rel=1e-10)


def test_a_very_long_jump_down_in_heavy_traffic():
    """The service that goes unused makes up for the drift."""
    steps = {(1, 0): 2.999, (-1, 1): 2, (0, -1): 3, (-600, 0): 1 / 600}
    pi = QuarterPlaneWalk(steps).stationary()
    unused = 2 * pi[:1, :99].sum() + pi[:600, :99].sum()
    assert abs(unused / 0.001 - 1) < pi.error_estimate


def test_what_rounding_ruins_is_refused():
    with pytest.raises(markov.ConvergenceError, match="estimated error"):
        gallery.fork_join(1 - 1e-7).stationary()


def test_a_law_pickles_before_and_after_its_further_solves():
    pi = QuarterPlaneWalk(TANDEM).stationary()
    before = pickle.dumps(pi)
    value = pi[40, 25]
    assert value == approx(geometric(1 / 2, 41)[40] * geometric(1 / 3, 26)[25], rel=1e-6, abs=0)
    assert pickle.loads(before)[40, 25] == pickle.loads(pickle.dumps(pi))[40, 25] == value


def test_three_stations_in_heavy_traffic():
    loads = 0.99 / np.array([1, 1.02, 1.01])
    pi = gallery.three_stations((0.99, 0, 0), (1, 1.02, 1.01)).stationary()
    assert pi.mean() == approx(loads / (1 - loads), rel=1e-8)


def test_three_counts_past_the_limit_are_offered_a_tol_that_works():
    chain = gallery.three_way_fork_join(0.5)
    with qt.size_limit(2**14):
        with pytest.raises(qt.SizeLimitError, match="give tol=") as told:
            chain.stationary()
        tol = float(str(told.value).split("give tol=")[1].split(",")[0])
        assert chain.stationary(tol=tol).mean() == approx([1, 1, 1], abs=30 * tol)


def test_tails_that_theory_does_not_give_are_found_by_solving(monkeypatch):
    def moves(a, b, fast):
        yield (a + 1, b, fast), 0.9
        yield (a, b, not fast), 0.3
        yield (a - 1, b + 1, fast), (1.5 if fast else 0.5) * (a > 0)
        yield (a, b - 1, fast), 1.1 * (b > 0)

    def chain():
        return Chain(moves, start=(0, 0, True), homogeneous_from={"a": 1, "b": 1})

    known = chain().stationary()
    means, rates = known.mean(), known.decay_rates
    for name in "cautious_exponents", "decay_rates":
        monkeypatch.setattr(markov.walks.theory.analysis.Analysis, name, None)
    guessed = chain().stationary()
    assert guessed.mean() == approx(means, rel=1e-10)
    assert np.log(guessed.decay_rates) == approx(np.log(rates), rel=0.1)


def test_a_tail_that_is_not_geometric_is_refused_at_any_tol():
    with pytest.raises(qt.SizeLimitError, match="may be unstable"):
        rounds_that_sometimes_grow().stationary(tol=1e-2)


def test_a_restart_far_out_with_phases():
    def moves(x, y, on):
        yield from [((x + 1, y, on), 2 * on), ((x, y, not on), 1), ((25, 25, on), 0.05)]
        yield from [((x - 1, y + 1, on), 2 * (x > 0)), ((x, y - 1, on), 3 * (y > 0))]

    pi = Chain(moves, start=(0, 0, True), homogeneous_from={"x": 1, "y": 1}).stationary()
    first = truncated(
        lambda x, on: [((s[0], s[2]), r) for s, r in moves(x, 1, on)],
        (0, True),
        lambda x, _: x < 150,
    )
    assert pi.mean("x") == approx(sum(x * p for (x, _), p in first.items()), rel=1e-11)
    assert pi.error_estimate < 1e-10
