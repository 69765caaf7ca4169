"""The likelihood of ``noisy_var``'s model, with its maximum and its curvature.

A *point* holds the parameters, for standardised data, in the order of the constants below. The process is taken to have
started 128 steps before the series. That is its stationary distribution unless it is very persistent, and unlike that
it is defined for unit roots too, so the search needs no constraints.
"""

import math
from typing import NamedTuple

import numpy as np

from testbed.numerics.jit import inline, kernel
from testbed.series import Floats
from testbed.statespace.kalman import innovations, multiply, spread_through

PREY_SHOCK, SHARED_SHOCK, PREDATOR_SHOCK, PREY_ERROR, PREDATOR_ERROR = range(5)  # a Cholesky factor, then two sds
PREY_AR, TOP_DOWN, BOTTOM_UP, PREDATOR_AR = range(5, 9)  # and the same four again for lag 2
_DOUBLINGS = 7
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
    work = np.zeros((5, size, size))
    transition, shocks, covariance, power, spare = work[0], work[1], work[2], work[3], work[4]
    for lag in range(size // 2):
        for response in range(2):
            for cause in range(2):
                transition[response, 2 * lag + cause] = point[PREY_AR + 4 * lag + 2 * response + cause]
    for row in range(2, size):
        transition[row, row - 2] = 1.0
    shocks[0, 0], shocks[1, 1] = point[PREY_SHOCK] ** 2, point[SHARED_SHOCK] ** 2 + point[PREDATOR_SHOCK] ** 2
    shocks[0, 1] = shocks[1, 0] = point[PREY_SHOCK] * point[SHARED_SHOCK]
    for a in range(size):
        for b in range(size):
            covariance[a, b], power[a, b] = shocks[a, b], transition[a, b]
    for _ in range(_DOUBLINGS):
        spread_through(power, covariance, covariance, spare, size)
        multiply(power, power, spare, size)
        for a in range(size):
            for b in range(size):
                power[a, b] = spare[a, b]
    if not covariance[0, 0] + covariance[1, 1] < 1e10:  # so explosive that the filter would lose its precision
        return np.inf
    errors = np.empty((len(data.columns), 2))
    for t in range(len(errors)):
        for j in range(2):
            errors[t, j] = data.extra_error[t, j] + point[PREY_ERROR + j] ** 2 + 1e-8
    return innovations(
        data.columns, data.inputs, data.extra_shocks, transition, shocks, errors, covariance, products, size, 2
    )


@kernel
def filtered_products(point: Floats, data: Observations) -> tuple[float, Floats]:
    """The log determinant of 2 pi V, where V is the data's covariance, and the lower triangle of columns' V^-1 columns."""
    count = data.columns.shape[2]
    products = np.zeros((count, count))
    if len(point) == PREY_AR + 4:
        return _filtered(point, data, products, 2), products
    return _filtered(point, data, products, 4), products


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
def _cost(point: Floats, data: Observations, scoring: Scoring) -> float:
    deviance, products = filtered_products(point, data)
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
    start: Floats, free: np.ndarray, data: Observations, scoring: Scoring, inverse: Floats, tolerance: float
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
def curvature(point: Floats, free: np.ndarray, data: Observations, scoring: Scoring) -> Floats:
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
