"""Ctrl-C. This module imports little, since a command needs it before any library loads.

A ``KeyboardInterrupt`` does not always get out. Python drops one that is raised in ``__del__`` or in a callback from C,
as while LLVM compiles. Imports and compiled kernels turn one into another error, which could pass for a method's failure.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_EXIT_CODE = 130


class _Quit:
    """A command's handler. It raises nothing, so nothing can swallow it."""

    def __init__(self, message: str) -> None:
        self.message = message

    def __call__(self, *_: object) -> None:
        signal.signal(signal.SIGINT, lambda *_: None)  # for a second press
        with suppress(Exception):  # any module may be half imported, and a stream in the middle of a write
            if "rich.live" in sys.modules and os.isatty(2):  # a progress bar has hidden the cursor
                sys.modules["rich.console"].Console(file=sys.__stderr__).show_cursor()
        with suppress(Exception):
            sys.stdout.flush()
        with suppress(OSError):
            os.write(2, ("\n" * os.isatty(2) + self.message + "\n").encode())
        with suppress(Exception):  # a worker that is still starting would complain that its parent has gone
            for worker in sys.modules["multiprocessing"].active_children():
                worker.terminate()
        os._exit(_EXIT_CODE)


def quit_on_interrupt(message: str) -> None:
    """From now on, Ctrl-C prints this line and ends the process. Only code under ``deferred`` gets to finish."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # a job in the background ignores it
        return
    signal.signal(signal.SIGINT, _Quit(message))
    # The processes that free the workers' semaphores would warn of having to.
    filters = [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))


@contextmanager
def deferred() -> Iterator[None]:
    """Let a short step finish, such as writing a file, and act on Ctrl-C after it."""
    with _repeated_at_the_end(at_once=False):
        yield


@contextmanager
def never_swallowed() -> Iterator[None]:
    """End in ``KeyboardInterrupt`` after Ctrl-C, even if the code within has caught it."""
    with _repeated_at_the_end(at_once=True):
        yield


@contextmanager
def _repeated_at_the_end(at_once: bool) -> Iterator[None]:
    """A handler that is neither Python's nor ours is left alone, as when Python runs inside R."""
    handler = signal.getsignal(signal.SIGINT)
    known = handler is signal.default_int_handler or isinstance(handler, _Quit)
    if not (known and callable(handler) and threading.current_thread() is threading.main_thread()):
        yield
        return
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        if at_once:
            handler(signal.SIGINT, None)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(signal.SIGINT, None)
