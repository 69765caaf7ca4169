"""The yearly model's parameters, its data, and series simulated from it.

The states are log abundances. They follow ``dynamics.ratio_logs`` with normal shocks, and are counted with error.
"""

import math
from typing import NamedTuple

import numpy as np

from testbed.dynamics.ratio_logs import log_step
from testbed.numerics import Floats
from testbed.numerics.jit import inline, inner_kernel, kernel

LOG_LEVEL, MEMORY, EFFECT, LOG_SHOCK_SD, ERROR_VARIANCE = range(0, 10, 2)
"""Places in a parameters: each holds the prey's value, and the next the predator's. The effect is that on the species."""
PARAMETERS = 10
EFFECT_PLACES = {"top_down": EFFECT, "bottom_up": EFFECT + 1}
_DOUBLINGS = 6


class Counts(NamedTuple):
    """A series in units of each species' mean, with a start and bounds for the search that follow its spread."""

    values: Floats
    logs: Floats
    """The logs of the positive values, and 0 elsewhere."""
    lognormal: bool
    swings_widely: np.ndarray
    """For each species, whether its standard deviation is over 0.3 of its mean."""
    start: Floats
    lower: Floats
    upper: Floats
    steps: Floats
    """A sizeable change in each parameter."""

    @classmethod
    def of(cls, values: Floats, lognormal: bool) -> "Counts":
        """From a row for each year, with NaN in the gaps. Each species must vary, and have a positive mean."""
        scaled, logs, spreads, table = _standardized(np.ascontiguousarray(values, float), lognormal)
        return cls(scaled, logs, lognormal, spreads > 0.3, table[0], table[1], table[2], table[3])

    def simulated(self, parameters: Floats, rng: np.random.Generator) -> Floats:
        """A series from the model, with these gaps."""
        return _simulated(parameters, rng.standard_normal((2, *self.values.shape)), self.values, self.lognormal)


def named(parameters: Floats) -> dict[str, float]:
    """A parameters's parameters on their natural scales."""
    values = {name: float(parameters[place]) for name, place in EFFECT_PLACES.items()}
    for j, species in enumerate(("prey", "predator")):
        values[f"{species}_level"] = math.exp(parameters[LOG_LEVEL + j])
        values[f"{species}_memory"] = float(parameters[MEMORY + j])
        values[f"{species}_shock_sd"] = math.exp(parameters[LOG_SHOCK_SD + j])
        values[f"{species}_error_sd"] = math.sqrt(parameters[ERROR_VARIANCE + j])
    return values


