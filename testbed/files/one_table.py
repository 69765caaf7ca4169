"""The series in one table, whose species are its columns or are named in its rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from testbed.data.series import Series, with_lags
from testbed.errors import InputError
from testbed.files import long
from testbed.files.codes import check_codes
from testbed.files.column_names import species_named
from testbed.files.covariate_columns import Covariate, find_covariates, values_by_time, with_own_columns
from testbed.files.covariate_names import TREND_LAGS, is_trend, possible_names
from testbed.files.error_columns import with_sources
from testbed.files.events import event_of, event_times
from testbed.files.limits import check_times
from testbed.files.numerals import Merged
from testbed.files.options import FileOptions, Observed, Request, StatedError, as_list
from testbed.files.order import in_time_order, refuse_far_times
from testbed.files.precision import Precision, wanted_columns
from testbed.files.records import TIME, read_columns
from testbed.files.repeats import Layout, check_repeats
from testbed.files.selection import sample_columns
from testbed.files.stated_errors import NONE, SPREAD, errors_of, suggestions, wants_counts
from testbed.files.table import Cells, left_out, parts_of
from testbed.files.time_column import time_columns


class Known(NamedTuple):
    """What is known of one site's values, by time, and its event."""

    se: pd.DataFrame | None
    effort: pd.Series | None
    event: Any


def read_table(table: Cells, request: Request) -> Observed:
    """The series of each site, with its covariates."""
    table, layout, covariates = _arranged(table, request)
    drivers, labels = _positions(covariates), [*layout.label, *layout.site, *layout.sample]
    stated, named = _stated_errors(table, layout, request), [table.names[i] for i in layout.counts]
    table, sources = with_sources(table, layout, wanted_columns(stated, layout, named, request.options))
    errors = [position for source in sources.values() for position in source.positions]
    records = read_columns(table, layout.times, layout.counts, labels, request.options, drivers, errors)
    refuse_far_times(records[TIME], table.unit, request.options)
    if layout.label:
        prey, predator = (
            long.find_species(records[layout.label[0]], role) for role in (request.prey, request.predator)
        )
        names, n_prey = [*prey, *predator], len(prey)
        if len(set(names)) < len(names):
            raise InputError("Each role needs its own species: name different ones.")
    else:
        names, n_prey = named, len(table.split(request.prey))
    _check_values(table, records, layout, names, drivers, request)
    records = _with_sites(records, layout.site, table)
    options = request.options.copy()
    if any(each.columns == (SPREAD,) for each in stated):
        options["repeats"] = "mean"
    if not names:
        options["counts"] = options["effort"] = None
    layout, options = _settle_merging(table, records, layout, names, covariates, options)
    by_species = {species_named(str(each.species), names) or "": each for each in stated}
    precision = Precision(table, layout, names, options, by_species)
    records = precision.checked(records, sources)
    events = event_times(table, table.find(request.event), records, options) if request.event else None
    sites = {}
    for site, rows in records.groupby(layout.site[0], sort=False) if layout.site else [("", records)]:
        notes: list[str] = []
        counted = _counts(rows, layout, names) if layout.label else rows
        merging = [] if wants_counts(options) and options["repeats"] == "mean" else notes
        if layout.label:
            is_used = rows[layout.label[0]].isin(names) | rows[drivers].notna().any(axis=1)
            notes += [left_out(rows.index[~is_used].tolist(), "other species", table.unit)] if not is_used.all() else []
            wide = long.widen(counted, layout, names, options, table.unit, merging)
        else:
            wide = _merged(rows, layout, options, table.unit, merging)
        known = Known(
            precision.se(counted, notes), None, None if events is None else event_of(events, rows, table.unit)
        )
        if wants_counts(options):
            totals, effort = precision.counts(counted, notes)
            wide, known = totals.reindex(wide.index), known._replace(effort=effort)
        measured = {
            covariate: values_by_time(rows, covariate, layout, names, options, table.unit, notes)
            for covariate in covariates
            if covariate.source != "time"
        }
        sites[site] = _as_series(wide, names, n_prey, covariates, measured, known)
        table.notes.extend(f"{site}: {note}" if site else note for note in notes)
    return Observed(sites, table.notes, table.names[layout.times[0]])


def _arranged(table: Cells, request: Request) -> tuple[Cells, Layout, list[Covariate]]:
    """The role of each column, in a table that may have gained some."""
    options, named = request.options, table.split(request.species)
    site, sample = [table.find(name) for name in as_list(request.by)], sample_columns(table, options)
    found = long.label_column(table, [*named, *request.species] or possible_names(request.covariates), options)
    label, counts = ([], [table.find(name) for name in named]) if found is None else ([found], [])
    if found is None and options.get("tally"):
        raise InputError("--tally counts rows that name a species, but here the species are columns. Leave it out.")
    taken = [*label, *counts, *long.stated_columns(table, options), *site, *sample]
    taken += [table.find(name) for name in as_list(request.event)]
    taken += [position for name in table.split(request.error_columns) for position in table.matches(name)]
    times = time_columns(table, request.time, taken, None if options.get("repeats") else [*label, *site, *sample])
    species = [table.names[i] for i in counts] or [*named, *request.species]
    covariates = find_covariates(table, request.covariates, times, found, species)
    if found is not None:
        table, count = long.with_counts(table, found, [*taken, *times, *_positions(covariates)], options)
        counts = [count]
    _count_merged_cells_once(table, counts)
    if found is not None:
        table, covariates = with_own_columns(table, covariates, found, counts[0])
    return table, Layout(times, counts, label, site, [i for i in sample if i not in (*times, *site)]), covariates


