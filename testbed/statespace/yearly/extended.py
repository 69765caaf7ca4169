"""An extended Kalman filter, which approximates the yearly model's likelihood with no random numbers.

It filters at ``LANES`` points at once, in loops that vectorise, so that a gradient costs little more than one value.
Its arrays are flat, with the lanes of each quantity side by side.
"""

import math

import numpy as np

from testbed.dynamics.ratio_logs import log_step
from testbed.numerics import Floats
from testbed.numerics.double import exp64, log64
from testbed.numerics.jit import inline, inner_kernel
from testbed.statespace.yearly.model import (
    EFFECT,
    ERROR_VARIANCE,
    LOG_LEVEL,
    LOG_SHOCK_SD,
    MEMORY,
    Counts,
    carried,
    first_covariance,
)

LANES = 16
_MEAN, _VARIANCE, _SHOCK_VARIANCE, _COVARIANCE = (
    0,
    2,
    4,
    6,
)  # rows of the state: the first three have one for each species
_SHIFT, _ABUNDANCE, _REACH, _FACTOR, _ABOVE, _BELOW, _ROWS = range(7, 14)  # and rows for the quadrature to work in


def approximate(counts: Counts, parameters: Floats) -> tuple[float, Floats]:
    """The log-likelihood without its constant, and each year's filtered states."""
    terms, means = np.zeros((counts.values.size, LANES)), np.empty_like(counts.values)
    filter_lanes(counts, np.repeat(parameters, LANES), terms, means)
    return float(terms[:, 0].sum()), means


@inner_kernel
def filter_lanes(counts: Counts, points: Floats, terms: Floats, means: Floats) -> None:
    """Fill a row of ``terms`` with each count's log-likelihood given the earlier ones, and ``means`` from lane 0."""
    state = np.zeros(_ROWS * LANES)
    values, logs, wide = counts.values, counts.logs, counts.swings_widely
    _begin(state, points)
    for t in range(len(values)):
        if t:
            _predict(state, points)
        if not math.isnan(values[t, 0]):  # with each species written out, the compiler knows which rows it needs
            _update(state, points, 0, values[t, 0], logs[t, 0], counts.lognormal, wide[0], terms[2 * t])
        if not math.isnan(values[t, 1]):
            _update(state, points, 1, values[t, 1], logs[t, 1], counts.lognormal, wide[1], terms[2 * t + 1])
        means[t, 0], means[t, 1] = state[_at(_MEAN, 0)], state[_at(_MEAN + 1, 0)]


@inline
def _at(row: int, lane: int) -> int:
    return row * LANES + lane


@inline
def _rates(points: Floats, i: int) -> tuple[float, float, float, float]:
    return points[_at(MEMORY, i)], points[_at(MEMORY + 1, i)], points[_at(EFFECT, i)], points[_at(EFFECT + 1, i)]


@inline
def _begin(state: Floats, points: Floats) -> None:
    for i in range(LANES):
        shocks = exp64(2 * points[_at(LOG_SHOCK_SD, i)]), exp64(2 * points[_at(LOG_SHOCK_SD + 1, i)])
        first, both, second = first_covariance(*_rates(points, i), *shocks)
        state[_at(_SHOCK_VARIANCE, i)], state[_at(_SHOCK_VARIANCE + 1, i)] = shocks
        state[_at(_VARIANCE, i)], state[_at(_COVARIANCE, i)], state[_at(_VARIANCE + 1, i)] = first, both, second


@inline
def _predict(state: Floats, points: Floats) -> None:
    for i in range(LANES):
        prey, predator, a, b, c, d = log_step(state[_at(_MEAN, i)], state[_at(_MEAN + 1, i)], *_rates(points, i))
        first, both, second = carried(
            a, b, c, d, state[_at(_VARIANCE, i)], state[_at(_COVARIANCE, i)], state[_at(_VARIANCE + 1, i)]
        )
        state[_at(_MEAN, i)], state[_at(_MEAN + 1, i)], state[_at(_COVARIANCE, i)] = prey, predator, both
        state[_at(_VARIANCE, i)] = first + state[_at(_SHOCK_VARIANCE, i)]
        state[_at(_VARIANCE + 1, i)] = second + state[_at(_SHOCK_VARIANCE + 1, i)]


@inline
def _update(
    state: Floats, points: Floats, j: int, count: float, log_count: float, lognormal: bool, wide: bool, term: Floats
) -> None:
    """Take in one species' count, and put its log density in ``term``."""
    if lognormal:  # which is linear in the state
        for i in range(LANES):
            innovation = log_count - _predicted(state, points, j, i)
            term[i] = _kalman(state, j, i, innovation, 1.0, points[_at(ERROR_VARIANCE + j, i)])
    elif wide:
        _by_quadrature(state, points, j, count, term)
    else:
        for i in range(LANES):
            shift, abundance = _near_mode(state, points, j, i, max(count, 0.0), log_count)
            term[i] = _kalman(
                state, j, i, count - abundance * (1 - shift), abundance, points[_at(ERROR_VARIANCE + j, i)]
            )


