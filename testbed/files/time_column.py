"""Choosing the column, or columns, of times."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from testbed.errors import InputError
from testbed.files.coded_times import YEAR_WORDS
from testbed.files.dates import Spelt, month_number, spelling
from testbed.files.numerals import is_missing, is_number, number
from testbed.files.table import Cells, fold, without_units, words_of
from testbed.files.times import is_time
from testbed.words import join

TIME_NAMES = ("time", "t", "date", "datetime", "timestamp", "year", "yr", "month", "week", "day", "generation")
_NAMED = re.compile(rf"({'|'.join(TIME_NAMES)})s?\s*([(\[].*)?")
_SHORT_NAMES = {"year": YEAR_WORDS, "month": ("mo", "mon", "mth", "monat", "mois", "mes"), "day": ("dy", "jour")}
"""These could mean something else, so they count only together."""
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


def unit_named(name: str) -> str | None:
    """The one of ``TIME_NAMES`` that a column's name stands for."""
    plain = without_units(name)
    if found := _NAMED.fullmatch(fold(name)):
        return {"yr": "year", "datetime": "date", "timestamp": "date"}.get(found[1], found[1])
    return next((unit for unit, names in _SHORT_NAMES.items() if plain in names), None)


def _only_fit(table: Cells, taken: Collection[int], series: Sequence[int] | None) -> list[str]:
    free = {i: name for i, name in enumerate(table.names) if i not in taken}
    named = {name: str(unit_named(name)) for name in free.values() if _NAMED.fullmatch(fold(name))}
    fits = list(named) or [name for i, name in free.items() if _looks_like_time(table, i)]
    units = {i: unit for i, name in free.items() if (unit := unit_named(name))}
    parts = sorted(units, key=lambda i: units[i], reverse=True)
    if [units[i] for i in parts] in (["year", "month"], ["year", "month", "day"]) and (
        len(named) == len(parts) or _divides(table, parts[0], parts[1], series or [])
    ):
        fits = [free[i] for i in parts]
    elif len(fits) > 1 and (date := _agreeing_date(table, units)) is not None:
        fits = [free[date]]
    elif series is not None and (pair := _year_and_part(table, free, named, series)):
        fits = pair
    elif series is not None and (counter := _running_counter(table, free, named, series)):
        fits = counter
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
    years = [i for i, name in free.items() if named.get(name) == "year"]
    parts = [i for i, name in free.items() if _PART.fullmatch(fold(name))]
    if len(years) != 1 or len(parts) != 1 or not set(named) <= {free[years[0]], free[parts[0]]}:
        return []
    return [free[years[0]], free[parts[0]]] if _divides(table, years[0], parts[0], series) else []


def _running_counter(table: Cells, free: dict[int, str], named: dict[str, str], series: Sequence[int]) -> list[str]:
    """Beside a year that recurs, the one column such as Study week that counts on through the years."""
    years = [i for i, name in free.items() if name in named]
    if list(named.values()) != ["year"]:
        return []
    counters = [
        i for i, name in free.items() if words_of(name) & {"week", "month", "day"} and _looks_like_time(table, i)
    ]
    is_whole = len(counters) == 1 and len(set(table.column(counters[0]).cells)) == len(table.rows)
    return [free[counters[0]]] if is_whole and _divides(table, years[0], counters[0], series) else []


def _divides(table: Cells, year: int, part: int, series: Sequence[int]) -> bool:
    """Whether a typical year of a series has several values of ``part``."""
    keys = [(*(str(row.cells[i]) for i in series), str(row.cells[year])) for row in table.rows]
    divided = {(key, str(row.cells[part])) for key, row in zip(keys, table.rows, strict=True)}
    return len(divided) > 1.3 * len(set(keys))


def _agreeing_date(table: Cells, units: dict[int, str]) -> int | None:
    """The one column of dates, if the other columns are its year, month or day in every row."""
    parts = {i: unit for i, unit in units.items() if unit in ("year", "month", "day")}
    dates = [i for i in units if i not in parts]
    if len(dates) != 1:
        return None
    orders = {"dmy", "mdy", "ymd"}
    rows = [row for row in table.rows if any(is_time(row.cells[i]) for i in units)]
    for row in rows:
        spelt = spelling(row.cells[dates[0]])
        stated = {unit[0]: month_number(row.cells[i]) or number(row.cells[i], "point") for i, unit in parts.items()}
        orders = {order for order in orders if spelt and _is_on(spelt, order, stated)}
        if not orders and row is not rows[0]:
            names = join([repr(table.names[i]) for i in parts])
            raise InputError(
                f"{table.unit.title()} {row.line}: {table.names[dates[0]]!r} does not agree with {names}. Correct it, or "
                "choose the time with --time."
            )
        if not orders:
            return None
    return dates[0]


def _is_on(spelt: Spelt, order: str, stated: dict[str, float | None]) -> bool:
    own = dict(zip(spelt.order or order, spelt.parts, strict=True))
    return all(value is None or value % 100 == own[part] % 100 for part, value in stated.items())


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
