"""The page of advice on one data set."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

import testbed
from testbed.analysis.answer import Answer
from testbed.analysis.first_answer import Tested
from testbed.analysis.stated_effect import Effect
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.methods.common.traits import ZHOU, in_order_of_trust
from testbed.planning.choice import LEAST_GAIN
from testbed.planning.sampler import Goal
from testbed.planning.worlds import FittedGenerators
from testbed.report.advice_figures import tradeoff_figure
from testbed.report.advice_text import TABLE_KEY, features_text
from testbed.report.analysis_page import HEADINGS, add_methods
from testbed.report.answer_text import answer_page
from testbed.report.document import Captioned, Document
from testbed.report.methods_paragraph import Paragraph, described, extent, how_pooled, references_of, result_text
from testbed.report.series_figure import series_figure
from testbed.study.rates import MOST_FAILURES, SIZE_TOLERANCE
from testbed.words import join

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def advice_page(
    answer: Answer,
    *,
    figures: Mapping[str, Callable[[], Captioned]],
    likeness: "Figure",
    precision: "Figure | None",
    results: pd.DataFrame,
    tests: pd.DataFrame,
    checks: pd.DataFrame,
    reading: list[str],
    notes: list[str],
    methods: Paragraph,
    alpha: float,
    observed: Series | Sites,
) -> Document:
    """The report.

    ``figures`` are those of the estimates, ``likeness`` shows the real series above simulated ones, and ``tests`` is
    the results as a table for people. ``precision`` shows the power of a longer survey, if its errors are known.
    """
    page = answer_page(answer)
    for name, draw in figures.items():
        page.heading(HEADINGS[name]).figure_or_reason(draw, name)
    page.heading("Which test to believe").text(*reading)
    if precision is not None:
        caption = "The power of each reported test if the survey goes on, with 95% Monte Carlo intervals. The line is the target."
        page.heading("Count more precisely, or for longer?").figure(precision, "precision", caption)
    page.heading("The tests, on series like these").text(TABLE_KEY).table(tests)
    caption = (
        "The power of each calibrated p-value, against the test's type-I error before calibration, with 95% Monte Carlo "
        "intervals. The further a test lies from the vertical line, the more its calibration leans on the fitted model. "
        "Power at the dotted line is chance."
    )
    page.figure(tradeoff_figure(results, alpha), "tradeoff", caption)
    if isinstance(observed, Series) and observed.covariate_lags:
        caption = "The series as observed, above the covariates. Every simulated series has these same covariates."
        page.heading("The covariates").figure(series_figure(observed), "covariates", caption)
    page.heading("Do the simulations look like the data?")
    page.figure(likeness, "series", "The series as tested, centred, above three simulated ones.")
    table = checks.assign(alike=checks.alike.map({True: "", False: "differs"})).round(2)
    page.table(table.set_axis(["feature", "observed", "99% of simulations: from", "to", ""], axis=1))
    add_methods(page, methods).heading("Notes").bullets(notes)
    return page.text("The fitted scenarios are in study.toml, beside this page, for `testbed run` and `testbed power`.")


def advice_paragraph(
    tested: Tested, notes: Sequence[str], worlds: FittedGenerators, goal: Goal, effects: Iterable[Effect]
) -> Paragraph:
    """What was done and found, in words that a paper can use, and its references."""
    found = " ".join(result_text(effect, tested.units(None)) for effect in effects)
    features, methods = features_text(worlds), tested.methods
    kept = f", and the {worlds.kept} as fitted" if worlds.kept else ""
    kept += ", and normal errors of the sizes that the survey reports" if worlds.known_errors else ""
    text = (
        f"We tested for interaction between {join(tested.trial.observed.names)} {extent(tested)}, with testbed "
        f"{testbed.__version__}. {' '.join([*notes, *how_pooled(tested)])} The tests were: "
        f"{described(methods)}. Because such tests can "
        "reject too often on short, autocorrelated series (Zhou 2015), we measured their error rates by simulation. "
        f"We fitted {worlds.description}. This was done under each null hypothesis and with the effect present, and we "
        f"compared the fits by AIC. {features and f'{features} Every fit and every simulated series included these. '}"
        f"From each fit we simulated {goal.replicates:,} series with the observed times and gaps{kept}, drawing the "
        "parameters from a normal approximation to their uncertainty. A test's calibrated p-value is the share of null "
        "series, counting the observed one, whose p-value was as small as the observed. Its power is the share of "
        f"series with the effect whose calibrated p-value was at most {goal.alpha:g}. "
        f"{_rule(in_order_of_trust(methods), goal.alpha)} "
        f"{found and f'The p-values that follow are calibrated. {found} '}The random seed was {goal.seed}."
    )
    return Paragraph(text, references_of(methods, ZHOU, *worlds.references))


def _rule(order: Sequence[str], alpha: float) -> str:
    lowest, highest = 100 * (2 - SIZE_TOLERANCE) * alpha, 100 * SIZE_TOLERANCE * alpha
    return (
        f"For each hypothesis we took the first test, in the fixed order {', '.join(order)}, that answered for at "
        f"least {1 - MOST_FAILURES:.0%} of the null series and whose type-I error at the {100 * alpha:g}% level was "
        f"not shown to exceed {highest:g}%. Another replaced it only if its type-I error lay between {lowest:g}% and "
        f"{highest:g}% and its power was greater beyond Monte Carlo error. The observed p-values played no part in "
        f"that choice. We took power below {alpha + LEAST_GAIN:.0%}, or within Monte Carlo error of {100 * alpha:g}%, "
        "to be too little to rely on."
    )
