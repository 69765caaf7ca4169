"""The delta method's second part: the mean size of a catch, where there is one."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from scipy.special import chdtrc, chdtri, gammaincinv, hyp0f1, stdtrit

from testbed.analysis.haul_regression import Hauls, Regression, Terms, gamma, normal, year_means
from testbed.numerics import Floats

Distribution = Literal["auto", "lognormal", "gamma"]
_MISFIT_LEVEL = 0.005
"""For each of three checks, so that log-normal catches are seldom taken for others."""
_LEAST_SHAPE = 0.5
"""Below this a gamma's lower tail holds catches too small to record, and its upper limit runs into the millions."""


class Size(ABC):
    """A regression of the positive catches on the log scale. A year without any is taken to be a middling one."""

    distribution: str

    def __init__(self, fit: Regression, catch: Floats, year: np.ndarray) -> None:
        caught = catch > 0
        self.fit, self.year = fit, year[caught]
        self.by_year = np.where(np.isnan(fit.by_year), np.nanmedian(fit.by_year), fit.by_year)
        self.counts = np.maximum(np.bincount(year, caught), 1)
        self.centres = year_means(fit.columns, year, caught.astype(float))
        self.predicted = (self.by_year[year] + fit.by_haul)[caught]
        self.residuals = np.log(catch[caught]) - self.predicted

    @abstractmethod
    def unbiased(self, year: int) -> Floats:
        """The size under each haul's conditions in this year, by an estimate that is right on average."""

    @abstractmethod
    def fitted(self, year: int) -> Floats:
        """The size under each haul's conditions in this year, by the estimate that the interval is built around."""

    @abstractmethod
    def distances(self, year: int, shares: Floats, tail: float) -> list[Floats]:
        """How far each source of error may move the log index down and up, given each haul's share of the index."""

    def extrapolation(self, year: int, shares: Floats) -> float:
        """The variance, at a dispersion of 1, of moving the log size from the year's conditions to those of the index."""
        gap = shares @ self.fit.columns - self.centres[year]
        return gap @ self.fit.covariance @ gap


class LogNormal(Size):
    """The logs are normal, with one variance."""

    distribution = "lognormal"

    def __init__(self, fit: Regression, catch: Floats, year: np.ndarray) -> None:
        super().__init__(fit, catch, year)
        self.variance = self.residuals @ self.residuals / fit.residual_df
        self._weighted = fit.columns @ fit.covariance
        self._own = np.vecdot(self._weighted, fit.columns)
        self._caught = catch > 0

    def unbiased(self, year: int) -> Floats:
        """The exponential of a noisy estimate is too high on average. Finney's function takes that out exactly."""
        half = (1 - self._leverages(year)) * self.variance / 2
        order = self.fit.residual_df / 2
        # Far from the year's conditions half is negative, and the function could be too. There its limit stands in.
        correction = hyp0f1(order, order * np.maximum(half, 0)) * np.exp(np.minimum(half, 0))
        return np.exp(self.by_year[year] + self.fit.by_haul) * correction

    def fitted(self, year: int) -> Floats:
        return np.exp(self.by_year[year] + self.fit.by_haul + self.variance / 2)

    def distances(self, year: int, shares: Floats, tail: float) -> list[Floats]:
        df = self.fit.residual_df
        leverage = 1 / self.counts[year] + self.extrapolation(year, shares)
        of_mean = stdtrit(df, 1 - tail) * np.sqrt(self.variance * leverage)
        variances = self.variance * df / chdtri(df, np.array([tail, 1 - tail]))
        return [np.full(2, of_mean), (variances - self.variance) / 2]

    def misfit(self) -> str | None:
        """How the logs depart from the model in a way that would bias the index, if they clearly do."""
        leverage = np.empty(len(self.year))
        for year in np.unique(self.year):
            leverage[self.year == year] = self._leverages(year)[self._caught][self.year == year]
        free = leverage < 0.99
        errors = self.residuals[free] / np.sqrt(1 - leverage[free])
        spread, year, predicted = np.abs(errors), self.year[free], self.predicted[free]
        if len(errors) < 8 or spread.std() < 1e-6:
            return None
        skewness = np.mean(errors**3) / np.mean(errors**2) ** 1.5
        if chdtrc(1, len(errors) * skewness**2 / 6) < _MISFIT_LEVEL:
            return "their logs are skewed"
        spread = (spread - spread.mean()) / spread.std()
        if (
            predicted.std() > 1e-6
            and chdtrc(1, len(errors) * np.corrcoef(spread, predicted)[0, 1] ** 2) < _MISFIT_LEVEL
        ):
            return "the spread of their logs changes with their size"
        counts, sums = np.bincount(year), np.bincount(year, spread)
        full = counts >= 5
        if full.sum() > 1 and chdtrc(full.sum() - 1, np.sum(sums[full] ** 2 / counts[full])) < _MISFIT_LEVEL:
            return "the spread of their logs differs between years"
        return None

    def _leverages(self, year: int) -> Floats:
        """The variance of the fitted log size under each haul's conditions, over that of one catch."""
        centre = self.centres[year]
        return 1 / self.counts[year] + self._own - 2 * self._weighted @ centre + centre @ self.fit.covariance @ centre


