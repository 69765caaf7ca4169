"""Fitting a VAR of order 1 or 2 to a prey and a predator that are observed with error, at one site or at many."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np

from testbed.dynamics.linear import autoregress, companion, spectral_radius
from testbed.series import Floats
from testbed.statespace.noisy_likelihood import Scoring, bfgs, curvature, score_at, site_products
from testbed.statespace.noisy_point import (
    BOTTOM_UP,
    PREDATOR_AR,
    PREDATOR_ERROR,
    PREDATOR_SHOCK,
    PREY_AR,
    PREY_ERROR,
    PREY_SHOCK,
    SHARED_SHOCK,
    TOP_DOWN,
)
from testbed.statespace.panel import Panel

_NEXT_LAG = 4  # how far apart a coefficient's lags lie in a point
_BURN_IN = 128


class Fit(NamedTuple):
    """The highest score that a search found, and where."""

    score: float
    point: Floats
    free: np.ndarray
    """The indices of the parameters that were searched over."""
    spread: Floats
    """Their covariance matrix, as roughly as the search learned it."""
    converged: bool


@dataclass(frozen=True)
class NoisyModel(ABC):
    """Standardised data, and how to score a point."""

    data: Panel
    scale: Floats
    """What each species was divided by: the size of its typical step."""
    order: int
    scoring: Scoring

    @property
    @abstractmethod
    def y(self) -> Floats:
        """The standardised values, with a row for each time."""

    @abstractmethod
    def driver_weights(self, driver: int) -> list[int]:
        """Where the prey's and the predator's weights lie for a driver. They are for the standardised driver."""

    @abstractmethod
    def resampled(self, point: Floats, rng: np.random.Generator) -> Self:
        """The same model, with values simulated from this point, and the same gaps. No score depends on their means."""

    def free(self, top_down: bool, bottom_up: bool, delayed: bool = False) -> np.ndarray:
        """The indices of the parameters of the model with these effects: at lag 2 as well, if ``delayed``."""
        with_error = bool(self.scoring.error_share or not self.scoring.prior_weight)
        return _free(self.order, with_error, top_down, bottom_up, delayed)

    def start(self) -> Floats:
        """No interaction, and some error."""
        point = np.zeros(PREY_AR + _NEXT_LAG * self.order)
        point[PREY_SHOCK] = point[PREDATOR_SHOCK] = 0.7
        point[PREY_ERROR] = point[PREDATOR_ERROR] = 0.4
        for index, values in zip((PREY_AR, PREDATOR_AR), self.y.T, strict=True):
            seen = values[~np.isnan(values)]
            point[index] = min(max(1 - 0.35 * len(seen) / seen.dot(seen), 0.1), 0.95)
        return point

    def fit(self, free: np.ndarray, *starts: Floats) -> Fit:
        """The best search from these starts. Parameters that are not ``free`` are zero."""
        fits = []
        for start in starts:
            point = np.zeros(len(start))
            point[free] = start[free]
            fits.append(self.search(free, point))
        return max(fits, key=lambda fit: fit.score)

    def search(self, free: np.ndarray, start: Floats, spread: Floats | None = None) -> Fit:
        """One search, from any guess at ``Fit.spread``. The parameters that are not ``free`` stay as they start."""
        spread = (_first_spread(len(free), len(self.y)) if spread is None else spread).copy()
        score, point, converged = bfgs(start, free, self.data, self.scoring, spread)
        return Fit(score, point, free, spread, converged)

    def score(self, point: Floats) -> float:
        """What a search maximises."""
        return score_at(point, self.data, self.scoring)

    def draws(self, point: Floats, free: np.ndarray, count: int, rng: np.random.Generator) -> Floats:
        """Points from the normal approximation to the fit's uncertainty."""
        points = np.tile(point, (count, 1))
        points[:, free] += rng.standard_normal((count, len(free))) @ self._covariance_root(point, free)
        return points

    def covariance(self, point: Floats, free: np.ndarray) -> Floats:
        """That approximation's covariance of the free parameters."""
        root = self._covariance_root(point, free)
        return root.T @ root

    def _covariance_root(self, point: Floats, free: np.ndarray) -> Floats:
        curvatures, axes = np.linalg.eigh(curvature(point, free, self.data, self.scoring))
        return (axes / np.sqrt(np.maximum(curvatures, 4.0))) @ axes.T  # symmetric, so the axes' signs do not matter

    def lag_matrices(self, point: Floats) -> Floats:
        """The VAR's coefficients in the data's own units: indexed by lag, response and cause."""
        return coefficients(point) * self.scale[:, None] / self.scale

    def error_sd(self, point: Floats) -> Floats:
        """Each species' observation error, in its own units."""
        return np.abs(point[[PREY_ERROR, PREDATOR_ERROR]]) * self.scale

    def weights(self, point: Floats) -> Floats:
        """The regressors' coefficients on the standardised data, by generalised least squares."""
        products = self._products(point)
        return np.asarray(np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0])

    def weight_covariance(self, point: Floats) -> Floats:
        """Their covariance, if the point is known."""
        return np.asarray(np.linalg.pinv(self._products(point)[1:, 1:], hermitian=True))

    def _products(self, point: Floats) -> Floats:
        lower = site_products(point, self.data)[1].sum(axis=0)
        return np.asarray(lower + np.tril(lower, -1).T)


