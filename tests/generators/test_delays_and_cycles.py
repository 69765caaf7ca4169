"""Delayed effects, collapses, seasons, humps and the limit cycle, against closed forms and independent code."""

import itertools

import numpy as np
import pytest
from helpers import OF_PAIRS, draw
from scipy.integrate import solve_ivp

from testbed import InputError
from testbed.data.preparation import prepare
from testbed.dynamics.rosenzweig_macarthur import Rates, log_path
from testbed.generators import GENERATORS
from testbed.generators.common.coefficients import true_coefficients, true_links

pytestmark = pytest.mark.filterwarnings("error")
STILL = {"prey_sd": 1e-12, "predator_sd": 1e-12}


def lag_regression(values, lags):
    """Least squares on every species' past: coefficients by lag, cause and response."""
    past = np.hstack([values[lags - lag : -lag] for lag in range(1, lags + 1)])
    fit = np.linalg.lstsq(np.c_[past, np.ones(len(past))], values[lags:], rcond=None)[0]
    return fit[:-1].reshape(lags, 2, 2)


@pytest.mark.parametrize("lag", [1, 2, 3, 5])
def test_an_effect_acts_at_its_lag_and_no_other(lag):
    parameters = {"top_down": -0.5, "bottom_up": 0.2, "prey_ar": 0.3, "predator_ar": -0.4, "effect_lag": lag}
    expected = np.zeros((6, 2, 2))
    expected[0] = np.diag([0.3, -0.4])
    expected[lag - 1] += [[0, 0.2], [-0.5, 0]]
    found = lag_regression(draw(length=40_000, **parameters).values, 6)
    np.testing.assert_allclose(found, expected, atol=4.5 / 200)
    generator = GENERATORS.create("var", parameters)
    assert true_links(generator) == {"top_down": (-1, lag), "bottom_up": (1, lag)}
    assert true_coefficients(generator)["raw"] == {"top_down": expected[0, 1, 0], "bottom_up": expected[0, 0, 1]}


def test_the_prey_feels_a_collapse_but_not_a_shift_in_the_survey():
    world = {"ar": 0.6, "predator_ar2": -0.3, "top_down": -0.3, "length": 20, **STILL}
    since = np.maximum(np.arange(20) - 8, 0)
    prey, predator = draw(predator_collapse=2, collapse_at=0.4, **world).values.T
    np.testing.assert_allclose(predator, -2.0 * (np.arange(20) >= 8), atol=1e-9)
    np.testing.assert_allclose(prey, 0.3 * 2 * (1 - 0.6**since) / (1 - 0.6), atol=1e-9)
    unfelt = draw(features={"predator_baseline": predator.tolist()}, **world).values
    np.testing.assert_allclose(unfelt, np.c_[np.zeros(20), predator], atol=1e-9)


def test_each_species_collapses_at_its_own_date_and_the_shocks_stay():
    falls = [draw(seed=seed, ar=0.5, prey_collapse=1, predator_collapse=3).values for seed in range(100)]
    falls = np.array(falls) - [draw(seed=seed, ar=0.5).values for seed in range(100)]
    np.testing.assert_allclose(falls[:, -1], [[-1, -3]] * 100)
    dates = (falls < -0.5).argmax(axis=1)
    assert set(dates.flat) == set(range(10, 21))
    assert abs(np.corrcoef(dates.T)[0, 1]) < 0.35
    assert not any(name.startswith("rank") for name in GENERATORS.create("var", {"prey_collapse": 1}).truth())


def test_a_season_is_a_known_sine_that_the_preparation_removes():
    seasonal = draw(length=48, season=2, season_lag=3)
    angle = 2 * np.pi * np.arange(48) / 12
    np.testing.assert_allclose(
        seasonal.values - draw(length=48).values, 2 * np.c_[np.sin(angle), -np.cos(angle)], atol=1e-9
    )
    flat = draw(length=48).with_period(12)
    np.testing.assert_allclose(prepare(seasonal, "none").series.values, prepare(flat, "none").series.values, atol=1e-9)
    assert draw(season=1, steps_per_year=4, decoupled=True, features={"trend": 0.1}).period == 4


def test_a_hump_is_a_normal_curve():
    values = draw(length=40, features={"hump": 3, "hump_at": 0.25, "hump_width": 0.1}, **STILL).values
    np.testing.assert_allclose(values[[6, 10, 14, 18], 0], 3 * np.exp([-0.5, 0, -0.5, -2]))
    peaks = np.array([draw(seed=seed, features={"hump": 3}, **STILL).values.argmax(axis=0) for seed in range(100)])
    assert set(peaks.flat) == set(range(10, 21))
    assert (peaks[:, 0] != peaks[:, 1]).mean() > 0.75


