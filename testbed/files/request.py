"""What is asked of a table, and what it gives."""

from collections.abc import Sequence
from typing import NamedTuple

from testbed.files.options import FileOptions
from testbed.series import Series


class Request(NamedTuple):
    """The names that a user gave. Each text may still be a list such as "a,b"."""

    time: list[str]
    prey: list[str]
    predator: list[str]
    by: str | None
    covariates: list[str]
    """With any lags, as in temp@0,2."""
    options: FileOptions

    @property
    def species(self) -> list[str]:
        return [*self.prey, *self.predator]


class Observed(NamedTuple):
    """What was read."""

    sites: dict[str, Series]
    """A series for each site, in the order of the file. Without sites there is one, under the name ``""``."""
    notes: list[str]
    time_name: str
    """The column of times, or the first of several."""


def as_list(names: str | Sequence[str] | None) -> list[str]:
    """One name, several, or none."""
    return [] if names is None else [str(name) for name in (names if isinstance(names, list | tuple) else [names])]
