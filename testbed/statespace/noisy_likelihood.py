"""The likelihood of a VAR that is observed with error, at one site or at many, with its maximum and its curvature."""

import math
from typing import Any, NamedTuple

import numpy as np

from testbed.numerics.jit import compact_kernel, lean_part, part
from testbed.numerics.simd import WIDTH, get, log, put, spread64, store, zero_matrices
from testbed.series import Floats
from testbed.statespace.kalman import Space, filter_sites, space_for
from testbed.statespace.noisy_point import PREDATOR_ERROR, PREDATOR_SHOCK, PREY_AR, PREY_ERROR, PREY_SHOCK, SHARED_SHOCK
from testbed.statespace.panel import Panel

_SECOND_LAG_SD = 0.75
_SLOPE_STEP, _CURVATURE_STEP = 1e-6, 2e-3
_MOST_STEPS, _MOST_BACKTRACKS = 200, 20
_LONGEST_STEP, _BACKTRACK = 0.5, 0.35
_TOLERANCE = 2e-4
_SUFFICIENT_GAIN = 1e-4
"""Armijo's condition: a step must gain this share of what the gradient promises."""


class Scoring(NamedTuple):
    """What is maximised. By default it is the plain likelihood."""

    restricted: bool = False
    """Integrate the regressors' coefficients out (REML), which removes most of the autoregression's downward bias."""
    error_share: float = 0.0
    """The prior's guess at error / (error + shock), in variances."""
    prior_weight: float = 0.0
    """How many observations that guess is worth. At 0 there are no priors at all."""


@compact_kernel
def _filtered(points: Floats, data: Panel) -> tuple[Floats, Floats]:
    space = space_for(points.shape[1], data)
    filter_sites(points, data, space, True)
    return space.determinants, space.products


def site_products(point: Floats, data: Panel) -> tuple[Floats, Floats]:
    """``kalman.filter_sites`` at one point: each site's log determinant, and its lower triangle of products."""
    determinants, products = _filtered(np.repeat(point[None, :, None], WIDTH, axis=2), data)
    width = 1 + data.shared
    return np.where(np.isnan(determinants), np.inf, determinants)[:, 0, 0], products[:, :, 0].reshape(-1, width, width)


@part
def _prior_deviance(points: Floats, scoring: Scoring) -> Any:
    """Beta priors on each species' share of error and on the shocks' correlation, and normal ones on second lags.

    Short series can hardly tell error from shocks, and plain maximum likelihood often puts one of the two at zero.
    A gamma prior (Chung et al. 2013) keeps their sum off zero too, where one species would be an exact copy of the other.
    """
    unshared, guess = _square(points, PREDATOR_SHOCK), scoring.error_share
    shocks = _square(points, PREY_SHOCK), _square(points, SHARED_SHOCK) + unshared
    errors = _square(points, PREY_ERROR), _square(points, PREDATOR_ERROR)
    noises = (errors[0] + shocks[0]) * (errors[1] + shocks[1])
    deviance = spread64(-0.5 * scoring.prior_weight) * log(unshared / shocks[1]) - log(noises)  # of 1 - correlation**2
    if guess > 0:
        deviance -= spread64(2 * scoring.prior_weight * guess) * log(errors[0] * errors[1] / noises)
        deviance -= spread64(2 * scoring.prior_weight * (1 - guess)) * log(shocks[0] * shocks[1] / noises)
    for i in range(PREY_AR + 4, points.shape[1]):
        deviance += _square(points, i) * spread64(_SECOND_LAG_SD**-2)
    return deviance


@part
def _square(points: Floats, parameter: int) -> Any:
    return get(points, 0, parameter) * get(points, 0, parameter)


@lean_part
def _costs(points: Floats, data: Panel, scoring: Scoring, space: Space, leads: bool, found: Floats) -> None:
    """Put minus the score of each lane's point in ``found``."""
    filter_sites(points, data, space, leads)
    determinants, products = space.determinants, space.products
    width, deviance = 1 + data.shared, get(determinants, 0, 0)
    for site in range(1, len(products)):  # the first site's row becomes the sum
        deviance += get(determinants, site, 0)
        for entry in range(width * width):
            put(products, 0, entry, get(products, 0, entry) + get(products, site, entry))
    for regressor in range(width - 1, 0, -1):  # Gaussian elimination leaves the residual sum of squares
        row = regressor * width
        pivot = get(products, 0, row + regressor)
        deviance += spread64(scoring.restricted) * log(pivot)  # NaN in either case, unless it is positive
        for c in range(regressor):
            slope = get(products, 0, row + c) / pivot
            for d in range(c + 1):
                put(products, 0, c * width + d, get(products, 0, c * width + d) - slope * get(products, 0, row + d))
    deviance += get(products, 0, 0)
    if scoring.prior_weight > 0:
        deviance += _prior_deviance(points, scoring)
    store(found, 0, deviance)
    for lane in range(WIDTH):
        found[lane] = 0.5 * found[lane] if math.isfinite(found[lane]) else np.inf


