"""The model of mar-calibrated over sites: one VAR with observation error, for their departures from each time's mean.

Those departures from the mean of n sites hold n - 1 independent series, whatever the sites have in common. So if every
site has every time, their likelihood is (n - 1) / n times that of n independent sites. With gaps it is nearly so.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from testbed.errors import Unusable
from testbed.methods.design import KnownTerms, independent_columns
from testbed.methods.pooled.arrays import SiteArrays, complete
from testbed.methods.pooled.design import NOTHING_LEFT, without_rounding
from testbed.methods.pooled.fixed_effects import FixedEffects
from testbed.methods.pooled.variances import common_variance, relative_variances
from testbed.series import Floats
from testbed.statespace.noisy_likelihood import Scoring, site_products
from testbed.statespace.noisy_model import NoisyModel, shocks_for_unknown, simulated
from testbed.statespace.panel import Panel, panel_of

_LEAST_STEPS = 9
_PRIOR_WEIGHT, _PRIOR_FADES_AFTER = 2.0, 120
"""Stronger priors would bias the effect where the species' shocks are correlated, and so would any in many values."""


@dataclass(frozen=True)
class SitesVar(NoisyModel):
    """Arrays are indexed by site, time and variable."""

    data: Panel
    arrays: SiteArrays
    variances: Floats
    """Each site's and species', relative to the typical site's."""
    departures: Floats
    """Standardised, and NaN where a site was not counted, or was counted alone."""
    drivers: Floats
    """The departures of the covariates that differ between sites, and NaN where unknown."""
    known: KnownTerms
    """The same, with the sites one below another."""

    @classmethod
    def of(cls, arrays: SiteArrays, order: int, error_share: float) -> Self:
        """Refuses sites that overlap too little, or that do not differ."""
        variances = relative_variances(arrays.values)
        site_sd = np.sqrt(common_variance(variances))
        departures = _departures(arrays.values, ~np.isnan(arrays.values), arrays.own_terms, site_sd)
        steps = np.diff(departures, axis=1)
        _require_steps(steps, order)
        scale = np.sqrt(np.nanmean(steps**2, axis=(0, 1)))
        if not independent_columns(steps[complete(steps)]).all():
            raise Unusable(NOTHING_LEFT)
        departures = (departures / scale).astype(np.float32).astype(float)  # the same search in any units
        counted = ~np.isnan(departures).all(axis=2, keepdims=True)
        drivers, known = _drivers(arrays, counted, site_sd)
        prior_weight = _PRIOR_WEIGHT * min(_PRIOR_FADES_AFTER / _independent(complete(departures)), 1.0)
        scoring = Scoring(restricted=True, error_share=float(error_share), prior_weight=prior_weight)
        panel = _panel(departures, arrays.own_terms, drivers)
        return cls(panel, scale, order, scoring, arrays, variances, departures, drivers, known)

    def with_trends(self) -> Self:
        """The same model, in which each site also has a straight line of its own."""
        arrays = self.arrays._replace(own_terms=np.dstack([self.arrays.own_terms, self._line]))
        return replace(self, arrays=arrays, data=_panel(self.departures, arrays.own_terms, self.drivers))

    def slope_scores(self, point: Floats) -> tuple[Floats, Floats]:
        """For each site, the score and the information of a straight line for each species, which the model lacks."""
        lower = site_products(point, self._with_line)[1]
        products, lines = lower + np.tril(lower, -1).transpose(0, 2, 1), [1, 2 + self.drivers.shape[2]]
        residual = np.zeros(lower.shape[1])
        residual[np.delete(np.arange(len(residual)), lines)] = np.append(1.0, -self.weights(point))
        return products[:, lines] @ residual, products[:, lines][:, :, lines]

    @property
    def _line(self) -> Floats:
        sites, times, _ = self.departures.shape
        return np.broadcast_to(np.linspace(-1, 1, times)[:, None], (sites, times, 1))

    @cached_property
    def _with_line(self) -> Panel:
        return _panel(self.departures, self.arrays.own_terms, self.drivers, self._line)

    @cached_property
    def y(self) -> Floats:
        return self.departures.reshape(-1, 2)

    @cached_property
    def share(self) -> float:
        """That of the departures which are independent."""
        seen = ~np.isnan(self.departures)
        return _independent(seen) / int(seen.sum())

    def driver_weights(self, driver: int) -> list[int]:
        return [driver, self.drivers.shape[2] + driver]

    def site_deviances(self, point: Floats, weights: Floats) -> Floats:
        """Each site's part of minus twice the log-likelihood, with these ``weights`` for the drivers."""
        determinants, lower = site_products(point, self.data)
        contrast = np.append(1.0, -weights)
        twice_off_diagonal = 2 - np.eye(len(contrast))
        found = np.zeros(len(self.departures))
        found[self.data.sites] = determinants + np.tensordot(lower, np.outer(contrast, contrast) * twice_off_diagonal)
        return found

    def resampled(self, point: Floats, rng: np.random.Generator) -> Self:
        values = np.array([simulated(point, np.zeros(own.shape), rng) for own in self.departures])
        values *= self.scale * np.sqrt(common_variance(self.variances))[:, None, None]
        arrays = self.arrays._replace(values=np.where(np.isnan(self.arrays.values), np.nan, values))
        return self.of(arrays, self.order, self.scoring.error_share)


