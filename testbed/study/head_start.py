"""Starting the local workers early, so that they load their libraries while this process loads its own."""

import gc
import os
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from joblib import Parallel, cpu_count, delayed

from testbed.errors import InputError

_loading: list[Generator[Any, None, None]] = []


def worker_count(jobs: int | None) -> int:
    """The number of processes: one for each core unless told otherwise."""
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs = {jobs} is not allowed: give a whole number, at least 1, or -1 for every core.")
    return int(cpu_count()) if jobs in (None, -1) else int(jobs or 1)


def local_pool(count: int) -> Parallel:
    """Pools with one count share their processes."""
    return Parallel(
        count, return_as="generator_unordered", batch_size=1, pre_dispatch=2 * count, initializer=_end_with_parent
    )


def _end_with_parent() -> None:
    """R, or a killed process, ends without stopping its workers. They would hold its output open for five minutes."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def abandon(answers: Generator[Any, None, None]) -> None:
    """Stop a pool's work."""
    with warnings.catch_warnings(action="ignore"):  # that tasks were cancelled
        answers.close()


@contextmanager
def head_start(jobs: int | None, *modules: str) -> Iterator[None]:
    """For a command whose work is all within this block. Its workers will also need these ``modules``."""
    if (count := worker_count(jobs)) > 1:
        _loading.append(local_pool(count)(delayed(_load)(modules) for _ in range(count)))
    try:
        yield
    except KeyboardInterrupt:
        while _loading:
            abandon(_loading.pop())
        raise
    finally:
        finish_loading()  # after a quick refusal too: loky prints a traceback if it is stopped just as it starts


def is_started() -> bool:
    """Whether there are workers from a head start, which have had no work yet."""
    return bool(_loading)


def finish_loading() -> None:
    """Wait for those."""
    while _loading:
        list(_loading.pop())


def _load(modules: tuple[str, ...]) -> None:
    gc.disable()
    for name in ("testbed.study.packing", *modules):
        import_module(name)
    gc.freeze()  # loky collects garbage between tasks, and would search all the libraries each time
    gc.enable()
