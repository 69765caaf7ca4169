"""The preparation that methods share: transform, subtract the seasonal mean, and bin to a regular step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from testbed.data.counts import log_rates
from testbed.data.dataset import Dataset, Preparation
from testbed.data.known_errors import error_variances
from testbed.data.seasons import Season, binned_terms, can_estimate, fit_season, has_season
from testbed.data.series import Series, zero_offset
from testbed.data.terms import binned_covariates, check_covariates
from testbed.data.timegrid import Grid, bin_means, regular_grid
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.words import counted

Transform = Literal["auto", "log", "none"]
_LOGS_TAKEN = "Natural logs were taken."
_RARE_ZEROS, _COMMON_ZEROS = 2, 0.1
"""Zeros are common if there are more than the first, and they make up the second as a share of the values."""
_HOPELESS = 10.0
"""An estimate says nothing if its standard error is this many times both itself and the species' median."""


class Measured(NamedTuple):
    """Values with any standard errors, (time, species)."""

    values: Floats
    se: Floats | None = None
    counted: bool = False
    """Whether they come from raw counts."""

    def binned(self, grid: Grid) -> "Measured":
        """The mean at each regular time, and its standard error. Counts are weighted by their precision."""
        if self.se is None:
            return Measured(bin_means(self.values, grid))
        seen, variances = ~np.isnan(self.values), error_variances(self.se)
        weights = np.where(seen, np.nan_to_num(self.se, nan=1.0) ** -2 if self.counted else 1.0, np.nan)
        shares = weights / (bin_means(weights, grid) * _bin_sums(seen, grid))[grid.slots]
        values = bin_means(self.values * weights, grid) / bin_means(weights, grid)
        known = _bin_sums(seen & ~np.isnan(self.se), grid) > 0
        se = np.sqrt(_bin_sums(np.where(seen, shares**2 * variances, 0.0), grid))
        return Measured(values, np.where(known, se, np.nan), self.counted)


def _bin_sums(values: np.ndarray, grid: Grid) -> Floats:
    return np.column_stack([np.bincount(grid.slots, column, len(grid.time)) for column in values.T])


def prepare(series: Series, transform: Transform, deseasonalize: bool = True) -> Dataset:
    """The series on a regular step, with NaN in its gaps, as the methods that work with lags take it.

    Its standard errors are on the scale of its values. Raw counts become such values and errors, and leave no effort.
    """
    refuse_infinite(series)
    time = series.time
    notes: list[str] = []
    series = without_hopeless(series, notes)
    is_plain = not (series.dated or series.period or np.count_nonzero(time[1:] - time[:-1] != 1.0))
    grid = Grid(time, np.arange(len(time)), "1", False) if is_plain else grid_of(series)
    if not is_plain:
        notes.append(_step_note(grid))
    seasonal = has_season(grid)
    unknown = seasonal and not can_estimate(grid, series.values)
    season = None
    measured, effort = Measured(series.values, series.se), series.effort
    if seasonal and deseasonalize and not unknown:
        measured, logged = on_scale(measured, effort, series.names, transform, notes)
        season = fit_season(grid, measured.values)  # before binning, which would leave its slope within each bin
        measured = measured._replace(values=seasonal_anomalies(measured.values, season, notes)).binned(grid)
    elif is_plain or effort is not None:
        measured, logged = on_scale(measured, effort, series.names, transform, notes)
        measured = measured if is_plain else measured.binned(grid)
    else:
        measured, logged = on_scale(measured.binned(grid), None, series.names, transform, notes)
    values = measured.values
    if unknown:
        notes.append(
            "The season was left in, as it takes two years to estimate. So a shared season and an interaction cannot be "
            "told apart here."
        )
    elif seasonal and not deseasonalize:
        notes.append("The seasonal mean was left in: a shared season can look like an interaction.")
    prepared = Dataset(
        values=np.ascontiguousarray(values)[None],
        time=grid.time,
        names=series.names,
        n_prey=series.n_prey,
        period=series.period,
        se=None if measured.se is None else measured.se[None],
        events=series.dataset.events,
        season_terms=None if season is None else binned_terms(season, grid, values)[None],
        logged=logged,
        step=grid.step,
        preparation=Preparation(
            tuple(notes), grid.slots, None if season is None else season.mean, unknown, grid.left_out
        ),
    )
    if series.covariate_lags:
        prepared = prepared.series.with_covariates(binned_covariates(series, grid)).dataset
        check_covariates(prepared)
    return prepared


def grid_of(series: Series) -> Grid:
    """The regular times that a series is binned to."""
    return regular_grid(
        series.time, series.period, counted=[[np.flatnonzero(own) for own in ~np.isnan(series.values.T)]]
    )


def refuse_infinite(series: Series) -> None:
    if np.count_nonzero(np.isinf(series.values)):
        raise InputError("The series holds an infinite value. Correct it, or mark it as missing.")


def without_hopeless(series: Series, notes: list[str]) -> Series:
    """The series with gaps for the estimates that say nothing. On logs even their variances would stay moderate."""
    se = series.se
    if se is None:
        return series
    sizes = np.abs(series.values)
    typical = np.array([np.median(own[own > 0]) if (own > 0).any() else np.inf for own in sizes.T])
    hopeless = se >= _HOPELESS * np.maximum(sizes, typical)
    notes += [
        f"{name} has {counted(int(count), 'value')} with a standard error of at least {_HOPELESS:g} times the estimate, "
        "taken as missing."
        for name, count in zip(series.names, hopeless.sum(axis=0), strict=True)
        if count
    ]
    values = np.where(hopeless, np.nan, series.values)
    se[np.isnan(values)] = np.nan
    return replace(series.dataset, values=values[None], se=None if np.isnan(se).all() else se[None]).series


