"""However a table is spelt, laid out or damaged, the reader gives the clean series or an InputError."""

import csv
import io
import zipfile
from contextlib import suppress
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from testbed.errors import InputError
from testbed.files.reader import read_observed, read_records, read_series

FORMS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%d %b %Y 00:00",
]
ODD_TEXT = [
    *["", " ", "NA", "x", "Total", "prey", "year", "#", "# a", '"', "=A1", "#REF!", "<1", "1,5", "1.234", "TRUE", "Q1"],
    *["0", "-1", "13", "99", "1e308", "-1e308", "1e999", "1e-320", "9" * 30, "2001", "2001.5", "200113", "20010230"],
    *["2001-02-03", "0001-01-01", "9999-12-31", "31/12/99", "1990/91", "9999-W53", "0000 Q1", "Spring 2001", "12:30"],
    *["1 Jan 2001 99:99", "Mar-24", "'99", "\u00b2", "\u0663"],
]
ODD_VALUES = [None, True, 0, -1e20, 1e15, 0.5, date(2001, 2, 3), datetime(9999, 12, 31), time(8), timedelta(days=2)]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "repeats": st.sampled_from(["mean", "sum"]),
        "absent": st.just("zero"),
        "by": st.just("site"),
        "covariates": st.sampled_from(["temp", "time"]),
    },
) | st.sampled_from(
    [{}, {"sample": "site"}, {"where": "site=a"}, {"tally": True}, {"sample": "site", "absent": "zero"}]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def counts(length, seed=0):
    return np.random.default_rng(seed).integers(10, 60, (length, 2))


def laid_out(layout, times, values):
    """The rows of a table of one site, with its column names first."""
    pairs = list(zip(times, values.tolist(), strict=True))
    if layout == "long":
        rows = [[when, "a", name, own[i]] for when, own in pairs for i, name in enumerate(["prey", "predator"])]
        return [["date", "site", "species", "count"], *rows]
    if layout == "across":
        return [
            ["species", "site", *times],
            ["prey", "a", *values[:, 0].tolist()],
            ["predator", "a", *values[:, 1].tolist()],
        ]
    if layout == "side by side":
        return [["date", "prey_a", "predator_a"], *([when, *own] for when, own in pairs)]
    if layout == "own times":
        return [["date", "prey", "predator_date", "predator"], *([when, own[0], when, own[1]] for when, own in pairs)]
    if layout == "parts":
        rows = [[2001 + i // 4, 1 + i % 4, *own] for i, (_, own) in enumerate(pairs)]
        return [["year", "month", "prey", "predator"], *rows]
    return [["date", "site", "prey", "predator", "temp"], *([when, "a", *own, own[0] / 7] for when, own in pairs)]


def saved(folder, rows, kind, above=0, beside=0):
    rows = [*[[]] * above, *([*[None] * beside, *row] for row in rows)]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(folder / "a.xlsx")
        return folder / "a.xlsx"
    with (folder / "a.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=kind).writerows(rows)
    return folder / "a.csv"


@given(
    start=st.dates(date(1950, 1, 1), date(2010, 1, 1)),
    step=st.sampled_from([1, 7, 30, 365]),
    length=st.integers(4, 14),
    form=st.sampled_from(FORMS),
    backwards=st.booleans(),
)
def test_dates_in_any_spelling(start, step, length, form, backwards):
    days, values = pd.date_range(start, periods=length, freq=f"{step}D"), counts(length)
    table = pd.DataFrame({"date": days.strftime(form), "prey": values[:, 0], "predator": values[:, 1]})
    try:
        series = read_series(table[:: -1 if backwards else 1])[0]
    except InputError as error:
        assert "--dates" in str(error)
        series = read_series(table, dates="mdy" if form.startswith("%m") else "dmy")[0]
    assert_array_equal(series.time, days)
    assert_array_equal(series.values, values)


@given(
    layout=st.sampled_from(["wide", "long", "across", "side by side", "own times"]),
    kind=st.sampled_from([",", ";", "\t", "xlsx"]),
    is_dated=st.booleans(),
    length=st.integers(4, 12),
    above=st.integers(0, 3),
    beside=st.integers(0, 2),
    footer=st.sampled_from([[], [["Source: a survey"]], [[], ["Total", 1234]]]),
)
def test_any_layout_anywhere_in_a_file(folder, layout, kind, is_dated, length, above, beside, footer):
    times = [date(1990, 1, 20) + timedelta(weeks=i) if is_dated else 1990 + i for i in range(length)]
    path = saved(folder, laid_out(layout, times, counts(length)) + footer, kind, above, beside)
    (series,) = read_observed(path, by="site" if layout == "side by side" else None).sites.values()
    assert_array_equal(series.time, np.array(times, "M8[s]" if is_dated else float))
    assert_array_equal(series.values, counts(length))


@given(
    layout=st.sampled_from(["wide", "long", "across", "side by side", "own times", "parts"]),
    kind=st.sampled_from([",", " ", "xlsx", "frame"]),
    times=st.sampled_from([range(2001, 2009), [f"2001-0{i}-15" for i in range(1, 9)], [2001, 2002] * 4])
    | st.lists(st.sampled_from(ODD_TEXT), min_size=1, max_size=8),
    slips=st.lists(
        st.tuples(st.integers(0, 20), st.integers(0, 9), st.sampled_from(ODD_TEXT + ODD_VALUES)), max_size=4
    ),
    options=OPTIONS,
)
def test_odd_cells_raise_only_input_errors(folder, layout, kind, times, slips, options):
    rows = laid_out(layout, list(times), counts(len(times)))
    for row, column, cell in slips:
        rows[row % len(rows)][column % len(rows[0])] = cell
    table = pd.DataFrame(rows[1:], columns=rows[0]) if kind == "frame" else saved(folder, rows, kind)
    with suppress(InputError):
        read_observed(table, **options)
    with suppress(InputError):
        read_records(table, "date", ["prey"], **{key: options[key] for key in options.keys() - {"by", "covariates"}})


@given(part=st.integers(0, 20), place=st.floats(0, 1), lost=st.integers(1, 400))
def test_a_damaged_workbook_raises_only_input_errors(folder, part, place, lost):
    path = saved(folder, laid_out("wide", range(2001, 2009), counts(8)), "xlsx")
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as whole, zipfile.ZipFile(path, "w") as damaged:
        names = [name for name in whole.namelist() if name.startswith("xl/") and "theme" not in name]
        for name in whole.namelist():
            content = whole.read(name)
            at = int(place * len(content))
            damaged.writestr(name, content[:at] + content[at + lost :] if name == names[part % len(names)] else content)
    with suppress(InputError):
        read_series(path)
