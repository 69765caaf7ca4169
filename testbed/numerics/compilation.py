"""Who wants to hear of compilation. It needs no numba, so that a command can listen before that has loaded."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []


def report() -> None:
    """Say that one of our functions starts to compile, or that another process is still compiling one that we need."""
    for listener in listeners:
        listener()
