"""What a file leaves open gets a message with the line, and an option settles it."""

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.reader import read_series


@pytest.fixture
def read(tmp_path):
    def run(rows, header="time,prey,predator", **options):
        (tmp_path / "a.csv").write_text("\n".join([header, *rows.split()]))
        return read_series(tmp_path / "a.csv", **options)[0]

    return run


@pytest.mark.parametrize(
    "rows, message, options, prey",
    [
        ("1,5,1 2,<0.01,1", r"Line 3.*below detection", {"missing": "<0.01"}, [5, np.nan]),
        ("1,lost,1 2,5,1", r"Line 2.*--missing 'lost'", {"missing": ["x", "Lost"]}, [np.nan, 5]),
        ("1,5,1 2,-99.90,1", r"Line 3.*--missing=-99.9", {"missing": -99.9}, [5, np.nan]),
        ('1,5,1 2,"1,234",1', r"Line 3.*--decimal point", {"decimal": "point"}, [5, 1234]),
        ('1,5,1 2,"1,234",1', r"Line 3.*--decimal comma", {"decimal": "comma"}, [5, 1.234]),
        ("1,5,1 2,6,1 1,7,1", r"Line 4.*line 2.*--repeats", {"repeats": "mean"}, [6, 6]),
        ("1,5,1 1,7,1 2,6,1 2,,1", r"Line 3.*--repeats", {"repeats": "sum"}, [12, np.nan]),
        ("01/02/2024,5,1 02/01/2024,6,1", r"Line 2.*--dates dmy", {"dates": "dmy"}, [6, 5]),
        ("01/02/2024,5,1 02/01/2024,6,1", r"Line 2.*--dates mdy", {"dates": "mdy"}, [5, 6]),
        ("13-01-20,5,1 14-01-05,6,1", r"Line 2.*--dates ymd", {"dates": "ymd"}, [5, 6]),
    ],
)
def test_an_option_settles_it(read, rows, message, options, prey):
    with pytest.raises(InputError, match=message):
        read(rows)
    np.testing.assert_array_equal(read(rows, **options).prey, prey)


def test_a_point_before_three_digits(read):
    assert read("1,1.234,1 2,5,1").prey[0] == 1.234
    assert read("1;1.234;0,5 2;5;1", "time;prey;predator").prey[0] == 1234
    with pytest.raises(InputError, match=r"Line 2.*1.234 or 1234"):
        read("1;1.234;1 2;5;1", "time;prey;predator")


@pytest.mark.parametrize(
    "rows, header, message",
    [
        ("1,5,1 2,1,234,1", None, "Line 3 has 4 fields"),
        ("1900,5,1,5 1901,6,2,5", None, "Line 2 has 4 fields"),
        ('1,5,1 2,"6,1 3,7,1', None, "Line 3 opens a quotation"),
        ('1,5.5,1 2,6.5,1 3,"7,5",1', None, "Line 4.*decimal point"),
        ("1,5,1 2,1e999,1", None, "Line 3.*not finite"),
        ("1,5,1 2?,6,1 3,7,1", None, "Line 3.*not a year"),
        ("1,5,1 ,6,1 ,7,1", None, "Line 3 has values but no time"),
        ("2001-01-31,5,1 2001-02-30,6,1", None, "Line 3.*not a date"),
        ("13/01/2001,5,1 14/01/2001,5,1 01/15/2001,6,1", None, "Line 4.*day first"),
        ("1989,1,1 1990,1,1 1919,1,1 1992,1,1 1993,1,1 1994,1,1 1995,1,1", None, "Line 4.*slip"),
        ("1,5,1 1e308,6,1", None, "Line 3.*too large"),
        ("0000Q1,5,1", None, "Line 2.*not a year"),
        ("2001,13,5,1", "year,month,prey,predator", "Line 2.*not a month"),
        ("1,1,5,1 2,2,6,1", "year,date,prey,predator", "--time"),
        ("5,1 6,2", "prey,predator", "--time"),
        ("1,5,6,1 2,5,6,1", "time,prey,prey,predator", "Columns 2 and 3"),
        ("1,prey,5,9 1,predator,6,9", "time,species,count,depth", "--long species,COLUMN"),
        ("2,5,1", "1,5,1", "column names"),
        ("", None, "no rows"),
    ],
)
def test_faults_are_named(read, rows, header, message):
    with pytest.raises(InputError, match=message):
        read(rows, header or "time,prey,predator")


def test_zero_as_missing_spares_time_zero(read):
    assert read("0,5,1 1,0,1 2,6,1", missing=0).time.tolist() == [0, 1, 2]


def test_long_columns_can_be_named(read):
    assert read("1,prey,5,9 1,predator,6,9", "time,kind,n,depth", long="kind,n").values.tolist() == [[5, 6]]


def test_encoding_can_be_named(tmp_path):
    (tmp_path / "a.csv").write_bytes("time,zając,predator\n1,5,1\n".encode("cp1250"))
    with pytest.raises(InputError, match="--encoding"):
        read_series(tmp_path / "a.csv", prey="zając")
    assert read_series(tmp_path / "a.csv", prey="zając", encoding="cp1250")[0].n == 1


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04cut", b"PAR1\0cut", b"\xd0\xcf\x11\xe0", b"\x89PNG\0\0\1"])
def test_damaged_files(tmp_path, content):
    (tmp_path / "a.dat").write_bytes(content)
    with pytest.raises(InputError, match=r"a\.dat"):
        read_series(tmp_path / "a.dat")


@pytest.mark.parametrize("options", [{"decimal": "coma"}, {"sheets": "A"}])
def test_misspelt_options(read, options):
    with pytest.raises(InputError, match="Did you mean"):
        read("1,5,1", **options)


def test_a_far_off_column_name_is_refused(read):
    with pytest.raises(InputError, match="Line 1 has 20,003 fields"):
        read(" ".join(f"{time},5,1" for time in range(600)), "time,prey,predator" + "," * 20_000 + "x")


@pytest.mark.parametrize("name", ["lièvre", "Maus (n/m²)", "algae (µg/l)", "år"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16-le"])
def test_a_few_accents_are_not_garbled(tmp_path, name, encoding):
    rows = "".join(f"{1990 + i},{400 + i},30\n" for i in range(20))
    (tmp_path / "a.csv").write_bytes(f"time,{name},predator\n{rows}".encode(encoding))
    assert read_series(tmp_path / "a.csv", prey=name)[0].n == 20


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_TIMES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read("1,5,1 2,5,1 3,5,1 4,5,1")
