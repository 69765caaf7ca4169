import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import agrees, apply, draw, pair, rates_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from statsmodels.tsa.vector_ar.vecm import VECM

import testbed
from testbed.data.links import links_of
from testbed.methods import EVENT_METHODS, METHODS, WEB_METHODS
from testbed.statespace.var.series import SeriesVar

DRIVEN = {"ar": 0.5, "driver": 1.0, "driver_lag": 1, "length": 60, "reveal_driver": True}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SERIES = draw(**DRIVEN)
DRIVER = SERIES.covariates["driver"]
TAKERS = ["cc", "slr", "mar", "icr", "vecm", "kalman", "mar-trained", "mar-calibrated"]


def shifted(values, lags):
    return pd.concat([pd.DataFrame(values).shift(lag) for lag in lags], axis=1).to_numpy()


@pytest.mark.parametrize(
    ("method", "options", "own", "other"),
    [("mar", {"lags": 2}, [1, 2], []), ("icr", {"lags": 1}, [1, 2], [2]), ("slr", {}, [], [])],
)
@given(st.sets(st.integers(0, 59), max_size=4), st.sets(st.integers(0, 3), min_size=1))
def test_the_statistic_is_least_squares_with_the_covariates_lags(method, options, own, other, holes, lags):
    driver = np.where(np.isin(np.arange(60), list(holes)), np.nan, DRIVER)
    series = SERIES.with_covariates({"u@" + ",".join(map(str, lags)): driver})
    tested = shifted(series.predator, [1, 2] if method == "mar" else [1])
    kept = [shifted(x, at) for x, at in ((driver, lags), (series.prey, own), (series.predator, other)) if at]
    rows = ~np.isnan(np.hstack([tested, *kept])).any(axis=1)
    full, null = (sm.OLS(series.prey[rows], sm.add_constant(np.hstack(x)[rows])).fit() for x in ([tested, *kept], kept))
    assert apply(method, series, **options)["top_down"].statistic == pytest.approx(full.compare_lr_test(null)[0])


def test_the_bootstrap_counts_the_covariates():
    """With normal errors and fixed regressors it is the F test, which many covariates take far from chi-square."""
    rng = np.random.default_rng(0)
    series = draw(top_down=0.3).with_covariates({f"u{i}": rng.normal(size=30) for i in range(5)})
    outcome = apply("mar", series, lags=1, resamples=9999)["top_down"]
    exact = stats.f.sf(16 * np.expm1(outcome.statistic / 29), 1, 16)
    assert outcome.p_value == pytest.approx(exact, rel=0.15, abs=0.003)
    assert stats.chi2.sf(outcome.statistic, 1) < 0.7 * exact


def test_cc_is_the_partial_correlation():
    regressors = sm.add_constant(np.c_[DRIVER[1:], DRIVER[:-1]])
    fit = sm.OLS(SERIES.prey[1:], np.c_[SERIES.predator[:-1], regressors]).fit()
    left = [sm.OLS(each, regressors).fit().resid for each in (SERIES.prey[1:], SERIES.predator[:-1])]
    outcome = apply("cc", SERIES, correction=False)["top_down"]
    assert (outcome.statistic, outcome.p_value) == pytest.approx((np.corrcoef(*left)[0, 1], fit.pvalues[0]))


@pytest.mark.parametrize(("constant", "terms"), [("restricted", "ci"), ("unrestricted", "co")])
def test_vecm_takes_them_unrestricted(constant, terms):
    series = draw(form="cointegrated", bottom_up=0.3, driver=1.0, length=80, reveal_driver=True)
    exog = np.nan_to_num(shifted(series.covariates["driver"], [0, 1]))
    theirs = VECM(series.values, exog=exog, k_ar_diff=1, coint_rank=1, deterministic=terms).fit()
    ours = apply("vecm", series, lags=2, rank=1, constant=constant)["any"].details
    assert ours["loglik"] == pytest.approx(theirs.llf)
    np.testing.assert_allclose(ours["alpha"], theirs.alpha, atol=1e-8)


def test_the_vecm_bootstrap_keeps_the_covariates_effects():
    series = draw(prey_ar=1, predator_ar=0.3, driver=3.0, driver_ar=0.0, reveal_driver=True, length=600)
    slow, quick = (apply("vecm", series, lags=1, rank=1, inference=how) for how in ("bootstrap", "asymptotic"))
    assert agrees(slow["top_down"].p_value, 500, quick["top_down"].p_value)


def test_a_driver_acts_on_the_state_as_in_statsmodels():
    model = SeriesVar.of(SERIES.values, 1, drivers=DRIVER[:, None])
    score, point, *_ = model.fit(model.free(links_of("any")), model.start())
    transition, root = model.layout.coefficients(point)[0], model.layout.shock_root(point)
    theirs = KalmanFilter(2, 2, design=np.eye(2), transition=transition, selection=np.eye(2), state_cov=root @ root.T)
    theirs.obs_cov = np.diag(point[3:5] ** 2 + 1e-8)
    means = (model.means(point) - model.removed) / model.scale
    pushes = means[1:] - means[:-1] @ transition.T  # a constant, plus a multiple of the driver
    assert np.abs([stats.pearsonr(push, DRIVER[1:]).statistic for push in pushes.T]) == pytest.approx(1)
    theirs.bind(np.ascontiguousarray(model.values - means))
    stationary = sum(
        (power := np.linalg.matrix_power(transition, step)) @ root @ root.T @ power.T for step in range(128)
    )
    theirs.initialize_known(np.zeros(2), stationary + np.diag(model.values.var(axis=0)))
    assert theirs.loglike() == pytest.approx(score, abs=1e-5)


