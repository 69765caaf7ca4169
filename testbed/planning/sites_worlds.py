"""Generators fitted to pooled sites.

Every pooled test removes each time's mean, so whatever the real sites share would change no result. The simulated sites
are therefore independent.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, InstanceOf

from testbed.data.dataset import Dataset, Label, lagged
from testbed.data.known_errors import errors_matter, known_variances
from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES
from testbed.data.pooling import site_mean
from testbed.data.series import Series, with_lags
from testbed.data.sites import Sites
from testbed.dynamics.linear import autoregress
from testbed.errors import InputError, Unusable
from testbed.generators.var import LinearAutoregression
from testbed.methods.mar_calibrated.pair_model import USUAL_ERROR_SHARE
from testbed.methods.mar_calibrated.sites_comparison import SitesComparison, compare_sites
from testbed.methods.mar_calibrated.sites_model import common_variance
from testbed.numerics import Floats
from testbed.planning.linear_worlds import as_var, drawn_parameters, named_effects, steps_per_year
from testbed.planning.rivals import linear_rivals
from testbed.planning.surroundings import reporting, with_errors
from testbed.planning.worlds import FittedGenerators, Mixture, check_effects
from testbed.statespace.var.model import VarFit


@dataclass(frozen=True, eq=False)
class SitesLayout:
    """What every simulated set of sites shares with the real one. Arrays are indexed by site, time and variable."""

    like: Series
    """The times, the species' names and the covariates' lags."""
    seen: np.ndarray
    site_sd: Floats
    trends: Floats
    """Each site's and species' change in a step."""
    covariates: Floats
    labels: tuple[Label, ...]
    slopes: Floats
    """The effect on each species' growth of a unit of each covariate and lag that ``labels`` names."""
    period: float | None
    """The number of steps in a year, if there is a season."""
    se: Floats | None
    """The survey's own standard errors."""

    def around(self, deviations: Floats, coefficients: Floats, rng: np.random.Generator) -> Sites:
        """The covariates' effects are carried on by the same autoregression that made the deviations."""
        values = deviations * self.site_sd[:, None, None] + self.trends[:, None] * np.arange(len(self.like))[:, None]
        names = list(self.like.covariate_lags)
        if self.labels:
            drivers = np.stack([lagged(self.covariates[:, :, names.index(name)], lag) for name, lag in self.labels], 2)
            pushes = np.nan_to_num(drivers - np.nanmean(drivers, axis=(0, 1))) @ self.slopes
            values += np.array([autoregress(coefficients, own) for own in pushes])
        written = [with_lags(name, lags) for name, lags in self.like.covariate_lags.items()]
        values, sites = np.where(self.seen, with_errors(values, self.se, rng), np.nan), {}
        for site, measured in enumerate(self.covariates):
            series = self.like.with_values(values[site]).with_covariates(dict(zip(written, measured.T, strict=True)))
            sites[f"site {site + 1}"] = reporting(series, None if self.se is None else self.se[site])
        return Sites(sites)

    def resized(self, sites: int, length: int, error_factor: float) -> Self:
        """Further sites repeat the real ones' gaps and variances. In further years, the last years come round again,
        with their standard errors multiplied by ``error_factor``."""
        now, of_site = len(self.like), np.arange(sites) % len(self.seen)
        cycle = now - now % round(self.period or 1) or now
        steps = np.arange(length)
        of_step = np.where(steps < now, steps, now - 1 - (now - 1 - steps) % cycle)
        like, factors = self.like, np.where(steps < now, 1.0, error_factor)[:, None]
        if length != now:
            blank = np.zeros(length)
            covariates = {with_lags(name, lags): blank for name, lags in like.covariate_lags.items()}
            like = Series(prey=blank, predator=blank, names=like.names, covariates=covariates, period=self.period)
        return replace(
            self,
            like=like,
            seen=self.seen[of_site][:, of_step],
            site_sd=self.site_sd[of_site],
            trends=self.trends[of_site],
            covariates=self.covariates[of_site][:, of_step],
            se=None if self.se is None else self.se[of_site][:, of_step] * factors,
        )


class SitesMixture(Mixture):
    """All the sites of a replicate come from one of the members."""

    site_count: int
    layout: InstanceOf[SitesLayout] = Field(exclude=True)

    def simulate(self, rng: np.random.Generator) -> Sites:
        member = self.members[rng.integers(len(self.members))]
        assert isinstance(member, LinearAutoregression)
        deviations = np.array([member.simulate(rng).values for _ in range(self.site_count)])
        return self.layout.around(deviations, member.coefficients, rng)

    def _larger(self, key: str, size: int) -> Mixture:
        sites, length = (size, len(self.layout.like)) if key == "sites" else (self.site_count, size)
        layout = self.layout.resized(sites, length, self.error_factor)
        return SitesMixture(members=self.members_with(length=length), site_count=sites, layout=layout)


