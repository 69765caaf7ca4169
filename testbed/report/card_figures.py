"""A card's figures: a heat map of worlds against methods, and size against power."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from testbed.data.webs import USUAL_FDR
from testbed.report.card_text import check_names, has_webs, percent, rows_of
from testbed.report.style import BLUE, GREY, ORANGE, label, literal, look, panels, shortened
from testbed.study.scorecard.saved import Card

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BLOCKS = {
    "Size: false alarms": [("size", "rejection_rate")],
    "Power, with the right sign": [("power", "rejection_rate")],
    "Real: effects found; false alarms": [("real", "found"), ("real", "rejection_rate")],
}
_MARKS = {"passes": "", "undecided": " ?", "fails": " \N{BLACK UP-POINTING TRIANGLE}", "declines": " !"}
_TOO_LOW = " \N{BLACK DOWN-POINTING TRIANGLE}"
_ROW_INCHES = 0.21
_DARKEST_MISS = 0.6


def heat_map(card: Card) -> "Figure":
    """Each check's rate for each method, coloured by its verdict."""
    blocks = {title: pd.concat([rows_of(card.table, *key) for key in keys]) for title, keys in _BLOCKS.items()}
    blocks = {title: rows.assign(check=check_names(rows)) for title, rows in blocks.items() if len(rows)}
    heights = [rows.check.nunique() for rows in blocks.values()] or [1]
    width, height = 3.2 + 0.68 * max(len(card.methods), 4), _ROW_INCHES * sum(heights) + 0.75 * len(heights)
    figure, axes = panels(len(heights), 1, width, height, height_ratios=heights)
    for axis, (title, rows) in zip(axes.flat, blocks.items(), strict=False):
        _draw_block(axis, rows, list(card.methods))
        axis.set_title(f"{title} (%)", loc="left", fontsize=10, fontweight="bold")
    return figure


def _draw_block(axis: "Axes", rows: pd.DataFrame, methods: list[str]) -> None:
    checks = list(dict.fromkeys(rows.check))
    colours = np.ones((len(checks), len(methods), 3))
    for row in rows.itertuples():
        y, x = checks.index(row.check), methods.index(row.method)
        colours[y, x] = _colour(row)
        mark = _TOO_LOW if row.verdict == "fails" and row.value < row.aim else _MARKS.get(row.verdict, "")
        text = "skip" if row.verdict == "skipped" else percent(row.value).rstrip("%") + mark
        axis.text(x, y, text, ha="center", va="center", fontsize=8, color=GREY if row.verdict == "skipped" else "black")
    axis.pcolormesh(range(len(methods)), range(len(checks)), colours, edgecolors="white", linewidth=1)
    axis.set(xlim=(-0.5, len(methods) - 0.5), ylim=(len(checks) - 0.5, -0.5))
    axis.set_xticks(range(len(methods)), [label(name.replace("-", "- ").replace(":", ": "), 10) for name in methods])
    axis.set_yticks(range(len(checks)), [literal(shortened(check, 42)) for check in checks])
    axis.tick_params(length=0, labelsize=8, labeltop=True, labelbottom=False)
    axis.spines[:].set_visible(False)


def _colour(row: Any) -> np.ndarray:
    """Blue passes. Orange does not, and deepens with the distance from the aim."""
    from matplotlib.colors import to_rgb

    depth = 0.3 + 0.55 * min(np.nan_to_num(abs(row.value - row.aim)) / _DARKEST_MISS, 1)
    lighter = {"passes": (BLUE, 0.22), "undecided": (GREY, 0.2), "skipped": (GREY, 0.04), "declines": (ORANGE, 0.3)}
    colour, strength = lighter.get(row.verdict, (ORANGE, depth))
    return 1 - strength * (1 - np.array(to_rgb(colour)))


def size_against_power(card: Card) -> "Figure":
    """Each method's mean size against its mean power, as it is and at matched size."""
    figure, axes = panels(1, 2, 10, 4, sharex=True, sharey=True)
    level = USUAL_FDR if has_webs(card) else card.suite.alpha
    titles = {"rejection_rate": f"At p \N{LESS-THAN OR EQUAL TO} {level:g}", "adjusted_power": "At matched size"}
    if has_webs(card):
        titles = {"rejection_rate": f"Links found at an FDR of {level:g}", "auprc": "Area under the PR curve"}
    for axis, (measure, title) in zip(axes.flat, titles.items(), strict=True):
        points = []
        for index, method in enumerate(card.methods):
            table = card.table[card.table.method == method]
            size, power = rows_of(table, "size", "rejection_rate"), rows_of(table, "power", measure)
            if size.value.notna().any() and len(power):
                (x, x_se), (y, y_se) = _mean(size.dropna(subset="value")), _mean(power)
                name = literal(shortened(method, 24)) + (
                    f" ({size.value.count()} of {len(size)} answered)" * size.value.hasnans
                )
                axis.errorbar(x, y, 2 * y_se, 2 * x_se, linestyle="", label=name, elinewidth=0.8, **look(index))
                points.append((x, y, literal(shortened(method, 24))))
        _name_points(axis, points)
        axis.axvline(100 * level, color="black", linewidth=0.8)
        axis.set(title=title, xlabel="Mean size (%): lower is better", ylim=(-3, 103))
    axes[0, 0].set(ylabel="Mean power (%): higher is better", xlim=(0, None))
    if handles := axes[0, 0].get_legend_handles_labels()[0]:
        figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize=9)
    return figure


def _name_points(axis: "Axes", points: list[tuple[float, float, str]]) -> None:
    """Each name stands above its point, or below it if another point is just above."""
    span = max([x for x, _, _ in points], default=0)
    for x, y, name in points:
        crowded = any(abs(x - other_x) < 0.12 * span and 0 < other_y - y < 9 for other_x, other_y, _ in points)
        axis.annotate(name, (x, y), (0, -12 if crowded else 6), textcoords="offset points", ha="center", fontsize=8)


def _mean(rows: pd.DataFrame) -> tuple[float, float]:
    """The mean rate in percent, and its standard error. A row without a rate counts as 0."""
    return 100 * rows.value.sum() / len(rows), 100 * np.sqrt((rows.mc_se**2).sum()) / len(rows)
