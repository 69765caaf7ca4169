"""Generators at several sites: synchrony, a regional driver, and the spread of the effect."""

import pickle

import numpy as np
import pytest
from helpers import draw
from scipy import stats

import testbed
from testbed import InputError, Series, Sites
from testbed.generators import GENERATORS
from testbed.generators.common.base import site_models
from testbed.generators.common.coefficients import true_coefficients

pytestmark = pytest.mark.filterwarnings("error")
SMALL = {"noise": 0, "survival_sd": 0.02, "conversion_sd": 0.01}
NEARLY_LINEAR = {  # so that the series are correlated between sites as their shocks are
    "var": {"ar": 0.4, "top_down": -0.3, "correlation": 0.5},
    "ratio-dependent": SMALL | {"autocorrelation": 0.3},
    "two-patch": SMALL,
    "stage-structured": SMALL,
    "ricker": {"prey_growth": 1.2, "predator_growth": 1.0, "shock_sd": 0.02},
    "random-walk-prey": {"prey_start": 1000, "predator_start": 371},
}


def stacked(sites):
    """By site, year and species."""
    return np.array([own.values for own in sites.values()])


def correlation_between(values):
    """The mean over pairs of sites, for each species."""
    pairs = np.triu_indices(len(values), 1)
    return np.array([np.corrcoef(own)[pairs].mean() for own in np.moveaxis(values, 2, 0)])


@pytest.mark.parametrize("synchrony", [0, 0.3, 0.8])
@pytest.mark.parametrize("name", NEARLY_LINEAR)
def test_the_correlation_between_sites_is_the_synchrony(name, synchrony):
    values = stacked(draw(name, sites=4, synchrony=synchrony, length=10_000, **NEARLY_LINEAR[name]))
    assert correlation_between(np.diff(values, axis=1)) == pytest.approx([synchrony] * 2, abs=0.03)


@pytest.mark.parametrize("name", [*NEARLY_LINEAR, "real-pairs"])
def test_each_site_is_distributed_as_a_single_one(name):
    shared = {} if name == "real-pairs" else {"synchrony": 0.6, "noise": 0.2}
    generator, rng = GENERATORS.create(name, {"length": 12, "sites": 2, **shared}), np.random.default_rng(0)
    alone = GENERATORS.create(name, {**generator.changed_settings(), "sites": 1})
    last = np.array([generator.draw(rng)["site-2"].values for _ in range(300)])
    single = np.array([alone.draw(rng).values for _ in range(300)])
    for summary in (np.mean, np.std):
        assert stats.ks_2samp(summary(last, axis=1), summary(single, axis=1)).pvalue.min() > 0.001


@pytest.mark.parametrize("name", NEARLY_LINEAR)
def test_one_site_is_the_plain_series(name):
    plain = testbed.simulate(name, {"length": 20}).series
    stated = testbed.simulate(name, {"length": 20, "sites": 1, "synchrony": 0, "effect_spread": 0}).series
    np.testing.assert_array_equal(stated.values, plain.values)
    np.testing.assert_array_equal(draw(name, synchrony=0.5).values, draw(name).values)


def test_errors_and_missing_years_are_each_sites_own():
    assert np.ptp(stacked(draw(sites=3, synchrony=1)), axis=0).max() == 0
    noisy = stacked(draw(sites=3, synchrony=1, noise=0.5, prey_error_sd=0.5**0.5, length=10_000))
    assert correlation_between(noisy) == pytest.approx([1 / 2, 1 / 1.5], abs=0.03)
    unseen = np.isnan(stacked(draw(sites=3, synchrony=1, missing=0.3, gaps={"prey": [2]}, length=10_000)))
    assert unseen[:, 1, 0].all()
    assert correlation_between(unseen) == pytest.approx([0, 0], abs=0.03)


@pytest.mark.parametrize("name", ["var", "ricker"])
def test_the_revealed_driver_is_regional(name):
    first, second = draw(name, sites=2, driver=0.5, reveal_driver=True, driver_noise=0.3).values()
    np.testing.assert_array_equal(first.covariates["driver"], second.covariates["driver"])
    assert not np.array_equal(first.prey, second.prey)


def test_a_hidden_driver_is_regional():
    values = stacked(draw(sites=3, driver=1, driver_ar=0, length=10_000))
    assert correlation_between(values) == pytest.approx([0.5, 0.5], abs=0.03)


def test_decoupling_keeps_the_synchrony_and_parts_the_species():
    values = stacked(draw(sites=3, synchrony=0.6, correlation=0.8, decoupled=True, length=10_000))
    assert correlation_between(values) == pytest.approx([0.6, 0.6], abs=0.03)
    assert np.corrcoef(values[0].T)[0, 1] == pytest.approx(0, abs=0.04)


def test_each_site_draws_its_own_features():
    prey = stacked(draw(sites=20, prey_sd=1e-6, features={"shift": 1}))[:, :, 0]
    assert prey[:, -1] == pytest.approx(1, abs=1e-4)
    assert len(set(np.diff(prey).argmax(axis=1))) > 3


