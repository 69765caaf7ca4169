"""The decorators that compile our kernels."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_features
from numba.core import event
from numba.extending import register_jitable, typeof_impl

from testbed.numerics import compilation
from testbed.numerics.compiler import link_only, self_contained, warn_of_missing_hook
from testbed.numerics.loading import load_quickly
from testbed.numerics.twins import Twinned
from testbed.plugins import cache_folder
from testbed.plugins.digest import module_digest

Function = Callable[..., Any]

# Sums may be reordered and fused so that loops vectorise. NaN and infinity keep their meaning.
FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True}

_patience = [45]  # seconds to wait for another process's compilation, until one wait has failed
_cached_kernels: list[Any] = []


class _Compiling(event.Listener):
    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("testbed."):
            compilation.report()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Compiling())


def has_avx512() -> bool:
    """Whether the processor that numba compiles for has it. Numba's cache keeps each processor's kernels apart."""
    features = numba.config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell
            features = get_host_cpu_features().flatten()
    return "+avx512f" in (features or "")


def kernel(function: Function, compact: bool = False) -> Any:
    """Compile on first call, and keep the machine code in the user's cache folder.

    Numba would notice a change only in the kernel's own file, and would write beside a possibly read-only install.
    So the folder is named after the code of the kernel's module and of everything that it imports.
    """
    root, options = cache_folder.root(), FLAGS | self_contained(compact)
    if root is None or not function.__module__.startswith("testbed.") or numba.config.DISABLE_JIT:
        return numba.njit(**options)(function)
    try:
        return _cached(function, root / module_digest(function.__module__), options)
    except (ImportError, AttributeError) as error:
        hooks = f"CACHE_DIR, compile, save_overload, load_overload, rebuild or global_compiler_lock: {error}"
        warn_of_missing_hook(hooks, "Kernels are not cached, so each process compiles its own.")
    except RuntimeError:  # numba found nowhere to write after all
        pass
    return numba.njit(**options)(function)


def compact_kernel(function: Function) -> Any:
    """A kernel whose loops are all short. Unrolling and vectorising them would cost time, to compile and to run."""
    return kernel(function, compact=True)


def with_twin(plain: Function) -> Callable[[Any], Any]:
    """Give compiled code the function that stands in for it within ``twins.plain_twins``. Kernels never call the twin."""
    return lambda compiled: Twinned(compiled, plain)


@typeof_impl.register(Twinned)
def _type_of_twinned(twinned: Twinned, context: Any) -> Any:
    return numba.typeof(twinned.compiled)


def _cached(function: Function, folder: Path, options: dict[str, Any]) -> Any:
    """A kernel that is cached in this folder, by way of private parts of numba."""
    from numba.core.compiler_lock import global_compiler_lock

    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = before
    compiled.compile = _one_at_a_time(folder, global_compiler_lock)(compiled.compile)
    compiled._cache.save_overload = _despite_a_full_disk()(compiled._cache.save_overload)
    load_quickly(compiled._cache)
    _cached_kernels.append(compiled)
    return compiled


def load_cached_kernels() -> None:
    """Load, ahead of need, whichever kernels of the imported modules are in the cache. None is compiled."""
    for compiled in _cached_kernels:
        with suppress(Exception):  # if it matters, the kernel's first call will meet it again
            kept, codegen = compiled._cache, compiled.targetctx.codegen()
            for key in kept._cache_file._load_index():
                if key == kept._index_key(key[0], codegen):  # and not one for another processor
                    compiled.compile(key[0])


@contextmanager
def _one_at_a_time(folder: Path, compiler_lock: AbstractContextManager[Any]) -> Iterator[None]:
    """Let one process compile a module's kernel while the others wait, and then load its work."""
    with compiler_lock, ExitStack() as stack:
        try:
            stack.enter_context(_wait_for(_lock(folder, os.getpid())))
        except (OSError, NotImplementedError):
            _patience[0] = 0  # its holder is suspended, or the disk has no locks: do the work ourselves
        yield


def _wait_for(lock: Any) -> Any:
    """Acquire it. Whoever holds it for a second must be compiling."""
    for _ in range(_patience[0]):
        with suppress(TimeoutError):
            return lock.acquire(timeout=1)
        compilation.report()
    return lock.acquire(timeout=0)


@contextmanager
def _despite_a_full_disk() -> Iterator[None]:
    """A cache that cannot be saved must not count as a method's failure."""
    with suppress(OSError):
        yield


@cache
def _lock(folder: Path, process: int) -> Any:
    from filelock import FileLock

    return FileLock(folder / "compiling.lock", thread_local=False)


def part(function: Function, lean: bool = False) -> Any:
    """A part of a kernel, which is compiled only with it. Called from Python, it runs as plain Python."""
    options = FLAGS | link_only() | ({"_nrt": False} if lean else {})
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, **options)(function)


def lean_part(function: Function) -> Any:
    """A part that makes no array. Neither it nor the parts that it calls count their references to those that they get."""
    return part(function, lean=True)


def inline(function: Function) -> Any:
    """Compile a scalar function that kernels call inside their loops. It is always inlined, so they vectorise."""
    return numba.njit(forceinline=True, **FLAGS)(function)
