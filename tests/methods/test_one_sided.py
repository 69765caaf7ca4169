"""Tests that count only the signs of predation."""

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import agrees, apply, draw, pair
from scipy import stats
from statsmodels.tsa.vector_ar.vecm import VECM

import testbed
from testbed.data.links import HYPOTHESES
from testbed.data.outcome import Outcome
from testbed.errors import InputError
from testbed.methods import METHODS
from testbed.methods.common.one_sided_blocks import NestedRegressions
from testbed.methods.common.p_values import halved, resampled_outcome, signed

SIGNED = ["slr", "mar", "icr", "kalman", "time-shift", "vecm"]
DIRECTIONS = [("top_down", -1), ("bottom_up", 1)]


def rejection_rates(method, samples, **options):
    test, rng = METHODS.create(method, options), np.random.default_rng(0)
    answers = [test.test(series, rng) for series in samples]
    return {name: np.mean([answer[name].p_value <= 0.05 for answer in answers]) for name in HYPOTHESES}


@pytest.mark.parametrize(("direction", "sign"), DIRECTIONS)
@pytest.mark.parametrize("effect", [-0.1, 0.1])
@pytest.mark.parametrize(
    ("method", "options", "order"), [("slr", {}, 1), ("mar", {"lags": 1}, 1), ("icr", {"lags": 1}, 2)]
)
def test_lag_tests_match_statsmodels_t_test(method, options, order, effect, direction, sign):
    series = draw(seed=2, ar=0.3, length=120, **{direction: effect})
    affected, cause = (series.prey, series.predator) if direction == "top_down" else (series.predator, series.prey)
    predictors = [cause] if method == "slr" else [cause, affected]
    lags = np.column_stack([x[order - lag : -lag] for lag in range(1, order + 1) for x in predictors])
    fit = sm.OLS(affected[order:], sm.add_constant(lags)).fit()
    t = sign * fit.tvalues[1]
    ratio = fit.nobs * np.log1p(t**2 / fit.df_resid)
    asymptotic = apply(method, series, one_sided=True, inference="asymptotic", **options)[direction]
    assert asymptotic.p_value == pytest.approx(stats.norm.sf(np.sign(t) * np.sqrt(ratio)))
    bootstrap = apply(method, series, one_sided=True, resamples=3999, **options)[direction]
    assert (asymptotic.statistic, bootstrap.statistic) == pytest.approx((np.sign(t) * ratio,) * 2)
    assert bootstrap.p_value == pytest.approx(stats.t.sf(t, fit.df_resid), abs=4 * 0.5 / np.sqrt(3999))


def test_a_resample_is_a_refit_by_least_squares():
    rng = np.random.default_rng(0)
    full, responses, rows = rng.normal(size=(4, 20)), rng.normal(size=(2, 20)), rng.integers(20, size=(1, 20))
    contrast = np.array([[0, 0, 1, 2], [0, 0, 3, 4]])
    model = NestedRegressions.of(responses, full[:2], full, contrast)
    rebuilt = (responses - model.residuals + model.residuals[:, rows[0]]).T
    small, large = (np.linalg.lstsq(x.T, rebuilt)[0] for x in (full[:2], full))
    null, alternative = rebuilt - full[:2].T @ small, rebuilt - full.T @ large
    ratio = np.linalg.det(null.T @ null) / np.linalg.det(alternative.T @ alternative)
    assert np.ravel(model.fit(rows)) == pytest.approx([20 * np.log(ratio), np.sum(contrast * large.T)])


@pytest.mark.parametrize("method", SIGNED)
@pytest.mark.parametrize(("direction", "sign"), DIRECTIONS)
def test_only_the_sign_of_predation_counts(method, direction, sign):
    right, wrong = (draw(ar=0.2, length=200, **{direction: size}) for size in (0.6 * sign, -0.6 * sign))
    found = apply(method, right, one_sided=True)
    assert max(found[direction].p_value, found["any"].p_value) <= 0.05
    assert apply(method, wrong)[direction].p_value <= 0.05
    assert apply(method, wrong, one_sided=True)[direction].p_value > 0.95


