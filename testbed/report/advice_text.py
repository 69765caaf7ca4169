"""Advice on one data set, in words and as a table."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from testbed.analysis.reading import questions
from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.methods.common.base import Method
from testbed.methods.common.traits import traits_of
from testbed.planning.calibration import fewest_replicates
from testbed.planning.choice import Choice
from testbed.planning.rivals import Rival
from testbed.planning.sampler import Goal
from testbed.planning.worlds import FittedGenerators
from testbed.planning.years import NO_GAIN
from testbed.study.rates import MOST_FAILURES
from testbed.words import join, p_text, rate_text

TABLE_KEY = (
    "The type-I error is how often a test's own p-value finds an effect that is not there. The calibrated p-value "
    "corrects for that, and the power is how often it finds an effect that is."
)


NO_GAIN_TEXT = "Halving the standard errors would not clearly shorten that."
FINER_ERRORS = "at half the standard errors"
"""What follows the unit of the years that would be counted more precisely."""


def results_table(
    results: pd.DataFrame, recommended: Mapping[str, str | None], reported: Mapping[str, str | None]
) -> pd.DataFrame:
    """Each test, grouped by hypothesis. The power is that of the calibrated p-value."""
    rows = []
    for hypothesis, method in reported.items():
        for row in results[(results.hypothesis == hypothesis) & (results.status == "ok")].itertuples():
            size = rate_text(row.type_i_error, row.type_i_low, row.type_i_high)
            power = ""
            if not math.isnan(row.calibrated_power):
                power = rate_text(row.calibrated_power, row.calibrated_power_low, row.calibrated_power_high)
            if row.method == method:
                note = "recommended" if recommended[hypothesis] else "report, but weak"
            elif row.failure_rate > MOST_FAILURES:
                note = "often fails"
            else:
                note = "too often" if row.verdict == "too often" else ""
            rows.append(
                (hypothesis, row.method, p_text(row.p_value), p_text(row.calibrated_p_value), size, power, note)
            )
    return pd.DataFrame(rows, columns=["hypothesis", "method", "p-value", "calibrated", "type-I error", "power", ""])


def advice_reading(
    series: Series | Sites,
    methods: Mapping[str, Method],
    results: pd.DataFrame,
    choices: Mapping[str, Choice],
    *,
    needs: Mapping[str, pd.DataFrame],
    worlds: FittedGenerators,
    goal: Goal,
    named: bool,
    confounded: Collection[str] = (),
) -> list[str]:
    """A paragraph for each hypothesis, and what the numbers rest on. The ``confounded`` methods cannot be believed."""
    paragraphs, unit = [], worlds.unit
    if features := features_text(worlds):
        paragraphs.append(f"{features} The simulated series have the same, with or without an interaction.")
    for hypothesis, choice in choices.items():
        tests = results[results.hypothesis == hypothesis].set_index("method")
        sentences = [f"{questions(series, methods, results)[hypothesis]}."]
        significant = False
        answered = tests.index[tests.status == "ok"]
        if len(answered) and answered.isin(confounded).all():
            paragraphs.append(f"{sentences[0]} No method is recommended, for the reason above.")
            continue
        if choice.reported is None:
            sentences.append(why_no_test(tests, worlds.estimate.truth()[hypothesis], methods))
        else:
            significant = tests.calibrated_p_value[choice.reported] <= goal.alpha
            sentences.append(_what_to_report(tests, choice, goal))
        rival = worlds.rivals.get(hypothesis)
        if rival and (rival.fits_as_well or (choice.reported and not significant)):
            sentences.append(_rival_sentence(rival, significant))
        if hypothesis == "any" and significant and _direction_is_open(worlds.rivals):
            sentences.append("But either direction alone would explain the link, so these data cannot say which it is.")
        for own_unit, table in needs.items():
            rows = table[table.hypothesis == hypothesis].itertuples()
            sentences += [years_sentence(need, own_unit, goal.target) for need in rows]
        paragraphs.append(" ".join(dict.fromkeys(sentences)))
    if confounded and results.method[results.status == "ok"].isin(confounded).all():
        return paragraphs
    basis = _basis(worlds, unit, named)
    if worlds.sites > 1:
        basis += f" Further {unit} and sites are taken to repeat the {worlds.kept}."
    elif worlds.kept and (needs[unit].status != "already reached").any():
        basis += f" Further {unit} are taken to repeat the {worlds.kept} of those observed, and their gaps."
    if worlds.known_errors:
        basis += (
            f" The simulated series have the survey's own errors, and further {unit} repeat them. Halving those takes "
            "about four times the effort, and leaves the years so far, and any unreported error, as they are."
        )
    return [*paragraphs, basis]


def features_text(worlds: FittedGenerators) -> str:
    """What each species shows by itself, or nothing."""
    shown = [f"{name} shows {join(features)}" for name, features in worlds.features.items() if features]
    return f"Taken alone, the series of {', and that of '.join(shown)}." if shown else ""


def why_no_test(tests: pd.DataFrame, has_effect: bool, methods: Mapping[str, Method]) -> str:
    """Why no method is reported for a hypothesis, whose tests these are."""
    if not (tests.status == "ok").any():
        return "None of these methods could test this. The details say why."
    if not has_effect:
        return "The fitted model does not have this effect, so power cannot be compared and no method is recommended."
    text = (
        "No method holds its size on series like these: each finds effects that are not there far too often, or often "
        "gives no answer. Claim no effect from these tests."
    )
    has_best = any(traits_of(method).precedence in (0, 1) for method in methods.values())
    return text if has_best else f"{text} Try the default --methods."


def _what_to_report(tests: pd.DataFrame, choice: Choice, goal: Goal) -> str:
    if goal.replicates < (fewest := fewest_replicates(goal.alpha)):
        return (
            f"With fewer than {fewest:,} replicates no calibrated p-value can reach {goal.alpha:g}, so no method is "
            "recommended. Raise --replicates."
        )
    test = tests.loc[choice.reported]
    significant, p_value = test.calibrated_p_value <= goal.alpha, p_text(test.calibrated_p_value)
    level = f"the {100 * goal.alpha:g}% level"
    if choice.recommended is None:
        meaning = (
            f"That is significant at {level}, but from so weak a test it needs confirming."
            if significant
            else "Call the result inconclusive: it does not show that there is no effect."
        )
        return (
            f"These data have too little power, so no method is recommended: {choice.reported} would find the effect "
            f"in only {test.calibrated_power:.0%} of series like these ({test.calibrated_power_low:.0%} to "
            f"{test.calibrated_power_high:.0%}), where chance alone gives {100 * goal.alpha:g}%, and no sound test is "
            f"clearly better. Report its calibrated p-value, {p_value}, with that power. "
            f"{meaning}"
        )
    power = f"{test.calibrated_power:.0%}"
    if test.calibrated_power < goal.target <= round(test.calibrated_power, 2):
        power = f"just under {power}"
    if choice.reported != choice.default:
        power += f", clearly above the {tests.calibrated_power[choice.default]:.0%} of {choice.default}"
    return (
        f"Use {choice.reported}. On series like these its type-I error is {test.type_i_error:.1%} before calibration, "
        f"and its power after it is {power}. Its calibrated p-value is {p_value}: "
        f"{'evidence' if significant else 'no clear sign'} of an effect at {level}."
    )


def _rival_sentence(rival: Rival, significant: bool) -> str:
    """Near a cycle, a null can trail in AIC and yet often give evidence as strong as the data's."""
    difference = f"{abs(rival.delta_aic):.1f} {'higher' if rival.delta_aic > 0 else 'lower'}"
    if not rival.fits_as_well:
        return (
            f"A model without this effect fits well enough that it cannot be ruled out, though its AIC is {difference}: "
            f"{rival.account}."
        )
    opening = "Take care: a model" if significant else "A model"
    return f"{opening} without this effect fits as well (its AIC is {difference}): {rival.account}."


