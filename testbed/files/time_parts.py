"""Dates from a year and a part of it: a month, quarter, week, season or day."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.dates import month_number
from testbed.files.numerals import number
from testbed.files.table import Column, fold
from testbed.words import join

Part = Literal["month", "quarter", "week", "day of the year", "season"]
_NAMED: dict[Part, str] = {
    "day of the year": "day|doy|julian",
    "month": "month|monat|mois|^m(o|on|m|th|es)?$",
    "week": "week|^wk|woche|^kw$|semaine|semana",
    "quarter": "quart|^qu?a?r?tr|^q$|trimest",
    "season": "season|saison|period|half|semest|fortnight|census|jahreszeit",
}
_MOST = {"month": 12, "quarter": 4, "week": 53, "day of the year": 366}
_PREFIX = re.compile(r"^(quarter|qtr|q|week|wk|w|month|m|h|s|p)\W*(?=\d)|(?<=\d)(st|nd|rd|th)$")
SEASONS = {"winter": 1, "spring": 4, "summer": 7, "autumn": 10, "fall": 10}
"""The month that stands for each."""


def part_named(name: str) -> Part | None:
    """The part of the year that a column of this name holds."""
    return next((part for part, pattern in _NAMED.items() if re.search(pattern, fold(name))), None)


def dates_from_parts(years: list[int], columns: Sequence[Column], notes: list[str]) -> NDArray[np.datetime64]:
    """The dates, from the one or two columns that follow the year."""
    first, part = columns[0], part_named(columns[0].name)
    if len(columns) > 2 or (len(columns) == 2 and part not in ("month", None)) or fold(first.name) == "year":
        raise InputError(
            "--time takes one column; or the year and then its month, quarter, season, week or day; or "
            "year,month,day, in that order."
        )
    if len(columns) == 2:
        months = dates_within_years(years, whole_numbers(first, "month", 1, 12), "month", first)
        dates = months + (np.array(whole_numbers(columns[1], "day", 1, 31)) - 1) * np.timedelta64(1, "D")
        for row in np.flatnonzero(dates.astype("datetime64[M]") != months.astype("datetime64[M]")):
            raise columns[1].error(int(row), "is past the end of its month. Correct it.")
        return dates
    if all(month_number(cell) for cell in first.cells):
        part = "month"
    elif part == "season" or all(fold(cell) in SEASONS for cell in first.cells):
        return _seasons(years, first, notes)
    elif part is None:
        part = "quarter" if fold(first.cells[0]).startswith("q") else "month"
        notes.append(f"{first.name} was read as the {part}. If it is a quarter, week or season, name it so.")
    return dates_within_years(years, whole_numbers(first, part, int(part != "week"), _MOST[part]), part, first)


def dates_within_years(years: list[int], within: list[int], part: Part, column: Column) -> NDArray[np.datetime64]:
    """The first day of each numbered part of a year. ``column`` is where the numbers came from."""
    pairs = list(zip(years, within, strict=True))
    if part == "week":
        dates = _weeks(pairs)
    elif part == "day of the year":
        dates = [date(year, 1, 1) + timedelta(day - 1) for year, day in pairs]
        for row in (i for i, found in enumerate(dates) if found.year != years[i]):
            raise column.error(row, "is past the end of its year. Correct it.")
    else:
        dates = [date(year, 3 * place - 2 if part == "quarter" else place, 1) for year, place in pairs]
    return np.array(dates, dtype="datetime64[s]")


def whole_numbers(column: Column, kind: str, low: int, high: int) -> list[int]:
    """The cells as numbers of this ``kind``. Q1, W05 and a month's name will do."""
    values = []
    for row, cell in enumerate(column.cells):
        value = _numbered(cell)
        if value is None and kind == "month":
            value = month_number(cell)
        if value is None or not low <= value <= high or value % 1:
            raise column.error(row, f"is not a {kind}. Correct it, or check the order of the columns in --time.")
        values.append(int(value))
    return values


def _numbered(cell: object) -> float | None:
    bare = _PREFIX.sub("", cell.casefold()) if isinstance(cell, str) else cell
    value = number(bare, "point")
    return number(bare, "comma") if value is None else value


def _weeks(pairs: list[tuple[int, int]]) -> list[date]:
    """ISO weeks, or if the numbers do not fit those, weeks counted from New Year."""
    try:
        return [date.fromisocalendar(year, week, 1) for year, week in pairs]
    except ValueError:
        first = min(1, *(week for _, week in pairs))
        return [date(year, 1, 1) + timedelta(weeks=week - first) for year, week in pairs]


def _seasons(years: list[int], column: Column, notes: list[str]) -> NDArray[np.datetime64]:
    """Named seasons have their months. Numbered ones, and others such as wet and dry, divide the year evenly."""
    labels = [fold(cell) for cell in column.cells]
    if all(_numbered(cell) is not None for cell in column.cells):
        places = whole_numbers(column, "season", 1, 366)
        are_months = len(set(places)) < max(places) and 4 < max(places) <= 12
        per_year = 12 if are_months else max(places)
        months = {label: 12 * (place - 1) / per_year for label, place in zip(labels, places, strict=True)}
    elif all(label in SEASONS for label in labels):
        months = _named_seasons(_order_in_rows(years, labels), set(labels))
    elif order := _order_in_rows(years, labels):
        months = {label: 12 * place / len(order) for place, label in enumerate(order)}
    else:
        raise InputError(
            f"The rows do not show the order of the seasons in {column.name} ({join(sorted(set(labels))[:8])}). "
            "Check their spelling and sort the rows by time, or give the month of each instead."
        )
    offsets = np.array([months[label] for label in labels])
    starts = (np.array(years) - 1970).astype("datetime64[Y]")
    if (offsets % 1 == 0).all():
        dates = (starts + offsets.astype("timedelta64[M]")).astype("datetime64[s]")
    else:
        dates = (starts + np.rint(offsets * 365.25 / 12).astype("timedelta64[D]")).astype("datetime64[s]")
    shown = [
        f"{label} {years[labels.index(label)]} as {dates[labels.index(label)].astype('datetime64[D]')}"
        for label in sorted(months, key=months.__getitem__)[:4]
    ]
    notes.append(f"{column.name} was dated so: {join(shown)}. If that order is wrong, give months instead.")
    return dates


def _order_in_rows(years: list[int], labels: list[str]) -> list[str]:
    """The seasons in the order in which every year lists them, or none if the years differ or none has them all."""
    by_year: dict[int, dict[str, None]] = {}
    for year, label in zip(years, labels, strict=True):
        by_year.setdefault(year, {})[label] = None
    fullest = max(by_year.values(), key=len)
    order = list(fullest)
    if set(order) != set(labels) or any(list(own) != [s for s in order if s in own] for own in by_year.values()):
        return []
    return order[::-1] if years[0] > years[-1] else order


def _named_seasons(order: list[str], seasons: set[str]) -> dict[str, float]:
    """Months from New Year. The rows tell whether winter opens the year or closes it, and whether summer opens it."""
    months: dict[str, float] = {season: SEASONS[season] - 1 for season in seasons}
    in_turn = [(months[season] - months[order[0]]) % 12 for season in order]
    if not order or any(a >= b for a, b in pairwise(in_turn)) or ("winter" not in seasons and order == sorted(order)):
        return months  # shuffled, or sorted by the alphabet
    if len(order) == 2 and order[-1] != "winter":
        return months
    start = 0 if order[0] == "summer" and order[-1] == "spring" else months[order[0]]
    return {season: start + after for season, after in zip(order, in_turn, strict=True)}
