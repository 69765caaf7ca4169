"""Figures of a fitted seasonal model, after Figures 1 to 4 of Marino et al. (2019)."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from testbed.analysis.effects import EARLY_SEASON, Effect
from testbed.analysis.fitting import ModelFit
from testbed.dynamics.forcing import day_of_year, year_of
from testbed.dynamics.season_start import start_in_words, year_name
from testbed.report.style import BLUE, GREY, ORANGE, literal, panels, round_numbers
from testbed.statespace.profile import Profile
from testbed.statespace.seasonal.survey import Survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _day_label(shift: int) -> str:
    return f"day, from {start_in_words(shift)}" if shift else "day of the year"


def envelope_figure(envelope: pd.DataFrame, survey: Survey, names: Sequence[str]) -> "Figure":
    """A panel for each year, on a scale that is logarithmic except near zero."""
    years = np.unique(year_of(survey.dates))
    rows = math.ceil(len(years) / 4)
    figure, axes = panels(rows, min(4, len(years)), 10, 1.2 + 1.7 * rows, sharex=True, sharey=True)
    for axis, year in zip(axes.flat, years, strict=False):
        own = year_of(survey.dates) == year
        day, part = day_of_year(survey.dates[own]), envelope[own]
        axis.fill_between(day, part.low, part.high, color=BLUE, alpha=0.2, linewidth=0, label="95% of simulations")
        axis.plot(day, part["median"], color=BLUE, label="their median")
        axis.plot(day, part["count"], "ko", markersize=3.5, clip_on=False, label=literal(f"{names[0]}, counted"))
        predator = survey.predator[year_of(survey.days) == year]
        axis.plot(
            np.arange(1, len(predator) + 1),
            predator,
            "--",
            color=ORANGE,
            linewidth=1,
            label=literal(f"{names[1]}, smoothed"),
        )
        axis.set_title(year_name(year, survey.shift), fontsize=9, pad=2)
    for axis in axes.flat[len(years) :]:
        axis.set_axis_off()
    axes[0, 0].set_yscale("symlog", linthresh=10 ** math.floor(math.log10(survey.counts.max()) - 2), linscale=0.7)
    axes[0, 0].set_ylim(bottom=0)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel(_day_label(survey.shift), fontsize=10)
    figure.supylabel("density", fontsize=10)
    return figure


def effect_figure(effect: Effect, names: Sequence[str], shift: int) -> "Figure":
    """The birth rate and the mean biomass through a typical year, with and without the predator."""
    figure, axes = panels(1, 3, 11, 3.4, sharex=True)
    curves = effect.curves
    for axis, quantity, label in zip(
        axes[0], ("birth", "biomass"), ("births a day, at low density", f"mean {names[0]}"), strict=False
    ):
        axis.plot(curves.day, curves[f"{quantity}_without"], color="black", label="without the predator")
        axis.plot(curves.day, curves[f"{quantity}_with"], "--", color=BLUE, label="with the predator")
        axis.set(xlabel=_day_label(shift), ylabel=literal(label))
    axes[0, 0].plot(curves.day, curves.death, ":", color=GREY, label="background death rate")
    axes[0, 2].plot(curves.day, curves.predator, color=ORANGE)
    axes[0, 2].set(xlabel=_day_label(shift), ylabel=literal(f"mean {names[1]}"))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)
    return figure


def profile_figure(profiles: Sequence[tuple[str, Profile]]) -> "Figure":
    """Each profile, with its cut-off and its interval."""
    columns = min(len(profiles), 3)
    rows = math.ceil(len(profiles) / columns)
    figure, axes = panels(rows, columns, 4.2 * columns, 3.4 * rows)
    for axis, (model, found) in zip(axes.flat, profiles, strict=False):
        value, loglik, curve = found.points[found.points[:, 1] > found.cutoff - 4].T
        axis.plot(value, curve, color=BLUE)
        axis.plot(value, loglik, "ko", markersize=3)
        axis.axhline(found.cutoff, color=GREY, linestyle=":")
        for side in {"low", "high"} - set(found.open_ends):
            axis.axvline(getattr(found, side), color="black", linewidth=0.8)
        axis.set(xlabel=f"{found.parameter}, in {model}", ylabel="profile log-likelihood")
    for axis in axes.flat[len(profiles) :]:
        axis.set_axis_off()
    return figure


def growth_figure(growth: pd.DataFrame, names: Sequence[str], shift: int) -> "Figure":
    """Each year's early growth against its early predator."""
    figure, axes = panels(1, 1, 6, 4.2)
    axis, days = axes[0, 0], "days {} to {}".format(*EARLY_SEASON)
    days += f" from {start_in_words(shift)}" if shift else ""
    axis.plot(growth.predator, growth.growth, "o", color=BLUE, markersize=4)
    for row in growth.itertuples():
        axis.annotate(
            year_name(row.year, shift)[2:], (row.predator, row.growth), (4, 2), textcoords="offset points", fontsize=8
        )
    axis.tick_params(axis="x", which="minor", labelbottom=False)
    axis.set(xscale="log", xlabel=literal(f"{names[1]}, {days}"), ylabel=literal(f"log change in {names[0]}, {days}"))
    places = round_numbers(*axis.get_xlim())
    axis.set_xticks(places, [f"{place:g}" for place in places])
    return figure


def trace_figure(fit: ModelFit) -> "Figure":
    """Iterated filtering's path from each start."""
    labels = ["log-likelihood", *(each.name for each in fit.free)]
    rows = math.ceil(len(labels) / 4)
    figure, axes = panels(rows, 4, 11, 0.5 + 1.8 * rows, sharex=True)
    for column, axis in enumerate(axes.flat):
        if column >= len(labels):
            axis.set_axis_off()
            continue
        for search in fit.searches:
            if search.trace is not None:
                axis.plot(
                    search.trace[:, column], linewidth=0.8, color=BLUE if search is fit.searches[0] else "#aaaaaa"
                )
        axis.set_title(labels[column], fontsize=9)
    axes[0, 0].set_ylim(fit.best.loglik - 40, fit.best.loglik + 5)
    figure.supxlabel("iteration (the best search is blue)", fontsize=10)
    return figure
