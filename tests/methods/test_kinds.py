"""A kind of effect is claimed only if it beats flexible forms of the other kind."""

import json

import numpy as np
import pytest
from helpers import apply, draw

import testbed
from testbed.dynamics.forcing import day_of_year
from testbed.generators.seasonal_sde import LAKE_MICHIGAN, SeasonalSde
from testbed.methods.common.base import narrowed
from testbed.methods.ssm_exact import ExactStateSpace
from testbed.statespace.seasonal import mechanism
from testbed.statespace.seasonal.survey import prepare_survey

UNKNOWN = "an effect of predator on prey, but not its kind"
EATEN = testbed.simulate("vertical-migration", {"migration": False, "years": 8}, seed=77, replicate=6).series
"""Consumption alone, which leaves the prey a refuge."""


@pytest.mark.slow
def test_consumption_with_a_refuge_is_not_called_fear():
    analysis = testbed.analyze(EATEN, methods="ssm-exact")
    found = analysis.results.set_index("hypothesis")
    assert found.details["nonconsumptive"]["published_p_value"] < 0.01
    assert found.p_value["top_down"] < 0.01 < 0.2 < found.p_value["nonconsumptive"]
    assert found.ci_low["top_down"] < found.estimate["top_down"] < found.ci_high["top_down"] < 0
    words = " ".join(repr(analysis).split())
    assert UNKNOWN in words
    assert "consumption that spares scarce prey" in words
    assert "daily growth rate of scarce prey" in words
    assert "Twice" not in words  # the estimate is no coefficient at lag 1


@pytest.mark.slow
def test_fit_says_the_same_unless_the_published_comparison_is_asked_for():
    strict, published = (
        testbed.fit(EATEN, models="ce,nce", starts=1, jobs=1, mechanism=how) for how in ("flexible", "published")
    )
    assert UNKNOWN in " ".join(repr(strict).split())
    assert json.loads(strict.to_json())["kinds"][2]["closest_rival"] == "consumption that spares scarce prey"
    assert published.kinds.empty
    assert "its kind" not in repr(published)
    assert list(strict.fits.loglik) == list(published.fits.loglik)


@pytest.mark.slow
def test_published_lake_michigan_has_an_effect_whose_kind_is_open(lake_michigan):
    """The interval for eta is that which ``fit`` traces. Twin: test_consumption_with_a_refuge_is_not_called_fear."""
    outcomes = apply("ssm-exact", lake_michigan)
    fear = outcomes["nonconsumptive"]
    assert outcomes["top_down"].p_value < 0.01
    assert fear.details["published_p_value"] < 0.05 < fear.p_value
    traced = testbed.fit(lake_michigan, models="both", starts=1, profile="eta", jobs=1).intervals.iloc[0]
    assert [fear.ci_low, fear.ci_high] == pytest.approx([traced.ci_low, traced.ci_high], abs=0.002)


@pytest.mark.parametrize(
    "method",
    [
        narrowed(ExactStateSpace(), among=["top_down"], intervals=False),
        narrowed(ExactStateSpace(), among=["top_down", "any"], intervals=False),
        narrowed(ExactStateSpace(mechanism="published"), intervals=False),
    ],
)
def test_no_rival_is_fitted_unless_it_is_needed(method, monkeypatch):
    monkeypatch.setattr(mechanism, "rivals", None)
    outcomes = method.test(draw("seasonal-sde", years=4, samples_per_year=8, eta=0.15), np.random.default_rng(0))
    assert outcomes["top_down"].p_value < 0.05
    assert outcomes["top_down"].estimate < 0


def test_interference_weakens_consumption_and_leaves_the_predator():
    design = {"effect": "consumptive", "alpha": 0.3, "years": 3}
    plain, hindered = (draw("seasonal-sde", **design, interference=each) for each in (0, 1e12))
    np.testing.assert_array_equal(hindered.predator, plain.predator)
    np.testing.assert_allclose(hindered.prey, draw("seasonal-sde", **design | {"alpha": 0}).prey, rtol=1e-6)
    assert plain.prey.sum() < hindered.prey.sum()


@pytest.mark.parametrize("error_sd", [0, 0.4, 0.7])
def test_the_predators_reliability_is_at_most_a_little_below_the_slope_of_its_true_forcing(error_sd):
    """Some of the predator's real turns count as error, which can only widen an interval."""
    reliabilities, slopes = [], []
    for seed in range(8):  # a seed gives the same predator, whatever its error
        exact, counted = (
            prepare_survey(SeasonalSde(predator_error_sd=sd).simulate(np.random.default_rng(seed)))
            for sd in (0, error_sd)
        )
        day = day_of_year(exact.days).clip(max=365) - 1
        true, seen = (each.predator - each.typical_year(each.predator)[day] for each in (exact, counted))
        reliabilities.append(counted.reliability)
        slopes.append(true @ seen / (seen @ seen))
    assert 0.75 < np.mean(reliabilities) / np.mean(slopes) < 1.05


@pytest.mark.slow
def test_the_interval_for_alpha_allows_for_error_in_the_predators_counts():
    """The profile alone ends at 0.04 in this survey."""
    survey = testbed.simulate("seasonal-sde", {"effect": "consumptive", "alpha": 0.05}, seed=1994, replicate=14).series
    method = narrowed(ExactStateSpace(mechanism="published"), among=["consumptive"])
    found = method.test(survey, np.random.default_rng(1))["consumptive"]
    assert found.ci_low < found.estimate < 0.05 < found.ci_high < 0.15


@pytest.mark.parametrize(("error_sd", "said"), [(0, False), (0.7, True)])
def test_fit_says_how_far_the_predators_error_dilutes_alpha(error_sd, said):
    survey = testbed.simulate("seasonal-sde", {"predator_error_sd": error_sd}).data
    fitted = testbed.fit(survey, models="ce", fix=LAKE_MICHIGAN["consumptive"], mechanism="published", jobs=1)
    assert any("a true attack rate" in note for note in fitted.notes) == said