@cache
def _free(order: int, with_error: bool, top_down: bool, bottom_up: bool, delayed: bool) -> np.ndarray:
    indices = [PREY_SHOCK, SHARED_SHOCK, PREDATOR_SHOCK, *([PREY_ERROR, PREDATOR_ERROR] if with_error else [])]
    effects = [index for index, kept in ((TOP_DOWN, top_down), (BOTTOM_UP, bottom_up)) if kept]
    indices += [PREY_AR, PREDATOR_AR, *effects]
    if order == 2:
        indices += [index + _NEXT_LAG for index in (PREY_AR, PREDATOR_AR, *(effects if delayed else ()))]
    return np.array(sorted(indices))


@lru_cache(maxsize=32)
def _first_spread(parameters: int, times: int) -> Floats:
    return np.eye(parameters) / times


def simulated(point: Floats, extra_error: Floats, rng: np.random.Generator) -> Floats:
    """A standardised series from this point. ``extra_error`` holds a further variance for each time and species."""
    shocks = rng.standard_normal((_BURN_IN + len(extra_error), 2)) @ shock_root(point).T
    error_sd = np.sqrt(point[[PREY_ERROR, PREDATOR_ERROR]] ** 2 + extra_error)
    return np.asarray(
        autoregress(coefficients(point), shocks)[_BURN_IN:] + error_sd * rng.standard_normal(extra_error.shape)
    )


def shocks_for_unknown(unknown: np.ndarray, variances: Floats) -> Floats:
    """The extra variance of each species' shock, at each time, given those at which a driver is ``unknown``.

    There, so large a shock is allowed that the step says next to nothing. A driver's past before the first time is
    unknown too. That gets the series' own variance: any more would leave the mean free, and favour a unit root.
    """
    multiples = np.where(unknown, 10.0, 0.0)
    multiples[0] = 1.0
    return np.outer(multiples, variances)


def coefficients(point: Floats) -> Floats:
    """A matrix for each lag."""
    return point[PREY_AR:].reshape(-1, 2, 2)


def coefficient_index(response: int, cause: int, lag: int) -> int:
    """Where one of those lies in a point. The prey is 0, and the predator 1."""
    return PREY_AR + _NEXT_LAG * (lag - 1) + 2 * response + cause


def shock_root(point: Floats) -> Floats:
    """The Cholesky factor of the shocks' covariance."""
    return np.array([[point[PREY_SHOCK], 0], [point[SHARED_SHOCK], point[PREDATOR_SHOCK]]])


def stabilized(point: Floats, limit: float = 1.0) -> Floats:
    """The point, with an explosive VAR's roots shrunk until the largest has the modulus ``limit``."""
    lags = coefficients(point)
    radius = max(spectral_radius(companion(lags)) / limit, 1.0)
    if radius == 1:
        return point
    return np.concatenate([point[:PREY_AR], (lags / radius ** np.arange(1, len(lags) + 1)[:, None, None]).ravel()])
