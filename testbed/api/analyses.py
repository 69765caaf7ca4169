"""What ``testbed.analyze`` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.analysis.answer import Answer
from testbed.analysis.covariates import design_keys
from testbed.analysis.first_answer import Tested
from testbed.errors import InputError, unknown_name
from testbed.files.write import to_json
from testbed.report.analysis_page import Section, analysis_page, analysis_sections, sections_text
from testbed.report.answer_text import answer_text
from testbed.report.document import Document
from testbed.report.series_figure import series_figure
from testbed.report.sites_page import sites_page, sites_sections
from testbed.series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """The tests on one data set. Printing it gives the answer, and ``details()`` every table."""

    series: Series
    """The series as read."""
    prepared: Series
    """The series as tested: on a regular step, transformed, and without its seasonal mean."""
    results: pd.DataFrame
    """A row for each method and hypothesis."""
    unit_roots: pd.DataFrame
    """ADF, ERS, Phillips-Perron and KPSS, on each species' levels and differences."""
    notes: list[str]
    """All that was guessed, dropped or changed on the way."""
    reading: list[str]
    """What every test says, in plain words."""
    coefficients: pd.DataFrame
    """A row for each method and coefficient, covariates included, on the scale tested."""
    file_notes: list[str]
    """Those of the notes that are about reading the file."""
    _answer: Answer = field(repr=False)
    _tested: Tested = field(repr=False)

    @property
    def answer(self) -> list[str]:
        """What the leading test found, sentence by sentence."""
        return self._answer.sentences()

    @property
    def lead(self) -> str | None:
        """The test behind the answer. Which it is does not depend on any p-value."""
        return self._tested.lead

    def details(self) -> str:
        """The answer, then every table and what each test says."""
        return f"{self!r}\n\n{sections_text(self._sections(), self._further_reading())}"

    def plot(self) -> "Figure":
        """The series, as observed and as tested."""
        return series_figure(self.series, self.prepared)

    def to_json(self) -> str:
        """The results as JSON."""
        series = {"n": self.series.n, "n_tested": self.prepared.n, **_species_keys(self.series)}
        return to_json({"series": series | design_keys(self.series), **_shared_keys(self), "lead": self.lead})

    def __repr__(self) -> str:
        return answer_text(self._answer)

    def _sections(self) -> list[Section]:
        return analysis_sections(self.series, self.results, self.coefficients, self.unit_roots, self._tested.methods)

    def _further_reading(self) -> list[str]:
        return [paragraph for paragraph in self.reading if paragraph not in self.answer]

    def _page(self, settings: Mapping[str, Mapping[str, Any]], seed: int) -> Document:
        reading = self._further_reading()
        return analysis_page(
            self._answer, self.series, self._sections(), reading, self.notes, self.plot(), settings, seed
        )


@dataclass(frozen=True, repr=False, eq=False)
class SiteAnalyses:
    """The same tests at several sites. Printing it gives the answer, and ``details()`` every table."""

    sites: dict[str, Analysis]
    """Each site's analysis, as if it stood alone."""
    results: pd.DataFrame
    """A row for each site, method and hypothesis, with Holm's ``adjusted_p_value`` across the sites."""
    unit_roots: pd.DataFrame
    notes: list[str]
    reading: list[str]
    coefficients: pd.DataFrame
    file_notes: list[str]
    _answer: Answer = field(repr=False)

    @property
    def answer(self) -> list[str]:
        """What the leading test found, sentence by sentence."""
        return self._answer.sentences()

    def details(self) -> str:
        """The answer, then every table and what each test says."""
        return f"{self!r}\n\n{sections_text(sites_sections(self.results, self.coefficients), self._further_reading())}"

    def plot(self, site: str | None = None) -> "Figure":
        """One site's series: the first, unless another is named."""
        if site is not None and site not in self.sites:
            raise InputError(unknown_name("site", site, self.sites))
        return self.sites[next(iter(self.sites)) if site is None else site].plot()

    def to_json(self) -> str:
        """The results as JSON. The counts of time points are totals, and ``series.sites`` has each site's own."""
        counts = {site: {"n": each.series.n, "n_tested": each.prepared.n} for site, each in self.sites.items()}
        first = next(iter(self.sites.values())).series
        totals = {key: sum(own[key] for own in counts.values()) for key in ("n", "n_tested")}
        return to_json(
            {"series": totals | _species_keys(first) | {"sites": counts} | design_keys(first), **_shared_keys(self)}
        )

    def __repr__(self) -> str:
        return answer_text(self._answer)

    def _further_reading(self) -> list[str]:
        return [paragraph for paragraph in self.reading if paragraph not in self.answer]

    def _page(self, settings: Mapping[str, Mapping[str, Any]], seed: int) -> Document:
        series = {site: each.series for site, each in self.sites.items()}
        figures = {site: each.plot() for site, each in self.sites.items()}
        sections = sites_sections(self.results, self.coefficients)
        return sites_page(self._answer, series, sections, self._further_reading(), self.notes, figures, settings, seed)


def _species_keys(series: Series) -> dict[str, Any]:
    return {"prey": series.names[: series.n_prey], "predator": series.names[series.n_prey :]}


def _shared_keys(result: Analysis | SiteAnalyses) -> dict[str, Any]:
    tables = {name: getattr(result, name).to_dict("records") for name in ("results", "unit_roots", "coefficients")}
    return {"answer": result.answer, "notes": result.notes, **tables, "reading": result.reading}
