import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import agrees, apply, draw, pair

import testbed
from testbed.data.links import HYPOTHESES
from testbed.data.preparation import prepare
from testbed.generators import GENERATORS
from testbed.methods.common.base import narrowed
from testbed.methods.common.likelihood_ratio import mixture_p_value
from testbed.methods.ssm import StateSpace
from testbed.methods.ssm.yearly import has_trend

SERIES = draw("ratio-dependent", 4, noise=0.1)
QUICK = {"inference": "bootstrap", "resamples": 19}


def only(hypothesis, series, seed=0, intervals=False, **options):
    method = narrowed(StateSpace(**options), among=hypothesis and [hypothesis], intervals=intervals)
    return method.test(series, np.random.default_rng(seed))[hypothesis]


def test_it_declines_a_shared_trend_and_seldom_its_own_model():
    def trending(series):
        return all(map(has_trend, series.values.T))

    shared = [draw(seed=seed, ar=0.4, prey_sd=0.2, predator_sd=0.2, features={"trend": -0.05}) for seed in range(50)]
    assert np.mean([trending(prepare(each, "auto").series) for each in shared]) > 0.9
    assert np.mean([trending(draw("ratio-dependent", seed)) for seed in range(100)]) < 0.05
    declining = SERIES.with_values(SERIES.values * np.exp(-0.2 * np.arange(len(SERIES)))[:, None])
    found = apply("ssm", declining)["bottom_up"]
    assert found.status == "skipped" and "Both species have a trend" in found.reason


def test_the_default_is_a_bootstrap_of_499_and_the_mixture_is_an_option():
    found = only("any", SERIES)
    assert found.p_value == only("any", SERIES, inference="bootstrap", resamples=499).p_value
    assert found.p_value > 10 * mixture_p_value(found.statistic, 2)
    mixture = apply("ssm", SERIES, inference="asymptotic")
    assert mixture["any"].statistic == found.statistic
    for name in HYPOTHESES:
        assert mixture[name].p_value == mixture_p_value(mixture[name].statistic, 1 + (name == "any"))


def test_the_statistic_hardly_depends_on_the_seed():
    found = [only("any", SERIES, seed, inference="asymptotic") for seed in range(5)]
    assert 0 < np.std([each.statistic for each in found]) < 0.1
    details = found[0].details
    assert found[0].statistic == 2 * (details["loglik"]["bottom_up+top_down"] - details["loglik"]["null"])
    assert found[0].statistic == pytest.approx(details["approximate_statistic"], abs=0.3)


def test_the_particle_filter_changes_no_bootstrap_p_value_or_interval():
    whole = StateSpace(**QUICK).yearly_test()
    found = [each.outcomes(SERIES, np.random.default_rng(0)) for each in (whole, replace(whole, particles=None))]
    with_particles, without = ([(own[name].p_value, own[name].ci_low) for name in HYPOTHESES] for own in found)
    np.testing.assert_array_equal(with_particles, without)


def test_neither_units_nor_the_other_hypotheses_change_an_answer():
    whole = apply("ssm", SERIES, **QUICK)["bottom_up"]
    alone = only("bottom_up", pair(SERIES.values * [1e6, 1e-4]), intervals=True, **QUICK)
    for name in ("statistic", "p_value", "estimate", "ci_low", "ci_high"):
        assert getattr(alone, name) == pytest.approx(getattr(whole, name), abs=0.02), name


@pytest.mark.parametrize(
    ("interaction", "present", "absent", "error", "noise"),
    [("top-down", "top_down", "bottom_up", "gaussian", 0.0), ("bottom-up", "bottom_up", "top_down", "lognormal", 0.1)],
)
@pytest.mark.slow
def test_a_long_series_shows_the_direction_and_the_size(interaction, present, absent, error, noise):
    settings = {"interaction": interaction, "length": 250, "error": error, "noise": noise, "missing": 0.05}
    truth = GENERATORS.create("ratio-dependent", settings).lag_one_coefficients("log")[present]
    outcomes = apply("ssm", draw("ratio-dependent", **settings), error=error, inference="asymptotic", particles=500)
    assert outcomes[present].p_value < 0.001 < outcomes[absent].p_value
    assert outcomes[present].estimate == pytest.approx(truth, rel=0.4)
    assert outcomes[present].ci_low < truth < outcomes[present].ci_high
    assert outcomes[present].ci_low * outcomes[present].ci_high > 0


