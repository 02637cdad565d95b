"""G and R of semi-infinite QT blocks by projection, against dense blocks and cyclic reduction."""

import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import markov
import qtoeplitz as qt
from markov import QuarterPlaneWalk, gallery, to
from markov.solvers.correction import route
from markov.solvers.correction.side import Side
from markov.solvers.qt_residuals import passage_residual, rate_residual


def by_phase(*faces, time="continuous"):
    """The QBD with these moves from the phases 0, 1, ...; the last repeat."""

    def moves(x, y):
        face = faces[min(y, len(faces) - 1)]
        return {move: rate for move, rate in face.items() if x + move[0] >= 0}

    depth = max(len(faces) - 1, 1)
    return QuarterPlaneWalk.from_function(moves, homogeneous_from=(1, depth), time=time).to_qbd()


def cut_to(chain, n):
    """The dense chain in which a step past phase n - 1 ends there."""
    blocks = [block[:n, : n + 50] for block in (chain.down, chain.local, chain.up)]
    blocks = [np.column_stack((b[:, : n - 1], b[:, n - 1 :].sum(axis=1))).clip(0) for b in blocks]
    if chain.time == "continuous":
        np.fill_diagonal(blocks[1], 0)
        np.fill_diagonal(blocks[1], -sum(blocks).sum(axis=1))
    return markov.QBD(*blocks, time=chain.time)


def distance(A, B, rows=25, columns=220):
    return abs(A[:rows, :columns] - B[:rows, :columns]).sum(axis=1).max()


TANDEM = {(1, 0): 1, (-1, 1): 2}
INSIDE = TANDEM | {(0, -1): 4}
CHAINS = {
    "tandem": lambda: by_phase(TANDEM, INSIDE),
    "batches": lambda: by_phase(TANDEM | {(0, 6): 0.05}, INSIDE | {(0, 6): 0.05}),
    "bulk service": lambda: by_phase(*(TANDEM | {(0, -y): 3} for y in range(5))),
    "many servers": lambda: by_phase(*(TANDEM | {(0, -1): y / 4} for y in range(30))),
    "resets": lambda: by_phase(TANDEM, TANDEM | {(0, to(0)): 0.3, (-1, to(3)): 0.3}),
    "drifts up inside": lambda: by_phase(
        {(0, 1): 1, (-1, 0): 4}, {(0, 1): 1, (0, -1): 0.5, (1, -1): 6, (-1, 0): 4}
    ),
    "transient": lambda: by_phase(TANDEM | {(1, 0): 5}, INSIDE | {(1, 0): 5}),
    "transient at the boundary": lambda: by_phase(TANDEM | {(1, 0): 9}, INSIDE),
    "discrete": lambda: gallery.switch().to_qbd(),
    "diagonal steps": lambda: by_phase(
        {(1, 1): 1, (-1, 1): 2}, {(1, 1): 0.5, (-1, 1): 1, (1, -1): 1, (-1, -1): 3}
    ),
    "no steps up inside": lambda: by_phase(TANDEM, {(-1, 1): 1, (0, -1): 3}),
    "steps down on the axis alone": lambda: by_phase(
        {(-1, 0): 9, (0, 1): 1}, {(1, 0): 1, (0, -1): 3, (0, 1): 1}
    ),
    "fast boundary": lambda: by_phase({(1, 0): 1e5, (-1, 1): 3e5, (0, 1): 1e5}, INSIDE),
    "slow mode in the boundary": lambda: by_phase(
        {(1, 0): 1, (-1, 0): 1.05, (0, 1): 0.01},
        {(1, 0): 1, (-1, 0): 1.1, (0, 1): 0.02, (0, -1): 1},
        {(1, 0): 3, (-1, 0): 1, (0, 1): 1, (0, -1): 3},
        {(1, 0): 3, (-1, 0): 1, (0, 1): 1, (0, -1): 3},
    ),
}