@pytest.mark.parametrize("method", SIGNED)
def test_units_change_no_p_value(method):
    species = {"predator_species": 2} if METHODS.load(method).several_species else {}
    series = draw(ar=0.5, top_down=-0.1, length=60, missing=0.05, **species)
    rescaled = series.with_values(series.values * [1e6, 1e-3, 7][: series.values.shape[1]])
    first, second = (apply(method, each, one_sided=True) for each in (series, rescaled))
    assert [first[name].p_value for name in HYPOTHESES] == pytest.approx([second[name].p_value for name in HYPOTHESES])


def test_the_bootstrap_holds_its_size_on_skewed_series():
    """With 19 resamples only the most extreme rank rejects, so any slip in the count shows."""
    samples = [pair(values) for values in np.random.default_rng(1).lognormal(size=(1000, 30, 2))]
    rates = rejection_rates("mar", samples, one_sided=True, lags=1, resamples=19)
    assert all(agrees(rate, len(samples), 0.05) for rate in rates.values()), rates


@pytest.mark.parametrize(("method", "options"), [("icr", {"lags": 2, "resamples": 39}), ("time-shift", {})])
def test_size_and_power(method, options):
    null, effect = ([draw(seed=seed, ar=0.3, length=90, top_down=size) for seed in range(300)] for size in (0, -0.25))
    sizes = rejection_rates(method, null, one_sided=True, **options)
    assert all(size < 0.05 or agrees(size, len(null), 0.05) for size in sizes.values()), sizes
    one, two = (rejection_rates(method, effect, one_sided=sided, **options) for sided in (True, False))
    assert one["top_down"] > two["top_down"]
    assert one["any"] > two["any"]


def test_with_several_lags_the_sign_is_that_of_the_first():
    prey, predator = np.random.default_rng(0).normal(size=(2, 200))
    prey[2:] += -0.4 * predator[1:-1] + 0.8 * predator[:-2]
    assert apply("mar", pair(np.c_[prey, predator]), one_sided=True, lags=2)["top_down"].p_value == 1 / 500


@pytest.mark.parametrize(("effects", "p_value"), [((-0.8, 0.3), 1 / 500), ((0.8, -0.3), 1)])
def test_a_groups_sign_is_that_of_its_net_effect(effects, p_value):
    values = np.random.default_rng(0).normal(size=(200, 3))
    values[1:, 0] += values[:-1, 1:] @ effects
    series = testbed.Series(prey=values[:, 0], predator=values[:, 1:] * [1000, 1])
    assert apply("mar", series, one_sided=True)["top_down"].p_value == p_value


@pytest.mark.parametrize("seed", range(4))
def test_vecm_takes_its_signs_from_statsmodels_long_run_matrix(seed):
    series = draw("random-walk-prey", seed=seed, length=60)
    fit = VECM(series.values, k_ar_diff=1, coint_rank=1, deterministic="ci").fit()
    impact = fit.alpha @ fit.beta.T
    one, two = (apply("vecm", series, rank=1, lags=2, one_sided=sided) for sided in (True, False))
    for name, as_predation in {"top_down": impact[0, 1] < 0, "bottom_up": impact[1, 0] > 0}.items():
        assert one[name].p_value == pytest.approx(two[name].p_value / 2 if as_predation else 1 - two[name].p_value / 2)
    assert one["rank_0"].p_value == two["rank_0"].p_value


@pytest.mark.filterwarnings("error")
def test_no_answer_is_never_evidence():
    assert halved(Outcome.failed("Why."), -1.0, "top_down").reason == "Why."
    assert np.isnan(signed(np.inf, 0.0, "top_down"))
    assert resampled_outcome(2.0, np.array([1.0, 2.0, np.nan])).p_value == 3 / 4


@pytest.mark.parametrize(
    ("method", "fixed", "message"),
    [("ccm", False, "cannot be one-sided"), ("ssm", True, "always one-sided"), ("ssm-exact", True, "always one-sided")],
)
def test_methods_without_a_choice_say_so(method, fixed, message):
    assert METHODS.create(method, {"one_sided": fixed}).changed_settings() == {}
    with pytest.raises(InputError, match=message):
        METHODS.create(method, {"one_sided": not fixed})


def test_analyze_says_which_tests_are_one_sided():
    found = testbed.analyze(draw(length=40).to_frame(), methods="mar,icr", options={"icr": {"one_sided": True}})
    assert any(note.startswith("The tests by icr are one-sided") for note in found.notes)
