"""Putting rows in order of time, one row to a time."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.numerals import kept_values
from testbed.files.options import FileOptions
from testbed.files.records import TIME
from testbed.words import counted

_YEAR = 365.2425 * 86400
_SORTED = "The rows were sorted by time."


def in_time_order(records: pd.DataFrame, repeats: str | None, unit: str, notes: list[str]) -> pd.DataFrame:
    """Records by line, as values by increasing time. Those that share a time are merged by ``repeats``."""
    time = records[TIME]
    again = time.duplicated().to_numpy()
    if not time.is_monotonic_increasing:
        distinct = time[~again]
        slip = _slip(distinct.to_numpy().astype("datetime64[s]" if time.dtype.kind == "M" else float).astype(float))
        if slip is not None:
            before, at, after = (shown_time(value) for value in distinct.iloc[slip - 1 : slip + 2])
            raise InputError(
                f"{unit.title()} {distinct.index[slip]}: the time {at} comes between {before} and {after}, which looks "
                "like a typing slip. Correct it, or sort the rows by time if it is right."
            )
        if _SORTED not in notes:
            notes.append(_SORTED)
    if not again.any():
        return records.set_index(TIME).sort_index()
    notes.append(f"{counted(int(again.sum()), 'row')} repeated a time. The {repeats} at each time was taken.")
    groups = records.groupby(TIME)
    if repeats == "mean":
        return groups.mean()
    return groups.sum().where(groups.count().eq(groups.size(), axis=0))  # a sum with a part missing is unknown


def refuse_far_times(time: pd.Series, unit: str, options: FileOptions) -> None:
    """Stop at a first or last time that lies far from all others, or at centuries between calendar times."""
    is_dated, distinct = time.dtype.kind == "M", time.drop_duplicates().sort_values()
    if len(distinct) < 6:
        return
    at = distinct.to_numpy("datetime64[s]").astype(float) / _YEAR + 1970 if is_dated else distinct.to_numpy(float)
    gaps, is_calendar = np.diff(at), (at > 1500) & (at < 2200)
    far = max(at[-2] - at[1], 5 * gaps[1:-1].max())
    suspects = [
        (row, beside) for row, beside in ((0, 1), (len(at) - 1, len(at) - 2)) if abs(at[row] - at[beside]) > far
    ]
    widest = int(gaps.argmax())
    if gaps[widest] > max(500, np.ptp(at) / 2, 100 * np.median(gaps)) and is_calendar[widest : widest + 2].any():
        suspects.append((widest + 1, widest) if is_calendar[widest] else (widest, widest + 1))
    for row, beside in suspects:
        kept = distinct.iloc[row].year if is_dated else distinct.iloc[row]
        if kept not in kept_values(options):
            raise InputError(
                f"{unit.title()} {distinct.index[row]}: the time {shown_time(distinct.iloc[row])} lies far "
                f"{'before' if row < beside else 'after'} {shown_time(distinct.iloc[beside])}, with none between, which "
                f"looks like a typing slip. Correct it, or give --keep={kept:.15g} if it is right."
            )


def _slip(time: NDArray[np.float64]) -> int | None:
    """A row that breaks an otherwise sorted file, leaves a hole there, and would crowd another time or lie far out."""
    backward = np.flatnonzero(np.diff(time) < 0)
    if len(time) < 6 or len(backward) > max(1, len(time) // 30):
        return None
    step = np.median(np.diff(np.sort(time)))
    for row in (int(i) for back in backward[:100] for i in (back + 1, back) if 0 < i < len(time) - 1):
        before, after = time[row - 1], time[row + 1]
        hole = 1.5 * step < after - before < 3 * step and not ((time > before) & (time < after)).any()
        nearest = np.abs(np.delete(time, row) - time[row]).min()
        if hole and not step / 4 < nearest < 5 * step:
            return row
    return None


def shown_time(time: Any) -> str:
    """A time as a message gives it."""
    return str(time).removesuffix(" 00:00:00") if isinstance(time, pd.Timestamp) else f"{time:.10g}"
