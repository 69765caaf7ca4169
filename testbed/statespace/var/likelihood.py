"""What a fit of the VAR maximises: its likelihood, restricted or not, with or without weak priors."""

import math
from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import expanded, kernel, part
from testbed.statespace.bfgs import minimize
from testbed.statespace.var.kalman import (
    Filtered,
    Shape,
    System,
    add_long_run_score,
    kalman_filter,
    long_run_covariances,
    smoother_score,
)
from testbed.statespace.var.observations import VarData
from testbed.statespace.var.parameters import Indices, coefficient_index, error_index, root_index

LEAST_ERROR = 1e-8
"""A variance that every observation has, so that none is exact."""
_MOST_INITIAL_VARIANCE = 1e10
"""A filter that starts from more would lose its precision."""
_LATER_LAG_SD = 0.75


class Scoring(NamedTuple):
    """What is maximised. By default it is the plain likelihood."""

    restricted: bool = False
    """Integrate the shared regressors' weights out (REML), which removes most of the autoregression's downward bias.
    Those of each site's own regressors always are."""
    error_share: float = 0.0
    """The prior's guess at error / (error + shock), in variances."""
    prior_weight: float = 0.0
    """How many observations that guess is worth. At 0 there are no priors at all."""


class Problem(NamedTuple):
    """All that a kernel needs to score the parameters."""

    data: VarData
    scoring: Scoring
    shape: Shape


@kernel
def search(
    problem: Problem, start: Floats, free: Indices, inverse_hessian: Floats, most_steps: int
) -> tuple[float, Floats, Floats, bool]:
    """``bfgs.minimize`` of minus the score. With no steps it gives the cost and its gradient at the start."""
    return minimize(_cost, problem, start, free, inverse_hessian, most_steps)


