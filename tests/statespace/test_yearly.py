"""The yearly model's filters and search, each beside something plainer."""

import numpy as np
import pytest
from helpers import draw, kalman_loglik
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

from testbed.dynamics.ratio_logs import log_step
from testbed.dynamics.slopes import jacobian
from testbed.numerics.double import exp64, log64
from testbed.statespace.yearly.extended import approximate
from testbed.statespace.yearly.fits import NEITHER, YearlyFits
from testbed.statespace.yearly.guided import guided_likelihood
from testbed.statespace.yearly.model import Counts, initial_covariance
from testbed.statespace.yearly.search import search

MEMORIES, TOP_DOWN, BOTTOM_UP = np.array([0.4, 0.5]), 0.3, 0.4
SLOPES = np.array([[0.7, -0.3], [0.4, 0.5]])


def point_of(shock_sd, error_sd):
    return np.array([0, 0, *MEMORIES, TOP_DOWN, BOTTOM_UP, *np.log([shock_sd] * 2), *[error_sd**2] * 2])


def simulated(parameters, years, lognormal=False, gaps=True, seed=0):
    like = 1 + np.random.default_rng(0).random((years, 2))
    if gaps:
        like[2], like[5, 0] = np.nan, np.nan
    return Counts.of(Counts.of(like, lognormal).simulated(parameters, np.random.default_rng(seed)), lognormal)


def step(logs):
    """The model's equations, on the natural scale."""
    prey, predator = np.exp(logs)
    alone = [each / (memory + (1 - memory) * each) for each, memory in zip((prey, predator), MEMORIES, strict=True)]
    return np.log([alone[0] * np.exp(-4 * TOP_DOWN * (predator / (predator + prey) - 0.5)), alone[1] * prey**BOTTOM_UP])


def slopes_at(logs):
    return jacobian(lambda shifted: step(shifted - 100), logs + 100)


def count_update(count, mean, variance, error_variance, counts, j):
    """A state's mean and variance after a count, and the count's log density without its constant."""
    if counts.lognormal:
        innovation, slope = np.log(count) - mean, 1.0
    else:
        wide = counts.swings_widely[j]
        positive = (count + np.sqrt(count**2 + 2 * error_variance)) / 2 if wide else count
        mode = np.average([mean, np.log(positive)], weights=[1 / variance, positive**2 / error_variance])
        slope = np.exp(mode)
        innovation = count - slope * (1 + mean - mode)
        if wide:
            normals, weights = np.polynomial.hermite_e.hermegauss(3)
            sd = (1 / variance + slope**2 / error_variance) ** -0.5
            nodes = mode + sd * normals
            joint = stats.norm.pdf(nodes, mean, variance**0.5) * stats.norm.pdf(
                count, np.exp(nodes), error_variance**0.5
            )
            weights = weights * np.exp(normals**2 / 2) * sd * joint
            centre = np.average(nodes, weights=weights)
            return (
                centre,
                np.average((nodes - centre) ** 2, weights=weights),
                np.log(weights.sum() * np.sqrt(2 * np.pi)),
            )
    total = slope**2 * variance + error_variance
    gain = variance * slope / total
    return mean + gain * innovation, (1 - gain * slope) * variance, -0.5 * (np.log(total) + innovation**2 / total)


def extended_filter(counts, shock_sd, error_sd):
    """The plain twin of the compiled filter."""
    shocks = shock_sd**2 * np.eye(2)
    mean, covariance, loglik = np.zeros(2), linalg.solve_discrete_lyapunov(SLOPES, shocks), 0.0
    for year in counts.values:
        for j in np.flatnonzero(~np.isnan(year)):
            own_mean, own_variance, term = count_update(year[j], mean[j], covariance[j, j], error_sd**2, counts, j)
            regression = covariance[j] / covariance[j, j]
            mean = mean + regression * (own_mean - mean[j])
            covariance = covariance + np.outer(regression, regression) * (own_variance - covariance[j, j])
            loglik += term
        mean, covariance = step(mean), slopes_at(mean) @ covariance @ slopes_at(mean).T + shocks
    return loglik


def grid_filter(counts, shock_sd, error_sd):
    """The exact log-likelihood, by carrying the density on a fine grid of both logs."""
    axis = np.linspace(-5, 3, 161)
    grid = np.array(np.meshgrid(axis, axis, indexing="ij")).reshape(2, -1)
    width = axis[1] - axis[0]
    to_prey, to_predator = (stats.norm.pdf(axis[:, None], means, shock_sd) * width for means in step(grid))
    start = linalg.solve_discrete_lyapunov(SLOPES, shock_sd**2 * np.eye(2))
    mass, loglik = stats.multivariate_normal.pdf(grid.T, cov=start) * width**2, 0.0
    for year in counts.values:
        for j in np.flatnonzero(~np.isnan(year)):
            errors = np.log(year[j]) - grid[j] if counts.lognormal else year[j] - np.exp(grid[j])
            mass = mass * np.exp(-0.5 * (errors / error_sd) ** 2) / error_sd
        loglik += np.log(mass.sum())
        mass = ((to_prey * mass / mass.sum()) @ to_predator.T).ravel()
    return loglik


