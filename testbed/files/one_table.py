"""The series in one table, whose species are its columns or are named in its rows."""

from collections.abc import Mapping, Sequence

import pandas as pd

from testbed.errors import InputError
from testbed.files import long
from testbed.files.codes import check_codes
from testbed.files.covariate_columns import Covariate, find_covariates, values_by_time, with_own_columns
from testbed.files.covariate_names import TREND_LAGS, is_trend, possible_names
from testbed.files.limits import check_times
from testbed.files.numerals import Merged
from testbed.files.options import Observed, Request, as_list
from testbed.files.order import in_time_order
from testbed.files.records import TIME, read_columns
from testbed.files.table import Cells, left_out
from testbed.files.time_column import time_columns
from testbed.series import Series, with_lags


def read_table(table: Cells, request: Request) -> Observed:
    """The series of each site, with its covariates."""
    time, by, written, options = request.time, request.by, request.covariates, request.options
    roles, repeats = [request.prey, request.predator], options.get("repeats")
    site = [table.find(name) for name in as_list(by)]
    named = table.split([*roles[0], *roles[1]])
    stacked = long.stated_columns(table, options)
    label = stacked[0] if stacked else long.species_column(table, [*named, *request.species] or possible_names(written))
    if label is None:
        numbers = [table.find(name) for name in named]
        names, n_prey = [table.names[i] for i in numbers], len(table.split(roles[0]))
        times = time_columns(table, time, [*numbers, *site], None if repeats else site)
        _count_merged_cells_once(table, numbers)
        covariates = find_covariates(table, written, times, None, names)
        records = read_columns(table, times, numbers, site, options, _positions(covariates))
    else:
        long.refuse_bare_records(table, label)
        times = time_columns(table, time, [label, *stacked, *site], None if repeats else [label, *site])
        covariates = find_covariates(table, written, times, label, [*named, *roles[0], *roles[1]])
        taken = [label, *times, *site, *_positions(covariates)]
        stacked = stacked or [label, long.abundance_column(table, label, taken)]
        _count_merged_cells_once(table, stacked[1:])
        table, covariates = with_own_columns(table, covariates, *stacked)
        records = read_columns(table, times, stacked[1:], [label, *site], options, _positions(covariates))
        eaten, eaters = (long.find_species(records[label], role) for role in roles)
        names, n_prey = [*eaten, *eaters], len(eaten)
        if len(set(names)) < len(names):
            raise InputError("Each role needs its own species: name different ones.")
    for i, name in enumerate(names):
        counts = records.loc[records[label] == name, [stacked[1], *site]] if stacked else records[[numbers[i], *site]]
        check_codes(name, counts.iloc[:, 0], table, options, abundance=True)
        if request.inspect:
            request.inspect(name, counts.iloc[:, 0], table)
        for _, own in counts.groupby(site[0]) if site else ():
            check_codes(name, own.iloc[:, 0], table, options, abundance=False)
    for position in _positions(covariates):
        check_codes(table.names[position], records[position], table, options, abundance=False)
        if records[position].isna().all():
            raise InputError(f"The covariate {table.names[position]} has no values. Fill it in, or leave it out.")
    sites = {}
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


def _count_merged_cells_once(table: Cells, positions: Sequence[int]) -> None:
    """A count that is merged over several rows was still made only once."""
    for position in positions:
        rows = [row for row in table.rows if isinstance(row.cells[position], Merged)]
        for row in rows:
            row.cells[position] = ""
        if rows:
            table.notes.append(f"But a merged count of {table.names[position]} was given to its first row only.")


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
        wide = wide.reindex(wide.index.union(own.index) if len(wide) else own.index)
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