def _direction_is_open(rivals: Mapping[str, Rival]) -> bool:
    """Whether the fits need a link, yet can do without either one of its directions."""
    fitting = {name for name, rival in rivals.items() if rival.fits_as_well}
    return fitting == set(DIRECTIONS)


def years_sentence(need: Any, unit: str, target: float) -> str:
    """A row of the years needed, in words."""
    if need.status == "already reached":
        return f"The series is already long enough for {target:.0%} power."
    if need.status == NO_GAIN:
        return NO_GAIN_TEXT
    if need.status == "out of reach":
        reach = f"only about {need.best_power:.0%}" if round(need.best_power, 2) < target else f"barely {target:.0%}"
        return f"Even {need.searched:.0f} more {unit} would give {reach} power."
    high = "or more" if math.isnan(need.ci_high) else f"to {need.ci_high:.0f}"
    return f"For {target:.0%} power it needs about {more_text(need.more, unit)} ({need.ci_low:.0f} {high})."


def more_text(count: float, unit: str) -> str:
    """Such as "1 more site" or "12 more years at half the standard errors"."""
    return f"{count:.0f} more " + (re.sub(r"s\b", "", unit, count=1) if count == 1 else unit)


def _basis(worlds: FittedGenerators, unit: str, named: bool) -> str:
    sizes = join([f"{name} = {value:.3g}" for name, value in worlds.effects.items()])
    if named:
        return f"Power and the {unit} needed are for the effect that you named, with the rest estimated ({sizes})."
    return (
        f"Power and the {unit} needed both rest on the effect estimated from these same data ({sizes}), averaged over "
        "its uncertainty. That estimate tends to be too large when it is significant. To plan for the smallest effect "
        "that matters, name it with --effect."
    )


def likeness_warning(checks: pd.DataFrame) -> list[str]:
    """A warning, if the simulations do not look like the data."""
    unlike = join([f"[{name}]" for name in checks.feature[~checks.alike]])
    text = f"Warning: the simulated series differ from the real one in {unlike}. The error rates may not carry over."
    return [text] if unlike else []
