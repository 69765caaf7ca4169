"""Times that could be misread."""

import numpy as np
import pandas as pd
import pytest

from testbed.errors import InputError
from testbed.files.reader import read_series

MONTHS = pd.date_range("1998-01-01", periods=36, freq="MS")
QUARTERS = MONTHS[::3]
WEEKS = pd.date_range("2003-06-02", periods=120, freq="7D")
ISO = WEEKS.isocalendar().reset_index(drop=True)
DAYS = pd.date_range("1999-12-01", periods=70)
YEARS = np.arange(1985, 2025)


def times(column=None, **columns):
    """The time of each row, in the order of the rows."""
    table = pd.DataFrame({name: list(cells) for name, cells in columns.items()})
    table = table.assign(prey=table.index + 0.5, predator=1)
    series = read_series(table, column)[0]
    return series.time[np.argsort(series.prey)]


@pytest.mark.parametrize(
    "cells, expected",
    [
        (MONTHS.strftime("%Y.%m"), MONTHS),
        (MONTHS.strftime("%Y,%m"), MONTHS),
        (MONTHS.strftime("%Y.%m").astype(float), MONTHS),
        ([f"{day.year}.{day.month}" for day in MONTHS], MONTHS),
        ([float(f"{day.year}.{day.month}") for day in MONTHS], MONTHS),
        ([f"{day.month}.{day.year}" for day in MONTHS], MONTHS),
        (MONTHS[4::4].strftime("%Y.%m"), MONTHS[4::4]),
        (MONTHS.strftime("%YM%m"), MONTHS),
        (MONTHS.strftime("%y%m"), MONTHS),
        *[
            ([form.format(day.year, day.quarter) for day in QUARTERS], QUARTERS)
            for form in ("{}.{}", "{}{}", "{} Q{}", "Q{1}-{0}")
        ],
        *[(WEEKS.strftime(form), WEEKS) for form in ("%G.%V", "%G%V", "%G-W%V")],
        *[(DAYS.strftime(form), DAYS) for form in ("%Y.%j", "%Y%j", "%y%m%d")],
        (["Spring 2001", "Fall 2001", "Spring 2002"], pd.to_datetime(["2001-04", "2001-10", "2002-04"])),
    ],
)
def test_a_year_and_its_part_in_one_cell(cells, expected):
    np.testing.assert_array_equal(times(date=cells), expected)


@pytest.mark.parametrize(
    "values",
    [
        (2001 + np.arange(36) / 12).round(2),
        (2001 + np.arange(1, 36) / 10).round(1),
        (2001 + np.arange(1, 150) / 52).round(2),
        [2001.04, 2002.06, 2003.03, 2004.05],
        [2001.25, 2001.5, 2002.25, 2002.5],
        np.arange(60, 100),
        np.delete(np.arange(100), [40, 41, 42]),
        np.arange(100, 130),
    ],
)
def test_decimal_years_and_counters_stay_as_they_are(values):
    np.testing.assert_array_equal(times(year=values), values)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), np.argsort(YEARS % 100)])
@pytest.mark.parametrize("form", ["{:02}", "{}", "'{:02}"])
def test_two_digit_years(form, order):
    np.testing.assert_array_equal(times(Yr=[form.format(year % 100) for year in YEARS[order]]), YEARS[order])


def test_two_digit_years_elsewhere():
    np.testing.assert_array_equal(times(time=YEARS % 100), YEARS)
    np.testing.assert_array_equal(times(year=[f"{y % 100:02}/{(y + 1) % 100:02}" for y in YEARS]), YEARS)
    np.testing.assert_array_equal(times(year=MONTHS.year % 100, month=MONTHS.month), MONTHS)
    np.testing.assert_array_equal(times(day=YEARS % 100), YEARS % 100)


@pytest.mark.parametrize("name, form", [("quarter", "{}"), ("Qtr", "Q{}"), ("q", "{}"), ("season", "{}")])
def test_year_and_quarter(name, form):
    cells = {name: [form.format(quarter) for quarter in QUARTERS.quarter]}
    np.testing.assert_array_equal(times(f"year,{name}", year=QUARTERS.year, **cells), QUARTERS)


def test_year_and_week():
    np.testing.assert_array_equal(times("year,wk", year=ISO.year, wk=ISO.week), WEEKS)
    found = times("year,week", year=[2001, 2001, 2002], week=[52, 53, 1])
    np.testing.assert_array_equal(found, pd.to_datetime(["2001-12-24", "2001-12-31", "2002-01-01"]))


@pytest.mark.parametrize(
    "seasons, months",
    [
        ("spring fall", [3, 9]),
        ("Autumn Spring", [9, 3]),
        ("winter spring summer autumn", [0, 3, 6, 9]),
        ("spring summer autumn winter", [3, 6, 9, 12]),
        ("summer autumn winter spring", [0, 3, 6, 9]),
        ("fall spring summer winter", [9, 3, 6, 0]),
        ("5 9", [4, 8]),
        ("wet dry", [0, 6]),
        ("May Sept", [4, 8]),
    ],
)
def test_year_and_season(seasons, months):
    found = times("year,season", year=np.repeat([1998, 1999], len(months)), season=seasons.split() * 2)
    np.testing.assert_array_equal(found, MONTHS[[*months, *np.add(months, 12)]])


def test_a_day_is_no_two_digit_year():
    with pytest.raises(InputError, match="is not a year"):
        times("day,month", day=[3, 17], month=[5, 6])


@pytest.mark.parametrize("slip", ["32-Mar-24", "March", "3 March", "30 Feb 2024", "2024 10:30"])
def test_a_date_is_never_completed_or_rearranged(slip):
    with pytest.raises(InputError, match="Row 3"):
        times(date=["1-Jan-24", "2-Feb-24", slip, "4-Apr-24"])


def test_seasons_in_no_order_are_refused():
    with pytest.raises(InputError, match="order of the seasons"):
        times("year,season", year=[1, 1, 2, 2], season=["wet", "dry", "dry", "wet"])