def test_the_cycle_follows_its_differential_equations():
    def change(_, state):
        prey, predator, follower = state
        eaten = 2 * prey * predator / (1 + prey)
        return 1.5 * prey * (1 - prey / 3) - eaten, eaten - 0.8 * predator, 0.8 * follower * np.log(prey / follower)

    shocks, state = np.random.default_rng(0).normal(0, 0.1, (30, 3)), np.array([2.0, 0.3, 1.0])
    path = log_path(np.log(state), shocks, Rates(1.5, 3.0, 2.0, 0.8))
    for logs, shock in zip(path, shocks, strict=True):
        state = solve_ivp(change, (0, 1), state, rtol=1e-10, atol=1e-12).y[:, -1] * np.exp(shock)
        np.testing.assert_allclose(logs, np.log(state), atol=1e-4)


def test_cycles_begin_at_the_hopf_point():
    """The prey rests at m / (g - m) = 2/3, which is stable while the capacity is below 1 + 2 * 2/3."""
    below, above = (draw("rosenzweig-macarthur", capacity=k, shock_sd=0, noise=0, length=400) for k in (2.1, 2.5))
    np.testing.assert_allclose(below.values[-1], [2 / 3, 1.5 * (1 - 2 / 3 / 2.1) * (5 / 3) / 2], rtol=1e-4)
    assert np.ptp(np.log(above.prey[-50:])) > 1


def test_the_default_cycle_takes_about_ten_years_and_starts_at_any_phase():
    prey = np.log(draw("rosenzweig-macarthur", length=2000).prey.ravel())
    assert 8 < 2000 / np.abs(np.fft.rfft(prey - prey.mean())).argmax() < 12
    runs = np.log([draw("rosenzweig-macarthur", seed, length=12).prey.ravel() for seed in range(200)])
    assert np.abs(runs.mean(axis=0) - runs.mean()).max() < 4 * runs.std() / np.sqrt(200)


def test_a_follower_feels_the_prey_and_does_not_move_it():
    cycling, followed = (draw("rosenzweig-macarthur", top_down=on, noise=0, length=5000) for on in (True, False))
    np.testing.assert_array_equal(cycling.prey, followed.prey)
    shocks, rates = np.random.default_rng(0).normal(0, 0.1, (50, 3)), Rates(1.5, 3.0, 2.0, 0.8)
    usual, jolted = log_path(np.zeros(3), shocks, rates), log_path(np.zeros(3), shocks * [1, 1, 9], rates)
    np.testing.assert_array_equal(usual[:, :2], jolted[:, :2])
    slopes = lag_regression(np.log(cycling.values), 1)[0]
    assert slopes[1, 0] < -0.3 and slopes[0, 1] > 0.2
    assert lag_regression(np.log(followed.values), 1)[0, 0, 1] > 0.2


def test_the_cycle_stays_finite_at_the_ends_of_its_ranges():
    for growth, capacity, births, share in itertools.product((0.05, 5), (0.5, 10), (0.1, 5), (0.05, 0.95)):
        rates = {"prey_growth": growth, "capacity": capacity, "predator_growth": births}
        mortality = share * births * capacity / (1 + capacity)
        assert np.isfinite(draw("rosenzweig-macarthur", mortality=mortality, shock_sd=0.5, **rates).values).all()


@pytest.mark.parametrize("name", OF_PAIRS)
def test_every_present_direction_has_a_sign(name):
    parameters = {"top_down": -0.3, "bottom_up": 0.2} if name in ("var", "real-pairs") else {}
    generator = GENERATORS.create(name, parameters)
    signs = {"top_down": -1, "bottom_up": -1 if name == "ricker" else 1}
    expected = {direction: sign for direction, sign in signs.items() if generator.truth()[direction]}
    assert {direction: link.sign for direction, link in true_links(generator).items()} == expected
    assert true_links(GENERATORS.create(name, {**parameters, "decoupled": True})) == {}


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("var", {"effect_lag": 2, "form": "differences"}, "for form = 'levels'"),
        ("var", {"effect_lag": 3, "ar": 0.8, "top_down": -0.5, "bottom_up": 0.4}, "explosive"),
        ("var", {"collapse_at": 0.5}, "Set prey_collapse or predator_collapse"),
        ("var", {"prey_collapse": 1, "collapse_at": [0.6, 0.4]}, "low end first"),
        ("var", {"season_lag": 2}, "Set season"),
        ("var", {"features": {"hump_width": 0.1}}, "Set hump"),
        ("rosenzweig-macarthur", {"mortality": 1.5}, "No coexistence"),
    ],
)
def test_mistakes_are_explained(name, parameters, message):
    with pytest.raises(InputError, match=message):
        GENERATORS.create(name, parameters)