def sites_worlds(prepared: Dataset, named: Mapping[str, float], rng: np.random.Generator) -> FittedGenerators:
    """One VAR with observation error for all the sites, on the scale of the tests."""
    check_effects(named, tuple(DIRECTIONS), "var")
    sites, mean = prepared.sites, site_mean(prepared).series
    try:
        comparison = compare_sites(prepared, "auto", USUAL_ERROR_SHARE, features=True)
    except Unusable as error:
        raise InputError(f"No model can be fitted to these sites. {error}") from None
    model, per_year = comparison.model, steps_per_year(mean, mean)

    def world(fit: VarFit, set_to: Mapping[int, float]) -> tuple[LinearAutoregression, Mixture]:
        parameters = fit.parameters
        deviations = (drawn_parameters(model, fit, rng) - parameters) / np.sqrt(comparison.correction_for(ANY))
        drawn = np.vstack([parameters, parameters + deviations])
        drawn[:, list(set_to)] = list(set_to.values())
        members = tuple(as_var(each, model, {"length": len(mean)}) for each in drawn[1:])
        layout = _layout(prepared, comparison, parameters, None if prepared.season_terms is None else per_year)
        best = as_var(
            drawn[0], model, {"length": len(mean), "sites": len(sites), "features": _typical_errors(prepared)}
        )
        return best, SitesMixture(members=members, site_count=len(sites), layout=layout)

    estimate, effect = world(comparison.fits.full, named_effects(named, model))
    nulls = {name: world(comparison.fits.null(name), {}) for name in HYPOTHESES}
    ratios = {name: comparison.statistic(name) for name in HYPOTHESES}
    kinds = {"trend"} if comparison.trends else set()
    return FittedGenerators(
        name="var",
        nulls={name: mixture for name, (_, mixture) in nulls.items()},
        effect=effect,
        estimate=estimate,
        null_estimates=[best for best, _ in nulls.values()],
        transform="none",
        own_transform="none",
        most_further_years=40,
        length_key="length",
        units_per_year=per_year,
        effects={name: getattr(estimate, name) for name in DIRECTIONS},
        description=f"one vector autoregression of order {model.order} with observation error, for the departures of "
        f"{len(sites)} sites from each time's mean, by restricted likelihood with weak priors",
        rivals=linear_rivals(ratios, [kinds, kinds], {name: best for name, (best, _) in nulls.items()}),
        features={name: ["a trend of its own at each site"] if comparison.trends else [] for name in sites.names},
        kept="sites' own gaps and variances" + (", and their covariates" if model.known.labels else ""),
        sites=len(sites),
        known_errors=errors_matter(prepared),
    )


def _typical_errors(prepared: Dataset) -> dict[str, object]:
    """Features that give every site each species' typical known error, for a study that cannot hold each site's own."""
    variances = known_variances(prepared).reshape(-1, 2).T
    sds = {
        f"{name}_error_sd": [float(f"{np.sqrt(own[own > 0].mean()):.4g}")]
        for name, own in zip(("prey", "predator"), variances, strict=True)
        if own.any()
    }
    return {**sds, "reported": 1.0} if sds else {}


def _layout(prepared: Dataset, comparison: SitesComparison, parameters: Floats, period: float | None) -> SitesLayout:
    model = comparison.model
    site_sd, labels = np.sqrt(common_variance(model.variances)), model.known.labels
    per_sd = model.weights(parameters).reshape(2, len(labels)).T * model.scale
    trends = _slopes_in_time(model.departures) * model.scale * site_sd[:, None]
    return SitesLayout(
        like=site_mean(prepared).series,
        seen=~np.isnan(prepared.values),
        site_sd=site_sd,
        trends=trends if comparison.trends else np.zeros_like(trends),
        covariates=np.dstack([prepared.values[:, :, :0], *prepared.covariates.values()]),
        labels=labels,
        slopes=per_sd / np.nanstd(model.known.values, axis=0)[:, None],
        period=period,
        se=prepared.se,
    )


def _slopes_in_time(departures: Floats) -> Floats:
    """By least squares, for each site and species. The departures have a mean of zero."""
    seen = ~np.isnan(departures)
    steps = np.arange(departures.shape[1])[:, None] * seen
    steps = seen * (steps - steps.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1))
    return np.asarray(np.nansum(steps * departures, axis=1) / np.maximum((steps**2).sum(axis=1), 1e-300))
