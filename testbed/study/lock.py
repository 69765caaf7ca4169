"""Keeping two runs out of one results folder, where its file system can."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from testbed.errors import InputError

_NO_LOCKS = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS}


@contextmanager
def folder_lock(folder: Path) -> Iterator[bool]:
    """Make the folder and lock it. Gives False if it cannot have locks. The system frees a lock when its process ends."""
    lock = folder / ".lock"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if lock.is_symlink() or (lock.is_file() and lock.stat().st_size):
                raise InputError(f"Locking the folder would empty {lock}. Move that file, or choose another --out.")
            if locked := _has_locks(folder):
                stack.enter_context(FileLock(lock, timeout=0))
        except Timeout:
            raise InputError(f"Another run is using {folder}. Wait for it, or choose another --out.") from None
        except OSError as error:
            raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another --out.") from None
        yield locked


def _has_locks(folder: Path) -> bool:
    """Asked directly, since filelock may turn to a marker file, which would outlive a killed run and block the next."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_LOCKS
    return True
