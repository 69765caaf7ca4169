"""The plain VAR through the public interface, against least squares, statsmodels and R's MARSS."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import draw, kalman_loglik
from scipy.optimize import minimize

import testbed

MARSS = pd.read_csv(Path(__file__).parents[1] / "reference" / "data" / "r-marss.csv")
LOGS = draw(ar=0.6, top_down=-0.3, length=60, missing=0.1).values
COUNTS = pd.DataFrame({"year": range(1950, 2010), "hare": 100 * np.exp(LOGS[:, 0]), "lynx": np.exp(LOGS[:, 1])})


def test_known_errors_give_the_maximum_of_statsmodels_likelihood():
    fitted = testbed.fit(COUNTS, model="var", cv={"hare": "50%", "lynx": 0.3}, shocks="diagonal", extra_error=False)
    counted = np.flatnonzero(~np.isnan(LOGS).all(axis=1))
    centred = (LOGS - np.nanmean(LOGS, axis=0))[counted[0] :]

    def loglik(free):
        return kalman_loglik(centred, free[2:].reshape(2, 2), np.diag(free[:2] ** 2), np.log1p([0.25, 0.09]), np.eye(2))

    found = np.r_[np.sqrt(np.diag(fitted.shock_covariance)), fitted.matrix.to_numpy().ravel()]
    assert fitted.loglik == pytest.approx(loglik(found), abs=1e-5)
    assert -minimize(lambda free: -loglik(free), found).fun < fitted.loglik + 1e-3
    fixed = testbed.fit(COUNTS, model="var", error_variances=list(np.log1p([0.25, 0.09])), shocks="diagonal")
    assert fixed.loglik == pytest.approx(fitted.loglik)


def test_without_error_it_is_least_squares_with_its_intervals():
    rng = np.random.default_rng(3)
    rain, logs = 50 * rng.normal(size=400), rng.normal(0, [0.2, 0.7], (400, 2))
    for t in range(1, 400):
        logs[t] += np.array([[0.5, -0.1], [0.8, 0.3]]) @ logs[t - 1] + 0.004 * rain[t]
    table = pd.DataFrame(np.exp(logs), columns=["hare", "lynx"]).assign(time=range(400), rain=rain)
    fitted = testbed.fit(table, model="var", covariates="rain@0,1", extra_error=False).coefficients
    for name, response in zip(["hare", "lynx"], logs.T, strict=True):
        theirs = sm.OLS(response[1:], sm.add_constant(np.c_[logs[:-1], rain[1:], rain[:-1]])).fit()
        ours = fitted[fitted.response == name]
        np.testing.assert_array_less(abs(ours.estimate - theirs.params[1:]), 0.2 * theirs.bse[1:])
        np.testing.assert_allclose(ours.se, theirs.bse[1:], rtol=0.03)


def test_only_the_allowed_links_are_fitted(tmp_path, cli):
    COUNTS.to_csv("counts.csv", index=False)
    Path("links.csv").write_text("cause,response\nlynx,hare\n")
    code, out, _ = cli("fit", "counts.csv", "--model", "var", "--links", "links.csv", "--json", "--out", "fit")
    fitted = json.loads(out)
    assert not code and fitted["matrix"][1][0] == 0 and fitted["matrix"][0][1] < 0
    assert len(pd.read_csv("fit/coefficients.csv")) == 3


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"model": "mar"}, "Did you mean 'var'"),
        ({"lags": 2}, "give --model var"),
        ({"model": "var", "lags": 0}, "from 1 to 4"),
        ({"model": "var", "error_variances": [0.1, 0.1, 0.1]}, "each of the 2 species"),
        ({"model": "var", "error_variances": -1}, "from 0 up"),
        ({"model": "var", "where": "year=..1957"}, "too few"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.fit(COUNTS, **arguments)


def of_marss(name, quantity, species):
    rows = MARSS[(MARSS.fit == name) & (MARSS.quantity == quantity)]
    return rows.pivot(index="response", columns="cause", values="value").loc[species, species]


def assert_fits_as_marss(fitted, name):
    species = list(fitted.series.names)
    assert fitted.loglik == pytest.approx(
        MARSS.value[(MARSS.fit == name) & (MARSS.quantity == "loglik")].item(), abs=0.01
    )
    np.testing.assert_allclose(fitted.matrix, of_marss(name, "B", species), atol=0.005)
    np.testing.assert_allclose(fitted.shock_covariance, of_marss(name, "Q", species), atol=0.005)


def test_published_birds_with_their_own_errors_give_the_fit_of_marss(real_file):
    """Twin: test_known_errors_give_the_maximum_of_statsmodels_likelihood."""
    form = {"species": "spectacled_eider,jaegers", "se": "auto", "shocks": "diagonal", "extra_error": False}
    assert_fits_as_marss(testbed.fit(real_file("yukon-birds.csv"), model="var", **form), "yukon")


@pytest.mark.slow
def test_published_plankton_give_the_fit_of_marss(real_file):
    """Twin: test_only_the_allowed_links_are_fitted."""
    species = ["Large Phyto", "Small Phyto", "Daphnia", "Non-daphnia"]
    links = MARSS.query("fit == 'ives' and quantity == 'B' and value != 0 and cause != response")[["cause", "response"]]
    form = {"species": species, "links": links, "error_variances": [0.04, 0.04, 0.16, 0.16]}
    assert_fits_as_marss(testbed.fit(real_file("ives-lake.csv"), model="var", **form), "ives")
