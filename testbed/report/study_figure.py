"""A study at a glance: every method's size beside its power."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from testbed.report.style import BLUE, GREY, ORANGE, literal, panels
from testbed.study.rates import SIZE_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERDICTS = {
    "holds": (BLUE, "o", "holds its size"),
    "too often": (ORANGE, "^", "rejects too often"),
    "undecided": (GREY, "s", "undecided"),
}


def overview_figure(rates: pd.DataFrame, alpha: float) -> "Figure":
    """A band for each method, with a point and interval for each scenario and hypothesis."""
    rates = rates[rates.alpha == alpha]
    methods = list(rates.method.unique())
    raw = ["rejection_rate", "ci_low", "ci_high"]
    views = [
        ("Type-I error (%)", rates[rates.error_type == "I"], raw),
        ("Power (%)", rates[rates.error_type == "II"], raw),
        (
            "Size-adjusted power (%)",
            rates.dropna(subset="adjusted_power"),
            ["adjusted_power", "adjusted_low", "adjusted_high"],
        ),
    ]
    views = [view for view in views if len(view[1])]
    figure, axes = panels(1, len(views), 2 + 3 * len(views), 1.2 + 0.65 * len(methods), sharey=True)
    for axis, (label, rows, columns) in zip(axes[0], views, strict=True):
        _draw(axis, rows, methods, columns)
        label_bands(axis, methods)
        axis.set_xlabel(label)
        axis.set_xlim(0, 101)
        if label.startswith("Type-I"):
            axis.axvspan(0, 100 * SIZE_TOLERANCE * alpha, color=BLUE, alpha=0.08, linewidth=0)
            axis.axvline(100 * alpha, color="black", linewidth=0.8)
            axis.set_xlim(0, 103 * max(rows.ci_high.max(), 2 * alpha))
            figure.legend(*axis.get_legend_handles_labels(), loc="outside upper left", ncols=3, frameon=False)
    return figure


def band_heights(rows: pd.DataFrame, methods: list[str]) -> tuple[np.ndarray, float]:
    """Each row's height, spread over its method's band, and the size of marker that fits."""
    groups = rows.groupby("method").method
    offset = (groups.cumcount() + 0.5) / groups.transform("size") - 0.5
    height = rows.method.map(methods.index).to_numpy(float) + 0.8 * offset.to_numpy()
    return height, float(np.clip(400 / groups.size().max(), 4, 22))


def label_bands(axis: Any, methods: list[str]) -> None:
    """Name each method's band, and rule them apart."""
    axis.set_yticks(range(len(methods)), [literal(method) for method in methods], fontsize=11)
    axis.set_ylim(len(methods) - 0.5, -0.5)
    for boundary in range(1, len(methods)):
        axis.axhline(boundary - 0.5, color="#dddddd", linewidth=0.8)


def _draw(axis: Any, rows: pd.DataFrame, methods: list[str], columns: list[str]) -> None:
    height, size = band_heights(rows, methods)
    for verdict in [verdict for verdict in (*_VERDICTS, "") if (rows.verdict == verdict).any()]:
        colour, marker, label = _VERDICTS.get(verdict, ("#333333", "o", ""))
        chosen = (rows.verdict == verdict).to_numpy()
        value, low, high = 100 * rows[columns].to_numpy(float)[chosen].T
        axis.hlines(height[chosen], low, high, color=colour, linewidth=0.8, alpha=0.6)
        axis.scatter(value, height[chosen], size, colour, marker=marker, label=label, linewidths=0, clip_on=False)
