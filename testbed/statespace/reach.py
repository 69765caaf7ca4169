"""One end of a profile-likelihood interval, for any function of the parameters, without tracing the profile."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import approx_fprime, minimize

from testbed.numerics import Floats
from testbed.statespace.maximize import Objective
from testbed.statespace.parameters import Parameter, Search, Values, from_search, to_search
from testbed.statespace.profile import CHI2_95

_SLACK = 0.03  # in log-likelihood, a little above the grid filter's error
_WALL = -1000.0
_FIRST_MOVE = 0.5  # in parameter steps


def reach(objective: Objective, free: Sequence[Parameter], best: Search, quantity: Callable[[Values], float]) -> float:
    """The most that ``quantity`` can be, among the values that a 5% likelihood-ratio test does not reject.

    That is the upper end of its profile interval. Sequential quadratic programming finds it.
    """
    names, centre = tuple(each.name for each in free), to_search(free, best.values)
    farthest = quantity(best.values)

    def size(position: Floats) -> float:
        return quantity(from_search(free, position, best.values))

    @lru_cache(maxsize=1)
    def margin(*position: float) -> tuple[float, Floats]:
        """The log-likelihood above the cut-off, and its gradient."""
        nonlocal farthest
        values = from_search(free, np.array(position), best.values)
        loglik, gradient, _ = objective(values, names)
        slope = gradient * [each.slope(values[each.name]) for each in free]
        if not (math.isfinite(loglik) and np.isfinite(slope).all()):
            return _WALL, np.zeros(len(free))
        above = loglik - best.loglik + CHI2_95 / 2
        if above > -_SLACK:
            farthest = max(farthest, quantity(values))
        return above, slope

    scale = np.linalg.norm(approx_fprime(centre, size)) / _FIRST_MOVE
    minimize(
        lambda position: -size(position) / scale,
        centre,
        method="SLSQP",
        bounds=[each.bounds for each in free],
        constraints={"type": "ineq", "fun": lambda at: margin(*at)[0], "jac": lambda at: margin(*at)[1]},
        options={"ftol": 1e-3, "maxiter": 80},
    )
    return farthest
