"""Random walks with unrelated faces, against a large truncated chain."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from markov import ModelError, QuarterPlaneWalk, to
from tests.truth import boxed_walk, by_faces, seeds

NEIGHBOURS = [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1) if a or b]
EXTRAS = {
    "neighbours": [],
    "resets": [(0, to(0)), (to(0), 1), (-1, to(2)), (to(0), to(0)), (to(2), to(1)), (to(1), -1)],
    "long jumps": [(0, 3), (1, -2), (-1, 2), (0, -3), (-1, -2)],
    "batches": [(2, 0), (0, 2), (3, 1), (2, -1), (-1, 3)],
}
BOX = 80


def random_faces(rng, extras):
    def face(lowest_x, lowest_y):
        moves = {}
        for dx, dy in NEIGHBOURS + extras:
            steps = [0 if isinstance(step, to) else step for step in (dx, dy)]
            if steps[0] >= lowest_x and steps[1] >= lowest_y and rng.random() < 0.6:
                damping = 0.15 if (dx, dy) in extras else 1.0
                moves[dx, dy] = damping * rng.exponential() * 0.6 ** max(sum(steps), -1)
        return moves

    faces = {"interior": (-9, -9), "x_axis": (-9, 0), "y_axis": (0, -9), "origin": (0, 0)}
    return {name: face(*lowest) for name, lowest in faces.items()}


def stable_walk(seed, kind):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        faces = random_faces(rng, EXTRAS[kind])
        walk = QuarterPlaneWalk(**faces)
        try:
            if walk.classify() == "positive recurrent":
                pi = walk.stationary()
                if max(pi.marginal(axis).decay_rate for axis in (0, 1)) < 0.62:
                    return faces, pi
        except ModelError as error:
            assert "reducible" in str(error) or "no interior drift" in str(error)
    raise AssertionError("no stable walk in 200 draws")


@pytest.mark.parametrize("kind", EXTRAS)
@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_law_matches_a_truncated_chain(kind, seed):
    faces, pi = stable_walk(seed, kind)
    exact = boxed_walk(by_faces(**faces), BOX, BOX)
    error = np.abs(pi[:BOX, :BOX] - exact).sum()
    assert error < 1e-11
    assert pi.residual < 1e-13
    assert pi.error_estimate < 1e-10
    k = np.arange(BOX)
    assert pi.moment(1, 1) == pytest.approx(k @ exact @ k, rel=1e-9, abs=1e-9)
    assert pi.mean() == pytest.approx([k @ exact.sum(axis=1), k @ exact.sum(axis=0)], abs=1e-9)


@pytest.mark.parametrize("kind", EXTRAS)
@settings(max_examples=settings().max_examples // 4)
@given(seeds, st.sampled_from([0, 1]))
def test_far_tails_follow_the_decay_rate_and_balance(kind, seed, axis):
    faces, pi = stable_walk(seed, kind)
    marginal = pi.marginal(axis)
    assume(marginal.decay_rate > 0.02)
    k = int(marginal.isf(1e-20))
    exact = boxed_walk(by_faces(**faces), 2 * k + 60, 2 * k + 60).sum(axis=1 - axis)
    assert marginal.sf(k) == pytest.approx(exact[k + 1 :].sum(), rel=1e-6, abs=0)
    # A branch point slows the ratios' approach by a factor of about 1 - 1.5 / k.
    observed = (marginal.sf(2 * k) / marginal.sf(k)) ** (1 / k)
    assert observed == pytest.approx(marginal.decay_rate, rel=2.5 / k)


@pytest.mark.parametrize("kind", EXTRAS)
@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_an_unstable_walk_piles_up_at_the_edge_of_any_box(kind, seed):
    rng = np.random.default_rng(seed)
    faces = random_faces(rng, EXTRAS[kind][:2])
    faces["origin"] |= {(1, 0): 1.0, (0, 1): 1.0, (1, 1): 1.0}
    faces["interior"] = {(1, 0): 1.0, (0, 1): 0.5} | faces["interior"]
    # An axis with no moves is a trap, where all that escaped would end up in a box.
    assume(faces["x_axis"] and faces["y_axis"])
    assume(QuarterPlaneWalk(**faces).classify() == "transient")
    law = boxed_walk(by_faces(**faces), 40, 40)
    assert law[:30, :30].sum() < 0.9
