"""A fit's page."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

import testbed
from testbed.report.document import Document
from testbed.report.fit_text import aic_text, estimates_table, intervals_text
from testbed.report.grids import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPTIONS = {
    "envelope": "The counts, beside counts simulated from the fitted model for the same dates.",
    "effect": "A typical year under the fitted model: 10,000 simulations, with the across-year mean of the predator.",
    "profiles": "Profile likelihoods. The dotted line is the cut-off, and the upright lines are the 95% interval.",
    "growth": "Early-season growth against the predator, by year. This uses the data alone, and no model.",
    "traces": "Iterated filtering, from each start.",
}


def fit_page(
    title: str,
    *,
    reading: list[str],
    notes: list[str],
    fits: pd.DataFrame,
    parameters: pd.DataFrame,
    intervals: pd.DataFrame,
    figures: Mapping[str, "Figure"],
    model: str,
    settings: Mapping[str, Any],
) -> Document:
    """The reading, the tables, and the figures, which show ``model``."""
    page = Document(title).text(*reading).bullets(notes)
    page.heading("Models").table(aic_text(fits)).heading("Estimates").table(estimates_table(parameters))
    if len(intervals):
        page.heading("Intervals").table(intervals_text(intervals))
    page.heading(f"Figures for {model}" if model else "Figures")
    for kind, figure in figures.items():
        page.figure(figure, kind, _CAPTIONS[kind])
    return page.heading("Settings").text(f"testbed {testbed.__version__}, with {listed(settings)}.")
