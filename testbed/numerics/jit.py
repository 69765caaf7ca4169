"""The decorators that compile our kernels."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from testbed.numerics.compiler import SelfContained
from testbed.plugins.digest import module_digest

Function = Callable[..., Any]

# Sums may be reordered and fused so that loops vectorise. NaN and infinity keep their meaning.
FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True}

_patience = [45]  # seconds to wait for another process's compilation, until one wait has failed


def kernel(function: Function) -> Any:
    """Compile on first call, and keep the machine code in the user's cache folder.

    Numba would notice a change only in the kernel's own file, and would write beside a possibly read-only install.
    So the folder is named after the code of the kernel's module and of everything that it imports.
    """
    root = _cache_root()
    if root is None or not function.__module__.startswith("testbed."):
        return numba.njit(pipeline_class=SelfContained, **FLAGS)(function)
    before, folder = numba.config.CACHE_DIR, root / module_digest(function.__module__)
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=True, pipeline_class=SelfContained, **FLAGS)(function)
    except RuntimeError:  # numba found nowhere to write after all
        return numba.njit(pipeline_class=SelfContained, **FLAGS)(function)
    finally:
        numba.config.CACHE_DIR = before
    if hasattr(compiled, "compile"):  # it is a plain function under NUMBA_DISABLE_JIT
        compiled.compile = _one_at_a_time(folder)(compiled.compile)
        compiled._cache.save_overload = _despite_a_full_disk()(compiled._cache.save_overload)
    return compiled


@contextmanager
def _one_at_a_time(folder: Path) -> Iterator[None]:
    """Let one process compile a module's kernel while the others wait, and then load its work."""
    with global_compiler_lock, ExitStack() as stack:
        try:
            stack.enter_context(_lock(folder, os.getpid()).acquire(timeout=_patience[0]))
        except (
            OSError,
            NotImplementedError,
        ):  # its holder is suspended, or the disk has no locks: do the work ourselves
            _patience[0] = 0
        yield


@contextmanager
def _despite_a_full_disk() -> Iterator[None]:
    """A cache that cannot be saved must not count as a method's failure."""
    with suppress(OSError):
        yield


@cache
def _lock(folder: Path, process: int) -> Any:
    from filelock import FileLock

    return FileLock(folder / "compiling.lock", thread_local=False)


def inline(function: Function) -> Any:
    """Compile a scalar function that kernels call inside their loops. It is always inlined, so they vectorise."""
    return numba.njit(forceinline=True, **FLAGS)(function)


@cache
def _cache_root() -> Path | None:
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
