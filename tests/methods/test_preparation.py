import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import pair

from testbed import InputError, Sites, analyze
from testbed.data.pooling import prepare_sites
from testbed.data.preparation import prepare

VALUES = np.random.default_rng(0).lognormal(size=(60, 2))


def test_auto_takes_logs_and_shifts_only_the_species_with_many_zeros():
    prepared = prepare(pair(np.tile([[0.0, 1], [4, 2], [8, 3]], (3, 1))), "auto")
    np.testing.assert_allclose(prepared.series.values, np.log([[2, 1], [6, 2], [10, 3]] * 3))
    assert "prey has zeros, so 2 " in " ".join(prepared.preparation.notes)


def test_small_counts_get_a_half_however_few_their_zeros():
    counts = np.array([[0.0, 1], [1, 2], [5, 3], [3, 2]])
    np.testing.assert_allclose(prepare(pair(counts), "auto").series.values, np.log(counts + np.array([0.5, 0])))


@pytest.mark.parametrize("row", [0, 80, 199])
def test_one_zero_changes_no_other_value_and_hardly_the_effect(row):
    logs = np.random.default_rng(2).normal(scale=0.1, size=(200, 2))
    logs[1:, 1] += 0.5 * logs[:-1, 0]
    counts = np.round([400, 50] * np.exp(logs))
    with_zero = counts.copy()
    with_zero[row, 0] = 0
    prepared = prepare(pair(with_zero), "auto")
    found = prepared.series.values
    np.testing.assert_allclose(found[with_zero > 0], np.log(counts[with_zero > 0]))
    assert found[:, 0].argmin() == row and "prey has 1 zero" in " ".join(prepared.preparation.notes)
    clean, changed = (sm.OLS(x[1:, 1], sm.add_constant(x[:-1])).fit() for x in (np.log(counts), found))
    assert abs(changed.params[1] - clean.params[1]) < clean.bse[1]


def test_a_rare_zero_lies_just_below_its_own_site():
    rich = 1000 * VALUES[:30]
    rich[7, 0] = 0
    found = prepare_sites(Sites({"poor": pair(VALUES[30:]), "rich": pair(rich)}), "auto").values
    np.testing.assert_allclose(found[0], np.log(VALUES[30:]))
    assert np.exp(found[1, 7, 0]) == pytest.approx(np.sort(rich[:, 0])[1] / 2)


def at_own_times(rng, gaps, span):
    """Each species' gaps are drawn evenly from half to one and a half times its usual one."""
    own = [np.cumsum(gap * rng.uniform(0.5, 1.5, round(span / gap))) for gap in gaps]
    time = np.unique(np.concatenate(own))
    return time, np.where(np.column_stack([np.isin(time, each) for each in own]), 1.0, np.nan)


def share_usable(values):
    complete = ~np.isnan(values).any(axis=-1)
    return np.mean(complete[..., 1:] & complete[..., :-1])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("gaps", "dated"), [((0.6, 1), False), ((12, 12), False), ((8, 12), True), ((80, 80), True)])
def test_species_at_their_own_times_get_about_the_step_of_the_sparser(gaps, dated, seed):
    time, values = at_own_times(np.random.default_rng(seed), gaps, 60 * gaps[1])
    given = np.datetime64("2000-01-01") + (86400 * time).astype("m8[s]") if dated else time
    prepared = prepare(pair(values, time=given), "none", deseasonalize=False)
    assert 0.7 < np.ptp(time) / len(prepared.time) / gaps[1] < 1.6
    assert share_usable(prepared.values) > 0.3


def test_sites_at_their_own_times_get_it_too():
    rng = np.random.default_rng(0)
    drawn = [at_own_times(rng, (0.6, 1), 40) for _ in range(3)]
    for _, values in drawn:
        values[::15] = 1.0  # a few shared visits
    sites = Sites({str(i): pair(v * rng.lognormal(size=v.shape), time=time) for i, (time, v) in enumerate(drawn)})
    assert share_usable(prepare_sites(sites, "none").values) > 0.4


def test_whole_days_at_uneven_gaps_are_not_a_daily_series():
    time = np.cumsum(np.tile([1, 4, 2, 5, 3, 1, 3, 5, 4, 3], 6))
    assert share_usable(prepare(pair(VALUES, time=time), "none").values) > 0.5


@pytest.mark.parametrize(
    ("file", "steps"),
    [("luckinbill-1973.csv", (0.8, 1.3)), ("boraas-1985.csv", (11, 15))],
    ids=["luckinbill", "boraas"],
)
def test_published_uneven_times_can_be_tested(file, steps, real_file):
    """Twin: test_species_at_their_own_times_get_about_the_step_of_the_sparser."""
    analysis = analyze(real_file(f"controls/{file}"), prey="prey_pop", predator="pred_pop", methods=["icr"])
    assert (analysis.results.status == "ok").all()
    assert steps[0] <= float(prepare(analysis.series, "auto").step) <= steps[1]


@pytest.mark.parametrize("unit", [None, "M8[Y]", "M8[M]"])
def test_a_species_counted_every_second_time_keeps_the_step(unit):
    values = VALUES.copy()
    values[1::2, 0] = np.nan
    time = 2.0 * np.arange(60) if unit is None else np.arange(60).astype(unit).astype("M8[D]")
    np.testing.assert_array_equal(prepare(pair(values, time=time), "none", deseasonalize=False).one_site, values)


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
