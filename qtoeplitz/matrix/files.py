"""Saving and loading, as a versioned ``.npz`` of plain arrays. docs/files.md has the format."""

import math
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..finite.parts import FiniteParts, limit_piece
from ..finite.patches import Patch
from ..infinite.parts import NO_LIMIT, Parts
from ..parts.lowrank import NO_CORNER, Corner, Dense, LowRank, factored
from ..parts.symbol import laurent
from ..support.arrays import Array
from ..support.truncation import check_entries
from .arguments import checked_shape
from .quasi_toeplitz import QT
from .sections import patches_of

FORMAT, VERSION = "qtoeplitz.QT", 1
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    NotImplementedError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    OSError,
)


def save(path: str | os.PathLike[str], A: QT) -> None:
    """Write A to exactly this path, to the bit. An old file is replaced whole, or not at all.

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

    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> QT:
    """Read a matrix that `save` wrote. Nothing is unpickled.

    Raises ValueError, naming the file, if it is damaged, foreign, or of a newer format; and
    SizeLimitError if it holds more than `size_limit` allows.
    """
    name = os.fspath(path)
    with open(path, "rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            is_ours = (
                "format.npy" in archive.namelist() and str(_array(archive, "format")) == FORMAT
            )
            version = int(_field(archive, "version", 0, "i")) if is_ours else 0
        except _DAMAGE as error:
            raise _damaged(name, error) from None
        if not is_ours:
            raise ValueError(
                f"{name} is an archive that qtoeplitz.save did not write; try numpy.load"
            )
        if version > VERSION:
            raise ValueError(
                f"{name} has format version {version}, newer than the {VERSION} that this release "
                "reads; upgrade qtoeplitz"
            )
        check_entries(1, sum(entry.file_size for entry in archive.infolist()) // 32, name)
        try:
            _require(version == VERSION, f"its version is {version}")
            return QT._of(_parts=_read(archive))
        except _DAMAGE as error:
            raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> ValueError:
    return ValueError(f"{name} is damaged, or is not a saved QT matrix ({error}); restore a copy")


def _read(archive: zipfile.ZipFile) -> Parts | FiniteParts:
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
        return Parts(symbol, corner, limits[0].term.array[0] if limits else NO_LIMIT)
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
        _require(bool(shape) or length < 1024, f"{key} is too long")
    with archive.open(entry) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
