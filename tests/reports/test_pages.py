"""The pages that are written from saved tables say what those tables show."""

import re

import advice
import drivers
import marino_2019_rivals
import mechanism
import pytest
import replicate_sites
import saved
import standardize
import unit_roots
import zhou_2015
from claims import FalseClaim

from testbed.report import document
from testbed.study.rates import wilson

SCRIPTS = {
    "advice": advice,
    "drivers": drivers,
    "mechanism": mechanism,
    "standardize": standardize,
    "unit-roots": unit_roots,
    "sites": replicate_sites,
    "zhou-2015": zhou_2015,
}


def set_rate(table, method, where, rate):
    rows = saved.read(table)
    chosen = rows.query(f"method == @method and {where}").index
    assert len(chosen)
    rows.loc[chosen, ["rejection_rate", "ci_low", "ci_high"]] = rate, *wilson(500 * rate, 500)
    rows.to_csv(saved.BASELINES / f"{table}.csv", index=False)


def assert_stops(page, sentence):
    with pytest.raises(FalseClaim, match=re.escape(sentence)):
        SCRIPTS[page].main(["--page-only"])
    assert not saved.REPORTS.exists()


@pytest.mark.parametrize("page", SCRIPTS)
def test_the_committed_page_is_what_the_script_writes(page, scratch, monkeypatch):
    monkeypatch.setattr(document, "render", lambda figure, kind: b"")  # a figure's bytes vary with the fonts
    SCRIPTS[page].main(["--page-only"])
    committed = saved.ROOT / "reports" / f"{page}.md"
    assert (saved.REPORTS / committed.name).read_text("utf-8") == committed.read_text("utf-8")


@pytest.mark.parametrize(
    ("table", "method", "where", "rate", "sentence"),
    [
        ("drivers", "mar-trained", "scenario == 'measured'", 0.2, "once the driver is a covariate"),
        ("sites", "mar-calibrated", "not effect_present", 0.2, "In no world is its rate above"),
    ],
)
def test_a_doctored_rate_stops_the_script_before_it_writes(table, method, where, rate, sentence, scratch):
    set_rate(table, method, where, rate)
    assert_stops(table, sentence)


def test_a_default_test_as_eager_as_the_published_one_stops_the_script(scratch):
    rows = saved.read("mechanism")
    rows.assign(nonconsumptive=rows.nonconsumptive_published).to_csv(saved.BASELINES / "mechanism.csv", index=False)
    assert_stops("mechanism", "names the wrong kind in at most")


def test_many_false_claims_stop_the_page_on_advice(scratch):
    saved.read("advice").eval("advice = mar").to_csv(saved.BASELINES / "advice.csv", index=False)
    assert_stops("advice", "claimed an effect that was not there")


def test_the_lake_michigan_page_has_what_its_saved_rivals_show(tmp_path):
    section = marino_2019_rivals.add_section(document.Document("")).save_markdown(tmp_path / "section.md")
    committed = (saved.REPORTS / "marino-2019.md").read_text("utf-8")
    assert section.read_text("utf-8").split("\n\n", 1)[1] in committed
    assert marino_2019_rivals.verdict() in committed
