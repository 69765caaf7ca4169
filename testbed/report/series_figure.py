"""The plots of one series, and of simulated sites."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from testbed.analysis.covariates import trends
from testbed.data.preparation import per_effort
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.files.column_names import holds_logs
from testbed.numerics import Floats
from testbed.report.style import GREY, label, literal, look, panels, time_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Z, _MOST_PANELS = 1.96, 8


def series_figure(series: Series, prepared: Series | None = None) -> "Figure":
    """The prey above the predators and any covariates, and beside them the series as tested, where that differs.

    Values with known errors have bars for their 95% intervals.
    """
    groups = _groups(series)
    has_effort = series.effort is not None and (series.effort != 1).any()
    series = per_effort(series)
    versions = {"As observed, per unit of effort" if has_effort else "As observed": series}
    if prepared is not None and not np.may_share_memory(prepared.values, series.values):
        versions["As tested"] = prepared
    drivers = [name for name in series.covariate_lags if name not in trends(series)]
    height = 0.8 + 1.9 * len(groups) + 1.5 * len(drivers)
    figure, axes = panels(len(groups) + len(drivers), len(versions), 5.5 + 2.5 * len(versions), height, sharex=True)
    for column, (title, shown) in zip(axes.T, versions.items(), strict=True):
        column[0].set_title(title if len(versions) > 1 else "", fontsize=11)
        column[-1].set_xlabel("date" if series.dated else "time")
        size = 3 if len(shown) < 200 else 1.5
        for axis, name in zip(column[len(groups) :], drivers, strict=True):
            if name in shown.covariate_lags:
                points = _broken(shown.time, shown.covariates[name])
                axis.plot(*points, color=GREY, marker="o", markersize=size, linewidth=1)
            axis.set_ylabel(label(name, 20), fontsize=9)
        for axis, group in zip(column, groups, strict=False):
            for j, se in ((j, shown.se[:, j]) for j in group if shown.se is not None):
                is_positive = shown is series and _is_abundance(shown.names[j], shown.values[:, j])
                error_bars(axis, shown.time, shown.values[:, j], se, look(j)["color"], is_positive)
            lines = [axis.plot(*broken_line(shown, j), **look(j), markersize=size, linewidth=1)[0] for j in group]
            names = [label(shown.names[j], 26) for j in group]
            if len(group) == 1:
                axis.set_ylabel(names[0])
            else:
                axis.legend(lines, names, fontsize=8, frameon=False)
        time_ticks(column[-1], series.dated)
    return figure


def _groups(series: Series) -> list[np.ndarray]:
    """The species of each panel: those of a role, or without roles each alone, if they are few."""
    columns = np.arange(len(series.names))
    if series.n_prey < len(columns):
        return np.split(columns, [series.n_prey])
    return np.array_split(columns, min(len(columns), _MOST_PANELS))


def _is_abundance(name: str, values: Floats) -> bool:
    return not ((values < 0).any() or holds_logs(name, values))


def error_bars(
    axis: "Axes", time: np.ndarray, values: Floats, se: Floats, colour: str, is_positive: bool = False
) -> None:
    """95% intervals. Those of abundances are symmetric on the log scale. A huge one must not flatten the series."""
    low, high = values - _Z * se, values + _Z * se
    if is_positive:
        factor = np.exp(_Z * np.sqrt(np.log1p((se / np.where(values > 0, values, np.nan)) ** 2)))
        low, high = np.where(values > 0, values / factor, 0), np.where(values > 0, values * factor, high)
    known = ~np.isnan(values + se)
    if known.any():
        reach = max(np.ptp(values[~np.isnan(values)]), 3 * np.median((high - low)[known]))
        low, high = (end[known].clip(np.nanmin(values) - reach, np.nanmax(values) + reach) for end in (low, high))
        axis.vlines(time[known], low, high, color=colour, linewidth=1, alpha=0.45)


def errors_caption(data: Series | Sites) -> str:
    """What the bars are, after a space, or nothing if there are none."""
    every = list(data.values()) if isinstance(data, Sites) else [data]
    if every[0].effort is not None:
        return " The bars are 95% intervals, from the size of each count."
    return (
        " The bars are 95% intervals, from the survey's own errors." if any(own.se is not None for own in every) else ""
    )


def broken_line(series: Series, column: int) -> tuple[np.ndarray, np.ndarray]:
    """A species' points, with a break wherever the times leave a long gap."""
    return _broken(series.time, series.values[:, column])


def _broken(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    gaps = np.diff(time)
    at = np.flatnonzero(gaps > 4 * np.median(gaps) if len(gaps) else gaps) + 1
    return np.insert(time, at, time[at]), np.insert(values, at, np.nan)


def index_figure(table: pd.DataFrame, species: list[str]) -> "Figure":
    """Each species' standardised index with its 95% interval, and its raw mean."""
    figure, axes = panels(len(species), 1, 7, 0.8 + 2.2 * len(species), sharex=True)
    for axis, name in zip(axes[:, 0], species, strict=True):
        index, high = table[name], table[f"{name}_high"]
        bars = [index - table[f"{name}_low"], high - index]
        axis.errorbar(table.time, index, bars, **look(0), markersize=4, linewidth=1, label="index, 95% interval")
        top = 3 * max(index.max(), table[f"{name}_mean"].max())
        if high.max() > top:  # one sparse year's interval must not flatten the rest
            axis.set_ylim(-0.03 * top, top)
        axis.plot(
            table.time, table[f"{name}_mean"], **look(1), markersize=3, linewidth=1, linestyle="--", label="raw mean"
        )
        axis.set_ylabel(literal(name))
    axes[0, 0].legend(frameon=False)
    axes[-1, 0].set_xlabel("year")
    return figure


_MOST_SITES = 30


def simulated_sites_figure(sites: Sites) -> "Figure":
    """A panel for each species, with a line for each site. The first site stands out."""
    shown = list(sites.values())[:_MOST_SITES]
    figure, axes = panels(len(sites.names), 1, 8, 0.6 + 2 * len(sites.names), sharex=True)
    for column, (axis, name) in enumerate(zip(axes[:, 0], sites.names, strict=True)):
        for own in shown[1:]:
            axis.plot(*broken_line(own, column), color=look(column)["color"], linewidth=0.7, alpha=0.35)
        axis.plot(*broken_line(shown[0], column), **look(column), markersize=3, linewidth=1.3)
        axis.set_ylabel(label(name, 26))
    count = f"{len(shown)} of {len(sites)}" if len(shown) < len(sites) else len(sites)
    axes[0, 0].set_title(f"{count} sites, with points for the first", fontsize=11)
    axes[-1, 0].set_xlabel("date" if sites.dated else "time")
    time_ticks(axes[-1, 0], sites.dated)
    return figure
