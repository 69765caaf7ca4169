import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import agrees, apply, draw, pair
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.vector_ar.vecm import VECM

import testbed

WITH_ESTIMATES = ["slr", "mar", "icr", "vecm", "kalman", "mar-calibrated"]
LINKED = {"ar": 0.5, "top_down": -0.3, "bottom_up": 0.2}


def table(outcomes):
    return pd.DataFrame(outcomes["top_down"].coefficients).set_index(["response", "predictor", "lag"])


def ends(outcome):
    return [outcome.estimate, outcome.ci_low, outcome.ci_high]


def with_rain(series, effect, seed=0):
    """Rain that acts on the prey's true abundance, and a trend in it."""
    rain, values = 20 + 5 * np.random.default_rng(seed).standard_normal(len(series)), series.values.copy()
    carried = np.zeros(2)
    for t in range(len(series)):
        carried = np.array([[0.5, -0.3], [0.2, 0.5]]) @ carried + [effect * (rain[t] - 20) + 0.01 * t, 0]
        values[t] += carried
    return series.with_values(values).with_covariates({"rain@0": rain, "year@0": series.time})


@pytest.mark.parametrize(
    ("method", "options", "lags", "own"),
    [("mar", {"lags": 2}, 2, True), ("icr", {"lags": 1}, 2, True), ("slr", {}, 1, False)],
)
def test_the_regressions_give_statsmodels_estimates_and_intervals(method, options, lags, own):
    series = with_rain(draw(**LINKED, length=60), 0.1)
    series = series.with_values(np.where(np.arange(60)[:, None] == 20, np.nan, 1e4 + series.values * [1, 300]))
    frame = series.to_frame()
    outcomes = apply(method, series, **options)
    ours = table(outcomes)
    for response, other, direction in (("prey", "predator", "top_down"), ("predator", "prey", "bottom_up")):
        species = [other, response] if own else [other]
        columns = {(name, lag): frame[name].shift(lag) for name in species for lag in range(1, lags + 1)}
        columns |= {("rain", 0): frame.rain, ("year", 0): frame.year, ("constant", 0): frame.year * 0 + 1}
        fit = sm.OLS(frame[response].to_numpy(), np.column_stack([*columns.values()]), missing="drop").fit()
        theirs = np.column_stack([fit.params, fit.conf_int()])
        expected = dict(zip(columns, theirs, strict=True))
        assert len(ours.loc[response]) == 2 + len(species) * options.get("lags", 1)
        for label, row in ours.loc[response].iterrows():
            assert row.to_numpy() == pytest.approx(expected[label], rel=1e-6)
        assert ends(outcomes[direction]) == pytest.approx(expected[other, 1], rel=1e-6)


@pytest.mark.parametrize("lags", [1, 3])
def test_vecm_gives_the_autoregression_that_statsmodels_model_implies(lags):
    series = draw(form="cointegrated", top_down=0.2, bottom_up=0.3, length=120)
    theirs = VECM(series.values, k_ar_diff=lags - 1, coint_rank=1, deterministic="ci").fit()
    outcomes = apply("vecm", series, lags=lags, rank=1)
    ours = table(outcomes)
    if lags == 1:
        assert outcomes["top_down"].estimate == pytest.approx(theirs.alpha[0, 0] * theirs.beta[1, 0])
        reach = 1.98 * theirs.stderr_alpha[1, 0] * (119 / 118) ** 0.5  # beta's first entry is 1
        assert outcomes["bottom_up"].ci_high - outcomes["bottom_up"].estimate == pytest.approx(reach, rel=1e-3)
    else:
        assert ours.estimate.to_numpy() == pytest.approx(theirs.var_rep.transpose(1, 0, 2).ravel())


def test_vecm_is_mar_at_full_rank_and_has_no_estimate_where_it_fixes_the_effect():
    series = draw(**LINKED, length=80)
    full, levels = apply("vecm", series, lags=2, rank=2, constant="unrestricted"), apply("mar", series, lags=2)
    assert table(full).to_numpy() == pytest.approx(table(levels).to_numpy())
    assert np.isnan(apply("vecm", series, lags=1, rank=0)["top_down"].estimate)


def test_without_error_a_long_series_gets_least_squares_table_from_mar_calibrated():
    series = with_rain(draw(**LINKED, length=800), 0.1)
    ours = table(apply("mar-calibrated", series, smoothing=0, lags=1, features=False))
    theirs = table(apply("mar", series, lags=1))
    assert list(ours.index) == list(theirs.index)
    misses = (ours - theirs).abs().div(theirs.ci_high - theirs.ci_low, axis=0)
    assert misses.max(axis=None) < 0.06


def test_mar_calibrated_covers_every_coefficient_despite_error():
    truth = [0.5, -0.3, 0.1, 0.01, 0.2, 0.5, 0, 0]
    covered = []
    for seed in range(40):
        series = with_rain(draw(seed=seed, **LINKED, length=60, noise=0.2), 0.1, seed)
        found = table(apply("mar-calibrated", series, lags=1))
        covered.append((found.ci_low <= truth) & (found.ci_high >= truth))
    assert all(rate >= 0.95 or agrees(rate, 40, 0.95) for rate in np.mean(covered, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("method", WITH_ESTIMATES)
@given(seed=st.integers(0, 1000))
def test_estimates_follow_the_units_and_stand_in_the_table(method, seed):
    series = draw(seed=seed, ar=0.3, top_down=-0.4, bottom_up=0.2, length=60)
    outcomes, scaled = apply(method, series), apply(method, pair(series.values * [8, 1]))
    assert np.isnan(outcomes["any"].estimate)
    if not np.isnan(outcomes["top_down"].estimate):
        assert ends(scaled["top_down"]) == pytest.approx(8 * np.array(ends(outcomes["top_down"])), rel=1e-3)
        assert table(outcomes).loc["predator", "prey", 1].tolist() == ends(outcomes["bottom_up"])


@pytest.mark.parametrize("method", WITH_ESTIMATES)
def test_a_one_sided_test_keeps_its_two_sided_interval(method):
    series = draw(ar=0.3, top_down=-0.4, length=60)
    assert ends(apply(method, series, one_sided=True)["top_down"]) == ends(apply(method, series)["top_down"])


def test_kalmans_interval_agrees_with_its_test():
    for seed in range(15):
        outcome = apply("kalman", draw(seed=seed, ar=0.6, top_down=-0.3, noise=0.1))["top_down"]
        assert (outcome.p_value < 0.05) == (outcome.ci_high < 0 or outcome.ci_low > 0)


def test_groups_have_a_table_but_no_single_estimate():
    outcomes = apply("mar", draw(**LINKED, prey_species=2, length=60), lags=1)
    assert np.isnan(outcomes["top_down"].estimate) and len(table(outcomes)) == 9


def test_a_plug_ins_estimate_must_be_numbers_in_order():
    def returning(**numbers):
        return apply(lambda series, rng: {"top_down": testbed.Outcome(p_value=0.5, **numbers)}, draw())["top_down"]

    assert type(returning(estimate=np.float32(2), ci_low=1, ci_high=3).ci_low) is float
    assert "above ci_high" in returning(ci_low=3, ci_high=1).reason
    assert returning(estimate="large").status == "failed"
