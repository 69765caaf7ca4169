"""Preparing an experiment: the prey's total and the predator's, on one calendar whose steps begin at the event.

Unlike pooled sites, no site loses its own level or season, which would take some of the change with it.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.data.dataset import Dataset, Preparation
from testbed.data.known_errors import error_variances
from testbed.data.pooling import common_calendar
from testbed.data.preparation import Measured, Transform, on_scale, refuse_infinite, take_logs, without_hopeless
from testbed.data.seasons import can_estimate, fit_season, has_season
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.terms import is_line
from testbed.data.timegrid import Grid, bin_means
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.words import join

MOST_STEPS = 80
"""Longer series are pooled into blocks. The change in a mean loses next to nothing by that."""
FEW_ZEROS = 0.1
"""Censuses are pooled until no more than this share of the blocks are zero, since logs of small counts shrink a ratio."""
_LEAST_BLOCKS = 4
"""Pooling for zeros leaves this many steps on each side of the event."""
_MONTHS = 12
"""With up to this many steps in a year, blocks are whole parts or multiples of one."""


class _Censuses(NamedTuple):
    """The observations at the times of all the sites, with NaN where a site has none."""

    values: Floats
    """(sites, time, roles)."""
    variances: Floats | None
    effort: Floats | None
    covariates: dict[str, Floats]


def has_event(data: Series | Sites) -> bool:
    """Whether these data are an experiment."""
    return any(own.event is not None for own in sites_of(data).values())


def sites_of(data: Series | Sites) -> dict[str, Series]:
    """Each site's series. A lone one has no name."""
    return dict(data) if isinstance(data, Sites) else {"": data}


def role_names(data: Series | Sites) -> tuple[str, ...]:
    """The name of the prey's total, and that of any predator's."""
    return tuple(" + ".join(group) for group in (data.names[: data.n_prey], data.names[data.n_prey :]) if group)


def prepare_experiment(data: Series | Sites, transform: Transform, deseasonalize: bool = True) -> Dataset:
    """Every site on the same steps and scale. Each event becomes the time of its site's first treated step.

    The sites' common season is removed. A step's time is that of its first census.
    """
    notes, names = list[str](), role_names(data)
    sites = {name: without_hopeless(own, notes) for name, own in sites_of(data).items()}
    calendar, positions = common_calendar(list(sites.values()))
    times = np.unique(np.concatenate([own.time for own in sites.values()]))
    if not len(times):
        raise InputError("Too short: there are no times.")
    censuses = _totals(list(sites.values()), positions, len(times), notes)
    logged = transform == "log" or (transform == "auto" and not (censuses.values < 0).any())
    if transform == "auto" and not logged:
        notes.append("No logs were taken, because some values are negative.")
    firsts = [len(times) if own.event is None else int(np.searchsorted(times, own.event)) for own in sites.values()]
    blocks = _blocks(censuses.values, calendar, times, min(firsts), logged, notes)
    for site, first in enumerate(firsts):
        if first < len(times):  # a step is treated or not, so it cannot hold censuses from both sides of the event
            censuses.values[site, :first][blocks.slots[:first] == blocks.slots[first]] = np.nan
    season, unknown = np.zeros(censuses.values.shape[1:]), False
    if deseasonalize and has_season(calendar):
        season, unknown = _common_season(censuses, calendar, names, logged, notes)
    events = [blocks.time[blocks.slots[first]] if first < len(times) else None for first in firsts]
    treated = np.array([blocks.time >= event if event is not None else blocks.time != blocks.time for event in events])
    values, se = _pooled(censuses, blocks, season, treated, names, logged, notes)
    covariates = {name: bin_means(own.T, blocks).T for name, own in censuses.covariates.items()}
    prepared = Dataset(
        values=values,
        time=blocks.time,
        names=names,
        n_prey=1,
        period=data.period,
        site_names=tuple(sites),
        covariates=covariates,
        covariate_lags={
            name: (0,) if is_line(np.arange(len(blocks.time)), covariates[name][0]) else lags
            for name, lags in data.covariate_lags.items()
        },
        se=se,
        events=tuple(events),
        logged=logged,
        step=blocks.step,
    )
    return replace(prepared, preparation=Preparation(tuple(dict.fromkeys(notes)), blocks.slots, season_unknown=unknown))


def _totals(sites: Sequence[Series], positions: Sequence[NDArray[np.int64]], times: int, notes: list[str]) -> _Censuses:
    """The species of each role are added up. A total is missing where any of them is."""

    def spread(by_site: Sequence[Floats]) -> Floats:
        table = np.full((len(sites), times, *by_site[0].shape[1:]), np.nan)
        for site, (at, own) in enumerate(zip(positions, by_site, strict=True)):
            table[site, at] = own
        return table

    for own in sites:
        refuse_infinite(own)
    first, values = sites[0], spread([own.values for own in sites])
    groups = [group for group in np.split(np.arange(len(first.names)), [first.n_prey]) if len(group)]
    for group in groups:
        if len(group) > 1:
            members = join([first.names[column] for column in group])
            if (values[:, :, group] < 0).any():
                raise InputError(f"{members} have negative values, so they cannot be added up. Test each alone.")
            notes.append(f"{members} were added up.")
    variances = None
    if any(own.se is not None for own in sites):
        se = spread([np.full(own.values.shape, np.nan) if own.se is None else own.se for own in sites])
        variances = np.dstack([error_variances(se)[:, :, group].sum(axis=2) for group in groups])
    efforts = [own.effort for own in sites if own.effort is not None]
    return _Censuses(
        values=np.dstack([values[:, :, group].sum(axis=2) for group in groups]),
        variances=variances,
        effort=spread(efforts) if efforts else None,
        covariates={name: spread([own.covariates[name] for own in sites]) for name in first.covariate_lags},
    )


