"""The one way in which every command reads a user's table."""

from collections.abc import Sequence
from typing import TypeAlias, Unpack

import pandas as pd

from testbed.errors import InputError
from testbed.files import long
from testbed.files.limits import check_times
from testbed.files.options import FileOptions, check_options
from testbed.files.order import in_time_order
from testbed.files.records import TIME, read_columns
from testbed.files.sources import Table, open_table
from testbed.files.table import Cells, fold, left_out, parts_of
from testbed.files.time_column import TIME_NAMES, time_columns
from testbed.series import Series

__all__ = ["Columns", "Data", "FileOptions", "Table", "read_records", "read_series", "read_sites"]

Data: TypeAlias = Table | Series
Columns = str | Sequence[str]


def read_series(
    data: Data,
    time: Columns | None = None,
    prey: Columns = "prey",
    predator: Columns = "predator",
    **options: Unpack[FileOptions],
) -> tuple[Series, list[str]]:
    """The series in the named columns of a file or table, and notes on how it was read."""
    check_options(options)
    if isinstance(data, Series):
        roles = data.names[: data.n_prey], data.names[data.n_prey :]
        asked = zip(("prey", "predator"), (prey, predator), roles, strict=True)
        if any(options.values()) or any(given != role and tuple(as_list(given)) != own for role, given, own in asked):
            raise InputError("A Series has its roles and is already read. To choose columns, give its to_frame().")
        check_times(len(data))
        return data, []
    sites, notes = _read(data, time, prey, predator, None, options)
    return sites[""], notes


def read_sites(
    data: Data, by: str, time: Columns | None, prey: Columns, predator: Columns, **options: Unpack[FileOptions]
) -> tuple[dict[str, Series], list[str]]:
    """A series for each label in the column ``by``, in the order of the file."""
    check_options(options)
    if isinstance(data, Series):
        raise InputError("A Series is one site. With by, give a file or a DataFrame.")
    return _read(data, time, prey, predator, by, options)


def read_records(
    data: Table, time: str, numbers: Sequence[str], labels: Sequence[str] = (), **options: Unpack[FileOptions]
) -> tuple[pd.DataFrame, list[str]]:
    """The named columns as times, numbers and text, indexed by line, and notes on how they were read."""
    check_options(options)
    if options.get("long") or options.get("repeats"):
        raise InputError("long and repeats apply to series, not to a table of hauls.")
    table = _open(data, time, [*numbers, *labels], options)
    numeric, textual = ([table.find(name) for name in names] for names in (numbers, labels))
    records = read_columns(table, time_columns(table, time, [*numeric, *textual]), numeric, textual, options)
    return records.set_axis([time, *numbers, *labels], axis=1), table.notes


def as_list(names: Columns | None) -> list[str]:
    """One name, several, or none."""
    return [] if names is None else [str(name) for name in (names if isinstance(names, list | tuple) else [names])]


def _open(data: Table, time: Columns | None, others: list[str], options: FileOptions) -> Cells:
    names = [*(as_list(time) or TIME_NAMES), *others, *as_list(options.get("long"))]
    return open_table(data, {fold(part) for name in names for part in (name, *parts_of(name))} - {""}, options)


def _read(
    data: Table, time: Columns | None, prey: Columns, predator: Columns, by: str | None, options: FileOptions
) -> tuple[dict[str, Series], list[str]]:
    roles = [as_list(prey), as_list(predator)]
    table = _open(data, time, [*roles[0], *roles[1], *as_list(by)], options)
    site = [table.find(name) for name in as_list(by)]
    named = table.split([*roles[0], *roles[1]])
    stacked = long.stated_columns(table, options)
    label = stacked[0] if stacked else long.species_column(table, [*named, *roles[0], *roles[1]])
    if label is None:
        numbers = [table.find(name) for name in named]
        records = read_columns(table, time_columns(table, time, [*numbers, *site]), numbers, site, options)
        names, n_prey = [table.names[i] for i in numbers], len(table.split(roles[0]))
    else:
        times = time_columns(table, time, [label, *stacked, *site])
        stacked = stacked or [label, long.abundance_column(table, label, [label, *times, *site])]
        records = read_columns(table, times, stacked[1:], [label, *site], options)
        eaten, eaters = (long.find_species(records[label], role) for role in roles)
        names, n_prey = [*eaten, *eaters], len(eaten)
        if len(set(names)) < len(names):
            raise InputError("Each role needs its own species: name different ones.")
    sites = {}
    for name, rows in _by_site(records, site, table).items():
        notes: list[str] = []
        if stacked:
            wide = long.widen(rows, stacked, names, options.get("repeats"), table.unit, notes)
        else:
            wide = in_time_order(rows[[TIME, *numbers]], options.get("repeats"), table.unit, notes)
        check_times(len(wide))
        values = wide.to_numpy(float)
        sites[name] = Series(
            prey=values[:, :n_prey], predator=values[:, n_prey:], time=wide.index.to_numpy(), names=names
        )
        table.notes.extend(f"{name}: {note}" if site else note for note in notes)
    return sites, table.notes


def _by_site(records: pd.DataFrame, site: list[int], table: Cells) -> dict[str, pd.DataFrame]:
    if not site:
        return {"": records}
    unnamed = records.index[records[site[0]].isna()].tolist()
    if len(unnamed) > len(records) / 10:
        raise InputError(f"{table.unit.title()} {unnamed[0]} has no {table.names[site[0]]}. Fill it in on every row.")
    if unnamed:
        table.notes.append(left_out(unnamed, f"no {table.names[site[0]]}", table.unit))
    return dict(list(records.groupby(site[0], sort=False)))
