"""Reading calendar dates in their usual spellings, one order of day and month for the whole column."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from testbed.files.table import Column

_ENGLISH = parser.parserinfo(dayfirst=True)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_DAY_AND_CLOCK = re.compile(r"(.*?)(?:[t ,]+(\d\d?:\d\d.*))?")
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-/. ]+(\d\d?)[-/., ]+(\d{1,4})\.?")
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Spelt(NamedTuple):
    """A date's three numbers as written, and their order if the spelling itself shows it."""

    parts: tuple[int, int, int]
    order: str | None
    clock: timedelta = timedelta()
    short_year: bool = False


def month_number(cell: Any) -> int | None:
    """The month that a cell names."""
    return _ENGLISH.month(str(cell).rstrip("."))


def spelling(cell: Any) -> Spelt | None:
    """The parts of a date, or None if the cell is not one. A time zone is dropped, so the local day is kept."""
    if isinstance(cell, date):
        return Spelt(
            (cell.year, cell.month, cell.day), "ymd", _clock(cell) if isinstance(cell, datetime) else timedelta()
        )
    text = _WEEKDAY.sub("", str(cell).casefold())
    if len(text) > 60 or not re.search(r"\d", text) or not (found := _DAY_AND_CLOCK.fullmatch(text)):
        return None
    day, clock = _day(found[1]), _parsed(found[2].upper()) if found[2] else datetime.min
    return None if day is None or clock is None else day._replace(clock=_clock(clock))


def _clock(moment: datetime) -> timedelta:
    return timedelta(hours=moment.hour, minutes=moment.minute, seconds=moment.second)


@lru_cache(maxsize=2**16)
def _day(text: str) -> Spelt | None:
    """dateutil would settle the order of three numbers, and the century, cell by cell. Those are left to the column."""
    if found := _THREE_NUMBERS.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)):
        first, second, third = found.groups()
        order = "ymd" if len(first) == 4 else None
        return Spelt((int(first), int(second), int(third)), order, short_year=not order and len(third) <= 2)
    is_short = not re.search(r"\d{4}", text)
    if is_short and not re.search("[a-z]{3}", text):
        return None
    text = re.sub(r"^([a-z]+\W+\d\d)$", r"1 \1", text.replace(".", " "))  # Mar-24 is a month, and no day
    day = _parsed(text)
    if day is None or day.year == 1 or (day.month == 1 and day != _parsed(text, month=3)):
        return None  # the year or the month is lacking, and came from the default
    if is_short and day.year % 100 != int(re.findall(r"\d+", text)[-1]):
        return None  # 32-Mar-24 is a slip, and not a day in 2032
    return Spelt((day.year % 100 if is_short else day.year, day.month, day.day), "ymd", short_year=is_short)


@lru_cache(maxsize=4096)
def _parsed(text: str, month: int = 1) -> datetime | None:
    try:
        return parser.parse(text, _ENGLISH, default=datetime(1, month, 1), ignoretz=True)
    except (ValueError, OverflowError):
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
    orders = [order or "ymd"]
    if is_open and not order:
        orders = ["dmy", "mdy", "ymd"] if short else ["dmy", "mdy"]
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
