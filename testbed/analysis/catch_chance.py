"""The delta method's first part: the chance that a haul catches anything."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from testbed.analysis.haul_regression import Hauls, Terms, logistic, year_means
from testbed.numerics import Floats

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
            half_a_miss = [self._logit_of_half_a_miss(each) for each in range(len(hauls))]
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
        return np.array([self._likelihood_interval(year, best[year], drop[year]) for year in range(len(best))]).T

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
        return np.bincount(self._year, expit(logits[self._year] + self._by_haul))

    def _logit_of_half_a_miss(self, year: int) -> float:
        """The year's effect at which half a haul is expected to catch nothing."""
        conditions = self._by_haul[self._year == year]
        return _root(lambda logit: expit(-logit - conditions).sum() - 0.5, -_FAR, _FAR)

    def _likelihood_interval(self, year: int, best: float, drop: float) -> list[float]:
        """The year's effects, below and above the ``best``, at which the log-likelihood is lower by ``drop``."""
        caught, conditions = self._caught[self._year == year], self._by_haul[self._year == year]

        def log_likelihood(logit: float) -> float:
            return np.sum(caught * (logit + conditions) - np.logaddexp(0, logit + conditions))

        floor = log_likelihood(best) - drop
        return [_root(lambda logit: log_likelihood(logit) - floor, best, end) for end in (-_FAR, _FAR)]


def _root(function: Callable[[float], float], start: float, end: float) -> float:
    """Where a function falls to zero on the way from ``start`` to ``end``, or the nearer of those if it is beyond."""
    if function(start) <= 0:
        return start
    return end if function(end) > 0 else brentq(function, start, end)
