"""Raw counts as log abundances with standard errors, so that Gaussian models can take them.

A count is Poisson, with a mean of effort * exp(x). Its likelihood for x is replaced by the normal one that gives the same
posterior mean and variance (expectation propagation: Minka 2001), under a normal prior that is fitted to that species'
counts at that site. A large count gives log(count / effort), with a variance of 1 / count. A zero gives a value below
the others, with a large variance. The prior takes no account of time or of other species, so it smooths nothing and
cannot leak an interaction.
"""

import numpy as np
from scipy.special import wrightomega

from testbed.numerics import Floats

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_ROUNDS = 12
_LEAST_VARIANCE, _LEAST_PRECISION = 0.01, 1e-9


def log_rates(counts: Floats, effort: Floats) -> tuple[Floats, Floats]:
    """The working values of one site's counts and their standard errors, (time, species), with NaN in the gaps."""
    values, se = np.full(counts.shape, np.nan), np.full(counts.shape, np.nan)
    for species, own in enumerate(counts.T):
        seen = ~np.isnan(own)
        if own[seen].any():
            values[seen, species], se[seen, species] = _working_values(own[seen], effort[seen])
        else:  # a species that was never found does not vary, whatever the effort
            values[seen, species] = 0.0
    return values, se


def _working_values(counts: Floats, effort: Floats) -> tuple[Floats, Floats]:
    """The prior is fitted by a few rounds of EM, from the moments of rough logs."""
    means, variances = np.log((counts + 0.5) / effort), np.zeros(len(counts))
    for _ in range(_ROUNDS):
        centre, spread = float(means.mean()), max(float(means.var() + variances.mean()), _LEAST_VARIANCE)
        means, variances = posterior_moments(counts, effort, centre, spread)
    precisions = np.maximum(1 / variances - 1 / spread, _LEAST_PRECISION)
    return means + (means - centre) / (spread * precisions), precisions**-0.5


def posterior_moments(counts: Floats, effort: Floats, mean: float, variance: float) -> tuple[Floats, Floats]:
    """The mean and variance of each log rate under this normal prior, by Gauss-Hermite quadrature about its mode."""
    expected = wrightomega(np.log(variance * effort) + mean + variance * counts).real / variance
    steps = np.outer((expected + 1 / variance) ** -0.5, _NODES)
    weights = _WEIGHTS * np.exp(-expected[:, None] * (np.expm1(steps) - steps - steps**2 / 2))
    shifts = np.average(steps, axis=1, weights=weights)
    variances = np.average((steps - shifts[:, None]) ** 2, axis=1, weights=weights)
    return np.log(expected / effort) + shifts, variances
