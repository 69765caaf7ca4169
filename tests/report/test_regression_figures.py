import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.stattools import acf

import testbed
from testbed.analysis.autoregression import autocorrelations


def survey():
    """Eight years of monthly counts, with a season, a driver and gaps."""
    rng, months = np.random.default_rng(1), np.arange(96)
    temp = rng.normal(size=96)
    logs = rng.normal(size=(96, 3)).cumsum(axis=0) * 0.2 + rng.normal(size=(96, 3))
    logs += (np.sin(2 * np.pi * months / 12) + 0.5 * temp)[:, None]
    logs[[20, 21, 60], 0] = np.nan
    table = pd.DataFrame(np.exp(logs), columns=["prey", "other", "predator"])
    return table.assign(date=pd.date_range("2001-01-01", periods=96, freq="MS"), temp=temp)


def slopes(axis):
    return {line.get_label().split(", by ")[1]: np.polyfit(*line.get_data(), 1)[0] for line in axis.lines[1:]}


@pytest.mark.parametrize(
    ("prey", "covariates", "options"),
    [
        ("prey", None, {}),
        ("prey", "temp", {"lags": 3}),
        ("prey,other", "temp@0,2", {}),
    ],
)
def test_the_slope_is_the_coefficient_of_mar(prey, covariates, options):
    analysis = testbed.analyze(
        survey(), time="date", prey=prey, covariates=covariates, methods="mar,icr", options={"mar": options}
    )
    coefficients = analysis.coefficients.query("lag == 1").set_index(["method", "predictor", "response"]).estimate
    axes = analysis.plot("effect").axes
    assert len({axis.get_title() for axis in axes}) == 2 * len(prey.split(","))
    for axis in axes:
        _, _, cause, _, response = axis.get_title().split()
        mar, icr = (coefficients[method, cause, response] for method in ("mar", "icr"))
        assert slopes(axis) == pytest.approx({"least squares (mar)": mar, "icr": icr})
        assert np.polyfit(*axis.collections[0].get_offsets().T, 1)[0] == pytest.approx(mar)


@pytest.mark.parametrize(("methods", "options"), [("mar", {}), ("mar,icr", {"icr": {"transform": "none"}})])
def test_no_second_line_for_the_same_slope_or_one_on_another_scale(methods, options):
    analysis = testbed.analyze(survey(), time="date", methods=methods, options=options)
    assert list(slopes(analysis.plot("effect").axes[0])) == ["least squares (mar)"]


def test_no_effect_is_drawn_where_the_answer_gives_none():
    analysis = testbed.analyze(survey()[:18], time="date", methods="mar")  # too short to take the season out
    for kind in ("estimates", "effect"):
        with pytest.raises(testbed.InputError, match="No estimate can be believed"):
            analysis.plot(kind)
    assert len(analysis.plot("residuals").axes) == 8


def test_residuals_and_band_are_those_of_ordinary_least_squares():
    table = survey().assign(date=np.arange(1900, 1996))
    analysis = testbed.analyze(table, time="date", covariates="temp@0", methods="mar", options={"mar": {"lags": 1}})
    logs = np.log(table[["prey", "predator"]])
    regressors = sm.add_constant(logs.shift().assign(temp=table.temp))
    fit = sm.OLS(logs.prey, regressors, missing="drop").fit()
    over_time, over_fit, _, quantiles = analysis.plot("residuals").axes[:4]

    def points(axis):
        return np.ma.compress_rows(np.ma.masked_invalid(axis.collections[0].get_offsets())).T

    np.testing.assert_allclose(points(over_time), [table.date[fit.resid.index], fit.resid])
    np.testing.assert_allclose(points(over_fit), [fit.fittedvalues, fit.resid])
    np.testing.assert_allclose(points(quantiles)[1], np.sort(fit.resid))

    x, y = analysis.plot("effect").axes[0].collections[-1].get_paths()[0].vertices.T
    at = regressors.loc[fit.resid.index].mean()
    at["predator"] += x.max()
    low, high = fit.get_prediction(at.to_numpy()).conf_int()[0]
    assert np.ptp(y[x == x.max()]) == pytest.approx(high - low)


def test_autocorrelations_close_no_gap():
    values = np.random.default_rng(2).normal(size=40)
    values -= values.mean()
    np.testing.assert_allclose(autocorrelations(values, 5)[0], acf(values, nlags=5)[1:])
    correlations, errors = autocorrelations(np.array([1, np.nan, -1, np.nan, 1, np.nan, -1]), 2)
    assert correlations.tolist() == [0, -0.75] and errors == pytest.approx([0, 3**0.5 / 4])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda table: table[:5], "Too short"),
        (lambda table: table.assign(predator=2.0), "Constant series: predator"),
        (lambda table: table.assign(predator=2 * table.prey), "Collinear series"),
    ],
)
def test_a_figure_is_left_out_with_its_reason(change, reason, tmp_path):
    analysis = testbed.analyze(change(testbed.simulate("var").data), methods="mar", transform="none", out=tmp_path)
    page = (tmp_path / "analysis.html").read_text(encoding="utf-8")
    assert page.count(f"This figure is left out. {reason}") == 2 and page.count("<img") == 1
    with pytest.raises(testbed.InputError, match=reason):
        analysis.plot("residuals")
