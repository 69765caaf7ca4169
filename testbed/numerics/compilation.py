"""Who wants to hear of compilation. It needs no numba, so that a command can listen before that has loaded."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []
"""Each is called when one of our functions starts to compile, but not when it is loaded from the cache."""
