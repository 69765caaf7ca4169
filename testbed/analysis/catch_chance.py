"""The delta method's first part: the chance that a haul catches anything."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, ndtri

from testbed.analysis.haul_regression import Hauls, Terms, logistic, year_means
from testbed.series import Floats

_FAR = 60.0
"""A logit that stands for a certainty."""


class Chance:
    """A logistic regression on the year and the conditions.

    A year in which every haul caught something, or none did, says nothing about the conditions, and stays out of it.

    Parameters
    ----------
    name
        The species, for the notes.
    caught, year
        Whether each haul caught it, and the haul's year, numbered from 0.
    terms
        The covariates to select from.
    """

    def __init__(self, name: str, caught: np.ndarray, year: np.ndarray, terms: Terms) -> None:
        self._caught, self._year, self._all_terms = caught, year, terms
        hauls, catches = np.bincount(year), np.bincount(year, caught)
        self._never, self._always = catches == 0, catches == hauls
        mixed = ~self._never & ~self._always
        self.terms, self.notes = list[str](), list[str]()
        self._columns, self._covariance = np.empty((len(year), 0)), np.empty((0, 0))
        self._by_haul, self._by_year = np.zeros(len(year)), np.where(self._never, -np.inf, _FAR)
        if mixed.any():
            fit, self.notes = Hauls(year, terms, mixed[year]).select(logistic, 1.0 * caught, f"{name}'s occurrence")
            self.terms, self._columns, self._covariance, self._by_haul = (
                fit.terms,
                fit.columns,
                fit.covariance,
                fit.by_haul,
            )
            # Success in easy conditions does not show that hard ones would have caught too. So a year without a miss is
            # given half a miss, unless a usual year would have had less, and `_scale` puts that half back.
            half_a_miss = _bisect(lambda logits: self._expected(logits) > hauls - 0.5, -_FAR, _FAR)
            without_miss = np.maximum(half_a_miss, np.nanmedian(fit.by_year))
            self._by_year = np.select([mixed, self._always], [fit.by_year, without_miss], -np.inf)
        self._scale = np.ones(len(hauls))
        self._scale[self._always] = hauls[self._always] / self._expected(self._by_year)[self._always]
        fitted = expit(self._by_year[year] + self._by_haul)
        self._centres = year_means(self._columns, year, fitted * (1 - fitted))

    def in_year(self, year: int, logit: float | None = None) -> Floats:
        """The chance under each haul's conditions in this year, or if the year's effect were ``logit``."""
        if logit is not None:
            return expit(logit + self._by_haul)
        return np.minimum(self._scale[year] * expit(self._by_year[year] + self._by_haul), 1)

    def logit_limits(self, tail: float) -> Floats:
        """The lower and upper limits of each year's effect, by its likelihood, and exactly where all or none caught."""
        best = np.select([self._never, self._always], [-_FAR, _FAR], self._by_year)
        drop = np.where(self._never | self._always, -np.log(tail), ndtri(tail) ** 2 / 2)
        floor = self._log_likelihood(best) - drop
        low = _bisect(lambda logits: self._log_likelihood(logits) > floor, -_FAR, best)
        high = _bisect(lambda logits: self._log_likelihood(logits) < floor, best, _FAR)
        return np.array([low, high])

    def covariate_distances(self, year: int, shares: Floats, tail: float) -> Floats:
        """How far the covariates' errors may move the log index down and up, given each haul's share of the index."""
        weights = shares * (1 - self.in_year(year))
        gradient = weights @ self._columns - weights.sum() * self._centres[year]
        return np.full(2, ndtri(1 - tail) * np.sqrt(gradient @ self._covariance @ gradient))

    def blind_years(self) -> np.ndarray:
        """Which years were fished only at levels that caught nothing even in years with a catch."""
        barren = np.zeros(len(self._year), bool)
        for name in self.terms:
            if (levels := self._all_terms[name]).shape[1] > 1:
                empty = levels[~self._never[self._year]].any(axis=0) & ~levels[self._caught].any(axis=0)
                barren |= levels[:, empty].any(axis=1)
        return np.bincount(self._year, ~barren) == 0

    def _expected(self, logits: Floats) -> np.ndarray:
        """Each year's expected number of hauls with a catch."""
        return np.bincount(self._year, expit(np.broadcast_to(logits, self._never.shape)[self._year] + self._by_haul))

    def _log_likelihood(self, logits: Floats) -> np.ndarray:
        predictor = logits[self._year] + self._by_haul
        return np.bincount(self._year, self._caught * predictor - np.logaddexp(0, predictor))


def _bisect(is_past: Callable[[Floats], np.ndarray], low: Floats | float, high: Floats | float) -> Floats:
    """For each year, the point between the limits at which ``is_past`` turns true."""
    for _ in range(24):
        middle = np.asarray((low + high) / 2)
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return middle
