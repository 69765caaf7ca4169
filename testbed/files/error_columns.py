"""Reading standard errors, coefficients of variation and 95% limits, as a variance for each row."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.errors import InputError
from testbed.files.codes import check_codes
from testbed.files.column_names import LOG_BASES, holds_logs, log_word, species_named
from testbed.files.numerals import Derived, is_number, number
from testbed.files.options import FileOptions, StatedError
from testbed.files.repeats import Layout
from testbed.files.stated_errors import is_constant
from testbed.files.table import Cells, Row, Unsaved, label_key
from testbed.numerics import Floats

_Z = 1.959964
_PERCENT = re.compile(r"%|percent|pct", re.I)
_MOST_FRACTION, _USUAL_PERCENT = 3, 5


class Source(NamedTuple):
    """Where the numbers of one column of errors were put."""

    name: str
    plain: int
    percent: int
    """The cells that had a per cent sign."""
    lines: int
    """The line of each, which is not that of its estimate where the errors are rows of their own."""

    @property
    def positions(self) -> tuple[int, int, int]:
        return self.plain, self.percent, self.lines


def with_sources(
    table: Cells, layout: Layout, wanted: Sequence[tuple[str, int]]
) -> tuple[Cells, dict[tuple[str, int], Source]]:
    """The table with columns for each of the ``wanted``: a name, and the column of estimates that it belongs to.

    The name is that of a column, a label among a long table's rows, or a number. Those rows are taken out.
    """
    labels = list(dict.fromkeys(map(str, table.column(layout.label[0]).cells))) if layout.label else []
    sources, names, added, gone = {}, list(table.names), [], set()
    for name, count in dict.fromkeys(wanted):
        label = None if table.matches(name) else species_named(name, labels)
        if label is not None:
            cells = _from_rows(table, layout, label)
            gone.add(label_key(label))
        elif is_constant(name) and not table.matches(name):
            cells = [(name, row.line) for row in table.rows]
        else:
            position = table.find(name)
            if position in layout.used:
                raise InputError("Each role needs its own column: name different columns.")
            cells, label = [(row.cells[position], row.line) for row in table.rows], table.names[position]
        sources[name, count] = Source(label or name, *range(len(names), len(names) + 3))
        names += [label or name] * 3
        added.append(
            [
                (*_split(cell, row.cells[count]), Derived(line))
                for (cell, line), row in zip(cells, table.rows, strict=True)
            ]
        )
    if not sources:
        return table, sources
    rows = [
        row._replace(cells=[*row.cells, *(cell for own in more for cell in own)])
        for row, *more in zip(table.rows, *added, strict=True)
        if not gone or label_key(row.cells[layout.label[0]]) not in gone
    ]
    return replace(table, names=names, rows=rows), sources


def _from_rows(table: Cells, layout: Layout, label: str) -> list[tuple[Any, int]]:
    """For each row, the value and line of the row with this label at the same time, site and sample."""

    def place(row: Row) -> tuple[str, ...]:
        return tuple(label_key(row.cells[i]) for i in (*layout.times, *layout.site, *layout.sample))

    found: dict[tuple[str, ...], tuple[Any, int]] = {}
    for row in (row for row in table.rows if label_key(row.cells[layout.label[0]]) == label_key(label)):
        if place(row) in found:
            raise InputError(
                f"{table.unit.title()} {row.line} gives {label} for the same time as {table.unit} {found[place(row)][1]}. "
                "Correct it, or name the column that tells them apart with --by or --sample."
            )
        found[place(row)] = row.cells[layout.counts[0]], row.line
    return [found.get(place(row), ("", row.line)) for row in table.rows]


def _split(cell: Any, estimate: Any) -> tuple[Any, Any]:
    """A cell as a plain number and as a percentage. What a formula gives beside 0 or a gap, such as #DIV/0!, is dropped."""
    is_percent = isinstance(cell, str) and not isinstance(cell, Unsaved) and cell.endswith("%")
    cell = cell[:-1].strip() if is_percent else cell
    is_finite = is_number(cell) and math.isfinite(number(cell, "point") or 0)
    if not is_finite and not (number(estimate, "point") or number(estimate, "comma")):
        return "", ""
    return ("", cell) if is_percent else (cell, "")


class _Errors(NamedTuple):
    """One species' estimates, beside one column of errors."""

    species: str
    values: Floats
    rows: pd.DataFrame
    source: Source
    unit: str

    @property
    def plain(self) -> Floats:
        """The numbers, but for those beside a gap."""
        return np.where(np.isnan(self.values), np.nan, self.rows[self.source.plain].to_numpy(float))

    @property
    def percent(self) -> Floats:
        return np.where(np.isnan(self.values), np.nan, self.rows[self.source.percent].to_numpy(float))

    def refuse(self, is_wrong: np.ndarray, problem: str, **numbers: Floats) -> None:
        """Stop at the first wrong row. ``problem`` has places for the ``numbers``, the species and the column."""
        for row in np.flatnonzero(is_wrong):
            shown = {key: f"{own[row]:.12g}" for key, own in numbers.items()}
            text = problem.format(species=self.species, column=repr(self.source.name), **shown)
            raise InputError(f"{self.unit.title()} {self.rows[self.source.lines].iloc[row]:.0f}: {text}")


