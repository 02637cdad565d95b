"""Saved matrices."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import qtoeplitz as qt
from tests.truth import dense, random_parts, seeds

DATA = Path(__file__).parent / "data"
A = qt.QT({-1: 0.25, 0: 3, 2: 0.5j}, qt.LowRank([[1], [2]], [[0.5], [0], [4]]), limit=[0.125])


@given(seeds, st.booleans(), st.booleans(), st.sampled_from([None, (9, 9), (10**9, 10**9)]))
def test_round_trip_to_the_bit(tmp_path, seed, complex_, limit, shape):
    rng = np.random.default_rng(seed)
    symbol, parts = random_parts(rng, complex_=complex_, limit=limit, shape=shape, reach=200)
    X = qt.inv(qt.QT(symbol, shape=shape, **parts))
    qt.save(tmp_path / "x", X)
    Y = qt.load(tmp_path / "x")
    assert (Y.shape, Y.dtype, Y.rank) == (X.shape, X.dtype, X.rank)
    assert_array_equal(Y[:300, :300], X[:300, :300])
    if shape:
        assert_array_equal(Y[-300:, -300:], X[-300:, -300:])
    assert [path.name for path in tmp_path.iterdir()] == ["x"]


def test_files_of_format_1_open():
    symbol = {-1: 0.25, 0: 3, 2: 0.5j}
    want = dense(symbol, (6, 6), [[0.5, 0, 4], [1, 0, 8]], [0.125])
    assert_array_equal(qt.load(DATA / "format-1-semi-infinite.npz")[:6, :6], want)
    want = dense(symbol, (7, 8), [[1, 2]], [0, 0.125], [[3], [4]])
    assert_array_equal(np.asarray(qt.load(DATA / "format-1-finite.npz")), want)


def test_every_damaged_byte_is_refused_or_harmless(tmp_path):
    path = tmp_path / "hurt.npz"
    qt.save(path, A)
    whole = path.read_bytes()
    cuts = [whole[:end] for end in range(0, len(whole), 97)]
    flips = [whole[:k] + bytes([whole[k] ^ 0x5A]) + whole[k + 1 :] for k in range(0, len(whole), 5)]
    refused = 0
    for damaged in cuts + flips:
        path.write_bytes(damaged)
        try:
            assert_array_equal(qt.load(path)[:6, :6], A[:6, :6])
        except (ValueError, qt.SizeLimitError) as error:
            assert "hurt.npz" in str(error)
            refused += 1
    assert refused > len(flips) / 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "newer"),
        ({"format": "other"}, "did not write"),
        ({"symbol": np.array([np.nan])}, "not finite"),
        ({"symbol": np.array([print], object)}, "damaged"),
        ({"shape": np.array([1, 1])}, "outside the shape"),
        ({"lowest": 3}, "powers"),
    ],
)
def test_foreign_and_newer_files(tmp_path, change, words):
    path = tmp_path / "odd.npz"
    qt.save(path, A)
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | change)
    with pytest.raises(ValueError, match=f"odd.npz.*{words}"):
        qt.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    qt.save(tmp_path / "a.npz", A)
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match=r"a\.npz"):
        qt.save(tmp_path / "a.npz", qt.eye())
    assert qt.load(tmp_path / "a.npz")[0, 0] == A[0, 0]
    assert len(list(tmp_path.iterdir())) == 1
