"""Preparing sites together: one transform and one calendar for all, and each site's own season."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.data.dataset import Dataset, Preparation
from testbed.data.fixed_effects import mean_over_sites, site_levels
from testbed.data.preparation import (
    Measured,
    Transform,
    on_scale,
    refuse_infinite,
    seasonal_anomalies,
    without_hopeless,
)
from testbed.data.seasons import binned_terms, can_estimate, fit_season, has_season
from testbed.data.series import Series, with_lags
from testbed.data.sites import Sites
from testbed.data.timegrid import Grid, bin_means, regular_grid
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.words import some_of

LEAST_TIMES = 3
"""A site's own level uses up its first step, so with fewer times it says nothing."""


class _Site(NamedTuple):
    """One site's observations, on the scale of the tests."""

    name: str
    times: NDArray[np.int64]
    """Where each lies among the times of all sites."""
    columns: Floats
    """The species, and then the covariates."""
    se: Floats
    """The species' standard errors, with NaN where unknown."""


def prepare_sites(sites: Sites, transform: Transform, deseasonalize: bool = True) -> Dataset:
    """Sites that can say nothing are left out, and those that share a species' series become one."""
    species, notes = len(sites.names), list[str]()
    observed, left_out = _informative({name: without_hopeless(own, notes) for name, own in sites.items()})
    notes = list(dict.fromkeys(notes))
    calendar, positions = common_calendar(list(observed.values()))
    if calendar.step != "1" or calendar.moved:
        notes.append(f"The time step is {calendar.step}, on one calendar for all sites.")
    starts = np.cumsum([len(own) for own in observed.values()])[:-1].tolist()
    measured, effort = _one_below_another(list(observed.values()))
    measured, logged = on_scale(measured, effort, sites.names, transform, notes, starts)
    errors = np.full(measured.values.shape, np.nan) if measured.se is None else measured.se
    by_site = zip(observed.items(), positions, np.split(measured.values, starts), np.split(errors, starts), strict=True)
    separate = [
        _Site(name, times, np.column_stack([values, *(own.covariates[key] for key in sites.covariate_lags)]), se)
        for (name, own), times, values, se in by_site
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
            left_out += left_out_note([site.name for site in replicates if site.name not in kept], "under two years")
            lost, replicates = lost + len(replicates) - len(able), able
    prepared = Sites(
        {site.name: _regular(site, calendar, sites, without_season, measured.counted) for site in replicates}
    )
    preparation = Preparation(notes=(*notes, *left_out), steps_cut=calendar.left_out, left_out=lost, shared=shared)
    return replace(prepared.dataset, logged=logged, step=calendar.step, preparation=preparation)


def site_mean(data: Dataset) -> Dataset:
    """The sites' mean, as one series. It stands for them where only their times and units matter."""
    means = mean_over_sites(np.dstack([data.values, *data.covariates.values()]))[None]
    return replace(
        data,
        values=np.ascontiguousarray(means[:, :, : data.species]),
        site_names=("",),
        se=None,
        covariates={name: means[:, :, data.species + index] for index, name in enumerate(data.covariates)},
        season_terms=None if data.season_terms is None else data.season_terms[:1],
    )


def _informative(sites: Mapping[str, Series]) -> tuple[dict[str, Series], list[str]]:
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
    notes = [note for reason, names in reasons.items() for note in left_out_note(names, reason)]
    if not kept:
        raise InputError(f"No site can be tested. {' '.join(notes)} Check that the right column names the sites.")
    return kept, notes


def _one_below_another(series: Sequence[Series]) -> tuple[Measured, Floats | None]:
    """The sites' values with any errors, and any effort."""
    se = np.vstack([np.full(own.values.shape, np.nan) if own.se is None else own.se for own in series])
    efforts = [own.effort for own in series if own.effort is not None]
    measured = Measured(np.vstack([own.values for own in series]), None if np.isnan(se).all() else se)
    return measured, np.concatenate(efforts) if efforts else None


def left_out_note(names: Sequence[str], reason: str) -> list[str]:
    return [f"Left out: {some_of(names)} ({reason})."] if names else []


def common_calendar(series: Sequence[Series]) -> tuple[Grid, list[NDArray[np.int64]]]:
    """The grid of all the times, with its step chosen from the gaps within sites, and each site's places among them."""
    times = np.unique(np.concatenate([own.time for own in series]))
    positions = [np.searchsorted(times, own.time) for own in series]
    earlier, later = np.concatenate([own[:-1] for own in positions]), np.concatenate([own[1:] for own in positions])
    counted = [[at[seen] for seen in ~np.isnan(own.values.T)] for own, at in zip(series, positions, strict=True)]
    return regular_grid(times, series[0].period, (earlier, later), counted), positions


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
        merged.append(_as_one(members, binned[group.sites], group.species) if group.species else members[0])
        if group.species:
            notes.append(
                f"{some_of([site.name for site in members])} share one series of "
                f"{some_of([names[index] for index in group.species])}, so they are not replicates of it. They were "
                "averaged into one site."
            )
    return merged, tuple(names[index] for index in sorted({index for group in groups for index in group.species}))


def _as_one(sites: list[_Site], binned: Floats, shared: list[int]) -> _Site:
    """All their observations, each less its site's level, so that a site's gap does not move their mean.

    The mean of a ``shared`` species' copies is no more precise than one of them.
    """
    times = np.concatenate([site.times for site in sites])
    columns = np.vstack([site.columns - level for site, level in zip(sites, site_levels(binned), strict=True)])
    se, order = np.vstack([site.se for site in sites]), np.argsort(times, kind="stable")
    for species in shared:
        se[:, species] *= np.sqrt(np.bincount(times, ~np.isnan(columns[:, species]))[times])
    return _Site(f"{sites[0].name} and {len(sites) - 1} more", times[order], columns[order], se[order])


def _regular(site: _Site, calendar: Grid, like: Sites, subtract_season: bool, counted: bool) -> Series:
    grid, species = _grid_of(site, calendar), len(like.names)
    values, covariates = site.columns[:, :species], site.columns[:, species:]
    season = fit_season(grid, values) if subtract_season else None
    values = values if season is None else seasonal_anomalies(values, season, [])
    values, se, _ = Measured(values, None if np.isnan(site.se).all() else site.se, counted).binned(grid)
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
    terms = None if season is None else binned_terms(season, grid, values)[None]
    return replace(series.dataset, se=None if se is None else se[None], season_terms=terms).series


_LEAST_OVERLAP = 4
_SAME = 1e-6
"""Two series are one if their difference has less than this share of their variance."""


class _Group(NamedTuple):
    """Sites to be treated as one."""

    sites: list[int]
    species: list[int]
    """The species that some of them share. A site that stands alone has none."""


def sharing_groups(values: Floats) -> list[_Group]:
    """Join the sites at which a species has the same values, or values a constant apart, wherever both have one.

    ``values`` is indexed by site, time and species. On logs, a constant apart is one count over different areas.
    """
    same = np.array([_same_series(values[:, :, species]) for species in range(values.shape[2])])
    if not same.any():
        return [_Group([site], []) for site in range(len(values))]
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(same.any(axis=0), directed=False)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    return [_Group(sites.tolist(), np.flatnonzero(same[:, sites].any(axis=(1, 2))).tolist()) for sites in members]


def _same_series(values: Floats) -> np.ndarray:
    """For each pair of different sites, from the sums over the times that both have."""
    seen = (~np.isnan(values)).astype(float)
    values = np.nan_to_num(values)
    values = seen * (values - values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1))
    overlap, sums, squares = seen @ seen.T, values @ seen.T, values**2 @ seen.T
    means = sums / np.maximum(overlap, 1)
    spread = squares - sums * means
    spread_of_difference = spread + spread.T - 2 * (values @ values.T - sums * means.T)
    varies = spread > _SAME * squares
    same = (overlap >= _LEAST_OVERLAP) & varies & varies.T & (spread_of_difference < _SAME * spread)
    np.fill_diagonal(same, False)
    return np.asarray(same)
