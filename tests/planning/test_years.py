"""The search for the years needed tries few lengths, and finds what trying them all would."""

import numpy as np
import pytest
from helpers import draw
from hypothesis import given, settings
from hypothesis import strategies as st

import testbed
from testbed.planning import years
from testbed.planning.calibration import Power
from testbed.planning.sampler import Goal

GOAL = Goal(target=0.8, alpha=0.05, replicates=500, seed=1)
LENGTHS = [30, 50, 83, 138, 230]
RATES = st.lists(st.floats(0, 1), min_size=len(LENGTHS), max_size=len(LENGTHS))


def whole_curve(rates):
    return {
        length: Power(rate, max(rate - 0.1, 0), min(rate + 0.1, 1)) for length, rate in zip(LENGTHS, rates, strict=True)
    }


def searched(rates):
    whole, curve = whole_curve(rates), {}
    while length := years.next_length(curve, LENGTHS, GOAL):
        assert length not in curve
        curve[length] = whole[length]
    return dict(sorted(curve.items()))


def crossings(curve):
    return [years.crossing(list(curve), powers, GOAL.target) for powers in zip(*curve.values(), strict=True)]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(RATES.map(sorted).filter(lambda rates: rates[0] < GOAL.target))
def test_a_rising_curve_gives_the_same_answer_and_interval_as_if_it_were_whole(rates):
    np.testing.assert_array_equal(crossings(searched(rates)), crossings(whole_curve(rates)))


@pytest.mark.parametrize(
    ("rates", "tried"),
    [
        pytest.param([0.85, 0.9, 1, 1, 1], [30], id="already reached"),
        pytest.param([0.2, 0.3, 0.4, 0.5, 0.6], [30, 230], id="far out of reach"),
        pytest.param([0.2, 0.3, 0.5, 0.65, 0.9], [30, 138, 230], id="a late crossing"),
        pytest.param([0.2, 0.3, 0.6, 0.82, 0.76], [30, 83, 138, 230], id="noise near the target"),
    ],
)
def test_which_lengths_are_tried(rates, tried):
    assert list(searched(rates)) == tried


@pytest.mark.slow
@pytest.mark.parametrize("effect", [{"top_down": -0.5, "bottom_up": 0.3}, {"top_down": -0.2, "bottom_up": 0.6}])
def test_hypotheses_that_try_different_lengths_get_what_a_whole_search_gives(effect, monkeypatch):
    def advised():
        series = draw(ar=0.5, top_down=-0.25, bottom_up=0.2, length=40)
        return testbed.advise(series, methods="icr", effect=effect, replicates=200, jobs=1).years

    def every_length(curve, lengths, goal):
        return next((length for length in lengths if length not in curve), None)

    skipping = advised()
    monkeypatch.setattr(years, "next_length", every_length)
    whole = advised()
    assert skipping.more.nunique(dropna=False) > 1 and "solved" in set(skipping.status)
    assert skipping.status.equals(whole.status) and skipping.more.equals(whole.more)
