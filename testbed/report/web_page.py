"""A food web's tables, methods paragraph and page."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

import testbed
from testbed.analysis.answer import Answer
from testbed.analysis.stability import MEASURES
from testbed.analysis.web import WebFindings
from testbed.analysis.web_answer import percent, stability_in_words
from testbed.data.sites import Sites
from testbed.methods.common.traits import IVES
from testbed.report.analysis_page import Section, add_methods, add_settings, with_estimates
from testbed.report.answer_text import answer_page
from testbed.report.document import Document
from testbed.report.methods_paragraph import Paragraph, described, references_of
from testbed.report.web_figures import matrix_figure, web_figure, web_series_figure
from testbed.words import counted, join, p_text

FIGURES = {
    "web": ("Who affects whom", web_figure),
    "matrix": ("The community matrix", matrix_figure),
    "series": ("The series", web_series_figure),
}
"""Each figure's heading and maker, in the order of the page."""
_BENJAMINI = (
    "Benjamini, Y., and Y. Hochberg. 1995. Controlling the false discovery rate: a practical and powerful "
    "approach to multiple testing. Journal of the Royal Statistical Society B 57:289-300."
)
_MOST_NOT_FOUND = 60
_SIGNS = {"positive": 1, "negative": -1}


def web_sections(web: WebFindings) -> list[Section]:
    """The links that were found, the measures of stability, and the links that came nearest."""
    meaning = (
        f"An estimate is the change in the response {web.units.later} for one unit of the cause, on the scale tested. "
        "Each interval stands alone, and the links that are found tend to be those whose size was overestimated."
    )
    others = web.links[~web.links.found]
    hidden = len(others) - _MOST_NOT_FOUND
    rest = [f"The other {hidden:,} are in links.csv, which --out writes."] if hidden > 0 else []
    sections = [
        ("Links found", _link_table(web.found), [meaning]),
        _stability_section(web),
        ("Links not found", _link_table(others.head(_MOST_NOT_FOUND)), rest),
    ]
    return [section for section in sections if len(section[1])]


def _link_table(links: pd.DataFrame) -> pd.DataFrame:
    p_values = {"p-value": links.p_value.map(p_text), "adjusted": links.adjusted_p_value.map(p_text)}
    return with_estimates(links[["cause", "response"]], links).assign(**p_values)


def _stability_section(web: WebFindings) -> Section:
    known = web.stability.dropna()
    remarks = [f"{name}. {MEASURES[name]}." for name in known.measure]
    remarks.append(
        "B is the community matrix of p species, Q the covariance of the shocks, and V that of the species. Less means "
        "more stable. Errors in B inflate the estimates, so the intervals reach further down than up, and "
        "those of the last three may still lie too high."
    )
    if len(known) < len(MEASURES):
        remarks.append("The fitted community is not stable, so it has no V and no reactivity.")
    return "Stability (Ives et al. 2003)", with_estimates(known[["measure"]], known), remarks


def web_paragraph(web: WebFindings, preparation: Sequence[str]) -> Paragraph:
    """The methods and results, in words that a paper can use."""
    units, methods = web.units, {web.name: web.method}
    sites = f" at {len(web.trial.prepared().site_names)} sites" if isinstance(web.observed, Sites) else ""
    tested = f"the {counted(len(web.links), 'link')} {'allowed in advance' if web.allowed else 'between them'}"
    signed = sum(map(bool, (web.allowed or {}).values()))
    sentences = [
        f"We tested for links among {len(web.names)} species ({join(web.names)}){sites}, over {units.span}, with links that "
        f"act {units.later}, using testbed {testbed.__version__}.",
        *preparation,
        f"We tested each of {tested} by {described(methods)}.",
        *[f"For {'all' if signed == len(web.links) else signed} of them, only the expected sign counted."]
        * bool(signed),
        *(web.fit.notes if web.fit else ()),
        f"We adjusted the p-values for a false discovery rate of {percent(web.fdr)} (Benjamini and Hochberg 1995).",
    ]
    has_stability = web.fit is not None and not web.doubted
    if not web.doubted:
        signs = [f"{count} {word}" for word, sign in _SIGNS.items() if (count := (web.found["sign"] == sign).sum())]
        sentences.append(f"We found {counted(len(web.found), 'link')}{f' ({join(signs)})' if signs else ''}.")
    if has_stability:
        sentences.append(
            "We measured stability from the whole community matrix (Ives et al. 2003), with basic bootstrap intervals "
            "from draws of its errors."
        )
        sentences += stability_in_words(web)
    sentences += [*web.doubts.warnings, f"The random seed was {web.seed}."]
    return Paragraph(" ".join(sentences), references_of(methods, _BENJAMINI, *[IVES] * has_stability))


def web_page(web: WebFindings, answer: Answer, notes: list[str], methods: Paragraph) -> Document:
    """The answer first, then the figures and the methods, and then the tables."""
    page = answer_page(answer)
    for name, (heading, draw) in FIGURES.items():
        page.heading(heading).figure_or_reason(partial(draw, web), name)
    add_methods(page.bullets(notes), methods)
    for title, table, remarks in web_sections(web):
        page.heading(title).table(table).bullets(remarks)
    return add_settings(page, {web.name: web.method.settings()}, web.seed)
