"""Which test gives the verdict, when the one that should cannot."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed.methods.icr import TodaYamamoto
from testbed.methods.mar_calibrated import CalibratedAutoregression


def counts(length=40, seed=1):
    prey, predator = np.exp(np.random.default_rng(seed).normal(5, 0.3, (2, length)))
    return pd.DataFrame({"year": 1950 + np.arange(length), "prey": prey, "predator": predator})


def at_sites(*tables):
    return pd.concat(table.assign(site=name) for name, table in zip("ABCD", tables, strict=False))


def every_second_year(seed=1):
    return counts(seed=seed).assign(prey=lambda table: table.prey.where(table.year % 2 == 0))


def four_shared_years():
    table = counts()
    return table.assign(prey=table.prey.where(table.year < 1974), predator=table.predator.where(table.year >= 1970))


def assert_no_verdict(result, why):
    text = " ".join(result.answer)
    assert "No verdict" in text and why in text
    assert not any(claim in text for claim in ("p =", "p <", "p >", "No clear sign", "evidence"))


@pytest.fixture
def broken_lead(monkeypatch):
    def crash(self, data, rng):
        raise EOFError("Ran out of input")

    for name in ("test", "test_sites"):
        monkeypatch.setattr(CalibratedAutoregression, name, crash)


@pytest.mark.parametrize(
    ("table", "shared"), [(every_second_year(), "20 with every species, none"), (four_shared_years(), "4 with every")]
)
def test_a_correlation_never_answers_for_the_tests_that_gaps_stop(table, shared):
    analysis = testbed.analyze(table)
    assert analysis.lead is None and set(analysis.results.method[analysis.results.status == "ok"]) == {"cc"}
    assert_no_verdict(analysis, f"Too few shared years in a row to test either effect: {shared}")
    assert "We report" not in analysis.paragraph()


@pytest.mark.parametrize("methods", ["mar-calibrated,icr,mar,slr", "icr,vecm"])
def test_no_untried_test_answers_for_a_trusted_one_on_a_short_series(methods):
    analysis = testbed.analyze(counts(10), methods=methods)
    assert analysis.lead is None and (analysis.results.status == "ok").any()
    assert_no_verdict(analysis, "Too short")


def test_without_a_trusted_test_the_answer_does_not_pass_down_either():
    assert testbed.analyze(every_second_year(), methods="cc,mar").lead is None
    assert testbed.analyze(counts(), methods="time-shift,mar").lead == "mar"


def test_icr_stands_in_on_a_series_that_is_long_enough_for_it_alone():
    analysis = testbed.analyze(counts(12), methods="mar-calibrated,icr,cc")
    assert analysis.lead == "icr" and "as mar-calibrated could not test" in " ".join(analysis.answer)


def test_a_correlation_that_is_asked_for_alone_answers_with_its_warning_and_loses_no_question():
    analysis = testbed.analyze(four_shared_years(), methods="cc")
    text = " ".join(analysis.answer)
    assert analysis.lead == "cc" and "It rejects too often" in text and "p =" in text
    assert "No verdict on an effect of predator on prey. Too short" in text


@pytest.mark.parametrize("sites", [{}, {"by": "site"}, {"by": "site", "pool": True}])
def test_no_test_stands_in_after_a_crash(broken_lead, sites, tmp_path):
    table = at_sites(*(counts(seed=seed) for seed in range(3))) if sites else counts()
    analysis = testbed.analyze(table, methods="icr,mar-calibrated", **sites)
    assert (analysis.results.status[analysis.results.method == "icr"] == "ok").all()
    assert_no_verdict(analysis, "EOFError: Ran out of input")
    assert "We report" not in analysis.paragraph() and "icr" in analysis.details()


def test_advise_reports_no_test_after_a_crash(broken_lead):
    advice = testbed.advise(counts(), methods="icr,mar-calibrated", replicates=20, target=None, jobs=1, progress=False)
    assert_no_verdict(advice, "EOFError: Ran out of input")
    assert not any(advice.reported.values()) and not any(advice.recommended.values())


def test_sites_get_no_verdict_from_a_correlation():
    analyses = testbed.analyze(at_sites(every_second_year(1), every_second_year(2)), by="site", methods="icr,cc")
    assert_no_verdict(analyses, "Too short")


def test_a_site_where_the_leading_test_fails_is_named():
    analyses = testbed.analyze(at_sites(counts(), every_second_year()), by="site", methods="icr,cc")
    assert "1 site tested" in analyses.answer[0] and analyses.answer[-1].startswith("No verdict at B, where icr")


class Fearful(TodaYamamoto):
    hypotheses: ClassVar = ("fear",)

    def test(self, series, rng):
        return {"fear": 0.01}


def test_a_trusted_method_with_other_questions_does_not_hold_the_verdict_back():
    assert testbed.analyze(counts(), methods=[Fearful, "mar"]).lead == "mar"
