from functools import partial

import numpy as np
import pytest
from helpers import agrees, apply, apply_quickly, draw
from scipy import stats

from testbed.generators.seasonal_sde import LAKE_MICHIGAN
from testbed.methods.common.likelihood_ratio import mixture_p_value
from testbed.methods.common.p_values import sequential_p_value
from testbed.statespace.seasonal.exact import exact_loglik
from testbed.statespace.seasonal.reweight import local_likelihood
from testbed.statespace.seasonal.survey import prepare_survey

SURVEY = draw("seasonal-sde", years=5, samples_per_year=12)
published = partial(apply_quickly, mechanism="published")


@pytest.mark.slow
def test_published_lake_michigan_has_a_nonconsumptive_effect_by_both_filters(lake_michigan):
    """Twin: test_the_methods_name_the_right_kind."""
    exact = published("ssm-exact", lake_michigan)
    assert exact["top_down"].statistic == pytest.approx(2 * (212.60 - 208.35), abs=0.1)
    assert exact["nonconsumptive"].p_value < 0.05 < exact["consumptive"].p_value
    assert exact["bottom_up"].status == "skipped"
    found = [published("ssm", lake_michigan, seed)["top_down"].statistic for seed in range(4)]
    assert 3 * np.var(found, ddof=1) < stats.chi2.ppf(0.99, 3)  # four runs do not show an sd above 1
    assert np.mean(found) == pytest.approx(exact["top_down"].statistic, abs=1.5)


@pytest.mark.slow
def test_on_a_simulated_survey_particles_are_near_the_exact_test():
    exact, runs = published("ssm-exact", SURVEY), [published("ssm", SURVEY, seed) for seed in range(5)]
    for hypothesis in ("top_down", "consumptive", "nonconsumptive"):
        found = [run[hypothesis].statistic for run in runs]
        assert np.mean(found) == pytest.approx(exact[hypothesis].statistic, abs=1.5 + 2 * stats.sem(found))


@pytest.mark.slow
def test_the_local_likelihood_follows_the_exact_one():
    data, values = prepare_survey(SURVEY).observations, LAKE_MICHIGAN["both"]
    copies = [local_likelihood(data, values, 10_000, np.random.default_rng(seed)) for seed in range(8)]
    moved = values | {"eta": 0.075, "sigma_b": 0.4, "phi": -3.0}
    changes = [copy(moved, ()).loglik for copy in copies]
    expected = exact_loglik(data, moved).loglik - exact_loglik(data, values).loglik
    assert np.mean(changes) == pytest.approx(expected, abs=5 * np.std(changes) / 8**0.5)
    for name, slope in zip(moved, copies[0](moved, tuple(moved)).gradient, strict=True):
        up, down = (copies[0](moved | {name: moved[name] * (1 + h)}, ()).loglik for h in (0.003, -0.003))
        assert slope * 0.006 * moved[name] == pytest.approx(up - down, rel=0.03, abs=2e-4), name


@pytest.mark.parametrize("dropped", [1, 2])
def test_the_mixture_is_the_law_of_bounded_normal_effects(dropped):
    statistics = (np.random.default_rng(0).standard_normal((4000, dropped)).clip(0) ** 2).sum(axis=1)
    assert agrees(np.mean([mixture_p_value(each, dropped) <= 0.1 for each in statistics]), 4000, 0.1)


def test_the_parametric_bootstrap_finds_a_strong_effect():
    series = draw("ratio-dependent", interaction="top-down", length=100)
    outcomes = apply("ssm", series, inference="bootstrap", resamples=19, particles=300, iterations=10)
    assert outcomes["top_down"].p_value == 0.05 < outcomes["bottom_up"].p_value


def test_a_resampled_survey_starts_each_year_with_a_positive_count():
    survey = prepare_survey(SURVEY)
    again = survey.with_counts(survey.simulated(LAKE_MICHIGAN["none"], 1, np.random.default_rng(3))[:, 0])
    assert (again.counts[again.first] > 0).all()
    assert set(again.dates) <= set(survey.dates)


def test_unsuitable_series_get_a_reason():
    assert apply("ssm", draw())["any"].status == apply("ssm-exact", draw())["any"].status == "skipped"
    assert "Too short" in apply("ssm-exact", draw("seasonal-sde", years=1, samples_per_year=8))["any"].reason
    assert "Constant" in apply("ssm-exact", SURVEY.with_values(SURVEY.values * [1, 0]))["any"].reason


def test_stopping_a_bootstrap_early_keeps_its_level_and_its_small_p_values():
    draws = np.random.default_rng(0).random((4000, 100))
    reached = draws[:, 1:] >= draws[:, :1]
    full = (1 + reached.sum(axis=1)) / 100
    early = np.array([sequential_p_value(iter(row.tolist()).__next__, 99) for row in reached])
    np.testing.assert_allclose(early[full <= 0.1], full[full <= 0.1])
    assert (early[full > 0.1] > 0.1).all()
    for level in (0.2, 0.5):
        assert stats.binomtest(int((early <= level).sum()), len(early), level).pvalue > 0.001
