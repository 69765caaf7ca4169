"""A column that gives the time from which each site is treated."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from testbed.errors import InputError
from testbed.files.numerals import is_missing, missing_codes
from testbed.files.options import FileOptions
from testbed.files.order import shown_time
from testbed.files.records import TIME
from testbed.files.table import Cells, fold
from testbed.files.times import is_time, read_times

_UNTREATED = frozenset({"never", "control", "untreated", "reference", "no", "inf", "0", "0.0"})


def event_times(table: Cells, position: int, records: pd.DataFrame, options: FileOptions) -> pd.Series:
    """The event's time on each line that gives one, of the same kind as the records' times.

    A cell that is empty, or says 0, never or control, gives none. Beside dates, a year stands for its first day.
    """
    column, lines, none = table.column(position), set(records.index), _UNTREATED.union(missing_codes(options))
    filled = [
        row
        for row, cell in enumerate(column.cells)
        if column.lines[row] in lines and not is_missing(cell) and fold(cell) not in none
    ]
    for row in (row for row in filled if not is_time(column.cells[row])):
        raise column.error(row, "is no time. Give the time from which the site is treated, or nothing for a control.")
    if not filled:
        raise InputError(f"{column.name} gives no time. Fill it in for the sites that were treated.")
    times = read_times(replace(table, rows=[table.rows[row] for row in filled]), [position], options)
    if records[TIME].dtype.kind == "M" and times.dtype.kind != "M":
        for row in np.flatnonzero((times % 1 != 0) | (times < 1000) | (times > 9998)).tolist():
            raise column.error(filled[row], "is neither a date nor a year, though the times are dates. Correct it.")
        times = (times.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    elif records[TIME].dtype.kind != "M" and times.dtype.kind == "M":
        raise column.error(filled[0], "is a date, though the times are numbers. Give the first time that was treated.")
    return pd.Series(times, [column.lines[row] for row in filled], name=column.name)


def event_of(times: pd.Series, rows: pd.DataFrame, unit: str) -> Any:
    """The one event among a site's ``rows``, or None."""
    own = times[times.index.isin(rows.index)].drop_duplicates()
    if len(own) > 1:
        raise InputError(
            f"{unit.title()}s {own.index[0]} and {own.index[1]} give one site two times in {times.name!r}: "
            f"{shown_time(own.iloc[0])} and {shown_time(own.iloc[1])}. Give the time from which it is treated."
        )
    return own.to_numpy()[0] if len(own) else None
