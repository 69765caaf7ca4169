"""The seasonal prey model of Marino et al. (2019), equations 1 to 8 and 11, in daily Euler steps.

Parameters come as a matrix with a row for each of ``PARAMETERS`` and a column for each particle. A day's covariates are
the four spline bases, the predator, and its cue g(P). The scalar functions keep the precision of their arguments.
"""

import math
from collections.abc import Mapping

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray

from testbed.numerics import Floats
from testbed.numerics.jit import inline, kernel
from testbed.numerics.single import HALF, ONE, ZERO, F, exp32, log32, log_tail32

CORE = (
    *("lambda_1", "lambda_2", "lambda_3", "lambda_4", "kappa", "mu", "alpha", "eta"),
    *("epsilon", "phi", "psi", "sigma_a", "sigma_b"),
)
PARAMETERS = (*CORE, "handling", "mu_2", "mu_3", "mu_4", "alpha_2", "alpha_3", "alpha_4")
"""Parameters after the core are 0 in the basic model. mu_i and alpha_i weigh the bases in log mu(t) and log alpha(t)."""
KAPPA, MU, ALPHA, ETA, EPSILON, PHI, PSI, SIGMA_A, SIGMA_B, HANDLING, MU_SEASON = range(4, 15)
ALPHA_SEASON = MU_SEASON + 3
PREDATOR, CUE = 4, 5
PULSE_LEAD = 7
"""The days from a year's pulse to its first positive count."""
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def exp(x: float) -> float:
    """In kernels: the vectorisable version for a float32, the exact one otherwise."""
    return math.exp(x)


def log(x: float) -> float:
    """As ``exp``."""
    return math.log(x)


def log_tail(x: float) -> float:
    """log P(Z > x) for a standard normal. As ``exp``."""
    return float(_log_tail64(x))


@inline
def _log_tail64(x: float) -> float:
    return math.log(max(0.5 * math.erfc(x / math.sqrt(2.0)), 1e-300))


overload(log_tail, inline="always")(
    lambda x: (lambda x: log_tail32(x)) if x == types.float32 else (lambda x: _log_tail64(x))
)
overload(exp, inline="always")(lambda x: (lambda x: exp32(x)) if x == types.float32 else (lambda x: math.exp(x)))
overload(log, inline="always")(lambda x: (lambda x: log32(x)) if x == types.float32 else (lambda x: math.log(x)))


def as_column(values: Mapping[str, float]) -> Floats:
    """Named parameters as the matrix that the equations take. Those left out are 0."""
    return np.array([[values.get(name, 0.0)] for name in PARAMETERS], dtype=float)


def spline_basis(phase: Floats) -> Floats:
    """Four periodic cubic B-splines of the share of the year gone by. The first peaks on 1 January."""
    distance = np.abs((4 * phase[:, None] - np.arange(4) + 2) % 4 - 2)
    return np.where(distance < 1, 2 / 3 - distance**2 + distance**3 / 2, (2 - distance) ** 3 / 6)


def cue(predator: Floats, offset: float) -> Floats:
    """g(P) of eq. 4: zero without predators, and logarithmic in their density."""
    return np.log1p(predator / offset)


def covariates(days: NDArray[np.datetime64], predator: Floats, cues: Floats) -> Floats:
    """A row for each date. As in any Euler scheme, a step uses the row of the date that it leaves."""
    year = days.astype("datetime64[Y]")
    phase = (days - year) / ((year + 1).astype("datetime64[D]") - year)
    return np.column_stack([spline_basis(phase), predator, cues])


@inline
def daily_rates(p: Floats, i: int, c: Floats, basic: bool) -> tuple[float, float, float, float, float]:
    """The arguments of ``growth`` for particle ``i`` on a day. ``basic`` promises that only the core is non-zero."""
    birth = exp(p[0, i] * c[0] + p[1, i] * c[1] + p[2, i] * c[2] + p[3, i] * c[3]) * (ONE - p[ETA, i] * c[CUE])
    death, attack, satiation = p[MU, i], p[ALPHA, i], ZERO
    if not basic:
        death *= exp(p[MU_SEASON, i] * c[1] + p[MU_SEASON + 1, i] * c[2] + p[MU_SEASON + 2, i] * c[3])
        attack *= exp(p[ALPHA_SEASON, i] * c[1] + p[ALPHA_SEASON + 1, i] * c[2] + p[ALPHA_SEASON + 2, i] * c[3])
        satiation = attack * p[HANDLING, i]
    return birth, birth / p[KAPPA, i], death, attack * c[PREDATOR], satiation


