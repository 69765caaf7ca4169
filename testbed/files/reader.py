"""The one way in which every command reads a user's table."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeAlias, Unpack

import pandas as pd

from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError, unknown_name
from testbed.files.across import stacked_by_time
from testbed.files.covariate_names import ANY_TIME, as_written, pick_covariates, possible_names
from testbed.files.hauls import read_hauls
from testbed.files.joining import Part, join_parts
from testbed.files.limits import check_species, check_times
from testbed.files.one_table import read_table
from testbed.files.options import FileOptions, Inspect, Observed, Request, as_list, check_options
from testbed.files.own_times import split_by_time_column
from testbed.files.selection import conditions, selected
from testbed.files.sharing import share_out
from testbed.files.side_by_side import stacked_by_site
from testbed.files.sources import R_INTEGER_NA, Table, Tables, named_errors, open_tables
from testbed.files.species import every_species, summed, terms_of
from testbed.files.table import Cells, fold, parts_of
from testbed.files.time_column import TIME_NAMES

__all__ = ["Columns", "Data", "FileOptions", "Table", "as_list", "read_observed", "read_records", "read_series"]

Data: TypeAlias = Tables | Series | Sites
Columns = str | Sequence[str]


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
    prey: Columns | None = "prey",
    predator: Columns | None = "predator",
    *,
    by: str | None = None,
    event_column: str | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    inspect: Inspect | None = None,
    **options: Unpack[FileOptions],
) -> Observed:
    """The series with their covariates and period: one for each label in the column ``by``, if that is given.

    Without a ``predator``, the species have no roles. Without ``prey`` too, they are all that the table holds.
    ``event_column`` gives the time from which each site is treated. ``inspect`` is shown each species'
    values as they stand in a table.
    """
    check_options(options)
    written = as_written(covariates)
    if event_column is not None and isinstance(data, Series | Sites):
        raise InputError(f"A Series has no column {event_column!r}. Give each treated site's as Series(event=...).")
    if isinstance(data, Series):
        data = _without_roles(data, prey) if predator is None else data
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
        roles = as_list(prey), as_list(predator)
        request = Request(as_list(time or None), *roles, by, written, options, inspect, event_column)
        observed = _read(data, request, is_web=predator is None)
    if period is None:
        return observed
    return observed._replace(sites={name: series.with_period(period) for name, series in observed.sites.items()})


def read_records(
    data: Table, time: str, numbers: Sequence[str], labels: Sequence[str] = (), **options: Unpack[FileOptions]
) -> tuple[pd.DataFrame, list[str]]:
    """The named columns as times, numbers and text, indexed by line, and notes on how they were read."""
    check_options(options)
    if options.get("repeats"):
        raise InputError("repeats applies to series, not to a table of hauls.")
    table, *others = _open(data, as_list(time), [*numbers, *labels], [], options)
    if others:
        raise InputError("These columns must all be in one table. Choose a single sheet with --sheet.")
    return read_hauls(table, time, numbers, labels, options), table.notes


def _open(data: Tables, time: list[str], names: list[str], labels: list[str], options: FileOptions) -> list[Cells]:
    """The tables that hold these ``names``. The times and ``labels`` help to find their headers."""
    needed = _folded([*names, *(name.partition(":")[0] for name in names)])
    labels = [*labels, *as_list(options.get("long")), *as_list(options.get("sample")), *conditions(options)]
    wanted = _folded([*(time or TIME_NAMES), *names, *labels, *(name.rpartition(":")[2] for name in names)])
    return selected(open_tables(data, needed, wanted, options), options)


def _folded(names: list[str]) -> set[str]:
    return {fold(part) for name in names for part in (name, *parts_of(name))} - {""}


def _without_roles(series: Series, species: Columns | None) -> Series:
    """The named species of a series, or all of them, or for "prey" its prey."""
    names = [part for name in as_list(species) for part in ([name] if name in series.names else parts_of(name))]
    names = list(series.names[: series.n_prey]) if names == ["prey"] else names or list(series.names)
    for name in (name for name in names if name not in series.names):
        raise InputError(unknown_name("species", name, series.names))
    if len(set(names)) < len(names):
        raise InputError("A species is named twice. Name each once.")
    check_species(len(names))
    own, columns = series.dataset, [series.names.index(name) for name in names]
    se = None if own.se is None else own.se.take(columns, axis=-1)
    return replace(own, values=own.values.take(columns, axis=-1), se=se, names=tuple(names), n_prey=len(names)).series


def _check_series(
    series: Series, prey: Columns | None, predator: Columns | None, by: str | None, options: FileOptions
) -> None:
    if by is not None:
        raise InputError("A Series is one site. With by, give a file or a DataFrame.")
    roles = series.names[: series.n_prey], series.names[series.n_prey :]
    asked = zip(("prey", "predator"), (prey, predator), roles, strict=True)
    has_others = any(given != role and tuple(as_list(given)) != own for role, given, own in asked)
    if any(options.values()) or (has_others and predator is not None):
        raise InputError("A Series has its roles and is already read. To choose columns, give its to_frame().")
    if any((values == R_INTEGER_NA).any() for values in (series.values, *series.covariates.values())):
        raise InputError(
            f"The Series holds {R_INTEGER_NA}, which is R's NA among integers. Make it from as.numeric() of each "
            "vector, or give a data frame."
        )
    check_times(len(series))


def _read(data: Tables, request: Request, is_web: bool) -> Observed:
    terms = [term for name in request.species if "+" in name for term in name.split("+")]
    names = [*request.species, *terms, *possible_names(request.covariates)]
    tables = _open(data, request.time, names, request.companions, request.options)
    if is_web and not request.prey:
        request, terms = request._replace(prey=every_species(tables, request)), []
    if not terms:
        check_species(len(tables[0].split(request.prey)) if is_web else 0)
        return _read_tables(tables, request)
    prey, predator = terms_of(request.prey, tables), terms_of(request.predator, tables)
    check_species(len(prey) if is_web else 0)
    observed = _read_tables(tables, request._replace(prey=list(chain(*prey)), predator=list(chain(*predator))))
    sizes = [len(each) for each in (*prey, *predator)]
    return observed._replace(sites={site: summed(own, sizes, len(prey)) for site, own in observed.sites.items()})


def _read_tables(tables: list[Cells], request: Request) -> Observed:
    if len(tables) == 1:
        return _read_any_layout(tables[0], request)
    if request.event and not any(table.matches(request.event) for table in tables):
        tables[0].find(request.event)
    shares, request = share_out(tables, request)
    parts = []
    for table, own in shares:
        has_sites = own.by and (
            table.matches(own.by) or stacked_by_site(replace(table, notes=[]), own)[0].matches(own.by)
        )
        with named_errors(table.source):
            parts.append(Part(table.source, own, _read_any_layout(table, own if has_sites else own._replace(by=None))))
    return join_parts(parts, request, [])


def _read_any_layout(table: Cells, request: Request) -> Observed:
    table, request = stacked_by_site(*stacked_by_time(table, request))
    shares = split_by_time_column(table, request)
    if len(shares) == 1 and shares[0][0] is table:
        return read_table(*shares[0])
    request = request._replace(prey=table.split(request.prey), predator=table.split(request.predator))
    return join_parts([Part(each.source, own, read_table(each, own)) for each, own in shares], request, table.notes)
