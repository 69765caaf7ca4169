"""The figures of pooled sites: their series, and their estimates beside the pooled one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from testbed.analysis.first_answer import Tested
from testbed.analysis.pooled import agreement, site_estimates
from testbed.analysis.units import Units
from testbed.data.dataset import Dataset
from testbed.data.fixed_effects import departures_from_means
from testbed.data.pooling import site_mean
from testbed.data.sites import Sites
from testbed.errors import Unusable
from testbed.methods.common.site_effects import CLEAR
from testbed.report.document import Captioned
from testbed.report.estimates_figure import Scale, axis_label, estimate_row, link_title, links, meaning
from testbed.report.forest import Forest, Row, forest_figure
from testbed.report.series_figure import error_bars
from testbed.report.style import BLUE, GREY, SKY, label, look, panels, shortened, time_ticks
from testbed.words import p_equals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_LINES, _MOST_NAMED_ROWS = 7, 40


def pooled_series(prepared: Dataset, units: Units) -> Captioned:
    """Each species at every site with their mean, beside what is left to test."""
    sites, mean = prepared.sites, site_mean(prepared).series
    values = sites.dataset.values
    departures, log = departures_from_means(values), "log " if prepared.logged else ""
    figure, axes = panels(len(sites.names), 2, 10.5, 0.8 + 2.1 * len(sites.names), sharex=True)
    for species, (whole, left) in enumerate(axes):
        lines = _draw_sites(whole, mean.time, values[:, :, species])
        for site, se in enumerate(() if prepared.se is None else prepared.se[:, :, species]):
            colour = look(site)["color"] if len(sites) <= _MOST_NAMED_LINES else SKY
            error_bars(whole, mean.time, values[site, :, species], se, colour)
        whole.plot(mean.time, mean.values[:, species], color="black", linewidth=2)
        _draw_sites(left, mean.time, departures[:, :, species])
        whole.set_ylabel(label(f"{log}{units.names[species]}", 26))
    for column, title in zip(axes.T, ("The sites, and their mean in black", "As tested"), strict=True):
        column[0].set_title(title, fontsize=11)
        column[-1].set_xlabel("date" if sites.dated else "time")
        time_ticks(column[-1], sites.dated)
    if len(sites) <= _MOST_NAMED_LINES:
        names = [label(shortened(name, 20), 20) for name in sites]
        figure.legend(lines, names, loc="outside lower center", ncols=len(sites), fontsize=8, frameon=False)
    season = "" if prepared.season_terms is None else ", less its own seasonal mean"
    caption = (
        f"A line for each of the {len(sites)} sites{season}. On the right, each site's level and each {units.step}'s "
        "mean are removed. Only this variation is tested."
    )
    return Captioned(
        figure, caption + ("" if prepared.se is None else " The bars are 95% intervals, from the known errors.")
    )


def _draw_sites(axis: "Axes", time: np.ndarray, values: np.ndarray) -> list:
    if len(values) <= _MOST_NAMED_LINES:
        return [axis.plot(time, own, **look(site), markersize=2.5, linewidth=0.8)[0] for site, own in enumerate(values)]
    return axis.plot(time, values.T, color=BLUE, alpha=max(0.08, min(0.6, 5 / len(values))), marker=".", ms=2, lw=0.8)


def sites_likeness(real: Sites, simulated: Sequence[Sites]) -> "Figure":
    """The real sites above three simulated sets, each less its means."""
    shown = [real, *simulated[:3]]
    figure, axes = panels(len(shown), 2, 10, 0.6 + 1.35 * len(shown), sharey="col")
    for row, sites in enumerate(shown):
        time, departures = next(iter(sites.values())).time, departures_from_means(sites.dataset.values)
        for species, axis in enumerate(axes[row]):
            axis.plot(time, departures[:, :, species].T, color=BLUE if row else "black", alpha=0.4, linewidth=0.7)
            time_ticks(axis, sites.dated)
            axis.set_title("" if row else label(real.names[species], 50), fontsize=10)
        axes[row, 0].set_ylabel("simulated" if row else "observed")
    return figure


def estimates_by_site(tested: Tested, leaders: Mapping[str, str | None]) -> Captioned:
    """For each direction, every site's estimate by its leading test, above the pooled one."""
    units, table = tested.units(next(filter(None, leaders.values()), None)), site_estimates(tested.results)
    forests, verdicts = [], []
    for link in links(units.observed):
        lead = leaders.get(link.direction)
        own = table[(table.method == lead) & (table.hypothesis == link.direction)]
        if lead and len(own):
            pooled = estimate_row(tested, lead, link, Scale.of(units))._replace(label="All sites", emphasised=True)
            forests.append(Forest(link_title(link, units), axis_label(units), [*_rows(own), pooled]))
            if (p_value := agreement(tested, lead).get(link.direction)) is not None:
                verdict = "disagree" if p_value < CLEAR else "do not clearly disagree"
                verdicts.append(f"on the effect of {units.names[link.cause]} the sites {verdict} ({p_equals(p_value)})")
    if not forests:
        raise Unusable("It needs one prey and one predator, and a test that could answer on three sites or more.")
    many = any(len(forest.rows) > _MOST_NAMED_ROWS for forest in forests)
    caption = f"Each site's estimate, with its approximate 95% interval, holds all else as in the pooled fit. {meaning(units)}"
    if any(each.size.lag > 1 for lead in filter(None, leaders.values()) for each in tested.effects(lead)):
        caption += " These are all at lag 1, so they do not show the delayed effect that the answer states."
    if verdicts:
        caption = f"By Cochran's Q, {', and '.join(verdicts)}. {caption}"
    return Captioned(_ranked(forests) if many else forest_figure(forests), caption)


def _rows(estimates: pd.DataFrame) -> list[Row]:
    return [Row(row.site, row.estimate, row.ci_low, row.ci_high) for row in estimates.itertuples()]


def _ranked(forests: Sequence[Forest]) -> "Figure":
    """For too many sites to name: their estimates in order, over a band for the pooled one."""
    figure, axes = panels(1, len(forests), 1 + 4.5 * len(forests), 3.6)
    for axis, forest in zip(axes[0], forests, strict=True):
        *sites, pooled = forest.rows
        estimates, lows, highs = np.array(sorted((row.estimate, row.low, row.high) for row in sites)).T
        ranks = np.arange(1, len(sites) + 1)
        axis.vlines(ranks, lows, highs, color=GREY, linewidth=0.6, alpha=0.6)
        axis.plot(ranks, estimates, ".", color="black", markersize=3)
        axis.axhline(0, color="black", linewidth=0.7)
        axis.axhline(pooled.estimate, color=BLUE, label="all sites, with the 95% interval")
        axis.axhspan(max(pooled.low, lows.min()), min(pooled.high, highs.max()), color=BLUE, alpha=0.3, linewidth=0)
        axis.set_title(label(forest.title, 40), fontsize=10)
        axis.set(xlabel="sites, in order of their estimates", ylabel=label(forest.axis_label, 34))
        axis.legend(fontsize=8, frameon=False, loc="upper left")
    return figure
