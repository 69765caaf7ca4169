import numpy as np
import pytest
from helpers import agrees, apply, apply_quickly, draw, pair, rates_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.optimize import minimize
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.stattools import acf

import testbed
from testbed.data.outcome import IF_NO_OWN_CYCLE
from testbed.methods.common.base import narrowed
from testbed.methods.common.trial import Trial
from testbed.methods.mar_calibrated import CalibratedAutoregression
from testbed.methods.mar_calibrated.candidates import Candidates
from testbed.methods.mar_calibrated.comparison import Comparison
from testbed.methods.mar_calibrated.delays import t_values
from testbed.methods.mar_calibrated.pair_model import NestedFits, model_pair
from testbed.numerics.correlation import effective_length

CYCLE = {"ar": 0.8, "top_down": -0.5, "bottom_up": 0.4, "noise": 0.2}
QUIET = {"ar": 0.3, "prey_sd": 0.3, "predator_sd": 0.3}
RNG = np.random.default_rng(0)


def study(tmp_path, replicates, methods=("mar", "mar-calibrated"), options=None, **scenario):
    keys = {"replicates": replicates, "methods": list(methods), "method": options or {}}
    return rates_of(testbed.run(keys | {"scenario": {"generator": "var", **scenario}}, out=tmp_path, jobs=1))


def holds(rate, total, limit=0.08):
    return rate <= limit or agrees(rate, total, limit)


def dense_score(model, point):
    """The restricted likelihood from the covariance matrix of all the observations, with the priors added."""
    lags, root, length = model.layout.coefficients(point), model.layout.shock_root(point), len(model.values)
    companion = np.eye(2 * len(lags), k=-2)
    companion[:2] = np.hstack(list(lags))
    shocks = linalg.block_diag(root @ root.T, np.zeros((2 * len(lags) - 2,) * 2))
    stationary = linalg.solve_discrete_lyapunov(companion, shocks)
    blocks = [(np.linalg.matrix_power(companion, lag) @ stationary)[:2, :2] for lag in range(length)]
    covariance = np.block(
        [[blocks[t - s] if t >= s else blocks[s - t].T for s in range(length)] for t in range(length)]
    )
    covariance += np.diag((point[3:5] ** 2 + model.data.error_variances).ravel())
    seen = ~np.isnan(model.values.ravel())
    covariance, columns = covariance[np.ix_(seen, seen)], model.data.columns.reshape(-1, 2 * length).T[seen]
    y, x = columns[:, 0], columns[:, 1:]
    information = x.T @ np.linalg.solve(covariance, x)
    mean = x @ np.linalg.solve(information, x.T @ np.linalg.solve(covariance, y))
    score = stats.multivariate_normal(mean, covariance).logpdf(y) - np.linalg.slogdet(information)[1] / 2
    weight, variances = model.scoring.prior_weight, np.diag(shocks)[:2]
    shares = point[3:5] ** 2 / (point[3:5] ** 2 + variances)
    score += weight * (0.3 * np.log(shares) + 0.7 * np.log(1 - shares)).sum()
    score += weight / 4 * np.log(1 - shocks[0, 1] ** 2 / variances.prod())
    score += np.log(point[3:5] ** 2 + variances).sum() / 2
    return score - ((lags[1:] / 0.75) ** 2).sum() / 2


@pytest.mark.parametrize("lags", [1, 2])
def test_the_fit_is_the_top_of_the_restricted_likelihood(lags):
    features = {"shift": 3, "early_error_sd": 2}
    series = draw(**QUIET, top_down=-0.3, length=50, missing=0.1, features=features)
    model, _ = model_pair(series, lags)
    assert len(model.data.columns) > 3 and model.data.error_variances.any()
    score, point, *_ = NestedFits(model, lags).full
    assert score == pytest.approx(dense_score(model, point), abs=1e-4)
    assert -minimize(lambda at: -dense_score(model, at), point, options={"maxiter": 5}).fun < score + 0.02


def test_the_statistic_follows_its_definition():
    series = draw(ar=0.7, top_down=-0.3, length=40)
    fits = NestedFits(model_pair(series, 1, features=False)[0])
    prey, predator = (acf(column, nlags=39) for column in series.values.T)
    independent = 40 / (2 * prey @ predator - 1)
    assert effective_length(series.values) == pytest.approx(independent)
    ratio = 2 * (fits.full.score - fits.null("top_down").score)
    outcome = apply("mar-calibrated", series, lags=1, features=False)["top_down"]
    assert outcome.statistic == pytest.approx(ratio / (1 + 1 / independent), rel=1e-5)
    assert outcome.p_value == pytest.approx(stats.chi2.sf(outcome.statistic, 1))


