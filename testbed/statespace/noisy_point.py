"""The parameters of a VAR that is observed with error, and the linear system that they stand for.

A *point* holds the parameters, for standardised data, in the order of the constants below. The process is taken to have
started 128 steps before the series. That is its stationary distribution unless it is very persistent, and unlike that
it is defined for unit roots too, so the search needs no constraints.
"""

import numpy as np

from testbed.numerics.jit import inline
from testbed.series import Floats
from testbed.statespace.kalman import multiply, spread_through

PREY_SHOCK, SHARED_SHOCK, PREDATOR_SHOCK, PREY_ERROR, PREDATOR_ERROR = range(5)  # a Cholesky factor, then two sds
PREY_AR, TOP_DOWN, BOTTOM_UP, PREDATOR_AR = range(5, 9)  # and the same four again for lag 2
LEAST_ERROR = 1e-8
"""A variance that every observation has, so that none is exact."""
_DOUBLINGS = 7


@inline
def linear_system(point: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """The transition matrix, the shocks' covariance, and the first state's. ``size`` is twice the order."""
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
    return transition, shocks, covariance


@inline
def is_too_explosive(covariance: Floats) -> bool:
    """Whether a filter that starts from this would lose its precision."""
    return not covariance[0, 0] + covariance[1, 1] < 1e10
