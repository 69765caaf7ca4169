import interval_coverage
import interval_coverage_findings as findings
import pytest
import saved
from claims import FalseClaim

from testbed.report import document


def doctor(method, where, **values):
    rows = findings.read()
    rows.loc[rows.query(f"method == @method and {where}").index, list(values)] = list(values.values())
    rows.to_csv(saved.BASELINES / "coverage.csv", index=False)


def test_the_committed_page_is_what_the_script_writes(scratch, monkeypatch):
    monkeypatch.setattr(document, "render", lambda figure, kind: b"")
    interval_coverage.main(["--page-only"])
    committed = saved.ROOT / "reports" / "coverage.md"
    assert (saved.REPORTS / committed.name).read_text("utf-8") == committed.read_text("utf-8")


def test_the_guide_names_a_cell_that_misses_the_aim(scratch):
    doctor("mar-calibrated", "length == 30 and ar == 0.9 and noise == 0 and truth == 0", coverage=0.9)
    text, _ = findings.for_guide()
    assert "misses the aim" in text and "`bottom_up` in [one-way, length=30, ar=0.9, noise=0.0] (90.0%)" in text


def test_a_doctored_score_stops_the_script(scratch):
    doctor("mar", "length == 100", coverage=0.95)
    with pytest.raises(FalseClaim, match="More years do not help"):
        interval_coverage.main(["--page-only"])
    assert not saved.REPORTS.exists()
