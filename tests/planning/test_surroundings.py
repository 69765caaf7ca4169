import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import testbed
from testbed.data.preparation import prepare
from testbed.dynamics.linear import autoregress
from testbed.methods.mar_calibrated.pair_model import NestedFits, model_pair
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.surroundings import mean_parts
from testbed.study.loading import load_study


@pytest.fixture(scope="module")
def survey():
    """Irregular surveys of two species that share only a season, the weather and a trend."""
    rng = np.random.default_rng(4)
    days = 30.44 * np.arange(96) + rng.integers(3, 25, 96)
    temp, angle = rng.normal(size=96), 2 * np.pi * days / 365.25
    growth = 0.2 * rng.normal(size=(2, 96)) + np.outer([0.5, -0.3], temp)
    prey, predator = np.exp(lfilter([1], [1, -0.5], growth) + np.sin([angle, angle - 1]) + days / 3000)
    prey[10], temp[40] = np.nan, np.nan
    time = np.datetime64("2001-01-01") + days.astype("timedelta64[D]")
    return testbed.Series(prey=prey, predator=predator, time=time, covariates={"temp": temp, "trend": time})


@pytest.fixture(scope="module")
def null(survey):
    return linear_worlds(survey, prepare(survey, "auto"), {}, np.random.default_rng(0)).nulls["any"]


def test_the_parts_add_up_to_the_fitted_mean(survey, null):
    regular = prepare(survey, "auto")
    model, pair = model_pair(regular.series)
    point = NestedFits(model).unlinked.parameters
    parts = mean_parts(model, pair, point, regular)
    driven = autoregress(model.lag_matrices(point), null.surroundings.drivers @ parts.slopes)
    assert_allclose(parts.features + parts.known + driven, model.means(point), atol=1e-5)
    assert_allclose(parts.slopes[0], [0.5, -0.3], atol=0.08)


def test_a_simulated_null_has_the_real_dates_gaps_season_and_covariates(survey, null):
    drawn = null.draw(np.random.default_rng(1))
    assert_array_equal(drawn.time, survey.time)
    assert_array_equal(np.isnan(drawn.values), np.isnan(survey.values))
    assert_array_equal(drawn.covariates["temp"], survey.covariates["temp"])
    assert np.corrcoef(np.log(drawn.predator), np.log(survey.predator))[0, 1] > 0.85


def test_further_years_repeat_the_season_and_covariates(survey, null):
    longer = null.fitted.continued(200)
    assert longer.like.period == 12
    assert_array_equal(longer.like.values[96:192], longer.like.values[:96])
    assert_array_equal(longer.like.covariates["temp"][96:192], survey.covariates["temp"])
    assert_array_equal(longer.like.covariates["trend"], range(200))
    assert_array_equal(longer.drivers[1:, 1] != 0, longer.drivers[:-1, 0] != 0)


def test_plug_ins_see_the_covariates_at_every_length(survey, tmp_path):
    seen = set()

    def reader(series, rng):
        seen.add((len(series), *series.covariates))
        return {"top_down": rng.random()}

    advice = testbed.advise(survey, methods=[reader], replicates=20, jobs=1, progress=False, out=tmp_path)
    assert {each[1:] for each in seen} == {("temp", "trend")}
    assert len(seen) > 1
    assert "repeat the season and covariates" in " ".join(advice.reading)
    page = (tmp_path / "advice.html").read_text("utf-8")
    assert "temp (at lags 0 and 1) and a linear trend" in page
    assert "and the season and covariates as fitted" in page


def test_the_saved_study_says_what_it_lacks(survey):
    advice = testbed.advise(survey, methods="mar", replicates=20, target=None, jobs=1, progress=False)
    assert "leave out the season and covariates" in load_study(advice.study).description
    assert "The saved study cannot" in advice.notes[-1]


def test_the_seasonal_model_gives_way_to_var():
    data = testbed.simulate("seasonal-sde", {"years": 8}, seed=1).data
    data = data.assign(temp=np.random.default_rng(0).normal(size=len(data)))
    with pytest.raises(testbed.InputError, match="takes no covariates"):
        testbed.advise(data, covariates="temp", generator="seasonal-sde")
    advice = testbed.advise(data, covariates="temp", methods="mar", replicates=5, jobs=1, progress=False)
    assert advice.study["scenario"][0]["generator"] == "var"
    assert any("so var was fitted" in note for note in advice.notes)
