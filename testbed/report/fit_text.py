"""A fit's tables and its reading in words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from testbed.words import join

MEANINGS = {
    "null": "no effect of the predator",
    "nce": "a nonconsumptive effect",
    "ce": "a consumptive effect",
    "both": "both effects",
    "anomaly": "a nonconsumptive effect of the predator's anomaly",
    "seasonal-mortality": "no effect, with seasonal mortality",
    "seasonal-attack": "consumption at a seasonal rate",
    "type-2": "consumption that saturates",
    "monthly-iid": "independent counts around monthly means",
    "ar2": "an autoregression",
}


def aic_text(fits: pd.DataFrame) -> pd.DataFrame:
    """The AIC table, rounded."""
    columns = {
        "model": fits.model,
        "log-likelihood": fits.loglik.map("{:.2f}".format),
        "se": [f"{se:.2f}" if se > 0 else "" for se in fits.loglik_se],
        "parameters": fits.free,
        "AIC": fits.aic.map("{:.1f}".format),
        "above best": [f"{gap:.1f}" if math.isfinite(gap) else "" for gap in fits.delta_aic],
        "meaning": fits.model.map(MEANINGS),
        "": [_remark(row) for row in fits.itertuples()],
    }
    return pd.DataFrame({name: column for name, column in columns.items() if name not in ("se", "") or any(column)})


def _remark(fit: Any) -> str:
    remarks = [] if fit.converged else ["not converged"]
    if fit.at_bounds:
        remarks.append(f"on a boundary: {fit.at_bounds}")
    return "; ".join(remarks)


def estimates_table(parameters: pd.DataFrame) -> pd.DataFrame:
    """Parameters by models."""
    shown = parameters.assign(
        text=[f"{row.estimate:.4g}{' (fixed)' if row.fixed else ''}" for row in parameters.itertuples()]
    )
    table = shown.pivot(index="parameter", columns="model", values="text").fillna("")
    return table.loc[shown.parameter.unique(), shown.model.unique()].reset_index()


def intervals_text(intervals: pd.DataFrame) -> pd.DataFrame:
    """The profile intervals."""
    rows = [
        (
            row.model,
            row.parameter,
            row.estimate,
            f"{row.ci_low:.3g} to {row.ci_high:.3g}",
            row.open_ends and f"open at: {row.open_ends}",
        )
        for row in intervals.itertuples()
    ]
    return pd.DataFrame(rows, columns=["model", "parameter", "estimate", "95% interval", ""])


def fit_reading(fits: pd.DataFrame, effect: Mapping[str, Any] | None, names: Sequence[str]) -> list[str]:
    """Which model the data favour, how clearly, and what it implies."""
    ranked = fits[fits.aic < math.inf].sort_values("aic")
    paragraphs = []
    if len(ranked) > 1:
        best, close = ranked.model.iloc[0], list(ranked.model[ranked.delta_aic < 2][1:])
        text = f"The best model by AIC is {best}: {MEANINGS[best]}."
        text += f" Within 2 units of it, and so hard to tell from it: {join(close)}." if close else ""
        null = ranked.delta_aic[ranked.model == "null"]
        paragraphs.append(
            text + (f" The null model is {null.iloc[0]:.1f} units behind." if len(null) and best != "null" else "")
        )
    if effect:
        births = (
            f"the birth rate of {names[0]} by {effect['birth_reduction']:.0%} at its own peak, and its "
            if effect["birth_reduction"]
            else f"{names[0]}'s "
        )
        paragraphs.append(
            f"Under {effect['model']}, a typical year of {names[1]} lowers {births}peak biomass by "
            f"{effect['peak_reduction']:.0%}."
        )
    return paragraphs
