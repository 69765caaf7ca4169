"""Reading calendar dates in their usual spellings, one order of day and month for the whole column."""

import re
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.files.table import Column

_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:length]: i for i, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)}
_CLOCK = re.compile(r"[t ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th)\b")
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]*?[-/. ]+(\d{1,4}|[a-z]+)(?:[-/., ]+(\d{1,4}))?\.?")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Spelt(NamedTuple):
    """A date's three numbers as written, and their order if the spelling itself shows it."""

    parts: tuple[int, int, int]
    order: str | None
    clock: timedelta = timedelta()
    short_year: bool = False


def month_number(cell: Any) -> int | None:
    """The month that a cell names."""
    return MONTHS.get(str(cell).casefold().rstrip("."))


def spelling(cell: Any) -> Spelt | None:
    """The parts of a date, or None if the cell is not one. A time zone is dropped, so the local day is kept."""
    if isinstance(cell, datetime):
        clock = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
        return Spelt((cell.year, cell.month, cell.day), "ymd", clock)
    if isinstance(cell, date):
        return Spelt((cell.year, cell.month, cell.day), "ymd")
    text, clock = str(cell).casefold(), timedelta()
    if ":" in text and (found := _CLOCK.search(text)):
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        text, clock = text[: found.start()], timedelta(seconds=3600 * hour + 60 * int(found[2]) + int(found[3] or 0))
    if not (found := _PARTS.fullmatch(text)):
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _WEEKDAY.sub("", text))
        text = re.sub(r"^(\d{4})\W?q([1-4])$", lambda quarter: f"{quarter[1]}-{3 * int(quarter[2]) - 2}", text)
        text = re.sub(r"^(\d\d?)([a-z]{3})(\d{4})$", r"\1-\2-\3", text)
        if not (found := _PARTS.fullmatch(text)):
            return None
    a, b, c = found.groups()
    words = [part for part in (a, b) if part.isalpha()]
    if len(words) > 1 or (words and words[0] not in MONTHS):
        return None
    x, y = (MONTHS.get(part) or int(part) for part in (a, b))
    year_first = len(a) == 4 and a.isdecimal()
    if c is not None:
        order = "ymd" if year_first else "mdy" if a in MONTHS else "dmy" if b in MONTHS else None
        return Spelt((x, y, int(c)), order, clock, not year_first and len(c) <= 2)
    if year_first:
        return Spelt((x, y, 1), "ymd", clock)
    if b.isdecimal() and (len(b) == 4 or (a in MONTHS and len(b) == 2)):
        return Spelt((y, x, 1), "ymd", clock, len(b) == 2)
    return None


def read_dates(column: Column, order: str | None, notes: list[str]) -> NDArray[np.datetime64]:
    """The dates of a column. Without an ``order``, only one may fit."""
    spelt = []
    for row, cell in enumerate(column.cells):
        if (each := spelling(cell)) is None:
            raise column.error(row, "is not a date, as the rest of the column is. Write it like 2024-03-31.")
        spelt.append(each)
    is_open = any(each.order is None for each in spelt)
    short = any(each.short_year for each in spelt)
    orders = [order] if order else ["dmy", "mdy", *["ymd"] * short] if is_open else ["ymd"]
    readings = {each: _in_order(spelt, each) for each in orders}
    fitting = {each: dates for each, dates in readings.items() if None not in dates}
    if not fitting:
        nearest = min(readings, key=lambda each: readings[each].count(None))
        how = f" when read {_ORDERS[nearest]}, like the others" if is_open else ""
        raise column.error(readings[nearest].index(None), f"is not a date{how}. Correct it.")
    if len(fitting) > 1 and "ymd" in fitting and fitting["ymd"] != sorted(fitting["ymd"]):
        del fitting["ymd"]  # year first with two digits is rare, so only the order of the rows can speak for it
    (chosen, dates), *others = fitting.items()
    for other, rival in others:
        for row in (i for i in range(len(dates)) if dates[i] != rival[i]):
            raise column.error(
                row,
                f"could be {dates[row]:%d %B %Y} or {rival[row]:%d %B %Y}. "
                f"Give --dates {chosen} for the first, or --dates {other} for the second.",
            )
    if is_open and not order:
        notes.append(f"The dates in {column.name} were read {_ORDERS[chosen]}.")
    if short:
        notes.append(f"The two-digit years in {column.name} were read as {min(dates).year} to {max(dates).year}.")
    return np.array(dates, dtype="datetime64[s]")


def _in_order(spelt: list[Spelt], order: str) -> list[Any]:
    """Each date, or None where there is no such day."""
    places = {name: [name.index(letter) for letter in "ymd"] for name in _ORDERS}
    triples = [[each.parts[i] for i in places[each.order or order]] for each in spelt]
    years = full_years({triple[0] for triple, each in zip(triples, spelt, strict=True) if each.short_year})
    dates: list[datetime | None] = []
    for (year, month, day), each in zip(triples, spelt, strict=True):
        try:
            dates.append(datetime(years[year] if each.short_year else year, month, day) + each.clock)
        except (ValueError, OverflowError):
            dates.append(None)
    return dates


def full_years(short: set[int]) -> dict[int, int]:
    """The centuries that keep the years closest together, and end by next year."""
    if not short:
        return {}
    ordered = sorted(short)
    gaps = [(after - year) % 100 for year, after in zip(ordered, ordered[1:] + ordered[:1], strict=True)]
    last = ordered[gaps.index(max(gaps))]
    end = 2000 + last if 2000 + last <= date.today().year + 1 else 1900 + last
    return {year: end - (last - year) % 100 for year in ordered}