@kernel
def innovations(problem: Problem, parameters: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's innovations and their precisions, as in ``Filtered``, and each site's log determinant.

    Each site's own regressors are integrated out.
    """
    data, _, shape = problem
    system = _system(parameters, shape)
    initial = data.initial_covariance
    if not len(initial):
        initial = long_run_covariances(system, shape)[0][-1]
    filtered = kalman_filter(data, system, initial, shape)
    return filtered.innovations, filtered.precisions, _site_determinants(data, filtered, shape)


@expanded
def _cost(problem: Problem, parameters: Floats, gradient: Floats, wanted_below: float) -> float:
    """Half the deviance. Its gradient is filled in if it is below ``wanted_below``."""
    data, scoring, shape = problem
    rows = len(data.seen)
    system = _system(parameters, shape)
    covariances, powers = long_run_covariances(system, shape)
    initial, spread = data.initial_covariance if len(data.initial_covariance) else covariances[-1], 0.0
    for i in shape.species:
        spread += initial[i, i]
    if not spread < _MOST_INITIAL_VARIANCE:
        return np.inf
    filtered = kalman_filter(data, system, initial, shape)
    deviance = 0.0
    for determinant in _site_determinants(data, filtered, shape):
        deviance += determinant
    for column in range(data.shared, -1, -1):
        square = _product(filtered, column, column, np.int64(0), rows, shape)
        if column:
            _project_out(filtered, column, square, np.int64(0), rows, scoring.restricted, shape)
        deviance += scoring.restricted * math.log(square) if column else square  # NaN unless a regressor's is positive
    gradient[:] = 0.0
    if scoring.prior_weight > 0:
        deviance += _prior_deviance(parameters, system, scoring, gradient, shape)
    if not math.isfinite(deviance):
        return np.inf
    if deviance / 2 < wanted_below:
        score, by_initial = smoother_score(data, system.transition, filtered, shape)
        if not len(data.initial_covariance):
            add_long_run_score(covariances, powers, by_initial, score, shape)
        _add_chain_rule(score, parameters, gradient, shape)
    return deviance / 2


@part
def _system(parameters: Floats, shape: Shape) -> System:
    species, states = len(shape.species), len(shape.states)
    T, Q, R = np.zeros((states, states)), np.zeros((species, species)), np.empty(species)
    for i in range(species):
        R[i] = parameters[error_index(species, i)] ** 2 + LEAST_ERROR
        for j in range(species):
            for k in range(min(i, j) + 1):
                Q[i, j] += parameters[root_index(i, k)] * parameters[root_index(j, k)]
        for j in range(states):
            T[i, j] = parameters[coefficient_index(species, i, j % species, 1 + j // species)]
    for i in range(species, states):
        T[i, i - species] = 1.0
    return System(T, Q, R)


@part
def _add_chain_rule(score: System, parameters: Floats, gradient: Floats, shape: Shape) -> None:
    """From the deviance's derivatives by the system's matrices, add those of its half by the parameters."""
    species, states = len(shape.species), len(shape.states)
    for i in range(species):
        gradient[error_index(species, i)] += score.errors[i] * parameters[error_index(species, i)]
        for j in range(species):
            for k in range(min(i, j) + 1):
                gradient[root_index(i, k)] += score.shocks[i, j] * parameters[root_index(j, k)]
        for j in range(states):
            gradient[coefficient_index(species, i, j % species, 1 + j // species)] += score.transition[i, j] / 2


@part
def _site_determinants(data: VarData, filtered: Filtered, shape: Shape) -> Floats:
    """Each site's sum of log 2 pi F, plus what integrating out its own regressors adds."""
    species = len(shape.species)
    found, seen, precisions = np.zeros(len(data.site_starts) - 1), data.seen, filtered.precisions
    for site in range(len(found)):
        first, last, product = data.site_starts[site], data.site_starts[site + 1], 1.0
        for t in range(first, last):
            for i in range(species):
                if seen[t, i]:
                    product *= precisions[t, i] * (0.5 / math.pi)
                    if not 1e-100 < product < 1e100:  # logs are slow, so they wait. A negative variance gives NaN
                        found[site], product = found[site] - math.log(product), 1.0
        found[site] -= math.log(product)
        for regressor in range(len(data.columns) - 1, data.shared, -1):
            square = _product(filtered, regressor, regressor, first, last, shape)
            if square:  # a site may have fewer regressors than others
                _project_out(filtered, regressor, square, first, last, square > 0, shape)
                found[site] += math.log(square)
    return found


@part
def _product(filtered: Filtered, left: int, right: int, first: int, last: int, shape: Shape) -> float:
    """The product of two columns against the inverse of the values' covariance, in these rows."""
    species = len(shape.species)
    v, precisions, total = filtered.innovations, filtered.precisions, 0.0
    for t in range(first, last):
        for i in range(species):
            total += v[left, t, i] * precisions[t, i] * v[right, t, i]
    return total


@part
def _project_out(
    filtered: Filtered, regressor: int, square: float, first: int, last: int, restricted: bool, shape: Shape
) -> None:
    """Take a regressor's fit out of the columns before it, in these rows.

    The restricted likelihood gains the log of the regressor's ``square``. Scaled to a square of 1, its column has the
    same derivatives as that log, so the smoother takes it like the values. Otherwise it is scaled to zero.
    """
    species, states = len(shape.species), len(shape.states)
    v, a = filtered.innovations, filtered.means
    for column in range(regressor + 1):
        slope = _product(filtered, column, regressor, first, last, shape) / square
        if column == regressor:
            slope -= restricted / math.sqrt(square)
        for t in range(first, last):
            for i in range(species):
                v[column, t, i] -= slope * v[regressor, t, i]
            for j in range(states):
                a[column, t, j] -= slope * a[regressor, t, j]


@part
def _prior_deviance(parameters: Floats, system: System, scoring: Scoring, gradient: Floats, shape: Shape) -> float:
    """Beta priors on each species' share of error and on the shocks' correlations, and normal ones on later lags.

    Short series can hardly tell error from shocks, and plain maximum likelihood often puts one of the two at zero.
    A gamma prior (Chung et al. 2013) keeps their sum off zero too, where one species would be an exact copy of another.
    Each is a sum of multiples of the logs of variances. Half its derivatives are added to ``gradient``.
    """
    species = len(shape.species)
    weight, guess, deviance = scoring.prior_weight, scoring.error_share, 0.0
    on_shares = 2 * weight if guess > 0 else 0.0
    of_unshared, of_error = -weight / 2, -on_shares * guess
    of_shock, of_noise = weight / 2 - on_shares * (1 - guess), on_shares - 1
    for i in range(species):
        error_sd, unshared_sd = parameters[error_index(species, i)], parameters[root_index(i, i)]
        shock = system.shocks[i, i]
        noise = shock + error_sd**2
        deviance += of_unshared * math.log(unshared_sd**2) + of_shock * math.log(shock) + of_noise * math.log(noise)
        gradient[root_index(i, i)] += of_unshared / unshared_sd
        gradient[error_index(species, i)] += of_noise * error_sd / noise
        for k in range(i + 1):
            gradient[root_index(i, k)] += (of_shock / shock + of_noise / noise) * parameters[root_index(i, k)]
        if guess > 0:
            deviance += of_error * math.log(error_sd**2)
            gradient[error_index(species, i)] += of_error / error_sd
    for i in range(coefficient_index(species, 0, 0, 2), len(parameters)):
        deviance += (parameters[i] / _LATER_LAG_SD) ** 2
        gradient[i] += parameters[i] / _LATER_LAG_SD**2
    return deviance