def test_with_no_error_and_a_long_series_it_is_mars_test():
    series = draw(ar=0.5, top_down=-0.1, bottom_up=0.05, length=1500)
    ours, theirs = apply("mar-calibrated", series, smoothing=0, lags=1), apply("mar", series, lags=1)
    for hypothesis in ours:
        assert ours[hypothesis].statistic == pytest.approx(theirs[hypothesis].statistic, rel=0.03, abs=0.15)
    assert ours["any"].details["null_error_sd"] == [0, 0]


@pytest.mark.parametrize(
    "world",
    [
        {"ar": 1, "noise": 0.2},
        QUIET | {"features": {"shift": 1}},
        QUIET | {"features": {"recovery": 4}},
        QUIET | {"features": {"cycle": 1}},
        QUIET | {"ar": 0.7, "features": {"early_error_sd": 0.9, "late_error_sd": 0.1}},
    ],
    ids=str,
)
@pytest.mark.slow
def test_it_holds_the_size_that_mar_loses(tmp_path, world):
    rates = study(tmp_path, 500, **world)
    assert rates["mar"].min() > 0.09
    assert all(holds(rate, 500) for rate in rates["mar-calibrated"])


def test_without_its_features_a_recovery_fools_it(tmp_path):
    options = {"plain": {"use": "mar-calibrated", "features": False}}
    rates = study(tmp_path, 60, ["mar-calibrated", "plain"], options, **QUIET, features={"recovery": 4})
    assert holds(rates["mar-calibrated", "any"], 60) and rates["plain", "any"] > 0.3


@pytest.mark.slow
def test_observation_error_does_not_reverse_a_one_way_effect(tmp_path):
    rates = study(tmp_path, 200, prey_ar=0.9, bottom_up=1, prey_error_sd=2, length=200)
    assert rates["mar", "top_down"] > 0.5
    assert agrees(rates["mar-calibrated", "top_down"], 200, 0.05)
    assert rates["mar-calibrated", "bottom_up"] > 0.75


@pytest.mark.slow
def test_a_predator_that_only_follows_a_cycle_is_not_blamed_for_it(tmp_path):
    follower = {"prey_ar": 1.4, "prey_ar2": -0.8, "predator_ar": 0.5, "bottom_up": 0.4, "noise": 0.2}
    rates = study(tmp_path, 300, length=60, **follower)
    assert holds(rates["mar-calibrated", "top_down"], 300)
    assert rates["mar-calibrated", "bottom_up"] > 0.75


def test_rickers_competition_is_not_taken_for_a_delayed_effect_of_the_other_sign():
    drawn = (draw("ricker", seed) for seed in range(12))
    method = narrowed(CalibratedAutoregression(), among=["top_down"], intervals=False)
    outcomes = [Trial(each, "log").apply(method, RNG)["top_down"] for each in drawn]
    found = [(each.sign, each.delay) for each in outcomes if each.p_value < 0.05]
    assert len(found) >= 6 and set(found) == {(-1, 1)}


def test_it_finds_both_effects_of_a_two_way_interaction(tmp_path):
    rates = study(tmp_path, 12, ["mar-calibrated"], **CYCLE, length=300)
    assert all(rate >= 0.6 or agrees(rate, 12, 0.6) for rate in rates)
    assert rates["mar-calibrated", "any"] > 0.8


def test_cycles_get_a_second_lag_and_lags_2_tests_both_lags():
    assert apply("mar-calibrated", draw(prey_ar=1.2, prey_ar2=-0.7, length=60))["any"].details["lags"] == 2
    values = draw(length=200).values.copy()
    values[2:, 0] -= 0.6 * values[:-2, 1]
    both, first = (apply("mar-calibrated", pair(values), lags=lags)["top_down"] for lags in (2, 1))
    assert both.p_value == pytest.approx(stats.chi2.sf(both.statistic, 2)) and both.p_value < 1e-6
    assert (both.sign, both.delay, first.delay) == (-1, 2, 1)


def test_the_screens_t_values_are_those_of_least_squares():
    response, *predictors = np.random.default_rng(2).standard_normal((4, 30)).cumsum(axis=0)
    expected = OLS(response, add_constant(np.transpose(predictors))).fit().tvalues[1:]
    assert t_values(response, predictors) == pytest.approx(expected, rel=1e-5)


