"""By default, power plans for the test that an analysis would use, and measures its size under the matching null."""

import sys
from typing import ClassVar

import numpy as np
import pytest

import testbed

QUICK = {"replicates": 4, "jobs": 1, "progress": False}


@pytest.mark.parametrize("design", [{}, {"sites": 3}, {"predator_species": 2}])
def test_the_default_is_the_test_that_leads_an_analysis(design):
    world = {"top_down": -0.3, **design}
    plan = testbed.power("var", world, solve="length", ranges={"length": (30, 31)}, **QUICK)
    analysis = testbed.analyze(testbed.simulate("var", world).series, pool="sites" in design)
    assert plan.solutions.method.tolist() == [analysis.lead]


class Declines(testbed.Method):
    traits: ClassVar = testbed.Traits(precedence=0)

    def test(self, series, rng):
        return testbed.Outcome.skipped("Unfamiliar.") if series.prey[0] > 0 else {"top_down": 0.0}


class StandsIn(testbed.Method):
    traits: ClassVar = testbed.Traits(precedence=1)

    def test(self, series, rng):
        return {"top_down": 0.0}


def test_a_series_that_the_leading_test_declines_goes_to_the_next(monkeypatch):
    assert testbed.power  # imports its module
    monkeypatch.setattr(sys.modules["testbed.api.power"], "USUAL_METHODS", (StandsIn, "cc", Declines))
    plan = testbed.power("var", {"top_down": -0.3}, solve="length", **QUICK)
    assert set(plan.curves.method) == {"Declines"} and (plan.curves.query("not adjusted").power == 1).all()
    alone = testbed.power("var", {"top_down": -0.3}, solve="length", methods=[Declines], **QUICK)
    assert alone.curves.query("not adjusted").power.min() < 1


def fooled_by_bottom_up(series, rng):
    return {"top_down": 0.0 if np.corrcoef(series.prey[:-1], series.predator[1:])[0, 1] > 0.4 else 1.0}


def test_the_matching_null_keeps_the_other_direction():
    world = {"top_down": -0.2, "bottom_up": 2.0}
    settings = {"solve": "length", "ranges": {"length": (80, 90)}, "hypothesis": "top_down"}
    found = testbed.power("var", world, methods=[fooled_by_bottom_up], **settings, **QUICK).solutions.iloc[0]
    assert found.null == "effect removed" and found.type_i_error == 1
