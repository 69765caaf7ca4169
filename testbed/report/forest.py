"""Forest plots: labelled estimates with their intervals."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from testbed.report.style import BLUE, GREY, label, panels, spread_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABEL_WIDTH = 24
_FORMS = ((0.01, ".2g"), (10, ".3f"), (100, ".1f"), (1e6, ".0f"))
"""How to write a number that is below each bound."""


class Row(NamedTuple):
    """One estimate. Its interval may be missing, or open at either end."""

    label: str
    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    emphasised: bool = False
    instead: str = ""
    """A few words that stand in place of the point, for an estimate that is absent or does not belong on the axis."""

    @property
    def drawn(self) -> bool:
        return math.isfinite(self.estimate) and not self.instead


class Forest(NamedTuple):
    """One panel."""

    title: str
    axis_label: str
    rows: Sequence[Row]


def forest_figure(forests: Sequence[Forest]) -> "Figure":
    """The panels, two abreast, with the numbers beside each row. All text is shown as it is given."""
    columns = min(len(forests), 2)
    rows = math.ceil(len(forests) / columns)
    lines = max(label(row.label, _LABEL_WIDTH).count("\n") + 1 for forest in forests for row in forest.rows)
    height = 1.4 + (0.15 + 0.15 * lines) * max(len(forest.rows) for forest in forests)
    figure, axes = panels(rows, columns, 1 + 4.5 * columns, rows * height)
    spread_out(figure)
    for index, (axis, forest) in enumerate(zip(axes.flat, forests, strict=False)):
        _draw(axis, forest)
        if index % columns and _labels(forest) == _labels(forests[index - 1]):
            axis.tick_params(labelleft=False)
    for axis in axes.flat[len(forests) :]:
        axis.remove()
    return figure


def number(value: float) -> str:
    """Three decimals for the usual coefficient, and at least two figures for any."""
    if math.isinf(value):
        return "\N{INFINITY}" if value > 0 else "\N{MINUS SIGN}\N{INFINITY}"
    form = next((form for bound, form in _FORMS if abs(value) < bound), ".3g")
    text = format(value, form)
    return text.replace("-", "\N{MINUS SIGN}")


def _labels(forest: Forest) -> list[tuple[str, bool]]:
    return [(row.label, row.emphasised) for row in forest.rows]


def _numbers(row: Row) -> str:
    if math.isnan(row.estimate):
        return ""
    interval = "no interval" if math.isnan(row.high - row.low) else f"{number(row.low)} to {number(row.high)}"
    return f"{number(row.estimate)} ({interval})"


def _limits(rows: Sequence[Row]) -> tuple[float, float]:
    """They take in zero and every finite end."""
    ends = [0.0, *(end for row in rows if row.drawn for end in (row.estimate, row.low, row.high) if math.isfinite(end))]
    margin = 0.1 * (max(ends) - min(ends)) or 1.0
    return min(ends) - margin, max(ends) + margin


def _draw(axis: "Axes", forest: Forest) -> None:
    left, right = _limits(forest.rows)
    plain = GREY if any(row.emphasised for row in forest.rows) else BLUE
    axis.axvline(0, color="black", linewidth=0.7)
    for place, row in enumerate(forest.rows):
        if row.drawn:
            _draw_estimate(axis, place, row, BLUE if row.emphasised else plain, left, right)
        else:
            words = label(row.instead or "no estimate", 40)
            text = axis.text((left + right) / 2, place, words, ha="center", va="center", fontsize=8, color=GREY)
            text.set(fontstyle="italic", bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    axis.set(xlim=(left, right), ylim=(len(forest.rows) - 0.4, -0.6))
    axis.locator_params(axis="x", nbins=5)
    axis.xaxis.set_major_formatter("{x:g}")  # a common factor would be written over the label
    axis.set_title(label(forest.title, 40), fontsize=10)
    axis.set_xlabel(label(forest.axis_label, 44), fontsize=9)
    beside, places = axis.secondary_yaxis("right"), range(len(forest.rows))
    axis.set_yticks(places, [label(row.label, _LABEL_WIDTH) for row in forest.rows])
    beside.set_yticks(places, [_numbers(row) for row in forest.rows], fontsize=8)
    for side in (axis, beside):
        side.spines[["left", "right"]].set_visible(False)
        side.tick_params(axis="y", length=0)
        for text, row in zip(side.get_yticklabels(), forest.rows, strict=True):
            text.set_fontweight("bold" if row.emphasised else "normal")


def _draw_estimate(axis: "Axes", place: int, row: Row, colour: str, left: float, right: float) -> None:
    """An interval that is open ends in an arrow at the edge."""
    if not math.isnan(row.high - row.low):
        ends = (max(row.low, left), min(row.high, right))
        axis.plot(ends, (place, place), color=colour, linewidth=2.2 if row.emphasised else 1.3)
    for end, edge, arrow in ((row.low, left, "<"), (row.high, right, ">")):
        if math.isinf(end):
            axis.plot(edge, place, marker=arrow, color=colour, markersize=5, clip_on=False)
    axis.plot(row.estimate, place, color=colour, marker="D" if row.emphasised else "o", ms=7 if row.emphasised else 5)