def _blocks(values: Floats, calendar: Grid, times: NDArray[Any], first: int, logged: bool, notes: list[str]) -> Grid:
    """The steps to test: the calendar's, or blocks of them that begin at the ``first`` treated time."""
    anchor, steps = int(calendar.slots[min(first, len(times) - 1)]), len(calendar.time)

    def of_width(width: int) -> Grid:
        offset = -anchor % width
        slots, starts = (calendar.slots + offset) // width, np.arange(-offset, steps, width).clip(0)
        block_times = calendar.time[starts].astype(times.dtype)
        block_times[slots[::-1]] = times[::-1]
        step = calendar.step if width == 1 else f"{width} steps" + f" of {calendar.step}" * (calendar.step != "1")
        return Grid(block_times, slots, step, width > 1)

    def has_few_zeros(width: int) -> bool:
        untreated = bin_means(np.hstack(list(values)), of_width(width))[: -(-anchor // width)]
        by_role = untreated.reshape(-1, values.shape[2]).T
        return all((own == 0).sum() <= FEW_ZEROS * (own >= 0).sum() for own in by_role)

    per_year = max(round(calendar.per_year), 1) if calendar.per_year <= _MONTHS else 1
    widths = (each for each in count(-(-steps // MOST_STEPS)) if not (each % per_year and per_year % each))
    width = least = next(widths)
    for wider in takewhile(lambda each: each <= min(anchor, steps - anchor) // _LEAST_BLOCKS, widths):
        if not (logged and (values == 0).any()) or has_few_zeros(width):
            break
        width = wider
    blocks = of_width(width)
    if width > 1:
        why = "so that fewer are zero" if width > least else "as the series is long"
        notes.append(f"The censuses were pooled into blocks of {blocks.step}, {why}.")
    elif calendar.step != "1" or calendar.moved:
        notes.append(f"The time step is {calendar.step}.")
    return blocks


def _common_season(
    censuses: _Censuses, calendar: Grid, names: Sequence[str], logged: bool, notes: list[str]
) -> tuple[Floats, bool]:
    """The season on the scale tested, (time, roles), and whether it is unknown for want of a second year."""
    rates = censuses.values if censuses.effort is None else censuses.values / censuses.effort[:, :, None]
    scaled = take_logs(np.vstack(list(rates)), tuple(names), "log" if logged else "none", [])[0].reshape(rates.shape)
    mean = known_mean(scaled - known_mean(scaled, axis=1)[:, None], axis=0)
    if not can_estimate(calendar, mean):
        notes.append("The season was left in, as it takes two years to estimate.")
        return np.zeros(mean.shape), True
    season = fit_season(calendar, mean)
    notes.append(f"The seasonal mean was removed: {season.form}.")
    return np.nan_to_num(season.mean - known_mean(season.mean, axis=0)), False


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean of the values that are not NaN, or NaN where all are."""
    known = np.count_nonzero(~np.isnan(values), axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(known, known, np.nan))


def _pooled(
    censuses: _Censuses,
    blocks: Grid,
    season: Floats,
    treated: NDArray[np.bool_],
    names: tuple[str, ...],
    logged: bool,
    notes: list[str],
) -> tuple[Floats, Floats | None]:
    """Each block's total over its effort, on the scale tested, with any errors. A rich season counts as more effort."""
    seen = ~np.isnan(censuses.values)
    members = blocks.slots == np.arange(len(blocks.time))[:, None]

    def total(values: Any) -> Floats:
        return np.where(members @ seen, members @ np.where(seen, values, 0.0), np.nan)

    effort = 1.0 if censuses.effort is None else censuses.effort[:, :, None]
    totals = total(censuses.values if logged else censuses.values - season * effort)
    efforts = total(effort * np.exp(season) if logged else effort)
    if logged:
        totals = np.where(np.nansum(totals, axis=1, keepdims=True) == 0, np.nan, totals)  # never found, so no ratio
    variances = total(0.0 if censuses.variances is None else censuses.variances)
    if censuses.effort is not None:
        expected = _expected_counts(total(censuses.values), efforts, treated)
        variances = np.maximum(variances, expected)
        if logged:
            notes.append("Each count's error follows from its size. Half a count was added before taking logs.")
            return np.log((totals + 0.5) / efforts), np.sqrt(variances) / expected
    for role, name in enumerate(names):
        own = censuses.values[:, :, role][seen[:, :, role]]
        if logged and 0 in own and 1 in own and not (own % 1).any():
            notes.append(f"{name} has zeros, so half a count was added first.")
            totals[:, :, role] += 0.5
    se = np.where(variances > 0, np.sqrt(variances) / efforts, np.nan).reshape(-1, len(names))
    measured = Measured((totals / efforts).reshape(se.shape), None if np.isnan(se).all() else se)
    starts = list(range(len(members), len(se), len(members)))
    scaled, _ = on_scale(measured, None, names, "log" if logged else "none", notes, starts)
    return scaled.values.reshape(totals.shape), None if scaled.se is None else scaled.se.reshape(totals.shape)


def _expected_counts(counts: Floats, effort: Floats, treated: NDArray[np.bool_]) -> Floats:
    """From each site's mean rate on that side of its event. A count's own size would give low ones too little weight."""
    expected = np.empty(counts.shape)
    for side in (treated[:, :, None], ~treated[:, :, None]):
        caught, spent = (np.nansum(own * side, axis=1, keepdims=True) for own in (counts, effort))
        expected = np.where(side, effort * (caught + 0.5) / np.where(spent > 0, spent, np.nan), expected)
    return expected
