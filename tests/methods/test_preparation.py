import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import pair

from testbed import InputError
from testbed.data.preparation import prepare

VALUES = np.random.default_rng(0).lognormal(size=(60, 2))


def test_auto_takes_logs_and_shifts_only_the_species_with_zeros():
    prepared = prepare(pair(np.array([[0.0, 1], [4, 2], [8, 3]])), "auto")
    np.testing.assert_allclose(prepared.series.values, np.log([[2, 1], [6, 2], [10, 3]]))
    assert "prey has zeros, so 2 " in " ".join(prepared.preparation.notes)


def test_negative_values_are_left_alone_or_refused():
    series = pair(VALUES - 1)
    assert np.shares_memory(prepare(series, "auto").values, series.values)
    with pytest.raises(InputError, match="negative"):
        prepare(series, "log")


@pytest.mark.parametrize(
    ("time", "slots"),
    [
        ([1990, 1991, 1992, 1996, 1997], [0, 1, 2, 6, 7]),
        ([0, 2, 4, 8, 10], [0, 1, 2, 4, 5]),
        ([0, 1, 3, 5, 7], [0, 1, 3, 5, 7]),
        ([0, 0.95, 2.26, 2.91, 5.05], [0, 1, 2, 3, 5]),
        (np.array(["2000-12-30", "2002-01-03", "2002-12-20", "2005-01-01", "2006-01-09"], "M8[D]"), [0, 1, 2, 4, 5]),
        (np.array(["2000-01-31", "2000-02-29", "2000-03-31", "2000-06-30", "2000-07-31"], "M8[D]"), [0, 1, 2, 5, 6]),
        (np.datetime64("2000-01-03") + np.array([0, 7, 14, 28, 35]), [0, 1, 2, 4, 5]),
    ],
)
def test_gaps_stay_open(time, slots):
    values = prepare(pair(VALUES[:5], time=time), "none").series.values
    assert len(values) == slots[-1] + 1
    np.testing.assert_array_equal(values[slots], VALUES[:5])


def test_irregular_surveys_lose_their_season_on_the_day_and_are_then_binned_by_month():
    dates = np.datetime64("2000-01-05") + np.cumsum(np.random.default_rng(1).integers(12, 40, 60))
    series = pair(VALUES, time=dates)
    monthly = np.log(pd.DataFrame(VALUES, index=dates).resample("MS").mean())
    np.testing.assert_allclose(prepare(series, "log", deseasonalize=False).series.values, monthly)
    prepared = prepare(series, "log")
    harmonics = np.arange(1, prepared.season_terms.shape[2] // 2 + 1)
    angles = 2 * np.pi * np.outer((dates - np.datetime64("2000")).astype(float) / 365.25, harmonics)
    terms = sm.add_constant(np.c_[np.cos(angles), np.sin(angles)])
    anomalies = np.column_stack([sm.OLS(column, terms).fit().resid for column in np.log(VALUES).T])
    expected = pd.DataFrame(anomalies, index=dates).resample("MS").mean()
    np.testing.assert_allclose(prepared.series.values, expected, atol=1e-9)


def test_a_fortnightly_season_in_decimal_years_is_removed():
    time = 2000 + np.arange(78) / 26
    assert prepare(pair(np.column_stack([np.sin(2 * np.pi * time)] * 2), time=time), "none").series.values.std() < 1e-9


def test_decimal_years_are_seasonal():
    bloom = np.where(np.arange(60) % 12 == 4, 50.0, 0.0)[:, None]
    values = prepare(pair(VALUES + bloom, time=np.round(1990 + np.arange(60) / 12, 2)), "none").series.values
    np.testing.assert_allclose(values.reshape(5, 12, 2).mean(axis=0), 0, atol=1e-12)
