import json

import numpy as np
import pytest
from helpers import rates_of
from scipy import stats
from scipy.optimize import brentq

import testbed

MAR = {"methods": "mar", "options": {"mar": {"lags": 1, "resamples": 199}}, "jobs": 1}


def closed_form(length, effect):
    """The t test of a white-noise regressor, averaged over that regressor's sum of squares."""
    freedom = length - 4
    squares = stats.chi2.ppf((np.arange(200) + 0.5) / 200, freedom + 1)
    return stats.ncf.sf(stats.f.isf(0.05, 1, freedom), 1, freedom, effect**2 * squares).mean()


@pytest.mark.slow
def test_the_length_agrees_with_the_closed_form_and_with_a_fresh_study(tmp_path):
    result = testbed.power("var", {"top_down": -0.35}, solve="length", **MAR)
    found, exact = result.solutions.iloc[0], brentq(lambda n: closed_form(n, 0.35) - 0.8, 20, 300)
    reach = found.ci_high - found.ci_low  # about four standard errors
    assert abs(found.value - exact) <= reach < 0.15 * exact
    assert abs(found.adjusted_value - exact) <= found.adjusted_ci_high - found.adjusted_ci_low
    assert found.verdict == "holds"
    raw = result.curves[~result.curves.adjusted]
    assert raw.replicates[raw.power.between(0.6, 0.93)].sum() > 0.75 * raw.replicates.sum()
    scenario = {"generator": "var", "top_down": -0.35, "length": int(found.value)}
    study = {"seed": 2, "replicates": 2000, "methods": ["mar"], "method": MAR["options"], "scenario": scenario}
    assert rates_of(testbed.run(study, out=tmp_path, jobs=1))["mar", "top_down"] == pytest.approx(0.8, abs=0.04)


def test_an_effect_size_agrees_with_the_closed_form():
    found = testbed.power("var", {"length": 50}, solve="top_down", replicates=600, **MAR).solutions.iloc[0]
    assert (
        abs(found.value + brentq(lambda effect: closed_form(50, effect) - 0.8, 0.1, 1))
        < found.ci_high - found.ci_low
        < 0.08
    )


def known(rng, x=0.5):
    return testbed.Series(prey=[rng.normal(x)], predator=[0]), {"top_down": True}


@pytest.mark.slow
def test_intervals_cover_a_known_crossing():
    def quick(series, rng):
        return {"top_down": float(series.prey[0] < 1.645)}

    truth, settings = (
        1.645 + stats.norm.ppf(0.8),
        {"solve": "x", "ranges": {"x": (0.3, 6)}, "replicates": 120, "jobs": 1},
    )
    found = [testbed.power(known, methods=[quick], seed=seed, **settings).solutions.iloc[0] for seed in range(40)]
    assert sum(row.ci_low <= truth <= row.ci_high for row in found) >= 33


def test_a_test_cannot_look_good_by_rejecting_too_often():
    result = testbed.power("var", {"ar": 0.9, "top_down": -0.1}, solve="length", methods="slr", replicates=200, jobs=1)
    found = result.solutions.iloc[0]
    assert found.type_i_error > 0.3
    assert not found.adjusted_value < 2 * found.value
    assert "flatters" in repr(result)


def test_a_target_out_of_reach_says_so(cli):
    arguments = (
        "power var --set top_down=0.1 --solve length --range 20:40 --replicates 100 --methods mar,time-shift --jobs 1"
    )
    mar, shift = json.loads(cli(*arguments.split(), "--json")[1])["solutions"]
    assert (mar["value"], mar["status"], shift["status"]) == (None, "out of reach", "skipped")
    assert 0 < mar["best_power"] < 0.4 and mar["type_i_error"] < 0.15
    assert "The best found is" in " ".join(cli(*arguments.split())[1].split())


def test_two_parameters_give_a_contour(tmp_path):
    ranges = {"length": (15, 200), "noise": (0.05, 0.8)}
    result = testbed.power(
        "var", {"top_down": -0.6}, solve=list(ranges), ranges=ranges, replicates=100, out=tmp_path, **MAR
    )
    assert result.solutions.value.iloc[-1] > 1.8 * result.solutions.value.iloc[0]
    assert "<img" in (tmp_path / "power.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_power_that_falls_with_the_parameter_and_any_number_of_jobs():
    settings = {"solve": "noise", "replicates": 200, **MAR}
    one, two = (testbed.power("var", {"top_down": -0.6, "length": 60}, **settings | {"jobs": jobs}) for jobs in (1, 2))
    assert one.to_json() == two.to_json()
    curve, value = one.curves[~one.curves.adjusted], one.solutions.value[0]
    assert curve.power[curve.value < value / 2].min() > 0.8 > curve.power[curve.value > 2 * value].max()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("var --solve lenght", "Did you mean 'length'"),
        ("var --solve length", "lacks the effect"),
        ("ratio-dependent --solve interaction", "Only a number"),
        ("ratio-dependent --solve length --range length=50:20", "low end below"),
        ("ratio-dependent --solve length --range length=1:20", "at least 3"),
        ("ratio-dependent --solve length --range noise=0:1", "solved for"),
        ("ratio-dependent --solve length --range many", "key=low:high"),
        ("ratio-dependent --solve length --target 80", "below 0.999"),
        ("ratio-dependent --solve length --hypothesis topdown", "Did you mean 'top_down'"),
        ("ratio-dependent --solve autocorrelation", "no usual range"),
    ],
)
def test_bad_requests(cli, arguments, message):
    code, _, err = cli("power", *arguments.split())
    assert code == 2 and message in err


def test_power_that_is_full_everywhere_names_the_easy_end():
    settings = {"replicates": 20, **MAR}
    for key, limits, easiest in (("length", (100, 200), 100), ("noise", (0.01, 0.02), 0.02)):
        found = testbed.power(
            "var", {"top_down": -2, "length": 100}, solve=key, ranges={key: limits}, **settings
        ).solutions
        assert (found.status[0], found.value[0]) == ("already reached", easiest)
