"""Where a table keeps the covariates that a user names: in columns, among a long table's rows, or as the time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from testbed.errors import InputError, unknown_name
from testbed.files.covariate_names import ANY_TIME, TREND_LAGS, Lags, already_tested, merged, named_lags
from testbed.files.dates import spelling
from testbed.files.long import widen
from testbed.files.numerals import is_number
from testbed.files.options import FileOptions
from testbed.files.order import in_time_order, shown_time
from testbed.files.records import TIME
from testbed.files.repeats import Layout
from testbed.files.table import Cells, fold, label_key, parts_of
from testbed.words import join


@dataclass(frozen=True)
class Covariate:
    """One covariate's place in a table."""

    name: str
    lags: Lags
    source: Literal["column", "rows", "time"]
    position: int = TIME
    """Its column. One that is among the rows has none until ``with_own_columns`` makes it."""


def find_covariates(
    table: Cells, written: Sequence[str], times: Sequence[int], label: int | None, species: Sequence[str]
) -> list[Covariate]:
    """The covariates that these texts name. ``label`` is a long table's column of species."""
    if not written:
        return []
    labels: dict[str, str] = {}
    for cell in table.column(label).cells if label is not None else ():
        if cell != "":
            labels.setdefault(fold(cell), str(cell))
    whole_time = [fold(table.names[i]) for i in times]

    def is_time(name: str) -> bool:
        return fold(name) == ANY_TIME or [fold(part) for part in parts_of(name)] == whole_time

    def locate(name: str) -> Covariate:
        if matches := table.matches(name):
            return _in_column(table, matches[0] if matches[0] in times else table.find(name), times)
        if fold(name) in labels:
            return Covariate(labels[fold(name)], (), "rows")
        if is_time(name):
            return Covariate(table.names[times[0]], TREND_LAGS, "time")
        choices = [each for each in (*table.names, *labels.values()) if each not in species]
        raise InputError(unknown_name("covariate", name, choices))

    found: dict[str, Covariate] = {}
    for name, lags in named_lags(
        written, lambda name: bool(table.matches(name)) or fold(name) in labels or is_time(name)
    ):
        covariate = locate(name)
        if covariate.name in species or (covariate.source == "rows" and fold(covariate.name) in map(fold, species)):
            raise already_tested(covariate.name)
        earlier = found[covariate.name].lags if covariate.name in found else None
        found[covariate.name] = replace(covariate, lags=covariate.lags or merged(earlier, lags))
    return list(found.values())


def _in_column(table: Cells, position: int, times: Sequence[int]) -> Covariate:
    name = table.names[position]
    if position == times[0]:
        return Covariate(name, TREND_LAGS, "time")
    if position in times:
        raise InputError(
            f"{name} is part of the date, whose season the tests already allow for. For a linear trend, give "
            f"--covariate {table.names[times[0]]}."
        )
    cells = [cell for cell in table.column(position).cells if cell != ""][:50]
    dated = sum(not is_number(cell) and spelling(cell) is not None for cell in cells) > len(cells) / 2
    return Covariate(name, TREND_LAGS if dated else (), "column", position)


def with_own_columns(
    table: Cells, covariates: Sequence[Covariate], label: int, abundance: int
) -> tuple[Cells, list[Covariate]]:
    """Move each covariate that is among a long table's rows to a new column, where it is not read as an abundance."""
    placed = []
    for covariate in covariates:
        if covariate.source == "rows":
            rows = []
            for row in table.rows:
                cells = [*row.cells, ""]
                if label_key(cells[label]) == label_key(covariate.name):
                    cells[abundance], cells[-1] = "", cells[abundance]
                rows.append(row._replace(cells=cells))
            covariate = replace(covariate, position=len(table.names))
            table = replace(table, names=[*table.names, covariate.name], rows=rows)
        placed.append(covariate)
    return table, placed


def values_by_time(
    records: pd.DataFrame,
    covariate: Covariate,
    layout: Layout,
    species: Sequence[str],
    options: FileOptions,
    unit: str,
    notes: list[str],
) -> pd.Series:
    """A covariate's value at each time that has one. The rows of the tested ``species`` come before other rows."""
    position, repeats = covariate.position, options.get("repeats")
    rows = records[records[position].notna()]
    if covariate.source == "rows" and (options.get("tally") or (layout.sample and not rows[TIME].is_unique)):
        as_species = layout._replace(counts=[position])
        return widen(records.dropna(subset=layout.sample), as_species, [covariate.name], options, unit, [])[
            covariate.name
        ]
    if covariate.source == "rows":
        return in_time_order(rows[[TIME, position]], repeats, unit, notes)[position]
    if layout.sample:  # each sample counts once, whatever it held
        rows = rows.groupby([TIME, *layout.sample], dropna=False)[position].mean().reset_index()
    elif layout.label:
        preferred = rows[layout.label[0]].isin(species)
        rows = rows[preferred | ~rows[TIME].isin(rows.loc[preferred, TIME])]
    by_time = rows.groupby(TIME)[position]
    differing = rows[by_time.transform("nunique") > 1]
    if len(differing) and not repeats:
        time = differing[TIME].iloc[0]
        lines = differing[differing[TIME] == time].drop_duplicates(position).index[:2]
        raise InputError(
            f"{unit.title()}s {join([str(line) for line in lines])} give different values of {covariate.name} for the "
            f"time {shown_time(time)}. Correct them, or average them with --repeats mean."
        )
    if len(differing) or (repeats == "sum" and not rows[TIME].is_unique):
        notes.append(f"Where rows share a time, the covariate {covariate.name} is their mean.")
    return by_time.mean()
