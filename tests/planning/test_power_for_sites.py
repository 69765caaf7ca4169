"""Solving for the number of sites."""

import numpy as np
import pytest
from scipy import stats

import testbed

WORLD = {"top_down": -0.3, "length": 15}


class Known(testbed.Method):
    """A test whose power is Phi(sqrt(sites) - 1.96), and ``alone`` at one site."""

    hypotheses = ("top_down",)
    prepared = False
    alone: float = 0.0

    def test(self, series, rng):
        return {"top_down": float(rng.random() >= self.alone)}

    def test_sites(self, sites, rng):
        error = len(sites) ** -0.5
        estimate = rng.normal(-1, error)
        ends = {"ci_low": estimate - 1.96 * error, "ci_high": estimate + 1.96 * error}
        return {
            "top_down": testbed.Outcome(p_value=2 * stats.norm.sf(abs(estimate) / error), estimate=estimate, **ends)
        }


def one_series(series, rng):
    return {"top_down": 0.0}


def solved(methods, **more):
    settings = {"solve": "sites", "ranges": {"sites": (1, 24)}, "replicates": 100, "jobs": 1} | more
    return testbed.power("var", WORLD, methods=methods, **settings)


@pytest.mark.parametrize("alone", [0.0, 0.6])
def test_one_site_does_not_bend_the_curve(alone):
    result = solved([Known(alone=alone)])
    assert abs(result.solutions.value.item() - np.ceil((1.96 + 0.84) ** 2)) <= 1
    assert result.curves.query("value == 1 and not adjusted").power.item() == pytest.approx(alone, abs=0.15)


def test_one_site_may_do_where_two_do_not():
    found = solved([Known(alone=1.0)], replicates=20).solutions.iloc[0]
    assert (found.status, found.value) == ("already reached", 1)


def test_a_method_that_cannot_pool_is_skipped_however_well_it_does_alone():
    result = solved([one_series], replicates=20)
    assert result.solutions.status.item() == "skipped"
    assert "cannot pool sites" in " ".join(str(result).split())


def test_a_width_is_reached_with_enough_sites():
    found = solved([Known, one_series], width=2 * 1.96 / 8.5**0.5, hypothesis="top_down", replicates=20).solutions
    assert found.status.tolist() == ["solved", "skipped"]
    assert abs(found.value[0] - 9) <= 1


@pytest.mark.parametrize("solve", [["sites", "length"], ["length", "sites"]])
def test_years_are_drawn_against_sites(solve):
    ranges = {"sites": (1, 8), "length": (10, 14)}
    result = solved([Known, one_series], solve=solve, ranges=ranges, replicates=5)
    panel, _colour_bar = result.plot().axes
    assert [panel.get_xlabel(), panel.get_ylabel()] == solve
    assert "cannot pool sites" in " ".join(str(result).split())
