"""The model of mar-calibrated over sites: one VAR with observation error, for their departures from each time's mean.

Those departures from the mean of n sites hold n - 1 independent series, whatever the sites have in common. So if every
site has every time, their likelihood is (n - 1) / n times that of n independent sites. With gaps it is nearly so.
A value with a large known error counts for less in its time's mean, and so is in part a gap to the other sites.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import digamma, polygamma

from testbed.data.dataset import Dataset, complete, lagged
from testbed.data.fixed_effects import FixedEffects
from testbed.data.known_errors import known_variances, steadied, step_variance
from testbed.data.terms import KnownTerms, independent_columns
from testbed.errors import Unusable
from testbed.methods.common.design import NOTHING_LEFT, without_rounding
from testbed.numerics import Floats
from testbed.statespace.var.likelihood import Scoring
from testbed.statespace.var.model import StateSpaceVar
from testbed.statespace.var.observations import VarData, for_each_species, var_data
from testbed.statespace.var.series import rounded

_LEAST_STEPS = 9
_PRIOR_WEIGHT, _PRIOR_FADES_AFTER = 2.0, 120
"""Stronger priors would bias the effect where the species' shocks are correlated, and so would any in many values."""


@dataclass(frozen=True)
class SitesVar(StateSpaceVar):
    """Arrays are indexed by site, time and variable."""

    sites: Dataset
    site_terms: Floats
    """The regressors that have a weight for each site."""
    variances: Floats
    """Each site's and species', relative to the typical site's."""
    departures: Floats
    """Standardised, and NaN where a site was not counted, or was counted alone."""
    drivers: Floats
    """The departures of the covariates that differ between sites, and NaN where unknown."""
    known: KnownTerms
    """The same, with the sites one below another."""
    error_variances: Floats
    """The departures' known ones, standardised."""

    @classmethod
    def of(cls, sites: Dataset, order: int, error_share: float) -> Self:
        """Refuses sites that overlap too little, or that do not differ."""
        errors = known_variances(sites)
        steady, shares = _weighed(sites.values, errors)
        variances = relative_variances(steady)
        site_sd = np.sqrt(common_variance(variances))
        departures = _departures(sites.values, ~np.isnan(sites.values), sites.site_terms, site_sd, shares)
        steps = np.diff(departures, axis=1)
        _require_steps(steps, order)
        scale = np.sqrt(np.nanmean(steps**2, axis=(0, 1)))
        if not independent_columns(steps[complete(steps)]).all():
            raise Unusable(NOTHING_LEFT)
        departures = rounded(departures / scale)
        counted = np.asarray(~np.isnan(departures).all(axis=2, keepdims=True))
        drivers, known = _drivers(sites, counted, site_sd)
        prior_weight = _PRIOR_WEIGHT * min(_PRIOR_FADES_AFTER / _independent(complete(departures)), 1.0)
        scoring = Scoring(restricted=True, error_share=float(error_share), prior_weight=prior_weight)
        errors = rounded(_departure_variances(errors, ~np.isnan(sites.values), shares, site_sd) / scale**2)
        data = _var_data(departures, errors, sites.site_terms, drivers)
        return cls(data, scale, order, scoring, sites, sites.site_terms, variances, departures, drivers, known, errors)

    def with_trends(self) -> Self:
        """The same model, in which each site also has a straight line of its own."""
        terms = np.dstack([self.site_terms, self._line])
        return replace(
            self, site_terms=terms, data=_var_data(self.departures, self.error_variances, terms, self.drivers)
        )

    def slope_scores(self, parameters: Floats) -> tuple[Floats, Floats]:
        """For each site, the score and the information of a straight line for each species, which the model lacks."""
        products, lines = self._with_line.site_products(parameters)[1], slice(1, 1 + len(self.scale))
        products = products[np.diff(self.data.site_starts) > 0]
        residual = np.concatenate([[1.0], np.zeros(len(self.scale)), -self.weights(parameters)])
        return products[:, lines] @ residual, products[:, lines, lines]

    @property
    def _line(self) -> Floats:
        sites, times, _ = self.departures.shape
        return np.broadcast_to(np.linspace(-1, 1, times)[:, None], (sites, times, 1))

    @cached_property
    def _with_line(self) -> Self:
        line = for_each_species(self._line, len(self.scale))
        return replace(self, data=_var_data(self.departures, self.error_variances, self.site_terms, self.drivers, line))

    @cached_property
    def values(self) -> Floats:
        """The departures, with the sites one below another."""
        return self.departures.reshape(-1, len(self.scale))

    @cached_property
    def share(self) -> float:
        """The share of the departures that is independent."""
        seen = ~np.isnan(self.departures)
        return _independent(seen) / int(seen.sum())

    def site_deviances(self, parameters: Floats, weights: Floats) -> Floats:
        """Each site's part of minus twice the log-likelihood, with these ``weights`` for the drivers."""
        (determinants, products), contrast = self.site_products(parameters), np.append(1.0, -weights)
        return determinants + products @ contrast @ contrast

    def resampled(self, parameters: Floats, rng: np.random.Generator) -> Self:
        """The model of sites that are simulated from these parameters, with the same gaps."""
        units = self.scale * np.sqrt(common_variance(self.variances))[:, None, None]
        values = units * [self.layout.simulate(parameters, own, rng) for own in known_variances(self.sites) / units**2]
        sites = replace(self.sites, values=np.where(np.isnan(self.sites.values), np.nan, values))
        return self.of(sites, self.order, self.scoring.error_share)


