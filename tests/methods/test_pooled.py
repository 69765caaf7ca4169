"""The pooled tests, against statsmodels, a dense likelihood, and worlds of known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import agrees
from hypothesis import given
from hypothesis import strategies as st

import testbed
from testbed import Series, Sites
from testbed.data.fixed_effects import FixedEffects
from testbed.data.pooling import prepare_sites
from testbed.methods import METHODS
from testbed.methods.common.base import narrowed
from testbed.methods.common.trial import Trial
from testbed.methods.mar import Autoregression

POOLING = ["mar", "icr", "mar-calibrated"]


def cube(rng, sites=6, years=18, top_down=-0.3, correlation=0.0, noise_sd=0.4, push=0.0):
    """Indexed by site, year and species. `top_down` may differ by site, and `push` is added to the shocks."""
    shocks = rng.standard_normal((sites, 40 + years, 2)) @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T
    shocks[:, 40:] += push
    for year in range(1, 40 + years):
        shocks[:, year] += 0.6 * shocks[:, year - 1]
        shocks[:, year, 0] += top_down * shocks[:, year - 1, 1]
    return shocks[:, 40:] + noise_sd * rng.standard_normal((sites, years, 2)) + rng.normal(0, 3, (sites, 1, 2))


def as_sites(values, covariate=None, **shared):
    return Sites(
        {
            f"s{site}": Series(
                prey=own[:, 0],
                predator=own[:, 1],
                covariates=None if covariate is None else {"temp": covariate[site]},
                **shared,
            )
            for site, own in enumerate(values)
        }
    )


def pooled(sites, name="mar-calibrated", only=None, **options):
    method = METHODS.create(name, options)
    method = narrowed(method, among=[only], intervals=False) if only else method
    return Trial(sites, "none").apply(method, np.random.default_rng(0))


@pytest.fixture(scope="module")
def ragged():
    """Sites with their own years, missing rows and missing values, and a covariate with gaps."""
    rng = np.random.default_rng(1)
    frame = as_sites(cube(rng, sites=7, years=24), rng.standard_normal((7, 24))).to_frame()
    frame = frame[frame.time >= frame.site.str[1].astype(int)].sample(frac=0.93, random_state=1)
    for column in ("prey", "predator", "temp"):
        frame.loc[rng.random(len(frame)) < 0.03, column] = np.nan
    return frame.assign(time=frame.time + 1990)


def with_lags(frame):
    for lag in (1, 2):
        earlier = frame[["site", "time", "prey", "predator", "temp"]].assign(time=frame.time + lag)
        frame = frame.merge(earlier, "left", ["site", "time"], suffixes=("", str(lag)))
    return frame


@pytest.mark.parametrize(
    ("method", "covariates", "lags", "regressors"),
    [
        ("mar", None, 1, "prey1 predator1"),
        ("mar", "temp", 1, "prey1 predator1 temp temp1"),
        ("mar", None, 2, "prey1 predator1 prey2 predator2"),
        ("icr", None, 1, "prey1 predator1 prey2 predator2"),
    ],
)
def test_least_squares_equals_statsmodels_with_site_and_year_dummies(ragged, method, covariates, lags, regressors):
    found = testbed.analyze(
        ragged, by="site", pool=True, covariates=covariates, methods=method, options={method: {"lags": lags}}
    )
    table = with_lags(ragged).dropna(subset=["prey", "predator", *regressors.split()])
    for hypothesis, response, cause in (("top_down", "prey", "predator"), ("bottom_up", "predator", "prey")):
        fit = smf.ols(f"{response} ~ {' + '.join(regressors.split())} + C(site) + C(time)", table).fit()
        test = found.results.set_index("hypothesis").loc[hypothesis]
        null = ", ".join(f"{cause}{lag} = 0" for lag in range(1, lags + 1))
        assert test.p_value == pytest.approx(float(fit.f_test(null).pvalue), rel=1e-7)
        assert test.estimate == pytest.approx(fit.params[f"{cause}1"])
        for row in found.coefficients[found.coefficients.response == response].itertuples():
            name = f"{row.predictor}{row.lag or ''}"
            low, high = fit.conf_int().loc[name]
            if name == f"{cause}1":  # widened for the sites' spread
                assert test.ci_low <= low + 1e-9 and test.ci_high >= high - 1e-9
                low, high = test.ci_low, test.ci_high
            assert (row.estimate, row.ci_low, row.ci_high) == pytest.approx((fit.params[name], low, high))


@given(st.integers(0, 10_000), st.integers(1, 6), st.integers(1, 9), st.floats(0, 0.7))
def test_fixed_effects_equal_weighted_least_squares_on_dummies(seed, sites, times, missing):
    rng = np.random.default_rng(seed)
    used, weights = rng.random((sites, times)) >= missing, rng.uniform(0.3, 3, sites)
    terms = np.dstack([np.ones((sites, times)), rng.standard_normal((sites, times))])
    values, (site, time) = rng.standard_normal((sites, times, 1)), np.nonzero(used)
    dummies = np.hstack([np.eye(times)[time], *(np.eye(sites)[site] * terms[used][:, [k]] for k in range(2))])
    root = np.sqrt(weights[site])[:, None]
    fit, _, rank, _ = np.linalg.lstsq(root * dummies, root * values[used])
    effects = FixedEffects(used, terms, weights)
    np.testing.assert_allclose(effects.residuals(values)[used], values[used] - dummies @ fit, atol=1e-6)
    assert effects.count == rank


@pytest.mark.parametrize("name", POOLING)
def test_a_sites_level_a_regional_driver_units_and_order_change_nothing(name):
    rng = np.random.default_rng(3)
    values = cube(rng)
    values[0, :4] = values[2, 9] = np.nan
    moved = 7 * (values + rng.normal(0, 50, (6, 1, 2)) + rng.normal(0, 5, (18, 2)).cumsum(axis=0))[::-1]
    before, after = pooled(as_sites(values), name), pooled(as_sites(moved), name)
    for hypothesis, outcome in before.items():
        assert after[hypothesis].statistic == pytest.approx(outcome.statistic, abs=0.01)
    assert before["top_down"].estimate < 0


def rejections(make, replicates, seed):
    rng = np.random.default_rng(seed)
    return np.mean([pooled(make(rng), only="top_down")["top_down"].p_value <= 0.05 for _ in range(replicates)])


def own_trends(rng):
    return as_sites(cube(rng, 8, 15, top_down=0) + rng.normal(0, 0.4, (8, 1, 1)) * np.arange(15)[:, None])


def unequal_sites(rng):
    return as_sites(cube(rng, 8, 15, top_down=0) * np.exp(rng.normal(0, 0.8, (8, 1, 1))))


def noisy_and_correlated(rng):
    return as_sites(cube(rng, 30, 10, top_down=0, correlation=0.6, noise_sd=0.8))


def measured_local_driver(rng):
    driver = rng.standard_normal((8, 16))
    return as_sites(cube(rng, 8, 15, top_down=0, push=2 * np.dstack([driver[:, :-1], driver[:, 1:]])), driver[:, 1:])


@pytest.mark.parametrize("world", [own_trends, unequal_sites, noisy_and_correlated, measured_local_driver])
@pytest.mark.slow
def test_the_calibrated_test_holds_its_size(world):
    assert rejections(world, 100, seed=4) <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)


def test_many_short_noisy_sites_give_the_true_coefficient_where_least_squares_does_not():
    sites = as_sites(cube(np.random.default_rng(5), 600, 10, top_down=-0.4, correlation=0.5, noise_sd=0.8))
    ours, plain = (pooled(sites, name)["top_down"] for name in ("mar-calibrated", "mar"))
    assert ours.ci_low < -0.4 < ours.ci_high < -0.2
    assert not plain.ci_low < -0.4 < plain.ci_high


@pytest.mark.parametrize("name", ["mar", "mar-calibrated"])
def test_each_sites_estimate_finds_its_own_effect(name):
    truth = np.array([-0.6, -0.3, 0.0, -0.3])
    outcome = pooled(as_sites(cube(np.random.default_rng(6), 4, 1500, truth, noise_sd=0)), name, lags=1)["top_down"]
    estimates, lows, highs = np.array(list(outcome.details["site_estimates"].values())).T
    assert (np.abs(estimates - truth) < 0.75 * (highs - lows)).all()  # three standard errors
    assert outcome.details["sites_agree_p_value"] < 1e-6


@pytest.mark.parametrize("sites", [3, 10])
def test_sites_with_one_effect_seem_to_disagree_by_chance_alone(sites):
    rng = np.random.default_rng(7)
    outcomes = (pooled(as_sites(cube(rng, sites, 40, noise_sd=0)), "mar", lags=1)["top_down"] for _ in range(200))
    p_values = np.array([outcome.details["sites_agree_p_value"] for outcome in outcomes])
    assert p_values.mean() == pytest.approx(0.5, abs=3 / np.sqrt(12 * 200))


@pytest.mark.parametrize("sites", [3, 6])
def test_the_interval_holds_the_mean_of_effects_that_vary_and_agrees_with_the_test(sites):
    rng, held = np.random.default_rng(sites), []
    for _ in range(100):
        values = cube(rng, sites, 40, rng.uniform(-0.9, -0.1, sites), noise_sd=0)
        found = pooled(as_sites(values), "mar", lags=1)["top_down"]
        held.append(found.ci_low < -0.5 < found.ci_high)
        assert (found.p_value < 0.05) == (found.ci_low * found.ci_high > 0)
    assert np.mean(held) > 0.95 or agrees(np.mean(held), 100, 0.95)


@pytest.mark.parametrize("name", ["mar", "mar-calibrated"])
def test_the_far_end_of_the_interval_is_hartung_and_knapps(name):
    values = cube(np.random.default_rng(3), 3, 60, np.array([-0.3, -0.6, -0.9]), noise_sd=0)
    found = pooled(as_sites(values), name, lags=1)["top_down"]
    own, low, high = np.array(list(found.details["site_estimates"].values())).T
    meta_analysis = smf.wls("own ~ 1", pd.DataFrame({"own": own}), weights=(high - low) ** -2).fit()
    reach = np.ptp(meta_analysis.conf_int().to_numpy()) / 2
    assert found.ci_low <= found.estimate - reach + 1e-9 and found.ci_high < 0
    assert name != "mar" or found.ci_low == pytest.approx(found.estimate - reach)


def test_any_holds_its_size_when_shocks_are_correlated():
    rng = np.random.default_rng(4)
    sets = [as_sites(cube(rng, 4, 60, 0.0, correlation=0.8, noise_sd=0)) for _ in range(150)]
    assert agrees(np.mean([pooled(each, "mar", "any", lags=1)["any"].p_value < 0.05 for each in sets]), 150, 0.05)


def test_sites_that_disagree_widen_the_interval_of_their_mean():
    alike, apart = (
        cube(np.random.default_rng(8), 6, 200, np.full(6, -0.3) + np.resize([1, -1], 6) * d) for d in (0, 0.3)
    )
    narrow, wide = (pooled(as_sites(values))["top_down"] for values in (alike, apart))
    assert wide.ci_high - wide.ci_low > 3 * (narrow.ci_high - narrow.ci_low)


def test_each_sites_own_season_is_not_an_interaction():
    rng = np.random.default_rng(9)
    angles = 2 * np.pi * (np.arange(48)[:, None] / 12 + rng.random((5, 1, 1)) + [0, 0.1])
    values = cube(rng, 5, 48, top_down=0)
    plain, seasonal = (pooled(as_sites(each, period=12)) for each in (values, values + 6 * np.sin(angles)))
    assert seasonal["any"].statistic == pytest.approx(plain["any"].statistic, abs=0.01)
    assert pooled(as_sites(values + 6 * np.sin(angles)), "mar")["any"].p_value < 1e-6


def test_sites_visited_on_different_days_share_one_monthly_calendar():
    months, values = pd.date_range("2010-01-01", periods=36, freq="MS"), cube(np.random.default_rng(10), 4, 36)
    visits = [months + pd.Timedelta(days=day) for day in (1, 8, 15, 26)]
    sites = {str(i): Series(prey=own[:, 0], predator=own[:, 1], time=visits[i]) for i, own in enumerate(values)}
    prepared = prepare_sites(Sites(sites), "none")
    assert prepared.step == "1 month"
    assert [own.n for own in prepared.sites.values()] == [36] * 4


def test_sites_that_share_a_predator_become_one_whatever_their_gaps_and_areas():
    values = cube(np.random.default_rng(11), 6, 20)
    values[1, :, 1], values[2, :, 1] = values[0, :, 1], values[0, :, 1] + 2
    values[1, :8] = np.nan
    prepared = prepare_sites(as_sites(values), "none")
    assert (list(prepared.sites), prepared.preparation.shared) == (["s0 and 2 more", "s3", "s4", "s5"], ("predator",))
    assert np.ptp(prepared.sites["s0 and 2 more"].predator - values[0, :, 1]) < 1e-9


def test_sites_that_can_say_nothing_are_left_out_by_name():
    values = cube(np.random.default_rng(12))
    values[0, 2:], values[1, :, 1] = np.nan, 0
    prepared = prepare_sites(as_sites(values), "none")
    assert prepared.preparation.left_out == 2
    assert "s0 (under 3 times" in prepared.preparation.notes[0]
    assert "s1 (predator does not vary)" in prepared.preparation.notes[1]


@pytest.mark.parametrize("name", POOLING)
def test_sites_that_never_overlap_fail_with_the_reason(name):
    values = cube(np.random.default_rng(13), 2, 40)
    values[0, 20:] = values[1, :20] = np.nan
    assert "only if two sites" in pooled(as_sites(values), name)["any"].reason


@pytest.mark.parametrize("name", POOLING)
def test_options_keep_their_meaning(name):
    sites = as_sites(cube(np.random.default_rng(14), sites=20, top_down=-0.4))
    both, one = (pooled(sites, name, one_sided=side)["top_down"].p_value for side in (False, True))
    assert one == pytest.approx(both / 2, abs=0)


def test_the_bootstrap_agrees_with_chi_square_on_many_values():
    sites = as_sites(cube(np.random.default_rng(15), top_down=-0.12))
    asymptotic = pooled(sites, only="top_down")["top_down"].p_value
    assert 0.05 < asymptotic < 0.6
    resampled = pooled(sites, only="top_down", inference="bootstrap", resamples=199)["top_down"].p_value
    assert asymptotic / 2.5 < resampled < 2.5 * asymptotic


def test_a_subclass_with_its_own_test_does_not_inherit_the_pooled_one():
    class Mine(Autoregression):
        def test(self, series, rng):
            return {"any": 0.5}

    assert pooled(as_sites(cube(np.random.default_rng(16))), Mine)["any"].status == "skipped"
