"""The sign and the delay that a test states, and the joint test of both effects."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import apply, draw, pair
from scipy.optimize import minimize

from testbed import Sites
from testbed.data.links import HYPOTHESES
from testbed.methods import METHODS


def delayed(seed, lag, length=150):
    return draw(seed=seed, prey_ar=0.3, predator_ar=-0.4, top_down=-0.7, effect_lag=lag, length=length)


def in_a_batch(method, series, **options):
    batch = replace(series[0].dataset, values=np.array([each.dataset.values for each in series]))
    return METHODS.create(method, options).test_batch(batch, lambda: np.arange(len(series), dtype=np.uint64))


@pytest.mark.parametrize("lag", [1, 2, 3])
@pytest.mark.parametrize("method", ["mar", "icr"])
def test_a_delayed_effect_gets_its_sign_and_delay_alone_in_a_batch_and_pooled(method, lag):
    series = [delayed(seed, lag) for seed in range(12)]
    alone = [apply(method, each) for each in series]
    stated = [(each["top_down"].sign, each["top_down"].delay) for each in alone]
    assert stated.count((-1, lag)) >= 10  # an earlier lag is significant by chance in at most one series of 30
    batch = in_a_batch(method, series)
    assert batch.sign.tolist() == [[each[name].sign for name in HYPOTHESES] for each in alone]
    assert batch.delay.tolist() == [[each[name].delay for name in HYPOTHESES] for each in alone]
    found = apply(method, Sites({str(site): each for site, each in enumerate(series)}))["top_down"]
    assert (found.sign, found.delay) == (-1, lag)


def test_an_effect_of_the_change_in_abundance_has_the_sign_of_its_first_lag():
    values = np.random.default_rng(0).standard_normal((300, 2))
    values[2:, 0] += -0.5 * values[1:-1, 1] + 0.8 * values[:-2, 1]
    found = apply("mar", pair(values))["top_down"]
    assert (found.sign, found.delay) == (-1, 1)


@pytest.mark.parametrize(
    ("method", "lag", "options"),
    [("slr", 1, {}), ("kalman", 1, {}), ("cc", 2, {"lag": 2}), ("vecm", 1, {}), ("vecm", 2, {})],
)
def test_the_other_tests_state_theirs(method, lag, options):
    found = apply(method, delayed(0, lag), **options)
    assert (found["top_down"].sign, found["top_down"].delay) == (-1, lag)
    assert (found["any"].sign, found["any"].delay) == (0, 0)


@pytest.mark.parametrize(("method", "order"), [("mar", 1), ("icr", 2)])
def test_the_asymptotic_joint_statistic_is_the_ratio_of_the_likelihoods_maxima(method, order):
    series = draw(ar=0.6, correlation=0.8, top_down=-0.1, length=60)
    now = series.values[order:]
    lags = np.column_stack([*(series.values[order - k : -k] for k in range(1, order + 1)), np.ones(len(now))])

    def least(free):
        def log_determinant(coefficients):
            residuals = now - lags @ (free * coefficients.reshape(free.shape))
            return np.linalg.slogdet(residuals.T @ residuals)[1]

        return minimize(log_determinant, np.zeros(free.size)).fun

    full, null = np.ones((2, lags.shape[1], 2))
    null[:2] = np.eye(2)
    expected = pytest.approx(len(now) * (least(null) - least(full)), abs=1e-5)
    assert apply(method, series, lags=1, inference="asymptotic")["any"].statistic == expected
    assert in_a_batch(method, [series, delayed(0, 1, 60)], lags=1, inference="asymptotic").statistic[0, 2] == expected
