"""A prey and a predator that follow a VAR of order 1 or 2, and are observed with error around means to be estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from testbed.dynamics.linear import autoregress, companion, spectral_radius
from testbed.series import Floats
from testbed.statespace.noisy_likelihood import (
    BOTTOM_UP,
    PREDATOR_AR,
    PREDATOR_ERROR,
    PREDATOR_SHOCK,
    PREY_AR,
    PREY_ERROR,
    PREY_SHOCK,
    SHARED_SHOCK,
    TOP_DOWN,
    Observations,
    Scoring,
    climb,
    curvature,
    filtered_products,
)

_NEXT_LAG = 4  # how far apart a coefficient's lags lie in a point
_BURN_IN = 128
_TOLERANCE = 2e-4


class Fit(NamedTuple):
    """The highest score that a search found, and where."""

    score: float
    point: Floats
    free: np.ndarray
    """The indices of the parameters that were searched over."""
    spread: Floats
    """Their covariance matrix, as roughly as the search learned it."""


@dataclass(frozen=True)
class NoisyVar:
    """Standardised data, and how to score a point."""

    data: Observations
    scale: Floats
    """What each species was divided by: the size of its typical step."""
    removed: Floats
    """What was subtracted before that: a least-squares fit of each species' mean."""
    removed_weights: tuple[Floats, ...]
    """That fit's coefficients, for each species."""
    order: int
    scoring: Scoring

    @classmethod
    def of(
        cls,
        values: Floats,
        order: int,
        scoring: Scoring | None = None,
        terms: Sequence[Floats] | None = None,
        extra_error: Floats | None = None,
        drivers: Floats | None = None,
    ) -> "NoisyVar":
        """``terms`` holds, for each species, the regressors of its mean, which is otherwise constant.

        ``extra_error`` is a known variance of observation error, by time and species. ``drivers`` has a column for each
        regressor of both species' true abundances, with NaN where it is unknown.
        """
        terms = terms or [np.ones((len(values), 1))] * 2
        drivers = np.empty((len(values), 0)) if drivers is None else drivers
        columns = np.zeros((len(values), 2, 1 + sum(own.shape[1] for own in terms) + 2 * drivers.shape[1]))
        removed, scale, first = np.empty_like(values), np.empty(2), 1
        removed_weights = []
        for j, own in enumerate(terms):
            seen = ~np.isnan(values[:, j])
            removed_weights.append(np.linalg.lstsq(own[seen], values[seen, j])[0])
            removed[:, j] = own @ removed_weights[j]
            left = values[:, j] - removed[:, j]
            scale[j] = np.sqrt(np.mean(np.diff(left[seen]) ** 2))
            columns[:, j, 0] = (left / scale[j]).astype(np.float32)  # rounding makes the search the same in any units
            columns[:, j, first : first + own.shape[1]] = own
            first += own.shape[1]
        extra = np.zeros_like(values) if extra_error is None else extra_error / scale**2
        data = Observations(columns, extra.astype(np.float32).astype(float), *_inputs(columns, drivers))
        return cls(data, scale, removed, tuple(removed_weights), order, scoring or Scoring())

    @property
    def y(self) -> Floats:
        """The standardised values."""
        return self.data.columns[:, :, 0]

    def free(self, top_down: bool, bottom_up: bool, delayed: bool = False) -> np.ndarray:
        """The indices of the parameters of the model with these effects: at lag 2 as well, if ``delayed``."""
        indices = [PREY_SHOCK, SHARED_SHOCK, PREDATOR_SHOCK]
        if self.scoring.error_share or not self.scoring.prior_weight:
            indices += [PREY_ERROR, PREDATOR_ERROR]
        effects = [index for index, kept in ((TOP_DOWN, top_down), (BOTTOM_UP, bottom_up)) if kept]
        indices += [PREY_AR, PREDATOR_AR, *effects]
        if self.order == 2:
            indices += [index + _NEXT_LAG for index in (PREY_AR, PREDATOR_AR, *(effects if delayed else ()))]
        return np.array(sorted(indices))

    def start(self) -> Floats:
        """No interaction, and some error."""
        point = np.zeros(PREY_AR + _NEXT_LAG * self.order)
        point[[PREY_SHOCK, PREDATOR_SHOCK]] = 0.7
        point[[PREY_ERROR, PREDATOR_ERROR]] = 0.4
        point[[PREY_AR, PREDATOR_AR]] = np.clip(1 - 0.35 / np.nanmean(self.y**2, axis=0), 0.1, 0.95)
        return point

    def fit(self, free: np.ndarray, *starts: Floats) -> Fit:
        """The best search from these starts. Parameters that are not ``free`` are zero."""
        is_free = np.zeros(len(starts[0]), bool)
        is_free[free] = True
        spread = np.eye(len(free)) / len(self.y)
        fits = [self.search(free, np.where(is_free, start, 0.0), spread) for start in starts]
        return max(fits, key=lambda fit: fit.score)

    def search(self, free: np.ndarray, start: Floats, spread: Floats, tolerance: float = _TOLERANCE) -> Fit:
        """One search, from a guess at ``Fit.spread``. The parameters that are not ``free`` stay as they start."""
        spread = spread.copy()
        score, point = climb(start, free, self.data, self.scoring, spread, tolerance)
        return Fit(score, point, free, spread)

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
        return (axes / np.sqrt(np.maximum(curvatures, 4.0))).T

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

    def term_weights(self, term: int) -> list[int]:
        """Where the prey's and the predator's weights lie for a regressor of their means."""
        return [term, len(self.removed_weights[0]) + term]

    def driver_weights(self, driver: int) -> list[int]:
        """The same for a driver. The weights are for the standardised driver."""
        first = sum(map(len, self.removed_weights))
        drivers = (self.data.columns.shape[2] - 1 - first) // 2
        return [first + driver, first + drivers + driver]

    def _products(self, point: Floats) -> Floats:
        lower = filtered_products(point, self.data)[1]
        return np.asarray(lower + np.tril(lower, -1).T)

    def means(self, point: Floats, driven: bool = True) -> Floats:
        """Each species' mean at each time, in its own units, with its drivers' effects if ``driven``."""
        weights = self.weights(point)
        means = self.data.columns[:, :, 1:] @ weights
        if driven and len(self.data.inputs):
            means += autoregress(coefficients(point), self.data.inputs[:, :, 1:] @ weights)
        return self.removed + self.scale * means

    def resampled(self, point: Floats, rng: np.random.Generator) -> "NoisyVar":
        """The same model, with values simulated from this point, and the same gaps. No score depends on their means."""
        shocks = rng.standard_normal((_BURN_IN + len(self.y), 2)) @ shock_root(point).T
        error_sd = np.sqrt(point[[PREY_ERROR, PREDATOR_ERROR]] ** 2 + self.data.extra_error)
        values = autoregress(coefficients(point), shocks)[_BURN_IN:] + error_sd * rng.standard_normal(self.y.shape)
        columns = self.data.columns.copy()
        columns[:, :, 0] = np.where(np.isnan(self.y), np.nan, values)
        return replace(self, data=self.data._replace(columns=columns))


def _inputs(columns: Floats, drivers: Floats) -> tuple[Floats, Floats]:
    """The drivers in the last of these columns, first on the prey and then on the predator, and the extra shocks.

    Where a driver is unknown, so large a shock is allowed that the step says next to nothing. Its past before the first
    time is unknown too. That gets the series' own variance: any more would leave the mean free, and favour a unit root.
    """
    count = drivers.shape[1]
    if not count:
        return columns[:0], np.empty((0, 2))
    unknown = np.isnan(drivers).any(axis=1)
    standardized = (drivers - np.nanmean(drivers, axis=0)) / np.nanstd(drivers, axis=0)
    inputs = np.zeros_like(columns)
    inputs[:, 0, -2 * count : -count] = inputs[:, 1, -count:] = np.nan_to_num(standardized).astype(np.float32)
    multiples = np.where(unknown, 10.0, 0.0)
    multiples[0] = 1.0
    return inputs, np.outer(multiples, np.nanvar(columns[:, :, 0], axis=0))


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
