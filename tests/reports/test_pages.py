"""The pages that are written from saved tables say what those tables show."""

import re

import advice
import benchmark
import calibration
import drivers
import hard_worlds
import marino_2019_rivals
import mechanism
import pytest
import real_pairs
import replicate_sites
import robustness
import saved
import ssm_yearly
import standardize
import unit_roots
from claims import FalseClaim, claim
from conditions import holds_size, of, too_often

from testbed.report import document
from testbed.study.rates import wilson

SCRIPTS = {
    "advice": advice,
    "drivers": drivers,
    "benchmark": benchmark,
    "robustness": robustness,
    "mechanism": mechanism,
    "ssm-yearly": ssm_yearly,
    "hard-worlds": hard_worlds,
    "real-pairs": real_pairs,
    "calibration": calibration,
    "standardize": standardize,
    "unit-roots": unit_roots,
    "sites": replicate_sites,
}
SIZE, POWER = "not effect_present", "effect_present"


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
        ("benchmark", "mar-calibrated", f"{SIZE} and length == 60", 0.09, "It holds its size in every yearly"),
        ("benchmark", "icr", f"{SIZE} and noise == 0.4", 0.09, "It holds its size too"),
        ("benchmark", "ssm-exact", SIZE, 0.12, "Its size is near the nominal"),
        ("benchmark", "ssm-exact", POWER, 0.4, "at least twice the power"),
        ("benchmark", "time-shift", "driver_lag == 1", 0.05, "Every lag method is fooled"),
        ("benchmark", "mar-raw", SIZE, 0.05, "Leaving the seasonal mean in"),
        ("benchmark", "slr", f"{SIZE} and length == 60", 0.15, "no less at 60 years"),
        ("benchmark", "kalman", f"{SIZE} and length == 60", 0.4, "Its excess shrinks"),
        ("benchmark", "cc", f"{SIZE} and noise == 0.4", 0.2, "`cc` holds its size"),
        ("benchmark", "ccm", f"{POWER} and length == 60", 0.3, "little power on these"),
        ("robustness", "mar-calibrated", f"{SIZE} and generator == 'two-patch'", 0.2, "On yearly series, yes"),
        ("robustness", "ssm-exact", POWER, 0.5, "by far the most powerful"),
        ("robustness", "mar-calibrated", f"{SIZE} and generator == 'invasion'", 0.2, "every lag method but"),
        ("drivers", "mar-calibrated", "scenario == 'measured'", 0.2, "With the driver as a covariate"),
        ("benchmark", "ssm", f"{SIZE} and noise == 0.4", 0.15, "its mean size is"),
        ("hard-worlds", "mar-calibrated", "scenario == 'development: shift, length=60'", 0.09, "In the other"),
        ("hard-worlds", "mar-calibrated", "scenario == 'held out: shift A, length=30'", 0.09, "held-out scenarios"),
        ("hard-worlds", "mar-calibrated", "scenario.str.contains('faint')", 0.05, "too faint to see"),
        ("hard-worlds", "icr", "scenario.str.contains('smoothed')", 0.05, "On smoothed output"),
        ("hard-worlds", "pcmci", SIZE, 0.05, "Every other test rejects too often"),
        ("hard-worlds", "mar-calibrated", f"{POWER} and length == 300", 0.33, "rises with length"),
        ("hard-worlds", "mar-calibrated", f"{POWER} and generator == 'ricker'", 0.5, "the Ricker pair"),
        ("real-pairs", "mar-calibrated", f"{SIZE} and half == 2", 0.07, "keeps within the aim of 6.5%"),
        ("sites", "icr", SIZE, 0.05, "Least squares is not saved"),
        ("real-pairs", "mar", SIZE, 0.05, "far too often"),
        ("real-pairs", "mar-calibrated", POWER, 0.5, "finds it less often"),
        ("calibration", "mar-calibrated", f"{SIZE} and noise == 0.4", 0.12, "a little above the nominal"),
        ("calibration", "mar-calibrated", POWER, 0.2, "The aim is 1.4"),
        ("calibration", "mar-calibrated-one-sided", POWER, 0.3, "The aim is 2"),
    ],
)
@pytest.mark.slow
def test_a_doctored_rate_stops_the_script_before_it_writes(table, method, where, rate, sentence, scratch):
    set_rate(table, method, where, rate)
    assert_stops(table, sentence)


