"""A process that draws a study's figures. It loads matplotlib on a core that is idle while the command starts.

Without it, or if it fails, the figures are drawn here. So nothing but the time depends on it.
"""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from testbed.report.style import Picture, panels, picture_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_painters: list[Connection] = []
"""At most one."""


@contextmanager
def painter(*modules: str) -> Iterator[None]:
    """Fork one for this block, with the ``modules`` that make the figures. The caller must know that forking is safe."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours, modules))
    process.start()
    theirs.close()
    _painters.append(ours)
    try:
        yield
    finally:
        _painters.clear()
        ours.close()
        process.kill()
        process.join()


def load_matplotlib() -> None:
    """Do what only the first figure needs, unless the painter has."""
    if not _painters:
        picture_of(panels(1, 1, 1, 1)[0])


def start_drawing(figures: Mapping[str, Callable[[], "Figure"]]) -> Callable[[], dict[str, Picture]]:
    """Give a function that waits for the pictures. It must be called before any more are started."""
    with suppress(OSError):
        for connection in _painters:
            connection.send(figures)

    def finished() -> dict[str, Picture]:
        with suppress(OSError, EOFError):
            for connection in _painters:
                return dict(connection.recv())
        return _drawn(figures)

    return finished


def _drawn(figures: Mapping[str, Callable[[], "Figure"]]) -> dict[str, Picture]:
    return {name: picture_of(draw()) for name, draw in figures.items()}


def _serve(connection: Connection, parents_end: Connection, modules: Sequence[str]) -> None:
    """Whatever ends this, the parent then draws the figure itself, and meets any fault in it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all the processes, and the parent stops the rest
    parents_end.close()
    with suppress(Exception), connection:
        for name in modules:
            import_module(name)
        load_matplotlib()
        while True:
            connection.send(_drawn(connection.recv()))
