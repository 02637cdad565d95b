"""The truth about a function of moves, from its states in a box. No code is shared with markov."""

import numpy as np


def explored(moves, start, inside):
    """The states reached within ``inside(*state)``, and their moves as (from, to, rate, event).

    States are tuples, even of one coordinate. A move that leaves the box is not taken.
    """
    start = start if isinstance(start, tuple) else (start,)
    numbers, states, edges = {start: 0}, [start], []
    for i, state in enumerate(states):
        for target, rate, *event in moves(*state):
            target = target if len(state) > 1 else (target,)
            if rate > 0 and inside(*target):
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                edges.append((i, numbers[target], float(rate), *(event or [None])))
    return states, edges


def truncated(moves, start, inside):
    """State -> stationary probability, each with all its digits: the elimination never subtracts.

    The cost is the number of states times the square of the number at one distance from the start.
    """
    states, edges = explored(moves, start, inside)
    rates = np.zeros((len(states), len(states)))
    for i, j, rate, _ in edges:
        rates[i, j] += rate
    return dict(zip(states, gth(rates).tolist()))


def gth(rates):
    """The stationary vector of rates that have one closed class. They are overwritten."""
    first = 0
    for k in range(len(rates) - 1, 0, -1):
        exits, entries = np.flatnonzero(rates[k, :k]), np.flatnonzero(rates[:k, k])
        if not len(exits):  # all earlier states are transient
            first = k
            break
        rates[entries, k] /= rates[k, exits].sum()
        rates[np.ix_(entries, exits)] += np.outer(rates[entries, k], rates[k, exits])
    vector = np.eye(1, len(rates), first)[0]
    for k in range(first + 1, len(rates)):
        vector[k] = vector[:k] @ rates[:k, k]
        if vector[k] > 1e100:
            vector /= vector[k]
    return vector / vector.sum()
