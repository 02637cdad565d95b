"""Writing a file whole or not at all: a draft is written beside it, and then takes its name."""

import io
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

_PRIVATE, _AS_THE_UMASK_ALLOWS = 0o600, 0o666
_ACCESS_LIST = "system.posix_acl_access"


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A file whose content goes to ``path`` if the block ends without an error."""
    try:
        old = os.stat(path)
    except FileNotFoundError:
        old = None
    if old is not None and not stat.S_ISREG(old.st_mode):
        # A pipe or a device must stay what it is, and cannot seek as an archive's writer does.
        content = io.BytesIO()
        yield content
        with open(path, "wb") as stream:
            stream.write(content.getbuffer())
        return

    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    mode = _AS_THE_UMASK_ALLOWS if old is None else _PRIVATE
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            can_stand_in = old is None or _took_over_access(draft, target, old)
            os.fsync(file.fileno())
        if can_stand_in:
            os.replace(draft, target)
        else:
            shutil.copyfile(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _took_over_access(draft: Path, target: Path, old: os.stat_result) -> bool:
    """Give the draft the old file's owner and permissions; False if this user may not."""
    new = draft.stat()
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        try:
            os.chown(draft, old.st_uid, old.st_gid)
        except OSError:
            return False
    if hasattr(os, "listxattr"):
        with suppress(OSError):  # the folder's default list may let in more than the file did
            os.removexattr(draft, _ACCESS_LIST)
        with suppress(OSError):
            os.setxattr(draft, _ACCESS_LIST, os.getxattr(target, _ACCESS_LIST))
    draft.chmod(stat.S_IMODE(old.st_mode))
    return True
