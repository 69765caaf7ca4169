"""How precise each time's value is: by reported errors, by the spread of its samples, or by the effort behind a count."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.errors import InputError
from testbed.files import long
from testbed.files.codes import check_codes
from testbed.files.column_names import holds_logs
from testbed.files.error_columns import Source, row_variances
from testbed.files.options import FileOptions, StatedError
from testbed.files.records import TIME
from testbed.files.repeats import Layout, kind_named
from testbed.files.stated_errors import SPREAD, wants_counts
from testbed.files.table import Cells
from testbed.words import counted

EFFORT, NUMBER, VARIANCE = -2, -3, -4
"""Columns of the records, beside ``TIME``: a row's effort, its sample's number within its time, and its variance."""
_POOLED_DEGREES = 8
"""The degrees of freedom that the pooled variance counts for, beside those of one time's samples."""
_LEAST_DEGREES, _LEAST_VISITS = 10, 5
_ADDED_UP = "The counts of each time's samples were added up, and so was their effort."


class Precision(NamedTuple):
    """What a table's records say of their own errors."""

    table: Cells
    layout: Layout
    names: list[str]
    options: FileOptions
    stated: Mapping[str, StatedError]

    def rows_of(self, records: pd.DataFrame, name: str) -> tuple[np.ndarray, int]:
        """Which records are a species', and its column."""
        if self.layout.label:
            return (records[self.layout.label[0]] == name).to_numpy(), self.layout.counts[0]
        return np.ones(len(records), bool), self.layout.counts[self.names.index(name)]

    def _variance_column(self, name: str) -> int:
        return VARIANCE - (0 if self.layout.label else self.names.index(name))

    def checked(self, records: pd.DataFrame, sources: Mapping[tuple[str, int], Source]) -> pd.DataFrame:
        """The records with their variances or effort, once each row's are found to be possible."""
        if not self.stated and not wants_counts(self.options):
            return records
        records = records.copy()
        for name, stated in self.stated.items():
            if stated.columns != (SPREAD,):
                (own, count), column = self.rows_of(records, name), self._variance_column(name)
                own_sources = [sources[each, count] for each in stated.columns]
                variances = np.array(records.get(column, np.full(len(records), np.nan)))
                variances[own] = row_variances(stated, records[own], count, own_sources, self.table, self.options)
                records[column] = variances
        if wants_counts(self.options):
            effort = sources.get((self.options.get("effort") or "", self.layout.counts[0]))
            records[EFFORT] = 1.0 if effort is None else records[effort.plain]
            self._check_counts(records, "effort" if effort is None else effort.name)
        records[NUMBER] = self._sample_numbers(records)
        return records

    def _check_counts(self, records: pd.DataFrame, effort_name: str) -> None:
        """A count of 0 with no effort was no survey, and becomes a gap."""
        unit, effort = self.table.unit.title(), records[EFFORT].to_numpy()
        for name in self.names:
            own, count = self.rows_of(records, name)
            values = np.where(own, records[count], np.nan)
            for row in np.flatnonzero((values < 0) | (values % 1 > 0)):
                raise InputError(
                    f"{unit} {records.index[row]}: {name} is {values[row]:.12g}, but raw counts are whole numbers from 0 "
                    "up. Give the counts as they were made, with --effort for what they were divided by."
                )
            unsurveyed = (values == 0) & (effort == 0)
            for row in np.flatnonzero(~np.isnan(values) & ~(effort > 0) & ~unsurveyed):
                shown = "empty" if np.isnan(effort[row]) else f"{effort[row]:.12g}"
                raise InputError(
                    f"{unit} {records.index[row]}: {name} has a count, but {effort_name!r} is {shown}. Give a positive "
                    "effort, or empty the count."
                )
            if unsurveyed.any():
                records[count] = records[count].mask(unsurveyed)
                self.table.notes.append(
                    f"{counted(unsurveyed.sum(), 'zero')} of {name} with no effort read as missing."
                )
        check_codes(effort_name, records[EFFORT], self.table, self.options, abundance=False)

    def _sample_numbers(self, records: pd.DataFrame) -> Any:
        """Where no column names the samples, each row is one. But rows that are added up share one, if they are its sexes
        or ages, or single animals."""
        if self.layout.sample or self.options.get("tally"):
            return 0
        keys = [records[i].to_numpy() for i in self.layout.keys]
        if self.options.get("repeats") == "sum":
            parts = [i for i, name in enumerate(self.table.names) if kind_named(name) == "part"]
            by_line = {row.line: str([row.cells[i] for i in parts]) for row in self.table.rows}
            keys.append(records.index.map(by_line).to_numpy())
        return records.groupby(keys, dropna=False).cumcount().to_numpy()

    def _by_sample(self, rows: pd.DataFrame, name: str, column: int | None = None) -> pd.Series:
        """A species' total in each sample, or that of another ``column`` in its rows."""
        own, count = self.rows_of(rows, name)
        samples = rows[[TIME, *self.layout.sample, NUMBER]].dropna().drop_duplicates()
        is_zero = self.options.get("absent") == "zero"
        totals = long.in_each_sample(rows[own], samples, count if column is None else column, is_zero)
        return pd.Series(totals, pd.MultiIndex.from_frame(samples, names=["time", *map(str, samples.columns[1:])]))

    def se(self, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame | None:
        """The standard errors of one site's values, by time."""
        if not self.stated:
            return None
        variances = {}
        for name, stated in self.stated.items():
            values = self._by_sample(rows, name).dropna()
            if stated.columns == (SPREAD,):
                variances[name] = _variance_of_means(name, values, bool(self.layout.sample), notes)
                continue
            by_time = self._by_sample(rows, name, self._variance_column(name))[values.index].groupby(level=0)
            total = by_time.sum().where(by_time.count() == by_time.size())
            variances[name] = total / by_time.size() ** (2 if self.options.get("repeats") == "mean" else 0)
        found = pd.DataFrame(variances)
        return np.sqrt(found.where(found > 0)).reindex(columns=self.names)

    def counts(self, rows: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, pd.Series]:
        """One site's raw counts by time, and their effort. Both are added up over a time's samples."""
        counts = pd.DataFrame({name: self._by_sample(rows, name) for name in self.names})
        effort = pd.Series(self._effort_by_sample(rows, counts.index), counts.index)
        counts, seen = counts[effort > 0], counts[effort > 0].notna()
        is_whole = (seen == seen.groupby(level=0).transform("max")).all(axis=1)
        if lacking := int((~is_whole & seen.any(axis=1)).sum()):
            notes.append(
                f"Left out {counted(lacking, 'sample')} without a count of every species, as they share the effort."
            )
        totals = counts[is_whole].groupby(level=0).sum(min_count=1)
        if not self.options.get("effort") and self.options.get("repeats") != "mean":
            return totals, pd.Series(1.0, totals.index)
        if len(totals) < is_whole.sum() and _ADDED_UP not in self.table.notes:
            self.table.notes.append(_ADDED_UP)
        return totals, effort[effort > 0][is_whole].groupby(level=0).sum()

    def _effort_by_sample(self, rows: pd.DataFrame, samples: pd.Index) -> np.ndarray:
        """The rows of the tested species say what it was. Failing those, the others do."""
        keys, rows = [TIME, *self.layout.sample, NUMBER], rows[rows[EFFORT] > 0]
        tested = rows[rows[self.layout.label[0]].isin(self.names)] if self.layout.label else rows
        tested = tested.dropna(subset=self.layout.counts, how="all")
        differing = tested[tested[EFFORT] != tested.groupby(keys)[EFFORT].transform("first")].dropna(subset=keys)
        for line in differing.index:
            raise InputError(
                f"{self.table.unit.title()} {line}: the effort differs from that in an earlier row of the same time. If "
                "they are different samples, name their column with --sample. All species need one effort: otherwise "
                "divide each by its own, and give --se."
            )
        known = tested.groupby(keys)[EFFORT].first().combine_first(rows.groupby(keys)[EFFORT].first())
        return known.reindex(samples).to_numpy(float)


def _variance_of_means(name: str, values: pd.Series, are_named: bool, notes: list[str]) -> pd.Series:
    """The variance of each time's mean, from its samples' spread.

    That of two or three samples is very noisy, so it is drawn towards that of all times (Smyth 2004): as a CV, unless the
    values are logs or signed. Where the same stations are sampled each time, their lasting differences are no error.
    """
    by_time, is_relative = values.groupby(level=0), not (holds_logs(name, values) or (values < 0).any())
    means, sizes = by_time.transform("mean"), by_time.size()
    departures = ((values - means) / (means if is_relative else 1)).dropna()
    by_station = departures.groupby(level=list(range(1, values.index.nlevels)))
    visits = departures.index.get_level_values(0).nunique()
    if are_named and visits >= _LEAST_VISITS and (by_station.size() == visits).all():
        departures = (departures - by_station.transform("mean")) * np.sqrt(visits / (visits - 1))
    squares, degrees = (departures**2).groupby(level=0).sum(), departures.groupby(level=0).size() - 1
    if degrees.sum() < _LEAST_DEGREES:
        notes.append(f"{name} has too few repeated samples to give it errors.")
        return sizes * np.nan
    moderated = (squares + _POOLED_DEGREES * squares.sum() / degrees.sum()) / (degrees + _POOLED_DEGREES)
    return moderated * (by_time.mean() ** 2 if is_relative else 1) / sizes


def wanted_columns(
    stated: Sequence[StatedError], layout: Layout, names: list[str], options: FileOptions
) -> list[tuple[str, int]]:
    """Each column of errors or effort, with that of the estimates that it belongs to."""
    wanted = [
        (column, layout.counts[0 if layout.label else names.index(str(each.species))])
        for each in stated
        for column in each.columns
        if each.columns != (SPREAD,)
    ]
    effort = options.get("effort")
    return [*wanted, (effort, layout.counts[0])] if effort and layout.counts else wanted