@inline
def _predicted(state: Floats, points: Floats, j: int, i: int) -> float:
    """The log abundance before the count."""
    return points[_at(LOG_LEVEL + j, i)] + state[_at(_MEAN + j, i)]


@inline
def _near_mode(state: Floats, points: Floats, j: int, i: int, count: float, log_count: float) -> tuple[float, float]:
    """How far a count with normal error moves the state, by the tangent at the count, and the abundance there."""
    predicted, signal = _predicted(state, points, j, i), count * count * state[_at(_VARIANCE + j, i)]
    shift = signal / (signal + points[_at(ERROR_VARIANCE + j, i)]) * (log_count - predicted)
    return shift, exp64(predicted + shift)


@inline
def _kalman(state: Floats, j: int, i: int, innovation: float, slope: float, error_variance: float) -> float:
    """Kalman's update for a count with this slope on species ``j``. It returns the count's log density."""
    precision = 1 / (slope * slope * state[_at(_VARIANCE + j, i)] + error_variance)
    _condition(state, j, i, slope * precision * innovation, slope * slope * precision)
    return 0.5 * (log64(precision) - innovation * innovation * precision)


@inline
def _by_quadrature(state: Floats, points: Floats, j: int, count: float, term: Floats) -> None:
    """Where counts come near zero, normal error is far from linear in the log, and a tangent overrates the likelihood.

    So the count's density and the state's moments come from three Gauss-Hermite nodes around the mode. The work is cut
    into short loops, within which the processor can overlap the lanes.
    """
    for i in range(LANES):
        positive = 0.5 * (count + math.sqrt(count * count + 2 * points[_at(ERROR_VARIANCE + j, i)]))
        state[_at(_ABUNDANCE, i)], state[_at(_SHIFT, i)] = positive, log64(positive)
    for i in range(LANES):
        mode = _near_mode(state, points, j, i, state[_at(_ABUNDANCE, i)], state[_at(_SHIFT, i)])
        state[_at(_SHIFT, i)], state[_at(_ABUNDANCE, i)] = mode
    for i in range(LANES):
        precision = (
            1 / state[_at(_VARIANCE + j, i)] + state[_at(_ABUNDANCE, i)] ** 2 / points[_at(ERROR_VARIANCE + j, i)]
        )
        state[_at(_REACH, i)] = math.sqrt(3 / precision)
        state[_at(_FACTOR, i)] = exp64(state[_at(_REACH, i)])
    for i in range(LANES):
        shift, abundance = state[_at(_SHIFT, i)], state[_at(_ABUNDANCE, i)]
        reach, factor = state[_at(_REACH, i)], state[_at(_FACTOR, i)]
        precisions = 1 / state[_at(_VARIANCE + j, i)], 1 / points[_at(ERROR_VARIANCE + j, i)]
        term[i] = centre = _log_joint(shift, count - abundance, *precisions)
        state[_at(_ABOVE, i)] = _log_joint(shift + reach, count - abundance * factor, *precisions) - centre
        state[_at(_BELOW, i)] = _log_joint(shift - reach, count - abundance / factor, *precisions) - centre
    for i in range(2 * LANES):  # the two outer nodes' weights, over the standard normal's density there
        state[_at(_ABOVE, i)] = exp64(state[_at(_ABOVE, i)] + 1.5) / 6
    for i in range(LANES):
        above, below, reach = state[_at(_ABOVE, i)], state[_at(_BELOW, i)], state[_at(_REACH, i)]
        total, precision = 2 / 3 + above + below, 1 / state[_at(_VARIANCE + j, i)]
        spacing = reach / total
        mean, variance = spacing * (above - below), spacing**2 * (2 / 3 * (above + below) + 4 * above * below)
        _condition(state, j, i, (state[_at(_SHIFT, i)] + mean) * precision, (1 - variance * precision) * precision)
        term[i] += 0.5 * log64((total * reach) ** 2 / 3 * precision / points[_at(ERROR_VARIANCE + j, i)])


@inline
def _log_joint(shift: float, error: float, state_precision: float, error_precision: float) -> float:
    return -0.5 * (shift * shift * state_precision + error * error * error_precision)


@inline
def _condition(state: Floats, j: int, i: int, score: float, information: float) -> None:
    """Revise both species, given the first two derivatives of a count's log density by the mean of species ``j``."""
    own, both = state[_at(_VARIANCE + j, i)], state[_at(_COVARIANCE, i)]
    state[_at(_MEAN + j, i)] += own * score
    state[_at(_MEAN + 1 - j, i)] += both * score
    state[_at(_VARIANCE + j, i)] -= own * own * information
    state[_at(_COVARIANCE, i)] -= own * both * information
    state[_at(_VARIANCE + 1 - j, i)] -= both * both * information
