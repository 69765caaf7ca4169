"""Choosing the column, or columns, of times."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from testbed.errors import InputError
from testbed.files.numerals import is_missing, is_number, number
from testbed.files.table import Cells, fold
from testbed.files.times import is_time
from testbed.words import join

TIME_NAMES = ("time", "t", "date", "datetime", "timestamp", "year", "yr", "month", "week", "day", "generation")
_NAMED = re.compile(rf"({'|'.join(TIME_NAMES)})s?\s*([(\[].*)?")
_PART = re.compile(r"season|quarter|qtr|week|wk|month|doy|day.?of.?year|julian.?day")
_COUNTER = re.compile(r"column \d+|unnamed: \d+|row\W?names|row|index|id|x|\.\.\.1|no\.?|#")


def time_columns(
    table: Cells, time: str | Sequence[str] | None, taken: Collection[int], series: Sequence[int] | None = None
) -> list[int]:
    """The positions of the named columns, or else of the only ones that fit.

    ``series`` are the columns, if any, of species and sites. Where it is given, a year that recurs within a series is
    joined by its season, quarter or week.
    """
    names = table.split(time) if time else _only_fit(table, taken, series)
    if len(names) == 1 and len(twins := table.matches(names[0])) > 1 and _agree(table, twins):
        table.notes.append(
            f"{len(twins)} columns are named {names[0]!r}, with nearly the same times. The first was used."
        )
        return twins[:1]
    return [table.find(name) for name in names]


def _only_fit(table: Cells, taken: Collection[int], series: Sequence[int] | None) -> list[str]:
    free = {i: name for i, name in enumerate(table.names) if i not in taken}
    named = {name: found[1] for name in free.values() if (found := _NAMED.fullmatch(fold(name)))}
    fits = list(named) or [name for i, name in free.items() if _looks_like_time(table, i)]
    kinds = sorted(named.values())
    if kinds in (["month", "year"], ["day", "month", "year"]):
        fits.sort(key=lambda name: ("year", "month", "day").index(named[name]))
    elif series is not None and (pair := _year_and_part(table, free, named, series)):
        fits = pair
    elif len(fits) > 1:
        raise InputError(f"The time could be in {join([repr(name) for name in fits], 'or')}. Choose with --time.")
    elif not fits:
        raise InputError(
            f"No column looks like the time. Name it with --time. The columns are: {', '.join(table.names[:30])}."
        )
    if fits != ["time"]:
        table.notes.append(f"The time was taken from {join(fits)}. Choose another column with --time.")
    return fits


def _year_and_part(table: Cells, free: dict[int, str], named: dict[str, str], series: Sequence[int]) -> list[str]:
    """The year and the one other column, if that divides it."""
    years = [i for i, name in free.items() if named.get(name) in ("year", "yr")]
    parts = [i for i, name in free.items() if _PART.fullmatch(fold(name))]
    if len(years) != 1 or len(parts) != 1 or not set(named) <= {free[years[0]], free[parts[0]]}:
        return []
    (year,), (part,) = years, parts
    keys = [(*(row.cells[i] for i in series), row.cells[year]) for row in table.rows]
    divided = {(key, row.cells[part]) for key, row in zip(keys, table.rows, strict=True)}
    return [free[year], free[part]] if len(divided) > 1.3 * len(set(keys)) else []


def _looks_like_time(table: Cells, position: int) -> bool:
    """Dates; or rising years; or, under a name that is no row counter's, even steps."""
    cells = [row.cells[position] for row in table.rows[:200] if not is_missing(row.cells[position])]
    if len(cells) < 2:
        return False
    if sum(not is_number(cell) and is_time(cell) for cell in cells) > len(cells) / 2:
        return True
    values = np.array([value for cell in cells if (value := number(cell, "point")) is not None])
    if len(values) < max(2, len(cells) - 3) or not np.isfinite(values).all():
        return False
    steps = np.diff(np.unique(values))
    if len(steps) and values.min() > 1600 and values.max() < 2200 and np.median(steps) <= 1:
        return True
    even = len(steps) == len(values) - 1 and (np.diff(values) > 0).all() and np.allclose(steps, steps[0])
    return bool(even) and not _COUNTER.fullmatch(fold(table.names[position]))


def _agree(table: Cells, twins: list[int]) -> bool:
    """Whether these columns are typically within half a step of each other."""
    rows = [[number(row.cells[i], "point") or number(row.cells[i], "comma") for i in twins] for row in table.rows]
    times = np.array([row for row in rows if None not in row], dtype=float)
    return len(times) > 1 and bool(np.median(np.ptp(times, axis=1)) < np.median(np.abs(np.diff(times[:, 0]))) / 2)
