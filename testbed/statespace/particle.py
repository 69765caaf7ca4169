"""The bootstrap particle filter (Gordon, Salmond and Smith 1993)."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.numerics.streams import kernel_key
from testbed.statespace.model import Observations, Swarm
from testbed.statespace.parameters import Values
from testbed.statespace.sweep import sweep

Seed = int | np.random.Generator


@dataclass(frozen=True)
class Filtered:
    """What ``particle_filter`` returns. The arrays have a row for each observation, and pool the filters.

    Attributes
    ----------
    loglik : float
        The estimate of the log-likelihood.
    loglik_se : float
        Its jackknife standard error over the filters. It is NaN if there was only one.
    failure : str or None
        Which observation no particle could explain, if the log-likelihood is minus infinity.
    conditional_loglik : ndarray
        Each observation's log-likelihood given the earlier ones. These sum to ``loglik``.
    ess : ndarray
        A filter's effective sample size.
    states : ndarray
        The mean of the state, given the observations so far.
    """

    loglik: float
    loglik_se: float
    failure: str | None
    conditional_loglik: Floats = field(repr=False)
    ess: Floats = field(repr=False)
    states: Floats = field(repr=False)


def particle_filter(
    model: Swarm, data: Observations, values: Values, *, particles: int = 10_000, filters: int = 10, seed: Seed = 1
) -> Filtered:
    """Estimate the log-likelihood at these parameter values, from independent filters.

    The filters' likelihoods are averaged on the natural scale, where they are unbiased. Stretches between restarts are
    independent, so each is averaged by itself, which is more precise.

    Parameters
    ----------
    model
        A ``Model``.
    data
        The observations.
    values
        Every parameter's value, by its name.
    particles
        The number in each filter.
    filters
        The number of filters. Two or more give a standard error.
    seed
        Decides every random number.

    Returns
    -------
    Filtered
        The log-likelihood with its standard error, and the filtered states.

    Examples
    --------
    A standard normal state is seen with a standard normal error, so the exact log-likelihood of a 0 is -ln(4 pi) / 2:

    >>> import math
    >>> from testbed.statespace import Model, Observations, particle_filter
    >>> model = Model(
    ...     initial=lambda z, p, c: 0.0,
    ...     step=lambda x, z, p, c: x + p.sd * z,
    ...     log_density=lambda y, x, p, c: -((y[0] - x) ** 2 + math.log(2 * math.pi)) / 2,
    ...     parameters=["sd"],
    ... )
    >>> round(particle_filter(model, Observations([0]), {"sd": 1}).loglik, 1), round(-math.log(4 * math.pi) / 2, 1)
    (-1.3, -1.3)
    """
    if particles < 2 or filters < 1:
        raise InputError("A particle filter needs at least 2 particles and 1 filter.")
    rng, p = np.random.default_rng(seed), model.column(values)
    sweeps = [sweep(model, data, p, particles, kernel_key(rng)) for _ in range(filters)]
    loglik, ess, states = (np.array(part) for part in zip(*sweeps, strict=True))
    stretches = np.split(loglik, np.flatnonzero(data.restarts)[1:], axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        so_far = np.concatenate([stretch.cumsum(axis=1) for stretch in stretches], axis=1)
        pooled = logsumexp(so_far, axis=0) - math.log(filters)
        shares = np.exp(so_far - pooled)[:, :, None] / filters
        conditional = np.where(np.isfinite(pooled), pooled - np.where(data.restarts, 0, np.roll(pooled, 1)), -np.inf)
        ends = np.roll(data.restarts, -1)
        without_each = np.log1p(-shares[:, ends, 0].clip(max=1 - 1e-12))
        se = math.sqrt((filters - 1) * without_each.var(axis=0).sum()) if filters > 1 else math.nan
    lost = np.flatnonzero(np.isinf(pooled))
    failure = f"No particle can explain the observation at {data.labels[lost[0]]}." if len(lost) else None
    mean_states = np.where(np.isfinite(pooled)[:, None], np.nansum(shares * states, axis=0), np.nan)
    return Filtered(float(pooled[ends].sum()), se, failure, conditional, ess.mean(axis=0), mean_states)