def _stated_errors(table: Cells, layout: Layout, request: Request) -> list[StatedError]:
    """Each species' errors. Those that the table holds, and that were not asked for, are noted."""
    labels, species = None, [table.names[i] for i in layout.counts]
    if layout.label:
        labels = [str(cell) for cell in dict.fromkeys(table.column(layout.label[0]).cells) if cell != ""]
        species = [
            part for name in request.species for part in ([name] if species_named(name, labels) else parts_of(name))
        ]
    stated = errors_of(request, species, table, labels)
    if not wants_counts(request.options) and all(each.columns != (NONE,) for each in request.errors):
        table.notes.extend(suggestions(table, species, labels, [str(each.species) for each in stated]))
        if species and not stated and (request.options.get("repeats") or ("mean" if layout.sample else None)) == "mean":
            table.notes.append("--se spread would give each mean an error, from the spread of its samples.")
    return stated


def _check_values(
    table: Cells, records: pd.DataFrame, layout: Layout, names: list[str], drivers: list[int], request: Request
) -> None:
    """Stop at codes for missing, and at an empty covariate."""
    options, measured = request.options, {table.names[i]: records[i] for i in drivers}
    for i, name in enumerate(names):
        rows = records[records[layout.label[0]] == name] if layout.label else records
        count = layout.counts[0 if layout.label else i]
        check_codes(name, rows[count], table, options, abundance=True, others=measured)
        if request.inspect:
            request.inspect(name, rows[count], table)
        for _, own in rows.groupby(layout.site[0])[count] if layout.site else ():
            check_codes(name, own, table, options, abundance=False, others=measured)
    for name, values in measured.items():
        check_codes(name, values, table, options, abundance=False, others=measured)
        if values.isna().all():
            raise InputError(f"The covariate {name} has no values. Fill it in, or leave it out.")


def _settle_merging(
    table: Cells,
    records: pd.DataFrame,
    layout: Layout,
    names: list[str],
    covariates: list[Covariate],
    options: FileOptions,
) -> tuple[Layout, FileOptions]:
    """What a sample is, and how rows that share a time are merged. Samples that are found join the ``records``."""
    drivers, options = [i for i in records if i != TIME and i not in layout.used], options.copy()
    among_rows = [covariate.position for covariate in covariates if covariate.source == "rows"]
    is_tested = records[layout.label[0]].isin(names) | records[among_rows].notna().any(axis=1) if layout.label else None
    check_repeats(table, records, records if is_tested is None else records[is_tested], layout, drivers, options)
    if options.get("tally"):
        if options.get("repeats") == "mean" and not layout.sample:
            raise InputError("With --tally, a mean is over samples. Name their column with --sample.")
        options["absent"] = options.get("absent") or "zero"
    options["repeats"] = options.get("repeats") or (
        "mean" if layout.sample else "sum" if options.get("tally") else None
    )
    if layout.label and options["repeats"] == "mean" and options.get("absent") != "missing":
        if not layout.sample:
            found = long.evident_samples(table, records, layout, [*layout.used, *drivers])
            for position, texts in found.items():
                records[position] = texts.to_numpy()
            layout = layout._replace(sample=list(found))
        long.refuse_unclear_means(_counts(records, layout, names), layout, names, options.get("absent"))
    counted = _counts(records, layout, names) if layout.label else records.dropna(subset=layout.counts, how="all")
    long.refuse_unnamed_samples(table, counted, layout.sample)
    return layout, options


def _counts(records: pd.DataFrame, layout: Layout, names: list[str]) -> pd.DataFrame:
    """The rows that show a sample to be taken: those that name one, and those with a count or a tested species."""
    is_tested = records[layout.label].isin(names).any(axis=1)
    return records[is_tested | records[layout.sample or layout.counts].notna().any(axis=1)]


def _merged(records: pd.DataFrame, layout: Layout, options: FileOptions, unit: str, notes: list[str]) -> pd.DataFrame:
    """A wide table's counts by time. The parts of a sample, such as its sexes, are added up first."""
    rows, keys = records[[TIME, *layout.counts]], [TIME, *layout.sample]
    if layout.sample:
        samples = records[keys].dropna().drop_duplicates()
        totals = {i: long.in_each_sample(records, samples, i, False) for i in layout.counts}
        rows = pd.DataFrame({TIME: samples[TIME], **totals})
    return in_time_order(rows, options.get("repeats"), unit, notes)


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
    known: Known,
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
    return Series(
        prey=values[:, :n_prey],
        predator=values[:, n_prey:],
        time=time,
        names=names,
        covariates=drivers,
        se=None if known.se is None else known.se.reindex(wide.index).to_numpy(float),
        effort=None if known.effort is None else known.effort.reindex(wide.index).to_numpy(float),
        event=known.event,
    )


def _with_sites(records: pd.DataFrame, site: list[int], table: Cells) -> pd.DataFrame:
    """The records that have a site, if any was asked for."""
    unnamed = records.index[records[site].isna().any(axis=1)].tolist()
    if len(unnamed) > len(records) / 10:
        raise InputError(f"{table.unit.title()} {unnamed[0]} has no {table.names[site[0]]}. Fill it in on every row.")
    if unnamed:
        table.notes.append(left_out(unnamed, f"no {table.names[site[0]]}", table.unit))
    return records.dropna(subset=site).copy()
