"""Seeded functions of moves, with phases that differ by level, jumps, resets and stiff rates."""

import numpy as np


def one_count(seed, fall, rise, resets=False, stiff=False):
    """(moves, depth). Below the depth each state has its own moves, to a few of the phases."""
    rng = np.random.default_rng(seed)
    phases, depth = int(rng.integers(1, 5)), fall + int(rng.integers(0, 6))
    speeds = 10.0 ** rng.uniform(-4, 4, phases) if stiff else np.ones(phases)
    rows = {}
    for n in range(depth + 1):
        for phase in range(phases):
            ups = rng.integers(1, rise + 1, 2).tolist()
            downs = [1, fall] if n == depth else rng.integers(1, fall + 1, 2).tolist()
            row = [(k, rng.uniform(0.1, 0.3) / k) for k in ups]
            row += [(-min(k, n), rng.uniform(0.6, 1.5)) for k in downs]
            row += [(0, rng.uniform(0, 2))]
            rows[n, phase] = [(k, int(rng.integers(phases)), rate) for k, rate in row]
    target, resetting = int(rng.integers(0, depth + 4)), int(rng.integers(phases))

    def moves(n, phase):
        speed = speeds[phase]
        for change, entered, rate in rows[min(n, depth), phase]:
            yield (n + change, entered), speed * rate, "up" if change > 0 else None
        yield (n, (phase + 1) % phases), speed * 0.05 * (n == 0)
        yield (target, 0), speed * 0.3 * (resets and phase == resetting)

    return moves, depth


def never_settling(seed):
    """Services and batch departures that speed up with the count, and a reset."""
    rng = np.random.default_rng(seed)
    phases = int(rng.integers(1, 4))
    up, down, turn = rng.uniform(0.2, 3, (3, phases))
    batch, fall, reset = int(rng.integers(1, 4)), int(rng.integers(1, 5)), rng.choice([0, 0.2])

    def moves(n, phase):
        yield (n + batch, phase), up[phase], "up"
        yield (n - 1, phase), down[phase] * n**0.8
        yield (max(n - fall, 0), 0), 0.1 * n
        yield (n, (phase + 1) % phases), turn[phase] * (1 + 1 / (n + 1))
        yield (2, phase), reset

    return moves


def finite(seed, size):
    rng = np.random.default_rng(seed)
    targets, rates = rng.integers(size, size=(size, 2)), 10.0 ** rng.uniform(-5, 5, (size, 3))

    def moves(state):
        return zip([*targets[state].tolist(), (state + 1) % size], rates[state])

    return moves


def two_counts(seed):
    """(moves, depths): a light network whose phase has its own moves on each face."""
    rng = np.random.default_rng(seed)
    phases, depth = int(rng.integers(2, 4)), (int(rng.integers(1, 4)), int(rng.integers(1, 3)))
    steps = {(1, 0): 0.2, (0, 1): 0.15, (-1, 1): 0.3, (-1, 0): 1.2, (0, -1): 1.8, (0, 0): 1.0}
    shape = depth[0] + 1, depth[1] + 1, phases, len(steps)
    entered, factors = rng.integers(phases, size=shape), rng.uniform(0.7, 1.3, shape)
    reset = rng.choice([0, 0.1])

    def moves(a, b, phase):
        place = min(a, depth[0]), min(b, depth[1]), phase
        for ((da, db), rate), after, factor in zip(steps.items(), entered[place], factors[place]):
            if a + da >= 0 and b + db >= 0:
                yield (a + da, b + db, int(after)), rate * factor, "up" if da > 0 else None
        yield (a, b, (phase + 1) % phases), 0.1
        yield (a, 0, phase), reset

    return moves, dict(zip("ab", depth))


def network(seed, counts, overloaded=None):
    """(moves, depths): light stations with feedback, forks and two servers, in a changing phase.

    The station ``overloaded`` gets more from outside than it can serve in any phase.
    """
    rng = np.random.default_rng(seed)
    names, phases = (
        "abc"[:counts],
        ["low", None, ("high", 1)][: rng.integers(4 - counts, 6 - counts)],
    )
    arrivals = rng.uniform(0.02, 0.1, (len(phases), counts)) * (rng.random(counts) < 0.7)
    services, servers = rng.uniform(1, 2, (len(phases), counts)), rng.integers(1, 3, counts)
    unit = np.eye(counts, dtype=int)
    fork, onward = unit[0] | rng.integers(2, size=counts), unit[rng.permutation(counts)]
    chances, turns = rng.uniform(0, 0.15, counts), 10.0 ** rng.uniform(-2, 1, len(phases))
    if overloaded is not None:
        arrivals[:, overloaded] = services[:, overloaded].max() * servers[overloaded] * 1.01

    def activities(state, i):
        yield state + fork, 0.04, "up"
        for k in range(counts):
            rate = services[i, k] * min(state[k], servers[k])
            yield state + unit[k], arrivals[i, k], "up"
            yield state - unit[k], rate * (1 - chances[k]), "out"
            yield state - unit[k] + onward[k], rate * chances[k], None

    def moves(phase, *state):
        i = phases.index(phase)
        yield (phases[(i + 1) % len(phases)], *state), turns[i]
        for after, rate, event in activities(np.array(state), i):
            yield (phase, *after.tolist()), rate, event

    named = {
        2: lambda phase, a, b: moves(phase, a, b),
        3: lambda phase, a, b, c: moves(phase, a, b, c),
    }
    return named[counts], dict(zip(names, servers.tolist()))
