"""The law of a small finite chain at any time, by squaring its matrix of probabilities.

Nothing is subtracted, and each square is scaled back to rows that sum to 1. So every probability
keeps its digits, whatever the time, the stiffness or the period.
"""

import math

import numpy as np

from qtoeplitz.support.arrays import Array

from .box import Box

MOST_STATES = 200  # a square then takes under a millisecond
_SHORT = 0.5  # jumps, in the time that is squared
_TERMS = 20  # of the Poisson law for that time, beyond the longest path between two states


def squared(box: Box, time: float) -> Array:
    """The probabilities of the states of a box that nothing leaves."""
    rate = 1.0 if box.process.is_discrete else 2 * box.rate or 1.0
    stays = box.stays if box.process.is_discrete else 1 - box.totals / rate
    P, row, steps = box.moves.T.toarray() / rate + np.diag(stays), box.start, int(time)
    if not box.process.is_discrete:
        bits = max(math.ceil(math.log2(rate) + math.log2(time / _SHORT)), 0) if time else 0
        jumps, term, total = rate * math.ldexp(time, -bits), np.eye(box.size), np.eye(box.size)
        for k in range(1, box.size + _TERMS):
            term = term @ P * (jumps / k)
            total += term
        P, steps = total, 2**bits
    while steps:
        P = P / P.sum(axis=1, keepdims=True)
        row = row @ P if steps % 2 else row
        P, steps = P @ P, steps // 2
    return row
