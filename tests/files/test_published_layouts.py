"""Simulated counts, laid out with the quirks of the published files in test_real_files.py."""

import numpy as np
import pandas as pd
import pytest

from testbed.data.preparation import prepare
from testbed.errors import InputError
from testbed.files.reader import read_series

ROWS = 24
COUNTS = np.random.default_rng(0).integers(10, 900, (ROWS, 2))
DATES = pd.date_range("1994-04-21", periods=ROWS, freq="17D")


def lines(template):
    """A line for each row of counts. The template may use several ways to give the row's time."""
    made = []
    for i, (prey, predator) in enumerate(COUNTS):
        times = {"year": 1900 + i, "month": f"{1962 + i // 12},{i % 12 + 1}", "day": f"{i + 0.1 * (i % 3):.2f}"}
        date = f"{DATES[i].month}/{DATES[i].day}/{DATES[i]:%y}"
        made.append(template.format(row=i + 1, date=date, julian=DATES[i].day_of_year, a=prey, b=predator, **times))
    return made


LAYOUTS = {
    "lake-michigan": ("\r", "1994-04-21", ["Date\tJulianDay\thare\tlynx", *lines("{date}\t{julian}\t{a}\t{b}")]),
    "isle-royale": (
        "\r\n",
        "1900",
        ["\ufeff,,,CLIMATE", 'year,lynx,hare,"Jan-Feb (temp, F)"', *lines("{year},{b},{a},N/A"), ",,,", ",,,"],
    ),
    "hudson-bay": ("\n", "1900", ["# Pelts", "# Simulated, today", "Year, lynx, hare", *lines("{year}, {b}, {a}")]),
    "pelt": ("\n", "1900", ["rownames,Year,hare,lynx", *lines("{row},{year},{a},{b}")]),
    "lynx-hare-gaps": ("\n", "1900", ["year;hare;lynx;nao;;;", *lines("{year};{a};{b};;;;")]),
    "lake-washington": ("\n", "1962-01-01", ['"Year","Month","TP","hare","lynx"', *lines("{month},NA,{a},{b}")]),
    "chemostat": ("\n", "0.0", ["time (days), hare, lynx, eggs (per ml)", *lines("{day},{a},{b},NaN")]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_read_as_saved(layout, tmp_path):
    line_end, start, rows = LAYOUTS[layout]
    (tmp_path / "a.txt").write_bytes(line_end.join(rows).encode())
    series = read_series(tmp_path / "a.txt", None, "hare", "lynx")[0]
    np.testing.assert_array_equal(series.values, COUNTS)
    assert str(series.time[0]).startswith(start)


def test_a_workbook_is_read_as_saved(tmp_path):
    table = pd.DataFrame({"Year": 1900 + np.arange(ROWS), "Hares": COUNTS[:, 0], "Lynx": COUNTS[:, 1]})
    table.to_excel(tmp_path / "a.xlsx", index=False)
    series = read_series(tmp_path / "a.xlsx", None, "Hares", "Lynx")[0]
    np.testing.assert_array_equal(series.to_frame(), table)


def test_a_long_hole_stays_open(tmp_path):
    rows = lines("{year};{a};{b}")
    rows[8:16] = lines("{year};{a};")[8:16]
    (tmp_path / "a.csv").write_text("\n".join(["year;hare;lynx", *rows]))
    series = prepare(read_series(tmp_path / "a.csv", "year", "hare", "lynx")[0], "auto").series
    assert np.diff(np.flatnonzero(~np.isnan(series.values).any(axis=1))).max() == 9


def test_a_slip_in_the_first_of_two_time_columns_is_named(tmp_path):
    rows = ["CC 0.5,,,,", ",,,,", "days,#/ml,days,#/ml,", "time,hare,time,lynx,", *lines("{day},{a},{day}5,{b},")]
    text = "\n".join(rows)
    (tmp_path / "slip.csv").write_text(text.replace("\n12.00,", "\n11.15,"))
    with pytest.raises(InputError, match="Line 17"):
        read_series(tmp_path / "slip.csv", "time", "hare", "lynx")
    (tmp_path / "mended.csv").write_text(text)
    series, notes = read_series(tmp_path / "mended.csv", "time", "hare", "lynx")
    np.testing.assert_array_equal(series.values, COUNTS)
    assert any("2 columns are named 'time'" in note for note in notes)
