import json

import numpy as np
import pytest
from helpers import draw
from scipy import stats

import testbed
from testbed.data.preparation import prepare
from testbed.generators.var import LinearAutoregression
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.worlds import Mixture
from testbed.study.loading import load_study

QUIET = {"ar": 0.3, "prey_sd": 0.2, "predator_sd": 0.2, "length": 60}
SHIFTED = draw(**QUIET, features={"shift": 3.0, "shift_at": 0.5})
QUICK = {"methods": "icr", "replicates": 20, "jobs": 1, "target": None, "transform": "none"}


def worlds_of(series):
    return linear_worlds(series, prepare(series, "none"), {}, np.random.default_rng(0))


def simulated(generator):
    rng = np.random.default_rng(1)
    return np.array([generator.draw(rng).values for _ in range(60)])


def step(values):
    return values[..., 35:, :].mean(axis=-2) - values[..., :25, :].mean(axis=-2)


def test_every_null_has_the_shift():
    for null in worlds_of(SHIFTED).nulls.values():
        assert step(simulated(null)).mean(axis=0) == pytest.approx(step(SHIFTED.values), abs=0.4)


def test_the_null_has_the_change_of_precision():
    series = draw(**QUIET, features={"early_error_sd": 2.0, "late_error_sd": 0.05})
    spread = stats.iqr(simulated(worlds_of(series).nulls["any"]), axis=0)  # a rare draw lies near a unit root
    assert (spread[:15].mean(axis=0) > 3 * spread[30:].mean(axis=0)).all()


def test_the_features_are_named_and_saved(tmp_path):
    advice = testbed.advise(SHIFTED, **QUICK, out=tmp_path)
    feature = next(each for each in json.loads(advice.to_json())["features"]["prey"] if "shift" in each)
    assert feature in " ".join(advice.reading)
    assert feature in (tmp_path / "advice.html").read_text(encoding="utf-8").split("We tested for interaction")[1]
    study = tmp_path / "study.toml"
    saved = [scenario.generator for scenario in load_study(study).scenarios]
    assert [each.settings() for each in saved] == [
        each.generator.settings() for each in load_study(advice.study).scenarios
    ]
    assert step(simulated(saved[-1])).mean(axis=0) == pytest.approx(step(SHIFTED.values), abs=0.4)
    assert not testbed.run(study, out=tmp_path / "run", replicates=5, jobs=1).summary.failures.any()
    found = testbed.power(study, solve="length", hypothesis="any", methods="icr", replicates=20, jobs=1)
    assert found.solutions.best_power[0] > 0


def test_it_names_the_null_that_fits_as_well():
    """A true null falls behind in AIC one time in twenty, so it is judged on most of several series."""
    follower = {"prey_ar": 1.4, "prey_ar2": -0.8, "predator_ar": 0.5, "bottom_up": 0.4, "noise": 0.2, "length": 100}
    many = [testbed.simulate("var", follower, replicate=number).series for number in range(5)]
    sentence = "the prey cycling by itself, with the predator only following"
    rivals = [worlds_of(series).rivals for series in many]
    named = [each["top_down"].fits_as_well and each["top_down"].account == sentence for each in rivals]
    assert sum(named) >= 3
    assert not any(each["any"].fits_as_well for each in rivals)
    reading = " ".join(testbed.advise(many[named.index(True)], **QUICK).reading)
    assert "fits as well" in reading and sentence in reading


def test_the_last_digits_of_a_fit_do_not_reshuffle_its_series():
    def first_series(ar):
        return Mixture(members=(LinearAutoregression(ar=ar),)).scenario("none").series(1, 0).values

    np.testing.assert_allclose(first_series(0.5), first_series(0.500001), atol=1e-4)
