"""An exact filter for a biomass that moves as V' = max(0, V (g + epsilon Z)), with g any function of the day and V.

The density is carried on an even grid in log V, where the trapezoid rule converges geometrically. Beside the grid are
two point masses: at zero, and "tiny" for what has left the grid but is alive. They differ because a count is certainly
zero at V = 0, but zero only half the time as V tends to 0. Neither can give a positive count, so they are followed only
after a season's last positive one. A backward pass gives the derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import inline, inner_kernel
from testbed.numerics.simd import SINGLES, exp2, load, spread, store

_SIGMAS = 6.5  # a day's step is followed this far
_DEEPEST = 7.0  # and down to a ratio of exp(-7)
_NEGLIGIBLE = 1e-18
_HALF_LOG2_E = 0.5 / math.log(2)


class Smoothed(NamedTuple):
    """A season's log-likelihood and its derivatives."""

    loglik: float
    lost: int
    """The first observation that is impossible, or -1."""
    by_epsilon: float
    by_growth: np.ndarray
    """By g, for each step and grid point."""
    by_density: Floats
    """By each observation's log density at each grid point, which is the smoothed distribution there."""
    by_initial: Floats
    """By the log of each initial mass."""


@inner_kernel
def filter_season(
    initial: Floats,
    growth: np.ndarray,
    epsilon: float,
    spacing: float,
    log_density: Floats,
    steps: np.ndarray,
    positive: np.ndarray,
    derivatives: bool,
) -> Smoothed:
    """Filter one season, in which observation ``k`` follows ``steps[k]`` steps (at least one, increasing).

    ``growth`` (float32) and ``log_density`` have a row for each step and observation, and a column for each grid
    point. The number of points is a multiple of ``SINGLES``.
    """
    days, size = growth.shape
    ratios, heights = _transition(epsilon, spacing, size)
    masses = np.zeros((days + 1, size + 2 * SINGLES), np.float32)  # padded, so that a vector may hang over either end
    g = np.zeros(size + 2 * SINGLES, np.float32)
    bands, factors = np.zeros((days, 4), np.int64), np.zeros((len(steps), size + 2))
    dying, outside = np.zeros((days, size)), np.zeros((days + 1, 2))  # outside: the tiny and the zero mass
    by_growth, by_density, by_initial = np.zeros_like(growth), np.zeros_like(log_density), np.zeros(size)
    last_positive = 0
    for k in range(len(steps)):
        last_positive = steps[k] if positive[k] else last_positive
    for i in range(size):
        masses[0, SINGLES + i] = initial[i]

    loglik, k = 0.0, 0
    for t in range(days):
        now, later = masses[t, SINGLES:], masses[t + 1, SINGLES:]
        if _find_band(now, growth[t], epsilon, spacing, bands[t]):
            for i in range(size):
                g[SINGLES + i] = growth[t, i]
            _push(now, g[SINGLES:], ratios, heights, epsilon, bands[t], later)
        if t >= last_positive:
            _chances_of_dying(growth[t], epsilon, bands[t], dying[t])
            left, died = outside[t, 0], outside[t, 0] * dying[t, 0]
            for i in range(size):
                left += np.float64(now[i]) - later[i]
                died += now[i] * dying[t, i]
            outside[t + 1, 0], outside[t + 1, 1] = max(left - died, 0.0), outside[t, 1] + died
        if t + 1 == steps[k]:
            loglik += _observe(later, outside[t + 1], log_density[k], positive[k], factors[k])
            if not loglik > -np.inf:
                return Smoothed(-np.inf, k, 0.0, by_growth, by_density, by_initial)
            k += 1
    if not derivatives:
        return Smoothed(loglik, -1, 0.0, by_growth, by_density, by_initial)

    # Each value is the chance of the later counts from that state, over their chance given the earlier counts.
    value, excess, sums = np.ones(size), np.zeros(size + 2 * SINGLES, np.float32), np.zeros((3, size), np.float32)
    tiny, zero, by_epsilon = 1.0, 1.0, 0.0
    for t in range(days - 1, -1, -1):
        if k > 0 and t + 1 == steps[k - 1]:
            k -= 1
            for i in range(size):
                by_density[k, i] = masses[t + 1, SINGLES + i] * value[i]
                value[i] *= factors[k, i]
            tiny, zero = tiny * factors[k, size], zero * factors[k, size + 1]
        now = masses[t, SINGLES:]
        for i in range(size):
            excess[SINGLES + i] = min(value[i] - tiny, 1e30)
        sums.fill(0)
        _pull(excess[SINGLES:], growth[t], ratios, heights, epsilon, bands[t], sums)
        for i in range(size):
            mass = np.float64(now[i])
            value[i] = tiny + sums[0, i] if mass > 0 else 0.0
            by_growth[t, i] = mass * sums[1, i] * epsilon**-2
            by_epsilon += mass * (sums[2, i] * epsilon**-2 - sums[0, i])
        if t >= last_positive:
            for i in range(size):
                if dying[t, i] > 0:
                    value[i] += dying[t, i] * (zero - tiny)
                    mass, z = now[i] + outside[t, 0] * (i == 0), growth[t, i] / epsilon
                    slope = mass * (zero - tiny) * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
                    by_growth[t, i] -= slope / epsilon
                    by_epsilon += slope * z
            tiny += dying[t, 0] * (zero - tiny)
    for i in range(size):
        by_initial[i] = masses[0, SINGLES + i] * value[i]
    return Smoothed(loglik, -1, by_epsilon / epsilon, by_growth, by_density, by_initial)


