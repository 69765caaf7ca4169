"""What network methods share, and the two that are least squares."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import apply
from scipy.stats import false_discovery_control, t
from statsmodels.tsa.api import VAR

import testbed
from testbed.data.webs import adjusted_p_values
from testbed.methods import METHODS, WEB_METHODS
from testbed.methods.common.trial import Trial

pytestmark = pytest.mark.filterwarnings("error")
VALUES = np.random.default_rng(0).normal(size=(40, 3)).cumsum(axis=0)
WEB = testbed.Series(species=VALUES, names=["a", "b", "c"])


def test_the_adjustment_is_scipys_and_leaves_out_untested_links():
    p_values = np.random.default_rng(1).random((5, 12)) ** 3
    adjusted = adjusted_p_values(np.insert(p_values, 4, np.nan, axis=1))
    assert np.isnan(adjusted[:, 4]).all()
    assert np.delete(adjusted, 4, axis=1) == pytest.approx(false_discovery_control(p_values, axis=1))


def test_least_squares_agrees_with_statsmodels():
    outcome, expected = apply("web-ols", WEB)["c -> a"], sm.OLS(VALUES[1:, 0], sm.add_constant(VALUES[:-1])).fit()
    assert [outcome.estimate, outcome.p_value] == pytest.approx([expected.params[3], expected.pvalues[3]])
    assert [outcome.ci_low, outcome.ci_high] == pytest.approx(expected.conf_int()[3])


def test_only_allowed_links_are_tested_and_a_sign_makes_the_test_one_sided():
    either, up, down = (apply("web-ols", WEB, links={"c -> a": sign}) for sign in (0, 1, -1))
    assert set(either) == {"c -> a", "any_link"}
    smaller, larger = (up, down) if either["c -> a"].estimate > 0 else (down, up)
    assert smaller["c -> a"].p_value == pytest.approx(either["c -> a"].p_value / 2)
    assert larger["c -> a"].p_value == pytest.approx(1 - either["c -> a"].p_value / 2)
    assert "no link between two of the species" in apply("web-ols", WEB, links={"d -> a": 0})["any_link"].reason


def test_a_plain_function_gets_the_test_of_any_link_from_its_links():
    def mine(series, rng):
        return {"a -> b": 0.03, "b -> a": 0.04, "a -> c": 0.9}

    mine.hypotheses = ["any_link"]
    assert apply(mine, WEB)["any_link"].p_value == pytest.approx(0.06)


def test_pairs_and_webs_skip_each_others_methods():
    pair = testbed.Series(prey=VALUES[:, 0], predator=VALUES[:, 1])
    for outcome in (apply("web-ols", pair)["any_link"], apply("mar", WEB)["any"]):
        assert outcome.status == "skipped" and "food web" in outcome.reason


def test_a_pairwise_test_is_statsmodels_granger_test():
    pair = VAR(VALUES[:, [0, 2]]).fit(1)
    outcome = apply("web-pairwise", WEB)["c -> a"]
    assert outcome.estimate == pytest.approx(pair.coefs[0, 0, 1])
    assert outcome.p_value == pytest.approx(2 * t.sf(abs(pair.tvalues[2, 0]), pair.df_resid))


@pytest.mark.parametrize("method", WEB_METHODS)
def test_units_and_the_species_order_change_no_p_value(method):
    other = testbed.Series(species=(VALUES * [1e6, 1, 1e-3])[:, ::-1], names=["c", "b", "a"])
    first, second = apply(method, WEB), apply(method, other)
    assert {name: each.p_value for name, each in first.items()} == pytest.approx(
        {name: each.p_value for name, each in second.items()}, abs=1e-4
    )
    assert second["c -> a"].estimate == pytest.approx(1e9 * first["c -> a"].estimate, rel=1e-3)
    assert "Null hypothesis" in METHODS.load(method).__doc__


@pytest.mark.parametrize("method", WEB_METHODS)
@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.c_[VALUES, np.full(40, 0.1)], "onstant"),
        (np.c_[VALUES, 3 * VALUES[:, 0] + 1], "Collinear"),
        (VALUES[:4], "Too short"),
        (VALUES[:0], "Too short"),
        (np.c_[VALUES, np.full(40, np.nan)], "Too short"),
        (np.tile(VALUES, 17), "at most 50 species"),
    ],
)
def test_degenerate_webs_get_a_reason(method, values, reason):
    assert reason in apply(method, testbed.Series(species=values))["any_link"].reason


@pytest.mark.parametrize("seed", range(12))
def test_sparse_counts_with_gaps_cause_no_internal_error(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0.0, 1.0, 2.0, 1e6, np.nan], size=(3, 30, 3), p=rng.dirichlet([8, 3, 1, 0.3, 1]))
    sites = {str(site): testbed.Series(species=own) for site, own in enumerate(values)}
    for data in (sites["0"], testbed.Sites(sites)):
        outcome = Trial(data, "auto").apply(METHODS.create("web", {}), rng)["any_link"]
        assert 0 <= outcome.p_value <= 1 if outcome.status == "ok" else not re.search("Error|Warn|nan", outcome.reason)
