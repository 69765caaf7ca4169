"""Times that look like plain numbers and are not: 2001.01, 200101, 85 for 1985, or a spreadsheet's 45382."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.files.dates import full_years, read_dates
from testbed.files.table import Column, words_of
from testbed.files.time_parts import Part, dates_within_years
from testbed.numerics import Floats

YEAR_WORDS = frozenset({"year", "years", "yr", "yy", "jahr", "année", "annee", "año", "ano", "anno", "år", "jaar"})
_OTHER_UNITS = frozenset({"day", "days", "week", "weeks", "month", "months", "hour", "hours", "generation"})
_DATE_WORDS = frozenset({"date", "datum", "fecha"})
_PACKED: tuple[tuple[Part, int, int, str], ...] = (
    ("month", 100, 12, "YYYYMM"),
    ("week", 100, 53, "YYYYWW"),
    ("quarter", 10, 4, "YYYYQ"),
    ("day of the year", 1000, 366, "YYYYDDD"),
)


def decoded(column: Column, values: Floats, day_zero: date, notes: list[str]) -> NDArray[Any]:
    """The dates or years that these numbers stand for, or else the numbers. A spreadsheet counts from ``day_zero``."""
    is_whole = bool((values % 1 == 0).all())
    found = _packed(column, values, notes) if is_whole else _year_dot_part(column, values, notes)
    if found is not None:
        return found
    if words_of(column.name) & _DATE_WORDS and values.min() > 10_000 and values.max() < 80_000:
        dates = pd.to_datetime(values, unit="D", origin=pd.Timestamp(day_zero)).round("s")
        system = " in the workbook's 1904 system" if day_zero.year == 1904 else ""
        notes.append(f"{column.name} was read as Excel's day numbers{system}, from {dates.min():%Y-%m-%d}.")
        return dates.to_numpy("datetime64[s]")
    if is_whole and _crosses_a_century(column.name, values):
        return with_centuries(column.name, values.astype(int).tolist(), notes)
    return values


def with_centuries(name: str, short: Sequence[int], notes: list[str]) -> Floats:
    """Two-digit years in full."""
    full = full_years(set(short))
    notes.append(f"The two-digit years in {name} were read as {min(full.values())} to {max(full.values())}.")
    return np.array([full[year] for year in short], dtype=float)


def _crosses_a_century(name: str, values: Floats) -> bool:
    """Whether 99 is followed by 00. Other two-digit years are in order as they stand, and may be a mere counter."""
    distinct = np.unique(values)
    if len(distinct) < 3 or distinct[0] < 0 or distinct[-1] > 99 or words_of(name) & _OTHER_UNITS:
        return False
    gaps, over_the_century = np.diff(distinct), distinct[0] + 100 - distinct[-1]
    if gaps.max() <= over_the_century:
        return False
    if words_of(name) & YEAR_WORDS and gaps.max() >= 20 and over_the_century <= 5:
        return True
    steps = np.diff(values)
    is_ordered = max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.75
    return bool(is_ordered and (np.abs(steps) == np.ptp(distinct)).any() and not (np.abs(steps) == gaps.max()).any())


def _packed(column: Column, values: Floats, notes: list[str]) -> NDArray[np.datetime64] | None:
    """Dates written without separators."""
    if values.min() < 0 or values.max() > 2.2e7:
        return None
    packed, words = values.astype(np.int64), words_of(column.name)
    if values.min() > 1.7e7 and (packed // 100 % 100 <= 12).all():
        notes.append(f"{column.name} was read as dates, YYYYMMDD.")
        return read_dates(column._replace(cells=[str(day) for day in packed]), None, notes)
    for part, base, most, form in _PACKED:
        years, within = np.divmod(packed, base)
        fits = years.min() >= 1700 and years.max() < 2200 and within.min() >= 1 and within.max() <= most
        if fits and (part == "month" or _restarts_each_year(years, within)):
            notes.append(f"{column.name} was read as dates, {form}.")
            return dates_within_years(years.tolist(), within.tolist(), part, column)
    if words & {*_DATE_WORDS, "yymmdd"} and _within(packed // 100 % 100, 12) and _within(packed % 100, 31):
        is_short_date = packed.max() < 1e6 and (packed.max() > 80_000 or "yymmdd" in words or _is_padded(column))
        if is_short_date:
            notes.append(f"{column.name} was read as dates, YYMMDD.")
            cells = [f"{day // 10_000:02}-{day // 100 % 100:02}-{day % 100:02}" for day in packed]
            return read_dates(column._replace(cells=cells), "ymd", notes)
    years, months = np.divmod(packed, 100)
    if years.max() < 100 and _within(months, 12) and len(set(months)) == 12 and _restarts_each_year(years, months):
        notes.append(f"{column.name} was read as dates, YYMM.")
        years = with_centuries(column.name, years.tolist(), notes).astype(int)
        return dates_within_years(years.tolist(), months.tolist(), "month", column)
    return None


def _is_padded(column: Column) -> bool:
    return all(isinstance(cell, str) and len(cell) == 6 for cell in column.cells)


def _within(numbers: NDArray[np.int64], most: int) -> bool:
    return bool(numbers.min() >= 1 and numbers.max() <= most)


def _restarts_each_year(years: NDArray[np.int64], within: NDArray[np.int64]) -> bool:
    """Whether there are several years, with more than one time in a typical one."""
    return len(set(years)) > 1 and len(set(zip(years, within, strict=True))) >= 1.5 * len(set(years))


def _year_dot_part(column: Column, values: Floats, notes: list[str]) -> NDArray[np.datetime64] | None:
    """2001.01 to 2001.12 and the like, which as decimal years would all lie early in the year."""
    if values.min() < 1700 or values.max() >= 2200 or len(set(values)) < 1.5 * len(set(np.floor(values))):
        return None
    years = np.floor(values).astype(np.int64)
    tenths, hundredths, thousandths = (_decimals(values, places) for places in (1, 2, 3))
    part: Part
    if _within(hundredths, 12):
        part, within = "month", hundredths
    elif set(tenths) == {1, 2, 3, 4} and _restarts_each_year(years, tenths):
        part, within = "quarter", tenths
    elif {11, 12} <= set(hundredths) <= {11, 12, *range(10, 100, 10)}:
        part, within = "month", _unpadded_months(column, values, hundredths)
    elif _within(hundredths, 53) and _counts_up(years, hundredths):
        part, within = "week", hundredths
    elif _within(thousandths, 366) and _counts_up(years, thousandths):
        part, within = "day of the year", thousandths
    else:
        return None
    notes.append(
        f"{column.name} was read as year and {part}, not as decimal years: {column.cells[0]} is {part} {within[0]}."
    )
    return dates_within_years(years.tolist(), within.tolist(), part, column)


def _decimals(values: Floats, places: int) -> NDArray[np.int64]:
    """The digits after the point as a whole number, or 0 where there are more than ``places``."""
    scaled = values % 1 * 10**places
    return np.where(np.abs(scaled - np.rint(scaled)) < 1e-6, np.rint(scaled), 0).astype(np.int64)


def _counts_up(years: NDArray[np.int64], within: NDArray[np.int64]) -> bool:
    return _restarts_each_year(years, within) and bool(np.median(np.diff(np.unique(1000 * years + within))) == 1)


def _unpadded_months(column: Column, values: Floats, hundredths: NDArray[np.int64]) -> NDArray[np.int64]:
    """2001.1 is January. But a spreadsheet writes October's 2001.10 so too, and then only its neighbours tell."""
    months = np.where(hundredths % 10 == 0, hundredths // 10, hundredths)
    spelt_ten = np.array([bool(re.search(r"[.,]10$", str(cell))) for cell in column.cells])
    if spelt_ten.any():
        return np.where(spelt_ten & (months == 1), 10, months)
    told = months.copy()
    for row in np.flatnonzero(months == 1):
        beside = [i for i in (row - 1, row + 1) if 0 <= i < len(months) and int(values[i]) == int(values[row])]
        if any(months[i] in (9, 11) for i in beside):
            told[row] = 10
    return told
