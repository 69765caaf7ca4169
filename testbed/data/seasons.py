"""The seasonal mean: one level for each of a few censuses, and otherwise a smooth curve in the day of the year."""

from typing import NamedTuple

import numpy as np

from testbed.data.terms import independent_columns
from testbed.data.timegrid import Grid, bin_means
from testbed.numerics import Floats
from testbed.words import counted

LEAST_HARMONICS, MOST_HARMONICS = 2, 26
_LEAST_SPAN = 1 / 6
"""In years. Less than this holds no season to speak of."""


class Season(NamedTuple):
    """A fitted season, at the times of the observations."""

    mean: Floats
    """For each species. It is NaN for a value that is the only one at its time of year, and so would fit exactly."""
    terms: Floats
    """Its regressors, beside a constant."""
    form: str


def has_season(grid: Grid) -> bool:
    """Whether the times are close enough, and span enough, for a season to show."""
    return grid.years is not None and grid.years[-1] - grid.years[0] >= _LEAST_SPAN


def can_estimate(grid: Grid, values: Floats) -> bool:
    """Whether nearly every observation has one from another year at about the same time of year."""
    years = _years(grid)[~np.isnan(values).all(axis=1)]
    if len(years) < 4:
        return False
    nearby = max(1 / 12, 0.6 / grid.per_year)
    matched = np.zeros(len(years), bool)
    reach = min(int(years[-1] - years[0] + nearby), 10)
    for other in (years + shift for shift in range(-reach, reach + 1) if shift):
        matched |= np.searchsorted(years, other + nearby) > np.searchsorted(years, other - nearby)
    return bool(matched.mean() >= 0.85)


def fit_season(grid: Grid, values: Floats) -> Season:
    """Fit the same terms to every species, by least squares at each observation's own time."""
    if grid.censuses:
        count = round(grid.per_year)
        terms = (grid.slots[:, None] % count == np.arange(1, count)) - 1 / count
        form = f"one level for each of the {count} censuses"
    else:
        bins = len(np.unique(grid.slots[~np.isnan(values).any(axis=1)]))
        most = max(1, min(MOST_HARMONICS, bins // 4))
        every = _harmonics(_years(grid), most)
        count = max(min(LEAST_HARMONICS, most), *(_harmonics_needed(column, every, grid.slots) for column in values.T))
        terms, form = every[:, : 2 * count], f"a smooth curve of {counted(count, 'harmonic')}"
    mean = np.full(values.shape, np.nan)
    for j, column in enumerate(values.T):
        seen = np.flatnonzero(~np.isnan(column))
        basis = _basis(terms[seen])[0]
        alone = (basis**2).sum(axis=1) > 1 - 1e-6
        mean[seen, j] = np.where(alone, np.nan, basis @ (basis.T @ column[seen]))
    return Season(mean, terms, form)


def binned_terms(season: Season, grid: Grid, binned: Floats) -> Floats:
    """The season's terms on the grid, centred and made orthogonal where there are values, and zero elsewhere.

    Harmonics of a whole year are nearly collinear over a field season.
    """
    seen = ~np.isnan(binned).all(axis=1)
    basis = _basis(bin_means(season.terms, grid)[seen])[0][:, 1:]
    terms = np.zeros((len(binned), basis.shape[1]))
    terms[seen] = basis * np.sqrt(len(basis))
    return terms


def _years(grid: Grid) -> Floats:
    if grid.years is None:
        raise AssertionError("Only a grid with several steps a year has a season.")
    return grid.years


def _harmonics(years: Floats, count: int) -> Floats:
    angles = 2 * np.pi * np.outer(years % 1, np.arange(1, count + 1))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(years), -1)
    return np.where(np.abs(waves) < 1e-9, 0.0, waves)


def _basis(terms: Floats) -> tuple[Floats, np.ndarray]:
    """Orthonormal columns for a constant and the terms, in their order, and which terms are among them."""
    kept = independent_columns(terms)
    return np.linalg.qr(np.column_stack([np.ones(len(terms)), terms[:, kept]]))[0], kept


def _harmonics_needed(column: Floats, every: Floats, slots: np.ndarray) -> int:
    """The number that predicts the species best, with autocorrelated residuals, by a criterion like AIC.

    It errs toward too many. Those cost a little power, where too few would leave a shared season in.
    """
    seen = np.flatnonzero(~np.isnan(column))
    if len(seen) < 6:
        return 1
    basis, kept = _basis(every[seen])
    widths = 1 + np.cumsum(kept)[1::2]
    residuals = (column[seen, None] - np.cumsum(basis * (column[seen] @ basis), axis=1))[:, widths - 1]
    follows = np.flatnonzero(np.diff(slots[seen]) <= 1) + 1
    total = (residuals**2).sum(axis=0) + 1e-300
    autocorrelation = (residuals[follows] * residuals[follows - 1]).sum(axis=0) / total * len(seen) / (len(follows) + 1)
    unexplained = total * (1 - autocorrelation.clip(0, 0.99) ** 2)
    left = np.maximum(len(seen) - widths, 1)
    return 1 + int(np.argmin(len(seen) * np.log(unexplained / left) + widths))
