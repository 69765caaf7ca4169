import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import testbed
from testbed.methods import METHODS
from testbed.methods.common.base import narrowed
from testbed.planning.sampler import Sampler

MAR = {"methods": "mar", "options": {"mar": {"lags": 1, "inference": "asymptotic"}}, "jobs": 1}


def assurance(length, width):
    """For white noise, the squared standard error is a ratio of two independent sums of squares."""
    freedom = length - 4
    return stats.f.cdf((width / (2 * stats.t.isf(0.025, freedom))) ** 2 * (freedom + 1), freedom, freedom + 1)


@pytest.mark.parametrize("width", [0.25, 0.8])
def test_the_length_agrees_with_the_closed_form(width):
    result = testbed.power("var", solve="length", width=width, hypothesis="top_down", replicates=400, **MAR)
    found, exact = result.solutions.iloc[0], brentq(lambda n: assurance(n, width) - 0.8, 12, 400)
    assert abs(found.value - np.ceil(exact)) <= max(found.ci_high - found.ci_low, 1) < 0.15 * exact
    assert abs(found.coverage - 0.95) < 0.04
    assert "too low" not in repr(result)


def test_an_interval_that_is_narrow_but_wrong_is_named_and_so_is_none(cli):
    settings = ["--set", "ar=0.8", "--set", "top_down=-0.3", "--set", "slr.inference=asymptotic"]
    settings += ["--methods", "slr,cc", "--replicates", 40, "--jobs", 1]
    code, out, _ = cli("power", "var", "--solve", "length", "--width", 0.5, *settings, "--out", "plan")
    text = " ".join(out.split())
    assert code == 0 and "no wider than 0.5" in text
    assert "slr (top_down) has intervals that hold the true coefficient in as few as" in text
    assert "cc (top_down) gave no answer. It gives no interval" in text
    assert json.loads(Path("plan/power.json").read_text())["width"] == 0.5
    assert "coverage there" in Path("plan/power.html").read_text("utf-8")


@pytest.mark.parametrize("width", [0, -1, float("nan")])
def test_an_impossible_width_is_refused(width):
    with pytest.raises(testbed.InputError, match=r"width.*above 0"):
        testbed.power("var", solve="length", width=width)


@pytest.mark.parametrize("wanted", [False, True])
def test_intervals_are_computed_only_when_wanted(wanted):
    sampler = Sampler({"m": METHODS.create("mar-calibrated", {})}, 1, 1, with_intervals=wanted)
    method = narrowed(sampler.entrants["m"].method, among=["top_down"])
    answer = method.test(testbed.simulate("var").series, np.random.default_rng(0))
    assert np.isfinite(answer["top_down"].ci_low) == wanted
