"""Preparing sites together: one transform and one calendar for all, and each site's own season."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.methods.base import Transform
from testbed.methods.pooled.fixed_effects import mean_over_sites, site_levels
from testbed.methods.pooled.sharing import sharing_groups
from testbed.methods.preparation import Prepared, refuse_infinite, seasonal_anomalies, take_logs
from testbed.methods.seasons import binned_terms, can_estimate, fit_season, has_season
from testbed.methods.timegrid import Grid, bin_means, regular_grid
from testbed.series import Floats, Series, with_lags
from testbed.sites import Sites
from testbed.words import some_of

LEAST_TIMES = 3
"""A site's own level uses up its first step, so with fewer times it says nothing."""


@dataclass(frozen=True)
class PreparedSites:
    """Sites on the same regular times, with NaN in their gaps, and what was done to get them."""

    series: Sites
    notes: tuple[str, ...]
    logged: bool
    step: str
    steps_cut: int
    without_season: bool
    """Whether each site's seasonal mean was subtracted."""
    left_out: int
    """How many sites could not be tested."""
    shared: tuple[str, ...]
    """The species whose series some sites share. Those sites are now one."""

    @cached_property
    def mean(self) -> Prepared:
        """The sites' mean, as one prepared series. It stands for them where only their times and units matter."""
        sites, first = self.series, next(iter(self.series.values()))
        columns = [[*own.values.T, *(own.covariates[name] for name in sites.covariate_lags)] for own in sites.values()]
        means, species = mean_over_sites(np.array(columns).transpose(0, 2, 1)), len(sites.names)
        written = [with_lags(name, lags) for name, lags in sites.covariate_lags.items()]
        series = first.with_values(means[:, :species]).with_covariates(
            dict(zip(written, means.T[species:], strict=True))
        )
        season = np.zeros_like(series.values) if self.without_season else None
        slots = np.arange(len(series))
        return Prepared(series, slots, self.notes, self.logged, season, step=self.step, steps_cut=self.steps_cut)


class _Site(NamedTuple):
    """One site's observations, on the scale of the tests."""

    name: str
    times: NDArray[np.int64]
    """Where each lies among the times of all sites."""
    columns: Floats
    """The species, and then the covariates."""


def prepare_sites(sites: Sites, transform: Transform, deseasonalize: bool = True) -> PreparedSites:
    """Sites that can say nothing are left out, and those that share a species' series become one."""
    species, notes = len(sites.names), list[str]()
    observed, left_out = _informative(sites)
    calendar, positions = _common_calendar(list(observed.values()))
    if calendar.step != "1" or calendar.moved:
        notes.append(f"The time step is {calendar.step}, on one calendar for all sites.")
    values, logged = take_logs(np.vstack([own.values for own in observed.values()]), sites.names, transform, notes)
    by_site = np.split(values, np.cumsum([len(own) for own in observed.values()])[:-1])
    separate = [
        _Site(name, times, np.column_stack([own_values, *(own.covariates[key] for key in sites.covariate_lags)]))
        for (name, own), times, own_values in zip(observed.items(), positions, by_site, strict=True)
    ]
    replicates, shared = _merge_shared(separate, calendar, sites.names, notes)
    lost = len(sites) - len(observed)
    without_season = False
    if deseasonalize and has_season(calendar):
        able = [site for site in replicates if can_estimate(_grid_of(site, calendar), site.columns[:, :species])]
        without_season = 2 * len(able) >= len(replicates)
        if not without_season:
            notes.append(
                "The sites' own seasons were left in, as each takes two years to estimate. Only the season that they "
                "share is removed, with the mean at each time."
            )
        else:
            notes.append("Each site's own seasonal mean was subtracted.")
            kept = {site.name for site in able}
            left_out += _left_out([site.name for site in replicates if site.name not in kept], "under two years")
            lost, replicates = lost + len(replicates) - len(able), able
    prepared = Sites({site.name: _regular(site, calendar, sites, without_season) for site in replicates})
    return PreparedSites(
        series=prepared,
        notes=(*notes, *left_out),
        logged=logged,
        step=calendar.step,
        steps_cut=calendar.left_out,
        without_season=without_season,
        left_out=lost,
        shared=shared,
    )


