"""``testbed.analyze``."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any, NamedTuple, Unpack

import pandas as pd

from testbed.analysis.assumptions import Trend, allows_for_trend, assumptions, blind_to_trends, lacks_trend
from testbed.analysis.covariates import trends, what_is_asked
from testbed.analysis.doubts import Doubts
from testbed.analysis.first_answer import Tested, first_answer
from testbed.analysis.outcomes import choose_methods
from testbed.analysis.pooled import pooled_answer, pooled_reading
from testbed.analysis.reading import read_results
from testbed.analysis.sites import adjust_across_sites, sites_answer, stack_sites
from testbed.analysis.start import Start, check_pool, start
from testbed.analysis.unit_roots import COLUMNS as UNIT_ROOT_COLUMNS
from testbed.analysis.unit_roots import TESTS, unit_root_options, unit_root_tests
from testbed.api.analyses import Analysis, Examination, SiteAnalyses, page_of
from testbed.api.arguments import checked
from testbed.api.interventions import EVENT_TABLES, EventAnalysis, analyze_intervention, is_intervention
from testbed.api.pooled_analysis import PooledAnalysis
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import InputError
from testbed.files.logged import read_scaled
from testbed.files.outputs import Outputs
from testbed.files.reader import Columns, Data, FileOptions
from testbed.files.write import to_csv
from testbed.methods import EVENT_METHODS, USUAL_METHODS
from testbed.methods.common.base import Method
from testbed.methods.common.trial import Trial
from testbed.report.analysis_page import add_settings
from testbed.report.document import FIGURE_FORMATS, FigureFormat, check_figure_format, figure_paths
from testbed.report.sites_page import sites_reading
from testbed.words import join

_Settings = Mapping[str, Mapping[str, Any]]
_PAGE = "analysis.html"
_FIGURES = ("estimates", "series", "effect", "residuals")


class _Request(NamedTuple):
    """What is the same at every site."""

    chosen: Mapping[str, Method]
    options: _Settings
    """The options of the unit-root tests."""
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
    pool: bool = False,
    event: Any = None,
    treated: Any = None,
    wait: float | None = None,
    covariates: Columns | None = None,
    period: float | None = None,
    methods: str | Sequence[Any] = USUAL_METHODS,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    transform: Transform = "auto",
    seed: int = 1,
    out: str | PathLike[str] | None = None,
    figures: FigureFormat | None = None,
    replace: bool = False,
    **file_options: Unpack[FileOptions],
) -> Analysis | PooledAnalysis | SiteAnalyses | EventAnalysis:
    """Test whether a predator and its prey affect each other, and say by how much.

    Each method tests the hypotheses ``top_down`` (the predator affects the prey), ``bottom_up`` (the prey affects the
    predator) and ``any``. The answer comes from one of them, which is chosen before any p-value is seen.

    Parameters
    ----------
    data
        A file, a DataFrame, a ``Series`` or ``Sites``. A list of files or DataFrames is joined on time.
    time
        The column of years, dates or other times, or its parts, as in ``["Year", "Month"]``. By default it is the one
        column that fits.
    prey, predator
        The column of each species' abundance. Name several to test groups of species.
    by
        A column of sites. Each site is tested on its own, and the p-values are adjusted across them. ``Sites`` need none.
    pool
        Test one effect over all the sites instead.
    event
        For an intervention: the first treated time, or the column that gives each site's. The hypotheses are then
        ``prey_change`` and ``predator_change``, the predator is optional, and the methods are baci, t-sites and t-years.
    treated
        The sites that were treated at that time. The others are the controls.
    wait
        How long after the event the change starts to be measured: in the units of time, or years for dates.
    covariates
        Measured drivers to allow for: ``"temp"`` at lags 0 and 1, ``"temp@2"`` or ``"temp@0,1,2"`` at others, and the
        time column for a linear trend. A ``Series`` uses its own, unless some are named.
    period
        The length of the year, where time is a counter: 12 for months.
    methods
        The tests to run: names from ``testbed.list()``, ``"module:name"``, or your own functions, classes or instances.
    options
        Those of each method or unit-root test, as in ``{"mar": {"lags": 2}}``.
    transform
        ``"log"``, ``"none"``, or ``"auto"``, which takes logs unless the data are on a signed scale, and stops at a
        stray negative value. Rare zeros are replaced by a small value. If they are common, one is added to all.
    seed
        Decides the resamples behind the bootstrapped p-values.
    out
        A folder in which to write ``analysis.html``, and the tables as CSV and JSON.
    figures
        ``"pdf"``, ``"svg"`` or ``"png"``, to save each figure of the report in ``out/figures`` too.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.
    **file_options
        How to read the file, where it could mean two things. ``FileOptions`` lists them.

    Returns
    -------
    Analysis or PooledAnalysis or SiteAnalyses or EventAnalysis
        For one series, pooled sites, sites that were tested one by one, or an intervention. Print it for the answer.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"ar": 0.5, "top_down": -0.4, "length": 60}, seed=2).data
    >>> analysis = testbed.analyze(counts, time="time", prey="prey", predator="predator", methods=["icr"])
    >>> analysis.answer[0]
    'Time steps with more predator are followed by less prey.'
    """
    check_figure_format(figures, out)
    if is_intervention(data, event, treated, wait):
        read = partial(
            read_scaled, data, time, transform=transform, by=by, covariates=covariates, period=period, **file_options
        )
        return analyze_intervention(
            data,
            read,
            prey=prey,
            predator=predator,
            event=event,
            treated=treated,
            wait=wait,
            methods=EVENT_METHODS if methods is USUAL_METHODS else methods,
            options=options,
            seed=seed,
            out=out,
            figures=figures,
            replace=replace,
        )
    check_pool(data, by, pool)
    chosen = choose_methods(methods, {name: own for name, own in (options or {}).items() if name not in TESTS})
    sites, notes, time_name, transform = read_scaled(
        data, time, prey, predator, transform=transform, by=by, covariates=covariates, period=period, **file_options
    )
    one_series = by is None and not isinstance(data, Sites)
    outputs = None if out is None else _outputs(out, data, 0 if one_series else len(sites), pool, figures, replace)
    checked_options = {test: own.changed_settings() for test, own in unit_root_options(options or {}).items()}
    request = _Request(chosen=chosen, options=checked_options, transform=transform, seed=seed, time_name=time_name)
    result: Analysis | PooledAnalysis | SiteAnalyses
    if one_series:
        result = _as_one(sites[""], notes, request)
    else:
        result = _as_one(Sites(sites), notes, request) if pool else _across_sites(sites, notes, request)
    if outputs:
        outputs.save(_files(result, request, figures))
    return result


def _outputs(
    out: str | PathLike[str], data: Data, sites: int, pool: bool, figures: FigureFormat | None, replace: bool
) -> Outputs:
    names, drawn = [_PAGE, "analysis.csv", "coefficients.csv", "analysis.json"], list(_FIGURES)
    if pool:
        names.append("site-estimates.csv")
        drawn.append("sites")
    elif sites:
        drawn = ["estimates", *(f"site-{number + 1}" for number in range(sites))]
    names += figure_paths(_PAGE, drawn, figures)
    related = ["site-estimates.csv", *figure_paths(_PAGE, [*_FIGURES, "sites", "site-[0-9]*"], *FIGURE_FORMATS)]
    return Outputs(out, "analyze", names, reads=[data], replace=replace, related=[*related, *EVENT_TABLES])


def _files(
    result: Analysis | PooledAnalysis | SiteAnalyses, request: _Request, figures: FigureFormat | None
) -> dict[str, str | bytes]:
    settings = {name: method.settings() for name, method in request.chosen.items()}
    files = add_settings(page_of(result), settings, request.seed).files(_PAGE, figures)
    files["analysis.csv"] = to_csv(result.results.drop(columns="details"))
    files["coefficients.csv"] = to_csv(result.coefficients)
    files["analysis.json"] = result.to_json() + "\n"
    if isinstance(result, PooledAnalysis):
        files["site-estimates.csv"] = to_csv(result.site_estimates)
    return files


def _as_one(data: Series | Sites, file_notes: list[str], request: _Request) -> Analysis | PooledAnalysis:
    begun = start(data, request.transform, request.chosen, request.time_name)
    if begun.trial.pooled:
        return _pooled(begun.trial, begun, file_notes, request)
    tested = Tested.of(begun.trial, request.chosen, request.time_name, request.seed)
    return _one_site(begun.trial, begun, tested, file_notes, request)


def _pooled(trial: Trial, begun: Start, file_notes: list[str], request: _Request) -> PooledAnalysis:
    tested, doubts = Tested.of(trial, request.chosen, request.time_name, request.seed), begun.doubts
    return PooledAnalysis(
        series=trial.sites,
        results=tested.results,
        notes=file_notes + begun.notes,
        coefficients=tested.coefficients,
        file_notes=file_notes,
        _answer=pooled_answer(trial, tested, doubts),
        _tested=tested,
        _doubts=doubts,
        _prepared=trial.prepared(),
        _examine=partial(_examine_pooled, tested, doubts),
    )


def _examine_pooled(tested: Tested, doubts: Doubts) -> Examination:
    reading = read_results(
        tested.results, tested.trial.observed, tested.methods, doubts.unreliable, pooled_reading(tested)
    )
    return Examination(pd.DataFrame(columns=UNIT_ROOT_COLUMNS), [*doubts.warnings, *reading])


def _one_site(trial: Trial, begun: Start, tested: Tested, file_notes: list[str], request: _Request) -> Analysis:
    return Analysis(
        series=trial.series,
        prepared=trial.prepared().series,
        results=tested.results,
        notes=file_notes + begun.notes,
        coefficients=tested.coefficients,
        file_notes=file_notes,
        _answer=first_answer(trial, tested, begun.doubts),
        _tested=tested,
        _doubts=begun.doubts,
        _examine=partial(_examine_site, trial, tested.results.copy(), begun.doubts, request),
    )


def _examine_site(trial: Trial, results: pd.DataFrame, doubts: Doubts, request: _Request) -> Examination:
    series, prepared = trial.series, trial.prepared().series
    unit_roots = unit_root_tests(prepared, request.options)
    trend = Trend(
        in_unit_roots=allows_for_trend(request.options), in_methods=bool(trends(series)), time_name=request.time_name
    )
    doubted = doubts.unreliable.union(blind_to_trends(request.chosen) if lacks_trend(unit_roots, trend) else ())
    limits = f"{what_is_asked(series)}, and with {prepared.n} time points a real effect may well be missed."
    reading = [
        *doubts.warnings,
        *([] if doubts.untestable else assumptions(unit_roots, request.chosen, trend, bool(doubts.unreliable))),
        *read_results(results, prepared, request.chosen, doubted, [limits]),
    ]
    return Examination(unit_roots, reading)


def _across_sites(series: Mapping[str, Series], file_notes: list[str], request: _Request) -> SiteAnalyses:
    sites, believed, warned = {}, {}, defaultdict(list)
    for site, own in series.items():
        try:
            begun = start(own, request.transform, request.chosen, request.time_name)
            tested, doubts = Tested.of(begun.trial, request.chosen, request.time_name, request.seed), begun.doubts
            sites[site] = _one_site(begun.trial, begun, tested, [], request)
        except InputError as error:
            raise InputError(f"At the site {site!r}: {error}") from None
        if tested.lead not in doubts.unreliable:
            believed[site] = tested
        for warning in doubts.warnings:
            warned[warning].append(site)
    shared = [note for note in next(iter(sites.values())).notes if all(note in each.notes for each in sites.values())]
    particular = [f"{site}: {note}" for site, each in sites.items() for note in each.notes if note not in shared]
    results = adjust_across_sites(stack_sites({site: each.results for site, each in sites.items()}))
    warnings = [text if len(at) == len(sites) else f"At {join(at)}: {text}" for text, at in warned.items()]
    reading = [*warnings, *sites_reading(results)]
    if (first := next(iter(series.values()))).covariate_lags:
        reading.append(f"{what_is_asked(first)}.")
    return SiteAnalyses(
        sites=sites,
        results=results,
        unit_roots=stack_sites({site: each.unit_roots for site, each in sites.items()}),
        notes=[*file_notes, *shared, *particular],
        reading=reading,
        coefficients=stack_sites({site: each.coefficients for site, each in sites.items()}),
        file_notes=file_notes,
        _answer=sites_answer(believed, results, warnings),
    )