def row_variances(
    stated: StatedError, rows: pd.DataFrame, count: int, sources: Sequence[Source], table: Cells, options: FileOptions
) -> Floats:
    """The variance of each of a species' estimates, in their own units. An estimate of 0 without an error has none."""
    species, values = str(stated.species), rows[count].to_numpy(float)
    first, *others = (_Errors(species, values, rows, source, table.unit) for source in sources)
    if stated.option == "limits":
        se = _from_limits(first, others[0], table.notes)
    else:
        _check_positive(first, "standard error" if stated.option == "se" else "CV")
        check_codes(first.source.name, pd.Series(first.plain, rows.index), table, options, abundance=False)
        se = _from_cv(first, _fractions(first, options, table.notes)) if stated.option == "cv" else first.plain
    for each in (first, *others) if stated.option != "cv" else ():
        each.refuse(
            ~np.isnan(each.percent), "{value}% in {column} is a percentage. For those, give --cv.", value=each.percent
        )
    if not (se > 0).any():
        table.notes.append(f"{first.source.name} gives no error for {species}.")
    return np.where((values == 0) & np.isnan(se), 0.0, se**2)


def _check_positive(errors: _Errors, what: str) -> None:
    given = np.fmax(errors.plain, errors.percent)
    stated = f"the {what} of {{species}} is {{value}}, in {{column}}."
    errors.refuse(given < 0, f"{stated} It cannot be negative. Correct it, or empty it if it is unknown.", value=given)
    errors.refuse(
        (given == 0) & (errors.values != 0),
        f"{stated} Empty the cell if it is unknown. For a complete count, write a tiny number.",
        value=given,
    )


def _fractions(errors: _Errors, options: FileOptions, notes: list[str]) -> Floats:
    """The CVs as fractions. Those without a per cent sign are judged together."""
    plain, unit, name = errors.plain, options.get("cv_unit"), errors.source.name
    known = plain[plain > 0]
    if unit is None and len(known):
        says_percent, middle = bool(_PERCENT.search(name)) or not np.isnan(errors.percent).all(), np.median(known)
        if middle < 1 and known.max() <= _MOST_FRACTION and not says_percent:
            unit = "fraction"
        elif known.min() >= 1 and (middle >= _USUAL_PERCENT or says_percent):
            unit = "percent"
            notes += [] if says_percent else [f"{name} was read as percentages. --cv-unit fraction says otherwise."]
        else:
            odd = known.max() if middle < 1 else known.min()
            errors.refuse(
                plain == odd,
                "is the CV {value} in {column} {value}% or {times}%? Give --cv-unit percent for the first, or --cv-unit "
                "fraction for the second. If the column mixes the two, write % after each percentage.",
                value=plain,
                times=100 * plain,
            )
    return np.where(np.isnan(plain), errors.percent / 100, plain / (100 if unit == "percent" else 1))


def _from_cv(errors: _Errors, cv: Floats) -> Floats:
    """A CV is that of the abundance, also where the column holds its logs."""
    if holds_logs(errors.species, errors.values):
        return np.sqrt(np.log1p(cv**2)) / math.log(LOG_BASES.get(log_word(errors.species), math.e))
    errors.refuse(
        errors.values < 0, "{species} is {value}, and a negative value has no CV. Give --se.", value=errors.values
    )
    return cv * errors.values


def _from_limits(lower: _Errors, upper: _Errors, notes: list[str]) -> Floats:
    """Limits are taken to be symmetric on the scale on which they are more nearly so: their own, or that of logs."""
    values, low, high = lower.values, lower.plain, upper.plain
    numbers = {"value": values, "low": low, "high": high}
    lower.refuse(
        low > high,
        "the lower limit of {species}, {low}, is above the upper, {high}. Correct them, or name the lower limit's column first.",
        **numbers,
    )
    lower.refuse(values < low, "{species} is {value}, below its lower limit {low} in {column}. Correct it.", **numbers)
    upper.refuse(
        values > high, "{species} is {value}, above its upper limit {high} in {column}. Correct it.", **numbers
    )
    lower.refuse(
        (low == high) & (values != 0),
        "both limits of {species} are {low}. Empty them if the error is unknown.",
        **numbers,
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        is_cut = (low == 0) & (np.nanmin(values, initial=0) >= 0)  # such a limit says nothing of the width
        plain = np.where(is_cut, high - values, (high - low) / 2) / _Z
        logs = np.where(low > 0, np.log(high / low) / 2, np.log(high / values)) / _Z
        telling = (low > 0) & (high > low)
        skew = np.abs((high + low - 2 * values) / (high - low))[telling]
        log_skew = np.abs(np.log(high * low / values**2) / np.log(high / low))[telling]
        on_logs = log_skew.sum() < skew.sum() and not (low < 0).any() and not holds_logs(lower.species, values)
        scale = "on the log scale" if on_logs else "about the estimate"
        notes.append(f"The limits of {lower.species} were taken as 95% limits, symmetric {scale}.")
        return np.where(on_logs & (values > 0), lognormal_se(values, logs), plain)


def lognormal_se(values: Floats, log_se: Floats) -> Floats:
    """The standard errors whose CVs give back these errors of the logs, as sqrt(log(1 + cv^2))."""
    return values * np.sqrt(np.expm1(np.minimum(log_se, 15) ** 2))
