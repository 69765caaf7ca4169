"""What network methods share, and the two that are least squares."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import apply
from scipy.stats import false_discovery_control

import testbed
from testbed.data.webs import adjusted_p_values
from testbed.methods.common.network import NetworkMethod
from testbed.methods.common.web_regressions import least_squares_web

pytestmark = pytest.mark.filterwarnings("error")
VALUES = np.random.default_rng(0).normal(size=(40, 3)).cumsum(axis=0)
WEB = testbed.Series(species=VALUES, names=["a", "b", "c"])


class Ols(NetworkMethod):
    def _fit(self, data, signs, progress):
        return least_squares_web(data, signs, pairwise=False)


def test_the_adjustment_is_scipys_and_leaves_out_untested_links():
    p_values = np.random.default_rng(1).random((5, 12)) ** 3
    adjusted = adjusted_p_values(np.insert(p_values, 4, np.nan, axis=1))
    assert np.isnan(adjusted[:, 4]).all()
    assert np.delete(adjusted, 4, axis=1) == pytest.approx(false_discovery_control(p_values, axis=1))


def test_least_squares_agrees_with_statsmodels():
    outcome, expected = apply(Ols, WEB)["c -> a"], sm.OLS(VALUES[1:, 0], sm.add_constant(VALUES[:-1])).fit()
    assert [outcome.estimate, outcome.p_value] == pytest.approx([expected.params[3], expected.pvalues[3]])
    assert [outcome.ci_low, outcome.ci_high] == pytest.approx(expected.conf_int()[3])


def test_only_allowed_links_are_tested_and_a_sign_makes_the_test_one_sided():
    either, up, down = (apply(Ols, WEB, links={"c -> a": sign}) for sign in (0, 1, -1))
    assert set(either) == {"c -> a", "any_link"}
    smaller, larger = (up, down) if either["c -> a"].estimate > 0 else (down, up)
    assert smaller["c -> a"].p_value == pytest.approx(either["c -> a"].p_value / 2)
    assert larger["c -> a"].p_value == pytest.approx(1 - either["c -> a"].p_value / 2)
    assert "no link between two of the species" in apply(Ols, WEB, links={"d -> a": 0})["any_link"].reason


def test_a_plain_function_gets_the_test_of_any_link_from_its_links():
    def mine(series, rng):
        return {"a -> b": 0.03, "b -> a": 0.04, "a -> c": 0.9}

    mine.hypotheses = ["any_link"]
    assert apply(mine, WEB)["any_link"].p_value == pytest.approx(0.06)


def test_pairs_and_webs_skip_each_others_methods():
    pair = testbed.Series(prey=VALUES[:, 0], predator=VALUES[:, 1])
    for outcome in (apply(Ols, pair)["any_link"], apply("mar", WEB)["any"]):
        assert outcome.status == "skipped" and "food web" in outcome.reason
