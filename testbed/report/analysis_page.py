"""An analysis, as text and as a page."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

import testbed
from testbed.methods.vecm_tables import vecm_tables
from testbed.report.document import Document
from testbed.report.grids import listed
from testbed.report.terminal import text_table, wrapped
from testbed.series import Series
from testbed.words import join, p_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Section = tuple[str, pd.DataFrame, list[str]]
"""A title, a table, and remarks on it."""


def species_title(series: Series) -> str:
    """Who eats whom."""
    return f"{join(series.names[: series.n_prey])} (prey) and {join(series.names[series.n_prey :])} (predator)"


def analysis_sections(series: Series, results: pd.DataFrame, unit_roots: pd.DataFrame) -> list[Section]:
    """The tables of an analysis."""
    shown = results[~results.hypothesis.str.fullmatch(r"rank_\d+")]
    tests = shown[["method", "hypothesis", "statistic"]].copy()
    tests["p-value"] = [p_text(row.p_value) if row.status == "ok" else "" for row in shown.itertuples()]
    tests["note"] = [
        row.status if row.status != "ok" else listed({key: row.details.get(key) for key in ("lags", "rank")})
        for row in shown.itertuples()
    ]
    groups = results[results.status != "ok"].groupby(["status", "reason"], sort=False)
    reasons = [f"{join(list(rows.method.unique()))} {status}: {reason}" for (status, reason), rows in groups]
    sections = [("Tests of interaction", tests, reasons)]
    for row in results[results.hypothesis == "top_down"].itertuples():
        if "max_eigenvalue" in row.details:
            sections += [
                (f"{row.method}: {title}", table, []) for title, table in vecm_tables(row.details, series.names).items()
            ]
    if unit_roots.p_value.notna().any():
        cells = [
            "" if pd.isna(row.p_value) else f"{row.statistic:.2f} ({p_text(row.p_value)})"
            for row in unit_roots.itertuples()
        ]
        table = unit_roots.assign(cell=cells).pivot_table("cell", ["species", "form", "n"], "test", "first", sort=False)
        remark = (
            "The null is a unit root for ADF, ERS and PP, and stationarity for KPSS. Each uses the longest unbroken "
            "stretch."
        )
        remarks = [remark, *unit_roots.reason.dropna().unique()]
        sections.append(("Unit roots: statistic (p-value)", table.rename(columns=str.upper).reset_index(), remarks))
    return sections


def analysis_text(series: Series, sections: list[Section], reading: list[str]) -> str:
    """The tables and their reading."""
    parts = [f"{title}\n{text_table(table)}\n{wrapped(remarks, '- ')}".rstrip() for title, table, remarks in sections]
    return "\n\n".join([f"{species_title(series)}: {series.n} time points", *parts, wrapped(reading)])


def analysis_page(
    series: Series,
    sections: list[Section],
    reading: list[str],
    notes: list[str],
    figure: "Figure",
    settings: Mapping[str, Mapping[str, Any]],
    seed: int,
) -> Document:
    """The reading first, then the series, the tests and what it takes to repeat them."""
    page = Document(species_title(series)).text(*reading)
    page.heading("The series").figure(figure, "series", f"{series.n} time points have every species.").bullets(notes)
    for title, table, remarks in sections:
        page.heading(title).table(table).bullets(remarks)
    return add_settings(page, settings, seed)


def add_settings(page: Document, settings: Mapping[str, Mapping[str, Any]], seed: int) -> Document:
    """End a page with what it takes to repeat the analysis."""
    page.heading("Settings").text(f"testbed {testbed.__version__}, with seed {seed}.")
    return page.bullets([f"{name}: {listed(options)}" for name, options in settings.items()])
