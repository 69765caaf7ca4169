"""The analyses of several sites, as text and as a page."""

from collections.abc import Callable, Mapping

import pandas as pd

from testbed.analysis.answer import Answer
from testbed.analysis.reading import LEVEL, interactions
from testbed.report.analysis_page import HEADINGS, Section, add_methods, with_estimates
from testbed.report.answer_text import answer_page
from testbed.report.document import Captioned, Document
from testbed.report.methods_paragraph import Paragraph
from testbed.words import join, p_text


def sites_sections(results: pd.DataFrame, coefficients: pd.DataFrame) -> list[Section]:
    """Each site's tests of interaction, with their p-values before and after adjustment, and its coefficients."""
    shown = interactions(results)
    tests = shown[["site", "method", "hypothesis", "statistic"]].copy()
    for title, values in (("p-value", shown.p_value), ("adjusted", shown.adjusted_p_value)):
        tests[title] = ["" if pd.isna(value) else p_text(value) for value in values]
    delayed = (shown.adjusted_p_value <= LEVEL) & (shown.delay > 1)
    delays = shown.delay.map("found at lag {:.0f}".format).where(delayed, "")
    tests = with_estimates(tests, shown).assign(note=shown.status.where(shown.status != "ok", delays))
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
    *,
    estimates: Callable[[], Captioned],
    series: Mapping[str, Captioned],
    notes: list[str],
    methods: Paragraph,
    reading: list[str],
    sections: list[Section],
) -> Document:
    """The answer first, then the sites' estimates, the methods, each site's series, and every test."""
    page = answer_page(answer).heading(HEADINGS["estimates"]).figure_or_reason(estimates, "estimates")
    add_methods(page, methods)
    for number, (site, (figure, caption)) in enumerate(series.items(), 1):
        page.heading(f"The series at {site}").figure(figure, f"site-{number}", caption)
    page.heading("What each test says").text(*reading)
    for title, table, _ in sections:
        page.heading(title).table(table)
    return page.heading("Notes").bullets(notes)
