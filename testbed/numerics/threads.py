"""Keeping the linear algebra libraries to one thread. On matrices as small as ours, the others would only spin."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit every native thread pool that is loaded."""
    with _pools(len(sys.modules)).limit(limits=1):
        yield


@lru_cache(maxsize=1)
def _pools(modules: int) -> ThreadpoolController:
    """Finding the pools is slow, and there can be new ones only when there are new modules."""
    return ThreadpoolController()
