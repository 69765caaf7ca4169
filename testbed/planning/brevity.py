"""Leaving out the simulations that cannot change the first screen of ``advise``."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_brief = ContextVar("brief", default=False)


@contextmanager
def answer_only() -> Iterator[None]:
    """For a caller that shows only the answer.

    That needs no interval for the years, and it mentions the hypothesis ``any`` only if that alone is significant.
    """
    token = _brief.set(True)
    try:
        yield
    finally:
        _brief.reset(token)


def is_brief() -> bool:
    """Whether this is within ``answer_only``."""
    return _brief.get()
