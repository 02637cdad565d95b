"""Saved matrices."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor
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
        except ValueError as error:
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("deflated", [False, True])
def test_seeded_damage_to_a_long_file_is_refused_or_harmless(tmp_path, deflated):
    """Arrays longer than zipfile's buffer have their headers read before their checksums."""
    path, rng = tmp_path / "hurt.npz", np.random.default_rng(0)
    X = qt.inv(qt.QT({-1: -1, 0: 2.002, 1: -1}, limit=[0.1], shape=(5000, 5000)))
    qt.save(path, X)
    if deflated:
        with np.load(path) as archive:
            arrays = dict(archive)
        np.savez_compressed(path, **arrays)
    whole = path.read_bytes()
    headers = [k for k in range(len(whole)) if whole.startswith((b"PK", b"\x93NUMPY"), k)]
    refused = 0
    for _ in range(300):
        damaged, place = bytearray(whole), (rng.choice(headers) + rng.integers(64)) % len(whole)
        damaged[place : place + rng.choice([0, 1, 1, 1, 50])] = rng.bytes(1)
        path.write_bytes(damaged)
        try:
            assert_array_equal(qt.load(path)[::499, ::499], X[::499, ::499])
        except ValueError as error:
            assert "hurt.npz" in str(error)
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    "long", [qt.QT({500: 1}), qt.QT(1, np.ones((500, 1))), qt.QT(1, limit=np.ones(500))]
)
def test_load_keeps_to_a_lowered_size_limit(tmp_path, long):
    qt.save(tmp_path / "long.npz", long)
    with qt.size_limit(400), pytest.raises(qt.SizeLimitError, match=r"long\.npz"):
        qt.load(tmp_path / "long.npz")
    with qt.size_limit(600):
        assert qt.load(tmp_path / "long.npz")[0, 0] == long[0, 0]


posix = pytest.mark.skipif(os.name != "posix", reason="needs pipes, owners and modes")


@posix
def test_a_matrix_passes_through_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(qt.save, tmp_path / "pipe", A)
        assert_array_equal(qt.load(tmp_path / "pipe")[:6, :6], A[:6, :6])
    assert (tmp_path / "pipe").is_fifo()


@posix
@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_a_draft_is_never_more_open_than_its_file(tmp_path, monkeypatch, mode):
    path, modes, savez = tmp_path / "private.npz", [], np.savez

    def watched(file, **arrays):
        modes.append(stat.S_IMODE(os.fstat(file.fileno()).st_mode))
        savez(file, **arrays)

    qt.save(path, A)
    path.chmod(mode)
    monkeypatch.setattr(np, "savez", watched)
    qt.save(path, A)
    assert (modes, stat.S_IMODE(path.stat().st_mode)) == ([0o600], mode)


@posix
@pytest.mark.parametrize("may_give_away", [True, False])
def test_a_file_keeps_its_owner(tmp_path, monkeypatch, may_give_away):
    path, real_stat, given = tmp_path / "theirs.npz", os.stat, []
    qt.save(path, A)
    before = path.stat()

    def as_anothers(name, **options):
        fields = list(real_stat(name, **options))
        fields[stat.ST_UID] += name == path
        return os.stat_result(fields)

    def chown(name, *owner):
        if not may_give_away:
            raise PermissionError
        given.append(owner)

    monkeypatch.setattr(os, "stat", as_anothers)
    monkeypatch.setattr(os, "chown", chown)
    qt.save(path, qt.eye())
    assert qt.load(path)[0, 0] == 1
    assert list(tmp_path.iterdir()) == [path]
    if may_give_away:
        assert given == [(before.st_uid + 1, before.st_gid)]
    else:
        assert path.stat().st_ino == before.st_ino
