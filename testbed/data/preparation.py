"""The preparation that methods share: transform, subtract the seasonal mean, and bin to a regular step."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from testbed.data.dataset import Dataset, Preparation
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


def prepare(series: Series, transform: Transform, deseasonalize: bool = True) -> Dataset:
    """The series on a regular step, with NaN in its gaps, as the methods that work with lags take it."""
    refuse_infinite(series)
    time = series.time
    notes: list[str] = []
    is_plain = not (series.dated or series.period or np.count_nonzero(time[1:] - time[:-1] != 1.0))
    grid = Grid(time, np.arange(len(time)), "1", False) if is_plain else grid_of(series)
    if not is_plain:
        notes.append(_step_note(grid))
    seasonal = has_season(grid)
    unknown = seasonal and not can_estimate(grid, series.values)
    season = None
    if seasonal and deseasonalize and not unknown:
        values, logged = take_logs(series.values, series.names, transform, notes)
        season = fit_season(grid, values)  # before binning, which would leave the season's slope within each bin
        values = bin_means(seasonal_anomalies(values, season, notes), grid)
    else:
        values, logged = take_logs(
            series.values if is_plain else bin_means(series.values, grid), series.names, transform, notes
        )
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
