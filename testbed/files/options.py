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
    "cv_unit": ("percent", "fraction"),
}
ErrorOption = Literal["se", "cv", "limits"]
ErrorColumns = str | float | Sequence[str] | Mapping[str, str | float | Sequence[str]] | None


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
        The rows to use, as ``"metric=biomass"`` or ``{"metric": "biomass", "plot": [2, 4]}``. ``"year=1978..1997"``
        is a range.
    sample : str or list
        The columns that tell apart the samples of one time, such as a tow's number. Samples are averaged.
    tally : bool
        Count the rows of each species, since each is one animal.
    se : dict or str
        Each species' column of standard errors, as ``{"hare": "hare_se"}``. A long table needs only ``"SE"``. ``"auto"``
        finds the columns by their names, ``"spread"`` uses the spread of each time's samples, and a number serves all times.
    cv : dict or str
        Likewise, for coefficients of variation.
    cv_unit : {"percent", "fraction"}
        What a CV without a per cent sign is.
    limits : dict or str
        Likewise, for the lower and upper 95% limits, as ``{"hare": ["low", "high"]}``.
    counts : bool
        The abundances are raw counts, whose error follows from their size. Those of repeated samples are added up.
    effort : str
        The column of the effort behind raw counts, such as trap nights.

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
    se: ErrorColumns
    cv: ErrorColumns
    cv_unit: Literal["percent", "fraction"] | None
    limits: ErrorColumns
    counts: bool | None
    effort: str | None


SERIES_OPTIONS = ("se", "cv", "cv_unit", "limits", "counts", "effort")
"""Those that say how precise a series is, and so mean nothing for a table of hauls."""


def check_options(options: FileOptions) -> None:
    """Refuse an unknown option or choice."""
    for key, value in options.items():
        if key not in FileOptions.__annotations__:
            raise InputError(unknown_name("file option", key, FileOptions.__annotations__))
        if key in _CHOICES and value is not None and value not in _CHOICES[key]:
            raise InputError(unknown_name(f"choice for --{key.replace('_', '-')}", value, _CHOICES[key]))
        if key in ("tally", "counts") and value not in (None, True, False):
            raise InputError(f"{key} = {value!r} is not allowed: give True or False.")
    if not isinstance(options.get("effort") or "", str):
        raise InputError("effort takes the name of a column. Values go in the table, or in Series(effort=...).")


class StatedError(NamedTuple):
    """One use of ``se``, ``cv`` or ``limits``."""

    option: ErrorOption
    species: str | None
    """None stands for every species that the columns fit."""
    columns: tuple[str, ...]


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
    errors: tuple[StatedError, ...] = ()

    @property
    def error_columns(self) -> list[str]:
        """The texts that name errors or effort."""
        return [*(text for each in self.errors for text in each.columns), *as_list(self.options.get("effort"))]

    @property
    def companions(self) -> list[str]:
        """The columns that say something about the counts, other than their times and covariates."""
        return [*as_list(self.by), *as_list(self.event), *self.error_columns]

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
