"""Batched FFTs along the last axis, through cached pyFFTW plans.

Plans use FFTW_ESTIMATE: measuring costs up to a second a shape, gains little, and would make the
rounding differ from run to run. A plan owns its buffers, so each is lent to one thread at a time.
pyFFTW is slow to import, so the first plan imports it.
"""

import os
import threading
from collections import OrderedDict
from contextlib import suppress

import numpy as np

from ..support.arrays import Array

_CACHE_BYTES = 64 * 2**20  # for idle plans: those of one solve, at bands of up to about 100,000
_BATCH_ENTRIES = 2**14  # a batch and its spectrum stay in the processor's cache
_LARGEST_BATCH = 8  # random probes come in multiples of 8, so their batches are full
_FORK_PATIENCE = 5.0  # seconds: longer than the import and any plan take


class _Plan:
    def __init__(self, length: int, batch: int, real: bool) -> None:
        import pyfftw

        self.signal = pyfftw.zeros_aligned((batch, length), float if real else complex)
        self.spectrum = pyfftw.zeros_aligned((batch, length // 2 + 1 if real else length), complex)
        self.key = length, batch, real
        self.bytes = self.signal.nbytes + self.spectrum.nbytes
        options = {"flags": ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"), "threads": 1}
        self.forward = pyfftw.FFTW(self.signal, self.spectrum, **options).execute
        self.backward = pyfftw.FFTW(
            self.spectrum, self.signal, direction="FFTW_BACKWARD", **options
        ).execute


# FFTW's planner is not re-entrant, so plans are made and evicted under this lock.
_lock = threading.RLock()
_idle: OrderedDict[tuple[int, int, bool], list[_Plan]] = OrderedDict()


def _before_fork() -> None:
    """A child has one thread, so it could neither finish another's plan nor release its lock."""
    _lock.acquire(timeout=_FORK_PATIENCE)


def _after_fork_in_parent() -> None:
    with suppress(RuntimeError):  # the wait ran out, so the lock is not ours
        _lock.release()


def _after_fork_in_child() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )


def _borrow(length: int, batch: int, real: bool) -> _Plan:
    """A plan for this thread alone. One that is not given back, after an error, is just lost."""
    with _lock:
        spare = _idle.get((length, batch, real))
        if spare:
            return spare.pop()
        _evict()
        return _Plan(length, batch, real)


def _give_back(plan: _Plan) -> None:
    with _lock:
        _idle.setdefault(plan.key, []).append(plan)
        _idle.move_to_end(plan.key)


def _evict() -> None:
    while sum(plan.bytes for plans in _idle.values() for plan in plans) > _CACHE_BYTES:
        _idle.popitem(last=False)


def fast_length(least: int) -> int:
    """The first of 4, 5 and 6 times a power of two that reaches ``least``: few plans, all fast."""
    unit = 1 << max((least - 1).bit_length() - 3, 1)
    return next(k * unit for k in (4, 5, 6, 8) if k * unit >= least)


def transform(signal: Array, length: int) -> Array:
    """The DFT of one signal, padded to ``length``; only its first half if the signal is real."""
    plan = _borrow(length, 1, signal.dtype.kind != "c")
    plan.signal[0, : len(signal)] = signal
    plan.signal[0, len(signal) :] = 0
    plan.forward()
    spectrum = plan.spectrum[0].copy()
    _give_back(plan)
    return spectrum


def inverse_transform(spectrum: Array, length: int) -> Array:
    """The signal with this DFT: a real one if only the first half is given."""
    plan = _borrow(length, 1, len(spectrum) < length)
    plan.spectrum[0] = spectrum
    plan.backward()
    signal = plan.signal[0] * (1 / length)
    _give_back(plan)
    return signal


def convolve(kernel: Array, rows: Array, start: int, count: int) -> Array:
    """Entries ``start`` to ``start + count`` of the convolution of each row with ``kernel``."""
    dtype = np.result_type(kernel, rows)
    width = rows.shape[1]
    # Wrapping around is harmless as long as it misses the entries that are asked for.
    length = fast_length(max(start + count, len(kernel) + width - 1 - start, len(kernel), width))
    response = transform(kernel.astype(dtype, copy=False) * (1 / length), length)
    batch = max(1, min(_LARGEST_BATCH, _BATCH_ENTRIES // length)) if len(rows) > 2 else 1
    out = np.empty((len(rows), count), dtype)
    plan = _borrow(length, batch, dtype.kind != "c")
    for first in range(0, len(rows), batch):
        chunk = rows[first : first + batch]
        plan.signal[: len(chunk), :width] = chunk
        plan.signal[: len(chunk), width:] = 0
        plan.signal[len(chunk) :] = 0
        plan.forward()
        plan.spectrum *= response
        plan.backward()
        out[first : first + batch] = plan.signal[: len(chunk), start : start + count]
    _give_back(plan)
    return out
