import json
import re
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from helpers import draw
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed.analysis.units import Units
from testbed.data.preparation import prepare
from testbed.methods.mar import Autoregression

NAMES = {"prey": "moose", "predator": "wolves"}
LEAST_SQUARES = {"methods": "mar", "options": {"mar": {"lags": 1, "inference": "asymptotic"}}}


def counts(length=60, seed=1, **parameters):
    logs = draw(seed=seed, length=length, **{"ar": 0.5, "prey_sd": 0.3, "predator_sd": 0.3} | parameters).values
    return pd.DataFrame(
        {"year": 1950 + np.arange(length), "moose": 900 * np.exp(logs[:, 0]), "wolves": 20 * np.exp(logs[:, 1])}
    )


def analyze(table, **options):
    return testbed.analyze(table, **NAMES, **options)


def test_the_answer_says_which_way_how_much_and_how_sure(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    analysis = analyze(counts(top_down=-0.6))
    lines = repr(analysis).splitlines()
    assert (
        len(lines) <= 12 and lines[0] == "moose and wolves, 1950-2009 (60 years)" and analysis.lead == "mar-calibrated"
    )
    top_down = analysis.results.set_index(["method", "hypothesis"]).loc["mar-calibrated", "top_down"]
    fewer = [round(100 * (1 - 2 ** top_down[end])) for end in ("estimate", "ci_high", "ci_low")]
    assert analysis.answer[0] == "Years with more wolves are followed by fewer moose."
    assert analysis.answer[1].startswith(
        "Twice the wolves: {}% fewer moose a year later (95% interval: {}% to {}% fewer), p ".format(*fewer)
    )
    assert analysis.answer[2] == "No clear sign of an effect of moose on wolves."
    assert re.search(
        r"^Twice the moose: the data allow \d+% fewer to \d+% more wolves a year later", analysis.answer[3]
    )
    assert "Unit roots" not in repr(analysis) and "Unit roots" in analysis.details()


@pytest.mark.parametrize(
    ("effect", "claim", "caution"),
    [
        ({"top_down": 0.6}, "Years with more wolves are followed by more moose.", "wolves raising moose"),
        ({"bottom_up": -0.6}, "Years with more moose are followed by fewer wolves.", "moose lowering wolves"),
    ],
)
def test_a_sign_that_predation_does_not_explain_is_flagged(effect, claim, caution):
    analysis = analyze(counts(**effect))
    assert claim in analysis.answer and f"predation does not explain {caution}" in analysis.answer[-1]
    assert any("a sign that predation does not explain" in paragraph for paragraph in analysis.reading)


def test_a_species_that_was_hardly_seen_gets_no_verdict():
    table = counts(40).assign(wolves=np.where(np.isin(np.arange(40), [7, 30]), 3.0, 0.0))
    analysis = analyze(table)
    assert len(analysis.answer) == 1 and "38 of the 40 values of wolves are zero" in analysis.answer[0]
    assert "are met" not in " ".join(analysis.reading)
    often = counts(top_down=-0.5).assign(
        wolves=lambda table: table.wolves.where(table.wolves > table.wolves.quantile(0.65), 0)
    )
    assert "mostly compare its presence" in repr(analyze(often, **LEAST_SQUARES)).replace("\n", " ")


def test_a_verdict_that_hangs_on_one_year_names_it_with_the_p_value_without_it():
    table = counts(40, seed=3)
    table.loc[20, "wolves"] *= 12
    table.loc[21, "moose"] /= 12
    analysis = analyze(table, **LEAST_SQUARES)
    year, shown = re.search(r"hangs on one year: without (197[01]), p = (0\.\d+)", " ".join(analysis.answer)).groups()
    without = analyze(table[table.year != int(year)], **LEAST_SQUARES)
    assert analysis.results.p_value[0] < 0.01 and without.results.p_value[0] == pytest.approx(float(shown), abs=0.005)
    assert "hangs" not in repr(analyze(counts(top_down=-0.8, bottom_up=0.6), **LEAST_SQUARES))


def test_the_leading_test_does_not_depend_on_the_p_values_or_the_order_given():
    for table in (counts(), counts(top_down=-0.6)):
        assert analyze(table, methods="slr,icr,mar").lead == "icr"
        assert analyze(table, methods="cc,slr,mar").lead == "mar"
        assert analyze(table, methods="cc,slr").lead == "slr"


class Contrary(testbed.Method):
    def test(self, series, rng):
        return {"top_down": testbed.Outcome(p_value=0.001, estimate=0.5, ci_low=0.4, ci_high=0.6), "bottom_up": 0.001}


def test_the_other_tests_are_counted_by_direction_and_the_opposite_sign_is_no_support():
    table = counts(top_down=-0.8)
    assert "The other test agrees." in " ".join(analyze(table, methods="icr,mar").answer)
    answer = " ".join(analyze(table, methods=["icr", "mar", Contrary]).answer)
    assert "Of 2 others, 1 finds the effect of wolves, 1 that of moose." in answer


def test_the_title_counts_only_the_years_that_it_spans():
    table = counts(50)
    table.loc[(table.year < 1955) | (table.year == 1970) | (table.year > 1989), ["moose", "wolves"]] = np.nan
    assert repr(analyze(table, **LEAST_SQUARES)).startswith("moose and wolves, 1955-1989 (34 of 35 years)")


@pytest.mark.parametrize("sites", [{}, {"by": "site", "pool": True}])
def test_the_title_counts_the_steps_of_a_very_long_gap(sites):
    tables = [counts(50, seed).assign(year=np.r_[:25, 10**6 + 25 : 10**6 + 50], site=seed) for seed in (1, 2, 3)]
    analysis = analyze(pd.concat(tables) if sites else tables[0], **sites, **LEAST_SQUARES)
    assert "(50 of 1000050 years)" in " ".join(repr(analysis).split())


def test_with_several_species_the_next_test_leads_and_names_the_clearest_pair():
    table = counts(80, top_down=-0.6).assign(lynx=counts(80, seed=2).wolves)
    analysis = testbed.analyze(table, prey="moose", predator=["lynx", "wolves"])
    assert analysis.lead == "icr" and "as mar-calibrated could not test" in " ".join(analysis.answer)
    assert analysis.answer[1].startswith("Twice the wolves (the clearest") and "fewer moose" in analysis.answer[1]


def test_without_logs_the_effect_is_in_the_datas_own_units():
    analysis = analyze(counts(top_down=-0.6), transform="none", **LEAST_SQUARES)
    step, change = re.match(r"(\d+) more wolves: ([\d.]+) less moose", analysis.answer[1]).groups()
    assert -float(change) / int(step) == pytest.approx(analysis.results.estimate[0], rel=0.05)


def test_a_series_too_short_for_any_test_says_why():
    assert "No method could test these series. Too short" in analyze(counts(4)).answer[0]


def test_each_site_gets_its_own_answer_and_the_summary_is_adjusted():
    table = pd.concat([counts(top_down=-0.7).assign(site="north"), counts(seed=2).assign(site="south")])
    analyses = analyze(table, by="site", **LEAST_SQUARES)
    assert analyses.answer[0] == "An effect of wolves on moose is clear at 1 of the 2 sites tested."
    assert (
        analyses.answer[1].startswith("north. Twice the wolves")
        and "No clear sign" in analyses.sites["south"].answer[0]
    )
    assert list(analyses.coefficients.site.unique()) == ["north", "south"]


def test_the_tables_and_json_hold_the_estimates(tmp_path):
    analysis = analyze(counts(top_down=-0.6).assign(snow=np.arange(60) % 7), covariates="snow@1", out=tmp_path)
    saved = json.loads((tmp_path / "analysis.json").read_text())
    columns = ["method", "response", "predictor", "lag", "estimate", "ci_low", "ci_high"]
    assert list(saved["coefficients"][0]) == list(pd.read_csv(tmp_path / "coefficients.csv")) == columns
    assert set(analysis.coefficients.query("predictor == 'snow'").method) == {
        "slr",
        "mar",
        "icr",
        "vecm",
        "mar-calibrated",
    }
    assert saved["answer"] == analysis.answer and saved["results"][0]["estimate"] is None


@pytest.mark.parametrize(
    ("time", "name", "period", "later"),
    [
        (np.arange(1990, 2020), "t", None, "a year later"),
        (np.arange(30), "time (days)", None, "a day later"),
        (np.arange(30), "t", 12, "a month later"),
        (np.arange(30) / 2, "t", None, "a time step later"),
        (np.datetime64("2020-01-01") + 10 * np.arange(30), "date", None, "10 days later"),
        (np.datetime64("2020-01-01") + 14 * np.arange(30), "date", None, "a fortnight later"),
        (np.datetime64("2020-01") + np.arange(30), "date", None, "a month later"),
    ],
)
def test_the_step_is_named_as_the_user_knows_it(time, name, period, later):
    series = testbed.Series(prey=counts(30).moose, predator=counts(30).wolves, time=time, period=period)
    assert Units(series, prepare(series, "auto"), name).later == later


@given(st.floats(-6, 6))
def test_a_doubling_is_quoted_as_its_true_factor(coefficient):
    series = testbed.Series(prey=[1, 2, 3], predator=[3, 1, 2])
    amount, unit = re.match(
        r"([\d.e-]+)(.*)", Units(series, prepare(series, "log"), "t").change(coefficient, 0)
    ).groups()
    factor = {"% more": 1 + float(amount) / 100, "% fewer": 1 - float(amount) / 100, " times as many": float(amount)}[
        unit
    ]
    assert factor == pytest.approx(2**coefficient, rel=0.05, abs=0.005)


class Inherits(Autoregression):
    pass


class Fear(testbed.Method):
    hypotheses = ("top_down", "fear", "hunger")
    traits: ClassVar = testbed.Traits(
        misled_by="moonlit nights",
        questions={"fear": "{predator} scaring {prey}"},
        tables=lambda details, names: {"nerves": pd.DataFrame({"species": names, "nerves": details["nerves"]})},
    )

    def test(self, series, rng):
        return {"top_down": testbed.Outcome(p_value=0.01, details={"nerves": [9, 1]}), "fear": 0.02, "hunger": 0.6}


def test_a_variant_or_a_subclass_keeps_its_methods_warning_and_vecm_has_one():
    table = counts(top_down=-0.6, ar=0.3)
    variants = {"methods": ["mine", Inherits, "vecm"], "options": {"mine": {"use": "mar"}}}
    reading = " ".join(analyze(table, **variants).reading)
    assert "mine, Inherits and vecm reject too often on slowly wandering series" in reading


def test_a_plug_in_describes_itself_and_its_own_hypotheses_are_read():
    analysis = analyze(counts(), methods=[Fear])
    assert "Wolves scaring moose: evidence, by Fear (p = 0.020)." in analysis.answer
    assert "The hypothesis hunger: no clear sign, by Fear (p = 0.60)." in analysis.answer
    assert "does not say which way" in analysis.answer[1] and "too often on moonlit nights" in " ".join(analysis.answer)
    assert any(paragraph.startswith("Wolves scaring moose: significant") for paragraph in analysis.reading)
    assert "Fear: nerves" in analysis.details()


def test_advise_opens_with_the_reported_tests_estimate_and_its_calibrated_p_value():
    advice = testbed.advise(
        counts(40, top_down=0.9), **NAMES, methods="icr", replicates=39, target=None, jobs=1, progress=False
    )
    test = advice.results.set_index("hypothesis").loc["top_down"]
    assert advice.answer[0] == "Years with more wolves are followed by more moose."
    assert f"{100 * (2**test.estimate - 1):.0f}% more moose" in advice.answer[1]
    assert (
        advice.answer[1].endswith(f"p = {test.calibrated_p_value:.3f}.")
        and "predation does not explain" in advice.answer[-1]
    )
    assert "type-I error" in advice.details() and "type-I error" not in repr(advice)
