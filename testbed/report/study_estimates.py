"""The scores of a study's estimates, as a table, as compact text and as a figure."""

import math
from typing import Any

import numpy as np
import pandas as pd

from testbed.data.outcome import CONFIDENCE
from testbed.report.document import Captioned
from testbed.report.study_figure import band_heights, label_bands
from testbed.report.style import BLUE, panels
from testbed.report.terminal import folded, text_table
from testbed.study.rates import Z

HEADINGS = {
    "bias": "bias",
    "rmse": "RMSE",
    "coverage": "coverage, %",
    "width": "width",
    "unbounded": "unbounded, %",
    "wrong_sign": "wrong sign, %",
    "exaggeration": "exaggeration",
}
_FEWEST_SIGNIFICANT = 20
"""With fewer, the worst of many scenarios would be mostly chance."""


def score_text(row: Any, measure: str) -> str:
    """A measure, with its Monte Carlo standard error in brackets."""
    value, mcse = getattr(row, measure), getattr(row, f"{measure}_mcse")
    if not math.isfinite(value):
        return "-" if math.isnan(value) else "unbounded"
    if HEADINGS[measure].endswith("%"):
        return f"{100 * value:.1f} ({100 * mcse:.1f})"
    if not 0 < mcse < math.inf:
        return f"{value:.3g}"
    decimals = min(max(1 - math.floor(math.log10(mcse)), 0), 8)  # two digits of the standard error
    return f"{value:z.{decimals}f} ({mcse:.{decimals}f})"


def _truth_text(row: Any) -> str:
    truth = "unknown" if math.isnan(row.truth) else f"{row.truth:.3g}"
    return truth if row.scale == "raw" else f"{truth} ({row.scale})"


def estimates_table(estimates: pd.DataFrame) -> pd.DataFrame:
    """Every score of these rows, which are of one hypothesis and level. Unbounded intervals show if there are any."""
    measures = [measure for measure in HEADINGS if measure != "unbounded" or (estimates.unbounded > 0).any()]
    body = [
        [
            row.scenario,
            row.method,
            _truth_text(row),
            f"{row.estimates:,}",
            *(score_text(row, measure) for measure in measures),
            f"{row.significant:,}",
        ]
        for row in estimates.itertuples()
    ]
    headings = [HEADINGS[measure] for measure in measures]
    return pd.DataFrame(body, columns=["scenario", "method", "truth", "estimates", *headings, "significant"])


def estimates_text(estimates: pd.DataFrame, alpha: float) -> str:
    """Each method's worst scores, where the truth is known."""
    known = estimates[(estimates.alpha == alpha) & estimates.truth.notna()]
    if known.empty:
        return ""
    measures = [measure for measure in HEADINGS if measure != "unbounded"]
    body = [
        [method, *(_worst(rows, measure) for measure in measures)]
        for method, rows in known.groupby("method", sort=False)
    ]
    table = pd.DataFrame(body, columns=["test", *(HEADINGS[measure] for measure in measures)])
    title = (
        "Estimates of the effects: the worst of any scenario (Monte Carlo standard error). Bias is the mean error, and like the "
        "width is in the scenario's own units. "
        f"Coverage is how often the {CONFIDENCE:.0%} interval holds the truth. The last two are of significant results."
    )
    return f"{folded(title)}\n{text_table(table)}"


def _worst(rows: pd.DataFrame, measure: str) -> str:
    if measure in ("wrong_sign", "exaggeration"):
        rows = rows[rows.significant >= _FEWEST_SIGNIFICANT]
    badness = (-rows[measure] if measure == "coverage" else rows[measure].abs()).dropna()
    return score_text(rows.loc[badness.idxmax()], measure) if len(badness) else "-"


def estimates_figure(estimates: pd.DataFrame) -> Captioned:
    """A band for each method, with a point and interval for each scenario and hypothesis. The rows are of one level."""
    methods = list(estimates.method.unique())
    figure, axes = panels(1, 3, 11, 0.9 + 0.65 * len(methods), sharey=True)
    bias, coverage, width = axes[0]
    heights, size = band_heights(estimates, methods)
    for axis, measure, unit in ((bias, "bias", 1), (coverage, "coverage", 100), (width, "width", 1)):
        value, mcse = unit * estimates[[measure, f"{measure}_mcse"]].replace(np.inf, np.nan).to_numpy(float).T
        axis.hlines(heights, value - Z * mcse, value + Z * mcse, color=BLUE, linewidth=0.8, alpha=0.6)
        axis.scatter(value, heights, size, BLUE, linewidths=0, clip_on=False)
        label_bands(axis, methods)
    bias.axvline(0, color="black", linewidth=0.8)
    bias.set_xlabel("Bias")
    coverage.axvline(100 * CONFIDENCE, color="black", linewidth=0.8)
    coverage.set(xlabel=f"Coverage of the {CONFIDENCE:.0%} interval (%)", xlim=(max(coverage.get_xlim()[0], 0), 100))
    width.set(xlabel="Median width of the interval", xlim=(0, None))
    caption = (
        "One point for each scenario and direction whose truth is known, with its 95% Monte Carlo interval. The lines mark "
        "no bias and the nominal coverage. Bias and width are in each scenario's own units, and unbounded widths are not drawn."
    )
    return Captioned(figure, caption)
