"""mar-calibrated, kalman, time-shift and ccm."""

import numpy as np
import pandas as pd
import pytest
from helpers import agrees, apply, draw, pair, rates_of
from scipy import stats
from scipy.optimize import minimize
from statsmodels.regression.linear_model import OLS
from statsmodels.tools import add_constant
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import testbed
from testbed.statespace.noisy_var import NoisyVar, coefficients, shock_root


def study(tmp_path, methods, replicates, **scenario):
    keys = {"replicates": replicates, "methods": methods, "scenario": {"generator": "var", **scenario}}
    return rates_of(testbed.run(keys, out=tmp_path, jobs=1))


@pytest.mark.parametrize("lags", [1, 2])
def test_the_calibrated_statistic_follows_its_definition(lags):
    series = draw(ar=0.9, top_down=-0.3, length=50, missing=0.1)
    frame = series.to_frame().set_index("time")
    runs = frame.prey.isna().cumsum()

    def lagged(name, share):
        smooth = frame[name].groupby(runs).transform(lambda run: run.ewm(alpha=1 - share, adjust=False).mean())
        return pd.concat([smooth.where(frame[name].notna()).shift(lag + 1) for lag in range(lags)], axis=1)

    rows = lagged("prey", 0).notna().all(axis=1) & frame.prey.notna()
    plain, memory, trend = {}, 1, 1
    for hypothesis, own, other in (("top_down", "prey", "predator"), ("bottom_up", "predator", "prey")):
        null, full, line = (
            OLS(frame[own][rows], add_constant(np.column_stack(columns)[rows])).fit()
            for columns in ([lagged(own, 0.15)], [lagged(own, 0.15), lagged(other, 0.3)], [frame.index])
        )
        residuals = full.resid.reindex(frame.index)
        echo = (residuals * residuals.shift()).sum() / full.ssr
        plain[hypothesis] = full.compare_lr_test(null)[0] / (1 + 0.5 * echo)
        memory, trend = memory * null.rsquared, trend * line.rsquared
    ours = apply("mar-calibrated", series, lags=lags)
    for hypothesis, statistic in (plain | {"any": sum(plain.values())}).items():
        assert ours[hypothesis].statistic == pytest.approx(statistic / (1 + memory**2 + 1.5 * trend), rel=1e-4)


def test_calibration_holds_the_size_that_mar_loses(tmp_path):
    rates = study(tmp_path, ["mar", "mar-calibrated"], 600, ar=1, noise=0.2)
    assert rates["mar"].min() > 0.09
    assert all(rate < 0.05 or agrees(rate, 600, 0.065) for rate in rates["mar-calibrated"])


def test_observation_error_does_not_reverse_a_one_way_effect(tmp_path):
    rates = study(tmp_path, ["mar", "mar-calibrated"], 200, prey_ar=0.9, bottom_up=1, prey_error_sd=2, length=200)
    assert rates["mar", "top_down"] > 0.5
    assert agrees(rates["mar-calibrated", "top_down"], 200, 0.05)
    assert rates["mar-calibrated", "bottom_up"] > 0.9


def test_cycles_get_a_second_lag():
    assert apply("mar-calibrated", draw(prey_ar=1.2, prey_ar2=-0.7, length=60))["any"].details["lags"] == 2


def statsmodels_cost(point, means, y):
    a, root = coefficients(point)[0], shock_root(point)
    model = KalmanFilter(2, 2, design=np.eye(2), transition=a, selection=np.eye(2), state_cov=root @ root.T)
    model.obs_cov = np.diag(point[3:5] ** 2)
    model.bind(y - means)
    model.initialize_stationary()
    return -model.loglike()


def test_the_kalman_fit_is_the_top_of_statsmodels_likelihood():
    series = draw(ar=0.6, top_down=-0.3, bottom_up=0.3, noise=0.3, length=120, missing=0.1)
    model = NoisyVar.of(series.values, 1)
    score, point = model.fit(model.free(True, True), model.start())
    assert minimize(lambda means: statsmodels_cost(point, means, model.y), [0, 0]).fun == pytest.approx(
        -score, abs=1e-4
    )
    assert minimize(lambda x: statsmodels_cost(x[:-2], x[-2:], model.y), [*point, 0, 0]).fun > -score - 0.02


def test_kalman_sees_through_observation_error():
    series = draw(
        ar=0.6, top_down=-0.3, bottom_up=0.3, predator_sd=2, prey_error_sd=1, predator_error_sd=1.5, length=5000
    )
    details = apply("kalman", series)["any"].details
    np.testing.assert_allclose(details["coefficients"], [[0.6, -0.3], [0.3, 0.6]], atol=0.06)
    np.testing.assert_allclose(details["error_sd"], [1, 1.5], atol=0.2)


def test_time_shift_follows_its_definition():
    series = draw(ar=0.5, top_down=-0.15, length=71)
    cause, middle = series.predator[:-1], series.prey[1:][19:-19]
    sizes = [abs(stats.pearsonr(cause[shift : shift + 32], middle).statistic) for shift in range(39)]
    outcome = apply("time-shift", series)["top_down"]
    assert (outcome.statistic, outcome.p_value) == pytest.approx(
        (sizes[19], min(sum(s >= sizes[19] for s in sizes) / 20, 1))
    )
    assert "47 time points" in apply("time-shift", draw(length=46))["any"].reason


def test_time_shift_and_ccm_hold_their_size_on_independent_red_noise(tmp_path):
    rates = study(tmp_path, ["time-shift", "ccm"], 500, ar=0.5, length=80)
    assert all(rate < 0.05 or agrees(rate, 500, 0.05) for rate in rates)


def coupled_maps(length):
    """Sugihara et al.'s (2012) logistic maps, in which x drives y much more than y drives x."""
    values = [(0.4, 0.2)]
    for _ in range(length - 1):
        x, y = values[-1]
        values.append((x * (3.8 - 3.8 * x - 0.02 * y), y * (3.5 - 3.5 * y - 0.1 * x)))
    return pair(np.array(values))


@pytest.mark.parametrize(
    ("dimension", "lag", "skills"),
    [(2, 0, (-0.35368102, 0.57377242)), (3, 1, (-0.37412596, 0.83842608)), (2, 2, (-0.13539975, 0.80937380))],
)
def test_cross_map_skill_matches_pyedm(dimension, lag, skills):
    """From pyEDM 2.5.7's CCM, with the full library and Tp = -lag."""
    outcomes = apply("ccm", coupled_maps(60), dimension=dimension, lag=lag)
    assert (outcomes["top_down"].statistic, outcomes["bottom_up"].statistic) == pytest.approx(skills, abs=1e-7)


def test_cross_mapping_converges_on_deterministic_coupling():
    outcome = apply("ccm", coupled_maps(400))["bottom_up"]
    skills = [row["skill"] for row in outcome.details["convergence"]]
    assert outcome.p_value == 0.002
    assert skills == sorted(skills)
