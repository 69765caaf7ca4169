"""The shapes that a feature can have, and a quick screen for the few of each kind that are worth scoring."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from testbed.series import Floats

Kind = Literal["trend", "shift", "curved trend", "regular cycle", "outlier", "change of precision"]
_FINE = 32  # how many frequencies are tried for each that the series can resolve
_MIDDLES = 15  # how many midpoints the coarse grid of curves has
_ACROSS, _ALONG = (grid.ravel() for grid in np.meshgrid(np.linspace(-1, 1, 5), np.linspace(-1, 1, 5)))
_FAMILIES = (
    expit,  # a gradual shift
    log_expit,  # a logistic recovery on the log scale, or a collapse
    lambda progress: np.exp(-(progress**2) / 4),  # a rise and fall
)


class Candidates(NamedTuple):
    """The most promising shapes of one kind."""

    kind: Kind
    curves: Floats
    """A row for each. But for outliers, they have a standard deviation of 1."""
    places: np.ndarray
    """Each one's time step, or for a cycle its period."""
    searched: float
    """How many distinct shapes they were picked from. The kind's prior is shared among those."""


def mean_shapes(residuals: Floats) -> list[Candidates]:
    """Candidates of each kind that changes the mean. The residuals have no gaps."""
    return [screen(residuals) for screen in (_trend, _shifts, _curved_trends, _cycle, _outliers)]


def noisy_stretch(residuals: Floats) -> Candidates:
    """The start or the end of the series whose steps are most clearly larger than the rest's, as 0s and 1s."""
    squares, steps = np.cumsum(np.diff(residuals) ** 2), len(residuals) - 1
    places = np.arange(4, steps - 3)
    early = squares[places - 1] / places + 1e-9
    late = (squares[-1] - squares[places - 1]) / (steps - places) + 1e-9
    best = np.argmin(places * np.log(early) + (steps - places) * np.log(late))
    time = np.arange(len(residuals))
    noisy = time < places[best] if early[best] > late[best] else time > places[best]
    # It can be either end, and dates within three steps of each other are much alike.
    return Candidates("change of precision", noisy[None].astype(float), places[[best]], 2 * len(places) / 3)


def _trend(residuals: Floats) -> Candidates:
    return Candidates("trend", _lines(len(residuals)), np.zeros(1), 1)


def _shifts(residuals: Floats) -> Candidates:
    length = len(residuals)
    places = np.arange(3, length - 2)
    in_levels = np.cumsum(residuals)[places - 1] ** 2 / (places * (length - places))
    in_steps = np.abs(np.diff(residuals))[places - 1]
    best = places[np.union1d(_largest(in_levels, 5), _largest(in_steps, 3))]
    return Candidates("shift", _standardized(np.arange(length) >= best[:, None]), best, len(places))


def _curved_trends(residuals: Floats) -> Candidates:
    """The best of a coarse grid, by their fit to the levels and to the steps, and the very best made more exact."""
    grid, curves, changes = _curve_grid(len(residuals))
    in_levels = _largest(np.abs(curves @ residuals), 12)
    best = np.union1d(in_levels, _largest(np.abs(changes @ np.diff(residuals)), 6))
    family, middle, width = grid[in_levels[0]]
    for reach in (1.0, 0.4, 0.15):
        middles, widths = middle + reach * _ACROSS * len(residuals) / _MIDDLES, width * 2 ** (reach * _ALONG)
        nearby = _smooth_curves(int(family), middles, widths, len(residuals))
        closest = np.abs(nearby @ residuals).argmax()
        middle, width = middles[closest], widths[closest]
    places = np.append(grid[best, 1], middle)
    return Candidates("curved trend", np.vstack([curves[best], nearby[closest]]), places, len(grid))


def _cycle(residuals: Floats) -> Candidates:
    """The best sine near the periodogram's highest peak, which is itself a poor guide when the cycles are few."""
    length = len(residuals)
    peak = _FINE + np.argmax(np.abs(np.fft.rfft(residuals, _FINE * length)[_FINE:]))
    periods = _FINE * length / (peak + np.arange(-10, 11, 2))
    angles = 2 * np.pi * np.arange(length) / periods[:, None]
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    waves -= waves.mean(axis=2, keepdims=True)
    products = waves @ waves.transpose(0, 2, 1) + 1e-6 * np.eye(2)  # at a period of 2 the sine vanishes
    weights = np.linalg.solve(products, waves @ residuals[:, None])
    fitted = (weights * waves).sum(axis=1)
    best = [np.argmax(fitted @ residuals)]
    return Candidates("regular cycle", _standardized(fitted[best]), periods[best], 8 * length)  # periods times phases


def _outliers(residuals: Floats) -> Candidates:
    mirrored = np.concatenate([residuals[1:2], residuals, residuals[-2:-1]])
    best = _largest(np.abs(residuals - (mirrored[:-2] + mirrored[2:]) / 2), 3)
    return Candidates("outlier", 2.0 * (np.arange(len(residuals)) == best[:, None]), best, len(residuals))


@lru_cache(maxsize=8)
def _lines(length: int) -> Floats:
    return _standardized(np.arange(length)[None])


@lru_cache(maxsize=8)
def _curve_grid(length: int) -> tuple[Floats, Floats, Floats]:
    """Each curve's family, midpoint and width, the curve itself, and its steps scaled to unit length."""
    grids = np.meshgrid(np.linspace(0, length, _MIDDLES, endpoint=False), length / np.array([40, 20, 10, 5]))
    middles, widths = (grid.ravel() for grid in grids)
    families = range(len(_FAMILIES))
    grid = np.array([(family, *place) for family in families for place in zip(middles, widths, strict=True)])
    curves = np.vstack([_smooth_curves(family, middles, widths, length) for family in families])
    changes = np.diff(curves)
    return grid, curves, changes / np.linalg.norm(changes, axis=1, keepdims=True)


def _smooth_curves(family: int, middles: Floats, widths: Floats, length: int) -> Floats:
    return _standardized(_FAMILIES[family]((np.arange(length) - middles[:, None]) / widths[:, None]))


def _standardized(curves: np.ndarray) -> Floats:
    length = curves.shape[1]  # a call of mean() costs three times that of sum()
    centred = curves - curves.sum(axis=1, keepdims=True) / length
    return centred / np.sqrt((centred * centred).sum(axis=1, keepdims=True) / length + 1e-300)


def _largest(scores: Floats, count: int) -> np.ndarray:
    return np.argsort(-scores, kind="stable")[:count]
