"""Advice on one data set, as words and tables, and the page that holds them."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.analysis.reading import questions
from testbed.planning.sampler import Goal
from testbed.planning.worlds import Worlds
from testbed.report.advice_figures import likeness_figure, tradeoff_figure
from testbed.report.analysis_page import species_title
from testbed.report.document import Document
from testbed.report.power_text import crossing_text
from testbed.series import Series
from testbed.words import join, p_text, rate_text

if TYPE_CHECKING:
    pass


def results_table(results: pd.DataFrame, recommended: Mapping[str, str | None]) -> pd.DataFrame:
    """Each test, grouped by hypothesis."""
    rows = []
    for hypothesis, method in recommended.items():
        for row in results[(results.hypothesis == hypothesis) & (results.status == "ok")].itertuples():
            size = rate_text(row.type_i_error, row.type_i_low, row.type_i_high)
            power = "" if math.isnan(row.power) else rate_text(row.power, row.power_low, row.power_high)
            note = "recommended" if row.method == method else {"holds": ""}.get(row.verdict, row.verdict)
            rows.append(
                (hypothesis, row.method, p_text(row.p_value), p_text(row.calibrated_p_value), size, power, note)
            )
    return pd.DataFrame(rows, columns=["hypothesis", "method", "p-value", "calibrated", "type-I error", "power", ""])


def advice_reading(
    series: Series,
    results: pd.DataFrame,
    recommended: Mapping[str, str | None],
    years: pd.DataFrame,
    worlds: Worlds,
    goal: Goal,
    named: bool,
) -> list[str]:
    """A paragraph for each hypothesis, and what the numbers rest on."""
    paragraphs, unit = [], "years" if worlds.units_per_year else "time steps"
    for hypothesis, method in recommended.items():
        rows = results[results.hypothesis == hypothesis].set_index("method")
        if method is None:
            text = (
                "No method is shown to hold its size on series like these. Go by the calibrated p-values, with caution."
            )
            if not (rows.status == "ok").any():
                text = "None of these methods could test this. The notes say why."
            elif not worlds.estimate.truth()[hypothesis]:
                text = (
                    "The fitted model does not have this effect, so power cannot be compared and no method is "
                    "recommended."
                )
        else:
            row = rows.loc[method]
            found = "evidence of an effect" if row.calibrated_p_value <= goal.alpha else "no evidence of an effect"
            text = (
                f"Use {method}. On series like these its type-I error is {row.type_i_error:.1%} and its power "
                f"{row.power:.0%}. Its calibrated p-value is {p_text(row.calibrated_p_value)}: {found} at the "
                f"{100 * goal.alpha:g}% level."
            )
        for need in years[years.hypothesis == hypothesis].itertuples():
            text += " " + _years_sentence(need, unit, goal.target)
        paragraphs.append(f"{questions(series)[hypothesis]}. {text}")
    sizes = join([f"{name} = {value:.3g}" for name, value in worlds.effects.items()])
    if named:
        return [
            *paragraphs,
            f"Power and the {unit} needed are for the effect that you named, with the rest estimated ({sizes}).",
        ]
    return [
        *paragraphs,
        f"Power and the {unit} needed rest on the effect estimated from these same data ({sizes}). That estimate is "
        "uncertain, and tends to be too large when it is significant. To plan for the smallest effect that matters, "
        "name it with --effect.",
    ]


def _years_sentence(need: Any, unit: str, target: float) -> str:
    if need.status == "already reached":
        return f"At the best estimate, the series is already long enough for {target:.0%} power."
    if need.status == "out of reach":
        return f"Even {need.searched:.0f} more {unit} would give only about {need.best_power:.0%} power."
    return (
        f"For {target:.0%} power it needs about {crossing_text('solved', need.more, need.ci_low, need.ci_high)} "
        f"more {unit}."
    )


def likeness_warning(checks: pd.DataFrame) -> list[str]:
    """A warning, if the simulations do not look like the data."""
    unlike = join([f"[{name}]" for name in checks.feature[~checks.alike]])
    text = f"Warning: the simulated series differ from the real one in {unlike}. The error rates may not carry over."
    return [text] if unlike else []


def advice_page(
    shown: Sequence[Series],
    results: pd.DataFrame,
    recommended: Mapping[str, str | None],
    checks: pd.DataFrame,
    reading: list[str],
    notes: list[str],
    methods: tuple[str, list[str]],
    alpha: float,
) -> Document:
    """The report. ``shown`` is the real series and then simulated ones, and ``methods`` a paragraph and its references."""
    page = Document(f"Which test to believe: {species_title(shown[0])}").text(*reading)
    page.heading("The tests, on series like these").table(results_table(results, recommended))
    caption = "Power against type-I error, with 95% Monte Carlo intervals. A test holds its size inside the band."
    page.figure(tradeoff_figure(results, alpha), "tradeoff", caption)
    page.heading("Do the simulations look like the data?")
    page.figure(
        likeness_figure(shown[0], shown[1:]), "series", "The series as tested, centred, above three simulated ones."
    )
    table = checks.assign(alike=checks.alike.map({True: "", False: "differs"})).round(2)
    page.table(table.set_axis(["feature", "observed", "99% of simulations: from", "to", ""], axis=1))
    page.heading("Methods").text(methods[0]).heading("References").bullets(methods[1])
    page.heading("Notes").bullets(notes)
    return page.text("The fitted scenarios are in study.toml, beside this page, for `testbed run` and `testbed power`.")
