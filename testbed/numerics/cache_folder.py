"""Where compiled kernels are kept."""

import os
import tempfile
from functools import cache
from pathlib import Path


@cache
def root() -> Path | None:
    """The first of the usual places that can be written to."""
    named = [os.environ.get(key) for key in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA")]
    for base in [*filter(None, named), os.path.expanduser("~/.cache")]:  # noqa: PTH111 (Path's raises with no home)
        folder = Path(base) / "predprey-testbed"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def is_empty() -> bool:
    """Whether no kernel has been kept yet."""
    folder = root()
    return folder is None or next(folder.rglob("*.nbi"), None) is None
