"""Choosing between a kernel and its plain twin."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_plain = ContextVar("plain", default=False)


@contextmanager
def plain_twins() -> Iterator[None]:
    """Let every kernel that has a twin hand its work to it. The two agree but for rounding."""
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


class Twinned:
    """A kernel, and a function in plain NumPy that does the same."""

    def __init__(self, compiled: Any, plain: Callable[..., Any]) -> None:
        self.compiled, self.plain, self.__doc__ = compiled, plain, compiled.__doc__

    def __call__(self, *arguments: Any) -> Any:
        return (self.plain if _plain.get() else self.compiled)(*arguments)