@settings(derandomize=True, deadline=None)
@given(st.floats(-200, 200))
def test_exp_and_log_have_double_precision(x):
    assert exp64(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)
    assert log64(np.exp(x)) == pytest.approx(x, rel=1e-14, abs=1e-15)
    assert np.isnan(log64(-np.exp(x)))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(-3, 3), st.floats(-3, 3))
def test_the_step_and_its_slopes_are_those_of_the_equations(prey, predator):
    logs, found = np.array([prey, predator]), log_step(prey, predator, *MEMORIES, TOP_DOWN, BOTTOM_UP)
    np.testing.assert_allclose(found, [*step(logs), *slopes_at(logs).ravel()], atol=1e-6)


@pytest.mark.parametrize(
    ("shock_sd", "lognormal", "wide"), [(0.1, False, False), (0.5, False, True), (0.5, True, True)]
)
def test_the_extended_filter_equals_its_twin(shock_sd, lognormal, wide):
    parameters = point_of(shock_sd, shock_sd / 2)
    counts = simulated(parameters, 25, lognormal)
    assert (counts.swings_widely == wide).all()
    assert approximate(counts, parameters)[0] == pytest.approx(
        extended_filter(counts, shock_sd, shock_sd / 2), abs=1e-4
    )


@pytest.mark.parametrize("error_sd", [1e-3, 1e-5])
def test_with_small_fluctuations_both_filters_are_kalmans(error_sd):
    parameters, shocks = point_of(2e-3, error_sd), 4e-6 * np.eye(2)
    counts, start = simulated(parameters, 30), linalg.solve_discrete_lyapunov(SLOPES, shocks)
    exact = kalman_loglik(counts.values - 1, SLOPES, shocks, np.full(2, error_sd**2), start)
    exact += 0.5 * np.log(2 * np.pi) * np.isfinite(counts.values).sum()
    assert approximate(counts, parameters)[0] == pytest.approx(exact, abs=0.06)
    assert guided_likelihood(counts, parameters, 2000, 0).loglik == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize("lognormal", [False, True])
def test_with_wide_swings_the_particle_filter_gives_the_exact_likelihood(lognormal):
    parameters = point_of(0.5, 0.3)
    counts = simulated(parameters, 12, lognormal)
    exact, found = (
        grid_filter(counts, 0.5, 0.3),
        [guided_likelihood(counts, parameters, 2000, seed) for seed in range(8)],
    )
    logliks = [each.loglik for each in found]
    assert np.mean(logliks) == pytest.approx(exact, abs=4 * stats.sem(logliks) + 0.002)
    assert np.std(logliks) < 0.05
    assert approximate(counts, parameters)[0] == pytest.approx(exact, abs=1)  # which is only an approximation here


def test_simulated_series_start_stationary_and_keep_the_gaps():
    parameters, rng = point_of(0.01, 0.005), np.random.default_rng(0)
    counts, states = simulated(parameters, 10), linalg.solve_discrete_lyapunov(SLOPES, 1e-4 * np.eye(2))
    np.testing.assert_allclose(initial_covariance(parameters), states, rtol=1e-8)
    series = np.array([counts.simulated(parameters, rng) for _ in range(4000)])
    assert (np.isnan(series) == np.isnan(counts.values)).all()
    for year in (0, 9):
        np.testing.assert_allclose(np.cov(series[:, year].T), states + 2.5e-5 * np.eye(2), atol=0.1 * states.max())


@pytest.mark.parametrize("seed", range(4))
def test_scipy_finds_nothing_higher_than_the_search(seed):
    counts = Counts.of(draw("ratio-dependent", seed, noise=0.1, missing=0.1).values, False)
    parameters, loglik, converged = search(counts, counts.start, np.zeros(10, bool), 200)
    assert converged
    assert ((counts.lower <= parameters) & (parameters <= counts.upper)).all()
    assert loglik == pytest.approx(approximate(counts, parameters)[0])
    bounds = np.column_stack([counts.lower, counts.upper]) / counts.steps[:, None]
    more = optimize.minimize(
        lambda at: -approximate(counts, at * counts.steps)[0], parameters / counts.steps, bounds=bounds
    )
    assert -more.fun < loglik + 0.01
    assert not search(counts, counts.start, np.zeros(10, bool), 2)[2]


def test_a_long_series_gives_back_its_parameters():
    parameters = point_of(0.3, 0.15)
    fits = YearlyFits(simulated(parameters, 5000, lognormal=True), 200)
    np.testing.assert_allclose(fits.full.parameters[2:8], parameters[2:8], atol=0.08)


@pytest.mark.parametrize("held", [NEITHER, {"top_down": 0.0}, {"bottom_up": 0.2}])
def test_the_bootstraps_short_cut_agrees_with_the_ratio(held):
    for seed in range(10):
        fits = YearlyFits(Counts.of(draw("ratio-dependent", seed).values, False), 200)
        assert fits.ratio_reaches(held, fits.ratio(held))
        assert not fits.ratio_reaches(held, fits.ratio(held) + 1e-6)
