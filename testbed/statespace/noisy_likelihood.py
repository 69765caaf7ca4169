"""The likelihood of ``noisy_var``'s model, with its maximum and its curvature.

A *point* holds the parameters, for standardised data, in the order of the constants below. The process is taken to have
started 128 steps before the series. That is its stationary distribution unless it is very persistent, and unlike that
it is defined for unit roots too, so the search needs no constraints.
"""

import math

import numpy as np

from testbed.numerics.jit import inline, kernel
from testbed.series import Floats
from testbed.statespace.kalman import innovations, multiply, spread_through

PREY_SHOCK, SHARED_SHOCK, PREDATOR_SHOCK, PREY_ERROR, PREDATOR_ERROR = range(5)  # a Cholesky factor, then two sds
PREY_AR, TOP_DOWN, BOTTOM_UP, PREDATOR_AR = range(5, 9)  # and the same four again for lag 2
_DOUBLINGS = 7


@inline
def _filtered(point: Floats, y: Floats, products: Floats, size: int) -> float:
    work = np.zeros((5, size, size))
    transition, shocks, covariance, power, spare = work[0], work[1], work[2], work[3], work[4]
    for a in range(size):
        for b in range(size):
            transition[a, b] = power[a, b] = (
                point[PREY_AR + 4 * (b // 2) + 2 * a + b % 2] if a < 2 else 1.0 * (a == b + 2)
            )
    shocks[0, 0], shocks[1, 1] = point[PREY_SHOCK] ** 2, point[SHARED_SHOCK] ** 2 + point[PREDATOR_SHOCK] ** 2
    shocks[0, 1] = shocks[1, 0] = point[PREY_SHOCK] * point[SHARED_SHOCK]
    for a in range(2):
        for b in range(2):
            covariance[a, b] = shocks[a, b]
    for _ in range(_DOUBLINGS):
        spread_through(power, covariance, covariance, spare, size)
        multiply(power, power, spare, size)
        for a in range(size):
            for b in range(size):
                power[a, b] = spare[a, b]
    if not covariance[0, 0] + covariance[1, 1] < 1e10:  # so explosive that the filter would lose its precision
        return np.inf
    errors = point[PREY_ERROR] ** 2 + 1e-8, point[PREDATOR_ERROR] ** 2 + 1e-8
    return innovations(y, transition, shocks, errors, covariance, products, size, 2, 3)


@kernel
def _cost(point: Floats, y: Floats, scoring: tuple[bool, bool, bool]) -> float:
    restricted, prior, shrink = scoring
    s = np.zeros((3, 3))
    total = _filtered(point, y, s, 2) if len(point) == PREY_AR + 4 else _filtered(point, y, s, 4)
    determinant = s[1, 1] * s[2, 2] - s[2, 1] ** 2
    total += s[0, 0] - (s[2, 2] * s[1, 0] ** 2 - 2 * s[2, 1] * s[1, 0] * s[2, 0] + s[1, 1] * s[2, 0] ** 2) / determinant
    if restricted:
        total += math.log(determinant)
    if prior:  # gamma(2) on each standard deviation (Chung et al. 2013), and normal(0, 2) on each coefficient
        total -= math.log((point[PREY_SHOCK] * point[PREDATOR_SHOCK] * point[PREY_ERROR] * point[PREDATOR_ERROR]) ** 2)
        for i in range(PREY_AR, len(point)):
            total += point[i] ** 2 / 4
    if shrink:  # Student's t with scale 0.1 / sqrt(0.5) and 0.5 degrees of freedom
        for i in (SHARED_SHOCK, TOP_DOWN, BOTTOM_UP):
            total += 1.5 * math.log1p((point[i] / 0.1) ** 2)
    return 0.5 * total if determinant > 0 and math.isfinite(total) else np.inf


@kernel
def climb(start: Floats, free: np.ndarray, y: Floats, scoring: tuple[bool, bool, bool]) -> tuple[float, Floats]:
    """Minimise the cost, by BFGS on forward differences. scipy's calls alone would cost more than all this."""
    count, point = len(free), np.zeros(len(start))
    for i in free:
        point[i] = start[i]
    inverse, trial = np.zeros((count, count)), point.copy()
    slope, change, step, bent = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for i in range(count):
        inverse[i, i] = 1.0 / len(y)
    cost, slow = _cost(point, y, scoring), 0
    for _ in range(200):
        agreement, bend = 0.0, 0.0
        for i in range(count):
            trial[free[i]] += 1e-6
            found = (_cost(trial, y, scoring) - cost) / 1e-6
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
            found = _cost(trial, y, scoring)
            if found < cost + 1e-4 * share * promise:
                break
            share *= 0.35
        if not found < cost:
            break
        slow = slow + 1 if cost - found < 2e-4 else 0
        for i in range(count):
            point[free[i]], step[i] = trial[free[i]], share * step[i]
        cost = found
        if slow == 2:
            break
    return -cost, point


@kernel
def curvature(point: Floats, free: np.ndarray, y: Floats, scoring: tuple[bool, bool, bool]) -> Floats:
    """The cost's Hessian, by central differences."""
    hessian, step = np.zeros((len(free), len(free))), 2e-3
    for i in range(len(free)):
        for j in range(i + 1):
            for a in (-1, 1):
                for b in (-1, 1):
                    moved = point.copy()
                    moved[free[i]] += a * step
                    moved[free[j]] += b * step
                    hessian[i, j] += a * b * _cost(moved, y, scoring) / (4 * step * step)
            hessian[i, j] = hessian[j, i] = hessian[i, j] if math.isfinite(hessian[i, j]) else 1e6 * (i == j)
    return hessian
