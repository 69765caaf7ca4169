"""Other spellings of one clean sample must give the same series."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.errors import InputError
from testbed.files.reader import read_series
from testbed.files.text import read_text

CLEAN = "year,hare,lynx\n1900,1200.5,4\n1901,47.25,\n1902,70,9.8\n1903,7700,35.2\n"
HEAD, *BODY = CLEAN.splitlines()
YEARS, VALUES = [1900, 1901, 1902, 1903], [[1200.5, 4], [47.25, np.nan], [70, 9.8], [7700, 35.2]]
FRAME = pd.DataFrame(VALUES, columns=["hare", "lynx"]).assign(year=YEARS)
NA, GERMAN = CLEAN.replace(",\n", ",NA\n"), CLEAN.replace(",", ";").replace(".", ",")
R_ROWS = '"year","hare","lynx"\n' + "".join(f'"{i}",{row}\n' for i, row in enumerate(NA.splitlines()[1:], 1))
LONG = FRAME.melt("year", var_name="species", value_name="count")
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows-1252": ("Lièvres\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": NA.replace(",", "   "),
    "sep line": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("7700", "7.700"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200").replace("7700", "7 700"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("7700", '"7,700"'),
    "full-width": CLEAN.replace("47.25", "\uff14\uff17\uff0e\uff12\uff15"),
    "exponent": CLEAN.replace("7700", "7.7E+03"),
    "write.csv": '"",' + R_ROWS,
    "write.table": R_ROWS.replace(",", " "),
    "write.table unquoted": R_ROWS.replace(",", "\t").replace('"', ""),
    "comments": '# hare and lynx, 5" traps\n' + CLEAN.replace("1902", "# a wet year, 1,2\n1902"),
    "savetxt": "# " + NA.replace(",", " "),
    "title": "hare and lynx by year\nSurvey,2020\n\n" + CLEAN,
    "units": CLEAN.replace("lynx\n", "lynx\n(AD),10^3 pelts,#/km2\n"),
    "footer": CLEAN + "Total,9017.75,49\nSource: Hewitt, 1921\n",
    "empty rows and columns": "".join(f",{row.replace(',', ',,')},\n,,\n\n" for row in CLEAN.splitlines()),
    "trailing separator": HEAD + "\n" + "".join(f"{row},\n" for row in BODY),
    "header again": CLEAN.replace("1902", HEAD + "\n1902"),
    "names": CLEAN.replace(HEAD, " YEAR ,Hare\xa0, LYNX"),
    "line break in a cell": CLEAN.replace("lynx", "lynx,remark").replace(",4\n", ',4,"wet,\ncold"\n'),
    **{f"missing {code}": CLEAN.replace(",\n", f",{code}\n") for code in ("NA", "n/a", "NaN", "#N/A", ".", "-")},
    "reversed": "\n".join([HEAD, *BODY[::-1]]),
    "seasons": HEAD + "".join(f"\n{row[:4]}/0{i}{row[4:]}" for i, row in enumerate(BODY, 1)),
    "unnamed time": CLEAN.replace("year", "Jahr"),
    "long": LONG.to_csv(index=False),
    "long with a stop after a name": LONG.to_csv(index=False).replace("hare", "hare.", 1),
    "long with absent rows": LONG.dropna().to_csv(index=False),
}
DAYS = pd.to_datetime(["1999-11-03", "1999-12-25", "2000-01-07", "2000-02-01"])


def assert_clean(data, time=YEARS, **options):
    series, notes = read_series(data, options.pop("column", None), "hare", "lynx", **options)
    np.testing.assert_array_equal(series.time, time)
    np.testing.assert_array_equal(series.values, VALUES)
    return " ".join(notes)


def saved(folder, content):
    (folder / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "a.csv"


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    assert_clean(saved(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    "form, note",
    [
        ("windows-1252", "cp1252"),
        ("decimal commas", "decimal comma"),
        ("thousands commas", "thousands"),
        ("footer", "lines 6-7"),
        ("units", "line 2"),
        ("write.table", "row names"),
        ("reversed", "sorted"),
        ("unnamed time", "Jahr"),
        ("long with absent rows", "not as zero"),
    ],
)
def test_guesses_and_dropped_rows_are_noted(tmp_path, form, note):
    assert note in assert_clean(saved(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a %d %B %Y",
        "%Y-%m-%dT00:00:00+01:00",
        "%m/%d/%Y 12:00 AM",
    ],
)
def test_dates(tmp_path, spelling):
    assert_clean(saved(tmp_path, FRAME.assign(year=DAYS.strftime(spelling)).to_csv(index=False)), DAYS)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%m/%Y", "%m.%Y", "%b-%y", "%B %Y", "%Y%m"])
def test_months(spelling):
    assert_clean(FRAME.assign(year=DAYS.strftime(spelling)), DAYS.to_period("M").to_timestamp())


def test_time_in_several_columns():
    parts, months = FRAME.assign(year=DAYS.year, month=DAYS.month), DAYS.to_period("M").to_timestamp()
    assert_clean(parts, months)
    assert_clean(parts.assign(month=DAYS.month_name()), months, column="Year,Month")
    assert_clean(parts.assign(day=DAYS.day), DAYS)
    assert_clean(parts.assign(doy=DAYS.day_of_year), DAYS, column="year,doy")


def test_excel_day_numbers():
    assert_clean(FRAME.drop(columns="year").assign(date=[36467, 36519, 36532, 36557]), DAYS)


def test_two_digit_years_keep_together():
    dates = ["6/30/62", "6/30/70", "6/30/99", "6/30/05"]
    assert_clean(FRAME.assign(year=dates), pd.to_datetime([f"{year}-06-30" for year in (1962, 1970, 1999, 2005)]))


def test_frames_and_parquet(tmp_path):
    assert_clean(FRAME.convert_dtypes())
    assert_clean(FRAME.set_index("year"))
    assert_clean(FRAME[["hare", "lynx"]].set_axis(YEARS))
    assert_clean(FRAME[["hare", "lynx"]].set_axis(DAYS.tz_localize("Asia/Tokyo")), DAYS)
    assert_clean(FRAME[["hare", "lynx"]].set_axis(DAYS.to_period("D")), DAYS)
    FRAME.set_index("year").to_parquet(tmp_path / "a.parquet")
    assert_clean(tmp_path / "a.parquet")


def test_workbooks(tmp_path):
    path = tmp_path / "a.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Pelts"]}).to_excel(book, sheet_name="About", index=False)
        FRAME.assign(year=DAYS).to_excel(book, sheet_name="North", startrow=2, startcol=1, index=False)
    assert "'North'" in assert_clean(path, DAYS)
    with pd.ExcelWriter(path, mode="a") as book:
        FRAME.to_excel(book, sheet_name="South")
    with pytest.raises(InputError, match=r"'North' or 'South'.*--sheet"):
        assert_clean(path)
    assert_clean(path, sheet="south")
    assert_clean(path, sheet=3)
    book = openpyxl.load_workbook(path)
    book["South"]["B3"] = "=1+1"
    book.save(path)
    with pytest.raises(InputError, match=r"Line 3.*no saved value"):
        assert_clean(path, sheet="South")


def test_a_comma_lists_columns_unless_it_is_in_a_name():
    assert read_series(FRAME.assign(vole=1), prey="hare, vole", predator="lynx")[0].n_prey == 2
    frame = FRAME.assign(vole=1, **{"hare, vole": 2})
    assert read_series(frame, prey="hare, vole", predator="lynx")[0].names == ("hare, vole", "lynx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_saved_on_windows(tmp_path, encoding):
    assert read_text(saved(tmp_path, 'name = "é"\r\n'.encode(encoding)))[0] == 'name = "é"\n'


@given(
    values=st.lists(st.tuples(*[st.none() | st.integers(0, 10**9)] * 2), min_size=3, max_size=12),
    separator=st.sampled_from(",;\t "),
    marks=st.sampled_from([".", ",", ".,", ",."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    top=st.sampled_from([[], ["# é"], ["Pelts of hare and lynx", ""]]),
    backwards=st.booleans(),
)
def test_any_mix_of_spellings(tmp_path_factory, values, separator, marks, encoding, end, top, backwards):
    def spell(cents):
        text = "NA" if cents is None else f"{cents / 100:,.2f}".translate({46: marks[0], 44: marks[1:]})
        return f'"{text}"' if separator in text else text

    rows = [separator.join([str(1900 + i), *map(spell, pair)]) for i, pair in enumerate(values)]
    text = end.join([*top, separator.join(["Year", "Hare", "Lynx"]), *rows[:: -1 if backwards else 1]])
    real = [cents / 100 for pair in values for cents in pair if cents]
    series = read_series(saved(tmp_path_factory.getbasetemp(), text.encode(encoding)), None, "hare", "lynx", keep=real)[
        0
    ]
    np.testing.assert_array_equal(series.values, np.array(values, dtype=float) / 100)
    np.testing.assert_array_equal(series.time, 1900 + np.arange(len(values)))
