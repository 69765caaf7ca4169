"""Maximising the approximate likelihood within bounds, by a projected quasi-Newton search.

A bootstrap makes thousands of searches, so it is compiled whole. The curvature starts as the outer product of the counts'
scores (Berndt, Hall, Hall and Hausman 1974), and is revised by BFGS. Both it and the gradient are in units of the steps.
"""

import math

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import inline, inner_kernel, kernel
from testbed.statespace.yearly.extended import LANES, filter_lanes
from testbed.statespace.yearly.model import PARAMETERS, Counts

_NUDGE = 1e-6  # of the forward differences
_RIDGE = 0.3  # added to the first curvature, for the parameters of which the data say nothing
_TOLERANCE = 1e-4  # the gain in log-likelihood that a converged search still expects
_LONGEST_MOVE = 3.0
_BACKTRACKS = 12


@kernel
def search(counts: Counts, start: Floats, held: np.ndarray, most_moves: int) -> tuple[Floats, float, bool]:
    """The best parameters, its log-likelihood, and whether the search converged. ``held`` marks the parameters that stay."""
    terms, means = np.zeros((counts.values.size, LANES)), np.empty_like(counts.values)
    parameters, trial, direction = start.copy(), start.copy(), np.empty(PARAMETERS)
    gradient, trial_gradient = np.empty(PARAMETERS), np.empty(PARAMETERS)
    loglik = _evaluate(counts, parameters, terms, means, gradient)
    if loglik == -np.inf:
        return parameters, loglik, False
    curvature, is_fresh = _outer_product(terms), True
    for _ in range(most_moves):
        expected_gain = _newton_direction(counts, parameters, held, gradient, curvature, direction)
        if expected_gain < _TOLERANCE:
            return parameters, loglik, True
        length, trial_loglik = _first_length(direction), -np.inf
        for _ in range(_BACKTRACKS):
            for k in range(PARAMETERS):
                moved = parameters[k] + length * direction[k] * counts.steps[k]
                trial[k] = parameters[k] if held[k] else min(max(moved, counts.lower[k]), counts.upper[k])
            trial_loglik = _evaluate(counts, trial, terms, means, trial_gradient)
            if trial_loglik > loglik + 1e-3 * length * expected_gain:
                break
            length *= 0.3
        if trial_loglik > loglik:
            _revise(curvature, (trial - parameters) / counts.steps, gradient - trial_gradient)
            parameters, trial, gradient, trial_gradient = trial, parameters, trial_gradient, gradient
            loglik, is_fresh = trial_loglik, False
        elif is_fresh:
            break
        else:
            _evaluate(counts, parameters, terms, means, gradient)
            curvature, is_fresh = _outer_product(terms), True
    return parameters, loglik, False


@inner_kernel
def _evaluate(counts: Counts, parameters: Floats, terms: Floats, means: Floats, gradient: Floats) -> float:
    """The log-likelihood and its gradient. Lane 0 has the parameters, and lane k + 1 has parameter k nudged."""
    points, totals = np.empty(PARAMETERS * LANES), np.zeros(LANES)
    for k in range(PARAMETERS):
        for i in range(LANES):
            points[k * LANES + i] = parameters[k]
        points[k * LANES + k + 1] += _NUDGE * counts.steps[k]
    filter_lanes(counts, points, terms, means)
    for row in range(len(terms)):
        for i in range(LANES):
            totals[i] += terms[row, i]
    for k in range(PARAMETERS):
        gradient[k] = (totals[k + 1] - totals[0]) / _NUDGE
        if not math.isfinite(gradient[k]):
            return -np.inf
    return totals[0]


@inner_kernel
def _outer_product(terms: Floats) -> Floats:
    curvature, scores = np.zeros((PARAMETERS, PARAMETERS)), np.empty(PARAMETERS)
    for row in range(len(terms)):
        for k in range(PARAMETERS):
            scores[k] = (terms[row, k + 1] - terms[row, 0]) / _NUDGE
        for k in range(PARAMETERS):
            for m in range(PARAMETERS):
                curvature[k, m] += scores[k] * scores[m]
    for k in range(PARAMETERS):
        curvature[k, k] += _RIDGE
    return curvature


@inline
def _first_length(direction: Floats) -> float:
    longest = _LONGEST_MOVE
    for move in direction:
        longest = max(longest, abs(move))
    return _LONGEST_MOVE / longest


@inner_kernel
def _newton_direction(
    counts: Counts, parameters: Floats, held: np.ndarray, gradient: Floats, curvature: Floats, direction: Floats
) -> float:
    """Fill in the move to the top of the quadratic model within the bounds, and return the gain that the slope promises.

    This is the active-set method: go towards the top until a bound is met, pin that parameter, and solve for the rest.
    """
    least, most = (counts.lower - parameters) / counts.steps, (counts.upper - parameters) / counts.steps
    pinned, slope = held.copy(), gradient.copy()
    for k in range(PARAMETERS):
        direction[k] = 0.0
        pinned[k] |= (least[k] > -1e-9 and gradient[k] < 0) or (most[k] < 1e-9 and gradient[k] > 0)
    for _ in range(PARAMETERS):
        move, share, blocking = _solve(curvature, slope, pinned), 1.0, -1
        for k in range(PARAMETERS):
            room = (most[k] if move[k] > 0 else least[k]) - direction[k]
            if move[k] != 0 and room / move[k] < share:
                share, blocking = room / move[k], k
        for k in range(PARAMETERS):
            direction[k] += share * move[k]
            slope[k] *= 1 - share
        if blocking < 0:
            break
        pinned[blocking] = True
    return _dot(gradient, direction)


@inner_kernel
def _solve(matrix: Floats, right: Floats, pinned: np.ndarray) -> Floats:
    """Gaussian elimination on the rows and columns that are not pinned. The matrix is positive definite."""
    reduced, solution = matrix.copy(), right.copy()
    for k in range(PARAMETERS):
        for row in range(k + 1, PARAMETERS):
            factor = 0.0 if pinned[k] else reduced[row, k] / reduced[k, k]
            solution[row] -= factor * solution[k]
            for column in range(PARAMETERS):
                reduced[row, column] -= factor * reduced[k, column]
    for k in range(PARAMETERS - 1, -1, -1):
        for column in range(k + 1, PARAMETERS):
            solution[k] -= reduced[k, column] * solution[column]
        solution[k] = 0.0 if pinned[k] else solution[k] / reduced[k, k]
    return solution


@inner_kernel
def _revise(curvature: Floats, move: Floats, fall_in_slope: Floats) -> None:
    """The BFGS update, with Powell's damping to keep the curvature positive."""
    foreseen = np.empty(PARAMETERS)
    for k in range(PARAMETERS):
        foreseen[k] = _dot(curvature[k], move)
    assumed, found = _dot(move, foreseen), _dot(move, fall_in_slope)
    weight = 1.0 if found >= 0.2 * assumed else 0.8 * assumed / (assumed - found)
    damped = weight * fall_in_slope + (1 - weight) * foreseen
    found = _dot(move, damped)
    for k in range(PARAMETERS):
        for m in range(PARAMETERS):
            curvature[k, m] += damped[k] * damped[m] / found - foreseen[k] * foreseen[m] / assumed


@inline
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(PARAMETERS):
        total += first[k] * second[k]
    return total
