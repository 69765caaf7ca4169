"""An analysis, as text and as a page."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

import testbed
from testbed.analysis.answer import Answer
from testbed.analysis.reading import LEVEL, interactions
from testbed.analysis.stated_effect import with_names
from testbed.methods.common.base import Method
from testbed.methods.common.traits import traits_of
from testbed.report.answer_text import answer_page
from testbed.report.document import Captioned, Document
from testbed.report.grids import listed
from testbed.report.methods_paragraph import Paragraph
from testbed.report.terminal import text_table, wrapped
from testbed.words import join, p_text

Section = tuple[str, pd.DataFrame, list[str]]
"""A title, a table, and remarks on it."""
HEADINGS = {
    "estimates": "How large are the effects?",
    "sites": "Do the sites agree?",
    "effect": "Growth against the other species",
    "residuals": "Does the regression fit?",
    "series": "The series",
}
"""The titles of the figures, in the order of the page."""


def analysis_sections(
    names: Sequence[str],
    results: pd.DataFrame,
    coefficients: pd.DataFrame,
    unit_roots: pd.DataFrame,
    methods: Mapping[str, Method],
) -> list[Section]:
    """The tables of an analysis."""
    shown = interactions(results)
    tests = shown[["method", "hypothesis", "statistic"]].copy()
    tests["p-value"] = [p_text(row.p_value) if row.status == "ok" else "" for row in shown.itertuples()]
    tests = with_estimates(tests, shown)
    tests["note"] = [
        row.status if row.status != "ok" else listed({key: row.details.get(key) for key in ("lags", "rank")})
        for row in shown.itertuples()
    ]
    groups = results[results.status != "ok"].groupby(["status", "reason"], sort=False)
    reasons = [f"{join(list(rows.method.unique()))} {status}: {reason}" for (status, reason), rows in groups]
    sections = [("Tests of interaction", tests, [*_meanings(shown), *_delayed_effects(shown), *reasons])]
    if len(coefficients):
        table = with_estimates(coefficients[["method", "response", "predictor", "lag"]], coefficients)
        remark = (
            "Each is the change in the response for one unit of the predictor, on the scale tested, with the rest held."
        )
        sections.append(("Coefficients", table, [remark]))
    for row in results[results.status == "ok"].drop_duplicates("method").itertuples():
        if make_tables := traits_of(methods[row.method]).tables:
            tables = make_tables(row.details, names)
            sections += [(f"{row.method}: {title}", table, []) for title, table in tables.items()]
    if unit_roots.p_value.notna().any():
        sections.append(_unit_root_section(unit_roots))
    return sections


def _unit_root_section(tests: pd.DataFrame) -> Section:
    cells = [
        ""
        if pd.isna(row.p_value)
        else f"{row.statistic:.2f} ({p_text(row.p_value)}){'' if pd.isna(row.caution) else '?'}"
        for row in tests.itertuples()
    ]
    table = tests.assign(cell=cells).pivot_table("cell", ["species", "form", "n"], "test", "first", sort=False)
    remark = (
        "The null is a unit root for ADF, ERS and PP, and stationarity for KPSS. Each uses the longest unbroken stretch. "
        "The p-values allow for its length, but are too small with counting error (ADF, ERS, PP) or a slow return to "
        "the mean (KPSS)."
    )
    cautions = [
        f"? beside {join(sorted(set(rows.test.str.upper())))}: {caution}"
        for caution, rows in tests.groupby("caution", sort=False)
    ]
    remarks = [remark, *cautions, *tests.reason.dropna().unique()]
    return "Unit roots: statistic (p-value)", table.rename(columns=str.upper).reset_index(), remarks


def _meanings(tests: pd.DataFrame) -> list[str]:
    """What the estimates are that are not coefficients at lag 1."""
    methods: dict[tuple[str, str], list[str]] = {}
    for test in tests[tests.estimate.notna()].itertuples():
        if meaning := test.details.get("estimate_means"):
            methods.setdefault((test.hypothesis, str(meaning)), []).append(test.method)
    return [
        f"By {join(names)}, the estimate for {hypothesis} is {with_names(meaning, ('prey', 'predator'), 1)}."
        for (hypothesis, meaning), names in methods.items()
    ]


def _delayed_effects(tests: pd.DataFrame) -> list[str]:
    """The significant effects that the table's estimates, which are at lag 1, do not show."""
    found = tests[(tests.p_value <= LEVEL) & (tests.delay > 1)]
    kinds = found.sign.map({-1: "a negative effect", 1: "a positive effect"}).fillna("an effect")
    return [
        f"For {hypothesis}, {join(list(rows.method))} found {kind} at lag {delay:.0f}. The estimates above are at lag 1."
        for (hypothesis, kind, delay), rows in found.groupby(["hypothesis", kinds, "delay"], sort=False)
    ]


def with_estimates(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The table with these rows' estimates and intervals, as text."""
    intervals = ["" if pd.isna(row.ci_low) else f"{row.ci_low:.3g} to {row.ci_high:.3g}" for row in rows.itertuples()]
    estimates = ["" if pd.isna(estimate) else f"{estimate:.3g}" for estimate in rows.estimate]
    return table.assign(**{"estimate": estimates, "95% interval": intervals})


def sections_text(sections: list[Section], reading: list[str]) -> str:
    """The tables and their reading."""
    parts = [f"{title}\n{text_table(table)}\n{wrapped(remarks, '- ')}".rstrip() for title, table, remarks in sections]
    return "\n\n".join([*parts, wrapped(reading)])


def analysis_page(
    answer: Answer,
    *,
    figures: Mapping[str, Callable[[], Captioned]],
    notes: list[str],
    methods: Paragraph,
    reading: list[str],
    sections: list[Section],
) -> Document:
    """The answer first, then the figures and the methods, and then every test."""
    page = answer_page(answer)
    for name, heading in HEADINGS.items():
        if name in figures:
            page.heading(heading).figure_or_reason(figures[name], name)
    add_methods(page.bullets(notes), methods)
    page.heading("What each test says").text(*reading)
    for title, table, remarks in sections:
        page.heading(title).table(table).bullets(remarks)
    return page


def add_methods(page: Document, methods: Paragraph) -> Document:
    """Add a methods paragraph and its references."""
    page.heading("Methods").text(methods.text)
    return page.heading("References").bullets(methods.references) if methods.references else page


def add_settings(page: Document, settings: Mapping[str, Mapping[str, Any]], seed: int) -> Document:
    """End a page with what it takes to repeat the analysis."""
    page.heading("Settings").text(f"testbed {testbed.__version__}, with seed {seed}.")
    return page.bullets([f"{name}: {listed(options)}" for name, options in settings.items()])
