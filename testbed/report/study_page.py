"""A study's report.html."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal, get_args

import pandas as pd

from testbed.data.webs import USUAL_FDR
from testbed.report.document import Captioned, FigureFormat, cells, figure_files, template
from testbed.report.grids import example_lines, grids, histogram_cell, listed, rate_cell
from testbed.report.study_estimates import estimates_figure, estimates_table
from testbed.report.study_factors import curves_figure, factors_of, has_loops, nested_loop_figure, power_curves
from testbed.report.study_figure import overview_figure
from testbed.report.study_webs import WEBS_KEY, webs_findings, webs_table
from testbed.report.study_zip import FEWEST_INTERVALS, zip_figure
from testbed.report.style import picture_of
from testbed.study.examples import read_examples
from testbed.study.findings import Contest, findings, main_alpha
from testbed.study.rates import SIZE_TOLERANCE
from testbed.study.rewrite import repeat_keys, study_text
from testbed.study.tally import Tally
from testbed.words import brief, join, rate_text

PAGE = "report.html"
StudyPlot = Literal["overview", "curves", "nested-loop", "estimates", "zip"]
FIGURES = get_args(StudyPlot)
_OVERVIEW = (
    "One point for each scenario and hypothesis, with its 95% interval. The line is the nominal level, and the band is "
    "the acceptable range."
)


def study_figures(tally: Tally) -> dict[str, Callable[[], Captioned]]:
    """The figures that this study can give."""
    study = tally.manifest.study
    alpha, factors = main_alpha(study), factors_of(study)
    rates = tally.rates[tally.rates.alpha == alpha]
    known = tally.estimates[(tally.estimates.alpha == alpha) & tally.estimates.truth.notna()]
    figures: dict[str, Callable[[], Captioned]] = {}
    if len(rates):
        figures["overview"] = lambda: Captioned(overview_figure(rates, alpha), _OVERVIEW)
        if curves := power_curves(factors, rates):
            figures["curves"] = partial(curves_figure, curves, rates, study)
        if has_loops(factors):
            figures["nested-loop"] = partial(nested_loop_figure, factors, rates, study)
    if len(known):
        figures["estimates"] = partial(estimates_figure, known)
    if len(with_intervals := known[known.intervals >= FEWEST_INTERVALS]):
        figures["zip"] = partial(zip_figure, tally, with_intervals)
    return figures


def study_page(tally: Tally, judged: Sequence[Contest], figures: FigureFormat | None) -> dict[str, str | bytes]:
    """The page, for ``Outputs.save``. With a format for ``figures``, each of those too."""
    drawn = {name: draw() for name, draw in study_figures(tally).items()}
    study, rates = tally.manifest.study, tally.rates
    alpha = main_alpha(study)
    nulls, effects = rates[rates.error_type == "I"], rates[rates.error_type == "II"]
    estimates = tally.estimates[tally.estimates.alpha == alpha]
    eager = set(nulls[nulls.verdict == "too often"].set_index(["scenario", "hypothesis", "method", "alpha"]).index)
    judged_on = {(contest.scenario, contest.hypothesis): contest.judged_on for contest in judged}

    def power_cell(row: Any) -> dict[str, Any]:
        marked = any(
            (name, row.hypothesis, row.method, row.alpha) in eager for name in judged_on[row.scenario, row.hypothesis]
        )
        return rate_cell(row.rejection_rate, row.ci_low, row.ci_high, "too often" if marked else "")

    def by_level(rows: pd.DataFrame, cell: Any) -> list[tuple[float, Any]]:
        levels = sorted(study.alpha, key=lambda level: level != alpha)
        return [(level, grids(rows[rows.alpha == level], cell)) for level in levels]

    page = template("study.html").render(
        title=study.name,
        description=study.description,
        done=tally.done,
        findings=webs_findings(tally.webs) + findings(study, rates, judged),
        webs=(cells(webs_table(tally.webs)), USUAL_FDR, WEBS_KEY) if len(tally.webs) else None,
        tolerance=SIZE_TOLERANCE,
        main_alpha=alpha,
        size=by_level(
            nulls, lambda row: rate_cell(row.rejection_rate, row.ci_low, row.ci_high, row.verdict, row.alpha)
        ),
        winners=[["Scenario", "Effect", "Method", "Power", "Also hold their size"], *map(_winner, judged)],
        power=by_level(effects, power_cell),
        adjusted=by_level(
            effects.dropna(subset="adjusted_power"),
            lambda row: rate_cell(row.adjusted_power, row.adjusted_low, row.adjusted_high),
        ),
        estimates=[(name, cells(estimates_table(rows))) for name, rows in estimates.groupby("hypothesis", sort=False)],
        histograms=grids(
            nulls[nulls.alpha == alpha],
            lambda row: histogram_cell(tally.histograms[row.scenario, row.method, row.hypothesis], row.verdict),
        ),
        examples=list(example_lines(read_examples(tally.folder))),
        failures=cells(_failures(tally.problems)),
        skips=cells(_skips(tally.problems)),
        versions="; and partly with ".join(
            ", ".join(f"{name} {version}" for name, version in each.items())
            for each in (tally.manifest.versions, *tally.manifest.other_versions)
        ),
        study_file=study_text(repeat_keys(study)),
        methods=[["Name", "Method", "Replicates", "Options", "Milliseconds"], *_methods(tally)],
        parameters=list(_parameters(tally)),
        pictures={name: (picture_of(figure), caption) for name, (figure, caption) in drawn.items()},
    )
    return {PAGE: page, **figure_files(PAGE, {name: each.figure for name, each in drawn.items()}, figures)}


def _winner(contest: Contest) -> list[str]:
    if contest.valid.empty:
        return [contest.scenario, contest.hypothesis, "none" if contest.judged_on else "size not measured", "", ""]
    best, leaders = contest.valid.iloc[0], contest.leaders
    others = ", ".join(contest.valid.method[~contest.valid.method.isin(leaders)])
    power = rate_text(best.rejection_rate, best.ci_low, best.ci_high)
    return [contest.scenario, contest.hypothesis, join(leaders, "or"), power, others]


def _failures(problems: pd.DataFrame) -> pd.DataFrame:
    failed = problems[problems.status == "failed"]
    merged = failed.groupby(["scenario", "method", "count", "replicate", "reason"], sort=False).hypothesis.agg(
        ", ".join
    )
    table = merged.reset_index()[["scenario", "method", "hypothesis", "count", "replicate", "reason"]]
    return table.set_axis(["Scenario", "Method", "Hypotheses", "Failures", "First replicate", "Reason"], axis=1)


def _skips(problems: pd.DataFrame) -> pd.DataFrame:
    skipped = problems[problems.status == "skipped"].groupby(["method", "reason"], sort=False)
    table = skipped.agg({"hypothesis": lambda names: ", ".join(names.unique()), "scenario": "nunique"}).reset_index()
    return table.set_axis(["Method", "Reason", "Hypotheses", "Scenarios"], axis=1)


def _methods(tally: Tally) -> Iterator[list[str]]:
    seconds = tally.timings.groupby("method").seconds_each.mean()
    for method in tally.manifest.study.methods:
        time = f"{1000 * seconds[method.name]:,.2f}"
        yield [method.name, method.use, f"{method.replicates:,}", listed(method.options), time]


def _parameters(tally: Tally) -> Iterator[tuple[str, str, list[list[str]]]]:
    scenarios = tally.manifest.study.scenarios
    for generator in dict.fromkeys(scenario.generator for scenario in scenarios):
        own = [scenario for scenario in scenarios if scenario.generator == generator]
        shared = {k: v for k, v in own[0].parameters.items() if all(other.parameters[k] == v for other in own)}
        varying = [key for key in own[0].parameters if key not in shared]
        rows = [[each.name, *(str(brief(each.parameters[key])) for key in varying)] for each in own]
        yield generator, listed(shared), [["Scenario", *varying], *rows]
