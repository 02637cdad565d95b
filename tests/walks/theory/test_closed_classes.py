"""Where a model with phases or three counts has mass."""

import math

import numpy as np
import pytest

from markov import Chain, ModelError
from markov.walks.routes.choice import analysed
from markov.walks.table import Coordinates, Move, MoveTable
from tests.walks.phased_models import boxed_law


def test_two_closed_classes_are_named_by_the_users_states():
    def moves(mode, a, b):
        if mode == "new":
            yield from [(("left", a, b), 1), (("right", a, b), 1)]
        else:
            yield from [((mode, a + 1, b + 1), 1), ((mode, max(a - 1, 0), b), 2)]
            yield (mode, a, max(b - 1, 0)), 2

    model = Chain(moves, start=("new", 0, 0), homogeneous_from={"a": 1, "b": 1})
    with pytest.raises(ModelError, match=r"from \('\w+', \d+, \d+\) it never reaches \('\w+'"):
        model._analysis.lowest_recurrent(0)


def test_a_count_that_never_comes_back_to_zero():
    def moves(a, b, c):
        yield (a + 1, b + 1, c + 1), 1
        yield from [((a - 1, b, c), 2 * (a > 0)), ((a, b - 1, c), 2 * (b > 3))]
        yield (a, b, c - 1), 2 * (c > 1)

    model = Chain(moves, start=(0, 0, 0), homogeneous_from={"a": 1, "b": 4, "c": 2})
    assert [model._analysis.lowest_recurrent(axis) for axis in range(3)] == [0, 3, 1]


def confined_table(climb):
    """From the origin y stays under 3, though from 3 on it can climb."""

    def cell_at(at):
        x, y = at
        rates = {(1, 0): 1, (-1, 0): 3 * (x > 0), (0, 1): climb if y > 2 else 1 - y // 2}
        rates[0, -1] = 2 * (y > 0)
        rates[0, 0] = 1
        return {
            i: {Move(step, 1 - i): rate * (1 + i) for step, rate in rates.items() if rate}
            for i in (0, 1)
        }

    return MoveTable(cell_at, (1, 3), Coordinates(("x", "y", "phase"), (0, 1), ((0,), (1,))))


def test_pruning_ends_a_tail_and_keeps_the_law():
    whole = analysed(confined_table(1.9))
    pruned = whole.pruned()
    assert whole.cautious_exponents[1] < 0.1 and pruned.cautious_exponents[1] == math.inf
    assert whole.decay_rates == pytest.approx(pruned.decay_rates) and not whole.decay_rates[1]
    assert np.abs(boxed_law(whole.table, 20) - boxed_law(pruned.table, 20)).sum() < 1e-12


def test_instability_that_is_never_reached_is_pointed_out():
    with pytest.raises(ModelError, match="with y at most 2"):
        analysed(confined_table(2.1)).verdict.require_stable()
