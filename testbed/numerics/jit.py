"""The decorators that compile our kernels."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_features
from numba.core import event
from numba.extending import register_jitable

from testbed import compilation

Function = Callable[..., Any]

# Sums may be reordered and fused so that loops vectorise. NaN and infinity keep their meaning.
FLAGS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True}

_folders: dict[Any, Path] = {}
"""The folder of each kernel that is cached."""


def kernel(function: Function, **options: Any) -> Any:
    """A function that Python calls. It is compiled on the first call, and kept in the user's cache folder."""
    folder = compilation.kernel_folder(function.__module__.split(".")[1])
    if folder is None or numba.config.DISABLE_JIT:
        return numba.njit(**FLAGS, **options)(function)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=True, **FLAGS, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    _folders[compiled] = folder
    return compiled


def inner_kernel(function: Function) -> Any:
    """A kernel that other kernels call. It is always inlined.

    Otherwise numba would let whichever copy was loaded first stand in for all, and copies may order a sum differently.
    A search would magnify that rounding, and results would depend on what the process had run before.
    """
    return kernel(function, forceinline=True)


def part(function: Function) -> Any:
    """A step of a kernel, which is compiled only with it. Called from Python, it runs as plain Python."""
    return register_jitable(forceinline=True, no_cfunc_wrapper=True, **FLAGS)(function)


def expanded(function: Function) -> Any:
    """A long step that only calls others. Its source is pasted into the kernel, which spares compiling those again."""
    return numba.njit(inline="always", **FLAGS)(function)


def inline(function: Function) -> Any:
    """A small equation that both kernels and Python call. It is always inlined, so loops over it vectorise."""
    return numba.njit(forceinline=True, **FLAGS)(function)


def has_avx512() -> bool:
    """Whether the processor that numba compiles for has it. Numba's cache keeps each processor's kernels apart."""
    features = numba.config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell
            features = get_host_cpu_features().flatten()
    return "+avx512f" in (features or "")


class _Saving(threading.local):
    """Holds a folder's lock while numba saves a kernel there, and then seals the folder.

    Numba saves between the end of a compilation and the release of its own lock. Without ours, two processes could
    give one file's name to different machine code.
    """

    def __init__(self) -> None:
        self.held = ExitStack()


_saving = _Saving()


class _Compilations(event.Listener):
    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("testbed."):
            for listener in compilation.listeners:
                listener()

    def on_end(self, ended: Any) -> None:
        if folder := _folders.get(ended.data["dispatcher"]):
            with suppress(OSError):  # a folder that is left unsealed is emptied by the next process
                _saving.held.enter_context(compilation.lock_of(folder))
                _saving.held.callback(compilation.seal, folder)


class _CompilerLock(event.Listener):
    def on_start(self, started: Any) -> None:
        pass

    def on_end(self, ended: Any) -> None:
        with suppress(OSError):
            _saving.held.close()


event.register("numba:compile", _Compilations())
event.register("numba:compiler_lock", _CompilerLock())
