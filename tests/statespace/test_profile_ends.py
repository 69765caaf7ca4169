"""An interval's end is where the best fit reaches the cut-off. A search that stalls would leave it too near."""

from pathlib import Path

import numpy as np
import pytest
from helpers import apply, draw

import testbed
from testbed.methods.common import peaks, var_estimates
from testbed.statespace.var.profile import profile_interval


@pytest.fixture
def profiles(monkeypatch):
    """The arguments of each interval that is asked for."""
    asked = []
    for module in (var_estimates, peaks):
        monkeypatch.setattr(module, "profile_interval", lambda *own: asked.append(own) or profile_interval(*own))
    return asked


def shares_of_the_cut_off(model, best, at_zero, index, ratio):
    """At both ends, by the best of many searches from random starts."""
    rng, free, shares = np.random.default_rng(0), best.free[best.free != index], []
    for end in profile_interval(model, best, at_zero, index, ratio):
        starts = best.parameters + rng.normal(0, 0.15, (12, len(best.parameters))) * np.isin(
            range(len(best.parameters)), free
        )
        starts[:, index] = end
        highest = max(model.search(free, start, np.eye(len(free)) / len(model.values)).score for start in starts)
        shares.append(2 * (best.score - highest) / ratio)
    return shares


def test_an_end_beyond_a_unit_root_is_reached(profiles):
    path = Path(__file__).parents[2] / "data" / "examples" / "annual.csv"
    testbed.analyze(path, prey="hares", predator="lynx", covariates=["winter", "year"], methods=["mar-calibrated"])
    assert shares_of_the_cut_off(*profiles[0]) == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("seed", [17, 24, 34, 47])
def test_an_error_of_zero_in_the_best_fit_does_not_narrow_the_interval(seed, profiles):
    outcome = apply("kalman", draw(seed=seed, ar=0.7, top_down=-0.3, noise=0.5, length=100))["top_down"]
    assert min(outcome.details["error_sd"]) < 0.01
    assert [shares_of_the_cut_off(*own) for own in profiles] == [pytest.approx([1, 1], abs=0.03)] * 2
