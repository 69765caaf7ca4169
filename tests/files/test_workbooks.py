"""One small sheet in each format: sites in merged cells, and days from 1904 both as plain numbers and as dates."""

import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from testbed.errors import InputError
from testbed.files.reader import read_observed, read_records, read_series

DAYS = [date(2001, 6, 1), date(2002, 6, 1)] * 2
HEADER = ["site", "date", "day", "prey", "predator"]
ROWS = [
    [site, (day - date(1904, 1, 1)).days, day, 10.5 + i, 1 + i]
    for i, (site, day) in enumerate(zip(["north", None, "south", None], DAYS, strict=True))
]


def xlsx(folder, rows=(HEADER, *ROWS), merged=("A2:A3", "A4:A5")):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def ods(folder):
    def cell(value):
        if value is None:
            return "<table:covered-table-cell/>"
        if isinstance(value, str):
            span = ' table:number-rows-spanned="2"' * (value not in HEADER)
            return f'<table:table-cell office:value-type="string"{span}><text:p>{value}</text:p></table:table-cell>'
        kind, attribute = ("date", "date-value") if isinstance(value, date) else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    blank = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in (HEADER, *ROWS))
    with zipfile.ZipFile(folder / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:calculation-settings>"
            '<table:null-date table:date-value="1904-01-01"/></table:calculation-settings>'
            f'<table:table table:name="counts">{blank}{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return folder / "a.ods"


def xls(_):
    return Path(__file__).parents[1] / "fixtures" / "merged-1904.xls"


@pytest.mark.parametrize("time", ["date", "day"])
@pytest.mark.parametrize("saved", [xlsx, xls, ods])
def test_each_format(tmp_path, saved, time):
    sites = read_observed(saved(tmp_path), time, by="site").sites
    assert {name: own.values.tolist() for name, own in sites.items()} == {
        "north": [[10.5, 1], [11.5, 2]],
        "south": [[12.5, 3], [13.5, 4]],
    }
    np.testing.assert_array_equal(sites["south"].time, pd.to_datetime(DAYS[:2]))


def test_a_merged_factor_keeps_every_haul(tmp_path):
    rows = [["year", "stratum", "catch"], [2001, 7, 5], [None, None, 6], [2002, None, 7]]
    hauls = read_records(xlsx(tmp_path, rows, ["A2:A3", "B2:B4"]), "year", ["catch"], ["stratum"])[0]
    assert hauls.to_numpy().tolist() == [[2001, 5, "7"], [2001, 6, "7"], [2002, 7, "7"]]


def test_a_merged_count_is_not_made_twice(tmp_path):
    rows = [["Hares and lynx"], ["year", "prey", "predator"], [2001, 7, 5], [2002, 8, None], [2003, 9, 4]]
    series, notes = read_series(xlsx(tmp_path, rows, ["A1:C1", "C3:C4"]))
    np.testing.assert_array_equal(series.predator, [5, np.nan, 4])
    assert "first row only" in notes[-1]


def test_an_error_in_a_cell_is_not_a_gap(tmp_path):
    rows = [["year", "prey", "predator"], [2001, 7, "#N/A"], [2002, "#REF!", 3], [2003, 9, 4]]
    with pytest.raises(InputError, match=r"Line 3.*#REF!"):
        read_series(xlsx(tmp_path, rows, []))
    assert read_series(tmp_path / "a.xlsx", missing="#REF!")[0].n == 1


def test_last_rows_of_uncomputed_formulas_are_not_lost_in_silence(tmp_path):
    rows = [["year", "prey", "predator"], [2001, 7, 2], [2002, 8, 3], ["=A3+1", "=B3", "=C3"]]
    assert any("line 4" in note for note in read_series(xlsx(tmp_path, rows, []))[1])


def test_a_stray_cell_in_the_far_corner_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="XFD1048576"):
        read_series(tmp_path / "a.xlsx")


def test_sites_in_merged_cells_above_the_names(tmp_path):
    rows = [["year", "North", None, "South"], [None, *["prey", "predator"] * 2], [2001, 1, 2, 3, 4], [2002, 5, 6, 7, 8]]
    sites = read_observed(xlsx(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1"]), by="site").sites
    assert {name: own.values.tolist() for name, own in sites.items()} == {
        "North": [[1, 2], [5, 6]],
        "South": [[3, 4], [7, 8]],
    }