@pytest.mark.parametrize(
    ("table", "method", "where", "rate", "sentence"),
    [
        ("real-pairs", "mar-calibrated", SIZE, 0.12, "It also holds its size on"),
        ("real-pairs", "pcmci", SIZE, 0.12, "On real pairs it is as good"),
        ("hard-worlds", "mar-calibrated", "scenario.str.contains('shift')", 0.3, "much the nearest"),
        ("sites", "mar-calibrated", "scenario.str.contains('regional')", 0.2, "also removes a regional driver"),
        ("hard-worlds", "icr", "scenario.str.contains('trend')", 0.05, "all mislead it"),
    ],
)
def test_the_guide_follows_the_hard_worlds_and_the_real_pairs(table, method, where, rate, sentence, scratch):
    set_rate(table, method, where, rate)
    assert_stops("benchmark", sentence)


def test_the_guide_opens_with_the_saved_rates(scratch, monkeypatch):
    set_rate("benchmark", "mar-calibrated", f"{POWER} and length == 60", 0.52)
    set_rate("drivers", "mar-calibrated", f"{POWER} and hypothesis == 'top_down'", 0.77)
    monkeypatch.setattr(document, "render", lambda figure, kind: b"")
    benchmark.main(["--page-only"])
    first_screen = (saved.REPORTS / "benchmark.md").read_text("utf-8").partition("## ")[0]
    assert "52% at 60 |" in first_screen
    assert "77% at 60 years" in first_screen
    assert len(first_screen.splitlines()) < 20


def test_swapped_powers_stop_the_script(scratch):
    rows = saved.read("benchmark")
    rows.loc[rows.effect_present, "method"] = rows.method.replace({"icr": "mar-calibrated", "mar-calibrated": "icr"})
    rows.to_csv(saved.BASELINES / "benchmark.csv", index=False)
    assert_stops("benchmark", "has the most power")


@pytest.mark.parametrize(("page", "sentence"), [("benchmark", "Do not rest a claim"), ("robustness", "in about half")])
def test_swapped_kinds_of_effect_stop_the_script(page, sentence, scratch):
    counts = saved.read(f"{page}-kinds")
    swapped = counts.rename(columns={"consumptive": "nonconsumptive", "nonconsumptive": "consumptive"})
    swapped.to_csv(saved.BASELINES / f"{page}-kinds.csv", index=False)
    assert_stops(page, sentence)


@pytest.mark.parametrize("page", ["mechanism", "benchmark", "robustness"])
def test_a_default_test_as_eager_as_the_published_one_stops_the_script(page, scratch):
    rows = saved.read("mechanism")
    rows.assign(nonconsumptive=rows.nonconsumptive_published).to_csv(saved.BASELINES / "mechanism.csv", index=False)
    assert_stops(page, "names the wrong kind in at most")


def test_the_lake_michigan_page_has_what_its_saved_rivals_show(tmp_path):
    section = marino_2019_rivals.add_section(document.Document("")).save_markdown(tmp_path / "section.md")
    committed = (saved.REPORTS / "marino-2019.md").read_text("utf-8")
    assert section.read_text("utf-8").split("\n\n", 1)[1] in committed
    assert marino_2019_rivals.verdict() in committed


def test_cc_may_not_be_said_to_hold_its_size_on_yearly_counts():
    rows = of(saved.read_rates("regression"), "cc").query("generator in ('ratio-dependent', 'random-walk-prey')")
    assert too_often(rows).any()
    with pytest.raises(FalseClaim, match="is false"):
        claim("`cc` holds its size on yearly counts without a shared driver", holds_size(rows))


def test_the_warning_about_cc_follows_the_regression_baseline(scratch):
    set_rate("regression", "cc", SIZE, 0.05)
    assert_stops("benchmark", "not on yearly counts in general")
