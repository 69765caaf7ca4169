"""Species and covariates that are kept apart give the series that one table would."""

import json

import numpy as np
import pandas as pd
import pytest

from testbed.errors import InputError
from testbed.files.reader import read_observed, read_series

RNG = np.random.default_rng(5)
WHOLE = pd.DataFrame(RNG.lognormal(3, 0.4, (30, 3)).round(1), columns=["hare", "lynx", "snow"])
WHOLE.insert(0, "year", range(1970, 2000))
HARE, LYNX, SNOW = (WHOLE[["year", name]] for name in ("hare", "lynx", "snow"))
NAMES = {"prey": "hare", "predator": "lynx"}
MONTHS = pd.date_range("2001-01-01", periods=30, freq="MS")


def read(data, **options):
    return read_observed(data, **NAMES | options).sites[""].to_frame()


def dated(table, dates):
    return table.drop(columns="year").assign(date=dates)


def assert_whole(found, columns=("year", "hare", "lynx")):
    np.testing.assert_array_equal(found, WHOLE[list(columns)])


def test_rows_are_matched_by_time_and_not_by_place():
    found = read([LYNX[:4:-1].rename(columns={"year": "Yr"}), HARE.drop(9), SNOW], covariates="snow@2")
    expected = WHOLE.assign(hare=WHOLE.hare.drop(9), lynx=WHOLE.lynx[5:])
    np.testing.assert_array_equal(found, expected)
    assert list(found) == ["time", "hare", "lynx", "snow"]


def test_covariates_keep_their_lags():
    series = read_observed([WHOLE.drop(columns="snow")[2:], SNOW], **NAMES, covariates="snow@2,year").sites[""]
    assert series.covariate_lags == {"year": (0,), "snow": (2,)}
    assert (len(series), series.n) == (30, 28)


def test_the_command_takes_several_files(cli):
    WHOLE.to_csv("whole.csv", index=False)
    HARE.to_csv("a.csv", index=False)
    LYNX.to_csv("b.txt", sep=";", decimal=",", index=False)
    SNOW.to_excel("c.xlsx", index=False)
    options = ["--prey", "hare", "--predator", "lynx", "--covariate", "snow", "--methods", "mar", "--json"]
    one, several = (
        json.loads(cli("analyze", *files, *options)[1]) for files in (["whole.csv"], ["a.csv", "b.txt", "c.xlsx"])
    )
    assert several["results"] == one["results"]


@pytest.mark.parametrize("sheet", [None, "Hares,Cats,Weather", ["Weather", 2, 3]])
def test_sheets(tmp_path, sheet):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        about = pd.DataFrame({"name": ["hare", "lynx", "snow"], "meaning": "as counted"})
        for title, table in {"About": about, "Hares": HARE, "Cats": LYNX, "Weather": SNOW}.items():
            table.to_excel(book, sheet_name=title, index=False)
    assert_whole(read(tmp_path / "a.xlsx", covariates="snow", sheet=sheet), WHOLE)
    with pytest.raises(InputError, match="Unknown sheet 'Dogs'"):
        read(tmp_path / "a.xlsx", sheet="Hares,Dogs")


def test_a_file_or_sheet_may_name_its_species(tmp_path):
    files = [tmp_path / "hare.csv", tmp_path / "lynx.csv"]
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for file, table, title in zip(files, (HARE, LYNX), ("prey", "predator"), strict=True):
            table.set_axis(["year", "count"], axis=1).to_csv(file, index=False)
            table.set_axis(["year", "count"], axis=1).to_excel(book, sheet_name=title, index=False)
    assert_whole(read(files))
    assert_whole(read(files, prey="hare.csv:count", predator="lynx:count"))
    assert_whole(read_series(tmp_path / "a.xlsx")[0].to_frame())
    with pytest.raises(InputError, match=r"each have 'count'.*'hare.csv:count'"):
        read(files, prey="count")


def test_each_table_has_its_own_layout():
    across = LYNX.set_index("year").T.rename_axis("species").reset_index()
    assert_whole(read([HARE.melt("year"), across, SNOW.melt("year")], covariates="snow"), WHOLE)


