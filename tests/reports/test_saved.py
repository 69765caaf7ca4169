"""Measuring some methods again, and merging their rows into a saved table."""

import pytest
import saved

from testbed.report.document import Document

STUDY = {
    "name": "small",
    "replicates": 20,
    "alpha": 0.05,
    "methods": ["slr", "mar", "two lags"],
    "method": {"two lags": {"use": "mar", "lags": 2}},
    "scenario": {"generator": "var", "top_down": [-0.5, 0.0]},
}


@pytest.fixture
def table(scratch, monkeypatch):
    """The saved table of a whole run."""
    monkeypatch.setattr("testbed.api.run.study_page", lambda *_: {"report.html": ""})  # most of so small a run's time
    results = saved.measure(STUDY, STUDY["methods"], jobs=1)
    path = saved.BASELINES / "small.csv"
    assert path.read_text() == (results.folder / "summary.csv").read_text()
    return path


def test_only_the_named_methods_are_measured_again(table, scratch, monkeypatch):
    whole = table.read_text()
    table.write_text(whole.replace(",20,0,", ",20,7,"))
    (scratch / "elsewhere").mkdir()
    monkeypatch.chdir(scratch / "elsewhere")
    results = saved.measure(STUDY, ["mar"], jobs=1)
    assert set(results.summary.method) == {"mar"}
    expected = [line if ",mar," in line else line.replace(",20,0,", ",20,7,") for line in whole.splitlines()]
    assert table.read_text().splitlines() == expected != whole.splitlines()


@pytest.mark.parametrize("change", [{"top_down": [-0.4, 0.0]}, {"length": 40}])
def test_rows_of_other_scenarios_are_not_mixed_in(change, table):
    before = table.read_text()
    with pytest.raises(SystemExit, match="other scenarios"):
        saved.measure(STUDY | {"scenario": STUDY["scenario"] | change}, ["mar"], jobs=1)
    assert table.read_text() == before


@pytest.mark.parametrize(
    ("arguments", "calls"),
    [
        ([], [{"methods": STUDY["methods"], "jobs": None}]),
        (["--methods", "mar,slr", "--jobs", "1"], [{"methods": ["slr", "mar"], "jobs": 1}]),
        (["--page-only"], []),
    ],
)
def test_the_flags_choose_what_is_measured(arguments, calls, scratch):
    made = []
    saved.script("small", lambda: Document("Small"), lambda **given: made.append(given), methods=STUDY["methods"])(
        arguments
    )
    assert made == calls
    assert (saved.REPORTS / "small.md").read_text() == "# Small\n"


@pytest.mark.parametrize("names", ["marr", ""])
def test_an_unknown_method_is_refused(names, capsys):
    with pytest.raises(SystemExit):
        saved.script("small", None, None, methods=STUDY["methods"])(["--methods", names])
    assert "Choose from: slr, mar" in capsys.readouterr().err
