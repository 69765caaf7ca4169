import json
import re

import numpy as np
import pytest
from helpers import draw

import testbed
from testbed.generators.seasonal_sde import LAKE_MICHIGAN
from testbed.statespace import particle as particle_module
from testbed.statespace.seasonal.variants import MODELS

SERIES = draw("seasonal-sde", years=6, samples_per_year=12)
TRUTH = LAKE_MICHIGAN["nonconsumptive"]


@pytest.mark.slow
def test_published_lake_michigan_reaches_the_known_maxima(lake_michigan):
    """Twin: test_a_long_simulated_survey_gives_back_its_parameters."""
    fit = testbed.fit(lake_michigan, starts=1, profile="eta", jobs=1, mechanism="published")
    assert list(fit.fits.loglik) == pytest.approx([-212.60, -208.42, -211.13, -208.35], abs=0.1)
    assert fit.fits.converged.all()
    assert fit.effect["model"] == "nce"
    assert fit.effect["birth_reduction"] == pytest.approx(0.61, abs=0.03)
    assert fit.intervals.ci_low[0] < 0.038 < 0.11 < fit.intervals.ci_high[0] < 0.12
    found = fit.parameters.query("model == 'nce'").set_index("parameter").estimate
    assert found["eta"] == pytest.approx(TRUTH["eta"], rel=0.02)  # the generator's defaults are this fit


@pytest.mark.slow
def test_a_long_simulated_survey_gives_back_its_parameters():
    series = draw("seasonal-sde", years=60, samples_per_year=20, predator_error_sd=0, phi=0)
    free, held = (
        testbed.fit(series, models="nce", starts=1, fix=fix).fits.loglik[0] for fix in ({}, TRUTH | {"phi": 0})
    )
    assert 0 < 2 * (free - held) < 32.9  # chi-square with 12 degrees of freedom, at 0.001


@pytest.mark.slow
def test_other_units_give_the_same_fit():
    plain, scaled = (
        testbed.fit(s, models="both", starts=1) for s in (SERIES, SERIES.with_values(SERIES.values * [1e6, 1e-3]))
    )
    positive = (plain.envelope["count"] > 0).sum()
    assert scaled.fits.loglik[0] + positive * np.log(1e6) == pytest.approx(plain.fits.loglik[0], abs=0.05)


@pytest.mark.slow
def test_every_model_fits_and_nested_ones_are_ordered(tmp_path):
    fit = testbed.fit(SERIES, models=MODELS, starts=1, iterations=20, particles=1000, out=tmp_path)
    loglik = fit.fits.set_index("model").loglik
    assert np.isfinite(loglik).all()
    for small, large in [("null", "nce"), ("nce", "both"), ("ce", "both"), ("ce", "type-2"), ("ce", "seasonal-attack")]:
        assert loglik[large] > loglik[small] - 0.01
    assert loglik["null"] > max(loglik["ar2"], loglik["monthly-iid"])
    assert (tmp_path / "fit.html").read_text(encoding="utf-8").count("<img") >= 2


@pytest.mark.slow
def test_published_lake_michigan_is_fitted_by_if2_within_a_unit(lake_michigan):
    """Twin: test_if2_ends_between_the_truth_and_the_exact_maximum."""
    found = testbed.fit(lake_michigan, models="nce", likelihood="particle", starts=2)
    assert found.fits.loglik[0] == pytest.approx(-208.42, abs=1)


@pytest.mark.slow
def test_if2_ends_between_the_truth_and_the_exact_maximum():
    settings = {"models": "nce", "starts": 2, "iterations": 60, "particles": 2000}
    exact, found = (testbed.fit(SERIES, likelihood=how, **settings) for how in ("exact", "particle"))
    truth = testbed.fit(SERIES, models="nce", fix=TRUTH).fits.loglik[0]
    assert truth < found.fits.loglik[0] < exact.fits.loglik[0] + 4 * found.fits.loglik_se[0]
    assert len(found.plot("traces").axes) >= 13


def test_with_all_fixed_only_the_filters_asked_for_are_run(cli, monkeypatch):
    calls, real = [], particle_module.sweep
    monkeypatch.setattr(particle_module, "sweep", lambda *arguments: calls.append(arguments[3]) or real(*arguments))
    monkeypatch.setattr("testbed.statespace.if2.sweep", None)
    SERIES.to_frame().to_csv("survey.csv", index=False)
    fixes = [word for name, value in TRUTH.items() for word in ("--fix", f"{name}={value}")]
    _, out, _ = cli(
        "fit",
        "survey.csv",
        "--models",
        "nce",
        "--likelihood",
        "particle",
        "--particles",
        500,
        "--filters",
        3,
        *fixes,
        "--json",
    )
    (found,) = json.loads(out)["fits"]
    assert calls == [500] * 3
    assert found["loglik_se"] > 0
    assert found["aic"] == -2 * found["loglik"]
    assert found["parameters"]["eta"] == TRUTH["eta"]


def test_a_boundary_and_a_short_search_say_so():
    opposite = SERIES.with_values(np.c_[SERIES.prey, SERIES.prey])  # a "predator" that is high when the prey thrives
    assert re.search("on a boundary: .*alpha = 0", " ".join(testbed.fit(opposite, models="ce", starts=1).notes))
    assert "not converged" in repr(
        testbed.fit(SERIES, models="null", likelihood="particle", iterations=2, particles=500)
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": "nec"}, "Did you mean 'nce'"),
        ({"fix": {"kapa": 3}}, "Did you mean 'kappa'"),
        ({"fix": {"kappa": -3}}, "above 0"),
        ({"fix": {"kappa": "big"}}, "give a number"),
        ({"fix": {"alpha": 0.1}, "models": "nce"}, "None of these models has alpha"),
        ({"profile": "eta", "models": "null"}, "Cannot profile"),
        ({"profile": "eta", "fix": {"eta": 0}}, "both fixed and profiled"),
        ({"likelihood": "particles"}, "Did you mean 'particle'"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.fit(SERIES, **arguments)


def test_too_few_counts_are_refused_with_the_number_needed():
    with pytest.raises(testbed.InputError, match="at least 12 counts"):
        testbed.fit(draw("seasonal-sde", years=1, samples_per_year=6))