class Gamma(Size):
    """A year's size is the mean of its catches, each adjusted for its conditions. That needs no back-transformation."""

    distribution = "gamma"

    def __init__(self, fit: Regression, catch: Floats, year: np.ndarray) -> None:
        super().__init__(fit, catch, year)
        squares = np.bincount(self.year, np.expm1(self.residuals) ** 2, len(self.by_year))
        # A year's own spread counts where it is the greater. A small one may only have missed the rare large catches.
        self.dispersion = np.maximum(squares.sum() / fit.residual_df, squares / np.maximum(self.counts - 1, 1))

    def unbiased(self, year: int) -> Floats:
        return np.exp(self.by_year[year] + self.fit.by_haul)

    def fitted(self, year: int) -> Floats:
        """A mean of skewed catches falls short more often than not. This is too high as often as too low."""
        return self.unbiased(year) / self._quantile(year, 0.5)

    def distances(self, year: int, shares: Floats, tail: float) -> list[Floats]:
        of_mean = np.log(self._quantile(year, 0.5) / self._quantile(year, np.array([1 - tail, tail])))
        error = np.sqrt(self.dispersion[year] * self.extrapolation(year, shares))
        return [of_mean, np.full(2, stdtrit(self.fit.residual_df, 1 - tail) * error)]

    def _quantile(self, year: int, probability: Floats | float) -> Floats:
        """A quantile of the year's mean catch, over its expectation."""
        shape = self.counts[year] / np.clip(self.dispersion[year], 1e-12, self.counts[year] / _LEAST_SHAPE)
        return gammaincinv(shape, probability) / shape


def fit_size(
    name: str, catch: Floats, year: np.ndarray, terms: Terms, distribution: Distribution
) -> tuple[Size, list[str]]:
    """Select covariates on the log scale, and fit the positive catches. Return the fit and its notes.

    Parameters
    ----------
    name
        The species, for the notes.
    catch, year
        Each haul's catch, and its year, numbered from 0.
    terms
        The covariates to select from.
    distribution
        ``auto`` is log-normal unless the catches clearly are not, and then gamma.
    """
    hauls = Hauls(year, terms, used=catch > 0)
    fit, notes = hauls.select(normal, np.log(np.where(hauls.used, catch, 1)), f"{name}'s abundance")
    if distribution != "gamma":
        size = LogNormal(fit, catch, year)
        if not (misfit := size.misfit()):
            return size, notes
        finding = f"{name}'s positive catches are not log-normal: {misfit}."
        if distribution == "lognormal":
            return size, [*notes, f"{finding} The index may be biased."]
        notes.append(f"{finding} A gamma regression is used instead (--distribution lognormal prevents that).")
    return Gamma(hauls.fit(gamma, catch, fit.terms), catch, year), notes