def test_the_simulated_interval_is_wider_than_chi_squares_and_reaches_zero_without_evidence():
    calibrated, plain = apply("ssm", SERIES, **QUICK), apply("ssm", SERIES, inference="asymptotic")
    assert 0 < calibrated["bottom_up"].ci_low < plain["bottom_up"].ci_low < plain["bottom_up"].estimate
    assert calibrated["top_down"].p_value > 0.05
    assert calibrated["top_down"].ci_low < calibrated["top_down"].estimate < calibrated["top_down"].ci_high == 0


def test_a_search_that_is_cut_short_says_so():
    def warned(seed, **options):
        options = {"ssm": {"inference": "asymptotic", **options}}
        analysis = testbed.analyze(draw("ratio-dependent", seed, noise=0.4), methods="ssm", options=options)
        return "did not converge" in " ".join(str(analysis).split())

    cut_short = next(seed for seed in range(8) if warned(seed, iterations=4))
    assert not warned(cut_short)


def test_zeros_need_normal_error():
    counts = draw(ar=0.6, prey_sd=0.6, predator_sd=0.6, features={"mean_count": 2.0})
    assert (counts.values == 0).any()
    assert only("any", counts, **QUICK).status == "ok"
    assert "error = gaussian" in apply("ssm", counts, error="lognormal")["any"].reason


@pytest.mark.parametrize("transform", ["auto", "none"])
def test_analyze_quotes_the_estimate_as_a_ratio_whatever_the_transform(transform):
    analysis = testbed.analyze(SERIES, methods="ssm", options={"ssm": QUICK}, transform=transform)
    estimate = analysis.results.set_index("hypothesis").estimate["bottom_up"]
    assert f"Twice the prey: {2**estimate - 1:.0%} more predator" in str(analysis)
    assert re.search(r"the data allow from no change to \d+% fewer", " ".join(analysis.answer))
    assert analysis.coefficients.set_index(["response", "predictor"]).estimate["predator", "prey"] == estimate


def test_a_study_scores_the_estimate_on_the_log_scale(tmp_path):
    study = {
        "replicates": 2,
        "methods": ["ssm"],
        "method": {"ssm": {"inference": "asymptotic"}},
        "scenario": {"generator": "ratio-dependent"},
    }
    estimates = testbed.run(study, out=tmp_path, jobs=1, progress=False).estimates
    truths = GENERATORS.create("ratio-dependent", {}).lag_one_coefficients("log")
    assert dict(zip(estimates.hypothesis, estimates.truth, strict=True)) == pytest.approx(truths)


@pytest.mark.slow
def test_the_bootstrap_holds_its_size_where_the_mixture_does_not(monkeypatch):
    monkeypatch.setattr("testbed.methods.ssm.yearly.has_trend", lambda values: False)  # so that no series is declined
    series = [draw("ratio-dependent", seed, interaction="top-down", noise=0.1, decoupled=True) for seed in range(200)]
    found = [only("top_down", each, seed, **QUICK) for seed, each in enumerate(series)]
    assert agrees(np.mean([each.p_value <= 0.05 for each in found]), len(found), 0.05)
    assert not agrees(np.mean([mixture_p_value(each.statistic, 1) <= 0.05 for each in found]), len(found), 0.05)


@pytest.mark.slow
def test_another_processor_gives_the_same_answers(tmp_path):
    script = (
        "from helpers import apply_quickly, draw; import json;"
        "found = [apply_quickly('ssm', draw('ratio-dependent', seed), inference='bootstrap')['any'] for seed in range(4)];"
        "print(json.dumps([[each.statistic, each.p_value] for each in found]))"
    )
    paths = os.pathsep.join([str(Path(testbed.__file__).parents[1]), str(Path(__file__).parents[1])])
    here, generic = (
        json.loads(
            subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": paths} | own)
        )
        for own in ({}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)})
    )
    np.testing.assert_allclose(generic, here, rtol=0.03, atol=0.01)
