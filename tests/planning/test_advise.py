import json

import numpy as np
import pytest
from helpers import draw, pair

import testbed
from testbed.data.preparation import prepare
from testbed.planning.linear_worlds import linear_worlds

QUICK = {"methods": "slr,mar,icr", "replicates": 400, "jobs": 1, "target": None}
SERIES = draw(ar=0.8, top_down=-0.25, noise=0.1, length=60, missing=0.05)


@pytest.fixture(scope="module")
def advice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    return testbed.advise(SERIES, effect={"top_down": -0.4}, **QUICK | {"target": 0.8, "out": folder}), folder


def test_it_recommends_a_sound_method(advice):
    results = advice[0].results.query("hypothesis == 'top_down'").set_index("method")
    assert results.verdict["slr"] == "too often"
    assert results.calibrated_p_value["slr"] > results.p_value["slr"]
    assert advice[0].recommended["top_down"] == advice[0].reported["top_down"] != "slr"
    chosen = results.loc[advice[0].recommended["top_down"]]
    assert f"its power after it is {chosen.calibrated_power:.0%}" in " ".join(advice[0].reading)
    assert advice[0].checks.alike.mean() > 0.8
    assert set(json.loads(advice[0].to_json())["results"][0]) >= {
        "p_value",
        "calibrated_p_value",
        "type_i_error",
        "power",
        "calibrated_power",
    }


def test_its_study_file_serves_run(advice, tmp_path):
    study = advice[1] / "study.toml"
    assert "References" in (advice[1] / "advice.html").read_text(encoding="utf-8")
    assert "we measured their error rates" in advice[0].paragraph() and "\n\nZhou" in advice[0].paragraph()
    assert set(testbed.run(study, out=tmp_path, replicates=20, jobs=1).summary.error_type) == {"I", "II"}


@pytest.mark.slow
def test_the_years_for_a_named_effect_agree_with_power(tmp_path):
    advice = testbed.advise(
        SERIES, **QUICK | {"methods": "icr", "target": 0.8, "effect": {"top_down": -0.5}}, out=tmp_path
    )
    need = advice.years.query("hypothesis == 'top_down'").iloc[0]
    found = testbed.power(
        tmp_path / "study.toml", solve="length", hypothesis="top_down", replicates=300, jobs=1
    ).solutions
    assert max(found.value[0], 60) == pytest.approx(60 + need.more, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_the_years_needed_agree_with_the_power(margin):
    quick = QUICK | {"methods": "icr", "replicates": 100}
    power = testbed.advise(SERIES, **quick).results.calibrated_power[0]
    need = testbed.advise(SERIES, **quick | {"target": power + margin}).years.iloc[0]
    assert (need.status, need.more > 0) == (("already reached", False) if margin < 0 else ("solved", True))


def test_simulated_series_have_the_users_times_gaps_and_parameters():
    series = draw(
        prey_ar=0.7, predator_ar=0.4, top_down=-0.2, predator_sd=3, prey_error_sd=0.8, length=3000, missing=0.1
    )
    worlds = linear_worlds(series, prepare(series, "none"), {}, np.random.default_rng(0))
    again = worlds.effect.draw(np.random.default_rng(1))
    np.testing.assert_array_equal(np.isnan(again.values), np.isnan(series.values))
    assert [getattr(worlds.estimate, name) for name in ("prey_ar", "top_down", "prey_error_sd")] == pytest.approx(
        [0.7, -0.2, 0.8], rel=0.2
    )
    assert np.std([member.top_down for member in worlds.effect.members]) > 0
    assert not any(member.top_down for member in worlds.nulls["top_down"].members)


@pytest.mark.slow
def test_a_named_effect_sets_the_power():
    small, large = (
        testbed.advise(SERIES, effect={"top_down": size}, **QUICK | {"methods": "icr"}) for size in (-0.001, -1.0)
    )
    assert small.results.calibrated_power[0] < 0.2 < 0.8 < large.results.calibrated_power[0]
    assert (small.recommended["top_down"], small.reported["top_down"]) == (None, "icr")
    assert "too little power" in " ".join(small.reading)
    assert large.study["scenario"][0]["top_down"] == pytest.approx(-1, rel=0.05)


def test_it_says_when_no_method_holds_its_size():
    advice = testbed.advise(SERIES, **QUICK | {"methods": "slr"})
    assert set(advice.recommended.values()) == set(advice.reported.values()) == {None}
    assert "No method holds its size" in advice.reading[-2]


def test_it_says_when_there_are_too_few_replicates():
    advice = testbed.advise(SERIES, **QUICK | {"methods": "icr", "replicates": 10, "target": 0.8})
    assert "Raise --replicates" in " ".join(advice.reading)
    assert advice.years.empty


@pytest.mark.slow
def test_it_warns_when_the_model_cannot_look_like_the_data():
    skewed = pair(np.random.default_rng(0).exponential(size=(300, 2)))  # more wild values than features can hold
    assert "Warning" in testbed.advise(skewed, **QUICK | {"methods": "cc", "transform": "none"}).reading[0]


@pytest.mark.slow
def test_a_plankton_survey_gets_the_seasonal_model(tmp_path):
    survey = draw("seasonal-sde", years=5, samples_per_year=12)
    survey = survey.with_values(
        survey.values, survey.time + np.where(np.arange(60) < 24, 0, 1461) * np.timedelta64(1, "D")
    )
    advice = testbed.advise(survey, **QUICK | {"replicates": 60, "out": tmp_path, "effect": {"eta": 0.08}})
    assert advice.study["scenario"][0]["generator"] == "seasonal-sde"
    assert advice.recommended["bottom_up"] is None
    assert list(advice.nulls.hypothesis) == ["top_down", "any"]
    assert np.isfinite(advice.nulls.delta_aic).all()
    fitted = {
        key: value
        for key, value in advice.study["scenario"][0].items()
        if key not in ("name", "generator", "decoupled")
    }
    np.testing.assert_array_equal(draw("seasonal-sde", **fitted).time, survey.time)
    assert len(testbed.run(tmp_path / "study.toml", out=tmp_path / "run", replicates=3, jobs=1).summary)


@pytest.mark.parametrize(
    ("series", "arguments", "message"),
    [
        (draw(length=8), {}, "at least 13"),
        (draw(prey_species=2), {}, "one prey and one predator"),
        (SERIES, {"effect": {"eta": 0.1}}, "top_down, bottom_up"),
        (SERIES, {"generator": "seasonal-sde"}, "calendar dates"),
    ],
)
def test_bad_requests(series, arguments, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.advise(series, **arguments)