def _weighed(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The values with the imprecise ones steadied, and the share of an exact value's weight that each one has."""
    steady, shares = values.copy(), np.ones(values.shape)
    for species in np.flatnonzero(errors.any(axis=(0, 1))):
        own = list(zip(values[:, :, species], errors[:, :, species], strict=True))
        steady[:, :, species] = [steadied(*site) for site in own]
        shares[:, :, species] = 1 / (1 + errors[:, :, species] / np.mean([step_variance(*site) for site in own]))
    return steady, shares


def _departure_variances(errors: Floats, seen: np.ndarray, shares: Floats, site_sd: Floats) -> Floats:
    """What known errors add to the variance of each of ``_departures``: its own, and those in its time's mean."""
    weights = seen * shares / site_sd[:, None, None] ** 2
    leverages = weights / np.maximum(weights.sum(axis=0), 1e-300)
    variances = errors * (1 - 2 * leverages) + (leverages**2 * errors).sum(axis=0)
    sizes = site_sd[:, None, None] ** 2 * _variance_left(shares, seen)
    return np.asarray(np.divide(np.maximum(variances, 0.0), sizes, out=np.zeros(errors.shape), where=seen))


def _variance_left(shares: Floats, used: np.ndarray) -> Floats:
    """The share of a site's variance that its departure has, which is (n - 1) / n among n equally precise sites."""
    return np.asarray(1 - shares / np.where(used.sum(axis=0) > 1, (shares * used).sum(axis=0), 2.0))


def _departures(values: Floats, used: np.ndarray, own_terms: Floats, site_sd: Floats, shares: Floats) -> Floats:
    """Each variable less each time's weighted mean of the ``used`` cells, and less each site's level, on one scale.

    A departure from the mean of n sites has (n - 1) / n of a site's variance, which is put back.
    """
    departures = np.full(values.shape, np.nan)
    for column in range(values.shape[2]):
        own, sites = values[:, :, [column]], used[:, :, column].sum(axis=0)
        apart = own - FixedEffects(used[:, :, column], own_terms, site_sd**-2, shares[:, :, column]).time_means(own)
        known = ~np.isnan(own[:, :, 0]) & (sites > 1)
        levels = np.where(known, apart[:, :, 0], 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        apart = without_rounding((apart[:, :, 0] - levels[:, None])[known], own[known][:, 0])
        left = _variance_left(shares[:, :, column], used[:, :, column])[known]
        departures[:, :, column][known] = apart / (site_sd[known.nonzero()[0]] * np.sqrt(left))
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


def _drivers(sites: Dataset, counted: np.ndarray, site_sd: Floats) -> tuple[Floats, KnownTerms]:
    """The covariates' departures, less any that the means, the levels or the covariates before it explain."""
    covariates = sites.lagged_covariates
    drivers = _departures(
        covariates, counted & ~np.isnan(covariates), sites.site_terms, site_sd, np.ones(covariates.shape)
    )
    kept = np.zeros(0, bool)
    if sites.labels:
        used = counted[:, :, 0]
        values = np.nan_to_num(drivers)
        within = FixedEffects(used, sites.site_terms).residuals(values)[used]
        kept = independent_columns(without_rounding(within, values[used]))
    labels = tuple(label for label, keep in zip(sites.labels, kept, strict=True) if keep)
    drivers = drivers[:, :, kept]
    return drivers, KnownTerms(drivers.reshape(counted.size, len(labels)), labels)


_ROUNDS = 3


def _var_data(
    departures: Floats, errors: Floats, site_terms: Floats, drivers: Floats, terms: Floats | None = None
) -> VarData:
    drivers = drivers / np.nanstd(drivers, axis=(0, 1)) if drivers.shape[2] else drivers
    return var_data(departures, terms=terms, drivers=drivers, site_terms=site_terms, error_variances=errors, trim=True)


def relative_variances(values: Floats) -> Floats:
    """The variance of each site's and species' innovations, over that of the typical site.

    An innovation is what the species' last value does not foretell. A noisy site makes the mean of all sites noisy, so the
    means are weighted, and the weights found again (Horn, Horn and Duncan 1975).
    """
    earlier = lagged(values, 1)
    used = complete(values + earlier)
    effects = FixedEffects(used)
    now, before = effects.residuals(values), effects.residuals(earlier)
    persistence = (now * before).sum(axis=(0, 1)) / np.maximum((before**2).sum(axis=(0, 1)), 1e-300)
    innovations, variances = values - persistence * earlier, np.ones((len(values), values.shape[2]))
    for _ in range(_ROUNDS):
        weights = 1 / common_variance(variances)
        leverages = weights[:, None] / np.maximum(weights @ used, 1e-300)
        df = (used * (1 - leverages)).sum(axis=1) * (1 - 1 / np.maximum(used.sum(axis=1), 1))
        squares = (FixedEffects(used, weights=weights).residuals(innovations) ** 2).sum(axis=1)
        variances = np.column_stack([_shrunk(own, df) for own in squares.T])
    return variances


def common_variance(variances: Floats) -> Floats:
    """Each site's geometric mean over the species. Scaling both by one number leaves the effects as they were."""
    return np.asarray(np.exp(np.log(variances).mean(axis=1)))


def _shrunk(squares: Floats, df: Floats) -> Floats:
    """Relative variances, whose logs are drawn together by as much as chance would have spread them (Smyth 2004)."""
    able, shrunk = (df > 1) & (squares > 0), np.zeros(len(squares))
    if np.count_nonzero(able) > 1:
        half = df[able] / 2
        logs, chance = np.log(squares[able]) - digamma(half), polygamma(1, half)
        logs -= np.average(logs, weights=1 / chance)
        between = max(float(((logs**2 / chance).sum() - len(logs) + 1) / (1 / chance).sum()), 0.0)
        shrunk[able] = logs * between / (between + chance)
    return np.exp(shrunk)