@pytest.mark.parametrize(
    "hares, lynxes",
    [
        (MONTHS + pd.Timedelta(days=2), MONTHS + pd.Timedelta(days=19)),
        (pd.date_range("2001-01-01", periods=30, freq="7D"), pd.date_range("2001-01-03", periods=30, freq="7D")),
        ([f"{year}-05-01" for year in WHOLE.year], [f"{year}-10-20" for year in WHOLE.year]),
    ],
)
def test_surveys_on_different_days_are_paired(hares, lynxes):
    series, notes = read_series([dated(HARE, hares), dated(LYNX, lynxes)], **NAMES)
    assert_whole(series.values, ["hare", "lynx"])
    np.testing.assert_array_equal(series.time, pd.to_datetime(hares))
    assert any("Moved 30 times" in note or "by calendar" in note for note in notes)


def test_years_and_dates():
    assert_whole(read([HARE, dated(LYNX, [f"{year}-02-11" for year in WHOLE.year])]))
    counts = dated(WHOLE.drop(columns="snow"), MONTHS)
    found = read([counts, pd.DataFrame({"year": [2000, 2001, 2002, 2003], "snow": [4, 5, 6, 7]})], covariates="snow")
    assert found.snow.tolist() == [5] * 12 + [6] * 12 + [7] * 6


def test_weather_at_shorter_steps():
    days = pd.date_range("2000-12-01", "2003-12-31")
    daily = pd.DataFrame({"date": days, "snow": days.month})
    assert read([dated(WHOLE.drop(columns="snow"), MONTHS), daily], covariates="snow").snow.tolist() == list(
        MONTHS.month
    )
    yearly = WHOLE.drop(columns="snow").assign(year=WHOLE.year + 10)
    with pytest.raises(InputError, match="--repeats mean"):
        read([yearly, daily], covariates="snow")
    found = read([yearly, daily], covariates="snow", repeats="mean").set_index("time")
    assert found.snow[2001] == pytest.approx(daily.snow[days.year == 2001].mean())


def test_sites_are_joined_and_share_a_table_without_them():
    hares = pd.concat([HARE.assign(site=name) for name in ("North", "South", "East")])
    lynxes = pd.concat([LYNX.assign(site="south", lynx=2 * LYNX.lynx), LYNX.assign(site="north")])
    sites, notes, _ = read_observed([hares, lynxes, SNOW], **NAMES, by="site", covariates="snow")
    assert list(sites) == ["North", "South"] and any("Left out East" in note for note in notes)
    assert_whole(sites["North"].to_frame(), WHOLE)
    np.testing.assert_array_equal(sites["South"].predator, 2 * LYNX.lynx)


@pytest.mark.parametrize(
    "tables, message",
    [
        ([HARE, LYNX.assign(year=LYNX.year - 100)], "no time in common"),
        ([dated(HARE, MONTHS), LYNX.assign(year=range(100, 130))], "not of one kind"),
        ([HARE, LYNX.assign(lynx="few")], "table 2: Row 1"),
        ([HARE, SNOW], "Unknown column 'lynx'"),
        ([HARE, LYNX, SNOW], "table 3 has none"),
        ([], "a list of them"),
    ],
)
def test_faults_are_named(tables, message):
    with pytest.raises(InputError, match=message):
        read(tables)


@pytest.mark.parametrize(
    "header",
    [
        "time,hare,predator_time,lynx",
        "year,hare,Year (lynx),lynx",
        "hareYear,hare,lynxYear,lynx",
        "time,hare,time,lynx",
        "time,hare,time.1,lynx",
        "t1,hare,t2,lynx",
    ],
)
def test_each_species_at_its_own_times(header):
    table = pd.concat([HARE[:25], LYNX[3:].reset_index(drop=True)], axis=1).set_axis(header.split(","), axis=1)
    np.testing.assert_array_equal(read(table), pd.concat([WHOLE.year, WHOLE.hare[:25], WHOLE.lynx[3:]], axis=1))
    assert_whole(read(pd.concat([HARE, LYNX], axis=1).set_axis(header.split(","), axis=1)))


@pytest.mark.parametrize(
    "cells", ["10:30", 0.25, "01/02/2001", RNG.permutation(WHOLE.year), [f"{year}-02-11" for year in WHOLE.year]]
)
def test_other_kinds_of_time_are_passed_over_with_a_note(cells):
    series, notes = read_series(WHOLE.assign(lynx_time=cells), **NAMES)
    assert_whole(series.to_frame())
    assert any("lynx_time was ignored" in note for note in notes)
