"""Columns of times that go together, times that lie far off, and what a long gap costs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import testbed
from testbed.data import timegrid
from testbed.data.timegrid import regular_grid
from testbed.errors import InputError
from testbed.files.reader import read_records, read_series

COUNTS = pd.DataFrame(np.random.default_rng(2).lognormal(3, 0.3, (36, 2)), columns=["prey", "predator"])
DATES = pd.date_range("2010-01-01", periods=36, freq="MS")
YEARS = list(range(1980, 2016))


@pytest.mark.parametrize("year, month", [("yr", "mo"), ("YEAR", "Mon"), ("Yr", "month"), ("Jahr", "Monat")])
def test_short_names_for_year_and_month(year, month):
    assert_array_equal(read_series(COUNTS.assign(**{month: DATES.month, year: DATES.year}))[0].time, DATES)


def test_a_species_called_mo_is_no_month():
    assert read_series(COUNTS.assign(year=YEARS, MO=DATES.month))[0].time.tolist() == YEARS


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y"])
def test_a_date_is_taken_where_its_parts_agree(form):
    dates = DATES + pd.Timedelta(days=14)
    table = COUNTS.assign(year=dates.year, month=dates.month_name(), day=15, date=dates.strftime(form))
    assert_array_equal(read_series(table)[0].time, dates)
    table.loc[7, "year"] = 2011
    with pytest.raises(InputError, match="Row 8: 'date' does not agree"):
        read_series(table)


@pytest.mark.parametrize(
    "times, row",
    [
        ([198, *YEARS[1:]], 1),
        ([1890, *YEARS[1:]], 1),
        ([*YEARS[:-1], 2105], 36),
        ([*YEARS[:-1], 215], 36),
        ([*YEARS[:-1], 20155], 36),
        ([*YEARS[:20], *(900_000 + year for year in YEARS[20:])], 21),
        ([*(year - 1900 for year in YEARS[:20]), *YEARS[20:]], 20),
        (["2001-01-01", *DATES[1:].strftime("%Y-%m-%d")], 1),
        ([*DATES[:-1].strftime("%Y-%m-%d"), "9012-12-01"], 36),
    ],
)
def test_a_far_off_time_is_named(times, row):
    with pytest.raises(InputError, match=f"Row {row}: .*typing slip"):
        read_series(COUNTS.assign(year=times))
    with pytest.raises(InputError, match=f"Row {row}: .*typing slip"):
        read_records(COUNTS.assign(year=times), "year", ["prey"])


def test_real_gaps_are_read():
    for times in ([1965, *YEARS[1:]], [*range(1850, 1868), *YEARS[18:]], 2.0 ** np.arange(36)):
        assert_array_equal(read_series(COUNTS.assign(time=times))[0].time, times)
    assert read_series(COUNTS.assign(year=[1890, *YEARS[1:]]), keep=1890)[0].time[0] == 1890


@pytest.mark.parametrize(
    "time",
    [
        np.r_[0:18, 10**9 : 10**9 + 18].astype(float),
        np.r_[
            np.arange("1900-06-01", "1900-06-19", dtype="M8[D]"), np.arange("2020-06-01", "2020-06-19", dtype="M8[D]")
        ],
        np.r_[np.arange("1800-03", "1801-09", dtype="M8[M]"), np.arange("2020-08", "2022-02", dtype="M8[M]")],
    ],
)
def test_a_long_gap_is_shortened_and_every_time_kept(time):
    time = time.astype("M8[s]") if time.dtype.kind == "M" else time
    grid = regular_grid(time)
    assert len(grid.time) < 300 and np.diff(grid.slots)[17] >= timegrid.LONG_GAP and not grid.moved
    assert_array_equal(grid.time[grid.slots], time)
    assert (grid.time[1:] > grid.time[:-1]).all()


def test_a_long_gap_changes_no_result():
    def results(gap):
        table = COUNTS.assign(time=np.arange(36) + gap * (np.arange(36) > 17))
        return testbed.analyze(table, methods=["mar", "icr"]).results.p_value

    assert_allclose(results(10**9), results(10))


def test_a_series_of_little_but_gaps_is_refused():
    with pytest.raises(InputError, match="limit is 100,000"):
        regular_grid((1000.0 * np.arange(1000)[:, None] + [0, 1, 2]).ravel())
