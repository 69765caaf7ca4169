"""``testbed.analyze``."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import pandas as pd

from testbed.analysis.covariates import design_keys, trends, what_is_asked
from testbed.analysis.outcomes import apply_methods, choose_methods, start_trial
from testbed.analysis.reading import read_results
from testbed.analysis.seasons import season_doubt
from testbed.analysis.sites import adjust_across_sites, stack_sites
from testbed.analysis.unit_roots import (
    FIT_NO_TREND,
    TESTS,
    Trend,
    allows_for_trend,
    assumptions,
    lacks_trend,
    unit_root_tests,
)
from testbed.api.arguments import checked
from testbed.errors import InputError, unknown_name
from testbed.files.reader import Columns, Data, FileOptions, read_observed
from testbed.files.write import to_json, write_csv, write_text
from testbed.methods.base import Method, Transform
from testbed.methods.smoothness import smoothness_warnings
from testbed.report.analysis_page import analysis_page, analysis_sections, analysis_text
from testbed.report.document import Document
from testbed.report.series_figure import series_figure
from testbed.report.sites_page import sites_page, sites_reading, sites_text
from testbed.series import Series
from testbed.words import join

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Settings = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """The tests on one data set."""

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
    """The results in plain words."""

    def plot(self) -> "Figure":
        """The series, as observed and as tested."""
        return series_figure(self.series, self.prepared)

    def to_json(self) -> str:
        """The results as JSON."""
        names, split = self.series.names, self.series.n_prey
        series = {"n": self.series.n, "n_tested": self.prepared.n, "prey": names[:split], "predator": names[split:]}
        series |= design_keys(self.series)
        results = self.results.to_dict("records")
        more = {"unit_roots": self.unit_roots.to_dict("records"), "reading": self.reading}
        return to_json({"series": series, "notes": self.notes, "results": results, **more})

    def __repr__(self) -> str:
        return analysis_text(self.series, analysis_sections(self.series, self.results, self.unit_roots), self.reading)

    def _page(self, settings: _Settings, seed: int) -> Document:
        sections = analysis_sections(self.series, self.results, self.unit_roots)
        return analysis_page(self.series, sections, self.reading, self.notes, self.plot(), settings, seed)


@dataclass(frozen=True, repr=False, eq=False)
class SiteAnalyses:
    """The same tests at several sites."""

    sites: dict[str, Analysis]
    """Each site's analysis, as if it stood alone."""
    results: pd.DataFrame
    """A row for each site, method and hypothesis, with Holm's ``adjusted_p_value`` across the sites."""
    unit_roots: pd.DataFrame
    notes: list[str]
    reading: list[str]

    def plot(self, site: str | None = None) -> "Figure":
        """One site's series: the first, unless another is named."""
        if site is not None and site not in self.sites:
            raise InputError(unknown_name("site", site, self.sites))
        return self.sites[next(iter(self.sites)) if site is None else site].plot()

    def to_json(self) -> str:
        """The results as JSON. The counts of time points are totals, and ``series.sites`` has each site's own."""
        counts = {site: {"n": each.series.n, "n_tested": each.prepared.n} for site, each in self.sites.items()}
        first = next(iter(self.sites.values())).series
        series = {key: sum(own[key] for own in counts.values()) for key in ("n", "n_tested")}
        more = {"prey": first.names[: first.n_prey], "predator": first.names[first.n_prey :], "sites": counts}
        more |= design_keys(first)
        tables = {"results": self.results.to_dict("records"), "unit_roots": self.unit_roots.to_dict("records")}
        return to_json({"series": series | more, "notes": self.notes, **tables, "reading": self.reading})

    def __repr__(self) -> str:
        return sites_text(self._series(), self.results, self.reading)

    def _series(self) -> dict[str, Series]:
        return {site: each.series for site, each in self.sites.items()}

    def _page(self, settings: _Settings, seed: int) -> Document:
        figures = {site: each.plot() for site, each in self.sites.items()}
        return sites_page(self._series(), self.results, self.reading, self.notes, figures, settings, seed)


class _Request(NamedTuple):
    """What is the same at every site."""

    chosen: Mapping[str, Method]
    options: _Settings
    transform: Transform
    seed: int
    time_name: str


