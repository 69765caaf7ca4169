"""One small sheet in each format: sites in merged cells, and days from 1904 both as plain numbers and as dates."""

import re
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


def rewritten(path, old, new):
    """The workbook with a piece of its XML replaced."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(re.search(old, part) for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(old, new, part))
    return path


def with_formula(folder, saved_as):
    rows = [["year", "prey", "predator"], [2001, 7, 2], [2002, "=1+1", 3], [2003, 9, 4], ["Total", "=SUM(B2:B4)"]]
    return rewritten(xlsx(folder, rows, []), '<c r="B3".*?</c>', f'<c r="B3"{saved_as}</c>')


@pytest.mark.parametrize(
    "saved_as", ["><f>60+45</f><v>0</v>", '><f>IF(C3="","",C3)</f><v/>', "><f>C3</f>", '><f t="shared" si="0"/>']
)
def test_a_formula_that_was_never_calculated_stops(tmp_path, saved_as):
    with pytest.raises(InputError, match=r"Line 3.*no saved value.*recalculate"):
        read_series(with_formula(tmp_path, saved_as))


def test_a_calculated_formula_gives_its_value(tmp_path):
    assert read_series(with_formula(tmp_path, "><f>60+45</f><v>105</v>"))[0].prey[1] == 105
    assert np.isnan(read_series(with_formula(tmp_path, ' t="str"><f>raw!A1</f><v></v>'))[0].prey[1])
    calculated = rewritten(with_formula(tmp_path, "><f>3-3</f><v>0</v>"), 'fullCalcOnLoad="1"', "")
    assert read_series(calculated)[0].prey[1] == 0


def test_last_rows_of_uncomputed_formulas_stop(tmp_path):
    rows = [["year", "prey", "predator"], [2001, 7, 2], [2002, 8, 3], ["=A3+1", "=B3", "=C3"]]
    with pytest.raises(InputError, match=r"Line 4.*no saved value"):
        read_series(xlsx(tmp_path, rows, []))


def edited(folder, edit):
    book = openpyxl.load_workbook(xlsx(folder, [["year", "prey", "predator"], [2001, 7, 2], [2002, 8, 3]], []))
    edit(book)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


@pytest.mark.parametrize("cell", ["XFD1048576", "Z1048576", "XFD5000"])
def test_a_far_off_cell_is_named(tmp_path, cell):
    with pytest.raises(InputError, match=f"cell {cell},"):
        read_series(edited(tmp_path, lambda book: book.active.__setitem__(cell, "x")))


def test_a_far_off_cell_in_ods_is_named(tmp_path):
    far = (
        '<table:table-row table:number-rows-repeated="999992"><table:table-cell/></table:table-row><table:table-row>'
        '<table:table-cell table:number-columns-repeated="701"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row></table:table>'
    )
    with pytest.raises(InputError, match="cell ZZ1000000,"):
        read_series(rewritten(ods(tmp_path), "</table:table>", far))


@pytest.mark.parametrize(
    "cell, message",
    [
        ('table:formula="of:=1+1"/>', "no saved value"),
        (
            'office:value-type="string" office:string-value="" xmlns:calcext="calc" calcext:value-type="error">'
            "<text:p>#REF!</text:p></table:table-cell>",
            "#REF!",
        ),
    ],
)
def test_a_faulty_cell_in_ods_is_not_a_gap(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"Line 5.*{message}"):
        read_observed(
            rewritten(ods(tmp_path), 'office:value-type="float" office:value="11.5"/>', cell), "day", by="site"
        )


def test_a_stray_cell_within_the_limit_is_left_out(tmp_path):
    assert read_series(edited(tmp_path, lambda book: book.active.__setitem__("F60000", "x")))[0].n == 2


@pytest.mark.parametrize("value, form", [(-1e20, "yyyy-mm-dd"), (1e20, "[h]:mm")])
def test_a_number_too_large_for_its_date_format(tmp_path, value, form):
    def edit(book):
        book.active["D3"] = value
        book.active["D3"].number_format = form

    with pytest.raises(InputError, match=r"Line 3 .*formatted as a date"):
        read_series(edited(tmp_path, edit))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(tmp_path, state):
    def edit(book):
        old = book.copy_worksheet(book.active)
        old.title, old.sheet_state, old["B2"] = "old", state, 70
        book.move_sheet(old, -1)
        book.active = 1

    path = edited(tmp_path, edit)
    assert [read_series(path, sheet=sheet)[0].prey[0] for sheet in (None, 1, "old")] == [7, 7, 70]


def test_sites_in_merged_cells_above_the_names(tmp_path):
    rows = [["year", "North", None, "South"], [None, *["prey", "predator"] * 2], [2001, 1, 2, 3, 4], [2002, 5, 6, 7, 8]]
    sites = read_observed(xlsx(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1"]), by="site").sites
    assert {name: own.values.tolist() for name, own in sites.items()} == {
        "North": [[1, 2], [5, 6]],
        "South": [[3, 4], [7, 8]],
    }