@pytest.mark.parametrize("name", CHAINS)
def test_against_dense_blocks(name):
    chain = CHAINS[name]()
    solution, dense = chain.solve(), cut_to(chain, 220).solve()
    assert solution.method == "projection"
    assert distance(solution.G, dense.G) < 1e-12
    assert distance(solution.R, dense.R) < 1e-12 * abs(dense.R[:25]).sum(axis=1).max()
    assert solution.residual < 1e-13


@st.composite
def chains(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    jump, depth, resets = draw(st.integers(1, 3)), draw(st.integers(3, 8)), draw(st.booleans())

    def face(y):
        steps = [(a, b) for a in (-1, 0, 1) for b in range(-min(jump, y), jump + 1) if a or b]
        return {s: rng.uniform(0.1, 1) for s in steps if s[0] * s[1] == 0 or rng.random() < 0.5}

    faces = [face(y) for y in range(depth + 1)]
    faces[-1][draw(st.sampled_from([-1, 1])), 0] += 2 * jump
    if resets:
        faces[-1][draw(st.integers(-1, 1)), to(draw(st.integers(0, 3)))] = rng.uniform(0.05, 1)
    return by_phase(*faces)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(chains())
def test_against_cyclic_reduction(chain):
    assume(abs(chain.drift) > 0.05)
    ours, theirs = chain.solve(method="projection"), chain.solve(method="cr")
    assert ours.residual < 1e-13
    assert qt.norm(ours.G - theirs.G, np.inf) < 1e-9
    assert qt.norm(ours.R - theirs.R, np.inf) < 1e-9


def test_an_eigenvalue_that_adds_a_pole_takes_a_second_basis(monkeypatch):
    chain = by_phase(
        {(1, 0): 1.5, (-1, 0): 1, (0, 1): 0.05}, {(1, 0): 1, (-1, 0): 3, (0, 1): 2, (0, -1): 1}
    )
    assert qt.norm(chain.solve(method="projection").G - chain.solve(method="cr").G, np.inf) < 1e-11
    monkeypatch.setattr(route.Singularities, "refine", lambda *_: None)
    with pytest.raises(qt.ConvergenceError, match="left a residual"):
        chain.solve(method="projection")


def test_a_heavy_load():
    """The first queue is an M/M/1 queue whatever the second does, which gives the row sums."""
    solution = gallery.tandem(1.47).to_qbd().solve()
    assert solution.method == "projection"
    assert solution.G.symbol.band > 50_000
    assert_allclose((solution.G @ qt.ones())[:100_000], 1, rtol=1e-11)
    assert_allclose((solution.R @ qt.ones())[:100_000], 0.98, rtol=1e-11)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_time_does_not_matter(unit):
    chain = CHAINS["tandem"]()
    scaled = markov.QBD(unit * chain.down, unit * chain.local, unit * chain.up)
    solution = scaled.solve(method="projection")
    assert distance(solution.G, chain.solve().G) < 1e-14
    assert distance(solution.R, chain.solve().R) < 1e-14


@pytest.mark.parametrize("name", ["tandem", "drifts up inside"])
def test_the_history_has_each_step_once(name):
    chain, seen = CHAINS[name](), []
    solution = chain.solve(keep_iterates=True, callback=seen.append)
    assert [step.iteration for step in seen] == list(range(1, solution.iterations + 1))
    assert tuple(seen) == solution.history
    assert seen[-1].iterate is solution.G
    for step in seen[:-1]:
        assert qt.norm(step.iterate - solution.G, np.inf) <= step.error_estimate + 1e-14


def test_options():
    chain = CHAINS["tandem"]()
    full, rough = chain.solve(), chain.solve(tol=1e-4)
    assert rough.iterations < full.iterations
    assert 0 < qt.norm(rough.G - full.G, np.inf) <= rough.error_estimate <= 1e-4
    assert distance(chain.solve(method="projection", shift=True).G, full.G) < 1e-13
    steps = chain.solve(method="cr").iterations
    assert distance(chain.solve(max_iter=steps).G, full.G) < 1e-13
    for method in "auto", "projection":
        with pytest.raises(qt.ConvergenceError, match="max_iter = 2") as caught:
            chain.solve(method=method, max_iter=2)
        assert isinstance(caught.value.iterate, qt.QT)
    with qt.tolerance(1e-7):
        loose = chain.solve(method="projection").G
    assert loose.symbol.band < full.G.symbol.band / 2
    assert qt.norm(loose - full.G, np.inf) < 1e-5


def test_a_solution_is_pickled_before_its_r_is_read():
    solution = CHAINS["resets"]().solve()
    assert distance(pickle.loads(pickle.dumps(solution)).R, solution.R) == 0


def test_an_error_in_the_callback_reaches_the_user():
    def stop(step):
        raise qt.ConvergenceError(f"enough at {step.iteration}")

    with pytest.raises(qt.ConvergenceError, match="enough at 1"):
        CHAINS["tandem"]().solve(callback=stop)


def test_where_it_does_not_apply():
    with pytest.raises(TypeError, match="needs QT blocks"):
        markov.QBD(2, -3, 1).solve(method="projection")
    with pytest.raises(ValueError, match="takes no start"):
        CHAINS["tandem"]().solve(method="projection", start="zero")
    batches = markov.MG1({-1: qt.QT({1: 2}), 0: qt.QT({-1: 3, 0: -5.2}, [[3]]), 2: 0.2})
    with pytest.raises(ValueError, match="jumps of one level"):
        batches.solve(method="projection")
    assert by_phase(TANDEM, INSIDE | {(0, 40): 0.01}).solve().method == "cr"


def test_a_poor_basis_is_caught(monkeypatch):
    chain, seen = CHAINS["tandem"](), []
    good = chain.solve()
    monkeypatch.setattr(route, "_MISSED", (1e6,))
    with pytest.raises(qt.ConvergenceError, match="left a residual"):
        chain.solve(method="projection")
    solution = chain.solve(callback=seen.append)
    assert (solution.method, len(seen)) == ("cr", solution.iterations)
    assert distance(solution.G, good.G) < 1e-13


def test_a_wrong_r_is_caught(monkeypatch):
    chain = CHAINS["tandem"]()
    R = chain.solve().R
    monkeypatch.setattr(route.Galerkin, "R", lambda *_: R * (1 + 1e-10))
    assert distance(chain.solve().R, R) < 1e-13


@pytest.mark.parametrize(
    "error",
    [
        qt.QT({-300: 1e-11}),
        qt.QT({300: 1e-11}),
        qt.QT(0.0, np.pad([[1e-11]], [(500, 0), (400, 0)])),
        qt.QT(0.0, limit=np.pad([1e-11], (400, 0))),
    ],
)
def test_the_residuals_see_every_part(error):
    chain = CHAINS["drifts up inside"]()
    blocks, solution = (chain.down, chain.local, chain.up), chain.solve()
    for residual, X in (passage_residual, solution.G), (rate_residual, solution.R):
        assert residual(blocks, X) < 1e-14
        assert 1e-13 < residual(blocks, X + error) < 1e-10


@pytest.mark.parametrize("method", ["cr", "lr", "newton"])
def test_a_fast_boundary_costs_the_other_methods_no_digits(method):
    chain = CHAINS["fast boundary"]()
    assert distance(chain.solve(method=method).G, cut_to(chain, 220).solve().G) < 1e-12


@pytest.mark.parametrize("length", [7, 512, 513, 3000])
def test_a_side_is_its_basis(length):
    poles = [0, 0.99, 0.3 + 0.6j, -0.5]
    side, Phi = Side(poles), qt.RationalBasis(poles)[:, :length]
    x, rows = np.cos(np.arange(length)), np.arange(10.0).reshape(2, 5)
    assert_allclose(side.coordinates(x), Phi @ x, atol=1e-13)
    assert_allclose(side.sequences(rows, length), rows @ Phi, atol=1e-13)
