"""The index in awkward designs, and its parts against independent fits."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import testbed
from testbed.analysis.delta import delta_index
from testbed.analysis.haul_regression import Hauls, design_columns, gamma, logistic, normal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def survey(chances, sizes=(1, 8, 1), names="ABC", seed=1):
    """A steady stock. Effort moves from the first stratum to the second after four of the eight years."""
    rng, year = np.random.default_rng(seed), np.repeat(np.arange(8), 150)
    stratum = np.where(rng.random(len(year)) < 0.2, 2, rng.random(len(year)) < np.where(year < 4, 0.15, 0.85))
    catch = (rng.random(len(year)) < np.take(chances, stratum)) * np.take(sizes, stratum)
    noise = rng.lognormal(-0.125, 0.5, len(year))
    hauls = pd.DataFrame({"year": 2000 + year, "stratum": np.take(list(names), stratum), "catch": catch * noise})
    return hauls, np.mean(np.take(chances, stratum) * np.take(sizes, stratum))


def standardize(hauls, factors="stratum", **options):
    return testbed.standardize(hauls, time="year", catch="catch", factors=factors, **options)


def plain_index(catch, year, distribution="auto"):
    return delta_index("catch", catch, year, {}, {}, distribution)


@pytest.mark.parametrize("chances", [(0.7, 0.7, 0), (0.7, 0.7, 1), (1, 1, 0), (0, 0.7, 0), (0.4, 1, 0)])
def test_levels_that_never_or_always_catch_leave_a_steady_stock_steady(chances):
    hauls, truth = survey(chances)
    result = standardize(hauls)
    index = result.data
    assert index.catch_mean[4:].mean() > 2.5 * index.catch_mean[:4].mean()
    assert [index.catch[:4].mean(), index.catch[4:].mean()] == pytest.approx([truth, truth], rel=0.2)
    assert (abs(index.catch - truth) < 3.5 * index.catch_se).all()
    assert not result.notes


def test_an_empty_level_only_rescales_the_index_and_its_error_whatever_its_name():
    hauls, _ = survey((0.4, 0.8, 0))
    without, last = standardize(hauls[hauls.stratum != "C"]).data, standardize(hauls).data
    share = (hauls.stratum != "C").mean()
    np.testing.assert_allclose(last.catch, share * without.catch, rtol=0.03)
    np.testing.assert_allclose(last.catch_se, share * without.catch_se, rtol=0.1)
    pd.testing.assert_frame_equal(standardize(survey((0.4, 0.8, 0), names="YZA")[0]).data, last)


def test_a_year_fished_only_where_nothing_lives_has_no_index():
    hauls, _ = survey((0.7, 0.7, 0))
    result = standardize(hauls[(hauls.year != 2002) | (hauls.stratum == "C")])
    assert list(result.data.catch.isna()) == [year == 2 for year in range(8)]
    assert "no index for 1 year" in result.notes[0]


def test_a_year_fished_only_where_all_catch_is_no_boom():
    hauls, truth = survey((0.2, 0.2, 1), sizes=(1, 1, 1))
    year = standardize(hauls[(hauls.year != 2002) | (hauls.stratum == "C")]).data.iloc[2]
    assert year.catch == pytest.approx(truth, rel=0.3) and year.catch_high > 2 * truth


def test_a_level_confounded_with_one_year_leaves_the_other_years_adjusted():
    hauls, _ = survey((0.7, 0.7, 0.7))
    result = standardize(hauls.assign(stratum=hauls.stratum.mask(hauls.year == 2003, "D")))
    assert result.data.catch[4:].mean() == pytest.approx(result.data.catch[:3].mean(), rel=0.2)
    assert "some levels of stratum share no year" in result.notes[0]


@pytest.mark.parametrize("factors", [["stratum", "station"], ["station", "stratum"], ["haul", "stratum"]])
def test_nested_factors_and_a_label_for_each_haul_do_no_harm(factors):
    hauls, truth = survey((0.7, 0.7, 0))
    hauls = hauls[::3].assign(haul=lambda own: own.index, station=lambda own: own.stratum + (own.index % 2).astype(str))
    index = standardize(hauls, factors).data.catch
    assert [index[:4].mean(), index[4:].mean()] == pytest.approx([truth, truth], rel=0.3)


def test_a_year_without_a_catch_has_the_exact_binomial_limit():
    catch = np.concatenate([np.zeros(30), np.tile([0, 2.0], 30)])
    found = plain_index(catch, np.repeat(np.arange(3), 30))
    assert list(found.index) == pytest.approx([0, 1, 1]) and found.low[0] == 0
    assert found.high[0] == pytest.approx(2 * stats.binomtest(0, 30).proportion_ci().high, rel=1e-4)


@pytest.mark.parametrize(
    ("solver", "family", "response"),
    [
        (normal, sm.families.Gaussian(), "logs"),
        (logistic, sm.families.Binomial(), "caught"),
        (gamma, sm.families.Gamma(sm.families.links.Log()), "amount"),
    ],
)
def test_the_regressions_match_statsmodels(solver, family, response):
    rng = np.random.default_rng(2)
    hauls = survey((0.3, 0.7, 0.5))[0].assign(depth=rng.normal(30, 5, 1200), amount=rng.lognormal(0, 2, 1200))
    hauls = hauls.assign(logs=np.log(hauls.amount), caught=1.0 * (hauls.catch > 0))
    year, terms = hauls.year.to_numpy() - 2000, {name: design_columns(hauls[name]) for name in ("stratum", "depth")}
    ours = Hauls(year, terms, np.ones(1200, bool)).fit(solver, hauls[response].to_numpy(), list(terms))
    theirs = smf.glm(f"{response} ~ C(year) + stratum + depth", hauls, family=family).fit()
    np.testing.assert_allclose(ours.by_year[year] + ours.by_haul, family.link(theirs.fittedvalues), atol=1e-3)
    assert ours.residual_df == theirs.df_resid


@pytest.mark.slow
@pytest.mark.parametrize("draw", [lambda rng, n: rng.lognormal(-1.125, 1.5, n), lambda rng, n: rng.gamma(0.5, 2, n)])
def test_sparse_years_are_right_on_average_and_covered(draw):
    """The mean of 1,500 sparse years has a Monte Carlo error of about 0.045."""
    rng, year = np.random.default_rng(3), np.repeat(np.arange(20), 40)
    truth = np.where(np.arange(20) < 15, 0.05, 0.7)
    fits = [plain_index((rng.random(800) < truth[year]) * draw(rng, 800), year) for _ in range(100)]
    ratios = np.array([fit.index / truth for fit in fits])
    covered = np.array([(fit.low <= truth) & (truth <= fit.high) for fit in fits])
    for years in (truth < 0.1, truth > 0.1):
        assert ratios[:, years].mean() == pytest.approx(1, abs=0.14)
        assert covered[:, years].mean() > 0.9


def test_one_catch_in_a_year_is_taken_at_its_word():
    """The only unbiased estimate from one catch is that catch, however the other years spread."""
    catch = np.concatenate([[5.0], np.zeros(39), np.random.default_rng(4).lognormal(0, 1.5, 80)])
    assert plain_index(catch, np.repeat(np.arange(3), 40), "lognormal").index[0] == pytest.approx(5 / 40)


def test_counts_are_not_taken_for_log_normal_unless_asked():
    rng, year = np.random.default_rng(5), np.repeat(np.arange(10), 100)
    hauls = pd.DataFrame({"year": 2000 + year, "catch": rng.negative_binomial(1, expit(np.where(year % 2, 2, -3)))})
    chosen, forced = standardize(hauls, ()), standardize(hauls, (), distribution="lognormal")
    np.testing.assert_allclose(chosen.data.catch, chosen.data.catch_mean)
    assert list(chosen.models.distribution) == ["gamma"] and "gamma regression is used" in chosen.notes[0]
    assert (forced.data.catch / forced.data.catch_mean)[1::2].min() > 1.2 and "may be biased" in forced.notes[0]


def test_bad_arguments_are_refused():
    hauls, _ = survey((0.7, 0.7, 0))
    with pytest.raises(testbed.InputError, match="lognormal"):
        standardize(hauls, distribution="normal")
    with pytest.raises(testbed.InputError, match="Rename"):
        testbed.standardize(hauls.assign(catch_low=1), time="year", catch=["catch", "catch_low"])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    hauls=st.integers(2, 12),
    chance=st.sampled_from([0.2, 0.6, 0.95, 1]),
    distribution=st.sampled_from(["auto", "gamma"]),
)
def test_any_small_survey_gives_ordered_limits_in_the_unit_of_the_catch(seed, hauls, chance, distribution):
    rng, year = np.random.default_rng(seed), np.repeat(np.arange(5), hauls)
    catch = (rng.random(len(year)) < chance) * np.ceil(rng.lognormal(0, 1.5, len(year)))
    columns = {"depth": rng.normal(size=len(year)), "ship": rng.choice(list("ABCD"), len(year))}
    terms = {name: design_columns(pd.Series(values)) for name, values in columns.items()}
    if (catch > 0).sum() < 7:
        return
    found, scaled = (delta_index("catch", unit * catch, year, terms, {}, distribution) for unit in (1, 1000))
    known = ~np.isnan(found.index)
    assert ((found.low >= 0) & (found.low <= found.index) & (found.index <= found.high))[known].all()
    assert np.isfinite(found.index[known]).all() and np.isfinite(found.se[found.index > 0]).all()
    np.testing.assert_allclose(scaled.index, 1000 * found.index, rtol=1e-4)
