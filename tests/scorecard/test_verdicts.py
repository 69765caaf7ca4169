"""Rates, their errors by source, and the rule that declining never improves a verdict."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from testbed.study.scorecard import measures
from testbed.study.scorecard.verdicts import RANKS, rate, verdict


def test_a_rate_has_the_binomial_error_and_wilsons_interval():
    found = rate(np.arange(200) < 14)
    assert found[:3] == pytest.approx((0.07, stats.binom(200, 0.07).std() / 200, 200))
    assert found[3:] == pytest.approx(tuple(stats.binomtest(14, 200).proportion_ci(method="wilson")))


def test_the_error_by_source_is_the_cluster_robust_one():
    rng = np.random.default_rng(1)
    groups = np.repeat(np.arange(12), 10)
    hits = rng.random(120) < rng.beta(1, 1, 12)[groups]
    robust = sm.OLS(hits.astype(float), np.ones(120)).fit(cov_type="cluster", cov_kwds={"groups": groups}).bse[0]
    found = rate(hits, [(str(group),) for group in groups])
    assert found.mc_se == pytest.approx(robust) and found.mc_se > 1.5 * rate(hits).mc_se


def test_a_source_counts_on_either_side_of_a_pair():
    pairs = [(prey, predator) for prey in "abcdef" for predator in "abcdef" if prey != predator] * 5
    hits = np.array([predator == "a" for _, predator in pairs])
    assert rate(hits, pairs).mc_se > 3 * rate(hits, [pair[:1] for pair in pairs]).mc_se


@pytest.mark.parametrize(
    ("count", "total", "expected"),
    [(40, 500, "passes"), (41, 500, "undecided"), (53, 500, "fails"), (0, 20, "undecided"), (0, 60, "passes")],
)
def test_a_size_against_its_aim(count, total, expected):
    assert verdict(rate(np.arange(total) < count), None, 0.08, at_most=True, enough=total >= 100) == expected


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.sampled_from([20, 150]), st.floats(0, 1), st.floats(0, 1), st.floats(0, 0.2))
def test_declining_never_improves_a_verdict(seed, total, share, of_hits, of_others):
    rng = np.random.default_rng(seed)
    hits = rng.random(total) < share**2
    sources = [(str(each),) for each in rng.integers(6, size=total)]

    def judged(declined):
        status = np.where(declined, rng.choice(["failed", "skipped"]), "ok")
        columns = {"status": status, "reason": "No.", "p_value": 1.0 - hits, "wrong_sign": False, "sources": sources}
        tests = measures.Tests(pd.DataFrame(columns), 0.05, total)
        size = tests.errors(tests.significant, 0.08)
        power = tests.successes(tests.significant, tests.everything, 0.5)
        coverage = tests.successes(tests.significant, tests.answered, 0.5)
        return np.array([RANKS[row["verdict"]] for row in (size, power, coverage)])

    honest = judged(np.zeros(total, bool))
    for chances in ((of_hits, of_others), (of_others, of_hits)):
        assert (judged(rng.random(total) < np.where(hits, *chances)) >= honest).all()
