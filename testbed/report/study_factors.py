"""Rejection rates against the factors of a study: power curves, and a nested-loop plot (Rücker and Schwarzer 2014)."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.report.document import Captioned
from testbed.report.style import GREY, label, literal, look, panels, shortened
from testbed.study.manifest import StudyRecord
from testbed.words import brief

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_POINTS, _MOST_PANELS, _MOST_FACTORS = 3, 12, 8


class Curve(NamedTuple):
    """One panel of power curves: scenarios that differ in one numeric factor only."""

    title: str
    hypothesis: str
    values: pd.Series
    """The factor's value in each scenario, ascending, under the factor's name."""


def factors_of(study: StudyRecord) -> pd.DataFrame:
    """A row for each scenario, and a column for the generator and each stated parameter, if it varies."""
    stated = dict.fromkeys(key for scenario in study.scenarios for key in scenario.stated)
    keys = sorted(stated, key=lambda key: key != "decoupled")
    rows = {
        each.name: {"generator": each.generator, **{key: _level(each.parameters.get(key)) for key in keys}}
        for each in study.scenarios
    }
    table = pd.DataFrame.from_dict(rows, orient="index", dtype=object)
    return table.loc[:, table.nunique() > 1]


def _level(value: Any) -> float | str:
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, int | float) else "-" if value is None else str(brief(value))


def power_curves(factors: pd.DataFrame, rates: pd.DataFrame) -> list[Curve]:
    """The panels along the numeric factor that has most values. A panel needs three, and an effect at one."""
    effects = rates[rates.effect_present].groupby("hypothesis", sort=False).scenario.agg(set)
    for key in factors.nunique().sort_values(ascending=False, kind="stable").index:
        numeric = factors[[not isinstance(value, str) for value in factors[key]]]
        others = [name for name in numeric if name != key and numeric[name].nunique() > 1]
        groups: dict[str, list[str]] = {}
        for scenario, row in numeric.iterrows():
            shown = [name for name in others if row[name] != "-" and (name, row[name]) != ("decoupled", "false")]
            groups.setdefault(", ".join(f"{name}={row[name]}" for name in shown), []).append(scenario)
        curves = [
            Curve(title, hypothesis, numeric.loc[names, key].astype(float).sort_values())
            for title, names in groups.items()
            for hypothesis, present in effects.items()
            if len(names) >= _FEWEST_POINTS and present.intersection(names)
        ]
        if curves:
            return curves
    return []


def curves_figure(curves: Sequence[Curve], rates: pd.DataFrame, study: StudyRecord) -> Captioned:
    """Each method's power along the factor, and its false alarms in the decoupled twins. The rates are of one level."""
    shown, twins = curves[:_MOST_PANELS], {scenario.name: scenario.twin for scenario in study.scenarios}
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure, axes = panels(rows, columns, max(0.8 + 3.4 * columns, 6), 0.7 + 2.9 * rows, sharey=True)
    for axis, (title, hypothesis, values) in zip(axes.flat, shown, strict=False):
        for index, method in enumerate(study.methods):
            own = rates[(rates.method == method.name) & (rates.hypothesis == hypothesis)].set_index("scenario")
            if values.index.isin(own.index).any():
                in_twins = own.rejection_rate.reindex(values.index.map(twins))
                _draw_curve(axis, values, own.reindex(values.index), in_twins, method.name, look(index))
        axis.axhline(100 * rates.alpha.iloc[0], color="black", linewidth=0.8)
        axis.set(xlabel=literal(values.name), ylim=(0, 102))
        axis.set_title(f"Test of {literal(hypothesis)}\n{label(title, 42)}".strip(), fontsize=10)
        if 0 < 20 * values.min() <= values.max():
            axis.set_xscale("log")
            axis.xaxis.set_major_formatter("{x:g}")
    for axis in axes.flat[len(shown) :]:
        axis.set_visible(False)
    for axis in axes[:, 0]:
        axis.set_ylabel("Power (%)")
    _legend(figure, axes)
    caption = (
        f"Power along {shown[0].values.name}, with 95% Monte Carlo intervals. At a hollow point the effect is absent, and "
        "a dashed line is the rate in the decoupled twins. Both are false alarms, and should lie on the black line."
    )
    left_out = f" These are the first {len(shown)} of {len(curves)} panels." * (len(curves) > len(shown))
    return Captioned(figure, caption + left_out)


