"""The default test of a food web."""

from dataclasses import replace

import numpy as np
import pytest
from statsmodels.tsa.api import VAR

from testbed import Series
from testbed.errors import Unusable
from testbed.generators import GENERATORS
from testbed.methods import METHODS
from testbed.methods.common.trial import Trial

pytestmark = pytest.mark.filterwarnings("error")
WEB = METHODS.create("web", {})


def drawn(count=1, generator="food-web", **parameters):
    web, rng = GENERATORS.create(generator, parameters), np.random.default_rng(0)
    return web, [Trial(web.draw(rng), "auto" if generator == "food-web" else "none").prepared() for _ in range(count)]


def found_and_false(web, fits, fdr=0.1):
    """Each replicate's share of the links found, and of its discoveries that are false."""
    found = np.array([fit.adjusted_p_value <= fdr for fit in fits])
    absent = web.community_matrix == 0
    true = ~absent & ~np.eye(web.species, dtype=bool)
    return found[:, true].mean(axis=1), found[:, absent].sum(axis=1) / np.maximum(found.sum(axis=(1, 2)), 1)


def test_a_long_exact_series_gives_the_fit_of_statsmodels():
    _, [data] = drawn(web="chain", species=3, length=1500)
    fit, expected = WEB.fit(data), VAR(data.one_site).fit(1)
    assert fit.matrix == pytest.approx(expected.coefs[0], abs=0.04)
    assert fit.shocks == pytest.approx(expected.sigma_u, abs=0.012)
    errors = np.sqrt(np.diagonal(fit.covariance, axis1=1, axis2=2))
    assert errors[fit.tested] == pytest.approx(expected.stderr[1:].T[fit.tested], rel=0.3)


def test_counting_error_misleads_it_far_less_than_least_squares():
    web, [data] = drawn(web="pairs", species=4, length=3000, ar=0.7, noise=0.5)
    ours, theirs = (METHODS.create(name, {}).fit(data).matrix - web.community_matrix for name in ("web", "web-ols"))
    assert np.linalg.norm(ours) < np.linalg.norm(theirs) / 2


def test_known_errors_find_more_links():
    web, datasets = drawn(12, web="pairs", species=4, length=60)
    rng, known, unknown = np.random.default_rng(1), [], []
    for data in datasets:
        se = rng.choice([0.03, 0.9], size=data.values.shape, p=[0.7, 0.3])
        noisy = replace(data, values=data.values + se * rng.standard_normal(se.shape))
        known.append(WEB.fit(replace(noisy, se=se)))
        unknown.append(WEB.fit(noisy))
    gain = found_and_false(web, known)[0] - found_and_false(web, unknown)[0]
    assert gain.mean() > 2 * gain.std() / np.sqrt(len(gain))


def test_a_measured_driver_does_not_become_links():
    settings = {"species": 4, "strength": 0.0, "driver": 0.5, "driver_lag": 1, "length": 200}
    hidden, measured = (WEB.fit(drawn(**settings, reveal_driver=each)[1][0]) for each in (False, True))
    assert np.nanmin(hidden.adjusted_p_value) < 0.001 < 0.05 < np.nanmin(measured.adjusted_p_value)


def test_sites_with_gaps_are_pooled():
    web, [data] = drawn(web="pairs", species=4, sites=12, length=25, synchrony=0.5, missing=0.1)
    fit = WEB.fit(data)
    assert found_and_false(web, [fit])[0] == 1
    assert fit.matrix == pytest.approx(web.community_matrix, abs=0.25)


def test_too_many_causes_are_refused_with_what_would_do():
    _, [data] = drawn(species=20, length=30)
    with pytest.raises(Unusable, match=r"need 38 times, and there are 30.*16 species.*more than 15 causes"):
        WEB.fit(data)
    steps = []
    fit = METHODS.create("web", {"links": {"sp2 -> sp1": -1}}).fit(
        data, lambda done, total: steps.append((done, total))
    )
    assert fit.tested.sum() == 1 and steps[-1][0] == steps[-1][1] == len(steps)


def test_a_species_that_is_only_a_trend_is_refused():
    values = np.c_[np.random.default_rng(0).normal(size=30), np.arange(30.0)]
    with pytest.raises(Unusable, match="species_2 shows nothing but"):
        WEB.fit(Series(species=values).dataset)


def test_draws_have_the_fits_uncertainty():
    fit = WEB.fit(drawn(species=3, web="chain")[1][0])
    matrices, shocks = fit.draws(4000, np.random.default_rng(0))
    assert matrices.var(axis=0) == pytest.approx(np.diagonal(fit.covariance, axis1=1, axis2=2), rel=0.1)
    assert shocks.mean(axis=0) == pytest.approx(fit.shocks, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("features", [{}, {"trend": -0.05}])
def test_half_the_links_are_found_and_the_rate_is_kept(features):
    web, datasets = drawn(60, ar=0.7, noise=0.25, features=features)
    found, false = found_and_false(web, [WEB.fit(data) for data in datasets])
    assert found.mean() > 0.5 - 2 * found.std() / np.sqrt(60)
    assert false.mean() < 0.1 + 2 * false.std() / np.sqrt(60)


@pytest.mark.slow
def test_the_ten_species_beat_the_published_pairwise_test():
    """Barraquand et al. (2021) found 71% of the links, and 8% of the absent ones."""
    web, datasets = drawn(12, web="ten-species")
    fits = [WEB.fit(data) for data in datasets]
    assert found_and_false(web, fits, 0.2)[0].mean() > 0.9
    assert np.mean([fit.adjusted_p_value[web.community_matrix == 0] <= 0.2 for fit in fits]) <= 0.08


def share_with_a_link(count, **table):
    fits = [WEB.fit(data) for data in drawn(count, "real-webs", **table)[1]]
    return np.mean([np.nanmin(fit.adjusted_p_value) <= 0.1 for fit in fits])


@pytest.mark.slow
def test_strangers_seldom_show_a_link():
    assert share_with_a_link(80) <= 0.1 + 2 * np.sqrt(0.09 / 80)


@pytest.mark.slow
def test_published_strangers_seldom_show_a_link(real_file):
    """Twin: test_strangers_seldom_show_a_link."""
    assert share_with_a_link(150, table=real_file("gpdd-yearly.csv"), half=1) <= 0.15
