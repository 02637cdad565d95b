"""Saving and loading, as a versioned ``.npz`` of plain arrays. docs/files.md has the format."""

import io
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from ..finite.parts import FiniteParts, limit_piece
from ..finite.patches import Patch
from ..infinite.parts import NO_LIMIT, InfiniteParts
from ..parts.lowrank import NO_CORNER, Corner, Dense, LowRank, factored
from ..parts.symbol import laurent
from ..support.arrays import Array
from ..support.truncation import DEFAULT_SIZE_LIMIT, check_entries, check_length, current_size_limit
from .arguments import checked_shape
from .atomic_write import replacing
from .quasi_toeplitz import QT
from .sections import patches_of

FORMAT, VERSION = "qtoeplitz.QT", 1
_BYTES_PER_ENTRY = 32  # a file may hold two complex arrays of the largest size: U and V
_LONGEST_SCALAR = 1024  # bytes, with its header; the format's name is the longest, at 176
_BEST_DEFLATION = 1032  # the most that the deflate format can shrink anything by
_PIPE_CHUNK = 2**20  # bytes read from a pipe between two looks at the size limit


def save(path: str | os.PathLike[str], A: QT) -> None:
    """Write A to exactly this path, to the bit. An old file is replaced whole, or not at all.

    It keeps its owner and permissions. A pipe or a device is written to, and stays what it is.
    Raises TypeError if A is not a QT matrix, and OSError if the file cannot be written.
    """
    if not isinstance(A, QT):
        raise TypeError(f"save(path, A) takes a QT matrix for A, not a {type(A).__name__}")
    patches, limits = patches_of(A)
    arrays: dict[str, Any] = {
        "format": FORMAT,
        "version": np.int64(VERSION),
        "shape": np.array(A.shape if A._is_finite else (-1, -1), np.int64),
        "symbol": A.symbol.coefficients,
        "lowest": np.int64(A.symbol.lowest),
        "corrections": np.array([patch[:2] for patch in patches], np.int64).reshape(-1, 2),
        "limits": np.array([row.column for row in limits], np.int64),
    }
    for k, (_, _, term) in enumerate(patches):
        if isinstance(term, LowRank):
            arrays |= {f"U{k}": term.U, f"V{k}": term.V}
        else:
            arrays |= {f"E{k}": term.array, f"noise{k}": np.float64(term.noise)}
    arrays |= {f"v{k}": row.term.toarray()[0] for k, row in enumerate(limits)}

    try:
        with replacing(path) as file:
            np.savez(file, **arrays)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def load(path: str | os.PathLike[str]) -> QT:
    """Read a matrix that `save` wrote. Nothing is unpickled.

    Raises ValueError, naming the file, if it is damaged, foreign, or of a newer format; and
    SizeLimitError if it holds more than `size_limit` allows.
    """
    name = os.fspath(path)
    with open(path, "rb") as file:
        archive = _opened(file if file.seekable() else _drained(file, name), name)
        with _reading(name):
            is_ours = str(_array(archive, "format")) == FORMAT
            version = int(_field(archive, "version", 0, "i")) if is_ours else 0
        if not is_ours:
            raise _foreign(name)
        if version > VERSION:
            raise ValueError(
                f"{name} has format version {version}, newer than the {VERSION} that this release "
                "reads; upgrade qtoeplitz"
            )
        with _reading(name):
            _require(version == VERSION, f"its version is {version}")
            A = QT._of(_parts=_read(archive))
    # At the default limit, every file opens that fits in memory, whatever limit it was made under.
    if current_size_limit() < DEFAULT_SIZE_LIMIT:
        patches, limits = patches_of(A)
        supports = (length for patch in patches + limits for length in patch.term.shape)
        check_length(max([A.symbol.band, *supports]), f"the matrix in {name}")
    return A


def _drained(pipe: IO[bytes], name: str) -> IO[bytes]:
    """An archive is read from its end, which a pipe does not allow."""
    copy = io.BytesIO()
    while copy.write(pipe.read(_PIPE_CHUNK)):
        _check_bytes(copy.tell(), name)
    return copy


