import numpy as np
import plain_screen
import pytest
from helpers import apply, draw, pair
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from scipy.signal import lfilter
from scipy.special import logsumexp
from statsmodels.tsa.arima_process import arma_acovf

from testbed.statespace.features import search
from testbed.statespace.features.backgrounds import BACKGROUNDS
from testbed.statespace.features.evidence import CURVE_SIZE, ERROR_RATIOS, known_squares, weigh_shapes
from testbed.statespace.features.screen import promising_shapes
from testbed.statespace.features.search import read_pair
from testbed.statespace.features.shapes import UNLISTED, curve_grid, first_numbers, rough_spectrum

TIME = np.arange(60)


def dense(y, terms, covariances):
    """For each covariance, the likelihood with flat priors on the terms' coefficients and the log of the scale, and that scale."""
    columns = np.column_stack([y, terms])
    products, freedom = columns.T @ np.linalg.solve(covariances, columns[None]), len(y) - terms.shape[1]
    squares = 1 / np.linalg.inv(products)[:, 0, 0]
    determinants = np.linalg.slogdet(covariances)[1] + np.linalg.slogdet(products[:, 1:, 1:])[1]
    return -(determinants + freedom * np.log(squares)) / 2, squares / freedom


def covariance_of(background, length):
    first, second, error = background
    return linalg.toeplitz(arma_acovf([1, -first * (1 - second), -second], [1], length, 1 - error)) + error * np.eye(
        length
    )


@settings(max_examples=12)
@given(st.integers(0, 1000), st.integers(12, 70), st.integers(1, 4), st.booleans(), st.booleans())
def test_shapes_are_weighed_as_by_dense_matrices(seed, length, term_count, has_extra, tries_stretch):
    rng = np.random.default_rng(seed)
    values, terms, curves = (rng.normal(size=(rows, length)) for rows in (1, term_count, 5))
    stretch, extra, seen = np.arange(length) > 7, has_extra * rng.random(length), rng.random(length) > 0.1
    table = np.vstack([np.where(seen, values, np.nan), terms, curves, stretch])
    starts, numbers = np.array([0, 1, 5, 6]), np.full(6, UNLISTED)
    squares = known_squares(table[0], extra)
    totals, best, cycling, variance = weigh_shapes(table, starts, extra, numbers, squares, tries_stretch)

    backgrounds, cycles = np.array([covariance_of(each, length) for each in BACKGROUNDS]), BACKGROUNDS[:, 1] != 0
    prior = np.where(cycles, 0.3 / cycles.sum(), 0.7 / (~cycles).sum())

    def with_added(covariance):
        return dense(values[0, seen], terms.T[seen], (backgrounds + np.diag(extra) + covariance)[:, seen][:, :, seen])

    alone, variances = with_added(0)
    kinds = [[CURVE_SIZE**2 * np.outer(each, each) for each in own] for own in (curves[:1], curves[1:])]
    kinds += [[np.diag(ratio * stretch) for ratio in ERROR_RATIOS]] if tries_stretch else []
    factors = [[logsumexp(with_added(each)[0], b=prior) - logsumexp(alone, b=prior) for each in own] for own in kinds]
    np.testing.assert_allclose(totals, [logsumexp(own) for own in factors], atol=1e-7)
    assert best.tolist() == [np.argmax(own) for own in factors]
    assert cycling == pytest.approx(np.log(np.exp(alone[cycles]).mean() / np.exp(alone[~cycles]).mean()), abs=1e-7)
    assert variance == pytest.approx(variances[np.argmax(alone + np.log(prior))])


@pytest.mark.parametrize("length", [12, 37, 200])
def test_a_number_always_stands_for_the_same_curve(length):
    rng, listed = np.random.default_rng(0), {}
    for _ in range(200):
        residuals = rng.normal(size=length).cumsum()
        residuals -= residuals.mean()
        curves, _, numbers, _ = promising_shapes(residuals, rough_spectrum(residuals), curve_grid(length))
        for number, curve in zip(numbers, curves, strict=True):
            assert number == UNLISTED or np.array_equal(listed.setdefault(number, curve), curve)
    assert len(listed) > 100 and min(listed) == 0 and max(listed) < first_numbers(length)[-1]


def test_what_is_remembered_from_other_series_changes_no_evidence(monkeypatch):
    def evidence(values):
        return [(reading.cycling, [each.evidence for each in reading.offers]) for reading in read_pair(values).species]

    noisy = {"early_error_sd": 3.0, "shift": 4.0}
    pairs = [draw(seed=seed, ar=0.6, length=40, features=noisy if seed % 2 else {}).values.copy() for seed in range(24)]
    for seed, values in enumerate(pairs[8:]):
        values[5 + seed % 3, 0] = np.nan
    remembering = [evidence(values) for values in pairs]
    assert known_squares(pairs[-1][:, 1], np.zeros(40)).any()
    monkeypatch.setattr(search, "known_squares", lambda *arguments: np.zeros_like(known_squares(*arguments)))
    assert [evidence(values) for values in pairs] == remembering


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (0.3 * TIME, "trend"),
        (8.0 * (TIME >= 25), "a shift at 1975"),
        (-6 * np.logaddexp(0, 3 - 0.3 * TIME), "a curved trend"),
        (15 * np.exp(-(((TIME - 30) / 10) ** 2)), "a curved trend"),
        (6 * np.sin(2 * np.pi * TIME / 7.5), "a regular cycle of 7.5 steps"),
        (12.0 * (TIME == 40), "an outlier at 1990"),
        (8 * (TIME < 20) * np.random.default_rng(1).normal(size=60), "a change of precision at 19"),
    ],
)
def test_each_feature_is_named_in_the_species_that_has_it(added, words):
    values = draw(ar=0.3, length=60, missing=0.03).values + np.c_[added, np.zeros(60)]
    found = apply("mar-calibrated", pair(values, time=1950 + TIME))["any"].details["features"]
    assert words in found["prey"][0]
    assert words not in " ".join(found["predator"])


def test_ordinary_fluctuation_seldom_passes_for_a_feature():
    pairs = [read_pair(draw(seed=seed, ar=0.7, noise=0.1).values) for seed in range(150)]
    assert np.mean([any(each.features for each in found.species) for found in pairs]) < 0.15
    assert np.mean([found.order == 2 for found in pairs]) < 0.2


@given(st.integers(0, 10_000), st.integers(12, 400), st.floats(-0.95, 1))
def test_the_screen_keeps_the_shapes_that_plain_numpy_does(seed, length, persistence):
    values = lfilter([1], [1, -persistence], np.random.default_rng(seed).standard_normal(length))
    residuals = values - values.mean()
    found = promising_shapes(residuals, rough_spectrum(residuals), curve_grid(length))
    for part, (ours, plain) in enumerate(zip(found, plain_screen.promising_shapes(residuals), strict=True)):
        if part == 1:  # the places: sharp bends beyond an end give one and the same curve
            ours, plain = np.clip([ours, plain], 0, length - 1)
        np.testing.assert_allclose(ours, plain, rtol=1e-7, atol=1e-8)
