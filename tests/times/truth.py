"""Queues with closed forms, random chains, and their times on a large truncation."""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import scipy.special

from markov import Chain

from ..truncation import explored


def queue(arrival, servers=1, service=1.0):
    def moves(n):
        yield n + 1, arrival, "arrival"
        yield n - 1, service * min(n, servers), "departure"

    return Chain(moves, start=0, homogeneous_from={"n": servers})


def time_until(chain, event, done):
    return chain.without(event).first_passage(done, start=chain.stationary().after(event))


def busy_density(load, t, jobs=1):
    """Of the time that M/M/1 takes to empty."""
    bessel = scipy.special.ive(jobs, 2 * t * load**0.5)
    return jobs / t * bessel * np.exp(-((1 - load**0.5) ** 2) * t) * load ** (-jobs / 2)


def random_chain(seed, counts, time="continuous"):
    """A light load, with phases, jumps of up to 2, a boundary, and at times a reset."""
    rng = np.random.default_rng(seed)
    phases, depth = int(rng.integers(1, 4)), int(rng.integers(2, 4))
    units = np.eye(counts, dtype=int)
    steps = [(-unit, 1.0) for unit in units] + [(unit, 0.2) for unit in units]
    steps += [(2 * units[0], 0.03), (units[-1] - units[0], 0.3), (-2 * units[-1], 0.2)]
    rates = rng.uniform(0.5, 1, (depth + 1, phases, len(steps) + 2)) / 4
    entered, reset = rng.integers(phases, size=(phases, len(steps))), rng.integers(2)

    def listed(state, phase):
        own = rates[min(state[0], depth), phase]
        found = [
            ((*(state + step).tolist(), int(entered[phase, k])), weight * own[k])
            for k, (step, weight) in enumerate(steps)
            if (state + step).min() >= 0
        ]
        found.append(((*state.tolist(), (phase + 1) % phases), 0.3 * own[-1]))
        found.append(((1, *state[1:].tolist(), phase), 0.1 * reset * own[-2]))
        stay = 1 - sum(rate for _, rate in found)
        return found + [((*state.tolist(), phase), stay)] * (time == "discrete")

    moves = (
        (lambda a, phase: listed(np.array([a]), phase))
        if counts == 1
        else (lambda a, b, phase: listed(np.array([a, b]), phase))
    )
    names = dict.fromkeys("ab"[:counts], depth)
    return moves, Chain(moves, start=(0,) * (counts + 1), homogeneous_from=names, time=time)


class Truncation:
    def __init__(self, moves, start, inside, time="continuous"):
        self.states, edges = explored(moves, start, inside)
        rows, columns, rates, _ = zip(*edges)
        Q = scipy.sparse.csr_array((rates, (rows, columns)), (len(self.states),) * 2)
        self.Q, self.time = Q - scipy.sparse.diags_array(Q.sum(axis=1)), time

    def where(self, holds):
        return np.array([bool(holds(*state)) for state in self.states])

    def law(self, t, kept=None):
        Q = (self.Q if kept is None else self.Q[kept][:, kept]).T.tocsr()
        row = np.eye(1, Q.shape[0])[0]
        if self.time == "continuous":
            return scipy.sparse.linalg.expm_multiply(t * Q, row)
        for _ in range(t):
            row = row + Q @ row
        return row

    def stays(self, kept):
        """The mean time in each kept state."""
        Q = self.Q[kept][:, kept]
        return scipy.sparse.linalg.spsolve(-Q.T.tocsc(), np.eye(1, Q.shape[0])[0])

    def chance(self, target, before):
        kept = ~(target | before)
        return self.stays(kept) @ (self.Q[kept] @ target)