def effect_at(outcome, lag):
    return next(row for row in outcome.coefficients if row[:3] == ("prey", "predator", lag))


@pytest.mark.parametrize("delay", [2, 3])
def test_a_delayed_effect_gets_its_sign_delay_and_size(delay):
    series = draw(prey_ar=0.3, predator_ar=-0.4, top_down=-0.7, effect_lag=delay, length=200)
    outcomes = apply("mar-calibrated", series)
    found, delayed = outcomes["top_down"], effect_at(outcomes["top_down"], delay)
    assert (found.sign, found.delay) == (-1, delay) and max(found.p_value, outcomes["any"].p_value) < 1e-6
    assert found.p_value == pytest.approx(20 * stats.chi2.sf(found.statistic, 1), rel=1e-3, abs=0)
    assert delayed.ci_low < -0.7 < delayed.ci_high < 0 and found.ci_low < 0 < found.ci_high
    assert effect_at(found, 1)[3:] == (found.estimate, found.ci_low, found.ci_high)


def test_a_caller_can_name_the_delay_to_estimate():
    found = CalibratedAutoregression().test(draw(ar=0.5, length=100), RNG, delays={"top_down": [2]})["top_down"]
    assert effect_at(found, 2).ci_low < 0 < effect_at(found, 2).ci_high


def share_found(count, generator="var", **world):
    outcomes = [apply_quickly("mar-calibrated", draw(generator, seed, **world))["top_down"] for seed in range(count)]
    return np.mean([each.p_value < 0.05 for each in outcomes])


def test_a_collapse_that_the_prey_feels_raises_power_and_one_that_it_does_not_feel_is_no_effect():
    world = QUIET | {"ar": 0.6, "length": 40}
    steady = share_found(50, **world, top_down=-0.3)
    assert share_found(50, **world, top_down=-0.3, predator_collapse=2) > steady + 0.1
    assert holds(share_found(50, **world, predator_collapse=2, prey_collapse=1.5), 50)


def test_the_interval_allows_for_survey_shifts_that_are_too_faint_to_find():
    drawn = (draw(seed=seed, ar=0.6, top_down=-0.3, length=60, features={"shift": 2}) for seed in range(50))
    method = narrowed(CalibratedAutoregression(), among=["top_down"])
    outcomes = [method.test(each, RNG)["top_down"] for each in drawn]
    assert holds(np.mean([not each.ci_low < -0.3 < each.ci_high for each in outcomes]), 50, 0.1)


@pytest.mark.slow
def test_rickers_density_dependence_does_not_turn_a_measured_driver_into_an_effect(tmp_path):
    world = {"top_down": 0, "bottom_up": 0, "driver": 0.5, "reveal_driver": True, "revealed_lags": 0}
    options = {"no rivals": {"use": "mar-calibrated", "features": False}}
    rates = study(tmp_path, 30, ["mar-calibrated", *options], options, generator="ricker", **world)
    assert holds(rates["mar-calibrated", "top_down"], 30) and not holds(rates["no rivals", "top_down"], 30)


def test_it_says_what_a_follower_would_seem_to_do_if_the_prey_had_no_cycle():
    world = {"prey_ar": 1.4, "prey_ar2": -0.8, "predator_ar": 0.5, "bottom_up": 0.4, "noise": 0.2, "length": 100}
    conditional = 0
    for series in (draw(seed=seed, **world) for seed in range(10)):
        found, first = (apply_quickly("mar-calibrated", series, lags=lags)["top_down"] for lags in ("auto", 1))
        if IF_NO_OWN_CYCLE in found.details:
            assert found.details[IF_NO_OWN_CYCLE] == pytest.approx(1 - (1 - first.p_value) ** (1 / 0.9), abs=1e-6)
            conditional += found.details[IF_NO_OWN_CYCLE] < 0.05 < found.p_value
    assert conditional


def test_one_sided_counts_only_the_signs_of_predation():
    series = draw(ar=0.5, top_down=-0.3, length=80)
    two_sided, one_sided = (apply("mar-calibrated", series, lags=1, one_sided=side) for side in (False, True))
    assert one_sided["top_down"].p_value == pytest.approx(two_sided["top_down"].p_value / 2)
    mirrored = pair(series.values * [1, -1])
    assert apply("mar-calibrated", mirrored, one_sided=True)["top_down"].p_value > 0.9


