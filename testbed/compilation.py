"""The cache of compiled kernels, and who wants to hear of compilation. Neither needs numba, which is slow to load."""

import hashlib
import os
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parent
KERNEL_PACKAGES = ("numerics", "dynamics", "statespace")
"""The packages that hold compiled code. Each may use that of those before it."""
_LOCK_SECONDS = 10

listeners: list[Callable[[], None]] = []
"""Each is called whenever one of our functions starts to compile."""


@cache
def cache_root() -> Path | None:
    """The folder of the cache, or None if it cannot be written to."""
    named = os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(named) / "predprey-testbed" if named else user_cache_path("predprey-testbed", appauthor=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def cache_is_empty() -> bool:
    """Whether no kernel has been kept yet."""
    root = cache_root()
    return root is None or next(root.rglob("*.nbi"), None) is None


@cache
def kernel_folder(package: str) -> Path | None:
    """Where a package's kernels are kept, emptied first if it is not as it was left. None if there is no such place.

    Numba would notice a change only in a kernel's own file, and checks nothing that it loads. So the folder is named
    after all the code that the kernels may use, and has a checksum beside it.
    """
    if (root := cache_root()) is None:
        return None
    digest = hashlib.sha256(os.fsencode(_PACKAGE))
    for used in KERNEL_PACKAGES[: KERNEL_PACKAGES.index(package) + 1]:
        for path in sorted((_PACKAGE / used).rglob("*.py")):
            digest.update(path.read_bytes())
    folder = root / f"{package}-{digest.hexdigest()[:16]}"
    try:
        with lock_of(folder):
            if not _is_sealed(folder):
                if folder.exists():
                    shutil.rmtree(folder)
                seal(folder)
    except (OSError, NotImplementedError):  # the disk is full, or has no locks
        return None
    return folder


def lock_of(folder: Path) -> Any:
    """The lock that a process holds while it checks a folder of kernels, or adds to it."""
    from filelock import FileLock

    return FileLock(folder.with_suffix(".lock"), timeout=_LOCK_SECONDS)


def seal(folder: Path) -> None:
    """Record the folder's checksum."""
    folder.with_suffix(".checksum").write_bytes(_checksum(folder))


def _is_sealed(folder: Path) -> bool:
    with suppress(OSError):
        return folder.with_suffix(".checksum").read_bytes() == _checksum(folder)
    return False


def _checksum(folder: Path) -> bytes:
    total = 0
    for path in sorted(folder.rglob("*.nb[ic]")):
        total = zlib.crc32(path.read_bytes(), zlib.crc32(os.fsencode(path.name), total))
    return b"%d" % total
