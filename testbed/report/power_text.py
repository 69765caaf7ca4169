"""A power analysis, as a table, words and a page."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.data.links import CHANGES
from testbed.data.outcome import CONFIDENCE
from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal
from testbed.report.document import Document
from testbed.report.web_power_text import HOW_MEASURED, false_discoveries_text, links_title
from testbed.study.rates import size_verdict
from testbed.words import rate_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOUGHT = {"sites": "number of sites", "before": "number of years before", "after": "number of years after"}


def number_text(value: float) -> str:
    return "beyond the range" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def crossing_text(status: str, value: float, low: float, high: float) -> str:
    """A solution with its interval."""
    if status == "solved" and math.isnan(low) and math.isnan(high):
        return f"{number_text(value)} (too uncertain: raise --replicates)"
    if status == "solved" and math.isnan(low + high):
        return f"{number_text(value)} (from {number_text(high if math.isnan(low) else low)} to beyond the range)"
    if status == "solved":
        return f"{number_text(value)} ({number_text(low)} to {number_text(high)})"
    return f"already at {number_text(value)}" if status == "already reached" else status


def power_title(axis: Axis, goal: Goal) -> str:
    """What was solved for."""
    sought = _SOUGHT.get(axis.key, axis.key)
    if goal.fdr:
        return links_title(sought, goal)
    if goal.width is None:
        return f"The {sought} for {goal.target:.0%} power at the {100 * goal.alpha:g}% level"
    return f"The {sought} at which {goal.target:.0%} of series give a {CONFIDENCE:.0%} interval no wider than {goal.width:g}"


def solutions_table(solutions: pd.DataFrame, axes: Sequence[Axis], goal: Goal) -> pd.DataFrame:
    """The raw solution, with the real size there and the size-adjusted solution, or for a width the real coverage."""
    checks = {"type-I error there": _size_text, "size-adjusted": _adjusted_text}
    if goal.width is not None:
        checks = {"coverage there": _coverage_text}
    if goal.fdr:
        checks = {"false discoveries there": lambda row: false_discoveries_text(row, goal)}
    rows = [
        [
            *([row.second_value] if len(axes) > 1 else []),
            row.method,
            "all links" if goal.fdr else row.hypothesis,
            crossing_text(row.status, row.value, row.ci_low, row.ci_high),
            *("" if row.status == "skipped" else text(row) for text in checks.values()),
        ]
        for row in solutions.itertuples()
    ]
    columns = ["method", "hypothesis", f"{axes[0].key} (95% interval)", *checks]
    return pd.DataFrame(rows, columns=[*(axis.key for axis in axes[1:]), *columns])


def _size_text(row: Any) -> str:
    rate = rate_text(row.type_i_error, row.type_i_low, row.type_i_high)
    return f"{rate} too often" if row.verdict == "too often" else rate


def _adjusted_text(row: Any) -> str:
    return crossing_text(row.adjusted_status, row.adjusted_value, row.adjusted_ci_low, row.adjusted_ci_high)


def _coverage_text(row: Any) -> str:
    if math.isnan(row.coverage):
        return "truth unknown"
    rate = rate_text(row.coverage, row.coverage_low, row.coverage_high)
    return f"{rate} too low" if _misses_too_often(row) else rate


def _misses_too_often(row: Any) -> bool:
    """An interval that misses the truth is a test that rejects it, so it is judged as a size is."""
    misses = 1 - row.coverage, 1 - row.coverage_high, 1 - row.coverage_low
    return size_verdict(1 - CONFIDENCE, *misses) == "too often"


def power_reading(solutions: pd.DataFrame, axes: Sequence[Axis], goal: Goal) -> list[str]:
    """What the table does not make plain."""
    key, sentences = axes[0].key, []
    aim = f"{goal.target:.0%} power" if goal.width is None else f"that width in {goal.target:.0%} of series"
    for (method, hypothesis), rows in solutions.groupby(["method", "hypothesis"], sort=False):
        name, lost = method if goal.fdr else f"{method} ({hypothesis})", rows[rows.status == "out of reach"]
        sentences += [f"{name}: {trade}" for trade in _trade(rows, axes)]
        if len(skipped := rows[rows.status == "skipped"]):
            where = f" at {len(skipped)} of the values of {axes[1].key}" if len(skipped) < len(rows) else ""
            sentences.append(f"{name} gave no answer{where}. {skipped.reason.iloc[0]}")
        if len(lost):
            best = lost.loc[lost.best_power.idxmax()]
            where = f" at {len(lost)} of the values of {axes[1].key}" if len(axes) > 1 else ""
            found = f"The best found is {best.best_power:.0%}, at {number_text(best.best_at)}."
            sentences.append(
                f"{name} does not reach {aim} for {key} from {number_text(axes[0].low)} to "
                f"{number_text(axes[0].high)}{where}. {found if best.best_power else 'No series did.'} "
                "To look further, use --range."
            )
        if "verdict" in rows and (rows.verdict == "too often").any():
            sentences.append(
                f"{name} rejects up to {rows.type_i_error.max():.0%} of series that have no effect, so its raw answer "
                "flatters it. Compare methods by the size-adjusted one."
            )
        if goal.width is not None and any(map(_misses_too_often, rows.itertuples())):
            sentences.append(
                f"{name} has intervals that hold the true coefficient in as few as {rows.coverage.min():.0%} of series, "
                "so their narrowness flatters it. Plan with a method that keeps its coverage."
            )
    if "null" in solutions and (solutions.null[~solutions.hypothesis.isin(CHANGES)] == "decoupled").any():
        sentences.append(
            "The type-I error is on species from independent runs: this model cannot drop one effect alone."
        )
    if any(axis.pooled_part for axis in axes):
        sentences.append(
            "One site is tested as a single series. Several are tested without each year's mean, which costs about "
            "one site, so two need not do better than one."
        )
    return sentences


def _trade(rows: pd.DataFrame, axes: Sequence[Axis]) -> list[str]:
    """Where one axis is the length and the other the precision, the years that each gain in precision is worth."""
    if not (any(axis.is_length for axis in axes) and any(axis.is_precision for axis in axes)):
        return []
    solved, (length, precision) = rows[rows.status == "solved"], sorted(axes, key=lambda axis: axis.is_precision)
    columns = ["value", "second_value"] if axes[0].is_length else ["second_value", "value"]
    designs = sorted(
        solved[columns].to_numpy().tolist(), key=lambda each: each[1], reverse=not precision.usually_rising
    )
    steps = [
        f"to {number_text(finer)} saves {'no more' if shorter >= longer else number_text(longer - shorter)}"
        for (longer, _), (shorter, finer) in pairwise(designs)
    ]
    if not steps:
        return []
    (most, roughest), (least, finest) = designs[0], designs[-1]
    return [
        f"{length.key} {number_text(most)} at {precision.key} {number_text(roughest)} does as well as {number_text(least)} "
        f"at {number_text(finest)}. In years, going {', then '.join(steps)}. Count more precisely while that costs less "
        "than the years that it saves: halving a standard error takes about four times the effort."
    ]


def power_page(
    solutions: pd.DataFrame, axes: Sequence[Axis], goal: Goal, figure: "Figure", settings: list[str]
) -> Document:
    """The table, its reading and the curves."""
    page = Document(power_title(axes[0], goal)).table(solutions_table(solutions, axes, goal))
    page.bullets(power_reading(solutions, axes, goal))
    page.figure(figure, "power", "Intervals are 95% Monte Carlo intervals. Replicates gather near the crossing.")
    if goal.fdr:
        return page.text(HOW_MEASURED).heading("Settings").bullets(settings)
    if solutions.hypothesis.isin(CHANGES).all():
        page.text(
            "The change is the mean, on logs, over the treated sites' years since the event. The type-I error or the "
            "coverage is measured at the solution, the first in the same design with an event that does nothing on average."
        )
        return page.heading("Settings").bullets(settings)
    page.text(
        "The type-I error is measured at the solution, in the same system with the tested effect set to 0. Where the "
        "generator has no such setting, the prey and the predator are taken from independent runs. "
        "The size-adjusted answer uses the cut-off that makes that error equal the nominal level."
        if goal.width is None
        else "The width runs from one end of the interval to the other, for the other species' coefficient at lag 1 on "
        "the scale tested. A series that gives no interval counts as too wide. Coverage is measured at the solution."
    )
    return page.heading("Settings").bullets(settings)