@inline
def growth(v: float, rates: tuple[float, float, float, float, float], basic: bool) -> float:
    """The expected ratio of tomorrow's biomass to today's (eq. 1 and 11)."""
    birth, crowding, death, eaten, satiation = rates
    return ONE + birth - crowding * v - death - (eaten if basic else eaten / (ONE + satiation * v))


@inline
def advance(v: float, expected_ratio: float, epsilon: float, z: float) -> float:
    """Tomorrow's biomass, given a standard normal ``z``."""
    return max(v * (expected_ratio + epsilon * z), ZERO)


@inline
def pulse(phi: float, psi: float, z: float) -> float:
    """The biomass that starts a year (eq. 6)."""
    return exp(phi + psi * z)


@inline
def log_pulse(log_biomass: float, phi: float, psi: float) -> float:
    """The log density of the pulse's logarithm."""
    return -0.5 * ((log_biomass - phi) / psi) ** 2 - math.log(psi) - _LOG_ROOT_TWO_PI


@inline
def count_variance(v: float, sigma_a: float, sigma_b: float) -> float:
    """The variance of a count before censoring (eq. 8)."""
    return v * (sigma_a * sigma_a + sigma_b * sigma_b * v)


@inline
def log_positive_count(y: float, v: float, sigma_a: float, sigma_b: float) -> float:
    """The log density of a count above zero (eq. 7)."""
    variance = count_variance(v, sigma_a, sigma_b)
    density = -HALF * ((y - v) * (y - v) / variance + log(variance)) - F(_LOG_ROOT_TWO_PI)
    return density if variance > F(1e-37) else F(-np.inf)


@inline
def log_zero_count(v: float, sigma_a: float, sigma_b: float) -> float:
    """The log probability that a count is censored to zero."""
    least = max(v, F(1e-20))  # the chance tends to 1/2 as the biomass vanishes, but the variance would underflow
    tail = log_tail(least / np.sqrt(count_variance(least, sigma_a, sigma_b)))
    return ZERO if v == 0 else tail


@inline
def log_count(y: float, v: float, sigma_a: float, sigma_b: float) -> float:
    """The log density of a count, or the log probability of a zero."""
    return log_positive_count(y, v, sigma_a, sigma_b) if y > 0 else log_zero_count(v, sigma_a, sigma_b)


@kernel
def rate_table(p: Floats, days: Floats) -> Floats:
    """``daily_rates`` for each day."""
    basic = not p[len(CORE) :].any()
    rates = np.empty((len(days), 5))
    for t in range(len(days)):
        rates[t, 0], rates[t, 1], rates[t, 2], rates[t, 3], rates[t, 4] = daily_rates(p, 0, days[t], basic)
    return rates


@kernel
def season(p: Floats, days: Floats, z: Floats) -> Floats:
    """Biomass from the pulse on the first of ``days``, with a column for each column of standard normals ``z``."""
    path = np.empty_like(z)
    for j in range(z.shape[1]):
        path[0, j] = pulse(p[PHI, 0], p[PSI, 0], z[0, j])
    for t in range(1, len(days)):
        rates = daily_rates(p, 0, days[t - 1], False)
        for j in range(z.shape[1]):
            path[t, j] = advance(path[t - 1, j], growth(path[t - 1, j], rates, False), p[EPSILON, 0], z[t, j])
    return path


def counts(biomass: Floats, p: Floats, rng: np.random.Generator) -> Floats:
    """Left-censored normal counts of these biomasses."""
    variance = count_variance.py_func(biomass, p[SIGMA_A, 0], p[SIGMA_B, 0])
    return np.maximum(biomass + np.sqrt(variance) * rng.standard_normal(biomass.shape), 0.0)
