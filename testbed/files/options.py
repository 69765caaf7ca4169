"""What is asked of a table, with the options that settle what a file leaves open, and what it gives."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

from testbed.data.series import Series
from testbed.errors import InputError, unknown_name
from testbed.files.table import Cells

if TYPE_CHECKING:
    import pandas as pd

Inspect = Callable[[str, "pd.Series", Cells], None]
"""Takes a species' name, its values by line, and their table."""
_CHOICES = {
    "decimal": ("point", "comma"),
    "dates": ("dmy", "mdy", "ymd"),
    "repeats": ("mean", "sum"),
    "absent": ("missing", "zero"),
}


class FileOptions(TypedDict, total=False):
    """Keywords of every function that reads a table. None is needed unless a message asks for it.

    Parameters
    ----------
    sheet : str or int or list
        A workbook's sheet, by name or counted from 1. Several are joined on time.
    encoding : str
        A text file's encoding.
    missing : str or float or list
        Further codes that mean missing.
    keep : str or float or list
        Values that are real, though they look like codes for missing.
    decimal : {"point", "comma"}
        The decimal mark.
    dates : {"dmy", "mdy", "ymd"}
        The order of day, month and year.
    repeats : {"mean", "sum"}
        How to merge rows that share a time.
    long : str or list
        In a table with a row for each time and species: the column of species, and that of abundances.
    absent : {"missing", "zero"}
        In such a table: what it means that a species has no row at a time when others have.
    where : str or list or dict
        The rows to use, as ``"metric=biomass"`` or ``{"metric": "biomass", "plot": [2, 4]}``.
    sample : str or list
        The columns that tell apart the samples of one time, such as a tow's number. Samples are averaged.
    tally : bool
        Count the rows of each species, since each is one animal.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"length": 40}).data
    >>> counts.loc[5, "prey"] = -999
    >>> testbed.analyze(counts, missing=-999, methods=["mar"]).series.n
    39
    """

    sheet: str | int | Sequence[str | int] | None
    encoding: str | None
    missing: str | float | Sequence[str | float] | None
    keep: str | float | Sequence[str | float] | None
    decimal: Literal["point", "comma"] | None
    dates: Literal["dmy", "mdy", "ymd"] | None
    repeats: Literal["mean", "sum"] | None
    long: str | Sequence[str] | None
    absent: Literal["missing", "zero"] | None
    where: str | Sequence[str] | Mapping[str, Any] | None
    sample: str | Sequence[str] | None
    tally: bool | None


def check_options(options: FileOptions) -> None:
    """Refuse an unknown option or choice."""
    for key, value in options.items():
        if key not in FileOptions.__annotations__:
            raise InputError(unknown_name("file option", key, FileOptions.__annotations__))
        if key in _CHOICES and value is not None and value not in _CHOICES[key]:
            raise InputError(unknown_name(f"choice for --{key}", value, _CHOICES[key]))
    if options.get("tally") not in (None, True, False):
        raise InputError(f"tally = {options['tally']!r} is not allowed: give True or False.")


class Request(NamedTuple):
    """The names that a user gave. Each text may still be a list such as "a,b"."""

    time: list[str]
    prey: list[str]
    predator: list[str]
    by: str | None
    covariates: list[str]
    """With any lags, as in temp@0,2."""
    options: FileOptions
    inspect: Inspect | None = None
    event: str | None = None
    """The column of the time from which each site is treated."""

    @property
    def companions(self) -> list[str]:
        """The columns that say something about the counts, other than their times and covariates."""
        return [*as_list(self.by), *as_list(self.event)]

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