@lean_part
def _lay_out(trial: Floats, free: np.ndarray, first: int, points: Floats) -> None:
    """Number the trial point 0, and from 1 its neighbour for each free parameter. Fill the lanes from the ``first``."""
    for i in range(len(trial)):
        put(points, 0, i, spread64(trial[i]))
    for number in range(max(first, 1), min(first + WIDTH, len(free) + 1)):
        points[0, free[number - 1], number - first] += _SLOPE_STEP


@compact_kernel
def bfgs(start: Floats, free: np.ndarray, data: Panel, scoring: Scoring, inverse: Floats) -> tuple[float, Floats, bool]:
    """The highest score over the ``free`` parameters, its point, and whether the search converged.

    It is BFGS on forward differences, since scipy's calls alone would cost more than all this. The other parameters stay
    as they ``start``. ``inverse`` is a guess at the inverse Hessian, and is improved in place. The search has converged
    when two steps in a row gain less than ``_TOLERANCE``, or when no step gains anything.
    """
    count, space = len(free), space_for(len(start), data)
    point, trial, lanes = np.zeros(len(start)), np.zeros(len(start)), zero_matrices(1, len(start))
    gradient, change, direction, bent = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    found = np.zeros(count + WIDTH)
    for i in range(len(start)):
        point[i] = trial[i] = start[i]
    cost, step_size, promise, steps, backtracks, slow_steps = np.inf, 0.0, 0.0, 0, 0, 0
    while steps <= _MOST_STEPS:
        for i in range(count):
            trial[free[i]] = point[free[i]] + step_size * direction[i]
        too_long = False
        for first in range(0, count + 1, WIDTH):
            _lay_out(trial, free, first, lanes)
            _costs(lanes, data, scoring, space, first == 0, found[first:])
            too_long = steps > 0 and not found[0] < cost + _SUFFICIENT_GAIN * step_size * promise
            if too_long or (slow_steps and cost - found[0] < _TOLERANCE):
                break  # no step will start from here, so its gradient is not needed
        if too_long:
            step_size, backtracks = step_size * _BACKTRACK, backtracks + 1
            if backtracks < _MOST_BACKTRACKS:
                continue
        if too_long or not found[0] < cost:
            return -cost, point, steps > 0
        slow_steps = slow_steps + 1 if cost - found[0] < _TOLERANCE else 0
        cost, steps, backtracks, agreement, bend = found[0], steps + 1, 0, 0.0, 0.0
        for i in range(count):
            point[free[i]], direction[i] = trial[free[i]], step_size * direction[i]
            slope = (found[1 + i] - cost) / _SLOPE_STEP
            change[i], gradient[i] = slope - gradient[i], slope
            agreement += change[i] * direction[i]
        if slow_steps == 2 or not count:
            return -cost, point, True
        if agreement > 1e-12:  # the BFGS update, in which direction is the step just taken
            for i in range(count):
                bent[i] = 0.0
                for j in range(count):
                    bent[i] += inverse[i, j] * change[j]
                bend += bent[i] * change[i]
            for i in range(count):
                for j in range(count):
                    both = (1 + bend / agreement) * direction[i] * direction[j]
                    inverse[i, j] += (both - direction[i] * bent[j] - bent[i] * direction[j]) / agreement
        promise, longest = 0.0, _LONGEST_STEP
        for i in range(count):
            direction[i] = 0.0
            for j in range(count):
                direction[i] -= inverse[i, j] * gradient[j]
            promise, longest = promise + direction[i] * gradient[i], max(longest, abs(direction[i]))
        step_size = _LONGEST_STEP / longest
    return -cost, point, False


def score_at(point: Floats, data: Panel, scoring: Scoring) -> float:
    """What a search maximises. A search over nothing gives it, with no further kernel to compile."""
    return float(bfgs(point, np.arange(0), data, scoring, np.empty((0, 0)))[0])


def curvature(point: Floats, free: np.ndarray, data: Panel, scoring: Scoring) -> Floats:
    """The cost's Hessian, by central differences."""
    rows, columns = np.tril_indices(len(free))
    moves, signs = _CURVATURE_STEP * np.eye(len(point))[free], np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    points = np.vstack([point + first * moves[rows] + second * moves[columns] for first, second in signs])
    found = -np.array([score_at(each, data, scoring) for each in points])
    with np.errstate(invalid="ignore"):
        entries = signs.prod(axis=1) @ found.reshape(len(signs), -1) / (2 * _CURVATURE_STEP) ** 2
    hessian = np.zeros((len(free), len(free)))
    hessian[rows, columns] = hessian[columns, rows] = np.where(np.isfinite(entries), entries, 1e6 * (rows == columns))
    return hessian
