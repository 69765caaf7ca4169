"""The likelihood of a VAR that is observed with error, at one site or at many, with its maximum and its curvature."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from testbed.numerics.jit import inline, kernel
from testbed.series import Floats
from testbed.statespace.kalman import innovations
from testbed.statespace.noisy_point import (
    LEAST_ERROR,
    PREDATOR_SHOCK,
    PREY_AR,
    PREY_ERROR,
    PREY_SHOCK,
    SHARED_SHOCK,
    is_too_explosive,
    linear_system,
)
from testbed.statespace.panel import Panel, panel_products

_SECOND_LAG_SD = 0.75


class Observations(NamedTuple):
    """Standardised data."""

    columns: Floats
    """Indexed by time, species and column. Column 0 holds the values, and the others the regressors of their means."""
    extra_error: Floats
    """A known variance of observation error, by time and species, beside the one that is estimated."""
    inputs: Floats
    """Like ``columns``, the regressors that act on the true abundances, as covariates do. Empty if there are none."""
    extra_shocks: Floats
    """A variance of the true abundances, by time and species, that stands in for inputs that are unknown."""


class Scoring(NamedTuple):
    """What is maximised. By default it is the plain likelihood."""

    restricted: bool = False
    """Integrate the regressors' coefficients out (REML), which removes most of the autoregression's downward bias."""
    error_share: float = 0.0
    """The prior's guess at error / (error + shock), in variances."""
    prior_weight: float = 0.0
    """How many observations that guess is worth. At 0 there are no priors at all."""


@inline
def _filtered(point: Floats, data: Observations, products: Floats, size: int) -> float:
    transition, shocks, covariance = linear_system(point, size)
    if is_too_explosive(covariance):
        return np.inf
    errors = np.empty((len(data.columns), 2))
    for t in range(len(errors)):
        for j in range(2):
            errors[t, j] = data.extra_error[t, j] + point[PREY_ERROR + j] ** 2 + LEAST_ERROR
    return innovations(
        data.columns, data.inputs, data.extra_shocks, transition, shocks, errors, covariance, products, size, 2
    )


@kernel
def _series_products(point: Floats, data: Observations) -> tuple[float, Floats]:
    count = data.columns.shape[2]
    products = np.zeros((count, count))
    if len(point) == PREY_AR + 4:
        return _filtered(point, data, products, 2), products
    return _filtered(point, data, products, 4), products


def _products(point: Floats, data: Observations | Panel) -> tuple[float, Floats]:
    return panel_products(point, data) if isinstance(data, Panel) else _series_products(point, data)


@overload(_products)
def _compiled_products(point: Any, data: Any) -> Any:
    """The same choice, made when a kernel is compiled for one kind of data."""
    chosen = panel_products if data.instance_class is Panel else _series_products

    def products(point: Any, data: Any) -> Any:
        return chosen(point, data)

    return products


@kernel
def filtered_products(point: Floats, data: Observations | Panel) -> tuple[float, Floats]:
    """The log determinant of 2 pi V, where V is the data's covariance, and the lower triangle of columns' V^-1 columns."""
    return _products(point, data)


@inline
def _prior_deviance(point: Floats, scoring: Scoring) -> float:
    """Beta priors on each species' share of error and on the shocks' correlation, and normal ones on second lags.

    Short series can hardly tell error from shocks, and plain maximum likelihood often puts one of the two at zero.
    A gamma prior (Chung et al. 2013) keeps their sum off zero too, where one species would be an exact copy of the other.
    """
    shocks = point[PREY_SHOCK] ** 2, point[SHARED_SHOCK] ** 2 + point[PREDATOR_SHOCK] ** 2
    unshared = point[PREDATOR_SHOCK] ** 2 / shocks[1]  # 1 - correlation**2
    deviance, guess = -0.5 * scoring.prior_weight * math.log(unshared), scoring.error_share
    for j in range(2):
        noise = point[PREY_ERROR + j] ** 2 + shocks[j]
        deviance -= math.log(noise)
        if guess > 0:
            share = point[PREY_ERROR + j] ** 2 / noise
            deviance -= 2 * scoring.prior_weight * (guess * math.log(share) + (1 - guess) * math.log(1 - share))
    for i in range(PREY_AR + 4, len(point)):
        deviance += (point[i] / _SECOND_LAG_SD) ** 2
    return deviance


