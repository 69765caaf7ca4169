"""The covariance of a site's departures from the fit, and the restricted likelihood of its parameters.

The parameters are integrated over, at fixed quasi-random draws from their prior. A few short series say little about
persistence, and a single best value would understate the error.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, softmax

from testbed.errors import Unusable
from testbed.methods.common.changes import Comparison
from testbed.numerics import Floats

_PRIMES = np.array([2, 3, 5, 7, 11, 13])
_MOST_PERSISTENCE = 0.99


class Variances(NamedTuple):
    """Draws of the parameters, each (draws, 1, 1). Variances are relative to that of a site about its own mean."""

    persistence: Floats
    """The AR(1) coefficient."""
    error: Floats
    """The share that is counting error, beyond any that is known."""
    drift: Floats
    """The variance that a site's own trend adds."""
    jump: Floats
    """That of a site's own step at the event, which at a treated site includes the variation of the effect."""
    treated: Floats
    """The treated sites' variance over the controls'."""
    known: Floats
    """The factor on the known error variances, over the values' own variance."""


@cache
def prior_draws(count: int) -> Variances:
    """Halton's sequence, mapped to the prior. Persistence has a median of 0.85, since too little gives false alarms."""
    digits = np.arange(1, count + 1)[:, None, None] // _PRIMES[:, None] ** np.arange(10) % _PRIMES[:, None]
    persistence, error, drift, jump, treated, known = (digits / _PRIMES[:, None] ** np.arange(1.0, 11)).sum(axis=2).T

    def often_none(share: Floats) -> Floats:
        """Zero a third of the time, and otherwise log-uniform from 0.1 to about 30."""
        return np.where(share < 1 / 3, 0.0, 10 ** (3.75 * share - 2.25))

    draws = (
        _MOST_PERSISTENCE * np.sin(np.pi / 2 * persistence**0.6),
        0.9 * error**2,
        often_none(drift) / 4,
        often_none(jump),
        np.exp(0.8 * ndtri(treated)),
        10**known,
    )
    return Variances(*(own[:, None, None] for own in draws))


def covariance(comparison: Comparison, site: int, draws: Variances) -> Floats:
    """That of one site's values, up to a factor that all sites share, (draws, time, time)."""
    used = np.flatnonzero(comparison.seen.any(axis=0))
    time = np.arange(comparison.values.shape[1])
    persistent = (draws.persistence[:, 0] ** time)[:, np.abs(time - time[:, None])]
    about_mean = 1 - persistent[:, used][:, :, used].mean(axis=(1, 2), keepdims=True)
    line, after = (time - used.mean()) / used.std(), comparison.after[site]
    own = (1 - draws.error) / about_mean * persistent + draws.error * np.eye(len(time))
    own += draws.drift * np.outer(line, line) + draws.jump * np.outer(after, after)
    if comparison.treated[site]:
        own *= draws.treated
    if comparison.variances.any():
        own += draws.known * np.diag(np.nan_to_num(comparison.variances[site])) / _typical_variance(comparison)
    return np.asarray(own)


def _typical_variance(comparison: Comparison) -> float:
    """Half the mean squared change from one value to the next, less any that the sites share."""
    values = comparison.values[:, comparison.seen.any(axis=0)]
    if len(values) > 1:
        values = values - np.nanmean(values, axis=1, keepdims=True)
        values -= np.nanmean(values, axis=0)
    return float(np.mean(np.concatenate([np.diff(own[~np.isnan(own)]) ** 2 for own in values]))) / 2 + 1e-300


def precision(covariance: Floats, seen: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The inverse with the site's level removed and zeros in its gaps, and the log determinant that goes with it."""
    own = covariance[:, seen][:, :, seen]
    inverse = np.linalg.inv(own)
    sums = inverse.sum(axis=2, keepdims=True)
    total = sums.sum(axis=1, keepdims=True)
    full = np.zeros(covariance.shape)
    full[:, np.outer(seen, seen)] = (inverse - sums * sums.swapaxes(1, 2) / total).reshape(len(own), -1)
    return full, np.linalg.slogdet(own)[1] + np.log(total[:, 0, 0])


def alike_sites(comparison: Comparison) -> Iterator[list[int]]:
    """The groups of sites that have one covariance and the same gaps."""
    groups, seen = defaultdict(list), comparison.seen
    for site, start in enumerate(comparison.starts.tolist()):
        groups[start, seen[site].tobytes(), comparison.variances[site].tobytes()].append(site)
    return iter(groups.values())


def time_means(comparison: Comparison) -> NDArray[np.int64]:
    """The times that have a mean of their own. The sites' levels stand for the first."""
    return np.flatnonzero(comparison.seen.any(axis=0) & comparison.controlled)[1:]


class Fits(NamedTuple):
    """The generalised least-squares fit of the tested term at each draw."""

    weight: Floats
    """The draw's posterior probability."""
    estimate: Floats
    se: Floats
    df: int


def fit_draws(comparison: Comparison, design: Floats, draws: Variances) -> Fits:
    """Fit at every draw. With flat priors on the coefficients and the log of the scale, the weight is the REML likelihood."""
    seen, times = comparison.seen, time_means(comparison)
    centred = comparison.values - np.nanmean(comparison.values, axis=1, keepdims=True)
    table, split = np.dstack([design, np.nan_to_num(centred)]), len(times)
    size, df = split + table.shape[2], int(seen.sum()) - len(seen) - split - design.shape[2]
    if df < 1:
        raise Unusable("Too short: there are no more values than the model has terms.")
    products, log_determinant = np.zeros((len(draws.error), size, size)), np.zeros(len(draws.error))
    for sites in alike_sites(comparison):
        inverse, log_size = precision(covariance(comparison, sites[0], draws), seen[sites[0]])
        weighted = inverse[:, None] @ table[sites]
        products[:, :split, :split] += len(sites) * inverse[:, times][:, :, times]
        products[:, split:, :split] += weighted.sum(axis=1)[:, times].swapaxes(1, 2)
        products[:, split:, split:] += np.concatenate(table[sites]).T @ weighted.reshape(
            len(inverse), -1, table.shape[2]
        )
        log_determinant += len(sites) * log_size
    try:
        root = np.linalg.cholesky(products)  # it reads the lower triangle only
    except np.linalg.LinAlgError:
        raise Unusable("Collinear series: the model fits exactly, which leaves no error to test against.") from None
    diagonal = np.diagonal(root, axis1=1, axis2=2)
    if (diagonal[:, -1] ** 2 < 1e-12 * products[:, -1, -1]).any():
        raise Unusable("Collinear series: the model fits exactly, which leaves no error to test against.")
    log_likelihood = -log_determinant / 2 - np.log(diagonal[:, :-1]).sum(axis=1) - df * np.log(diagonal[:, -1])
    se = diagonal[:, -1] / diagonal[:, -2] / np.sqrt(df)
    return Fits(softmax(log_likelihood), root[:, -1, -2] / diagonal[:, -2], se, df)
