"""The kernel of ``statespace.features.screen`` in plain NumPy."""

import numpy as np

from testbed.numerics import Floats
from testbed.statespace.features import shapes
from testbed.statespace.features.shapes import (
    UNLISTED,
    CurveGrid,
    Screened,
    curve_grid,
    first_numbers,
    smooth_curves,
    standardized,
)

_Found = tuple[Floats, np.ndarray, np.ndarray]
"""Curves, their places and their numbers."""


def promising_shapes(residuals: Floats) -> Screened:
    """The best shapes for a series from which its known terms and features have been fitted out."""
    curves, places, numbers = zip(
        (standardized(np.arange(len(residuals))[None]), np.zeros(1), np.zeros(1, int)),
        _shifts(residuals),
        _curved_trends(residuals, curve_grid(len(residuals))),
        _cycle(residuals),
        _outliers(residuals),
        _noisy_stretch(residuals),
        strict=True,
    )
    return np.vstack(curves), np.concatenate(places), np.concatenate(numbers), np.cumsum([0, *map(len, curves)])


def _shifts(residuals: Floats) -> _Found:
    length = len(residuals)
    places = np.arange(shapes.FIRST_SHIFT, length + 1 - shapes.FIRST_SHIFT)
    in_levels = np.cumsum(residuals)[places - 1] ** 2 / (places * (length - places))
    in_steps = np.abs(np.diff(residuals))[places - 1]
    best = places[np.union1d(_largest(in_levels, shapes.SHIFTS_BY_LEVELS), _largest(in_steps, shapes.SHIFTS_BY_STEPS))]
    return standardized(np.arange(length) >= best[:, None]), best, first_numbers(length)[0] + best


def _curved_trends(residuals: Floats, grid: CurveGrid) -> _Found:
    in_levels = _largest(np.abs(grid.curves @ residuals), shapes.CURVES_BY_LEVELS)
    best = np.union1d(in_levels, _largest(np.abs(grid.changes @ np.diff(residuals)), shapes.CURVES_BY_STEPS))
    family, middle, width = grid.settings[in_levels[0]]
    for reach in shapes.REACHES:
        across, along = reach * shapes.NEARBY.T
        middles, widths = middle + across * len(residuals) / shapes.MIDDLES, width * 2**along
        nearby = smooth_curves(family, middles, widths, len(residuals))
        closest = np.abs(nearby @ residuals).argmax()
        middle, width = middles[closest], widths[closest]
    numbers = np.append(first_numbers(len(residuals))[1] + best, UNLISTED)
    return np.vstack([grid.curves[best], nearby[closest]]), np.append(grid.settings[best, 1], middle), numbers


def _cycle(residuals: Floats) -> _Found:
    length = len(residuals)
    peak = shapes.FINE + np.abs(np.fft.rfft(residuals, shapes.FINE * length)[shapes.FINE :]).argmax()
    periods = shapes.period_of(peak + shapes.NEAR_PEAK, length)
    angles = 2 * np.pi * np.arange(length) / periods[:, None]
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    waves -= waves.mean(axis=2, keepdims=True)
    products = waves @ waves.transpose(0, 2, 1) + shapes.SINE_RIDGE * np.eye(2)
    fitted = (np.linalg.solve(products, waves @ residuals[:, None]) * waves).sum(axis=1)
    best = [np.argmax(fitted @ residuals)]
    return standardized(fitted[best]), periods[best], np.array([UNLISTED])


def _outliers(residuals: Floats) -> _Found:
    mirrored = np.concatenate([residuals[1:2], residuals, residuals[-2:-1]])
    best = np.sort(_largest(np.abs(residuals - (mirrored[:-2] + mirrored[2:]) / 2), shapes.OUTLIERS))
    curves = shapes.OUTLIER_SIZE * (np.arange(len(residuals)) == best[:, None])
    return curves, best, first_numbers(len(residuals))[2] + best


def _noisy_stretch(residuals: Floats) -> _Found:
    squares, steps = np.cumsum(np.diff(residuals) ** 2), len(residuals) - 1
    places = np.arange(shapes.LEAST_STRETCH, steps + 1 - shapes.LEAST_STRETCH)
    early = squares[places - 1] / places + shapes.LEAST_VARIANCE
    late = (squares[-1] - squares[places - 1]) / (steps - places) + shapes.LEAST_VARIANCE
    best = np.argmin(places * np.log(early) + (steps - places) * np.log(late))
    time = np.arange(len(residuals))
    noisy = time < places[best] if early[best] > late[best] else time > places[best]
    return noisy[None].astype(float), places[[best]], np.array([UNLISTED])


def _largest(scores: Floats, count: int) -> np.ndarray:
    return np.argsort(-scores, kind="stable")[:count]