def _informative(sites: Sites) -> tuple[dict[str, Series], list[str]]:
    """The sites that have enough times, and at which every species varies."""
    kept, reasons = {}, dict[str, list[str]]()
    for name, own in sites.items():
        refuse_infinite(own)
        if own.n < LEAST_TIMES:
            reasons.setdefault(f"under {LEAST_TIMES} times with every species", []).append(name)
        elif (constant := np.fmax.reduce(own.values) == np.fmin.reduce(own.values)).any():
            reasons.setdefault(f"{own.names[int(constant.argmax())]} does not vary", []).append(name)
        else:
            kept[name] = own
    notes = [note for reason, names in reasons.items() for note in _left_out(names, reason)]
    if not kept:
        raise InputError(f"No site can be tested. {' '.join(notes)} Check that the right column names the sites.")
    return kept, notes


def _left_out(names: Sequence[str], reason: str) -> list[str]:
    return [f"Left out: {some_of(names)} ({reason})."] if names else []


def _common_calendar(series: Sequence[Series]) -> tuple[Grid, list[NDArray[np.int64]]]:
    """The grid of all the times, with its step chosen from the gaps within sites, and each site's places among them."""
    times = np.unique(np.concatenate([own.time for own in series]))
    positions = [np.searchsorted(times, own.time) for own in series]
    earlier, later = np.concatenate([own[:-1] for own in positions]), np.concatenate([own[1:] for own in positions])
    return regular_grid(times, series[0].period, successive=(earlier, later)), positions


def _grid_of(site: _Site, calendar: Grid) -> Grid:
    years = None if calendar.years is None else calendar.years[site.times]
    return calendar._replace(slots=calendar.slots[site.times], years=years)


def _merge_shared(
    sites: list[_Site], calendar: Grid, names: Sequence[str], notes: list[str]
) -> tuple[list[_Site], tuple[str, ...]]:
    """The replicates, and the species that any sites share. What was done is added to ``notes``."""
    binned = np.array([bin_means(site.columns, _grid_of(site, calendar)) for site in sites])
    groups, merged = sharing_groups(binned[:, :, : len(names)]), []
    for group in groups:
        members = [sites[index] for index in group.sites]
        merged.append(_as_one(members, binned[group.sites]) if group.species else members[0])
        if group.species:
            notes.append(
                f"{some_of([site.name for site in members])} share one series of "
                f"{some_of([names[index] for index in group.species])}, so they are not replicates of it. They were "
                "averaged into one site."
            )
    return merged, tuple(names[index] for index in sorted({index for group in groups for index in group.species}))


def _as_one(sites: list[_Site], binned: Floats) -> _Site:
    """All their observations, each less its site's level, so that a site's gap does not move their mean."""
    times = np.concatenate([site.times for site in sites])
    columns = np.vstack([site.columns - level for site, level in zip(sites, site_levels(binned), strict=True)])
    order = np.argsort(times, kind="stable")
    return _Site(f"{sites[0].name} and {len(sites) - 1} more", times[order], columns[order])


def _regular(site: _Site, calendar: Grid, like: Sites, subtract_season: bool) -> Series:
    grid, species = _grid_of(site, calendar), len(like.names)
    values, covariates = site.columns[:, :species], site.columns[:, species:]
    season = fit_season(grid, values) if subtract_season else None
    values = bin_means(values if season is None else seasonal_anomalies(values, season, []), grid)
    series = Series(
        prey=values[:, : like.n_prey],
        predator=values[:, like.n_prey :],
        time=calendar.time,
        names=like.names,
        period=like.period,
        covariates={
            with_lags(name, lags): bin_means(covariates[:, [index]], grid)[:, 0]
            for index, (name, lags) in enumerate(like.covariate_lags.items())
        },
    )
    series.season_terms = None if season is None else binned_terms(season, grid, values)
    return series
