"""What ``testbed.analyze`` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

from testbed.analysis.answer import Answer
from testbed.analysis.autoregression import fit_autoregression
from testbed.analysis.covariates import design_keys
from testbed.analysis.doubts import Doubts
from testbed.analysis.first_answer import Tested
from testbed.analysis.lead import choose_lead
from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError, Unusable, unknown_name
from testbed.files.write import to_json
from testbed.report.analysis_page import Section, analysis_page, analysis_sections, sections_text
from testbed.report.answer_text import answer_text
from testbed.report.document import Captioned, Document
from testbed.report.estimates_figure import DOUBTED, methods_estimates, sites_estimates
from testbed.report.methods_paragraph import Paragraph, analysis_paragraph, sites_paragraph
from testbed.report.regression_figures import effect_figure, residuals_figure
from testbed.report.series_figure import errors_caption, series_figure
from testbed.report.sites_page import sites_page, sites_sections

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plot = Literal["series", "estimates", "effect", "residuals", "sites"]


class Examination(NamedTuple):
    """What the answer does not need, and so is worked out only if it is read."""

    unit_roots: pd.DataFrame
    reading: list[str]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SingleAnswer:
    """What the analyses with one answer share: that of one series, and that of pooled sites. ``Analysis`` lists it."""

    results: pd.DataFrame
    notes: list[str]
    coefficients: pd.DataFrame
    file_notes: list[str]
    _answer: Answer = field(repr=False)
    _tested: Tested = field(repr=False)
    _doubts: Doubts = field(repr=False)
    _examine: Callable[[], Examination] = field(repr=False)

    @cached_property
    def _examination(self) -> Examination:
        return self._examine()

    @property
    def unit_roots(self) -> pd.DataFrame:
        """ADF, ERS, Phillips-Perron and KPSS, on each species' levels and differences."""
        return self._examination.unit_roots

    @property
    def reading(self) -> list[str]:
        """What every test says, in plain words."""
        return self._examination.reading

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

    def paragraph(self) -> str:
        """The report's methods and results, in words that a paper can use.

        Returns
        -------
        str
            The paragraph and then each of its references, with blank lines between them.
        """
        return self._paragraph().with_references()

    def plot(self, kind: Plot = "series") -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        kind
            ``"series"`` is the series as observed and as tested, and ``"estimates"`` each method's estimate and interval.
            ``"effect"`` is each species' growth against the other with the rest held, and ``"residuals"`` the checks of
            that regression. For pooled sites, ``"sites"`` is each site's estimate beside the pooled one.

        Returns
        -------
        Figure
            A matplotlib figure, to change or to save with ``savefig``.
        """
        figures = self._figures()
        if not isinstance(kind, str) or kind not in figures:
            raise InputError(unknown_name("plot", str(kind), figures))
        return _drawn(figures[kind], kind)

    def __repr__(self) -> str:
        return answer_text(self._answer)

    def _sections(self) -> list[Section]:
        return analysis_sections(
            self._tested.trial.observed.names, self.results, self.coefficients, self.unit_roots, self._tested.methods
        )

    def _further_reading(self) -> list[str]:
        return [paragraph for paragraph in self.reading if paragraph not in self.answer]

    @property
    def _doubted(self) -> bool:
        return self.lead in self._doubts.unreliable

    @property
    def _preparation(self) -> list[str]:
        return [note for note in self.notes if note not in self.file_notes]

    def _figures(self) -> dict[str, Callable[[], Captioned]]:
        leaders = dict.fromkeys(DIRECTIONS, self.lead)
        return {
            "estimates": partial(
                methods_estimates, self._tested, leaders, self._doubts.unreliable, self._tested.leading_effects
            ),
            "effect": self._effect_figure,
            "residuals": lambda: residuals_figure(fit_autoregression(self._tested)),
        }

    def _effect_figure(self) -> Captioned:
        fit = fit_autoregression(self._tested)
        if self._doubted or fit.method in self._doubts.unreliable:
            raise Unusable(DOUBTED)
        return effect_figure(fit, self._tested)

    def _paragraph(self) -> Paragraph:
        return analysis_paragraph(self._tested, self._preparation, self._doubts)

    def _page(self) -> Document:
        return analysis_page(
            self._answer,
            figures=self._figures(),
            notes=self.notes,
            methods=self._paragraph(),
            reading=self._further_reading(),
            sections=self._sections(),
        )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Analysis(SingleAnswer):
    """What ``analyze`` returns for one series. Printing it gives the answer, and ``details()`` every table.

    Take numbers from the tables: the wording of ``answer``, ``reading`` and ``notes`` may change between releases.

    Attributes
    ----------
    answer : list of str
        What the leading test found, sentence by sentence.
    lead : str or None
        The test behind the answer. Which it is does not depend on any p-value.
    results : DataFrame
        A row for each ``method`` and ``hypothesis``, with the ``statistic``, the ``p_value``, and the ``estimate`` with
        its 95% interval from ``ci_low`` to ``ci_high``. The estimate is the coefficient at lag 1. ``sign`` (-1 or 1)
        and ``delay`` (in time steps) are those of the effect that the test found, or NaN if it states none. Where
        ``status`` is not "ok", ``reason`` says why.
    coefficients : DataFrame
        Every fitted coefficient on the scale tested, covariates included: ``method``, ``response``, ``predictor``,
        ``lag``, ``estimate``, ``ci_low`` and ``ci_high``.
    unit_roots : DataFrame
        The ADF, ERS, Phillips-Perron and KPSS tests, on each species' levels and differences.
    reading : list of str
        What every test says, in plain words.
    notes : list of str
        All that was guessed, dropped or changed on the way.
    file_notes : list of str
        Those of the notes that are about reading the file.
    series : Series
        The series as read.
    prepared : Series
        The series as tested: on a regular step, transformed, and without its seasonal mean.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"ar": 0.5, "top_down": -0.4, "length": 60}, seed=2).data
    >>> analysis = testbed.analyze(counts, methods=["mar"])
    >>> analysis.results.set_index("hypothesis")[["p_value", "estimate", "ci_low", "ci_high"]].round(2)
                p_value  estimate  ci_low  ci_high
    hypothesis
    top_down       0.01     -0.35   -0.58    -0.12
    bottom_up      0.58      0.05   -0.14     0.24
    any            0.02       NaN     NaN      NaN
    """

    series: Series
    prepared: Series

    def to_json(self) -> str:
        """The results as JSON."""
        series = {"n": self.series.n, "n_tested": self.prepared.n, **species_keys(self.series)}
        return to_json({"series": series | design_keys(self.series), **shared_keys(self), "lead": self.lead})

    def _figures(self) -> dict[str, Callable[[], Captioned]]:
        return {"series": self._series_figure} | super()._figures()

    def _series_figure(self) -> Captioned:
        caption = f"{self.series.n} time points have every species.{errors_caption(self.series)}"
        return Captioned(series_figure(self.series, self.prepared), caption)


@dataclass(frozen=True, repr=False, eq=False)
class SiteAnalyses:
    """What ``analyze`` returns for sites that were tested one by one. Printing it gives the answer.

    Attributes
    ----------
    answer : list of str
        At how many sites the leading test found each effect, sentence by sentence.
    sites : dict of str to Analysis
        Each site's analysis, as if it stood alone.
    results : DataFrame
        A row for each site, method and hypothesis, with Holm's ``adjusted_p_value`` across the sites.
    coefficients, unit_roots : DataFrame
        As in ``Analysis``, with a column ``site``.
    reading, notes, file_notes : list of str
        As in ``Analysis``.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"top_down": -0.4, "sites": 3}).data
    >>> by_site = testbed.analyze(counts, by="site", methods=["icr"])
    >>> list(by_site.sites)
    ['site-1', 'site-2', 'site-3']
    """

    sites: dict[str, Analysis]
    results: pd.DataFrame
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

    def paragraph(self) -> str:
        """The report's methods and results, in words that a paper can use.

        Returns
        -------
        str
            The paragraph and then each of its references, with blank lines between them.
        """
        return self._paragraph().with_references()

    def plot(self, site: str | None = None, kind: Plot = "series") -> "Figure":
        """Draw one site's figure, or compare the sites.

        Parameters
        ----------
        site
            The site's name. By default it is the first.
        kind
            As in ``Analysis.plot``. With no site, ``"estimates"`` compares them all.

        Returns
        -------
        Figure
            A matplotlib figure.
        """
        if site is None and kind == "estimates":
            return _drawn(self._estimates_figure, kind)
        if site is not None and site not in self.sites:
            raise InputError(unknown_name("site", site, self.sites))
        return self.sites[next(iter(self.sites)) if site is None else site].plot(kind)

    def to_json(self) -> str:
        """The results as JSON. The counts of time points are totals, and ``series.sites`` has each site's own."""
        counts = {site: {"n": each.series.n, "n_tested": each.prepared.n} for site, each in self.sites.items()}
        first = next(iter(self.sites.values())).series
        totals = {key: sum(own[key] for own in counts.values()) for key in ("n", "n_tested")}
        return to_json(
            {"series": totals | species_keys(first) | {"sites": counts} | design_keys(first), **shared_keys(self)}
        )

    def __repr__(self) -> str:
        return answer_text(self._answer)

    def _further_reading(self) -> list[str]:
        return [paragraph for paragraph in self.reading if paragraph not in self.answer]

    @property
    def _tested(self) -> dict[str, Tested]:
        return {site: each._tested for site, each in self.sites.items()}

    @property
    def _doubted(self) -> list[str]:
        return [site for site, each in self.sites.items() if each._doubted]

    @property
    def _lead(self) -> str | None:
        methods = next(iter(self._tested.values())).methods
        with_errors = any(tested.with_errors for site, tested in self._tested.items() if site not in self._doubted)
        return choose_lead(methods, self.results[~self.results.site.isin(self._doubted)], with_errors).name

    def _estimates_figure(self) -> Captioned:
        return sites_estimates(self._tested, self.results, self._lead, self._doubted)

    def _paragraph(self) -> Paragraph:
        preparation = {site: each._preparation for site, each in self.sites.items()}
        return sites_paragraph(self._tested, self.results, self._lead, self._doubted, preparation)

    def _page(self) -> Document:
        return sites_page(
            self._answer,
            estimates=self._estimates_figure,
            series={site: each._series_figure() for site, each in self.sites.items()},
            notes=self.notes,
            methods=self._paragraph(),
            reading=self._further_reading(),
            sections=sites_sections(self.results, self.coefficients),
        )


def page_of(analysis: SingleAnswer | SiteAnalyses) -> Document:
    """Its report."""
    return analysis._page()


def _drawn(draw: Callable[[], Captioned], kind: str) -> "Figure":
    try:
        return draw().figure
    except Unusable as reason:
        raise InputError(f"The plot {kind!r} cannot be drawn. {reason}") from None


def species_keys(series: Series | Sites) -> dict[str, Any]:
    """The species' names, those that have standard errors, and whether they are raw counts, for JSON."""
    every = list(series.values()) if isinstance(series, Sites) else [series]
    errors = [own.se > 0 for own in every if own.se is not None]
    return {
        "prey": series.names[: series.n_prey],
        "predator": series.names[series.n_prey :],
        "with_errors": [name for j, name in enumerate(series.names) if any(own[:, j].any() for own in errors)],
        "counts": every[0].effort is not None,
    }


def shared_keys(result: SingleAnswer | SiteAnalyses) -> dict[str, Any]:
    """What the JSON of every analysis has."""
    tables = {name: getattr(result, name).to_dict("records") for name in ("results", "unit_roots", "coefficients")}
    return {"answer": result.answer, "notes": result.notes, **tables, "reading": result.reading}
