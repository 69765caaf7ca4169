"""Turning a table's rows into times, numbers and labels."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from testbed.errors import InputError
from testbed.files.covariate_cells import as_numerals
from testbed.files.header import REMARK
from testbed.files.numerals import is_missing, is_number, missing_codes, read_numbers
from testbed.files.options import FileOptions
from testbed.files.table import Cells, Column, label_key
from testbed.files.times import is_time, read_times

TIME = -1


def read_columns(
    table: Cells,
    time: Sequence[int],
    numbers: Sequence[int],
    labels: Sequence[int],
    options: FileOptions,
    covariates: Sequence[int] = (),
    errors: Sequence[int] = (),
) -> pd.DataFrame:
    """The values by line. Each column is keyed by its position in the table, and the time by ``TIME``."""
    used = [*time, *numbers, *labels, *covariates]
    if len(set(used)) < len(used):
        raise InputError("Each role needs its own column: name different columns.")
    for position in (*time, *labels):
        table.column(position).refuse_unsaved()
    table = _observations(table, time, numbers or covariates, missing_codes(options))
    if not table.rows:
        raise InputError("The table has no rows of data under its column names.")
    times = read_times(table, time, options)
    columns = [table.column(i) for i in (*numbers, *errors)]
    drivers = [as_numerals(table.column(i), options, table.notes) for i in covariates]
    read = read_numbers([*columns, *drivers], options, table.separator, table.notes)
    values = dict(zip([*numbers, *errors, *covariates], read, strict=True))
    texts = {i: _labels(table.column(i), missing_codes(options), table.notes) for i in labels}
    return pd.DataFrame({TIME: times, **values, **texts}, [row.line for row in table.rows])


def _observations(table: Cells, time: Sequence[int], numbers: Sequence[int], codes: list[str]) -> Cells:
    """The table without its rows of units, totals and remarks. Any other row with a bad time stays, to be refused."""
    remarks, untimed, timed = [], [], 0
    codes = [code for code in codes if code != "0"]  # a count of 0 may mean missing, but a time of 0 is a time
    last_timed = next((row.line for row in reversed(table.rows) if is_time(row.cells[time[0]])), math.inf)
    for row in table.rows:
        stamp = row.cells[time[0]]
        blank = any(is_missing(row.cells[i]) or str(row.cells[i]).casefold() in codes for i in time)
        if not blank and is_time(stamp):
            timed += 1
        elif _is_summary(str(stamp), row.line > last_timed and not blank) or not any(
            is_number(row.cells[i]) for i in numbers
        ):
            remarks.append(row.line)
        elif blank:
            untimed.append(row.line)
    if len(untimed) > max(1, timed / 10):
        raise InputError(
            f"{table.unit.title()} {untimed[0]} has values but no time, as do {len(untimed) - 1:,} more. "
            "Fill in the time on every row, or delete these rows."
        )
    return table.without(remarks, "units, totals or remarks").without(untimed, "values with no time")


def _is_summary(label: str, is_below: bool) -> bool:
    """Below the last time, any words will do. Among the rows, they might be a mistyped time."""
    return bool(REMARK.match(label) or (is_below and (REMARK.search(label) or not re.search(r"\d(?!\d*\s?%)", label))))


def _labels(column: Column, codes: list[str], notes: list[str]) -> list[str | None]:
    """Each label as it was first spelt, whatever its case and spacing later. Among names, NA is one too."""
    texts = [f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell) for cell in column.cells]
    first: dict[str, str | None] = dict.fromkeys(("", "n/a", "#n/a", "<na>", "nan", *map(label_key, codes)))
    if all(is_missing(text) or is_number(text) for text in set(texts)):
        first["na"] = None
    elif "NA" in texts and "na" not in codes:
        notes.append(f"NA in {column.name} was read as a name. If it means missing, give --missing NA.")
    spellings = {text: first.setdefault(label_key(text), text) for text in dict.fromkeys(texts)}
    notes += [f"In {column.name}, {a!r} was taken to be {b!r}." for a, b in spellings.items() if b not in (a, None)]
    return [spellings[text] for text in texts]