@kernel
def _cost(point: Floats, data: Observations | Panel, scoring: Scoring) -> float:
    deviance, products = _products(point, data)
    for regressor in range(len(products) - 1, 0, -1):  # Gaussian elimination leaves the residual sum of squares
        pivot = products[regressor, regressor]
        if not pivot > 0:
            return np.inf
        if scoring.restricted:
            deviance += math.log(pivot)
        for c in range(regressor):
            slope = products[regressor, c] / pivot
            for d in range(c + 1):
                products[c, d] -= slope * products[regressor, d]
    deviance += products[0, 0]
    if scoring.prior_weight > 0:
        deviance += _prior_deviance(point, scoring)
    return 0.5 * deviance if math.isfinite(deviance) else np.inf


@kernel
def climb(
    start: Floats, free: np.ndarray, data: Observations | Panel, scoring: Scoring, inverse: Floats, tolerance: float
) -> tuple[float, Floats]:
    """Minimise the cost over the ``free`` parameters, by BFGS on forward differences. The others stay as they start.

    ``inverse`` is a guess at the inverse Hessian, and is improved in place. The search ends when two steps in a row gain
    less than ``tolerance``. scipy's calls alone would cost more than all this.
    """
    count, point = len(free), start.copy()
    trial = point.copy()
    slope, change, step, bent = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    cost, slow = _cost(point, data, scoring), 0
    for _ in range(200):
        agreement, bend = 0.0, 0.0
        for i in range(count):
            trial[free[i]] += 1e-6
            found = (_cost(trial, data, scoring) - cost) / 1e-6
            trial[free[i]] = point[free[i]]
            change[i], slope[i] = found - slope[i], found
            agreement += change[i] * step[i]
        if agreement > 1e-12:
            for i in range(count):
                bent[i] = 0.0
                for j in range(count):
                    bent[i] += inverse[i, j] * change[j]
                bend += bent[i] * change[i]
            for i in range(count):
                for j in range(count):
                    inverse[i, j] += (
                        (1 + bend / agreement) * step[i] * step[j] - step[i] * bent[j] - bent[i] * step[j]
                    ) / agreement
        promise, longest = 0.0, 0.5
        for i in range(count):
            step[i] = 0.0
            for j in range(count):
                step[i] -= inverse[i, j] * slope[j]
            promise, longest = promise + step[i] * slope[i], max(longest, abs(step[i]))
        share, found = 0.5 / longest, np.inf
        for _ in range(20):
            for i in range(count):
                trial[free[i]] = point[free[i]] + share * step[i]
            found = _cost(trial, data, scoring)
            if found < cost + 1e-4 * share * promise:
                break
            share *= 0.35
        if not found < cost:
            break
        slow = slow + 1 if cost - found < tolerance else 0
        for i in range(count):
            point[free[i]], step[i] = trial[free[i]], share * step[i]
        cost = found
        if slow == 2:
            break
    return -cost, point


@kernel
def curvature(point: Floats, free: np.ndarray, data: Observations | Panel, scoring: Scoring) -> Floats:
    """The cost's Hessian, by central differences."""
    hessian, step = np.zeros((len(free), len(free))), 2e-3
    for i in range(len(free)):
        for j in range(i + 1):
            for a in (-1, 1):
                for b in (-1, 1):
                    moved = point.copy()
                    moved[free[i]] += a * step
                    moved[free[j]] += b * step
                    hessian[i, j] += a * b * _cost(moved, data, scoring) / (4 * step * step)
            hessian[i, j] = hessian[j, i] = hessian[i, j] if math.isfinite(hessian[i, j]) else 1e6 * (i == j)
    return hessian
