"""The yearly model's likelihood, by a particle filter that the extended Kalman filter guides.

It is a twisted filter (Guarniero, Johansen and Lee 2017). The model is linearised along the filtered states, which gives
a normal guess, the guide, at how well each state explains this year's counts and all the later ones. Particles are drawn
from the true step times the guide, and weighted by the true model. So the likelihood is unbiased however poor the guide,
and has almost no noise where the model is nearly linear, even with next to no observation error.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from testbed.numerics import Floats
from testbed.statespace.yearly.extended import approximate
from testbed.statespace.yearly.model import (
    ERROR_VARIANCE,
    LOG_LEVEL,
    LOG_SHOCK_SD,
    Counts,
    expected,
    initial_covariance,
    linearised,
)

_UNGUIDED = (
    0.03  # the share of particles that take the true step alone, which bounds the weights where the guide is wrong
)
_FEWEST_FILTERS, _MOST_FILTERS = 3, 48
_WANTED_SE = 0.05


class Likelihood(NamedTuple):
    """A log-likelihood without its constant, and its Monte Carlo standard error."""

    loglik: float
    se: float


class Quadratic(NamedTuple):
    """The function ``constant + linear' x - x' precision x / 2``."""

    precision: Floats
    linear: Floats
    constant: float = 0.0

    def at(self, states: Floats) -> Floats:
        """Its value at each column."""
        return self.constant + ((self.linear[:, None] - 0.5 * self.precision @ states) * states).sum(axis=0)


class Year(NamedTuple):
    """A year's step, which is normal around a mean, and that step times the guide, which is normal too."""

    shock_root: Floats
    log_guide: Quadratic
    log_mean_guide: Quadratic
    """The log of the guide's expectation after the step, as a function of the step's mean."""
    gain: Floats
    offset: Floats
    root: Floats
    """A guided state is ``gain @ mean + offset + root @ normals``."""


def guided_likelihood(counts: Counts, parameters: Floats, particles: int, seed: int) -> Likelihood:
    """The mean likelihood of independent filters, which are added until its log is good to 0.05, or there are 48."""
    rng, years = np.random.default_rng(seed), _guides(counts, parameters)
    logliks: list[float] = []
    while True:
        logliks.append(_filter(counts, parameters, years, particles, rng))
        if len(logliks) < _FEWEST_FILTERS:
            continue
        loglik = float(logsumexp(logliks)) - math.log(len(logliks))
        se = float(np.exp(np.array(logliks) - loglik).std(ddof=1)) / math.sqrt(len(logliks))
        if se * (1 + 6 / len(logliks)) <= _WANTED_SE or len(logliks) == _MOST_FILTERS:  # a few can agree by chance
            return Likelihood(loglik, se)


def _guides(counts: Counts, parameters: Floats) -> list[Year]:
    """The backward information filter of the linearised model."""
    path = approximate(counts, parameters)[1]
    means, slopes = linearised(path, parameters)
    precisions, linears = _linearised_counts(counts, parameters, path)
    shocks = np.diag(np.exp(2 * parameters[LOG_SHOCK_SD : LOG_SHOCK_SD + 2]))
    years, later = [], Quadratic(np.zeros((2, 2)), np.zeros(2))
    for t in reversed(range(len(path))):
        log_guide = Quadratic(later.precision + np.diag(precisions[t]), later.linear + linears[t])
        years.append(_guided_step(shocks if t else initial_covariance(parameters), log_guide))
        if t:
            ahead, slope = years[-1].log_mean_guide, slopes[t - 1]
            intercept = means[t - 1] - slope @ path[t - 1]
            later = Quadratic(slope.T @ ahead.precision @ slope, slope.T @ (ahead.linear - ahead.precision @ intercept))
    return years[::-1]


def _linearised_counts(counts: Counts, parameters: Floats, path: Floats) -> tuple[Floats, Floats]:
    """The precision and the linear term of each count's log density as a quadratic in its state, near the path."""
    log_levels, variances = parameters[LOG_LEVEL : LOG_LEVEL + 2], parameters[ERROR_VARIANCE : ERROR_VARIANCE + 2]
    if counts.lognormal:
        slopes, targets = np.ones_like(path), counts.logs - log_levels
    else:
        slopes = np.exp(log_levels + path)
        targets = counts.values - slopes * (1 - path)
    weights = np.where(np.isnan(counts.values), 0, slopes / variances)
    return weights * slopes, weights * np.nan_to_num(targets)


def _guided_step(shocks: Floats, log_guide: Quadratic) -> Year:
    gain = np.linalg.inv(np.eye(2) + shocks @ log_guide.precision).astype(float)
    covariance = gain @ shocks
    offset = covariance @ log_guide.linear
    constant = 0.5 * (np.linalg.slogdet(gain)[1] + log_guide.linear @ offset)
    log_mean_guide = Quadratic(log_guide.precision @ gain, gain.T @ log_guide.linear, constant)
    shock_root, root = np.linalg.cholesky([shocks, covariance])
    return Year(shock_root, log_guide, log_mean_guide, gain, offset, root)


def _filter(counts: Counts, parameters: Floats, years: list[Year], particles: int, rng: np.random.Generator) -> float:
    """One filter. Its particles are resampled by their weight times the guide's expectation a year on."""
    means = np.zeros((2, particles))
    promise = years[0].log_mean_guide.at(means)
    loglik = float(promise[0])
    for t, year in enumerate(years):
        normals, unguided = rng.standard_normal((2, particles)), np.flatnonzero(rng.random(particles) < _UNGUIDED)
        states = year.gain @ means + year.offset[:, None] + year.root @ normals
        states[:, unguided] = means[:, unguided] + year.shock_root @ normals[:, unguided]
        proposed = np.logaddexp(math.log1p(-_UNGUIDED) + year.log_guide.at(states), math.log(_UNGUIDED) + promise)
        means = expected(states, parameters)
        promise = years[t + 1].log_mean_guide.at(means) if t + 1 < len(years) else np.zeros(particles)
        log_weights = _log_density(counts, t, parameters, states) + promise - proposed
        top = log_weights.max()
        cumulative = np.cumsum(np.exp(log_weights - top))
        loglik += top + math.log(cumulative[-1] / particles)
        ancestors = _systematic(cumulative, rng.random())
        means, promise = means.take(ancestors, axis=1), promise[ancestors]
    return loglik


def _log_density(counts: Counts, t: int, parameters: Floats, states: Floats) -> Floats:
    total = np.zeros(states.shape[1])
    for j in np.flatnonzero(~np.isnan(counts.values[t])):
        logs, variance = parameters[LOG_LEVEL + j] + states[j], parameters[ERROR_VARIANCE + j]
        errors = counts.logs[t, j] - logs if counts.lognormal else counts.values[t, j] - np.exp(np.minimum(logs, 200))
        total -= 0.5 * (errors**2 / variance + math.log(variance))
    return total


def _systematic(cumulative: Floats, uniform: float) -> np.ndarray:
    count = len(cumulative)
    ends = np.ceil(cumulative / cumulative[-1] * count - uniform).astype(int)
    return np.repeat(np.arange(count), np.diff(ends, prepend=0))
