"""The true coefficients that generators state, against closed forms and long regressions."""

import numpy as np
import pytest
from helpers import OF_PAIRS

import testbed
from testbed.generators import GENERATORS
from testbed.generators.common.coefficients import true_coefficients

pytestmark = pytest.mark.filterwarnings("error")
QUIET = {"noise": 0, "survival_sd": 0.002, "conversion_sd": 0.001}
TWO_WAY = {"top_down": -0.3, "bottom_up": 0.2, "ar": 0.4}


def stated(generator, **parameters):
    return true_coefficients(GENERATORS.create(generator, parameters))


def regression(values, n_prey=1, lags=1):
    """Each direction's coefficient at lag 1, with its standard error."""
    past = np.hstack([values[lags - lag : len(values) - lag] for lag in range(1, lags + 1)])
    past, now = past - past.mean(axis=0), values[lags:] - values[lags:].mean(axis=0)
    slopes = np.linalg.lstsq(past, now)[0]
    errors = np.sqrt(np.outer(np.diag(np.linalg.inv(past.T @ past)), (now - past @ slopes).var(axis=0)))
    places = {"top_down": (n_prey, 0), "bottom_up": (0, n_prey)}
    return {direction: (slopes[place], errors[place]) for direction, place in places.items()}


def assert_recovered(generator, parameters, scale, lags=1):
    series = testbed.simulate(generator, parameters | {"length": 50_000}).series
    found = regression(np.log(series.values) if scale == "log" else series.values, series.n_prey, lags)
    truths = stated(generator, **parameters)[scale]
    for direction, (slope, error) in found.items():
        assert abs(slope - truths[direction]) < 4 * error
        assert truths[direction] == 0 or abs(truths[direction]) > 8 * error  # so that the comparison can fail


@pytest.mark.parametrize(
    "parameters",
    [
        TWO_WAY,
        TWO_WAY | {"form": "differences", "prey_ar2": 0.2},
        TWO_WAY | {"form": "cointegrated", "top_down": 0.1},
        TWO_WAY | {"prey_species": 2, "predator_species": 3},
        TWO_WAY | {"decoupled": True},
    ],
)
def test_a_long_linear_series_has_the_stated_coefficients(parameters):
    assert_recovered("var", parameters, "raw", lags=3)


@pytest.mark.parametrize("scale", ["raw", "log"])
@pytest.mark.parametrize(
    ("generator", "parameters"),
    [
        ("ratio-dependent", QUIET | {"interaction": "top-down"}),
        ("ratio-dependent", QUIET | {"interaction": "bottom-up", "strength": 0.5}),
        ("two-patch", QUIET | {"upstream": "steady"}),
        ("ricker", {"prey_growth": 1.2, "predator_growth": 0.9, "bottom_up": -0.9, "shock_sd": 0.001}),
    ],
)
def test_a_quiet_nonlinear_series_has_the_stated_slopes(generator, parameters, scale):
    assert_recovered(generator, parameters, scale)


def test_a_ratio_dependent_predator_has_its_closed_form():
    """At rest, the elasticity of P c alpha N / (beta P + N) to N is 1 - 1 / (c alpha)."""
    for generator in ("ratio-dependent", "random-walk-prey"):
        assert stated(generator, c=0.25, alpha=6)["log"]["bottom_up"] == pytest.approx(1 / 3)
    assert stated("random-walk-prey")["raw"] == {"top_down": 0, "bottom_up": pytest.approx(2.6**2 / (7 * 3.6))}


def test_counts_of_a_linear_series_have_its_coefficients_in_their_logs():
    assert_recovered("var", TWO_WAY | {"prey_sd": 0.2, "predator_sd": 0.2, "features": {"mean_count": 1e7}}, "log")


def test_features_keep_the_coefficients_only_on_their_own_scale():
    assert stated("var", top_down=-0.3, features={"trend": 0.1}) == {
        "raw": {"top_down": -0.3, "bottom_up": 0},
        "log": {"bottom_up": 0},
    }
    assert stated("var", top_down=-0.3, features={"mean_count": 5})["raw"] == {"bottom_up": 0}
    assert stated("ricker", features={"trend": 0.01}) == {"raw": {}, "log": stated("ricker")["log"]}


@pytest.mark.parametrize("name", OF_PAIRS)
def test_just_the_absent_directions_are_zero(name):
    zeros = {"top_down": 0, "bottom_up": 0}
    assert stated(name, decoupled=True) == {"raw": zeros, "log": zeros}
    effects = GENERATORS.create(name, {}).truth()
    for found in stated(name).values():
        assert {direction: found.get(direction) != 0 for direction in zeros}.items() <= effects.items()


def test_no_number_is_stated_where_there_is_none():
    assert stated("real-pairs", top_down=-0.5)["raw"] == {"bottom_up": 0}
    assert stated("stage-structured")["raw"] == {}


class Own(testbed.Generator):
    def simulate(self, rng):
        return testbed.Series(prey=rng.random(9), predator=rng.random(9))

    def effects(self):
        return {"top_down": True, "delayed": True, "rank_0": True}


class Parameter(Own):
    lag_one_coefficients: float = 0.5


class Helper(Own):
    def lag_one_coefficients(self):
        return np.eye(2)


@pytest.mark.parametrize("plugin", [Own, Parameter, Helper])
def test_a_plugin_may_use_the_name_for_something_else(plugin):
    assert stated(plugin) == {"raw": {}, "log": {}}


@pytest.mark.parametrize("answer", [0.3, None, {"top_down": np.nan}, {"top_down": "big"}])
def test_a_bad_statement_is_refused_before_any_work(answer, tmp_path):
    class Bad(Own):
        def lag_one_coefficients(self, scale):
            return answer

    with pytest.raises(testbed.InputError, match="Return finite numbers"):
        testbed.run({"scenario": {"generator": Bad}}, out=tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


def test_decoupling_keeps_a_users_hypothesis_and_makes_it_false(tmp_path):
    def lagged(series, rng):
        return {"delayed": rng.random()}

    study = {"replicates": 20, "methods": [lagged], "scenario": {"generator": Own, "decoupled": [False, True]}}
    rows = testbed.run(study, out=tmp_path, jobs=1).summary.query("alpha == 0.05")
    assert list(rows.hypothesis) == ["delayed"] * 2 and list(rows.effect_present) == [True, False]
    assert rows.adjusted_power.notna().iloc[0]
    assert "rank_0" not in Own(decoupled=True).truth()
