"""What every method must do, whatever it computes."""

import numpy as np
import pytest
from helpers import apply, apply_quickly, draw, pair
from hypothesis import given
from hypothesis import strategies as st

from testbed import Outcome
from testbed.methods import EVENT_METHODS, METHODS, WEB_METHODS

pytestmark = pytest.mark.filterwarnings("error")
OF_OTHER_DATA = ("ssm-exact", *WEB_METHODS, *EVENT_METHODS)
YEARLY = [name for name in METHODS.built_in if name not in OF_OTHER_DATA]
every_method = pytest.mark.parametrize("method", YEARLY)
every_method_in_full = pytest.mark.parametrize(
    "method", [pytest.param(name, marks=[pytest.mark.slow] if name == "ssm" else []) for name in YEARLY]
)
SERIES = draw("ratio-dependent", length=60)
X = SERIES.prey


def p_values(outcomes):
    return [outcome.p_value for outcome in outcomes.values() if outcome.status == "ok"]


@every_method_in_full
def test_it_answers_repeatably_and_says_what_it_is(method):
    outcomes = apply(method, SERIES)
    assert p_values(outcomes) == p_values(apply(method, SERIES)) != []
    assert all(outcome.status == "ok" or outcome.reason for outcome in outcomes.values())
    cls = METHODS.load(method)
    assert "Null hypothesis" in cls.__doc__
    assert all(field.description for field in cls.model_fields.values())


@every_method_in_full
def test_units_change_no_p_value(method):
    usual = p_values(apply_quickly(method, SERIES))
    for scale in [(1e-6, 1), (1, 1e9), (1e9, 1e-6)]:
        rescaled = SERIES.with_values(SERIES.values * scale)
        assert p_values(apply_quickly(method, rescaled)) == pytest.approx(usual, abs=1e-9)


@every_method
@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.c_[X, np.full(60, 0.1)], "Constant"),
        (np.c_[np.zeros(60), X], "Constant"),
        (np.c_[X, 3 * X + 1], "Collinear"),
        (SERIES.values[:4], "Too short"),
        (SERIES.values[:0], "Too short"),
        (np.c_[X, np.full(60, np.nan)], "Too short"),
        (np.c_[X, np.r_[np.inf, X[1:]]], "infinite"),
    ],
)
def test_degenerate_series_get_a_reason_and_no_p_value(method, values, reason):
    outcomes = apply(method, pair(values))
    assert all(outcome.status != "ok" and np.isnan(outcome.p_value) for outcome in outcomes.values())
    assert reason in outcomes["top_down"].reason


@pytest.mark.parametrize("method", [name for name in YEARLY if name not in ("ssm", "time-shift")])
@given(st.lists(st.tuples(*[st.sampled_from([0.0, 1.0, 2.0, 7.5, 1e6, np.nan])] * 2), min_size=1, max_size=40))
def test_no_series_causes_an_internal_error(method, rows):
    for outcome in apply(method, pair(np.array(rows))).values():
        assert 0 <= outcome.p_value <= 1 if outcome.status == "ok" else "Error" not in outcome.reason


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ({"top_down": float("nan")}, "nan"),
        ({"top_down": 1.5}, "1.5"),
        ({"top_down": Outcome(p_value=-0.1)}, "-0.1"),
        ({"top_down": "0.5"}, "'0.5'"),
        ({"top_down": True}, "True"),
        (0.5, "not a dict"),
        (None, "NoneType"),
    ],
)
def test_a_bad_answer_is_a_failure(answer, reason):
    outcome = apply(lambda series, rng: answer, SERIES)["top_down"]
    assert outcome.status == "failed"
    assert reason in outcome.reason


def test_a_method_cannot_change_the_series_that_others_see():
    def vandal(series, rng):
        series.prey[0] = 0

    assert "read-only" in apply(vandal, SERIES)["any"].reason
