"""The page of advice on one data set."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from testbed.analysis.answer import Answer
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.report.advice_figures import tradeoff_figure
from testbed.report.advice_text import TABLE_KEY
from testbed.report.analysis_page import HEADINGS, add_methods
from testbed.report.answer_text import answer_page
from testbed.report.document import Captioned, Document
from testbed.report.methods_paragraph import Paragraph
from testbed.report.series_figure import series_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def advice_page(
    answer: Answer,
    *,
    figures: Mapping[str, Callable[[], Captioned]],
    likeness: "Figure",
    results: pd.DataFrame,
    tests: pd.DataFrame,
    checks: pd.DataFrame,
    reading: list[str],
    notes: list[str],
    methods: Paragraph,
    alpha: float,
    observed: Series | Sites,
) -> Document:
    """The report.

    ``figures`` are those of the estimates, ``likeness`` shows the real series above simulated ones, and ``tests`` is
    the results as a table for people.
    """
    page = answer_page(answer)
    for name, draw in figures.items():
        page.heading(HEADINGS[name]).figure_or_reason(draw, name)
    page.heading("Which test to believe").text(*reading)
    page.heading("The tests, on series like these").text(TABLE_KEY).table(tests)
    caption = (
        "The power of each calibrated p-value, against the test's type-I error before calibration, with 95% Monte Carlo "
        "intervals. The further a test lies from the vertical line, the more its calibration leans on the fitted model. "
        "Power at the dotted line is chance."
    )
    page.figure(tradeoff_figure(results, alpha), "tradeoff", caption)
    if isinstance(observed, Series) and observed.covariate_lags:
        caption = "The series as observed, above the covariates. Every simulated series has these same covariates."
        page.heading("The covariates").figure(series_figure(observed), "covariates", caption)
    page.heading("Do the simulations look like the data?")
    page.figure(likeness, "series", "The series as tested, centred, above three simulated ones.")
    table = checks.assign(alike=checks.alike.map({True: "", False: "differs"})).round(2)
    page.table(table.set_axis(["feature", "observed", "99% of simulations: from", "to", ""], axis=1))
    add_methods(page, methods).heading("Notes").bullets(notes)
    return page.text("The fitted scenarios are in study.toml, beside this page, for `testbed run` and `testbed power`.")
