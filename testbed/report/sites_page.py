"""The analyses of several sites, as text and as a page."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.analysis.answer import Answer
from testbed.analysis.reading import interactions
from testbed.report.analysis_page import Section, add_settings, with_estimates
from testbed.report.answer_text import answer_page
from testbed.report.document import Document
from testbed.series import Series
from testbed.words import join, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sites_sections(results: pd.DataFrame, coefficients: pd.DataFrame) -> list[Section]:
    """Each site's tests of interaction, with their p-values before and after adjustment, and its coefficients."""
    shown = interactions(results)
    tests = shown[["site", "method", "hypothesis", "statistic"]].copy()
    for title, values in (("p-value", shown.p_value), ("adjusted", shown.adjusted_p_value)):
        tests[title] = ["" if pd.isna(value) else p_text(value) for value in values]
    tests = with_estimates(tests, shown).assign(note=shown.status.where(shown.status != "ok", ""))
    sections: list[Section] = [("Tests of interaction", tests, [])]
    if len(coefficients):
        labels = coefficients[["site", "method", "response", "predictor", "lag"]]
        sections.append(("Coefficients", with_estimates(labels, coefficients), []))
    return sections


def sites_reading(results: pd.DataFrame) -> list[str]:
    """Where each test still rejects after adjustment, and why some gave no answer."""
    shown = interactions(results)
    reading = [
        "The p-values are adjusted by Holm's method across the sites, for each method and hypothesis on its own. "
        "This cannot mend a test that rejects too often: `testbed advise` measures that for a site."
    ]
    rejected = shown[shown.adjusted_p_value <= 0.05].groupby(["method", "hypothesis"], sort=False)
    found = [f"{method} finds {hypothesis} at {join(list(rows.site))}" for (method, hypothesis), rows in rejected]
    reading.append(f"After adjustment, at the 5% level, {'; '.join(found) or 'no test finds an effect at any site'}.")
    for (status, reason), rows in shown[shown.status != "ok"].groupby(["status", "reason"], sort=False):
        reading.append(f"{join(list(rows.method.unique()))} {status} at {join(list(rows.site.unique()))}: {reason}")
    return reading


def sites_page(
    answer: Answer,
    series: Mapping[str, Series],
    sections: list[Section],
    reading: list[str],
    notes: list[str],
    figures: Mapping[str, "Figure"],
    settings: Mapping[str, Mapping[str, Any]],
    seed: int,
) -> Document:
    """The answer and the tests first, then each site's series."""
    page = answer_page(answer).heading("What each test says").text(*reading)
    for title, table, _ in sections:
        page.heading(title).table(table)
    for number, (site, figure) in enumerate(figures.items(), 1):
        page.heading(site).figure(figure, f"site-{number}", f"{series[site].n} time points have every species.")
    return add_settings(page.heading("Notes").bullets(notes), settings, seed)
