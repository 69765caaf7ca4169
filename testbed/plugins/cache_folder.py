"""Where compiled kernels are kept, and what else is slow to work out again."""

import json
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any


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


def remembered(name: str, work_out: Callable[[], list[Any]]) -> list[Any]:
    """The list that is kept under this name, as JSON. Any process that writes it must write the same."""
    if (folder := root()) is None:
        return work_out()
    path = folder / name
    with suppress(OSError, ValueError):  # half a list is no JSON
        return list(json.loads(path.read_bytes()))
    found = work_out()
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(found))
    return found