def test_the_bootstrap_is_under_the_null_and_near_the_formula():
    series = draw(ar=0.5, top_down=-0.6, length=60)
    slow, quick = (apply("mar-calibrated", series, inference=how, resamples=99) for how in ("bootstrap", "asymptotic"))
    assert slow["top_down"].p_value == slow["any"].p_value == pytest.approx(1 - 0.99 ** (1 / 0.9))
    assert quick["top_down"].p_value < 0.01
    assert slow["bottom_up"].p_value == pytest.approx(quick["bottom_up"].p_value, rel=3.5 / 10**0.5)


@given(st.integers(0, 10_000))
def test_swapping_the_species_swaps_the_directions(seed):
    series = draw(seed=seed, ar=0.6, top_down=-0.2, noise=0.1)
    ours, swapped = (apply("mar-calibrated", each, lags=1) for each in (series, pair(series.values[:, ::-1])))
    assert ours["top_down"].statistic == pytest.approx(swapped["bottom_up"].statistic, abs=0.05)


def test_a_series_that_is_nothing_but_a_feature_is_declined():
    outcome = apply("mar-calibrated", pair(np.c_[draw().prey, np.arange(30) >= 12]))["top_down"]
    assert outcome.status == "failed" and "predator shows nothing but these features: shift" in outcome.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("features", "length"),
    [({"cycle": 1.2, "cycle_period": [12, 14], "trend": -0.02}, 35), ({"smoothing": 3}, 30), ({"cycle": 0.5}, 30)],
    ids=["a faint trend under a cycle", "smoothed output", "faint cycles"],
)
def test_rival_accounts_remove_false_effects_and_add_none(monkeypatch, features, length):
    method = narrowed(CalibratedAutoregression(), among=["any"])

    def p_values():
        drawn = (draw(seed=seed, **QUIET | {"ar": 0.4}, length=length, features=features) for seed in range(120))
        return np.array([method.test(each, RNG)["any"].p_value for each in drawn])

    with_rivals = p_values()
    monkeypatch.setattr(Candidates, "_rivals", lambda *_: [])
    without = p_values()
    assert (with_rivals >= without).all() and (with_rivals <= 0.1).sum() < (without <= 0.1).sum()
    assert holds((with_rivals <= 0.05).mean(), 120)


def test_smoothed_output_with_covariates_and_gaps_is_tested_in_its_changes():
    series = draw(ar=0.7, length=60, missing=0.05, top_down=-0.6, features={"smoothing": 2})
    noise = np.random.default_rng(1).standard_normal(60)
    outcome = apply("mar-calibrated", series.with_covariates({"year@0": series.time, "rain": noise}))["top_down"]
    assert outcome.status == "ok" and outcome.ci_low < outcome.estimate < outcome.ci_high


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.slow
def test_an_intervals_ends_lose_the_likelihood_that_the_test_allows(lags):
    model, _ = model_pair(draw(ar=0.6, top_down=-0.3, bottom_up=0.2, length=50), lags, features=False)
    comparison = Comparison(model, lags, 0, 0)
    best = comparison.fits.full
    top_down = model.layout.coefficient(0, 1)
    others = best.free[best.free != top_down]
    for end in comparison.interval("top_down"):

        def cost(values, end=end):
            point = best.parameters.copy()
            point[others], point[top_down] = values, end * model.scale[1] / model.scale[0]
            return -dense_score(model, point) if (model.layout.stabilized(point, 0.999) == point).all() else 1e3

        start = min(best.parameters[others], model.start()[others], key=cost)
        lost = 2 * (best.score + minimize(cost, start, options={"gtol": 1e-2}).fun)
        assert lost * comparison.correction == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.1)


@given(st.integers(0, 10_000), st.sampled_from([{}, {"shift": 1.5}, {"cycle": 1}, {"shift": 4}, {"smoothing": 2}]))
def test_the_interval_leaves_out_zero_exactly_when_the_test_rejects(seed, features):
    outcomes = apply("mar-calibrated", draw(seed=seed, ar=0.6, top_down=-0.35, noise=0.1, features=features))
    for outcome in (outcomes["top_down"], outcomes["bottom_up"]):
        assert outcome.ci_low < outcome.estimate < outcome.ci_high
        names = ("prey", "predator") if outcome is outcomes["top_down"] else ("predator", "prey")
        row = outcome
        if outcome.delay > 1:
            row = next(each for each in outcome.coefficients if each[:3] == (*names, outcome.delay))
        assert (outcome.p_value < 0.05) == (row.ci_low > 0 or row.ci_high < 0)
        assert outcome.sign == np.sign(row.estimate)