@checked
def analyze(
    data: Data,
    *,
    time: Columns | None = None,
    prey: Columns = "prey",
    predator: Columns = "predator",
    by: str | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    methods: str | Sequence[Any] = ("cc", "slr", "mar", "icr", "vecm", "mar-calibrated"),
    options: Mapping[str, Mapping[str, Any]] | None = None,
    transform: Transform = "auto",
    seed: int = 1,
    out: str | PathLike[str] | None = None,
    **file_options: Unpack[FileOptions],
) -> Analysis | SiteAnalyses:
    """Test for interaction in a file, a DataFrame or a ``Series``, and write a report in ``out`` if it is given.

    ``options`` holds those of each method or unit-root test, as in ``{"mar": {"lags": 2}}``. The ``auto``
    transform takes logs unless a value is negative, after adding half the smallest positive value to a species with
    zeros. ``by`` names a column of sites: each is tested on its own, and the p-values are adjusted across them.

    ``covariates`` names measured drivers to allow for: ``"temp"`` at lags 0 and 1, ``"temp@2"`` or ``"temp@0,1,2"`` at
    others, and the time column for a linear trend. A ``Series`` uses its own, unless some are named. ``period`` is the
    length of the year where time is a counter, such as 12 for months.

    ``file_options`` are ``sheet``, ``encoding``, ``missing``, ``decimal``, ``dates``, ``repeats`` and ``long``.
    """
    chosen = choose_methods(methods, {name: own for name, own in (options or {}).items() if name not in TESTS})
    sites, notes, time_name = read_observed(
        data, time, prey, predator, by=by, covariates=covariates, period=period, **file_options
    )
    request = _Request(chosen=chosen, options=options or {}, transform=transform, seed=seed, time_name=time_name)
    result = _one_site(sites[""], notes, request)[0] if by is None else _across_sites(sites, notes, request)
    if out is not None:
        page = result._page({name: method.settings() for name, method in chosen.items()}, seed)
        page.save_html(Path(out) / "analysis.html")
        write_csv(Path(out) / "analysis.csv", result.results.drop(columns="details"))
        write_text(Path(out) / "analysis.json", result.to_json() + "\n")
    return result


def _one_site(series: Series, notes: list[str], request: _Request) -> tuple[Analysis, list[str]]:
    """The analysis, and the warnings that its reading opens with."""
    trial, preparation = start_trial(series, request.transform, request.chosen)
    prepared = trial.prepared().series
    unit_roots = unit_root_tests(prepared, request.options)
    results = apply_methods(trial, request.chosen, request.seed)
    season = season_doubt(trial, request.chosen, request.time_name)
    trend = Trend(
        in_unit_roots=allows_for_trend(request.options), in_methods=bool(trends(series)), time_name=request.time_name
    )
    doubted = season.confounded.union(FIT_NO_TREND if lacks_trend(unit_roots, trend) else ())
    warnings = [*season.warnings, *smoothness_warnings(prepared)]
    reading = [
        *warnings,
        *assumptions(unit_roots, trend, season_left_in=bool(season.confounded)),
        *read_results(results, prepared, doubted, observed=series),
    ]
    return Analysis(series, prepared, results, unit_roots, notes + preparation, reading), warnings


def _across_sites(series: Mapping[str, Series], notes: list[str], request: _Request) -> SiteAnalyses:
    sites, warned = {}, defaultdict(list)
    for site, own in series.items():
        try:
            sites[site], warnings = _one_site(own, [], request)
        except InputError as error:
            raise InputError(f"At the site {site!r}: {error}") from None
        for warning in warnings:
            warned[warning].append(site)
    shared = [note for note in next(iter(sites.values())).notes if all(note in each.notes for each in sites.values())]
    particular = [f"{site}: {note}" for site, each in sites.items() for note in each.notes if note not in shared]
    results = adjust_across_sites(stack_sites({site: each.results for site, each in sites.items()}))
    unit_roots = stack_sites({site: each.unit_roots for site, each in sites.items()})
    reading = [text if len(at) == len(sites) else f"At {join(at)}: {text}" for text, at in warned.items()]
    reading += sites_reading(results)
    if (first := next(iter(series.values()))).covariate_lags:
        reading.append(f"{what_is_asked(first)}.")
    return SiteAnalyses(sites, results, unit_roots, [*notes, *shared, *particular], reading)
