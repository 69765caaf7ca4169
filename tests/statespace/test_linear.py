"""The general tools, on a linear Gaussian model whose likelihood statsmodels knows."""

import math

import numpy as np
import pytest
from helpers import draw, kalman_loglik
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.statespace.sarimax import SARIMAX

from testbed import InputError
from testbed.statespace import Model, Observations, Parameter, iterated_filtering, particle_filter
from testbed.statespace.parameters import Search
from testbed.statespace.profile import profile
from testbed.statespace.resampling import systematic

Y = draw(length=100, ar=0.8, prey_error_sd=0.7, missing=0.1).prey
VALUES = {"ar": 0.8, "sd": 1.0, "error": 0.7}
REFERENCE = SARIMAX(Y, order=(1, 0, 0), measurement_error=True)


def exact(values):
    return REFERENCE.filter([values["ar"], values["error"] ** 2, values["sd"] ** 2])


def normal_density(y, x, p, c):
    return -0.5 * ((y[0] - x) / p.error) ** 2 - math.log(p.error * math.sqrt(2 * math.pi))


@pytest.fixture(scope="module")
def model():
    return Model(
        initial=lambda z, p, c: z * p.sd / math.sqrt(1 - p.ar**2),
        step=lambda x, z, p, c: p.ar * x + p.sd * z,
        log_density=normal_density,
        parameters=[Parameter("ar", "logit"), Parameter("sd", "log", 0.5), Parameter("error", "log", 0.5)],
    )


DATA = Observations(Y, steps=[0] + [1] * 99, labels=range(1901, 2001))


def test_the_particle_filter_agrees_with_the_kalman_filter(model):
    found, truth = particle_filter(model, DATA, VALUES, particles=5000, filters=20), exact(VALUES)
    assert abs(found.loglik - truth.llf) < 3.5 * found.loglik_se < 0.3
    np.testing.assert_allclose(found.conditional_loglik, truth.llf_obs, atol=0.08)
    np.testing.assert_allclose(found.states[:, 0], truth.filtered_state[0], atol=0.05)
    assert found.conditional_loglik.sum() == pytest.approx(found.loglik)
    assert (found.ess[np.isnan(Y)] == 5000).all() and (found.ess[~np.isnan(Y)] < 4500).all()


def test_the_standard_error_is_the_spread_across_seeds(model):
    found = [particle_filter(model, DATA, VALUES, particles=500, filters=8, seed=seed) for seed in range(60)]
    claimed = np.sqrt(np.mean([each.loglik_se**2 for each in found]))
    assert np.std([each.loglik for each in found]) == pytest.approx(claimed, rel=0.3)


def test_an_impossible_observation_is_named(model):
    data = Observations(np.where(np.arange(100) == 40, np.inf, Y), labels=DATA.labels)
    found = particle_filter(model, data, VALUES, particles=100)
    assert found.loglik == -np.inf
    assert "1941" in found.failure


def test_if2_finds_the_maximum_though_one_start_fails(model):
    starts = [{"ar": 0.3, "sd": -1.0, "error": 1.0}, {"ar": 0.3, "sd": 2.0, "error": 2.0}]
    best, lost = iterated_filtering(model, DATA, starts, iterations=60, particles=1000)
    assert REFERENCE.fit(disp=False).llf - exact(best.values).llf < 0.3
    assert best.converged and best.trace.shape == (60, 4)
    assert lost.loglik == -np.inf and "sd" in lost.failure


def test_if2_holds_what_is_fixed_and_admits_that_it_is_still_climbing(model):
    start = {"ar": 0.3, "sd": 50.0, "error": 2.0}
    (found,) = iterated_filtering(
        model, DATA, start, fixed=["error"], iterations=8, particles=200, walk=0.005, cooling=1
    )
    assert found.values["error"] == 2.0
    assert not found.converged


def test_a_model_with_two_states_and_covariates():
    model = Model(
        initial=lambda z, p, c: (z[0], z[1]),
        step=lambda x, z, p, c: (0.5 * x[0] + 0.3 * x[1] + c[0] + z[0], x[0]),
        log_density=lambda y, x, p, c: -0.5 * (y[0] - x[0]) ** 2 - p.constant,
        parameters=["constant"],
        states=2,
        noises=2,
    )
    push = np.linspace(0, 1, 100)
    data = Observations(Y, steps=[0] + [1] * 99, covariates=push)
    found = particle_filter(model, data, {"constant": 0.5 * math.log(2 * math.pi)}, particles=3000, filters=20)
    trend = np.zeros(101)
    for t in range(1, 100):
        trend[t] = 0.5 * trend[t - 1] + 0.3 * trend[t - 2] + push[t]
    truth = kalman_loglik(
        (Y - trend[:100])[:, None], np.array([[0.5, 0.3], [1, 0]]), np.diag([1.0, 0]), np.ones(1), np.eye(2)
    )
    assert abs(found.loglik - truth) < 3.5 * found.loglik_se


def test_mistakes_in_a_model_are_explained(model):
    with pytest.raises(InputError, match="Did you mean 'error'"):
        particle_filter(model, DATA, VALUES | {"eror": 1})
    with pytest.raises(InputError, match="needs 101 rows"):
        Observations(Y, covariates=Y)
    with pytest.raises(InputError, match="initial cannot be compiled"):
        Model(
            initial=lambda z, p, c: p.missing,
            step=lambda x, z, p, c: x,
            log_density=normal_density,
            parameters=["error"],
        )


@given(st.lists(st.sampled_from([0.0, 1e-9, 0.3, 1.0]), min_size=1, max_size=50).filter(any), st.floats(0.001, 0.999))
def test_systematic_resampling_gives_each_particle_its_share(weights, u):
    weights, ancestors = np.array(weights), np.empty(len(weights) + 1, np.uint32)
    systematic(weights, weights.sum(), u, ancestors)
    copies = np.bincount(ancestors[:-1], minlength=len(weights))
    assert (np.abs(copies - len(weights) * weights / weights.sum()) < 1).all()
    assert not copies[weights == 0].any()


def quadratic_profile(noise, rng=None, lower=-np.inf):
    def refit(values):
        return Search(dict(values), -0.5 * (values["x"] - 1) ** 2 + (noise and noise * rng.standard_normal()))

    return profile(refit, Parameter("x", lower=lower), refit({"x": 1.0}), noisy=noise > 0)


def test_a_quadratic_profile_gives_the_normal_interval():
    found, bounded = quadratic_profile(0), quadratic_profile(0, lower=0)
    assert (found.low, found.high) == pytest.approx((1 - 1.96, 1 + 1.96), abs=0.01)
    assert (bounded.low, bounded.open_ends) == (0, ("low",))


def test_monte_carlo_error_widens_the_cut_off():
    rng = np.random.default_rng(0)
    drops = {
        noise: np.median([(p := quadratic_profile(noise, rng)).points[:, 2].max() - p.cutoff for _ in range(15)])
        for noise in (0.01, 1.0)
    }
    assert drops[0.01] == pytest.approx(1.92, abs=0.03)
    assert drops[1.0] > 1.96
