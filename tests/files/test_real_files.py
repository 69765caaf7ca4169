from pathlib import Path

import numpy as np
import pytest

from testbed.data.preparation import prepare
from testbed.errors import InputError
from testbed.files.reader import read_records, read_series

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"


@pytest.mark.parametrize(
    "name, prey, predator, rows, complete, start",
    [
        ("lake-michigan.txt", "D.mendotae", "Bythotrephes", 175, 175, "1994-04-21"),
        ("isle-royale.csv", "moose", "wolves", 61, 61, "1959"),
        ("hudson-bay.csv", "Hare", "Lynx", 21, 21, "1900"),
        ("hudson-bay.xlsx", "Hares", "Lynx", 21, 21, "1900"),
        ("pelt.csv", "Hare", "Lynx", 91, 91, "1845"),
        ("lynx-hare-gaps.csv", "hare", "lynx", 162, 49, "1845"),
        ("lake-washington.csv", "Cryptomonas", "Daphnia", 396, 237, "1962-01-01"),
        ("chemostat.csv", "algae (10^6 cells/ml)", "rotifers (animals/ml)", 366, 358, "0.0"),
    ],
)
def test_published_files_are_read_as_saved(real_file, name, prey, predator, rows, complete, start):
    """Twin: test_each_layout_is_read_as_saved."""
    series = read_series(real_file(name), None, prey, predator)[0]
    assert (len(series), series.n) == (rows, complete)
    assert str(series.time[0]).startswith(start)


def test_published_lynx_and_hare_keep_their_hole(real_file):
    """Twin: test_a_long_hole_stays_open."""
    series = prepare(read_series(real_file("lynx-hare-gaps.csv"), "year", "hare", "lynx")[0], "auto").series
    assert np.diff(np.flatnonzero(~np.isnan(series.values).any(axis=1))).max() == 35


def test_published_veilleux_has_a_slip(real_file, tmp_path):
    """Twin: test_a_slip_in_the_first_of_two_time_columns_is_named."""
    with pytest.raises(InputError, match="Line 39"):
        read_series(real_file("veilleux.csv"), "time", "paramecium", "didinium")
    (tmp_path / "a.csv").write_bytes(real_file("veilleux.csv").read_bytes().replace(b"15.97,163", b"16.5,163"))
    series, notes = read_series(tmp_path / "a.csv", "time", "paramecium", "didinium")
    assert series.n == 71 and any("2 columns are named 'time'" in note for note in notes)


def test_examples():
    assert read_series(EXAMPLES / "annual.csv", prey="hares", predator="lynx")[0].n == 50
    assert read_series(EXAMPLES / "survey.csv", prey="daphnia")[0].dated
    assert read_records(EXAMPLES / "hauls.csv", "year", ["shrimp", "depth"], ["ship"])[0].shape == (500, 4)