def per_effort(series: Series) -> Series:
    """Any raw counts over their effort, for a method that takes the series as observed and knows nothing of effort."""
    data = series.dataset
    if data.effort is None:
        return series
    effort = data.effort[:, :, None]
    return replace(
        data, values=data.values / effort, se=None if data.se is None else data.se / effort, effort=None
    ).series


def _step_note(grid: Grid) -> str:
    if not grid.moved:
        return f"The time step is {grid.step}."
    merged = len(grid.slots) - len(np.unique(grid.slots))
    ending = f"; {merged} observations shared a bin with another and were averaged." if merged else "."
    return f"The times are irregular, so they were binned to a step of {grid.step}{ending}"


def seasonal_anomalies(values: Floats, season: Season, notes: list[str]) -> Floats:
    """The values less their seasonal mean. What was done is added to ``notes``."""
    anomalies = values - season.mean
    rounding = 1e-10 * np.abs(np.nan_to_num(values)).max(axis=0)
    anomalies[np.abs(anomalies) <= rounding] = 0.0  # it must not pass for variation
    lone = int(np.isnan(anomalies).sum() - np.isnan(values).sum())
    notes.append(
        f"The seasonal mean was subtracted: {season.form}."
        + (f" {lone} values were left out, each being the only one at its time of year." if lone else "")
    )
    return anomalies


def on_scale(
    measured: Measured,
    effort: Floats | None,
    names: tuple[str, ...],
    transform: Transform,
    notes: list[str],
    site_starts: Sequence[int] = (),
) -> tuple[Measured, bool]:
    """``take_logs``, for the errors too. A log's variance is log(1 + cv^2), where a zero has its stand-in's cv."""
    if effort is not None:
        return _from_counts(measured, effort, transform != "none", notes, site_starts), transform != "none"
    values, logged = take_logs(measured.values, names, transform, notes, site_starts)
    if measured.se is None or not logged:
        return Measured(values, measured.se), logged
    return Measured(values, np.sqrt(np.log1p((measured.se / np.exp(values)) ** 2))), True


def _from_counts(
    counts: Measured, effort: Floats, logs: bool, notes: list[str], site_starts: Sequence[int]
) -> Measured:
    """Rates with their Poisson errors. A count that has a standard error too gets the larger of the two."""
    by_site = map(log_rates, np.split(counts.values, site_starts), np.split(effort, site_starts))
    values, se = (np.vstack(part) for part in zip(*by_site, strict=True))
    expected = se**-2
    if counts.se is not None:
        se = np.fmax(se, np.sqrt(np.log1p((counts.se / expected) ** 2)))
    if not logs:
        return Measured(counts.values / effort[:, None], se * expected / effort[:, None])
    notes.append("The counts were put on the log scale, each with the Poisson error of its size. Nothing was added.")
    return Measured(values, se, counted=True)


def take_logs(
    values: Floats, names: tuple[str, ...], transform: Transform, notes: list[str], site_starts: Sequence[int] = ()
) -> tuple[Floats, bool]:
    """The values on the scale of the tests, and whether those are logs. What was done is added to ``notes``.

    Where sites lie one below another, ``site_starts`` has the first row of each but the first.
    """
    if transform == "none":
        return values, False
    if not np.count_nonzero(values <= 0):
        notes.append(_LOGS_TAKEN)
        return np.log(values), True
    negative = [name for name, column in zip(names, values.T, strict=True) if (column < 0).any()]
    if negative and transform == "log":
        raise InputError(f"{negative[0]} has negative values, which have no logarithm. Use the transform auto or none.")
    if negative:
        notes.append(f"No logs were taken, because {negative[0]} has negative values.")
        return values, False
    notes.append(_LOGS_TAKEN)
    columns = [_without_zeros(column, name, site_starts, notes) for name, column in zip(names, values.T, strict=True)]
    return np.log(np.column_stack(columns)), True


def _without_zeros(values: Floats, name: str, site_starts: Sequence[int], notes: list[str]) -> Floats:
    """One species' values, made positive. Adding a constant shrinks every change in the logs, so rare zeros are replaced."""
    zeros = int(np.count_nonzero(values == 0))
    if not zeros:
        return values
    offset, seen = zero_offset(values), values[~np.isnan(values)]
    are_small_counts = offset == 0.5 and not (seen % 1).any()  # adding a half removes most of the bias of their logs
    if are_small_counts or (zeros > _RARE_ZEROS and zeros >= _COMMON_ZEROS * len(seen)):
        notes.append(f"{name} has zeros, so {offset:g} (half its smallest positive value) was added first.")
        return values + offset
    replaced = np.concatenate([np.where(own == 0, _below_all(own), own) for own in np.split(values, site_starts)])
    stand_in = "a value just below that site's others" if site_starts else f"{_below_all(values):.3g}, below all others"
    notes.append(f"{name} has {counted(zeros, 'zero')}, taken as {stand_in}.")
    return replaced


def _below_all(values: Floats) -> float:
    """Half the smallest positive value, or one standard deviation of the logs below it if that is nearer."""
    logs = np.log(values[values > 0])
    if not len(logs) or logs.min() == logs.max():
        return zero_offset(values)
    return max(zero_offset(values), float(np.exp(logs.min() - logs.std())))