def _opened(file: IO[bytes], name: str) -> zipfile.ZipFile:
    """The archive, once its sizes and checksums hold, so that no damaged header is parsed."""
    with _reading(name):
        length, archive = file.seek(0, os.SEEK_END), zipfile.ZipFile(file)
        for entry in archive.infolist():
            ratio = 1 if entry.compress_type == zipfile.ZIP_STORED else _BEST_DEFLATION
            fits = entry.compress_size <= length and entry.file_size <= ratio * entry.compress_size
            _require(fits, f"{entry.filename!r} is longer than the file")
    if "format.npy" not in archive.namelist():
        raise _foreign(name)
    _check_bytes(sum(entry.file_size for entry in archive.infolist()), name)
    with _reading(name):
        spoilt = archive.testzip()
        _require(spoilt is None, f"{spoilt!r} fails its checksum")
    return archive


def _check_bytes(count: int, name: str) -> None:
    check_entries(1, count // _BYTES_PER_ENTRY, f"each array of the matrix in {name}")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """zipfile, its decompressors and numpy's parser of headers raise errors of every class."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"{name} is damaged, or is not a saved QT matrix ({error}); restore a copy"
        ) from None


def _foreign(name: str) -> ValueError:
    return ValueError(f"{name} is an archive that qtoeplitz.save did not write; try numpy.load")


def _read(archive: zipfile.ZipFile) -> InfiniteParts | FiniteParts:
    coefficients, lowest = _field(archive, "symbol", 1), int(_field(archive, "lowest", 0, "i"))
    _require(-len(coefficients) < lowest <= 0, "the symbol's powers do not include 0")
    symbol = laurent(coefficients, lowest)
    places = _field(archive, "corrections", 2, "i").tolist()
    patches = tuple(Patch(i, j, _correction(archive, k)) for k, (i, j) in enumerate(places))
    starts = _field(archive, "limits", 1, "i").tolist()
    limits = tuple(limit_piece(j, _field(archive, f"v{k}", 1)) for k, j in enumerate(starts))
    shape = tuple(_field(archive, "shape", 1, "i").tolist())
    if shape == (-1, -1):
        _require(places in ([], [[0, 0]]) and starts in ([], [0]), "a part is not at the top left")
        corner = patches[0].term if patches else NO_CORNER
        return InfiniteParts(symbol, corner, limits[0].term.array[0] if limits else NO_LIMIT)
    n, m = checked_shape(shape)
    for patch in patches + limits:
        fits = min(patch[:2]) >= 0 and patch.rows.stop <= n and patch.columns.stop <= m
        _require(fits, "a correction lies outside the shape")
    return FiniteParts((n, m), symbol, patches, limits)


def _correction(archive: zipfile.ZipFile, k: int) -> Corner:
    if f"E{k}.npy" in archive.namelist():
        return Dense(_field(archive, f"E{k}", 2), float(_field(archive, f"noise{k}", 0, "f")))
    U, V = _field(archive, f"U{k}", 2), _field(archive, f"V{k}", 2)
    _require(U.shape[1] == V.shape[1], f"U{k} and V{k} differ in their columns")
    return factored(U.T, V.T)


def _field(archive: zipfile.ZipFile, key: str, ndim: int, kinds: str = "fc") -> Array:
    array = _array(archive, key)
    _require(array.ndim == ndim and array.dtype.kind in kinds, f"{key} has the wrong shape or type")
    _require(bool(np.isfinite(array).all()), f"{key} is not finite")
    return array.astype({"i": np.int64, "f": float, "c": complex}[array.dtype.kind], copy=False)


def _array(archive: zipfile.ZipFile, key: str) -> Array:
    """The header is checked first, since numpy would allocate whatever it claims."""
    entry = archive.getinfo(f"{key}.npy")
    with archive.open(entry) as member:
        _require(np.lib.format.read_magic(member) == (1, 0), f"{key} has an unknown header")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        length = member.tell() + math.prod(shape) * dtype.itemsize
        _require(length == entry.file_size, f"{key} is not as long as its header says")
        _require(bool(shape) or length < _LONGEST_SCALAR, f"{key} is too long")
    with archive.open(entry) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
