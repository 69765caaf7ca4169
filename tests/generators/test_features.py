"""Each feature against its definition, and the parameter on its way through the commands."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import agrees, draw
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import testbed
from testbed import InputError
from testbed.generators import GENERATORS
from testbed.methods.common.trial import Trial
from testbed.planning.worlds import Mixture
from testbed.study.loading import load_study
from testbed.study.rewrite import study_text

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
SEEDS = st.integers(0, 2**32)


def added(features, seed=0, **parameters):
    """What the features add to var, whose own random numbers are drawn first."""
    return draw("var", seed, features=features, **parameters).values - draw("var", seed, **parameters).values


def scenarios(**block):
    return load_study({"scenario": block}).scenarios


def flat(rng, length=12):
    return testbed.Series(prey=np.full(length, 2.0), predator=np.full(length, 3.0)), {"top_down": False}


def test_a_trend_is_added_to_var_and_multiplies_abundances():
    line = np.outer(-0.05 * np.arange(30), [1, 1])
    np.testing.assert_allclose(added({"trend": -0.05}), line, atol=1e-12)
    for name in ("ratio-dependent", "two-patch"):
        np.testing.assert_allclose(draw(name, features={"trend": -0.05}).values / draw(name).values, np.exp(line))


@given(SEEDS)
def test_a_shift_is_one_step_within_its_window(seed):
    for steps in np.diff(added({"shift": 1.5, "shift_at": [0.2, 0.4]}, seed, length=50), axis=0).T:
        [before] = np.flatnonzero(np.abs(steps) > 1e-9)
        assert 10 <= before + 1 <= 20
        assert steps[before] == pytest.approx(1.5)


def test_random_signs_make_a_random_walk_of_steps():
    features = {"shift": 1, "shift_count": 3, "shift_sign": "random"}
    ends = np.concatenate([added(features, seed)[-1] for seed in range(200)]).round()
    assert set(ends) == {-3, -1, 1, 3}
    assert agrees(np.mean(ends == 3), len(ends), 1 / 8)


@given(st.floats(-2, 5), st.floats(0.05, 1))
def test_a_recovery_solves_the_logistic_equation(depth, rate):
    solved = integrate.odeint(lambda n, _: rate * n * (1 - n), np.exp(-depth), np.arange(30), rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(added({"recovery": depth, "recovery_rate": rate})[:, :1], np.log(solved), atol=1e-6)


@given(SEEDS)
def test_each_species_has_a_sine_of_its_own(seed):
    periods = []
    for wave in added({"cycle": 2, "cycle_period": [6, 9]}, seed, prey_species=2).T:
        cosine = (wave[2:] + wave[:-2]) @ wave[1:-1] / (2 * wave[1:-1] @ wave[1:-1])
        periods.append(2 * np.pi / np.arccos(cosine))
        np.testing.assert_allclose(wave[1:-1] ** 2 - wave[2:] * wave[:-2], 4 * (1 - cosine**2))
    assert 6 <= min(periods) < np.median(periods) < max(periods) <= 9


def test_precision_changes_when_stated_and_adds_in_variance_to_the_listed_errors():
    features = {"early_error_sd": 0.9, "late_error_sd": 0.3, "error_change_at": 0.25, "predator_error_sd": [0, 0.4]}
    errors = np.array([added(features, seed, length=8) for seed in range(600)])
    expected = [[0.9, 0.9], [0.9, 0.97**0.5], *[[0.3, 0.5]] * 6]
    np.testing.assert_allclose(errors.std(axis=0), expected, rtol=0.12)


def test_a_baseline_is_cut_or_held():
    features = {"prey_baseline": np.array([1.0, 2.0]), "predator_baseline": [5, 4, 3, 2, 1]}
    np.testing.assert_allclose(added(features, length=4), [[1, 5], [2, 4], [2, 3], [2, 2]])


def test_outliers_have_their_size_and_chance():
    errors = added({"outlier": 2, "outlier_chance": 0.1}, length=3000).round(9)
    assert set(errors.ravel()) == {-2, 0, 2}
    assert agrees(np.mean(errors != 0), errors.size, 0.1)
    assert agrees(np.mean(errors.all(axis=1)), len(errors), 0.01)


def test_counts_are_poisson_about_the_abundance():
    logs = draw(length=4000, prey_sd=0.5).prey
    counts = draw(length=4000, prey_sd=0.5, features={"mean_count": 3}).prey
    expected = 3 * np.exp(logs) / np.exp(logs).mean()
    uniform = stats.poisson.cdf(counts, expected) - np.random.default_rng(1).random(4000) * stats.poisson.pmf(
        counts, expected
    )
    assert stats.kstest(uniform, "uniform").pvalue > 0.001


@given(SEEDS, st.floats(0.2, 8))
def test_smoothing_is_a_weighted_mean_of_the_observed_years(seed, years):
    for name, scale in (("var", np.asarray), ("ratio-dependent", np.log)):
        plain = scale(draw(name, seed, missing=0.2).prey)
        seen = np.flatnonzero(~np.isnan(plain))
        expected = [np.average(plain[seen], weights=np.exp(-abs(seen - year) / years)) for year in seen]
        smooth = scale(draw(name, seed, missing=0.2, features={"smoothing": years}).prey)
        np.testing.assert_allclose(smooth[seen], expected, atol=1e-9)


@given(SEEDS, st.sampled_from(["var", "ratio-dependent", "random-walk-prey"]), st.booleans())
def test_all_at_once_keep_the_gaps_and_stay_finite(seed, name, decoupled):
    features = {"trend": 0.1, "shift": -1, "recovery": 3, "cycle": 1, "outlier": 2, "mean_count": 0.5, "smoothing": 1}
    design = {"missing": 0.2, "gaps": {"prey": [1, 7]}, "decoupled": decoupled, "noise": 5}
    values = draw(name, seed, features=features, **design).values
    np.testing.assert_array_equal(np.isfinite(values), np.isfinite(draw(name, seed, **design).values))


@pytest.mark.parametrize(
    ("name", "features", "logged"),
    [
        ("var", {"prey_baseline": [50], "predator_baseline": [50]}, False),
        ("var", {"mean_count": 3}, True),
        ("ratio-dependent", {"trend": 0.05}, True),
        ("ratio-dependent", {}, False),
    ],
)
def test_methods_see_the_scale_on_which_features_act(name, features, logged):
    [scenario] = scenarios(generator=name, features=features)
    assert Trial(scenario.series(1, 0), scenario.scale).prepared().logged == logged


@pytest.mark.parametrize(("key", "kept"), [("trend", 0), ("shift", 0), ("mean_count", 0), ("outlier", 1), ("cycle", 1)])
def test_the_rank_is_stated_only_while_it_holds(key, kept):
    truth = GENERATORS.create("var", {"top_down": -0.2, "features": {key: 1}}).truth()
    assert ("rank_0" in truth, truth["top_down"], truth["bottom_up"]) == (kept, True, False)


@pytest.mark.parametrize("nothing", [{}, {"trend": 0}, {"shift": 0, "shift_count": 2}])
def test_no_feature_is_the_plain_generator(nothing):
    np.testing.assert_array_equal(testbed.simulate("var", {"features": nothing}).data, testbed.simulate("var").data)


@pytest.mark.parametrize(
    ("name", "features", "message"),
    [
        ("var", {"trnd": 1}, "In features: Unknown key 'trnd'. Did you mean 'trend'"),
        ("var", "trend", "give a table"),
        ("var", {"cycle_period": 4}, "Set cycle too"),
        ("var", {"cycle": 1, "cycle_period": [9, 4]}, "low end first"),
        ("var", {"cycle": 1, "cycle_period": [4, 5, 6]}, "cycle_period = .* is not allowed"),
        ("var", {"prey_error_sd": [-1]}, "at least 0"),
        ("ratio-dependent", {"trend": 50}, "Make them smaller"),
        ("seasonal-sde", {"trend": 1}, "for yearly series"),
        ("vertical-migration", {"trend": 1}, "for yearly series"),
        ("invasion", {"trend": 1}, "for yearly series"),
    ],
)
def test_mistakes_are_explained(name, features, message):
    with pytest.raises(InputError, match=message):
        draw(name, features=features)


def test_a_plug_in_takes_features_on_either_scale():
    np.testing.assert_allclose(draw(flat, features={"trend": 0.5}).prey, 2 + 0.5 * np.arange(12))
    np.testing.assert_allclose(draw(flat, features={"trend": 1, "scale": "log"}).prey, 2 * np.exp(np.arange(12)))


def test_a_plug_in_has_features_by_its_times_unless_they_are_seasonal():
    def at(time):
        return lambda rng: (testbed.Series(prey=np.zeros(3), predator=np.zeros(3), time=time), {})

    assert draw(at([1990, 1991, 1995]), features={"trend": 1}).prey.tolist() == [0, 1, 5]
    for time in ([0, 0.25, 0.5], ["2020-01-01", "2020-02-01", "2020-03-01"]):
        with pytest.raises(InputError, match="for yearly series"):
            draw(at(time), features={"trend": 1})


def test_a_plug_in_keeps_its_own_use_of_the_name():
    def function(rng, features=5):
        return flat(rng, features)

    class Parameter(testbed.Generator):
        features: dict[str, int] = {"trend": 6}  # noqa: RUF012

        def simulate(self, rng):
            return flat(rng, self.features["trend"])[0]

        def effects(self):
            return {"rank_0": True}

    class Helper(testbed.Generator):
        def features(self):
            return 7

        def simulate(self, rng):
            return flat(rng, self.features())[0]

        def effects(self):
            return {}

    assert [each.name for each in scenarios(generator=function, features=[0, 4])] == ["features=0", "features=4"]
    for generator, length in ((function, 5), (Parameter, 6), (Helper, 7)):
        assert draw(generator).prey.tolist() == [2] * length
    assert Parameter().truth() == {"rank_0": True}


def test_a_mixture_keeps_its_members_features():
    member = GENERATORS.create("var", {"features": {"prey_baseline": [100]}})
    assert Mixture(members=(member,)).draw(np.random.default_rng(0)).prey.min() > 90


def test_long_lists_survive_a_study_file():
    fitted = [{"prey_baseline": np.sin(np.arange(40) + i).tolist(), "predator_error_sd": [0.9, 0.1]} for i in (0, 1)]
    for features in (fitted[0], [{}, *fitted]):
        study = load_study({"scenario": {"generator": "var", "features": features, "ar": 0.5}})
        again = load_study(tomllib.loads(study_text({"scenario": study.blocks})))
        assert again.keys == study.keys


def test_a_study_names_its_features_and_replays_them(cli):
    axis = [{}, {"shift": 1, "trend": -0.05}]
    study = {"replicates": 2, "methods": ["cc"], "scenario": {"generator": "var", "features": axis}}
    summary = testbed.run(study, out="out", jobs=1, progress=False).summary
    name = "features={trend=-0.05, shift=1.0}"
    assert list(summary.scenario.unique()) == ["features={}", name]
    assert set(pd.read_csv("out/summary.csv").features.dropna()) == {"{trend=-0.05, shift=1.0}"}
    assert cli("replay", "out", "--scenario", name, "--replicate", 0, "--out", "replayed.csv")[0] == 0
    for settings in (["--set", name], ["--set", "features.trend=-0.05", "--set", "features.shift=1"]):
        assert cli("simulate", "var", *settings, "--out", "simulated.csv")[0] == 0
        pd.testing.assert_frame_equal(pd.read_csv("simulated.csv"), pd.read_csv("replayed.csv"))


def test_power_feels_the_features(cli):
    def most_power(*settings):
        line = "power var --set top_down=-0.6 --solve length --range 30:50 --methods cc --replicates 30 --jobs 1 --json"
        code, out, err = cli(*line.split(), *settings)
        assert code == 0, err
        return max(row["power"] for row in json.loads(out)["curves"])

    assert most_power("--set", "features.late_error_sd=10") < 0.5 < most_power()
