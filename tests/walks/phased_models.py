"""Models with phases, and their laws on a box."""

from itertools import product

import numpy as np

from markov import Chain, to
from markov.walks.table import Coordinates, Move, MoveTable
from tests.truth import stationary_of

EXTRAS = {
    "neighbours": [],
    "reducible": [],
    "resets": [(0, to(0)), (to(0), 1), (-1, to(2)), (to(0), to(0)), (to(1), -1)],
    "jumps": [(0, 3), (1, -2), (-2, 1), (2, 0), (0, -2)],
}


def random_table(rng, kind, phases, counts=2):
    """Each face has moves of its own. A reducible interior never enters an earlier phase."""
    near = list(product((-1, 0, 1), repeat=counts))
    extras = [step + (0,) * (counts - 2) for step in EXTRAS[kind]]
    chance = 4 / len(near)

    def face(far):
        cell = {}
        for i in range(phases):
            cell[i] = moves = {}
            is_final = kind == "reducible" and all(far) and rng.random() < 0.6
            lowest = i if kind == "reducible" and all(far) else 0
            for step in near + extras:
                if rng.random() < chance or (min(map(amount, step)) < 0 and rng.random() < 0.1):
                    j = i if is_final else int(rng.integers(lowest, phases))
                    rate = rng.exponential() * 0.55 ** max(sum(map(amount, step)), -1)
                    moves[Move(step, j)] = rate * (0.15 if step in extras else 1.0)
            if not any(far):
                moves[Move((1,) * counts, i)] = 0.3
                moves[Move((0,) * counts, (i + 1) % phases)] = 0.5
        return cell

    faces = {far: face(far) for far in product((False, True), repeat=counts)}

    def cell_at(at):
        return {
            i: {m: r for m, r in moves.items() if min(map(landing, at, m.step)) >= 0}
            for i, moves in faces[tuple(n > 0 for n in at)].items()
        }

    names = (*"xyz"[:counts], "phase")
    coordinates = Coordinates(names, tuple(range(counts)), tuple((i,) for i in range(phases)))
    return MoveTable(cell_at, [2 if kind == "jumps" else 1] * counts, coordinates)


def three_queue_polling(load):
    """Exhaustive, with services and switch-overs of mean 1."""

    def moves(a, b, c, at):
        counts, unit = np.array([a, b, c]), np.eye(3, dtype=int)
        for k, share in enumerate((0.25, 0.25, 0.5)):
            yield (*(counts + unit[k]).tolist(), at), share * load
        yield (*(counts - unit[at]).tolist(), at) if counts[at] else (a, b, c, (at + 1) % 3), 1

    return Chain(moves, start=(0, 0, 0, 0), homogeneous_from={"a": 1, "b": 1, "c": 1})


def amount(change):
    return 0 if isinstance(change, to) else change


def landing(position, change):
    return change.state if isinstance(change, to) else position + change


def boxed_law(table, length):
    """The law on a box, with the phase last. A count stops at the edge, and the others go on."""
    shape = (*[length] * len(table.axes), table.phases)
    edges = []
    for corner, cell in table.faces():
        ranges = [range(n, length if n == last else n + 1) for n, last in zip(corner, table.depth)]
        at = [grid.ravel() for grid in np.meshgrid(*ranges)]
        for i, moves in cell.items():
            sources = np.ravel_multi_index((*at, i), shape)
            for (step, j, _), rate in moves.items():
                targets = np.ravel_multi_index((*map(landing, at, step), j), shape, mode="clip")
                edges.append(np.broadcast_arrays(sources, targets, rate))
    columns = (np.concatenate(column).tolist() for column in zip(*edges))
    return stationary_of(zip(*columns), np.prod(shape)).reshape(shape)


def marginal(law, axis):
    return law.swapaxes(0, axis).reshape(len(law), -1).sum(axis=1)


def rounds_that_sometimes_grow():
    """Each visit to a draws a speed. One shrinks the round, and the other lets it grow."""

    def moves(a, b, server):
        yield from [((a + 1, b, server), 1), ((a, b + 1, server), 1)]
        if server != "b":
            yield (a - 1, b, server) if a else (a, b, "b"), {"quick": 9, "slow": 1.5}[server]
        elif b:
            yield (a, b - 1, "b"), 2
        else:
            yield from [((a, b, "quick"), 9), ((a, b, "slow"), 1)]

    return Chain(moves, start=(0, 0, "b"), homogeneous_from={"a": 1, "b": 1})
