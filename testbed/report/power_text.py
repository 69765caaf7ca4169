"""A power analysis, as a table, words and a page."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from testbed.planning.axis import Axis
from testbed.report.document import Document
from testbed.words import rate_text

if TYPE_CHECKING:
    pass


if TYPE_CHECKING:
    from matplotlib.figure import Figure


def number_text(value: float) -> str:
    return "beyond the range" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def crossing_text(status: str, value: float, low: float, high: float) -> str:
    """A solution with its interval."""
    if status == "solved":
        return f"{number_text(value)} ({number_text(low)} to {number_text(high)})"
    return f"already at {number_text(value)}" if status == "already reached" else status


def solutions_table(solutions: pd.DataFrame, axes: Sequence[Axis]) -> pd.DataFrame:
    """The raw solution, the real size there, and the size-adjusted solution."""
    rows = [
        [
            *([row.second_value] if len(axes) > 1 else []),
            row.method,
            row.hypothesis,
            crossing_text(row.status, row.value, row.ci_low, row.ci_high),
            ""
            if row.status == "skipped"
            else rate_text(row.type_i_error, row.type_i_low, row.type_i_high)
            + " too often" * (row.verdict == "too often"),
            ""
            if row.status == "skipped"
            else crossing_text(row.adjusted_status, row.adjusted_value, row.adjusted_ci_low, row.adjusted_ci_high),
        ]
        for row in solutions.itertuples()
    ]
    columns = ["method", "hypothesis", f"{axes[0].key} (95% interval)", "type-I error there", "size-adjusted"]
    return pd.DataFrame(rows, columns=[*(axis.key for axis in axes[1:]), *columns])


def power_reading(solutions: pd.DataFrame, axes: Sequence[Axis], target: float) -> list[str]:
    """What the table does not make plain."""
    key, sentences = axes[0].key, []
    for (method, hypothesis), rows in solutions.groupby(["method", "hypothesis"], sort=False):
        name, lost = f"{method} ({hypothesis})", rows[rows.status == "out of reach"]
        if (rows.status == "skipped").all():
            sentences.append(f"{name} gave no answer. {rows.reason.iloc[0]}")
        if len(lost):
            best = lost.loc[lost.best_power.idxmax()]
            where = f" at {len(lost)} of the values of {axes[1].key}" if len(axes) > 1 else ""
            sentences.append(
                f"{name} does not reach {target:.0%} power for {key} from {number_text(axes[0].low)} to "
                f"{number_text(axes[0].high)}{where}. The best found is {best.best_power:.0%}, at "
                f"{number_text(best.best_at)}. To look further, use --range."
            )
        if (rows.verdict == "too often").any():
            sentences.append(
                f"{name} rejects up to {rows.type_i_error.max():.0%} of series that have no effect, so its raw answer "
                "flatters it. Compare methods by the size-adjusted one."
            )
    return sentences


def power_page(
    title: str, solutions: pd.DataFrame, axes: Sequence[Axis], target: float, figure: "Figure", settings: list[str]
) -> Document:
    """The table, its reading and the curves."""
    page = Document(title).table(solutions_table(solutions, axes)).bullets(power_reading(solutions, axes, target))
    page.figure(figure, "power", "Intervals are 95% Monte Carlo intervals. Replicates gather near the crossing.")
    page.text(
        "The type-I error is measured at the solution, with the prey and the predator taken from independent runs. "
        "The size-adjusted answer uses the cut-off that makes that error equal the nominal level."
    )
    return page.heading("Settings").bullets(settings)
