"""Masses of levels that are far out, many at once and without underflow.

Past its sources, the state s[n] = (pi[n], pi[n - 1], ...) of a recurrence obeys s[n + 1] = s[n] C,
with C the companion matrix. So a mass is (s C^(a STRIDE)) (C^b w): one row for each a, by binary
powers, and one column for each b. Every factor has a power of 2 taken out, which is exact.
"""

from typing import NamedTuple

import numpy as np

from qtoeplitz.support.arrays import Array

from .recurrence import Recurrence

_STRIDE_BITS = 8  # 256 columns: quick to form, and enough to make a run of levels one product
_ROWS_AT_ONCE = 2**12  # with those columns, 8 MB


class Scaled(NamedTuple):
    """The numbers ``digits * 2**exponents``. Exponents are floats, since they may pass 2**63."""

    digits: Array
    exponents: Array

    def values(self) -> Array:
        return self.digits * np.exp2(self.exponents)


def _scaled(rows: Array, exponents: Array | float, axis: int | None = -1) -> Scaled:
    shifts = np.frexp(np.abs(rows).max(axis=axis, keepdims=True))[1]
    return Scaled(np.ldexp(rows, -shifts), exponents + shifts.astype(float))


def state_and_weights(
    law: Recurrence, used: Array, level: int
) -> tuple[Array, Array, tuple[Array, Array]]:
    """On the phases ``used``: the ratios, the state, and what turns it into a mass and a tail."""
    ratios = law.ratios[:, used[:, None], used]
    state = np.asarray(next(law.walk([level]))[1])[:, used]
    overshoots = (ratios @ (law.total @ law.weights)[used])[::-1].cumsum(axis=0)[::-1]
    own = np.pad(law.weights[used], (0, state.size - len(used)))
    return ratios, state, (own, overshoots.ravel())


class FarLevels:
    """For the levels from ``start`` on. ``used`` are the phases that have mass."""

    def __init__(self, law: Recurrence, used: Array, start: int) -> None:
        ratios, state, self._weights = state_and_weights(law, used, start)
        size, m = state.size, len(used)
        companion = np.eye(size, k=m)
        companion[:, :m] = ratios.reshape(size, m)
        self._start, self._state = start, _scaled(state.reshape(1, size), 0.0)
        # Caches. Each entry is the same whoever computes it, so threads may race to fill them.
        self._powers = {0: _scaled(companion, 0.0, None)}
        self._tables: dict[bool, Scaled] = {}

    def masses(self, points: Array, tail: bool) -> Scaled:
        """The mass at each point, or with ``tail`` the mass above it."""
        strides, steps = np.divmod(points - self._start, 1 << _STRIDE_BITS)
        distinct, places = np.unique(strides, return_inverse=True)
        columns, out = self._columns(tail), Scaled(np.empty(len(points)), np.empty(len(points)))
        for first in range(0, len(distinct), _ROWS_AT_ONCE):
            rows = self._rows(distinct[first : first + _ROWS_AT_ONCE])
            part = slice(*places.searchsorted([first, first + _ROWS_AT_ONCE]))
            a, b = places[part] - first, steps[part]
            out.digits[part] = (rows.digits @ columns.digits.T)[a, b]
            out.exponents[part] = rows.exponents[a, 0] + columns.exponents[b, 0]
        return out

    def _rows(self, strides: Array) -> Scaled:
        digits, exponents = (part.repeat(len(strides), axis=0) for part in self._state)
        wanted = int(np.bitwise_or.reduce(strides))
        for bit in range(wanted.bit_length()):
            if wanted >> bit & 1:
                power, odd = self._power(bit + _STRIDE_BITS), strides >> bit & 1 == 1
                digits[odd], exponents[odd] = _scaled(
                    digits[odd] @ power.digits, exponents[odd] + power.exponents
                )
        return Scaled(digits, exponents)

    def _columns(self, tail: bool) -> Scaled:
        if tail not in self._tables:
            table = _scaled(self._weights[tail][None], 0.0)
            for power in map(self._power, range(_STRIDE_BITS)):
                later = _scaled(table.digits @ power.digits.T, table.exponents + power.exponents)
                table = Scaled(*map(np.concatenate, zip(table, later)))
            self._tables[tail] = table
        return self._tables[tail]

    def _power(self, bit: int) -> Scaled:
        if bit not in self._powers:
            half = self._power(bit - 1)
            self._powers[bit] = _scaled(half.digits @ half.digits, 2 * half.exponents, None)
        return self._powers[bit]
