import numpy as np
import pytest
import statsmodels.api as sm
from helpers import agrees, apply, draw, pair
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from testbed import InputError
from testbed.data.preparation import prepare

START = np.datetime64("2001-01-03")
MONTHS = np.arange("2001-01", "2006-01", dtype="M8[M]").astype("M8[D]")


def survey(dates, seed=0, bloom=False):
    """Independent species whose seasons are 25 days apart."""
    day = ((dates - START).astype(float)[:, None] - [0, 25]) % 365.25
    season = 3 * np.exp(-(((day - 130) / 15) ** 2) / 2) if bloom else 2 * np.cos(2 * np.pi * day / 365.25)
    return pair(0.3 * draw(seed=seed, ar=0.5, length=len(dates)).values + season, time=dates)


def censuses(days, years=12):
    return START + np.rint(np.add.outer(365.25 * np.arange(years), days).ravel()).astype(int)


@pytest.mark.parametrize(
    "dates",
    [START + 7 * np.arange(105), START + 14 * np.arange(200), MONTHS[:24], censuses([135, 258])],
    ids=["weekly", "fortnightly", "monthly", "twice a year"],
)
def test_a_smooth_season_changes_no_statistic(dates):
    series = survey(dates)
    plain = series.with_values(0.3 * draw(ar=0.5, length=len(dates)).values)
    for method in ("cc", "mar", "icr", "mar-calibrated"):
        with_season, without = (apply(method, each)["top_down"].statistic for each in (series, plain))
        assert with_season == pytest.approx(without, rel=0.25, abs=0.1)


def test_the_test_is_the_regression_with_a_level_for_each_census():
    series = survey(censuses([20, 135, 258]))
    levels = np.eye(3)[np.arange(1, 36) % 3]
    full, null = (sm.OLS(series.prey[1:], np.c_[levels, series.values[:-1, :k]]).fit() for k in (2, 1))
    outcome = apply("mar", series, lags=1, inference="asymptotic")["top_down"]
    assert outcome.statistic == pytest.approx(full.compare_lr_test(null)[0])
    assert outcome.p_value == pytest.approx(stats.chi2.sf(outcome.statistic * 33 / 35, 1))


@given(st.sampled_from([[135, 258], [10, 180], [150, 182], [350, 470, 560], [0, 91, 182, 274]]), st.integers(0, 1000))
def test_a_few_censuses_a_year_follow_each_other_without_invented_gaps(days, seed):
    rng, dates = np.random.default_rng(seed), censuses(days)
    made = np.delete(np.arange(len(dates)), rng.integers(1, len(dates) - 1))
    dates = (dates + rng.integers(-4, 5, len(dates)))[made]
    in_years = 2001 + (dates - START).astype(float) / 365.25
    for time in (dates, in_years):
        prepared = prepare(pair(survey(dates).values, time=time), "none")
        np.testing.assert_array_equal(prepared.preparation.slots, made)
        assert prepared.season_terms.shape[2] == len(days) - 1


def test_a_winter_break_in_a_monthly_survey_stays_a_gap():
    summer = MONTHS[np.isin(np.arange(60) % 12, [4, 5, 6, 7, 8])]
    assert len(prepare(survey(summer), "none").series) == 53


def test_a_period_makes_a_counter_as_good_as_dates():
    dated = survey(MONTHS, bloom=True)
    for time, period in ((np.arange(1, 61), 12), (30 * np.arange(60), 360)):
        counted = pair(dated.values, time=time, period=period)
        for method in ("mar", "mar-calibrated"):
            assert apply(method, counted)["any"].statistic == pytest.approx(
                apply(method, dated)["any"].statistic, abs=0.01
            )
    with pytest.raises(InputError, match="at least two steps"):
        prepare(pair(dated.values, period=1), "none")


@pytest.mark.parametrize(("weeks", "unknown"), [(5, False), (30, True), (60, True), (78, True), (104, False)])
def test_under_two_years_the_season_is_said_to_be_unknown(weeks, unknown):
    prepared = prepare(survey(START + 7 * np.arange(weeks)), "none")
    assert (
        prepared.preparation.season_unknown
        == unknown
        == ("cannot be told apart" in " ".join(prepared.preparation.notes))
    )


def test_a_sharp_bloom_gets_more_harmonics_than_a_smooth_season():
    smooth, sharp = (prepare(survey(START + 7 * np.arange(260), bloom=each), "none") for each in (False, True))
    assert smooth.season_terms.shape[2] < sharp.season_terms.shape[2]
    assert sharp.values.std() == pytest.approx(0.3 / 0.75**0.5, rel=0.15)


def test_a_series_that_is_all_season_is_constant():
    values = np.c_[np.tile(np.arange(12.0) ** 2, 5), survey(MONTHS).predator]
    assert "Constant series: prey" in apply("mar", pair(values, time=MONTHS))["any"].reason


@pytest.mark.slow
@pytest.mark.parametrize("bloom", [False, True])
@pytest.mark.parametrize("dates", [MONTHS[:24], START + 14 * np.arange(130)], ids=["monthly", "fortnightly"])
@pytest.mark.parametrize(("method", "count"), [("icr", 300), ("mar-calibrated", 120)])
def test_a_shared_season_is_no_interaction(method, count, dates, bloom):
    found = [apply(method, survey(dates, seed, bloom), seed, lags=1)["bottom_up"] for seed in range(count)]
    assert {each.status for each in found} == {"ok"}
    assert agrees(np.mean([each.p_value <= 0.05 for each in found]), count, 0.06)
