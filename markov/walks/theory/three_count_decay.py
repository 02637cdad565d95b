"""The decay exponents for three counts.

A face is a set of counts that are far. It *allows* the exponents t if some positive function
exp(t . counts) u has no upward drift there, where u depends on the phase, and on the other counts
up to a little past their boundary. A rare path passes from face to face, so the exponent a of a
count must be allowed on each face where that count is far, along with exponents of the other far
counts that their own tails bear out: t_j between 0 and a_j, and in the interior, each pair of t no
larger than a pair that its face allows. All this is one geometric program, in a, t and log u.

With two counts and single steps these are Miyazawa's conditions, which are exact.
"""

from contextlib import suppress
from itertools import combinations

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array

from .exponents import ROUGH, too_flat
from .flat_moves import FlatMoves, box
from .programs import Program

_AXES = 0, 1, 2
_FINE = 2e-7  # about the smallest gap that the program closes reliably
_AGREEMENT = 5 * _FINE
_STEEPEST = 12.0  # a tail that falls by 1e-5 a step needs no more poles than one that ends
_FIRST_REACH = 4  # of u past the boundary: enough for a few percent, unless a load is near 1
_DEAR = 0.3  # with a smaller exponent the solve takes seconds, and a tighter bound pays for itself
_WORTHWHILE = 1.03  # a gain that is worth another doubling of the reach
_LONGEST_REACH = 16  # twice this can take seconds
_FLATTEST = 1e-7  # the program does not tell a smaller exponent from none
_QUICK_TERMS = 20_000  # where a program takes a second or two; no larger one refines a bound
_MOST_TERMS = 60_000  # some ten seconds, for a model whose solve takes far longer


def cautious_exponents(flat: FlatMoves) -> list[float]:
    reach = _FIRST_REACH
    try:
        found = _exponents(flat, reach)
    except SizeLimitError:
        found = _exponents(flat, 1, most_terms=_MOST_TERMS)
    with suppress(SizeLimitError, ConvergenceError):
        while found.min() < _DEAR and reach < _LONGEST_REACH:
            reach *= 2
            last, found = found, np.maximum(found, _exponents(flat, reach))
            if (found < _WORTHWHILE * last).all():
                break
    if found.min() < _FLATTEST:
        raise too_flat()
    return ((1 - 2 * ROUGH) * found).tolist()


def exact_exponents(flat: FlatMoves) -> list[float] | None:
    """To six digits, if the cautious ones agree with a bound from the other side; else None.

    For a model with one class of phases in the interior, and mass in every state.
    """
    fast = _hopeful_exponents(flat, 2 * _FIRST_REACH)
    slow = _exponents(flat, _FIRST_REACH, _FINE)
    agree = np.allclose(slow, fast, rtol=_AGREEMENT, atol=0.0) and slow.max() < _STEEPEST * (
        1 - ROUGH
    )
    return slow.tolist() if agree else None


def _exponents(
    flat: FlatMoves, reach: int, rtol: float = ROUGH, most_terms: int = _QUICK_TERMS
) -> Array:
    faces = _Faces(flat, reach, most_terms)
    a, program = faces.new_exponents(), faces.program
    for own in _AXES:
        faces.allowed((own,), a, own)
        inside = faces.allowed(_AXES, a, own)
        for face in combinations(_AXES, 2):
            pair = faces.allowed(face, a, own if own in face else None)
            for k in set(face) - {own}:
                program.at_most(0.0, (1, inside[k]), (-1, pair[k]))
    return program.maximum(a, rtol)


def _hopeful_exponents(flat: FlatMoves, reach: int) -> Array:
    """With no condition on pairs, and with each t_j bounded only by the tail on the axis of j."""
    faces = _Faces(flat, reach, _QUICK_TERMS)
    a, on_axes = faces.new_exponents(), faces.new_exponents()
    for size in 1, 2, 3:
        for face in combinations(_AXES, size):
            for own in face:
                faces.allowed(face, on_axes, own, lowest=-_STEEPEST)
                faces.allowed(face, np.where(np.equal(_AXES, own), a, on_axes), own)
    return faces.program.maximum(a, _FINE)


class _Faces:
    def __init__(self, flat: FlatMoves, reach: int, most_terms: int) -> None:
        self.flat, self.reach, self.most_terms = flat, reach, most_terms
        self.program = Program()

    def new_exponents(self) -> Array:
        exponents = self.program.new(len(_AXES))
        for each in exponents:
            self.program.at_most(_STEEPEST, (1, each))
        return exponents

    def allowed(
        self, face: tuple[int, ...], highest: Array, own: int | None = None, lowest: float = 0.0
    ) -> Array:
        """New variables t that this face allows, between these bounds. One may be at the upper."""
        program = self.program
        t = np.array([highest[k] if k == own else program.new(1)[0] for k in _AXES])
        self._require_no_drift(face, t)
        for k in set(face) - {own}:
            program.at_most(0.0, (1, t[k]), (-1, highest[k]))
            program.at_most(-lowest, (-1, t[k]))
        return t

    def _require_no_drift(self, face: tuple[int, ...], t: Array) -> None:
        flat, table, program = self.flat, self.flat.table, self.program
        far = np.isin(table.axes, face)
        lasts = np.where(far, 0, np.add(table.boundary, self.reach - 1))
        # Beyond its last value u is constant, but a step down still feels the values before that.
        falls = [-lowest for lowest, _ in table.jumps]
        points = box(np.where(far, 1, lasts + falls + 1).tolist()) + far * table.depth
        if program.terms + len(points) * len(flat.interior) > self.most_terms:
            raise SizeLimitError("the boundary is too deep for the program of the exponents")
        owners, moves = flat.leaving(points)
        counted = ~(flat.resets[moves] & far).any(axis=1)
        owners, moves = owners[counted], moves[counted]
        starts = points[owners]
        steps = flat.steps[moves] - starts * flat.resets[moves]
        for k in np.flatnonzero(flat.resets[moves].any(axis=0)):
            program.at_most(0.0, (-1, t[k]))  # so that a reset from farther out weighs less
        states = [
            np.ravel_multi_index((*np.minimum(at, lasts).T, phase), (*(lasts + 1), table.phases))
            for at, phase in ((starts + steps, flat.target[moves]), (starts, flat.source[moves]))
        ]
        used, numbers = np.unique(states, return_inverse=True)
        places = numbers.reshape(2, -1)
        u = program.new(len(used))[places]
        signs = (places.T > 0) * (1.0, -1.0)  # u has no scale of its own, so its first value is 1
        program.add(
            owners * table.phases + flat.source[moves],
            np.column_stack((np.tile(t, (len(moves), 1)), *u)),
            np.hstack((steps, signs)),
            np.log(flat.share[moves]),
        )
