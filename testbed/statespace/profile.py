"""Profile-likelihood intervals, for exact and for Monte Carlo likelihoods."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from testbed.numerics import Floats
from testbed.statespace.parameters import Parameter, Search, Values

CHI2_95 = 3.841458820694124
_FARTHEST = 40.0  # parameter steps


@dataclass(frozen=True)
class Profile:
    """A 95% interval. An end that the likelihood does not close is the parameter's bound, and is named in ``open_ends``."""

    parameter: str
    best: Search
    low: float
    high: float
    open_ends: tuple[str, ...]
    cutoff: float
    """The log-likelihood at the interval's ends."""
    points: Floats = field(repr=False)
    """Rows of a value, its profile log-likelihood, and the smoothed curve there."""


def profile(refit: Callable[[Values], Search], parameter: Parameter, best: Search, noisy: bool) -> Profile:
    """Trace the profile outward from ``best``. ``refit`` maximises over the other parameters from a start."""
    centre = parameter.to_search(best.values[parameter.name])
    found = {centre: best}

    def height(position: float) -> float:
        if position not in found:
            inward = [at for at in found if abs(at - centre) <= abs(position - centre) and not found[at].failure]
            nearest = found[min(inward, key=lambda at: abs(at - position))]
            found[position] = refit({**nearest.values, parameter.name: parameter.from_search(position)})
        return max(found[position].loglik, best.loglik - 50)

    ends = []
    for sign, bound in zip((-1, 1), parameter.bounds, strict=True):
        room, reach = min(abs(bound - centre), _FARTHEST), 0.25
        while reach < room and height(centre + sign * reach) > best.loglik - (3.5 if noisy else 2.5):
            reach *= 1.5
        ends.append(centre + sign * min(reach, room))
    for position in sorted(np.linspace(ends[0], ends[1], 20 if noisy else 9).tolist(), key=lambda at: abs(at - centre)):
        height(position)

    x = np.array(sorted(at for at in found if not (noisy and found[at].failure)))
    y = np.array([height(at) for at in x])
    grid, curve, drop = x, y, CHI2_95 / 2
    if noisy:
        grid = np.linspace(x[0], x[-1], 400)
        curve, drop = adjusted_profile(x, y, grid)
    cutoff = float(curve.max() - drop)
    inside = np.flatnonzero(curve >= cutoff)
    limits, open_ends = [], []
    for side, edge, beyond, bound in (("low", inside[0], inside[0] - 1, 0), ("high", inside[-1], inside[-1] + 1, 1)):
        if not 0 <= beyond < len(grid):
            open_ends.append(side)
            limits.append(parameter.from_search(parameter.bounds[bound]))
        elif noisy:
            limits.append(parameter.from_search(grid[edge]))
        else:
            limits.append(
                parameter.from_search(brentq(lambda at: height(at) - cutoff, grid[edge], grid[beyond], xtol=5e-3))
            )
    x = np.array(sorted(at for at in found if not found[at].failure))
    y = np.array([found[at].loglik for at in x])
    points = np.column_stack([[parameter.from_search(at) for at in x], y, np.interp(x, grid, curve) if noisy else y])
    top = best if noisy else max(found.values(), key=lambda search: search.loglik)
    return Profile(parameter.name, top, limits[0], limits[1], tuple(open_ends), cutoff, points)


def adjusted_profile(x: Floats, y: Floats, grid: Floats, span: float = 0.75) -> tuple[Floats, float]:
    """Smooth noisy profile points, and widen the cut-off for their error (Ionides et al. 2017, "MCAP").

    A weighted quadratic -a x^2 + b x near the top gives the Monte Carlo variance of the maximiser b / 2a. The drop that
    defines the interval is then chi-square times (a * that variance + 1/2).
    """
    curve = loess(x, y, grid, span)
    peak = grid[np.argmax(curve)]
    weights = tricube(x, peak, span)
    used = weights > 0
    design = np.column_stack([np.ones(len(x)), -((x - peak) ** 2), x - peak])[used] * np.sqrt(weights[used, None])
    response = y[used] * np.sqrt(weights[used])
    coefficients = np.linalg.lstsq(design, response)[0]
    _, a, b = coefficients
    scatter = ((response - design @ coefficients) ** 2).sum() / max(used.sum() - 3, 1)
    covariance = scatter * np.linalg.pinv(design.T @ design)
    if a <= 0 or peak in (grid[0], grid[-1]):  # no interior top: allow for the scatter itself
        return curve, CHI2_95 / 2 + math.sqrt(scatter)
    variance = (covariance[2, 2] - 2 * b / a * covariance[1, 2] + (b / a) ** 2 * covariance[1, 1]) / (4 * a**2)
    return curve, float(CHI2_95 * (a * variance + 0.5))


def tricube(x: Floats, at: float, span: float) -> Floats:
    """Weights that fall to zero beyond the nearest share ``span`` of the points."""
    distance = np.abs(x - at)
    reach = np.sort(distance)[min(max(int(span * len(x)), 5), len(x)) - 1]
    return (1 - np.minimum(distance / reach, 1) ** 3) ** 3


def loess(x: Floats, y: Floats, at: Floats, span: float) -> Floats:
    """Cleveland's smoother, evaluated at each of ``at``."""
    return np.array([np.polyfit(x - point, y, 2, w=np.sqrt(tricube(x, point, span)))[-1] for point in at])
