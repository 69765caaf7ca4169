"""Tests that use a survey's own errors."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import apply, apply_quickly, draw, kalman_loglik, pair
from scipy.stats import binomtest

import testbed
from testbed import Sites
from testbed.data.fixed_effects import FixedEffects
from testbed.data.known_errors import steadied, step_variance
from testbed.data.preparation import per_effort, prepare
from testbed.methods.mar_calibrated import CalibratedAutoregression, pair_model

WORLD = {"ar": 0.6, "prey_sd": 0.3, "predator_sd": 0.3, "length": 45}
UNEVEN = {"error_sd": [0.05, 0.1, 0.8]}


def numbers(outcomes):
    return [[own.p_value, own.estimate, own.ci_low, own.ci_high] for own in outcomes.values()]


def with_se(data, se):
    """One series or sites, with these standard errors."""
    changed = replace(data.dataset, se=np.broadcast_to(se, data.dataset.values.shape).copy())
    return changed.sites if isinstance(data, Sites) else changed.series


@pytest.mark.parametrize(
    ("method", "more"),
    [
        ("mar-calibrated", {"features": {"shift": 2, "early_error_sd": 1.0}}),
        ("mar-calibrated", {"season": 1, "driver": 0.3, "reveal_driver": True, "missing": 0.1}),
        ("mar-calibrated", {"sites": 3, "missing": 0.1}),
        ("mar-trained", {}),
        ("kalman", {}),
    ],
)
def test_tiny_errors_give_the_answer_of_none(method, more):
    data = draw(top_down=-0.3, noise=0.2, **WORLD, **more)
    np.testing.assert_allclose(numbers(apply(method, with_se(data, 1e-7))), numbers(apply(method, data)), atol=2e-3)


@pytest.mark.parametrize("sites", [1, 4])
@pytest.mark.parametrize(("se", "tolerance"), [(1e4, 1e-9), (30, 0.03)])
def test_a_wild_value_with_a_huge_error_gives_the_answer_of_a_gap(sites, se, tolerance):
    """The smaller error is not so large beside the values that preparation drops them."""
    data = draw(top_down=-0.3, sites=sites, **WORLD).dataset
    wild, gap, errors = data.values + 100, data.values + 100, np.full(data.values.shape, 0.1)
    wild[0, 20, 1], gap[0, 20, 1], errors[0, 20, 1] = 110, np.nan, se
    both = (replace(data, values=values, se=errors) for values in (wild, gap))
    found, expected = (apply("mar-calibrated", own.sites if sites > 1 else own.series) for own in both)
    np.testing.assert_allclose(numbers(found), numbers(expected), atol=tolerance)
    assert found["top_down"].details["discounted"] == expected["top_down"].details["discounted"]


def test_the_model_has_the_likelihood_of_a_filter_with_those_errors():
    series = draw(features={"prey_error_sd": [0.2], "reported": 1}, **WORLD)
    model = pair_model.model_pair(prepare(series, "none").series, 1, features=False)[0]
    np.testing.assert_allclose(model.data.error_variances * model.scale**2, np.tile([0.04, 0], (45, 1)), rtol=1e-6)
    data = model.data._replace(columns=model.data.columns[:1], inputs=model.data.inputs[:1], shared=0)
    plain = replace(model, data=data._replace(initial_covariance=np.eye(2)), scoring=type(model.scoring)())
    start, root = model.start(), model.layout.shock_root(model.start())
    errors = start[model.layout.errors] ** 2 + data.error_variances[0]
    expected = kalman_loglik(model.values, model.layout.coefficients(start)[0], root @ root.T, errors, np.eye(2))
    assert plain.score(start) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("method", ["mar-calibrated", "kalman"])
def test_the_share_of_error_that_is_reported(method):
    series = draw(features={"prey_error_sd": [0.4], "reported": 0.5}, **WORLD | {"ar": 0.9, "length": 600})
    assert apply_quickly(method, series)["top_down"].details["error_share"] == {"prey": pytest.approx(0.25, abs=0.07)}


def test_the_test_that_can_use_the_errors_leads():
    series = draw(features=UNEVEN | {"reported": 1}, **WORLD)
    assert "known errors" in apply_quickly("mar-trained", series)["top_down"].reason
    methods = ["mar-trained", "mar-calibrated"]
    assert "mar-calibrated" in " ".join(testbed.analyze(series, methods=methods).answer)


def test_an_analysis_searches_a_series_once(monkeypatch):
    searches, read_pair = [], pair_model.read_pair
    monkeypatch.setattr(pair_model, "read_pair", lambda *given: searches.append(1) or read_pair(*given))
    series = prepare(draw(top_down=-0.5, **WORLD), "none").series
    borrowed = testbed.methods.METHODS.create("mar-trained", {}).test(series, np.random.default_rng(0))
    own = CalibratedAutoregression().test(series, np.random.default_rng(0))
    assert len(searches) == 1 and borrowed["top_down"].ci_low == own["top_down"].ci_low


def test_steadied_values_are_those_of_a_dense_smoother():
    rng = np.random.default_rng(0)
    values, variances = rng.normal(size=30).cumsum(), rng.random(30) ** 3
    values[[4, 5, 17]] = np.nan
    seen = np.flatnonzero(~np.isnan(values))
    walk = 1e7 + step_variance(values, variances) * np.minimum.outer(seen, seen)
    expected = walk @ np.linalg.solve(walk + np.diag(variances[seen]), values[seen])
    np.testing.assert_allclose(steadied(values, variances)[seen], expected, atol=1e-5)


def test_weighted_means_of_sites_and_times_are_those_of_dummy_variables():
    rng = np.random.default_rng(0)
    values, shares, weights, used = (
        rng.normal(size=(4, 9, 1)),
        rng.random((4, 9)),
        rng.random(4),
        rng.random((4, 9)) < 0.8,
    )
    sites, times = used.nonzero()
    dummies, roots = np.hstack([np.eye(4)[sites], np.eye(9)[times]]), np.sqrt(shares[used] * weights[sites])[:, None]
    expected = values[used] - dummies @ np.linalg.lstsq(roots * dummies, roots * values[used])[0]
    np.testing.assert_allclose(FixedEffects(used, None, weights, shares).residuals(values)[used], expected, atol=1e-9)


def outcomes(count, features, transform="none", bare=False, intervals=False, **world):
    """The test of top_down on simulated series, which are ``bare`` of their errors if asked."""
    method = testbed.methods.common.base.narrowed(CalibratedAutoregression(), among=["top_down"], intervals=intervals)
    made = (draw(seed=seed, features=features, **WORLD | world) for seed in range(count))
    series = (pair(per_effort(each).values) if bare else each for each in made)
    return [method.test(prepare(each, transform).series, np.random.default_rng(0))["top_down"] for each in series]


def rejections(found):
    return sum(each.p_value < 0.05 for each in found)


@pytest.mark.slow
@pytest.mark.parametrize("reported", [1, 0.5])
def test_size_and_coverage_hold_with_true_and_understated_errors(reported):
    features = UNEVEN | {"reported": reported}
    assert binomtest(rejections(outcomes(300, features)), 300, 0.06, alternative="greater").pvalue > 0.01
    covered = sum(
        each.ci_low < -0.45 < each.ci_high for each in outcomes(150, features, intervals=True, top_down=-0.45)
    )
    assert binomtest(covered, 150, 0.93, alternative="less").pvalue > 0.01


@pytest.mark.slow
def test_known_errors_double_the_power():
    found = (outcomes(250, UNEVEN | {"reported": 1}, bare=bare, top_down=-0.45) for bare in (False, True))
    known, unknown = map(rejections, found)
    assert known > 2 * unknown


@pytest.mark.slow
def test_small_counts_keep_their_size_and_gain_power_over_an_added_constant():
    """The effort varies. Where it is even, the gain is too small for so few series to show."""
    counts, world = {"mean_count": 4, "raw_counts": True, "effort_sd": 0.7}, {"prey_sd": 0.5, "predator_sd": 0.5}
    false = rejections(outcomes(250, counts, "log", bottom_up=0.45, **world))
    assert binomtest(false, 250, 0.06, alternative="greater").pvalue > 0.01
    raw, logged = (rejections(outcomes(200, counts, "log", bare, top_down=-0.45, **world)) for bare in (False, True))
    assert raw > logged
