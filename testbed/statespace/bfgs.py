"""The compiled quasi-Newton search. A study makes millions of searches, each cheaper than one of SciPy's steps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats
from testbed.numerics.jit import expanded, part

_TOLERANCE = 2e-4
"""A search has converged when two steps in a row gain less than this, or when no step gains anything."""
_LONGEST_STEP, _BACKTRACK, _MOST_BACKTRACKS = 0.5, 0.35, 20
_SUFFICIENT_GAIN = 1e-4
"""Armijo's condition: a step must gain this share of what the gradient promises."""


@expanded
def minimize(
    cost_of: Any, problem: Any, start: Floats, free: NDArray[np.int64], inverse_hessian: Floats, most_steps: int
) -> tuple[float, Floats, Floats, bool]:
    """By BFGS over the ``free`` parameters: the least cost, its parameters and gradient, and whether it converged.

    ``cost_of(problem, parameters, gradient, wanted_below)`` gives the cost, and fills in the gradient if
    the cost is below ``wanted_below``. ``inverse_hessian`` is a first guess, and is improved in place.
    """
    best, trial, trial_gradient = start.copy(), start.copy(), np.zeros(len(start))
    gradient, change, direction = np.zeros(len(free)), np.zeros(len(free)), np.zeros(len(free))
    cost, length, promise, steps, backtracks, slow_steps, converged = np.inf, 0.0, 0.0, 0, 0, 0, False
    while not converged and steps <= most_steps:
        for i in range(len(free)):
            trial[free[i]] = best[free[i]] + length * direction[i]
        enough = min(cost + _SUFFICIENT_GAIN * length * promise, cost)
        trial_cost = cost_of(problem, trial, trial_gradient, enough)
        if not trial_cost < enough:
            length, backtracks = length * _BACKTRACK, backtracks + 1
            if steps and backtracks < _MOST_BACKTRACKS:
                continue
            converged = steps > 0
            break
        slow_steps = slow_steps + 1 if cost - trial_cost < _TOLERANCE else 0
        cost, steps, backtracks, converged = trial_cost, steps + 1, 0, slow_steps == 2 or not len(free)
        for i in range(len(free)):
            best[free[i]], direction[i] = trial[free[i]], length * direction[i]
            change[i], gradient[i] = trial_gradient[free[i]] - gradient[i], trial_gradient[free[i]]
        if not converged:
            _update(inverse_hessian, direction, change)
            promise, length = _newton_step(inverse_hessian, gradient, direction)
    return cost, best, gradient, converged


@part
def _update(inverse_hessian: Floats, step: Floats, change: Floats) -> None:
    """The BFGS update, from a step and the change in the gradient. It is skipped where the cost curved the wrong way."""
    size, curvature, expected = len(step), 0.0, 0.0
    foreseen = np.zeros(size)
    for i in range(size):
        for j in range(size):
            foreseen[i] += inverse_hessian[i, j] * change[j]
        curvature, expected = curvature + change[i] * step[i], expected + foreseen[i] * change[i]
    if curvature > 1e-12:
        for i in range(size):
            for j in range(size):
                along_step = (1 + expected / curvature) * step[i] * step[j]
                inverse_hessian[i, j] += (along_step - step[i] * foreseen[j] - foreseen[i] * step[j]) / curvature


@part
def _newton_step(inverse_hessian: Floats, gradient: Floats, direction: Floats) -> tuple[float, float]:
    """Fill in the direction. Give the cost's slope along it, and the first length to try."""
    slope, longest = 0.0, _LONGEST_STEP
    for i in range(len(gradient)):
        total = 0.0
        for j in range(len(gradient)):
            total -= inverse_hessian[i, j] * gradient[j]
        direction[i], slope, longest = total, slope + total * gradient[i], max(longest, abs(total))
    return slope, _LONGEST_STEP / longest