@pytest.mark.parametrize("method", TAKERS)
def test_a_covariates_units_change_nothing(method):
    origin = 0 if method == "vecm" else 32  # beside a restricted constant, the origin is a drift
    other = SERIES.with_covariates({"driver": origin + 1e4 * DRIVER})
    for name, outcome in apply(method, SERIES).items():
        assert apply(method, other)[name].p_value == pytest.approx(outcome.p_value, abs=2e-3, nan_ok=True)
    assert apply(method, SERIES)["bottom_up"].statistic != apply(method, pair(SERIES.values))["bottom_up"].statistic


@pytest.mark.parametrize("method", sorted(set(METHODS.built_in) - {*TAKERS, *WEB_METHODS, *EVENT_METHODS}))
def test_a_method_that_cannot_take_them_is_skipped(method):
    outcome = apply(method, SERIES)["top_down"]
    assert outcome.status == "skipped" and "cannot take covariates" in outcome.reason


def test_a_plug_in_counts_only_if_it_reads_them():
    assert apply(lambda series, rng: {"any": 0.5}, SERIES)["any"].status == "skipped"
    assert apply(lambda series, rng: {"any": 1 / len(series.covariates["driver"])}, SERIES)["any"].p_value == 1 / 60


@pytest.mark.parametrize("method", TAKERS)
def test_time_events_and_gaps_serve_as_covariates(method):
    years = np.delete(np.arange(1950, 2010), [20, 21])
    covariates = {
        "year": years,
        "ban": years >= 1985,
        "storm": years == 2009,
        "u": np.r_[DRIVER[:9], np.nan, DRIVER[12:]],
    }
    series = pair(SERIES.values[:58], time=years, covariates=covariates)
    assert apply(method, series)["top_down"].status == "ok"


def test_time_as_a_covariate_removes_a_trend():
    time = np.arange(60.0)
    plain, tilted = (pair(SERIES.values + slope * time[:, None], covariates={"t": time}) for slope in (0, 0.5))
    for method in ("cc", "mar", "icr", "kalman", "mar-calibrated"):
        assert apply(method, tilted)["top_down"].p_value == pytest.approx(
            apply(method, plain)["top_down"].p_value, abs=2e-3
        )


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"u": np.ones(60)}, "u does not vary"),
        ({"u": np.full(60, np.nan)}, "u has no values"),
        ({"u": DRIVER, "v": 3 - 2 * DRIVER}, "v adds nothing"),
        ({"u": 2 * SERIES.predator}, "collinear with predator"),
        ({"u@59": DRIVER}, "Too short"),
        ({"u@70": DRIVER}, "Too short"),
    ],
)
@pytest.mark.parametrize("method", ["cc", "mar", "vecm", "mar-calibrated"])
@pytest.mark.filterwarnings("error")
def test_a_useless_covariate_is_named(method, covariates, message):
    assert message in apply(method, SERIES.with_covariates(covariates))["top_down"].reason


def test_the_revealed_driver_is_the_one_that_acts():
    series = draw(**DRIVEN | {"length": 5000, "driver_noise": 0.0})
    regressors = np.c_[series.values[:-1], shifted(series.covariates["driver"], [0, 1])[1:]]
    found = [sm.OLS(column[1:], regressors).fit().params for column in series.values.T]
    np.testing.assert_allclose(found, [[0.5, 0, 1, 0], [0, 0.5, 0, 1]], atol=0.08)
    noisy = draw(**DRIVEN | {"length": 5000, "driver_noise": 0.5}).covariates["driver"]
    assert (noisy - series.covariates["driver"]).var() == pytest.approx(0.5, rel=0.15)


def test_rickers_revealed_driver_is_the_one_that_acts():
    series = draw("ricker", driver=0.5, reveal_driver=True)
    regressors = sm.add_constant(np.c_[series.values[:-1], series.covariates["driver"][1:]])
    assert sm.OLS(np.diff(np.log(series.prey)), regressors).fit().params == pytest.approx([3, -4, -2, 0.5], abs=0.1)


@pytest.mark.slow
def test_measuring_the_driver_cures_the_test_and_leaves_a_real_effect(tmp_path):
    def rates(folder, replicates, **changes):
        scenario = {"generator": "var", **DRIVEN, **changes}
        study = {"replicates": replicates, "methods": ["mar-calibrated"], "scenario": scenario}
        return rates_of(testbed.run(study, out=tmp_path / folder, jobs=1))["mar-calibrated"]

    assert rates("hidden", 60, reveal_driver=False)["bottom_up"] > 0.25
    measured = rates("measured", 300, top_down=-0.3)
    assert agrees(measured["bottom_up"], 300, 0.05) and measured["top_down"] > 0.7