def test_the_effect_has_the_stated_mean_and_spread():
    settings = {"top_down": -0.4, "effect_spread": 0.5, "prey_sd": 1e-6, "sites": 1000, "length": 5}
    values = stacked(draw(**settings))
    slopes = values[:, 1, 0] / values[:, 0, 1]
    assert slopes.mean() == pytest.approx(-0.4, abs=0.02)
    assert slopes.std() == pytest.approx(0.2, abs=0.01)
    generator = GENERATORS.create("var", settings)
    assert true_coefficients(generator)["raw"] == pytest.approx({"top_down": -0.4, "bottom_up": 0})
    assert generator.truth() == GENERATORS.create("var", {"top_down": -0.4}).truth()


@pytest.mark.parametrize(
    ("name", "key", "settings"),
    [
        ("ratio-dependent", "strength", {"strength": 0.6, "interaction": "top-down"}),
        ("two-patch", "strength", {"strength": 0.6, "interaction": "top-down"}),
        ("stage-structured", "strength", {"strength": 0.6, "interaction": "top-down"}),
        ("ricker", "top_down", {"top_down": -2.0, "bottom_up": 0}),
        ("real-pairs", "top_down", {"top_down": -0.5}),
    ],
)
def test_a_spread_keeps_the_mean_and_adds_no_effect(name, key, settings):
    generator = GENERATORS.create(name, {**settings, "sites": 3, "effect_spread": 0.3})
    effects = np.array([getattr(model, key) for model in site_models(generator)]) / settings[key]
    assert (effects.mean(), effects.std()) == pytest.approx((1, 0.3))
    assert all(model.truth() == generator.truth() for model in site_models(generator))
    twin = pickle.loads(pickle.dumps(generator))
    first, second = (stacked(each.draw(np.random.default_rng(1))) for each in (generator, twin))
    np.testing.assert_array_equal(first, second)


def test_the_true_coefficient_is_the_mean_of_the_sites_slopes():
    factors = np.linspace(-1, 1, 20) / np.linspace(-1, 1, 20).std() * 0.5 + 1
    top_down = -2 * factors
    prey = (3 + top_down * 2.1 / 3.1) / 4
    generator = GENERATORS.create("ricker", {"bottom_up": 0, "effect_spread": 0.5})
    assert true_coefficients(generator)["raw"]["top_down"] == pytest.approx(np.mean(prey * top_down))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("var", {"ar": 0.5, "top_down": 0.4, "bottom_up": 0.4, "effect_spread": 0.3}, "Lower effect_spread.*explosive"),
        ("var", {"ar": 2, "effect_spread": 0.3}, "'var': These coefficients are explosive"),
        ("ricker", {"top_down": -4, "effect_spread": 0.3}, "Lower effect_spread.*No coexistence"),
        ("ratio-dependent", {"effect_spread": 0.3}, "bring strength closer to zero"),
        ("real-pairs", {"top_down": 0.9, "bottom_up": 0.9, "effect_spread": 0.3}, "feed each other"),
        ("real-pairs", {"sites": 3, "synchrony": 0.5}, "independent runs"),
        ("random-walk-prey", {"sites": 3, "effect_spread": 0.3}, "Remove effect_spread"),
        ("seasonal-sde", {"sites": 3}, "dated surveys"),
        ("vertical-migration", {"synchrony": 0.5}, "dated surveys"),
        ("invasion", {"effect_spread": 0.5}, "dated surveys"),
        ("var", {"sites": 0}, "a whole number, at least 1"),
    ],
)
def test_what_cannot_be_had_is_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        GENERATORS.create(name, settings)


def noise(rng):
    return Series(prey=rng.normal(size=9), predator=rng.normal(size=9)), {"top_down": False}


def test_a_plug_in_gets_independent_sites():
    assert len({own.prey[0] for own in draw(noise, sites=4).values()}) == 4
    with pytest.raises(InputError, match="Remove synchrony"):
        draw(noise, sites=4, synchrony=0.5)


def test_a_plug_in_keeps_its_own_use_of_the_names():
    def total(rng, sites: int = 5, synchrony: float = 7.0):
        return Series(prey=np.full(9, sites), predator=np.full(9, synchrony)), {"top_down": False}

    class Lakes(testbed.Generator):
        effect_spread: str = "wide"

        @property
        def sites(self):
            return ["north", "south"]

        def simulate(self, rng):
            return Series(prey=np.full(9, len(self.sites)), predator=np.full(9, len(self.effect_spread)))

        def effects(self):
            return {"top_down": False}

    assert draw(total, sites=3).values[0].tolist() == [3, 7]
    assert draw(Lakes).values[0].tolist() == [2, 4]


def test_a_plug_in_may_make_its_own_sites():
    def lakes(rng):
        values = rng.normal(size=(2, 9))
        made = {name: Series(prey=own, predator=own) for name, own in zip(("north", "south"), values, strict=True)}
        return Sites(made), {"top_down": True}

    assert list(draw(lakes)) == ["north", "south"]
    parted = draw(lakes, decoupled=True, features={"trend": 100})["south"]
    assert not np.array_equal(parted.prey, parted.predator)
    assert np.diff(parted.prey) == pytest.approx(100, abs=10)
    with pytest.raises(InputError, match="makes its own sites"):
        draw(lakes, sites=2)
