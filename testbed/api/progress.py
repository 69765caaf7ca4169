"""Progress and notes, on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

from testbed.study.runner import Observer

_LOG_EVERY = 10.0


class _Bar(Observer):
    """A live bar on a terminal, and a line now and then in a log file."""

    def __init__(self, bar: Progress, name: str, shown: bool) -> None:
        self.bar, self.name, self.shown = bar, name, shown
        self.task = bar.add_task(name, total=None, left="starting")
        self.logged = time.monotonic() - _LOG_EVERY + 1

    def note(self, text: str) -> None:
        print(text, file=sys.stderr)

    def progress(self, done: float, seconds_left: float) -> None:
        left = f"{timedelta(seconds=round(seconds_left))} left"
        self.bar.update(self.task, total=1.0, completed=done, left=left)
        if self.shown and self.bar.disable and (done == 1 or time.monotonic() - self.logged > _LOG_EVERY):
            self.logged = time.monotonic()
            self.note(f"{self.name}: {done:.0%} done, {left}")


@contextmanager
def watching(name: str, shown: bool) -> Iterator[Observer]:
    """An observer that shows progress if ``shown``, and notes in any case."""
    console = Console(stderr=True)
    name_column, left_column = (
        TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[left]}")
    )
    columns = name_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), left_column
    live = shown and (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, disable=not live) as bar:
        yield _Bar(bar, name, shown)


@contextmanager
def counting(name: str, shown: bool) -> Iterator[Callable[[int], None]]:
    """For work of unknown length: a function that adds to a live count of replicates on a terminal."""
    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        TextColumn(name + ": {task.completed:,.0f} replicates", markup=False),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=not (shown and console.is_terminal)
    ) as bar:
        yield partial(bar.advance, bar.add_task(name, total=None))
