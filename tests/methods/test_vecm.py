import numpy as np
import pytest
import statsmodels.api as sm
from helpers import agrees, apply, draw, rates_of
from scipy import stats
from scipy.optimize import brentq, minimize
from statsmodels.tsa.coint_tables import c_sja, c_sjt
from statsmodels.tsa.vector_ar.vecm import VECM

import testbed
from testbed.methods.vecm.rank_tables import rank_p_value

FOUR = draw(form="cointegrated", ar=0.3, bottom_up=0.4, length=80, predator_species=3, correlation=0.3)
FOUR = FOUR.with_values(FOUR.values + np.array([5, -3, 20, 1]))
TERMS = {"none": "n", "restricted": "ci", "unrestricted": "co"}


def details(series, **options):
    return apply("vecm", series, **options)["top_down"].details


def reference(series, lags, rank, constant="restricted"):
    return VECM(series.values, k_ar_diff=lags - 1, coint_rank=rank, deterministic=TERMS[constant]).fit()


@pytest.mark.parametrize("constant", TERMS)
@pytest.mark.parametrize(("lags", "rank"), [(1, 1), (2, 2), (3, 3)])
def test_four_species_match_statsmodels(lags, rank, constant):
    ours, theirs = details(FOUR, lags=lags, rank=rank, constant=constant), reference(FOUR, lags, rank, constant)
    assert ours["loglik"] == pytest.approx(theirs.llf)
    for name in ("alpha", "beta", "gamma"):
        np.testing.assert_allclose(ours[name], getattr(theirs, name), atol=1e-7)
    np.testing.assert_allclose(ours.get("beta_constant", []), theirs.det_coef_coint.ravel(), atol=1e-6)
    np.testing.assert_allclose(ours.get("intercept", []), theirs.det_coef.ravel(), atol=1e-6)
    assert ours["trace"][rank] == pytest.approx(2 * (reference(FOUR, lags, 4, constant).llf - theirs.llf))
    assert ours["max_eigenvalue"][rank] == pytest.approx(
        2 * (reference(FOUR, lags, rank + 1, constant).llf - theirs.llf)
    )


def test_the_constants_test_is_a_likelihood_ratio():
    ratio = 2 * (reference(FOUR, 2, 1, "unrestricted").llf - reference(FOUR, 2, 1).llf)
    assert details(FOUR, lags=2, rank=1)["constant_test"] == pytest.approx(
        {"statistic": ratio, "df": 3, "p_value": stats.chi2.sf(ratio, 3)}
    )


@pytest.mark.parametrize("matrix", ["alpha", "beta"])
@pytest.mark.parametrize(("group", "rows"), [("prey", [0]), ("predator", [1, 2, 3])])
def test_restrictions_match_a_direct_search(matrix, group, rows):
    y = FOUR.values - FOUR.values.mean(axis=0)
    changes, levels = np.diff(y, axis=0), sm.add_constant(y[:-1], prepend=False)

    def cost(point):
        held = {"alpha": point[:4].copy(), "beta": point[4:].copy()}
        held[matrix][rows] = 0
        residuals = changes - np.outer(levels @ held["beta"], held["alpha"])
        return len(changes) * np.linalg.slogdet(residuals.T @ residuals / len(changes))[1]

    least = min(minimize(cost, start).fun for start in np.random.default_rng(0).normal(0, 0.3, (4, 9)))
    found = details(FOUR, lags=1, rank=1)
    free = -2 * found["loglik"] - 4 * len(changes) * np.log(2 * np.pi * np.e)
    assert found[f"{matrix}_tests"][group]["statistic"] == pytest.approx(least - free, abs=1e-3)
    assert found[f"{matrix}_tests"][group]["df"] == len(rows)


def test_the_short_run_test_is_a_regression_test():
    found, changes = details(FOUR, lags=2, rank=1), np.diff(FOUR.values, axis=0)
    regressors = np.c_[FOUR.values[1:-1] @ found["beta"] + found["beta_constant"], changes[:-1]]
    full, null = (sm.OLS(changes[1:, 0], regressors[:, :width]).fit() for width in (5, 2))
    test = found["short_run_tests"]["top_down"]
    assert (test["statistic"], test["p_value"], test["df"]) == pytest.approx(full.compare_lr_test(null))


