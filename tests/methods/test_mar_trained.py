"""The trained test: its summaries against statsmodels, its error rates in worlds that it did not train on, and its training."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import apply, apply_quickly, draw, pair
from scipy.stats import binomtest

import testbed
from testbed.data.outcome import IF_NO_OWN_CYCLE
from testbed.data.preparation import prepare
from testbed.generators import GENERATORS
from testbed.methods import METHODS
from testbed.methods.common.base import narrowed
from testbed.methods.mar_trained.network import Network, shipped_network
from testbed.methods.mar_trained.summaries import summarize

NAME = "mar-trained"


def judged(count, generator="var", **parameters):
    """The verdicts on so many series of a world."""
    source, rng = GENERATORS.create(generator, parameters), np.random.default_rng(1)
    values = np.array([source.draw(rng).values for _ in range(count)])
    return shipped_network().judge(summarize(values, np.empty((*values.shape[:2], 0)), np.zeros(count, bool)))


@pytest.fixture
def training(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "data" / "scripts" / "training")
    return importlib.import_module("train")


def test_the_t_values_are_those_of_least_squares_with_gaps_and_a_covariate():
    values = draw(ar=0.5, top_down=-0.4, length=50, missing=0.1).values
    driver = np.random.default_rng(0).normal(size=(50, 1))
    joint = summarize(values[None], driver[None], np.array([False])).joint[0]
    rows = ~np.isnan(values[1:] + values[:-1]).any(axis=1)
    for response, start in ((0, 0), (1, 7)):  # the first regression gives 3 t values, 3 coefficients and a variance
        terms = np.column_stack([np.ones(49), driver[1:], values[:-1, response], values[:-1, 1 - response]])
        expected = sm.OLS(values[1:, response][rows], terms[rows]).fit().tvalues[-1]
        assert 3 * np.sinh(joint[start + 1]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "world",
    [
        {"ar": 0.75, "noise": 0.3, "length": 22},
        {"ar": 0.95, "noise": 0.3, "length": 150, "missing": 0.1},
        {"ar": 0.4, "length": 35, "features": {"hump": 5.0}},
        {"prey_ar": 1.1, "prey_ar2": -0.7, "predator_ar": 0.3, "bottom_up": 0.5, "noise": 0.1, "length": 70},
    ],
)
def test_it_holds_its_size(world):
    alarms = judged(300, **world).tails[:, 0].max(axis=1) <= 0.05
    assert binomtest(int(alarms.sum()), 300, 0.05, "greater").pvalue > 0.001


@pytest.mark.parametrize("delay", [1, 2, 3])
@pytest.mark.parametrize("sign", [-1, 1])
def test_it_finds_the_sign_and_the_delay(sign, delay):
    verdicts = judged(50, ar=0.4, top_down=0.6 * sign, effect_lag=delay, length=90)
    assert np.mean(verdicts.effect[:, 0] == sign * delay) > 0.85
    assert np.mean(verdicts.tails[:, 0].max(axis=1) <= 0.05) > (0.9 if sign < 0 else 0.5)  # it expects predation


def test_the_estimates_are_the_models_and_change_no_p_value():
    series = draw(ar=0.5, top_down=-0.6, length=80)
    found, quick, model = apply(NAME, series), apply_quickly(NAME, series), apply("mar-calibrated", series)["top_down"]
    assert [each.p_value for each in found.values()] == [each.p_value for each in quick.values()]
    own = found["top_down"]
    assert (own.sign, own.delay) == (-1, 1) and own.details[IF_NO_OWN_CYCLE] <= own.p_value < 0.01
    assert (own.estimate, own.ci_low, own.ci_high) == pytest.approx(
        (model.estimate, model.ci_low, model.ci_high), abs=0.02
    )


def test_a_batch_gets_the_answers_of_its_series():
    series = [draw(seed=seed, ar=0.5, bottom_up=0.3) for seed in range(3)]
    batch = prepare(series[0], "none")
    batch = type(batch)(
        values=np.array([each.values[None] for each in series]), time=batch.time, names=batch.names, n_prey=1
    )
    found = narrowed(METHODS.create(NAME, {}), intervals=False).test_batch(batch, None)
    alone = [[(own.p_value, own.sign, own.delay) for own in apply_quickly(NAME, each).values()] for each in series]
    assert found.answered.all()
    assert np.dstack([found.p_value, found.sign, found.delay]) == pytest.approx(np.array(alone))


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (draw(length=12).values, "trained on 12 to 600 steps"),
        (draw(length=700).values, "there are 699"),
        (draw(length=400).values + 1e4 * np.outer(np.arange(400) == 200, [1, 1]), "unlike all"),
    ],
)
def test_it_declines_what_it_was_not_trained_on(values, reason):
    for outcome in apply(NAME, pair(values)).values():
        assert outcome.status == "skipped" and reason in outcome.reason


def test_the_model_based_test_leads_where_it_declines():
    methods = ["mar-calibrated", NAME]
    assert testbed.analyze(draw(length=40), methods=methods).lead == NAME
    assert testbed.analyze(draw(length=620), methods=methods).lead == "mar-calibrated"


def test_the_shipped_weights_are_calibrated_for_todays_summaries_and_training_worlds(training):
    fresh = training.simulate(batches=3, seed=99, part=0, jobs=1)
    verdicts = shipped_network().judge(fresh.summaries)
    rejected = verdicts.tails.max(axis=-1) <= 0.05
    assert verdicts.familiar.mean() > 0.99 and rejected[fresh.label > 0].mean() > 0.4
    for family in range(4):
        alarms = rejected[:, 0][fresh.family[:, 0] == family]
        assert binomtest(int(alarms.sum()), len(alarms), 0.05, "greater").pvalue > 0.001


@pytest.mark.slow
def test_a_short_training_learns_and_is_saved_whole(training, tmp_path):
    trained, fresh = training.train(batches=30, seed=2, jobs=1), training.simulate(3, seed=3, part=0, jobs=1)
    trained.save(tmp_path / "weights.npz")
    tails = Network.load(tmp_path / "weights.npz").judge(fresh.summaries).tails
    assert tails == pytest.approx(trained.judge(fresh.summaries).tails, abs=1e-3)
    rejected = tails.max(axis=-1) <= 0.05
    assert rejected[fresh.label == 0].mean() < 0.08 and rejected[fresh.label > 0].mean() > 0.2


DELAYED = {"prey_ar": 0.6, "predator_ar": 0.4, "bottom_up": 0.5, "effect_lag": 2, "noise": 0.25, "length": 50}


def test_the_interval_at_lag_one_covers_zero_when_a_persistent_cause_acts_later():
    source, rng, method = GENERATORS.create("var", DELAYED), np.random.default_rng(1), METHODS.create(NAME, {})
    found = [narrowed(method, among=["bottom_up"]).test(source.draw(rng), rng)["bottom_up"] for _ in range(100)]
    assert sum(each.delay == 1 and each.p_value < 0.05 for each in found) > 15  # so the delay is often mistaken
    assert binomtest(sum(each.ci_low <= 0 <= each.ci_high for each in found), 100, 0.9, "less").pvalue > 0.01


def test_mar_calibrated_seldom_puts_a_later_effect_at_lag_one_without_saying_that_it_may_be_later():
    source, rng = GENERATORS.create("var", DELAYED), np.random.default_rng(1)
    method = narrowed(METHODS.create("mar-calibrated", {}), among=["bottom_up"], intervals=False)
    series = [source.draw(rng) for _ in range(100)]
    found = {index: method.test(each, rng)["bottom_up"] for index, each in enumerate(series)}
    early = [index for index, each in found.items() if each.delay == 1 and each.p_value < 0.05]
    said = [index for index in early if found[index].details.get("other_delays") == [2]]
    assert len(early) > 15 and binomtest(len(early) - len(said), 100, 0.1, "greater").pvalue > 0.01
    analysis = testbed.analyze(series[said[0]], methods=["mar-calibrated"])
    assert (
        "or else the effect comes" in " ".join(analysis.answer) and "may instead act at lag 2" in analysis.paragraph()
    )


def test_an_unsure_delay_is_said_and_the_tables_agree():
    analysis = testbed.analyze(testbed.simulate("var", DELAYED, seed=3).data, methods=[NAME])
    test = analysis.results.set_index("hypothesis").loc["bottom_up"]
    row = analysis.coefficients.query("response == 'predator' and predictor == 'prey' and lag == 1").iloc[0]
    assert test.p_value < 0.05 and test.details["other_delays"] and "or else the effect comes" in analysis.answer[3]
    assert (row.ci_low, row.ci_high) == (test.ci_low, test.ci_high) and test.ci_low <= 0