def _draw_curve(
    axis: Any, values: pd.Series, rows: pd.DataFrame, in_twins: pd.Series, method: str, style: dict[str, Any]
) -> None:
    x, power, absent = values.to_numpy(), 100 * rows.rejection_rate.to_numpy(), rows.error_type.eq("I").to_numpy()
    axis.fill_between(x, 100 * rows.ci_low, 100 * rows.ci_high, color=style["color"], alpha=0.15, linewidth=0)
    axis.plot(x, power, label=literal(method), markersize=5, **style)
    axis.plot(x[absent], power[absent], linestyle="", markersize=5, markerfacecolor="white", **style)
    axis.plot(x, 100 * in_twins.to_numpy(), color=style["color"], linestyle="--", linewidth=1)


def has_loops(factors: pd.DataFrame) -> bool:
    """Whether there are factors to nest, and few enough to read."""
    return 2 <= factors.shape[1] <= _MOST_FACTORS and len(factors) >= 4


def nested_loop_figure(factors: pd.DataFrame, rates: pd.DataFrame, study: StudyRecord) -> Captioned:
    """Every scenario in a row, sorted by each factor in turn, above steps that show the factors' values."""
    levels = {key: _in_order(list(factors[key].unique())) for key in factors}
    codes = pd.DataFrame({key: factors[key].map(levels[key].index) for key in factors}).sort_values(list(factors))
    hypotheses, edges = list(rates.hypothesis.unique()), np.arange(len(codes) + 1)
    heights = [2.1] * len(hypotheses) + [0.5 * len(levels)]
    figure, axes = panels(len(heights), 1, 10, 0.9 + sum(heights), sharex=True, height_ratios=heights)
    for axis, hypothesis in zip(axes.flat, hypotheses, strict=False):
        rows = rates[rates.hypothesis == hypothesis]
        absent = codes.index.isin(rows.scenario[~rows.effect_present])
        axis.stairs(104 * absent, edges, fill=True, color="#ececec")
        axis.axhline(100 * rates.alpha.iloc[0], color="black", linewidth=0.8)
        for index, method in enumerate(study.methods):
            if len(own := rows[rows.method == method.name]):
                rate = 100 * own.set_index("scenario").rejection_rate.reindex(codes.index).to_numpy()
                axis.stairs(rate, edges, baseline=None, color=look(index)["color"], linewidth=1.3)
                marks = {"markevery": math.ceil(len(codes) / 40), "markersize": 4, "clip_on": False, **look(index)}
                axis.plot(edges[:-1] + 0.5, rate, linestyle="", label=literal(method.name), **marks)
        axis.set(ylabel=f"{literal(hypothesis)}\nrejected (%)", ylim=(0, 104 * rows.ci_high.max()))
    key_axis = axes[-1, 0]
    for row, (key, values) in enumerate(levels.items()):
        key_axis.stairs(0.45 * codes[key] / (len(values) - 1) - row, edges, baseline=None, color=GREY)
        text = shortened(f"{key}: {', '.join(map(str, values))}", 130)
        key_axis.annotate(literal(text), (0, 0.55 - row), xytext=(3, 0), textcoords="offset points", fontsize=9)
    key_axis.set(xlim=(0, len(codes)), ylim=(0.85 - len(levels), 1), xticks=[], yticks=[])
    key_axis.set_xlabel(f"{len(codes):,} scenarios")
    key_axis.spines[["left", "bottom"]].set_visible(False)
    _legend(figure, axes)
    caption = (
        "A nested-loop plot: each step is a scenario. The grey steps below rise through each factor's values, in the order "
        "listed. On a grey ground the effect is absent, and a sound test lies on the black line. On white, the rate is power."
    )
    return Captioned(figure, caption)


def _in_order(levels: list[Any]) -> list[Any]:
    """Numbers ascending, and then words as the study lists them."""
    return sorted(levels, key=lambda level: math.inf if isinstance(level, str) else level)


def _legend(figure: "Figure", axes: Any) -> None:
    lines = {line.get_label(): line for axis in axes.flat for line in axis.get_legend_handles_labels()[0]}
    columns = int(figure.get_figwidth() / 1.6)
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=columns, frameon=False)
