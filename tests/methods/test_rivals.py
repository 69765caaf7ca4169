"""kalman, time-shift and ccm."""

import numpy as np
import pytest
from helpers import agrees, apply, draw, pair, rates_of
from scipy import stats
from scipy.optimize import minimize
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import testbed
from testbed.data.links import links_of
from testbed.statespace.var.parameters import ParameterLayout
from testbed.statespace.var.series import SeriesVar


def study(tmp_path, methods, replicates, **scenario):
    keys = {"replicates": replicates, "methods": methods, "scenario": {"generator": "var", **scenario}}
    return rates_of(testbed.run(keys, out=tmp_path, jobs=1))


def statsmodels_cost(point, means, y):
    a, root = ParameterLayout(2, 1).coefficients(point)[0], ParameterLayout(2, 1).shock_root(point)
    model = KalmanFilter(2, 2, design=np.eye(2), transition=a, selection=np.eye(2), state_cov=root @ root.T)
    model.obs_cov = np.diag(point[3:5] ** 2)
    model.bind(y - means)
    model.initialize_stationary()
    return -model.loglike()


def test_the_kalman_fit_is_the_top_of_statsmodels_likelihood():
    series = draw(ar=0.6, top_down=-0.3, bottom_up=0.3, noise=0.3, length=120, missing=0.1)
    model = SeriesVar.of(series.values, 1)
    score, point, *_ = model.fit(model.free(links_of("any")), model.start())
    assert minimize(lambda means: statsmodels_cost(point, means, model.values), [0, 0]).fun == pytest.approx(
        -score, abs=1e-4
    )
    assert minimize(lambda x: statsmodels_cost(x[:-2], x[-2:], model.values), [*point, 0, 0]).fun > -score - 0.02


def test_kalmans_ratios_and_intervals_are_those_of_many_random_starts():
    rng, wrong_ratios, short_ends = np.random.default_rng(0), [], []
    for seed in range(1000, 1020):
        series = draw(seed=seed, ar=0.5, top_down=-0.2, noise=0.4, length=30)
        model, found = SeriesVar.of(series.values, 1), apply("kalman", series)["top_down"]
        starts = [model.layout.stabilized(start, 0.95) for start in rng.uniform(-1, 1, (30, 9))]
        full, null = (model.fit(model.free(links_of(kept)), *starts) for kept in ("any", "bottom_up"))
        wrong_ratios.append(abs(found.statistic - 2 * (full.score - null.score)) > 0.5)
        is_effect = np.arange(9) == model.layout.coefficient(0, 1)
        for end in filter(np.isfinite, np.array([found.ci_low, found.ci_high]) * model.scale[1] / model.scale[0]):
            at_end = max(model.search(null.free, np.where(is_effect, end, start)).score for start in starts)
            short_ends.append(2 * (full.score - at_end) < 3.84 - 0.5)
    assert np.mean(wrong_ratios) <= 0.15 and np.mean(short_ends) <= 0.15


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


@pytest.mark.slow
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
