"""The one way in which every command reads a user's table."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias, Unpack

import pandas as pd

from testbed.errors import InputError
from testbed.files import long
from testbed.files.codes import refuse_codes
from testbed.files.covariate_columns import Covariate, find_covariates, values_by_time, with_own_columns
from testbed.files.covariate_names import ANY_TIME, TREND_LAGS, as_written, is_trend, pick_covariates, possible_names
from testbed.files.limits import check_times
from testbed.files.options import FileOptions, check_options
from testbed.files.order import in_time_order
from testbed.files.records import TIME, read_columns
from testbed.files.sources import Table, open_table
from testbed.files.table import Cells, fold, left_out, parts_of
from testbed.files.time_column import TIME_NAMES, time_columns
from testbed.series import Series, with_lags
from testbed.sites import Sites

__all__ = ["Columns", "Data", "FileOptions", "Table", "read_observed", "read_records", "read_series"]

Data: TypeAlias = Table | Series | Sites
Columns = str | Sequence[str]


class Observed(NamedTuple):
    """What was read."""

    sites: dict[str, Series]
    """A series for each site, in the order of the file. Without sites there is one, under the name ``""``."""
    notes: list[str]
    time_name: str
    """The column of times, or the first of several."""


def read_series(
    data: Data,
    time: Columns | None = None,
    prey: Columns = "prey",
    predator: Columns = "predator",
    **options: Unpack[FileOptions],
) -> tuple[Series, list[str]]:
    """The series in the named columns of a file or table, and notes on how it was read."""
    if isinstance(data, Sites):
        raise InputError("This takes one site. Give one of the Sites' series, by its name.")
    observed = read_observed(data, time, prey, predator, **options)
    return observed.sites[""], observed.notes


def read_observed(
    data: Data,
    time: Columns | None = None,
    prey: Columns = "prey",
    predator: Columns = "predator",
    *,
    by: str | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    **options: Unpack[FileOptions],
) -> Observed:
    """The series with their covariates and period: one for each label in the column ``by``, if that is given."""
    check_options(options)
    written = as_written(covariates)
    if isinstance(data, Series):
        _check_series(data, prey, predator, by, options)
        observed = Observed({"": data if covariates is None else pick_covariates(data, written)}, [], ANY_TIME)
    elif isinstance(data, Sites):
        if by is not None:
            raise InputError("Sites already have their names, so leave out by.")
        read = {
            name: read_observed(own, time, prey, predator, covariates=covariates, **options)
            for name, own in data.items()
        }
        observed = Observed({name: own.sites[""] for name, own in read.items()}, [], ANY_TIME)
    else:
        observed = _read(data, time, prey, predator, by, written, options)
    if period is None:
        return observed
    return observed._replace(sites={name: series.with_period(period) for name, series in observed.sites.items()})


def read_records(
    data: Table, time: str, numbers: Sequence[str], labels: Sequence[str] = (), **options: Unpack[FileOptions]
) -> tuple[pd.DataFrame, list[str]]:
    """The named columns as times, numbers and text, indexed by line, and notes on how they were read."""
    check_options(options)
    if options.get("long") or options.get("repeats") or options.get("absent"):
        raise InputError("long, absent and repeats apply to series, not to a table of hauls.")
    table = _open(data, time, [*numbers, *labels], options)
    numeric, textual = ([table.find(name) for name in names] for names in (numbers, labels))
    records = read_columns(table, time_columns(table, time, [*numeric, *textual]), numeric, textual, options)
    for position in numeric:
        refuse_codes(table.names[position], records[position], table.unit, options, abundance=False)
    return records.set_axis([time, *numbers, *labels], axis=1), table.notes


def as_list(names: Columns | None) -> list[str]:
    """One name, several, or none."""
    return [] if names is None else [str(name) for name in (names if isinstance(names, list | tuple) else [names])]


def _open(data: Table, time: Columns | None, others: list[str], options: FileOptions) -> Cells:
    names = [*(as_list(time) or TIME_NAMES), *others, *as_list(options.get("long"))]
    return open_table(data, {fold(part) for name in names for part in (name, *parts_of(name))} - {""}, options)


def _check_series(series: Series, prey: Columns, predator: Columns, by: str | None, options: FileOptions) -> None:
    if by is not None:
        raise InputError("A Series is one site. With by, give a file or a DataFrame.")
    roles = series.names[: series.n_prey], series.names[series.n_prey :]
    asked = zip(("prey", "predator"), (prey, predator), roles, strict=True)
    if any(options.values()) or any(given != role and tuple(as_list(given)) != own for role, given, own in asked):
        raise InputError("A Series has its roles and is already read. To choose columns, give its to_frame().")
    check_times(len(series))


def _read(
    data: Table,
    time: Columns | None,
    prey: Columns,
    predator: Columns,
    by: str | None,
    written: list[str],
    options: FileOptions,
) -> Observed:
    roles = [as_list(prey), as_list(predator)]
    table = _open(data, time, [*roles[0], *roles[1], *as_list(by), *possible_names(written)], options)
    site = [table.find(name) for name in as_list(by)]
    named = table.split([*roles[0], *roles[1]])
    stacked = long.stated_columns(table, options)
    label = stacked[0] if stacked else long.species_column(table, [*named, *roles[0], *roles[1]])
    if label is None:
        numbers = [table.find(name) for name in named]
        names, n_prey = [table.names[i] for i in numbers], len(table.split(roles[0]))
        times = time_columns(table, time, [*numbers, *site])
        covariates = find_covariates(table, written, times, None, names)
        records = read_columns(table, times, numbers, site, options, _positions(covariates))
    else:
        long.refuse_bare_records(table, label)
        times = time_columns(table, time, [label, *stacked, *site])
        covariates = find_covariates(table, written, times, label, [*named, *roles[0], *roles[1]])
        taken = [label, *times, *site, *_positions(covariates)]
        stacked = stacked or [label, long.abundance_column(table, label, taken)]
        table, covariates = with_own_columns(table, covariates, *stacked)
        records = read_columns(table, times, stacked[1:], [label, *site], options, _positions(covariates))
        eaten, eaters = (long.find_species(records[label], role) for role in roles)
        names, n_prey = [*eaten, *eaters], len(eaten)
        if len(set(names)) < len(names):
            raise InputError("Each role needs its own species: name different ones.")
    for i, name in enumerate(names):
        counts = records.loc[records[label] == name, [stacked[1], *site]] if stacked else records[[numbers[i], *site]]
        refuse_codes(name, counts.iloc[:, 0], table.unit, options, abundance=True)
        for _, own in counts.groupby(site[0]) if site else ():
            refuse_codes(name, own.iloc[:, 0], table.unit, options, abundance=False)
    for position in _positions(covariates):
        refuse_codes(table.names[position], records[position], table.unit, options, abundance=False)
        if records[position].isna().all():
            raise InputError(f"The covariate {table.names[position]} has no values. Fill it in, or leave it out.")
    sites, repeats = {}, options.get("repeats")
    for name, rows in _by_site(records, site, table).items():
        notes: list[str] = []
        if stacked:
            tested = rows[label].isin(names)
            gives_covariate = rows[_positions(covariates)].notna().any(axis=1)
            wide = long.widen(rows, stacked, names, gives_covariate, options, table.unit, notes)
        else:
            tested = pd.Series(True, rows.index)
            wide = in_time_order(rows[[TIME, *numbers]], repeats, table.unit, notes)
        measured = {
            covariate: values_by_time(rows, covariate, tested, repeats, table.unit, notes)
            for covariate in covariates
            if covariate.source != "time"
        }
        sites[name] = _as_series(wide, names, n_prey, covariates, measured)
        table.notes.extend(f"{name}: {note}" if site else note for note in notes)
    return Observed(sites, table.notes, table.names[times[0]])


def _positions(covariates: Sequence[Covariate]) -> list[int]:
    return [covariate.position for covariate in covariates if covariate.position != TIME]


def _as_series(
    wide: pd.DataFrame,
    names: Sequence[str],
    n_prey: int,
    covariates: Sequence[Covariate],
    measured: Mapping[Covariate, pd.Series],
) -> Series:
    """A time that has only a covariate is kept, for the sake of its lags."""
    for own in measured.values():
        wide = wide.reindex(wide.index.union(own.index))
    check_times(len(wide))
    time, values = wide.index.to_numpy(), wide.to_numpy(float)
    drivers = {}
    for covariate in covariates:
        column = measured[covariate].reindex(wide.index).to_numpy(float) if covariate in measured else time
        lags = TREND_LAGS if is_trend(time, column) else covariate.lags
        drivers[with_lags(covariate.name, lags)] = column
    return Series(prey=values[:, :n_prey], predator=values[:, n_prey:], time=time, names=names, covariates=drivers)


def _by_site(records: pd.DataFrame, site: list[int], table: Cells) -> dict[str, pd.DataFrame]:
    if not site:
        return {"": records}
    unnamed = records.index[records[site[0]].isna()].tolist()
    if len(unnamed) > len(records) / 10:
        raise InputError(f"{table.unit.title()} {unnamed[0]} has no {table.names[site[0]]}. Fill it in on every row.")
    if unnamed:
        table.notes.append(left_out(unnamed, f"no {table.names[site[0]]}", table.unit))
    return dict(list(records.groupby(site[0], sort=False)))