def test_a_chosen_rank_follows_zhous_figure_13():
    assert apply("vecm", draw(ar=1, length=200))["top_down"].p_value == 1
    stationary = draw(ar=0.2, top_down=0.1, length=200)
    assert (
        apply("vecm", stationary)["top_down"].p_value
        == apply("mar", stationary, inference="asymptotic")["top_down"].p_value
    )
    tied = [apply("vecm", draw(seed=seed, form="cointegrated", bottom_up=0.3, length=200)) for seed in range(10)]
    single = [outcomes for outcomes in tied if outcomes["any"].details["rank"] == 1]
    assert len(single) >= 8
    for outcomes in single:
        parts = [outcomes["any"].details["alpha_tests"]["predator"], *outcomes["any"].details["beta_tests"].values()]
        assert outcomes["bottom_up"].p_value == max(part["p_value"] for part in parts) == outcomes["any"].p_value / 2


def critical_value(alpha, *case):
    return brentq(lambda statistic: rank_p_value(statistic, *case) - alpha, 0, 1000)


def test_critical_values_agree_with_published_tables():
    ours = [critical_value(0.05, "trace", "restricted", trends) for trends in (1, 2, 3, 4)]
    assert ours == pytest.approx([9.13, 19.99, 34.80, 53.42], rel=0.02)  # Zhou's Table 2
    for test, table in (("trace", c_sjt), ("max", c_sja)):  # MacKinnon, Haug and Michelis (1999)
        for constant, order in (("none", -1), ("unrestricted", 0)):
            for trends in range(1, 11):
                ours = [critical_value(alpha, test, constant, trends) for alpha in (0.1, 0.05, 0.01)]
                assert ours == pytest.approx(table(trends, order), rel=0.02)


@pytest.mark.parametrize("statistic", [0.01, 0.5, 3.84, 10, 16])
def test_one_drifting_trend_is_chi_square(statistic):
    exact = stats.chi2.sf(statistic, 1)
    error = np.sqrt(exact * (1 - exact) / 200_000)  # of the simulated table
    assert rank_p_value(statistic, "trace", "unrestricted", 1) == pytest.approx(exact, abs=5 * error)


def study(tmp_path, replicates, options, **scenario):
    keys = {"replicates": replicates, "methods": ["vecm"], "method": {"vecm": options}, "scenario": scenario}
    return rates_of(testbed.run(keys, out=tmp_path, jobs=1))["vecm"]


@pytest.mark.slow
def test_sizes_are_nominal_on_long_series(tmp_path):
    rates = study(
        tmp_path, 2000, {"lags": 1, "rank": 1}, generator="var", form="cointegrated", bottom_up=0.3, length=400
    )
    assert agrees(rates["rank_1"], 2000, 0.05) and agrees(rates["top_down"], 2000, 0.05)
    assert rates["rank_0"] == rates["bottom_up"] == 1


@pytest.mark.slow
def test_the_bootstrap_mends_the_rank_test_on_short_series_with_gaps(tmp_path):
    walks = {"generator": "var", "ar": 1, "length": 30, "missing": 0.05}
    assert study(tmp_path / "a", 600, {"lags": 3, "rank": 0}, **walks)["rank_0"] > 0.12
    assert agrees(
        study(tmp_path / "b", 600, {"lags": 3, "rank": 0, "inference": "bootstrap", "resamples": 59}, **walks)[
            "rank_0"
        ],
        600,
        0.05,
    )


def test_the_bootstrap_of_alpha_and_beta_tends_to_chi_square():
    series = draw(prey_ar=1, predator_ar=0.3, length=1000)  # the prey neither adjusts nor is in the relation
    slow, quick = (details(series, lags=2, rank=1, inference=how, resamples=999) for how in ("bootstrap", "asymptotic"))
    for name in ("alpha_tests", "beta_tests"):
        assert agrees(slow[name]["prey"]["p_value"], 1000, quick[name]["prey"]["p_value"])


def test_too_few_years_for_the_species_names_the_length():
    ten = {"ar": 1, "prey_species": 4, "predator_species": 6}
    assert "at least 35 consecutive" in apply("vecm", draw(**ten, length=34), lags=2)["rank_0"].reason
    assert apply("vecm", draw(**ten, length=35), lags=2)["rank_9"].status == "ok"
