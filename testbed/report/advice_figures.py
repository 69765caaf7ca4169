"""The figures of advice on one data set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from testbed.data.series import Series
from testbed.report.series_figure import broken_line
from testbed.report.style import BLUE, label, literal, look, panels, time_ticks
from testbed.study.rates import SIZE_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def likeness_figure(real: Series, simulated: Sequence[Series]) -> "Figure":
    """The real series above three simulated ones, on the scale of the tests and centred."""
    shown = [real, *simulated[:3]]
    figure, axes = panels(len(shown), 2, 10, 0.6 + 1.35 * len(shown), sharey="col")
    for row, series in enumerate(shown):
        for j, axis in enumerate(axes[row]):
            time, values = broken_line(series, j)
            axis.plot(
                time,
                values - np.nanmean(values),
                **look(j) | ({} if row else {"color": "black"}),
                markersize=2,
                linewidth=0.9,
            )
            time_ticks(axis, series.dated)
            axis.set_title("" if row else label(real.names[j], 50), fontsize=10)
        axes[row, 0].set_ylabel("simulated" if row else "observed")
    return figure


def tradeoff_figure(results: pd.DataFrame, alpha: float) -> "Figure":
    """The power of each calibrated p-value against the raw type-I error. The best is high up inside the band."""
    groups = list(results.dropna(subset="calibrated_power").groupby("hypothesis", sort=False))
    figure, axes = panels(1, max(len(groups), 1), 10, 3.7, sharey=True)
    methods, lines = list(results.method.unique()), {}
    for axis, (hypothesis, rows) in zip(axes[0], groups, strict=False):
        axis.axvspan(0, 100 * SIZE_TOLERANCE * alpha, color=BLUE, alpha=0.08, linewidth=0)
        axis.axvline(100 * alpha, color="black", linewidth=0.7)
        axis.axhline(100 * alpha, color="black", linewidth=0.7, linestyle=":")
        for row in rows.itertuples():
            x, y = 100 * row.type_i_error, 100 * row.calibrated_power
            errors = np.abs(
                [
                    [[100 * row.calibrated_power_low - y], [100 * row.calibrated_power_high - y]],
                    [[100 * row.type_i_low - x], [100 * row.type_i_high - x]],
                ]
            )
            lines[literal(row.method)] = axis.errorbar(
                x, y, *errors, **look(methods.index(row.method)), elinewidth=0.7, clip_on=False
            )
        axis.set(title=hypothesis, xlabel="type-I error before calibration (%)", xlim=(0, None), ylim=(0, 101))
    axes[0, 0].set_ylabel("power after calibration (%)")
    figure.legend(lines.values(), lines.keys(), loc="outside upper left", ncols=7, frameon=False)
    return figure


def precision_figure(powers: pd.DataFrame, unit: str, target: float) -> "Figure":
    """Power against the further years, with the survey's present errors and with smaller ones."""
    groups = list(powers.groupby("hypothesis", sort=False))
    figure, axes = panels(1, len(groups), 10, 3.7, sharey=True)
    for axis, (hypothesis, own) in zip(axes[0], groups, strict=True):
        for index, (factor, rows) in enumerate(own.groupby("error_factor", sort=False)):
            errors = 100 * np.abs(rows[["ci_low", "ci_high"]].T - rows.power)
            name = "standard errors as now" if factor == 1 else f"{factor:g} times as large from now on"
            axis.errorbar(rows.more, 100 * rows.power, errors, **look(index), elinewidth=0.7, label=name)
        axis.axhline(100 * target, color="black", linewidth=0.7)
        axis.set(title=hypothesis, xlabel=f"more {unit}", ylim=(0, 101))
    axes[0, 0].set_ylabel("power after calibration (%)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False)
    return figure