def _departures(values: Floats, used: np.ndarray, own_terms: Floats, site_sd: Floats) -> Floats:
    """Each variable less each time's weighted mean of the ``used`` cells, and less each site's level, on one scale.

    A departure from the mean of n sites has (n - 1) / n of a site's variance, which is put back.
    """
    departures = np.full(values.shape, np.nan)
    for column in range(values.shape[2]):
        own, sites = values[:, :, [column]], used[:, :, column].sum(axis=0)
        apart = own - FixedEffects(used[:, :, column], own_terms, site_sd**-2).time_means(own)
        known = ~np.isnan(own[:, :, 0]) & (sites > 1)
        levels = np.where(known, apart[:, :, 0], 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        apart = without_rounding((apart[:, :, 0] - levels[:, None])[known], own[known][:, 0])
        sizes = site_sd[:, None] * np.sqrt(1 - 1 / np.maximum(sites, 2))
        departures[:, :, column][known] = apart / sizes[known]
    return departures


def _independent(seen: np.ndarray) -> int:
    """How many of these departures are free: at each time, all but one."""
    return int(seen.sum() - seen.any(axis=0).sum())


def _require_steps(steps: Floats, order: int) -> None:
    needed, found = _LEAST_STEPS + order - 1, _independent(complete(steps))
    if found < needed:
        raise Unusable(
            f"Too short: each time's mean leaves {found} steps to learn from, and {needed} are needed. A step counts "
            "only if two sites have both of its ends."
        )


def _drivers(arrays: SiteArrays, counted: np.ndarray, site_sd: Floats) -> tuple[Floats, KnownTerms]:
    """The covariates' departures, less any that the means, the levels or the covariates before it explain."""
    drivers = _departures(arrays.covariates, counted & ~np.isnan(arrays.covariates), arrays.own_terms, site_sd)
    kept = np.zeros(0, bool)
    if arrays.labels:
        used = counted[:, :, 0]
        values = np.nan_to_num(drivers)
        within = FixedEffects(used, arrays.own_terms).residuals(values)[used]
        kept = independent_columns(without_rounding(within, values[used]))
    labels = tuple(label for label, keep in zip(arrays.labels, kept, strict=True) if keep)
    drivers = drivers[:, :, kept]
    return drivers, KnownTerms(drivers.reshape(counted.size, len(labels)), labels)


def _panel(departures: Floats, own_terms: Floats, drivers: Floats, shared_terms: Floats | None = None) -> Panel:
    extra_shocks, variances = np.zeros(departures.shape), np.nanvar(departures, axis=(0, 1))
    if drivers.shape[2]:
        starts = (~np.isnan(departures)).any(axis=2).argmax(axis=1)
        for site, start in enumerate(starts):
            extra_shocks[site, start:] = shocks_for_unknown(~complete(drivers[site, start:]), variances)
        drivers = np.nan_to_num(drivers / np.nanstd(drivers, axis=(0, 1)))
    return panel_of(
        departures, own_terms, drivers[:, :, :0] if shared_terms is None else shared_terms, drivers, extra_shocks
    )
