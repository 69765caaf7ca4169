"""Least squares with a level for every site and every time, without a dummy variable for either."""

import numpy as np
from numpy.typing import NDArray

from testbed.numerics import Floats

_ROUNDING = 1e-9


class FixedEffects:
    """The fit of each site's own terms and of a mean for each time, on the cells that are ``used``.

    Arrays are indexed by site, time and variable. A site's own terms are a constant, unless ``terms`` gives others.
    ``weights`` holds one for each site, which ``shares``, (sites, time), may lower in each cell.
    The cost is linear in the larger of the numbers of sites and times.
    """

    def __init__(
        self,
        used: NDArray[np.bool_],
        terms: Floats | None = None,
        weights: Floats | None = None,
        shares: Floats | None = None,
    ) -> None:
        self.used = used[:, :, None]
        self.weights = (np.ones(len(used)) if weights is None else weights)[:, None, None]
        self._roots = np.ones(self.used.shape) if shares is None else np.sqrt(shares)[:, :, None]
        self._site_basis = _orthonormal(np.where(self.used, 1.0 if terms is None else terms, 0.0) * self._roots)
        totals = (self.weights * self._roots**2 * self.used).sum(axis=0)
        self._time_scale = np.divide(1, np.sqrt(totals), out=np.zeros_like(totals), where=totals > 0)
        # The cosines of the angles between the span of the times' dummies and that of the sites' terms. Where one is 1,
        # the two spans share a direction, as they do the grand mean.
        overlaps = np.hstack(list(np.sqrt(self.weights) * self._roots * self._site_basis)) * self._time_scale
        self._directions, cosines, _ = np.linalg.svd(overlaps, full_matrices=False)
        shared = cosines > 1 - _ROUNDING
        self._gains = np.divide(cosines**2, 1 - cosines**2, out=np.zeros_like(cosines), where=~shared)[:, None]
        self.count = int(np.count_nonzero(totals) + self._site_basis.any(axis=1).sum() - shared.sum())
        """How many independent coefficients all this takes."""

    def time_means(self, values: Floats) -> Floats:
        """The fitted mean of each variable at each time, up to what the sites' own terms could stand in for."""
        sums = (self.weights * self._roots**2 * self._within_sites(values)).sum(axis=0) * self._time_scale
        return np.asarray((sums + self._directions @ (self._gains * (self._directions.T @ sums))) * self._time_scale)

    def residuals(self, values: Floats) -> Floats:
        """What the whole fit leaves. It is zero in the cells that are not used."""
        return self._within_sites(values - self.time_means(values))

    def _within_sites(self, values: Floats) -> Floats:
        values = np.where(self.used, values, 0.0) * self._roots
        return np.asarray(values - self._site_basis @ (self._site_basis.transpose(0, 2, 1) @ values)) / self._roots


def _orthonormal(terms: Floats) -> Floats:
    """For each site, columns that span its terms. Those beyond their rank are zero."""
    if terms.shape[2] == 1:
        norms = np.sqrt((terms**2).sum(axis=1, keepdims=True))
        return np.asarray(np.divide(terms, norms, out=np.zeros_like(terms), where=norms > 0))
    basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return np.asarray(basis * (sizes > _ROUNDING * sizes[:, :1])[:, None, :])


def mean_over_sites(values: Floats) -> Floats:
    """Each variable's mean at each time, allowing for the levels of the sites that lack it. NaN if all do."""
    means = np.full(values.shape[1:], np.nan)
    for column in range(values.shape[2]):
        own = values[:, :, [column]]
        seen = ~np.isnan(own[:, :, 0])
        if seen.any():
            fitted = FixedEffects(seen).time_means(own)
            means[:, column] = np.where(seen.any(axis=0), fitted[:, 0] + np.nanmean(own - fitted), np.nan)
    return means


def site_levels(values: Floats) -> Floats:
    """How far each site lies above that mean, for each variable. Zero where it has no values."""
    apart = values - mean_over_sites(values)
    return np.asarray(np.nansum(apart, axis=1) / np.maximum(np.count_nonzero(~np.isnan(apart), axis=1), 1))


def departures_from_means(values: Floats) -> Floats:
    """The values less each time's mean and each site's level."""
    return values - mean_over_sites(values) - site_levels(values)[:, None, :]