@inner_kernel
def _transition(epsilon: float, spacing: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For a jump of d points, at index size + d: the ratio V'/V, and log2 of its chance when g equals that ratio."""
    ratios, heights = np.empty(2 * size, np.float32), np.empty(2 * size, np.float32)
    peak = math.log(spacing / (epsilon * math.sqrt(2 * math.pi)))
    for d in range(-size, size):
        ratios[size + d], heights[size + d] = math.exp(d * spacing), (d * spacing + peak) / math.log(2)
    return ratios, heights


@inner_kernel
def _find_band(mass: np.ndarray, g: np.ndarray, epsilon: float, spacing: float, band: np.ndarray) -> bool:
    """Drop negligible masses. Set ``band`` to the range of points left and of their jumps, and say if there are any."""
    size = len(g)
    first, last, least, most = size, 0, np.inf, -np.inf
    for i in range(size):
        if mass[i] > _NEGLIGIBLE:
            first, last, least, most = min(first, i), i + 1, min(least, g[i]), max(most, g[i])
        else:
            mass[i] = 0
    if first == size or not most + _SIGMAS * epsilon > math.exp(-_DEEPEST):
        band[0], band[1] = first, last
        return False
    down = math.log(max(least - _SIGMAS * epsilon, math.exp(-_DEEPEST))) / spacing
    up = math.log(min(most + _SIGMAS * epsilon, 1e6)) / spacing
    band[0], band[1], band[2], band[3] = first, last, max(math.floor(down), 1 - size), min(math.ceil(up) + 1, size)
    return True


@inline
def _chance(gap: float, height: float, sharpness: float) -> float:
    """The chance of a jump whose ratio is ``gap`` above g, for sixteen points."""
    return exp2(spread(height) - gap * gap * sharpness)


@inner_kernel
def _push(
    mass: np.ndarray,
    g: np.ndarray,
    ratios: np.ndarray,
    heights: np.ndarray,
    epsilon: float,
    band: np.ndarray,
    out: np.ndarray,
) -> None:
    """One day forward. Each target gathers from its sources, so that sums stay in registers."""
    size, sharpness = len(ratios) // 2, spread(_HALF_LOG2_E / epsilon**2)
    for j in range(max(band[0] + band[2], 0) // SINGLES * SINGLES, min(band[1] + band[3], size), SINGLES):
        total = spread(0.0)
        for d in range(max(band[2], j - band[1] + 1), min(band[3], j + SINGLES - band[0])):
            at = np.uint64(size + d)
            total = total + load(mass, j - d) * _chance(spread(ratios[at]) - load(g, j - d), heights[at], sharpness)
        store(out, j, total)


@inner_kernel
def _pull(
    value: np.ndarray,
    g: np.ndarray,
    ratios: np.ndarray,
    heights: np.ndarray,
    epsilon: float,
    band: np.ndarray,
    sums: np.ndarray,
) -> None:
    """One day back: for each source, the sum of chance * value, weighted by 1, the gap and its square."""
    size, sharpness = len(g), spread(_HALF_LOG2_E / epsilon**2)
    for i in range(band[0] // SINGLES * SINGLES, band[1], SINGLES):
        own, plain, first, second = load(g, i), spread(0.0), spread(0.0), spread(0.0)
        for d in range(max(band[2], 1 - SINGLES - i), min(band[3], size - i)):
            at = np.uint64(size + d)
            gap = spread(ratios[at]) - own
            term = load(value, i + d) * _chance(gap, heights[at], sharpness)
            plain, first, second = plain + term, first + term * gap, second + term * (gap * gap)
        store(sums, i, plain)
        store(sums, size + i, first)
        store(sums, 2 * size + i, second)


@inner_kernel
def _chances_of_dying(g: np.ndarray, epsilon: float, band: np.ndarray, out: Floats) -> None:
    for i in range(max(band[1], 1)):
        if i > 0 and g[i] == g[i - 1]:
            out[i] = out[i - 1]
        elif g[i] < 8 * epsilon:
            out[i] = 0.5 * math.erfc(g[i] / (epsilon * math.sqrt(2)))


@inner_kernel
def _observe(mass: np.ndarray, outside: Floats, log_density: Floats, positive: bool, factors: Floats) -> float:
    """Condition on a count. Keep what each mass was multiplied by, and return the count's log-likelihood."""
    size, top = len(log_density), -np.inf if positive else 0.0
    for i in range(size):
        if mass[i] <= _NEGLIGIBLE:
            mass[i] = 0
        else:
            top = max(top, log_density[i])
    factors[size], factors[size + 1] = (0.0, 0.0) if positive else (0.5, 1.0)
    total = factors[size] * outside[0] + factors[size + 1] * outside[1]
    for i in range(size):
        factors[i] = math.exp(log_density[i] - top) if mass[i] > 0 and log_density[i] - top > -200 else 0.0
        total += factors[i] * mass[i]
    if not total > 0:
        return -np.inf
    for i in range(size + 2):
        factors[i] /= total
    for i in range(size):
        mass[i] *= factors[i]
    outside[0], outside[1] = outside[0] * factors[size], outside[1] * factors[size + 1]
    return top + math.log(total)
