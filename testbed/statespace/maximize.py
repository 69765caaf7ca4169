"""Maximising a smooth log-likelihood by its gradient."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from testbed.numerics import Floats
from testbed.numerics.threads import one_thread
from testbed.statespace.parameters import Parameter, Search, Values, from_search, to_search

Objective = Callable[[Values, tuple[str, ...]], tuple[float, Floats, str | None]]
"""From values and names: the log-likelihood, its derivative by each name, and the reason if it is minus infinity."""


@one_thread()  # with more, L-BFGS-B's sums come in another order, and it can end elsewhere
def maximize(objective: Objective, free: Sequence[Parameter], start: Values, tolerance: float = 1e-4) -> Search:
    """Search by L-BFGS-B until an iteration gains less than ``tolerance``, restarting while the slope is not flat."""
    names, position = tuple(each.name for each in free), to_search(free, start)
    best, _, failure = objective(from_search(free, position, start), ())
    if not free or failure:
        return Search(dict(start), best, converged=not failure, failure=failure)
    bounds = np.array([each.bounds for each in free])

    def descent(point: Floats) -> tuple[float, Floats]:
        values = from_search(free, point, start)
        loglik, gradient, _ = objective(values, names)
        slope = gradient * [each.slope(values[each.name]) for each in free]
        if not (math.isfinite(loglik) and np.isfinite(slope).all()):
            return 1000.0, np.zeros(len(free))  # a wall that the line search backs away from
        return (best - loglik) / _SCALE, -slope / _SCALE

    converged = False
    for _ in range(4):
        options = {"maxcor": 30, "maxfun": 400, "ftol": tolerance / _SCALE, "gtol": 1e-2 / _SCALE}
        found = minimize(descent, position, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        gain = max(-found.fun * _SCALE, 0.0)
        if gain > 0:
            position, best = found.x, best + gain
        uphill = np.clip(found.x - found.jac * _SCALE, *bounds.T) - found.x
        converged = np.abs(uphill).max() < 10 * math.sqrt(tolerance) or (
            gain < 10 * tolerance and np.abs(uphill).max() < 1
        )
        if converged or gain == 0:
            break
    return Search(from_search(free, position, start), best, converged=bool(converged))


_SCALE = 30.0  # L-BFGS-B's first step is the gradient itself: this keeps it to about one parameter step


def uncertain_values(
    objective: Objective, free: Sequence[Parameter], best: Values, count: int, rng: np.random.Generator
) -> list[dict[str, float]]:
    """Draws from the normal approximation around a maximum, kept within the bounds and within two steps' spread."""
    centre, (lower, upper) = to_search(free, best), np.array([each.bounds for each in free]).T

    def slope(position: Floats) -> Floats:
        values = from_search(free, position, best)
        return objective(values, tuple(each.name for each in free))[1] * [
            each.slope(values[each.name]) for each in free
        ]

    pairs = [(np.minimum(centre + step, upper), np.maximum(centre - step, lower)) for step in 0.05 * np.eye(len(free))]
    hessian = np.array([(slope(down) - slope(up)) / (up - down).sum() for up, down in pairs])
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    steps = rng.standard_normal((count, len(free))) / np.sqrt(np.maximum(curvatures, 0.25)) @ axes.T
    return [from_search(free, np.clip(centre + step, lower, upper), best) for step in steps]
