"""Power curves and contours."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal
from testbed.report.power_text import number_text
from testbed.report.style import literal, look, panels, round_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def curve_figure(curves: pd.DataFrame, solutions: pd.DataFrame, axis: Axis, goal: Goal) -> "Figure":
    """Raw beside size-adjusted power, or the chance of a narrow enough interval, with a row for each hypothesis."""
    target, views = goal.target, curves.adjusted.nunique()
    hypotheses, methods = list(curves.hypothesis.unique()), list(curves.method.unique())
    figure, axes = panels(len(hypotheses), views, 4 + 3 * views, 0.6 + 3.2 * len(hypotheses), sharex=True, sharey=True)
    for (hypothesis, adjusted, method), rows in curves.groupby(["hypothesis", "adjusted", "method"], sort=False):
        panel, style = axes[hypotheses.index(hypothesis), int(adjusted)], look(methods.index(method))
        errors = 100 * np.abs(rows[["ci_low", "ci_high"]].T - rows.power)
        panel.errorbar(
            rows.value,
            100 * rows.power,
            errors,
            **style,
            markersize=3.5,
            linewidth=1,
            elinewidth=0.6,
            label=literal(method),
        )
        found = solutions[(solutions.method == method) & (solutions.hypothesis == hypothesis)].iloc[0]
        panel.vlines(
            found.adjusted_value if adjusted else found.value, 0, 100 * target, style["color"], ":", linewidth=1
        )
        view = f", {'size-adjusted' if adjusted else 'raw'}" if goal.width is None else ""
        panel.set_title("" if goal.fdr else literal(hypothesis) + view, fontsize=10)
    for panel in axes.flat:
        panel.axhline(100 * target, color="black", linewidth=0.7)
        panel.set(ylim=(0, 101), xlabel=literal(axis.key), ylabel=f"{_chance_of(goal)} (%)")
        _scale(panel.xaxis, axis, panel.set_xscale)
        panel.label_outer()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=6, frameon=False)
    return figure


def contour_figure(curves: pd.DataFrame, solutions: pd.DataFrame, axes: Sequence[Axis], goal: Goal) -> "Figure":
    """Raw power over both parameters, with the raw and size-adjusted solutions as lines."""
    every = list(curves[~curves.adjusted].groupby(["method", "hypothesis"], sort=False))
    answered = solutions[solutions.status != "skipped"].groupby(["method", "hypothesis"]).size()
    groups = [(names, rows) for names, rows in every if answered.get(names, 0) > 1] or every
    columns = min(len(groups), 3)
    count = math.ceil(len(groups) / columns)
    figure, grid = panels(count, columns, 1.2 + 3.9 * columns, 0.6 + 3.3 * count, sharex=True, sharey=True)
    across, aim = axes[0].grid(7), f"{goal.target:.0%} {_chance_of(goal)}"
    for panel, ((method, hypothesis), rows) in zip(grid.flat, groups, strict=False):
        surface = rows.pivot(index="second_value", columns="value", values="power").reindex(columns=across)
        filled = panel.contourf(across, surface.index, 100 * surface, np.linspace(0, 100, 11), cmap="Blues", vmax=130)
        own = solutions[(solutions.method == method) & (solutions.hypothesis == hypothesis)]
        panel.plot(own.value, own.second_value, "o-", color="black", markersize=4, label=aim)
        if "adjusted_value" in own:
            panel.plot(own.adjusted_value, own.second_value, "--", **look(1), markersize=4, label="size-adjusted")
        panel.set(
            title=literal(method if goal.fdr else f"{method}, {hypothesis}"),
            xlabel=literal(axes[0].key),
            ylabel=literal(axes[1].key),
        )
        _scale(panel.xaxis, axes[0], panel.set_xscale)
        _scale(panel.yaxis, axes[1], panel.set_yscale)
    for panel in grid.flat[len(groups) :]:
        panel.set_axis_off()
    figure.colorbar(filled, ax=grid, label="raw power (%)" if goal.width is None else f"{_chance_of(goal)} (%)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    return figure


def _chance_of(goal: Goal) -> str:
    if goal.fdr:
        return "links found"
    return "power" if goal.width is None else f"intervals no wider than {goal.width:g}"


def _scale(ticks: Any, axis: Axis, set_scale: Any) -> None:
    if axis.low > 0:
        set_scale("log")
        places = round_numbers(axis.low, axis.high)
        places = places if len(places) > 2 else axis.grid(5)
        ticks.set_ticks(places, [number_text(value) for value in places])
        ticks.set_ticks([], minor=True)