@kernel
def _standardized(values: Floats, lognormal: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """The scaled values, their logs, their spreads, and rows of starts, lower bounds, upper bounds and steps."""
    scaled, logs, table = values.copy(), np.zeros_like(values), np.empty((4, PARAMETERS))
    spreads = np.empty(2)
    for j in range(2):
        mean = np.nanmean(values[:, j])
        for t in range(len(values)):
            scaled[t, j] /= mean
            logs[t, j] = math.log(scaled[t, j]) if scaled[t, j] > 0 else 0.0
        with_error = np.log(scaled[:, j]) if lognormal else scaled[:, j] - 1
        centre, sd = np.nanmean(with_error), np.nanstd(with_error)
        roughness = np.nanmean((with_error[1:] - with_error[:-1]) ** 2) / sd**2
        _set(table, LOG_LEVEL + j, centre, centre - 4 * sd, centre + 4 * sd, 0.5 * sd)
        _set(table, MEMORY + j, min(max(1 - roughness / 2.5, 0.3), 0.85), 0.03, 0.98, 0.2)
        _set(table, LOG_SHOCK_SD + j, math.log(0.6 * sd), math.log(0.05 * sd), math.log(5 * sd), 0.5)
        _set(table, ERROR_VARIANCE + j, (0.4 * sd) ** 2, (0.01 * sd) ** 2, (2 * sd) ** 2, 0.2 * sd**2)
        spreads[j] = sd
    for j in range(2):
        relative_spread = spreads[j] / spreads[1 - j]
        _set(table, EFFECT + j, 0.0, 0.0, 5 * relative_spread, 0.2 * relative_spread)
    return scaled, logs, spreads, table


@inline
def _set(table: Floats, place: int, start: float, lower: float, upper: float, step: float) -> None:
    table[0, place], table[1, place], table[2, place], table[3, place] = start, lower, upper, step


@inline
def carried(
    a: float, b: float, c: float, d: float, first: float, both: float, second: float
) -> tuple[float, float, float]:
    """A P A', for A = [[a, b], [c, d]]. A covariance is the first variance, the covariance and the second variance."""
    upper_left, upper_right = a * first + b * both, a * both + b * second
    lower_left, lower_right = c * first + d * both, c * both + d * second
    return upper_left * a + upper_right * b, upper_left * c + upper_right * d, lower_left * c + lower_right * d


@inline
def first_covariance(
    prey_memory: float, predator_memory: float, top_down: float, bottom_up: float, first: float, second: float
) -> tuple[float, float, float]:
    """The linearised model's covariance after 64 years of shocks with these variances: all but stationary, yet finite."""
    _, _, a, b, c, d = log_step(0.0, 0.0, prey_memory, predator_memory, top_down, bottom_up)
    both = 0.0
    for _ in range(_DOUBLINGS):
        older = carried(a, b, c, d, first, both, second)
        first, both, second = first + older[0], both + older[1], second + older[2]
        a, b, c, d = a * a + b * c, b * (a + d), c * (a + d), d * d + b * c
    return first, both, second


@inner_kernel
def initial_covariance(parameters: Floats) -> Floats:
    """The covariance of the first year's states, whose means are zero."""
    shocks = math.exp(2 * parameters[LOG_SHOCK_SD]), math.exp(2 * parameters[LOG_SHOCK_SD + 1])
    first, both, second = first_covariance(
        parameters[MEMORY], parameters[MEMORY + 1], parameters[EFFECT], parameters[EFFECT + 1], *shocks
    )
    return np.array([[first, both], [both, second]])


@kernel
def expected(states: Floats, parameters: Floats) -> Floats:
    """Next year's states before the shocks. The prey's are the first row."""
    rates = parameters[MEMORY], parameters[MEMORY + 1], parameters[EFFECT], parameters[EFFECT + 1]
    prey, predator = np.empty(states.shape[1]), np.empty(states.shape[1])
    for i in range(states.shape[1]):
        step = log_step(states[0, i], states[1, i], *rates)
        prey[i], predator[i] = step.prey, step.predator
    return np.stack((prey, predator))


@kernel
def linearised(path: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """For each row of states, the next year's before the shocks, and the matrix of slopes."""
    means, slopes = np.empty_like(path), np.empty((len(path), 2, 2))
    for t in range(len(path)):
        step = log_step(
            path[t, 0],
            path[t, 1],
            parameters[MEMORY],
            parameters[MEMORY + 1],
            parameters[EFFECT],
            parameters[EFFECT + 1],
        )
        means[t, 0], means[t, 1], slopes[t, 0, 0], slopes[t, 0, 1], slopes[t, 1, 0], slopes[t, 1, 1] = step
    return means, slopes


@kernel
def _simulated(parameters: Floats, normals: Floats, like: Floats, lognormal: bool) -> Floats:
    shocks, errors, counts = normals[0], normals[1], like.copy()
    covariance = initial_covariance(parameters)
    slope = covariance[0, 1] / covariance[0, 0]
    prey = math.sqrt(covariance[0, 0]) * shocks[0, 0]
    predator = slope * prey + math.sqrt(max(covariance[1, 1] - slope * covariance[0, 1], 0.0)) * shocks[0, 1]
    for t in range(len(counts)):
        if t:
            step = log_step(
                prey, predator, parameters[MEMORY], parameters[MEMORY + 1], parameters[EFFECT], parameters[EFFECT + 1]
            )
            prey = step.prey + math.exp(parameters[LOG_SHOCK_SD]) * shocks[t, 0]
            predator = step.predator + math.exp(parameters[LOG_SHOCK_SD + 1]) * shocks[t, 1]
        for j in range(2):
            if not math.isnan(like[t, j]):
                state = parameters[LOG_LEVEL + j] + (predator if j else prey)
                error = math.sqrt(parameters[ERROR_VARIANCE + j]) * errors[t, j]
                counts[t, j] = math.exp(state + error) if lognormal else math.exp(state) + error
    return counts
