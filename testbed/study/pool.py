"""The processes on this computer that run chunks. They are kept from one piece of work to the next."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from multiprocessing import Pipe, resource_tracker
from typing import Any

from joblib import effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor

from testbed.errors import InputError
from testbed.interrupts import deferred
from testbed.process import collect_garbage_seldom

_IDLE_SECONDS = 300
_THREAD_COUNTS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
)

_kept: dict[int, ProcessPoolExecutor] = {}
"""At most one pool, by its number of processes. loky's reusable one belongs to ``joblib.Parallel``."""


def worker_count(jobs: int | None) -> int:
    """The number of processes: one for each core unless told otherwise. It is 1 where a process may start no others."""
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs = {jobs} is not allowed: give a whole number, at least 1, or -1 for every core.")
    return int(effective_n_jobs(jobs or -1))


def local_pool(count: int) -> ProcessPoolExecutor:
    """The pool of so many processes, all started. A new one replaces one in which a worker has died."""
    if count in _kept:
        with suppress(BrokenExecutor):
            return _started(_kept[count])
    stop_pool()
    one_thread_each = {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}
    with deferred():
        _kept[count] = ProcessPoolExecutor(
            count, timeout=_IDLE_SECONDS, initializer=_become_a_worker, initargs=(_lifeline()[0],), env=one_thread_each
        )
    return _started(_kept[count])


def stop_pool() -> None:
    """End the processes, with whatever they are doing."""
    while _kept:
        _kept.popitem()[1].shutdown(kill_workers=True)


def _started(pool: ProcessPoolExecutor) -> ProcessPoolExecutor:
    with deferred(), _children_deaf_to_interrupts():
        pool.submit(int)  # any task starts the workers that are missing
    return pool


@contextmanager
def _children_deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches every process in a terminal. A worker that was still importing would print a traceback."""
    if sys.platform == "win32":
        from ctypes import windll

        windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        resource_tracker.ensure_running()  # loky would start it later, and that unblocks the signal
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe's reading and writing ends. Only this process holds the second, which any system closes when it ends."""
    return Pipe(duplex=False)


def _become_a_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent stops its workers
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # for the programs that a plug-in starts
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    collect_garbage_seldom()
    import_module("testbed.study.workers")  # while the parent prepares the first tasks


def _end_with_parent(lifeline: Any) -> None:
    """R, or a killed process, ends without stopping its workers. They would hold its output open for five minutes."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(0)
