"""The processes on this computer that run chunks. They are kept from one piece of work to the next."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.context import LokyContext

from testbed.errors import InputError
from testbed.numerics import compilation

_IDLE_SECONDS = 300
_THREAD_COUNTS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)

_kept: dict[int, ProcessPoolExecutor] = {}
"""At most one pool, by its number of processes."""
_started_early: list[ProcessPoolExecutor] = []


def worker_count(jobs: int | None) -> int:
    """The number of processes: one for each core unless told otherwise. It is 1 where a process may start no others."""
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs = {jobs} is not allowed: give a whole number, at least 1, or -1 for every core.")
    return int(effective_n_jobs(jobs or -1))


def local_pool(count: int, forks: int = 0) -> ProcessPoolExecutor:
    """The pool of so many processes. In a new one, the first ``forks`` are copies of this process."""
    if count not in _kept or _is_broken(_kept[count]):
        stop_pool()
        _kept[count] = ProcessPoolExecutor(
            count,
            timeout=_IDLE_SECONDS,
            context=_Context(forks),
            initializer=_become_a_worker,
            env=_one_thread_each(),
        )
    return _kept[count]


def _is_broken(pool: ProcessPoolExecutor) -> bool:
    """Whether a worker was killed while it had nothing to do."""
    try:
        pool.submit(int)
    except BrokenExecutor:
        return True
    return False


def stop_pool() -> None:
    """End its processes, with whatever they are doing."""
    while _kept:
        _kept.popitem()[1].shutdown(kill_workers=True)


def stop_old_pool() -> None:
    """When loky refills a pool whose workers have timed out, it can miss a new worker's death, and hang."""
    if not _started_early:
        stop_pool()


@contextmanager
def head_start(jobs: int | None, *modules: str) -> Iterator[None]:
    """For a command whose work is all within this block: start its workers, which need these ``modules``, at once.

    Where it is safe, the libraries are loaded here and the workers are forks. Elsewhere all load them side by side.
    """
    count, modules = worker_count(jobs), ("testbed.study.packing", *modules)
    if count == 1:
        yield
        return
    stop_pool()
    if forking := can_fork():
        os.environ.update(_one_thread_each())
        _load(modules)
    _started_early.append(local_pool(count, forks=count if forking else 0))
    try:
        for _ in range(count):
            _started_early[0].submit(int if forking else partial(_load, modules))  # the first task starts them
        yield
    except KeyboardInterrupt:
        stop_pool()
        raise
    finally:
        _started_early.clear()


def can_fork() -> bool:
    """Whether this process is so young that it has no thread, lock or plug-in that a fork could trip over."""
    return sys.platform == "linux" and threading.active_count() == 1 and "numba" not in sys.modules


class _Context(LokyContext):
    """Any process after the first ``forks`` replaces one that has ended. It is too late to fork by then."""

    def __init__(self, forks: int) -> None:
        self._forks = forks
        if forks:  # loky's own locks would start a tracker, which imports NumPy while the cores are busy
            spawning = multiprocessing.get_context("spawn")
            self.Lock, self.BoundedSemaphore = spawning.Lock, spawning.BoundedSemaphore

    def Process(self, env: dict[str, str], **work: Any) -> Any:
        self._forks -= 1
        if self._forks >= 0:
            return multiprocessing.get_context("fork").Process(**work)
        return LokyContext.Process(env=env, **work)


def _one_thread_each() -> dict[str, str]:
    """The settings that keep libraries from starting more threads, unless the user has asked for them."""
    return {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}


def _load(modules: Sequence[str]) -> None:
    """Import them, with their kernels. Nothing here imports numba sooner, or ``can_fork`` could not tell."""
    for name in modules:
        import_module(name)
    import_module("testbed.numerics.jit").load_cached_kernels()
    gc.freeze()  # loky collects garbage between tasks, and would search all the libraries each time


def _become_a_worker() -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches all the processes, and the parent stops the rest
    np.random.seed()  # noqa: NPY002 (forks would share the global stream, which a plug-in may use)
    compilation.listeners.clear()
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()


def _end_with(parent: int) -> None:
    """R, or a killed process, ends without stopping its workers. They would hold its output open for five minutes."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)
